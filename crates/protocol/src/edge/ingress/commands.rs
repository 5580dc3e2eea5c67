//! Carries out the broker's POLL, SHRINK and GRANT.

use flowlane_model::Bandwidth;

use super::Ingress;
use super::handover::Shrink;
use super::sessions::Subset;
use crate::Cause;
use crate::context::Context;
use crate::edge::path_states::PathStates;
use crate::message::{AccountStatus, Body, BrokerCommand, Report, RouterReply};

impl Ingress {
    pub(in crate::edge) fn command(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        command: BrokerCommand,
    ) {
        self.handover.broker_heard = Some(cx.now);
        // Shares are stored before they are acknowledged, so with no store they stay as they are.
        if cx.storage_error.is_some() {
            return;
        }
        match command {
            // A report from a store that may be out of date would mislead the broker.
            poll @ BrokerCommand::Poll(..) if !self.handover.may_report() => {
                self.deferred_poll = Some(poll);
            }
            BrokerCommand::Poll(nonce, update) => {
                let (usage, stakes) = self.contracts.polled(cx, &mut self.engine, (nonce, update));
                let report = Report {
                    nonce,
                    epoch: self.handover.epoch(),
                    incarnation: self.handover.incarnation(),
                    recovering: self.handover.is_recovering(),
                    shares: self.engine.admission().shares().to_vec(),
                    reserved: usage.floors,
                    pairs: usage.pairs,
                    short: usage.short,
                    stakes,
                };
                cx.send(cx.broker(), Body::Reply(RouterReply::Report(Box::new(report))));
            }
            BrokerCommand::Shrink { round, account, retired, targets, reclaims }
                if self.handover.may_shrink(round) =>
            {
                if account == AccountStatus::Retired {
                    cx.warn("this router was retired, and starts again from nothing".into());
                    self.handover.retire();
                }
                self.contracts.start_reclaim(cx, &mut self.engine, &reclaims);
                self.shrink = Some(Shrink { round, account, retired, targets });
                self.continue_shrink(cx, path_states);
            }
            BrokerCommand::Grant { round, shares, plan, revisions }
                if self.handover.may_raise(cx, round) =>
            {
                if !self.handover.note_revisions(cx, &revisions) {
                    return;
                }
                self.handover.raise(cx, &mut self.engine, round, (&shares, plan));
                self.repair.retry();
                self.waiting.wake();
                cx.send_after_sync(cx.broker(), Body::Reply(RouterReply::Granted(round.epoch)));
            }
            BrokerCommand::Shrink { .. } | BrokerCommand::Grant { .. } => {}
        }
    }

    /// Ends the flows that a SHRINK pre-empts, or all if this router is retired, while the turn has
    /// time. Once none is left, lowers the shares and sends KEPT.
    pub(super) fn continue_shrink(&mut self, cx: &mut Context, path_states: &mut PathStates) {
        let Some(Shrink { account, .. }) = self.shrink else { return };
        while let Some(id) =
            self.sessions.after(Subset::All, 0).filter(|_| account == AccountStatus::Retired)
        {
            if !cx.has_time() {
                return;
            }
            let loss = cx.refusal(Cause::Retired, "was retired, and its shares went to others");
            self.end(cx, path_states, id, &loss);
        }
        while let Some((id, loss)) =
            self.contracts.next_victim(cx, &mut self.engine, &self.sessions)
        {
            self.end(cx, path_states, id, &loss);
        }
        let Some(shrink) = self.shrink.take_if(|_| !self.contracts.is_reclaiming()) else { return };
        if cx.storage_error.is_some() || !self.handover.may_shrink(shrink.round) {
            return;
        }
        if account == AccountStatus::Retired {
            self.engine.shrink(&vec![Bandwidth::ZERO; shrink.targets.len()]);
            cx.output.sync = true;
        }
        if shrink.round.epoch > self.handover.epoch() {
            self.borrower.reset();
        }
        let reply = self.handover.shrink(cx, &mut self.engine, shrink);
        cx.send_after_sync(cx.broker(), Body::Reply(reply));
    }
}
