//! The edge router's side of a hand-over (SHRINK, then GRANT), and its recovery after a restart or
//! a lost store.

use flowlane_model::{Bandwidth, FlowLabel, Time};
use flowlane_te::EdgeAdmission;
use serde::{Deserialize, Serialize};

use super::loans::Loans;
use super::witnesses::Witnesses;
use crate::context::Context;
use crate::message::{
    AccountStatus, Body, EpochHeader, EpochStart, Kept, LoanMessage, Round, RouterReply,
};
use crate::record::{Key, Records};
use crate::settings::{PlantedBug, STARTING_GRACE, STEP_DEADLINE};
use crate::signal::Path;
use crate::{Cause, Provenance, Refusal, RestoreError};

type PathWeights = Vec<(FlowLabel, Bandwidth)>;

/// What is stored beside the shares.
#[derive(Debug, Default, Serialize, Deserialize)]
struct HandoverState {
    epoch: u64,
    has_shares: bool,
    /// Whether it may have confirmed reservations that it no longer knows of.
    is_recovering: bool,
    plan: PathWeights,
}

/// What a SHRINK says of the shares.
#[derive(Debug)]
pub(super) struct Shrink {
    pub(super) round: Round,
    pub(super) account: AccountStatus,
    pub(super) retired: Vec<u8>,
    pub(super) targets: Vec<Bandwidth>,
}

