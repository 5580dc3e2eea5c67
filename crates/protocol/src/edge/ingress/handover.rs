//! The edge router's side of a hand-over, and whether it can trust what it remembers.

use flowlane_model::{Bandwidth, FlowLabel, Time};
use flowlane_te::EdgeAdmission;
use serde::{Deserialize, Serialize};

use super::loans::Loans;
use crate::context::Context;
use crate::message::{Account, Body, Deal, Era, Kept, Opening, Reply, Round};
use crate::record::{Key, Records};
use crate::settings::{PlantedBug, STARTING_GRACE, STEP_DEADLINE};
use crate::{Cause, Refusal, RestoreError};

type Plan = Vec<(FlowLabel, Bandwidth)>;

/// What is stored beside the shares.
#[derive(Debug, Default, Serialize, Deserialize)]
struct Standing {
    epoch: u64,
    has_shares: bool,
    /// Whether it may have confirmed reservations that it no longer knows of.
    is_recovering: bool,
    plan: Plan,
}

/// What a SHRINK says of the shares.
#[derive(Debug)]
pub(super) struct Shrink {
    pub(super) round: Round,
    pub(super) account: Account,
    pub(super) retired: Vec<u8>,
    pub(super) targets: Vec<Bandwidth>,
}

#[derive(Debug)]
pub(super) struct Handover {
    standing: Standing,
    /// How its epoch began. A store of version 1 does not say.
    opening: Option<Opening>,
    pub(super) loans: Loans,
    is_unsaved: bool,
    incarnation: u64,
    started: Time,
    /// Whether it has yet to hear that its stored shares are still its own. It may have been
    /// retired while it was down. It does not wait long, since the broker may be dead.
    is_starting: bool,
    /// When it last shrank, and has had no grant since.
    shrunk_at: Option<Time>,
    /// The latest epoch whose grant it has taken in.
    granted: u64,
    granted_at: Time,
    pub(super) broker_heard: Option<Time>,
}

impl Handover {
    pub(super) fn new(
        cx: &mut Context,
        records: &mut Records,
        engine: &mut EdgeAdmission,
        may_be_stale: bool,
    ) -> Result<Self, RestoreError> {
        let stored: Option<(Standing, Vec<Bandwidth>)> = records.take(Key::Shares)?;
        // A new store cannot be told from a lost one, until the broker says that it is new.
        let is_unsure = may_be_stale || stored.is_none();
        let loans = records.take(Key::Loans)?.unwrap_or_default();
        let loans = if stored.is_some() { loans } else { Loans::unknown() };
        let (mut standing, shares) = stored.unwrap_or_default();
        standing.is_recovering |= is_unsure;
        engine.set_may_have_forgotten(standing.is_recovering);
        engine.raise(&shares);
        engine.set_plan(&standing.plan);
        // A second crash must find that it is recovering.
        cx.output.sync = true;
        Ok(Self {
            standing,
            opening: records.take(Key::Opening)?.flatten(),
            loans,
            is_unsaved: true,
            incarnation: cx.serial(),
            started: cx.now,
            is_starting: true,
            shrunk_at: None,
            granted: 0,
            granted_at: cx.now,
            broker_heard: None,
        })
    }

    /// Notes that the shares or the loans have changed.
    pub(super) fn mark(&mut self) {
        self.is_unsaved = true;
    }

    /// Not synced. Shares that a crash takes back are within the ledger's bounds as long as no
    /// other node has been told of the change, so whatever tells of it waits for a sync.
    pub(super) fn save(&mut self, cx: &mut Context, engine: &EdgeAdmission) {
        if std::mem::take(&mut self.is_unsaved) {
            cx.store(Key::Loans, &self.loans);
            cx.store(Key::Opening, &self.opening);
            cx.store(Key::Shares, &(&self.standing, engine.books().shares()));
        }
    }

    pub(super) fn epoch(&self) -> u64 {
        self.standing.epoch
    }

    pub(super) fn incarnation(&self) -> u64 {
        self.incarnation
    }

    pub(super) fn is_starting(&self) -> bool {
        self.is_starting
    }

    pub(super) fn is_recovering(&self) -> bool {
        self.standing.is_recovering
    }

    /// Whether it knows what it has been granted, and what it has lent.
    pub(super) fn knows_its_shares(&self) -> bool {
        self.standing.has_shares && !self.is_starting && self.loans.is_known()
    }

    /// Whether a broker is there, and has not missed two rounds.
    pub(super) fn has_broker(&self, cx: &Context) -> bool {
        cx.now - self.granted_at < cx.settings.period * 2 + STEP_DEADLINE * 3
            && cx.is_connected(cx.broker())
    }

    /// Whether a grant can be expected soon.
    pub(super) fn is_under_way(&self, cx: &Context) -> bool {
        self.shrunk_at.is_some_and(|time| cx.now - time < STEP_DEADLINE * 3 / 2)
            && cx.is_connected(cx.broker())
    }

