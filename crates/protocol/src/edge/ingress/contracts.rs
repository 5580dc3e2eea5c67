//! Contracts at an ingress: the timetable from its broker, and the flows that it pre-empts for
//! them.

use std::time::Duration;

use flowlane_model::{FlowLabel, Time, format_duration};
use flowlane_te::{EdgeAdmission, LabelledPath, PollReport};

use super::session::Session;
use super::sessions::{Sessions, Subset};
use crate::context::Context;
use crate::message::{ContractNeeds, ContractUpdate, Reclaim};
use crate::record::{Key, Records};
use crate::settings::STEP_DEADLINE;
use crate::{Cause, Refusal, RestoreError};

/// While a set-aside lacks capacity, the broker is asked for this many rounds in one lead time.
const ROUNDS_PER_LEAD: u32 = 16;
const MAX_ROUND_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Debug, Default)]
pub(super) struct Contracts {
    /// The nonce of the POLL that brought the timetable.
    nonce: u64,
    /// When to stop withholding bandwidth for other routers' contracts, if no SHRINK has renewed
    /// that.
    owed_until: Option<Time>,
    /// Paths of earlier plans, which take no new flows while they drain.
    closed: Vec<LabelledPath>,
    /// The links on which flows are being pre-empted, each with the subset of sessions that is
    /// being scanned and the last id scanned.
    reclaiming: Vec<(Reclaim, Subset, u64)>,
}

impl Contracts {
    pub(super) fn restore(
        cx: &Context,
        records: &mut Records,
        engine: &mut EdgeAdmission,
    ) -> Result<Self, RestoreError> {
        let (nonce, table) = records.take(Key::Timetable)?.unwrap_or_default();
        engine.set_timetable(table, cx.wall());
        Ok(Self { nonce, ..Self::default() })
    }

    /// Brings the set-asides up to the present. Call it before anything is placed.
    #[inline]
    pub(super) fn tick(&mut self, cx: &mut Context, engine: &mut EdgeAdmission) {
        if engine.next_boundary().is_some_and(|wall| cx.is_due(cx.clock.time_of(wall))) {
            engine.pass_boundary(cx.wall());
            if let Some(wall) = engine.next_boundary() {
                cx.wake_at(cx.clock.time_of(wall));
            }
        }
        if self.owed_until.take_if(|time| cx.is_due(*time)).is_some() {
            engine.set_owed(Default::default());
        }
    }

    /// Forgets the closed paths, since the broker has replaced all paths.
    pub(super) fn open_paths(&mut self) {
        self.closed.clear();
    }

    /// Applies a POLL's contract update, and returns what goes into the REPORT.
    pub(super) fn polled(
        &mut self,
        cx: &mut Context,
        engine: &mut EdgeAdmission,
        (nonce, update): (u64, Option<Box<ContractUpdate>>),
    ) -> (PollReport, Option<Box<ContractNeeds>>) {
        // A broker that has lost its store sends no update, and the stored timetable stays in
        // force.
        let mut spare = Vec::new();
        if let Some(update) = update.filter(|_| nonce > self.nonce) {
            self.nonce = nonce;
            if update.table != *engine.timetable() {
                cx.store_synced(Key::Timetable, &(nonce, &update.table));
                engine.set_timetable(update.table, cx.wall());
            }
            spare = update.spare;
            self.close_paths(engine, &spare);
        }
        self.tick(cx, engine);
        let is_lacking = engine.set_asides().any(|(_, _, lacking)| !lacking.is_zero());
        let pace =
            (engine.timetable().lead / ROUNDS_PER_LEAD).clamp(STEP_DEADLINE, MAX_ROUND_INTERVAL);
        let boundary = engine.next_boundary().map(|wall| wall - cx.wall());
        spare.retain(|&label| !engine.uses(label));
        let mut usage = engine.report();
        let stakes = ContractNeeds {
            links: std::mem::take(&mut usage.stakes),
            again_in: boundary.into_iter().chain(is_lacking.then_some(pace)).min(),
            drained: spare,
        };
        (usage, (stakes != ContractNeeds::default()).then(|| Box::new(stakes)))
    }

