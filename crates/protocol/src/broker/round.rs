//! One round of reallocation: poll, compute, shrink, grant.
//!
//! Nothing in a round is sent twice. An edge router that misses a step keeps what it has, and
//! another round follows soon.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{Bandwidth, LinkId, Time};
use flowlane_te::Allocation;

use super::Broker;
use crate::context::Context;
use crate::message::{Body, BrokerCommand, Kept, Report, Round, RouterReply};
use crate::settings::{PlantedBug, STEP_DEADLINE};
use crate::{Job, JobDone};

/// By edge router.
type Reports = BTreeMap<u8, Report>;

/// The edge routers that have yet to answer a step.
#[derive(Debug)]
pub(super) struct Awaited {
    edges: BTreeSet<u8>,
    deadline: Time,
}

#[derive(Debug)]
pub(super) enum Step {
    Idle,
    Polling {
        nonce: u64,
        awaited: Awaited,
        reports: Reports,
    },
    Computing {
        nonce: u64,
        reports: Reports,
    },
    Shrinking {
        awaited: Awaited,
        reports: Reports,
        allocation: Allocation,
        kept: BTreeMap<u8, Kept>,
    },
    Granting {
        awaited: Awaited,
    },
}

impl Awaited {
    fn new(cx: &Context, edges: impl IntoIterator<Item = u8>) -> Self {
        Self { edges: edges.into_iter().collect(), deadline: cx.now + STEP_DEADLINE }
    }
}

impl Broker {
    fn send_command(&self, cx: &mut Context, edge: u8, command: BrokerCommand) {
        cx.send(self.edges[usize::from(edge)], Body::Command(command));
    }

    fn numbers(&self) -> impl Iterator<Item = u8> + use<> {
        (0..=u8::MAX).take(self.edges.len())
    }

    fn round_for(&self, report: &Report) -> Round {
        let (epoch, settled) = (self.ledger.epoch(), self.ledger.settled());
        Round { epoch, incarnation: report.incarnation, settled }
    }

    pub(super) fn retry_soon(&mut self, cx: &Context) {
        self.next_round = self.next_round.min(cx.now + STEP_DEADLINE);
    }

    /// A router on a new connection may have been restored since it shrank, and is about to be told
    /// that the ledger has no later revision. So what it gave up must not be granted.
    pub(super) fn leave_out_of_round(&mut self, edge: u8) {
        if let Step::Shrinking { awaited, kept, .. } = &mut self.step {
            awaited.edges.remove(&edge);
            kept.remove(&edge);
        }
    }

    pub(super) fn replied(&mut self, cx: &mut Context, edge: u8, reply: RouterReply) {
        let current = self.ledger.epoch();
        if let (Step::Polling { nonce, .. }, RouterReply::Report(report)) = (&self.step, &reply)
            && report.nonce == *nonce
        {
            self.note_contract_needs(cx, edge, report);
        }
        match (&mut self.step, reply) {
            (Step::Polling { nonce, awaited, reports }, RouterReply::Report(report)) => {
                let is_awaited = report.nonce == *nonce && awaited.edges.remove(&edge);
                if is_awaited {
                    self.estimator.read(cx, edge, &report);
                    reports.insert(edge, *report);
                }
            }
            (Step::Shrinking { awaited, kept, .. }, RouterReply::Kept(epoch, answer)) => {
                let is_awaited = epoch == current && awaited.edges.remove(&edge);
                kept.extend(is_awaited.then_some((edge, answer)));
            }
            (Step::Granting { awaited }, RouterReply::Granted(epoch)) if epoch == current => {
                awaited.edges.remove(&edge);
            }
            _ => {}
        }
    }

    /// Takes the next step if it is time, and says whether it did.
    pub(super) fn advance(&mut self, cx: &mut Context) -> bool {
        if cx.storage_error.is_some() {
            self.step = Step::Idle;
            self.retry_soon(cx);
            return false;
        }
        match &self.step {
            Step::Idle if !cx.is_due(self.next_round) => return false,
            Step::Idle => {}
            Step::Computing { .. } => return false,
            Step::Polling { awaited, .. }
            | Step::Shrinking { awaited, .. }
            | Step::Granting { awaited } => {
                let mut silent = awaited.edges.iter().map(|&edge| self.edges[usize::from(edge)]);
                if silent.any(|edge| cx.is_connected(edge)) {
                    if !cx.is_due(awaited.deadline) {
                        return false;
                    }
                    self.retry_soon(cx);
                }
            }
        }
        self.step = match std::mem::replace(&mut self.step, Step::Idle) {
            Step::Idle => self.poll(cx),
            Step::Polling { nonce, reports, .. } => self.compute(cx, nonce, reports),
            Step::Shrinking { reports, allocation, kept, .. } => {
                self.grant(cx, &reports, allocation, kept)
            }
            Step::Granting { .. } | Step::Computing { .. } => {
                self.has_granted = true;
                self.contracts.round_ended();
                Step::Idle
            }
        };
        true
    }