#[derive(Debug)]
pub(super) struct Handover {
    state: HandoverState,
    /// How its epoch began. A store of version 1 does not say.
    epoch_start: Option<EpochStart>,
    pub(super) loans: Loans,
    pub(super) witnesses: Witnesses,
    /// Whether the sessions of an outdated store are still being dropped.
    is_forgetting: bool,
    is_dirty: bool,
    incarnation: u64,
    started: Time,
    /// Whether it waits for the broker to confirm its stored shares, since it may have been retired
    /// while it was down. The wait is short, as the broker may be dead.
    is_starting: bool,
    /// When it last shrank, if no GRANT has come since.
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
        (may_be_stale, provenance): (bool, Provenance),
    ) -> Result<Self, RestoreError> {
        let stored: Option<(HandoverState, Vec<Bandwidth>)> = records.take(Key::Shares)?;
        // A new store cannot be told from a lost one, until the broker says that it is new.
        let is_unsure = may_be_stale || stored.is_none();
        let loans = records.take(Key::Loans)?.unwrap_or_default();
        let loans = if stored.is_some() { loans } else { Loans::unknown() };
        let (mut state, shares) = stored.unwrap_or_default();
        let epoch_start: Option<EpochStart> = records.take(Key::EpochStart)?.flatten();
        let retired = epoch_start.as_ref().map_or(&[][..], |start| &start.retired);
        let is_blank = state.epoch == 0 && !loans.is_known();
        let witnesses = Witnesses::new(cx, records, (provenance, is_blank), retired)?;
        state.is_recovering |= is_unsure;
        engine.set_recovering(state.is_recovering);
        engine.raise(&shares);
        engine.set_plan(&state.plan);
        // Synced, so that it is still recovering after a second crash.
        cx.output.sync = true;
        Ok(Self {
            state,
            epoch_start,
            loans,
            witnesses,
            is_forgetting: false,
            is_dirty: true,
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
    pub(super) fn mark_dirty(&mut self) {
        self.is_dirty = true;
    }

    /// Stores the shares without a sync. If a crash undoes the change, the old shares are still
    /// within the ledger's bounds, provided that no other node has heard of it. So every message
    /// that reports the change waits for a sync.
    pub(super) fn save(&mut self, cx: &mut Context, engine: &EdgeAdmission) {
        self.witnesses.save(cx);
        if std::mem::take(&mut self.is_dirty) {
            cx.store(Key::Loans, &self.loans);
            cx.store(Key::EpochStart, &self.epoch_start);
            cx.store(Key::Shares, &(&self.state, engine.admission().shares()));
        }
    }

    pub(super) fn epoch(&self) -> u64 {
        self.state.epoch
    }

    pub(super) fn incarnation(&self) -> u64 {
        self.incarnation
    }

    pub(super) fn is_starting(&self) -> bool {
        self.is_starting
    }

    /// Whether to leave a PATH for later. Refusing a re-assertion would end its reservation.
    pub(super) fn ignores(&self, path: &Path) -> bool {
        self.is_starting || !self.witnesses.is_verified() && path.rate <= path.granted
    }

    /// Whether it has taken part in no hand-over since its store was new, lost or dropped.
    pub(super) fn is_blank(&self) -> bool {
        self.state.epoch == 0 && !self.loans.is_known()
    }

    /// Goes back to the state of a router that has lost its store.
    pub(super) fn forget(&mut self, cx: &mut Context, engine: &mut EdgeAdmission) {
        self.state = HandoverState { is_recovering: true, ..HandoverState::default() };
        (self.epoch_start, self.loans, self.is_forgetting) = (None, Loans::unknown(), true);
        (self.incarnation, self.granted, self.shrunk_at) = (cx.serial(), 0, None);
        self.witnesses.start_afresh(cx);
        engine.set_recovering(true);
        engine.set_plan(&[]);
        self.mark_dirty();
    }

    pub(super) fn is_forgetting(&self) -> bool {
        self.is_forgetting
    }

    /// Starts the timers of a recovery.
    pub(super) fn finish_forgetting(&mut self, cx: &mut Context) {
        (self.is_forgetting, self.is_starting, self.started) = (false, true, cx.now);
        self.state.is_recovering = true;
        cx.wake_at(cx.now);
        self.mark_dirty();
    }

    /// Whether the broker can rely on what it reports.
    pub(super) fn may_report(&self) -> bool {
        self.witnesses.is_verified()
            && !self.is_forgetting
            && (self.is_blank() || self.witnesses.has_asked_broker())
    }

    /// The refusal for anything that would use shares which may be out of date.
    pub(super) fn doubt(&self, cx: &Context) -> Option<Box<Refusal>> {
        if self.is_forgetting {
            return Some(cx.refusal(Cause::Recovering, "is dropping a store that was out of date"));
        }
        let silent = self.witnesses.has_doubt().then(|| self.witnesses.silent_edges(cx))?;
        let names: Vec<&str> = silent.iter().take(8).map(|&edge| &**cx.name(edge)).collect();
        let more = if silent.len() > names.len() { " and others" } else { "" };
        let or = if self.witnesses.needs_broker(cx) { ", or from its broker" } else { "" };
        let predicate = format!(
            "cannot tell whether its store is out of date until it hears from {}{more}{or}",
            names.join(", ")
        );
        Some(cx.refusal(Cause::Recovering, &predicate))
    }

    pub(super) fn is_recovering(&self) -> bool {
        self.state.is_recovering
    }

    /// Whether it knows what it has been granted, and what it has lent.
    pub(super) fn knows_its_shares(&self) -> bool {
        self.state.has_shares
            && !self.is_starting
            && self.loans.is_known()
            && self.witnesses.is_verified()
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
    pub(super) fn loan_message(&self, message: LoanMessage) -> Body {
        Body::Loan(
            EpochHeader { epoch: self.epoch(), epoch_start: self.epoch_start.clone() },
            message,
        )
    }

    /// Enters a peer's later epoch, as a SHRINK that lowers nothing would, so that the two can lend
    /// to each other even with the broker down. Returns whether it did.
    pub(super) fn follow(
        &mut self,
        cx: &Context,
        EpochHeader { epoch, epoch_start }: EpochHeader,
    ) -> bool {
        // The broker settles loans without a router only if that router is retired. Its shares are
        // then void, and it must not follow.
        let is_counted = |epoch_start: &EpochStart| {
            epoch_start.settled <= self.epoch() && !epoch_start.retired.contains(&cx.own_number())
        };
        let epoch_start =
            epoch_start.filter(|epoch_start| epoch > self.epoch() && is_counted(epoch_start));
        let Some(epoch_start) = epoch_start else { return false };
        self.enter(cx, epoch, epoch_start);
        true
    }

    fn enter(&mut self, cx: &Context, epoch: u64, epoch_start: EpochStart) {
        self.note_settlement(epoch_start.settled);
        if epoch > self.state.epoch {
            self.loans.close();
        }
        (self.state.epoch, self.epoch_start, self.shrunk_at) =
            (epoch, Some(epoch_start), Some(cx.now));
        self.mark_dirty();
    }

    fn note_settlement(&mut self, settled: u64) {
        if settled == self.state.epoch && settled > 0 {
            self.loans.settle();
        }
    }

    /// Notes the revisions in a GRANT. Returns false if it has share that a restored router, which
    /// is not retired, may be using again.
    pub(super) fn note_revisions(&mut self, cx: &mut Context, revisions: &[u64]) -> bool {
        let retired = self.epoch_start.as_ref().map_or(&[][..], |start| &start.retired);
        let mut is_usable = true;
        for (edge, &revision) in (0..=u8::MAX).zip(revisions) {
            is_usable &= self.witnesses.note(cx, edge, revision) || retired.contains(&edge);
        }
        is_usable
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

    /// Voids its shares, so that it admits and lends nothing until its next GRANT.
    pub(super) fn retire(&mut self) {
        self.state.has_shares = false;
        self.mark_dirty();
    }

    pub(super) fn shrink(
        &mut self,
        cx: &mut Context,
        engine: &mut EdgeAdmission,
        Shrink { round, account, retired, targets }: Shrink,
    ) -> RouterReply {
        self.enter(cx, round.epoch, EpochStart { settled: round.settled, retired });
        if account == AccountStatus::Retired
            || account == AccountStatus::Empty && !self.loans.is_known()
        {
            self.loans = Loans::default();
        }
        self.state.is_recovering &= account == AccountStatus::Open;
        self.is_starting &= !self.state.has_shares;
        let is_certain = !self.state.is_recovering;
        engine.set_recovering(!is_certain);
        let revision = self.witnesses.revise(cx);
        let mut kept =
            Kept { shares: None, loans: self.loans.earlier(), released: Vec::new(), revision };
        if is_certain {
            // Loans made since the epoch began belong to it, and are left out.
            let loans = self.loans.current();
            let before = loans.undo(engine.admission().shares());
            engine.shrink(&targets);
            let after = loans.undo(engine.admission().shares());
            let released = before.into_iter().zip(&after).map(|(before, &after)| before - after);
            kept.released.extend(cx.network.link_ids().zip(released).filter(|(_, r)| !r.is_zero()));
            kept.shares = Some(after);
        }
        RouterReply::Kept(round.epoch, kept)
    }

    pub(super) fn raise(
        &mut self,
        cx: &Context,
        engine: &mut EdgeAdmission,
        round: Round,
        (shares, plan): (&[Bandwidth], PathWeights),
    ) {
        self.note_settlement(round.settled);
        if let Some(epoch_start) = &mut self.epoch_start {
            epoch_start.settled = round.settled;
        }
        engine.raise(&self.loans.unsettled().apply(shares));
        engine.set_plan(&plan);
        (self.state.plan, self.state.has_shares) = (plan, true);
        (self.granted, self.granted_at) = (round.epoch, cx.now);
        (self.is_starting, self.shrunk_at) = (false, None);
        self.mark_dirty();
    }

    /// Why it cannot admit. A re-assertion is for a reservation that it may have forgotten.
    pub(super) fn refusal(&self, cx: &Context, is_reassertion: bool) -> Option<Box<Refusal>> {
        if let Some(doubt) = self.doubt(cx) {
            Some(doubt)
        } else if !self.state.has_shares {
            let broker = cx.network.node_name(cx.broker());
            Some(cx.refusal(Cause::NoShare, &format!("has had no shares from {broker} yet")))
        } else if self.state.is_recovering && !is_reassertion {
            let left = (self.recovered(cx) - cx.now).as_secs() + 1;
            let predicate = format!(
                "may have lost reservations with its store, and admits no new one for {left} s more"
            );
            Some(cx.refusal(Cause::Recovering, &predicate))
        } else {
            None
        }
    }

    /// When recovery ends. By then each forgotten reservation has been re-asserted, or has timed
    /// out downstream.
    fn recovered(&self, cx: &Context) -> Time {
        self.started + cx.settings.upstream_lifetime()
    }

    /// Returns whether it has just stopped waiting for its broker.
    pub(super) fn tick(&mut self, cx: &mut Context, engine: &mut EdgeAdmission) -> bool {
        self.witnesses.retransmit(cx);
        if self.state.is_recovering && !self.is_forgetting && cx.is_due(self.recovered(cx)) {
            self.state.is_recovering = false;
            engine.set_recovering(false);
            self.mark_dirty();
        }
        let has_waited = self.is_starting && cx.is_due(self.started + STARTING_GRACE);
        self.is_starting &= !has_waited;
        has_waited
    }
}
