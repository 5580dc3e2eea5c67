//! Carries out the broker's orders.

use flowlane_model::Bandwidth;

use super::Ingress;
use super::handover::Shrink;
use super::sessions::Among;
use crate::Cause;
use crate::context::Context;
use crate::edge::claims::Claims;
use crate::message::{Account, Body, Order, Reply, Report};

impl Ingress {
    pub(in crate::edge) fn order(&mut self, cx: &mut Context, claims: &mut Claims, order: Order) {
        self.handover.broker_heard = Some(cx.now);
        // Shares are stored before they are acknowledged, so with no store they stay as they are.
        if cx.storage_error.is_some() {
            return;
        }
        match order {
            Order::Poll(nonce, notice) => {
                let (usage, stakes) = self.contracts.polled(cx, &mut self.engine, (nonce, notice));
                let report = Report {
                    nonce,
                    epoch: self.handover.epoch(),
                    incarnation: self.handover.incarnation(),
                    recovering: self.handover.is_recovering(),
                    shares: self.engine.books().shares().to_vec(),
                    reserved: usage.floors,
                    pairs: usage.pairs,
                    short: usage.short,
                    stakes,
                };
                cx.send(cx.broker(), Body::Reply(Reply::Report(Box::new(report))));
            }
            Order::Shrink { round, account, retired, targets, cuts }
                if self.handover.may_shrink(round) =>
            {
                if account == Account::Retired {
                    cx.warn("this router was retired, and starts again from nothing".into());
                    self.handover.retire();
                }
                self.contracts.give_way(cx, &mut self.engine, &cuts);
                self.shrink = Some(Shrink { round, account, retired, targets });
                self.make_way(cx, claims);
            }
            Order::Grant { round, shares, plan } if self.handover.may_raise(cx, round) => {
                self.handover.raise(cx, &mut self.engine, round, (&shares, plan));
                self.repair.retry();
                self.waiting.wake();
                cx.send_after_sync(cx.broker(), Body::Reply(Reply::Granted(round.epoch)));
            }
            Order::Shrink { .. } | Order::Grant { .. } => {}
        }
    }

    /// Ends the flows that a SHRINK does away with, while the turn has time, and then carries it out.
    pub(super) fn make_way(&mut self, cx: &mut Context, claims: &mut Claims) {
        let Some(Shrink { account, .. }) = self.shrink else { return };
        while let Some(id) =
            self.sessions.after(Among::All, 0).filter(|_| account == Account::Retired)
        {
            if !cx.has_time() {
                return;
            }
            let loss = cx.refusal(Cause::Retired, "was retired, and its shares went to others");
            self.end(cx, claims, id, &loss);
        }
        while let Some((id, loss)) =
            self.contracts.next_victim(cx, &mut self.engine, &self.sessions)
        {
            self.end(cx, claims, id, &loss);
        }
        let Some(shrink) = self.shrink.take_if(|_| !self.contracts.is_clearing()) else { return };
        if cx.storage_error.is_some() || !self.handover.may_shrink(shrink.round) {
            return;
        }
        if account == Account::Retired {
            self.engine.shrink(&vec![Bandwidth::ZERO; shrink.targets.len()]);
            cx.output.sync = true;
        }
        if shrink.round.epoch > self.handover.epoch() {
            self.borrower.start_afresh();
        }
        let reply = self.handover.shrink(cx, &mut self.engine, shrink);
        cx.send_after_sync(cx.broker(), Body::Reply(reply));
    }
}