    fn poll(&mut self, cx: &mut Context) -> Step {
        self.next_round = cx.now + cx.settings.period;
        let nonce = cx.serial();
        let is_connected = |edge: &u8| cx.is_connected(self.edges[usize::from(*edge)]);
        let awaited = Awaited::new(cx, self.numbers().filter(is_connected));
        for &edge in &awaited.edges {
            let update = self.contract_update_for(cx, edge);
            self.send_command(cx, edge, BrokerCommand::Poll(nonce, update));
        }
        Step::Polling { nonce, awaited, reports: Reports::new() }
    }

    fn compute(&mut self, cx: &mut Context, nonce: u64, reports: Reports) -> Step {
        if let Some((&edge, _)) =
            reports.iter().find(|(edge, r)| self.ledger.is_behind(cx, **edge, r.epoch))
        {
            let witness = cx.name(self.edges[usize::from(edge)]).clone();
            self.ledger.forget(cx, &format!("{witness} has seen a later epoch"));
        }
        let unknown: Vec<u8> = self.numbers().filter(|&n| self.ledger.bound(n).is_none()).collect();
        if reports.is_empty() || unknown.iter().any(|edge| !reports.contains_key(edge)) {
            return Step::Idle;
        }
        if !unknown.is_empty() {
            if reports.values().any(|report| report.epoch > 0) {
                return self.rebuild_ledger(cx, reports);
            }
            // No edge router has ever taken part in a round, so the domain is new.
            self.ledger.open_accounts(cx, unknown);
        }
        let held = self.held(cx, &reports);
        cx.output.job = Some(Job {
            nonce,
            allocator: cx.settings.allocator,
            hands_out_all: cx.settings.gathers(),
            network: cx.network.clone(),
            domain: self.domain,
            paths: self.paths.table(),
            demand: self.estimator.demand.clone(),
            held,
            present: self.numbers().map(|edge| reports.contains_key(&edge)).collect(),
            dead: cx.network.link_ids().map(|l| self.dead.binary_search(&l).is_ok()).collect(),
        });
        Step::Computing { nonce, reports }
    }

    /// A broker that lost its store learns the shares from a hand-over that changes none. Reports
    /// would not be enough, since a grant from before its restart may still be in flight.
    fn rebuild_ledger(&mut self, cx: &mut Context, reports: Reports) -> Step {
        let shares_of = |edge| reports.get(&edge).map(|r| r.shares.clone()).unwrap_or_default();
        let shares = self.numbers().map(shares_of).collect();
        self.retry_soon(cx);
        self.shrink(cx, reports, Allocation { shares, plans: Vec::new() })
    }

    /// By edge router and link, what the allocator cannot move.
    fn held(&mut self, cx: &Context, reports: &Reports) -> Vec<Vec<Bandwidth>> {
        let held_by = |edge: u8| match reports.get(&edge) {
            // A retired router holds nothing. Its bound is freed before the grants, if loans can be
            // settled.
            _ if self.ledger.is_retired(edge) => vec![Bandwidth::ZERO; cx.network.links().len()],
            Some(report) if !report.recovering => report.reserved.clone(),
            _ => self.ledger.bound(edge).unwrap_or_default().to_vec(),
        };
        let mut held: Vec<Vec<Bandwidth>> = self.numbers().map(held_by).collect();
        self.hold_for_contracts(cx, reports, &mut held);
        for (edge, reclaim) in self.overbookings.shed(cx, reports, &mut held) {
            self.contracts.add_reclaim(edge, reclaim);
        }
        for (&edge, report) in reports {
            for &(link, rate) in report.short.iter().filter(|(link, _)| !cx.network[*link].peering)
            {
                let taken: Bandwidth = held.iter().map(|row| row[link.index()]).sum();
                held[usize::from(edge)][link.index()] +=
                    rate.min(cx.network[link].reservable() - taken);
            }
        }
        held
    }