    /// A message to another edge router, under this one's epoch.
    pub(super) fn deal(&self, deal: Deal) -> Body {
        Body::Deal(Era { epoch: self.epoch(), opening: self.opening.clone() }, deal)
    }

    /// Moves on to a peer's later epoch, as a SHRINK that lowers nothing would, so that the two can
    /// deal whether or not the broker is there. Returns whether it did.
    pub(super) fn follow(&mut self, cx: &Context, Era { epoch, opening }: Era) -> bool {
        // Loans are settled without a router only when it is retired, and its shares are then void.
        let is_counted = |opening: &Opening| {
            opening.settled <= self.epoch() && !opening.retired.contains(&cx.own_number())
        };
        let opening = opening.filter(|opening| epoch > self.epoch() && is_counted(opening));
        opening.map(|opening| self.enter(cx, epoch, opening)).is_some()
    }

    fn enter(&mut self, cx: &Context, epoch: u64, opening: Opening) {
        self.hear_of_settlement(opening.settled);
        if epoch > self.standing.epoch {
            self.loans.close();
        }
        (self.standing.epoch, self.opening, self.shrunk_at) = (epoch, Some(opening), Some(cx.now));
        self.mark();
    }

    fn hear_of_settlement(&mut self, settled: u64) {
        if settled == self.standing.epoch && settled > 0 {
            self.loans.settle();
        }
    }

    pub(super) fn may_shrink(&self, round: Round) -> bool {
        round.incarnation == self.incarnation
            && round.epoch >= self.epoch()
            && round.epoch > self.granted
    }

    pub(super) fn may_raise(&self, cx: &Context, round: Round) -> bool {
        round.incarnation == self.incarnation
            && (round.epoch == self.epoch() || cx.settings.has_bug(PlantedBug::AcceptStaleEpoch))
    }

    /// Its shares are void, so it admits and lends nothing until its next grant.
    pub(super) fn retire(&mut self) {
        self.standing.has_shares = false;
        self.mark();
    }

    pub(super) fn shrink(
        &mut self,
        cx: &Context,
        engine: &mut EdgeAdmission,
        Shrink { round, account, retired, targets }: Shrink,
    ) -> Reply {
        self.enter(cx, round.epoch, Opening { settled: round.settled, retired });
        if account == Account::Retired || account == Account::Empty && !self.loans.is_known() {
            self.loans = Loans::default();
        }
        self.standing.is_recovering &= account == Account::Open;
        self.is_starting &= !self.standing.has_shares;
        let is_sure = !self.standing.is_recovering;
        engine.set_may_have_forgotten(!is_sure);
        if is_sure {
            engine.shrink(&targets);
        }
        // Loans made since the epoch began belong to it, and are left out.
        let shares = is_sure.then(|| self.loans.current().undo(engine.books().shares()));
        Reply::Kept(round.epoch, Kept { shares, loans: self.loans.earlier() })
    }

    pub(super) fn raise(
        &mut self,
        cx: &Context,
        engine: &mut EdgeAdmission,
        round: Round,
        (shares, plan): (&[Bandwidth], Plan),
    ) {
        self.hear_of_settlement(round.settled);
        if let Some(opening) = &mut self.opening {
            opening.settled = round.settled;
        }
        engine.raise(&self.loans.unsettled().apply(shares));
        engine.set_plan(&plan);
        (self.standing.plan, self.standing.has_shares) = (plan, true);
        (self.granted, self.granted_at) = (round.epoch, cx.now);
        (self.is_starting, self.shrunk_at) = (false, None);
        self.mark();
    }

    /// Why it cannot admit. A re-assertion is for a reservation that it may have forgotten.
    pub(super) fn refusal(&self, cx: &Context, is_reassertion: bool) -> Option<Box<Refusal>> {
        if !self.standing.has_shares {
            let broker = cx.network.node_name(cx.broker());
            Some(cx.refusal(Cause::NoShare, &format!("has had no shares from {broker} yet")))
        } else if self.standing.is_recovering && !is_reassertion {
            let left = (self.recovered(cx) - cx.now).as_secs() + 1;
            let predicate = format!(
                "may have lost reservations with its store, and admits no new one for {left} s more"
            );
            Some(cx.refusal(Cause::Recovering, &predicate))
        } else {
            None
        }
    }

    /// By then each forgotten reservation has been re-asserted, or its owner has given it up.
    fn recovered(&self, cx: &Context) -> Time {
        self.started + cx.settings.upstream_lifetime()
    }

    /// Returns whether it has just stopped waiting for its broker.
    pub(super) fn tick(&mut self, cx: &mut Context, engine: &mut EdgeAdmission) -> bool {
        if self.standing.is_recovering && cx.is_due(self.recovered(cx)) {
            self.standing.is_recovering = false;
            engine.set_may_have_forgotten(false);
            self.mark();
        }
        let has_waited = self.is_starting && cx.is_due(self.started + STARTING_GRACE);
        self.is_starting &= !has_waited;
        has_waited
    }
}