    fn close_paths(&mut self, engine: &mut EdgeAdmission, spare: &[FlowLabel]) {
        if !spare.is_empty() || !self.closed.is_empty() {
            let open =
                (0..=u8::MAX).flat_map(|egress| engine.admission().paths_to(egress)).cloned();
            let (closed, open): (Vec<_>, Vec<_>) =
                open.chain(self.closed.drain(..)).partition(|path| spare.contains(&path.label));
            engine.set_paths(open);
            self.closed = closed;
        }
    }

    /// Starts on the bandwidth that a SHRINK reclaims, for contracts or to end an overbooking.
    pub(super) fn start_reclaim(
        &mut self,
        cx: &Context,
        engine: &mut EdgeAdmission,
        reclaims: &[Reclaim],
    ) {
        engine
            .set_owed(reclaims.iter().filter(|r| !r.is_excess).map(|r| (r.link, r.owed)).collect());
        self.owed_until = (!reclaims.is_empty()).then(|| cx.now + 2 * MAX_ROUND_INTERVAL);
        let to_clear = reclaims.iter().rev().filter(|reclaim| reclaim.ceiling.is_some());
        let first =
            |reclaim: Reclaim| if reclaim.is_excess { Subset::All } else { Subset::Contracted };
        self.reclaiming = to_clear.map(|&reclaim| (reclaim, first(reclaim), u64::MAX)).collect();
    }

    pub(super) fn is_reclaiming(&self) -> bool {
        !self.reclaiming.is_empty()
    }

    /// The next flow to pre-empt, while a link is above its ceiling and the turn has time. For a
    /// contract, flows whose contracts have ended go first. Then the newest go.
    pub(super) fn next_victim(
        &mut self,
        cx: &mut Context,
        engine: &mut EdgeAdmission,
        sessions: &Sessions,
    ) -> Option<(u64, Box<Refusal>)> {
        loop {
            let (Reclaim { link, ceiling, is_excess, .. }, subset, last) =
                self.reclaiming.last_mut()?;
            let is_over = ceiling.is_some_and(|most| engine.due_on(*link) > most);
            while let Some(id) = sessions.before(*subset, *last).filter(|_| is_over) {
                if !cx.has_time() {
                    return None;
                }
                cx.spend(Context::LOOKUP_COST);
                *last = id;
                let placement = &sessions.get(id)?.placement;
                let is_firm = placement.contract().is_some_and(|pipe| engine.is_in_force(pipe));
                if !is_firm && placement.links().any(|held| held == *link) {
                    let (cause, what) = match is_excess {
                        true => (Cause::Overbooked, "shed it to end an overbooking of"),
                        false => (Cause::Preempted, "pre-empted it for a contract on"),
                    };
                    let predicate = format!("{what} {}", cx.link_name(*link));
                    return Some((id, cx.refusal_on(*link, cause, &predicate)));
                }
            }
            if is_over && *subset == Subset::Contracted {
                (*subset, *last) = (Subset::All, u64::MAX);
            } else {
                self.reclaiming.pop();
            }
        }
    }
}

/// Why a session's contract does not cover what it now asks for.
pub(super) fn contract_violation(
    cx: &Context,
    engine: &EdgeAdmission,
    session: &Session,
) -> Option<Box<Refusal>> {
    let (name, from, to) = session.placement.contract()?;
    let next = engine.contract_of(&session.placement);
    let next = next.and_then(|(c, left)| Some((c.rate, left, c.ahead(cx.wall()).first()?)));
    let predicate = match next {
        None => {
            let (from, to) = (cx.name(*from), cx.name(*to));
            format!("has no contract `{name}` from {from} to {to} in its plan, now or later")
        }
        Some((.., window)) if window.start > cx.wall() => {
            let wait = (window.start - cx.wall()).as_secs() + 1;
            let unit = [3600, 60].into_iter().find(|unit| wait > 2 * unit).unwrap_or(1);
            let wait = format_duration(Duration::from_secs(wait.next_multiple_of(unit)));
            format!("has the contract `{name}`, which comes into force only in about {wait}")
        }
        Some((_, left, _)) if session.wanted() <= left => return None,
        Some((rate, left, _)) => {
            let wanted = session.wanted();
            format!("has {left} left of the {rate} of the contract `{name}`, and not {wanted}")
        }
    };
    Some(cx.refusal(Cause::Contract, &predicate))
}