    pub(crate) fn allocated(&mut self, cx: &mut Context, done: JobDone) {
        let is_awaited = matches!(self.step, Step::Computing { nonce, .. } if nonce == done.nonce);
        if !is_awaited || cx.storage_error.is_some() {
            return;
        }
        let Step::Computing { reports, .. } = std::mem::replace(&mut self.step, Step::Idle) else {
            return;
        };
        let mut allocation = done.allocation;
        for (edge, targets) in self.numbers().zip(&mut allocation.shares) {
            // A dead link's shares stay as they are, so that it is usable when it returns even if
            // the broker is down then.
            for link in &self.dead {
                let bound = self.ledger.bound(edge).map(|bound| bound[link.index()]);
                targets[link.index()] = bound.unwrap_or_default();
            }
            // A peering has only one ingress.
            for &link in &cx.network[self.edges[usize::from(edge)]].links {
                if cx.network[link].peering {
                    targets[link.reverse().index()] = cx.network[link.reverse()].reservable();
                }
            }
        }
        self.step = self.shrink(cx, reports, allocation);
    }

    fn shrink(&mut self, cx: &mut Context, reports: Reports, allocation: Allocation) -> Step {
        let seen = reports.values().map(|report| report.epoch).max();
        self.ledger.next_epoch(cx, seen.unwrap_or(0));
        for (&edge, report) in &reports {
            let (round, account) = (self.round_for(report), self.ledger.account(edge));
            let targets = allocation.shares[usize::from(edge)].clone();
            let reclaims = self.contracts.take_reclaims(edge);
            let retired = self.ledger.retired();
            let shrink = BrokerCommand::Shrink {
                round,
                account,
                retired,
                targets: targets.clone(),
                reclaims,
            };
            self.send_command(cx, edge, shrink);
            if cx.settings.has_bug(PlantedBug::GrantBeforeShrink) && self.ledger.is_complete() {
                self.ledger.set(cx, edge, targets.clone());
                self.send_command(
                    cx,
                    edge,
                    BrokerCommand::Grant {
                        round,
                        shares: targets,
                        plan: Vec::new(),
                        revisions: self.ledger.revisions(),
                    },
                );
            }
        }
        let awaited = Awaited::new(cx, reports.keys().copied());
        Step::Shrinking { awaited, reports, allocation, kept: BTreeMap::new() }
    }

    /// Hands out what was really given back, to the edge routers that have answered.
    fn grant(
        &mut self,
        cx: &mut Context,
        reports: &Reports,
        mut allocation: Allocation,
        kept: BTreeMap<u8, Kept>,
    ) -> Step {
        if self.overbookings.check(cx, &kept) {
            self.retry_soon(cx);
        }
        let open = self.ledger.take_answers(cx, &kept);
        let room = self.ledger.grantable(cx, &kept, &open);
        let Some(mut room) = room.filter(|_| !allocation.plans.is_empty()) else {
            return Step::Idle;
        };
        for (&edge, loans) in &open {
            let targets = loans.undo(&allocation.shares[usize::from(edge)]);
            self.ledger.grant(cx, edge, &targets, &mut room);
        }
        // Capacity is left over where a silent router's bound includes what it has lent. Edge
        // routers that gather borrow only from each other, so one of them gets it.
        if let Some(&edge) = open.keys().next().filter(|_| cx.settings.gathers()) {
            let is_own =
                |link: LinkId| !cx.network[link].peering && cx.network.owner(link) == self.domain;
            let all = |link| if is_own(link) { Bandwidth::MAX } else { Bandwidth::ZERO };
            let targets: Vec<Bandwidth> = cx.network.link_ids().map(all).collect();
            self.ledger.grant(cx, edge, &targets, &mut room);
        }
        for &edge in open.keys() {
            let (at, report) = (usize::from(edge), &reports[&edge]);
            let shares = self.ledger.bound(edge).unwrap_or_default().to_vec();
            self.ledger.note_grant(cx, edge);
            let plan = std::mem::take(&mut allocation.plans[at]);
            self.send_command(
                cx,
                edge,
                BrokerCommand::Grant {
                    round: self.round_for(report),
                    shares,
                    plan,
                    revisions: self.ledger.revisions(),
                },
            );
        }
        Step::Granting { awaited: Awaited::new(cx, open.into_keys()) }
    }
}
