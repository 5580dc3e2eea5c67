//! A domain's broker: assigns the labelled paths, and moves shares to where demand is.

mod contracts;
mod estimator;
mod ledger;
mod overbooking;
mod paths;
mod plan_labels;
mod round;

use flowlane_model::{Bandwidth, DomainId, LinkId, NodeId, RouterId, Time};

use self::contracts::Contracts;
use self::estimator::DemandEstimator;
use self::ledger::Ledger;
use self::overbooking::Overbookings;
use self::paths::PathManager;
use self::round::Step;
use crate::context::Context;
use crate::linkstate::LinkState;
use crate::message::{Body, RouterReply, WitnessMessage};
use crate::record::Records;
use crate::{BrokerStatus, CallError, Provenance, RestoreError, Status};

#[derive(Debug)]
pub(crate) struct Broker {
    domain: DomainId,
    /// By number in flow labels.
    edges: Vec<RouterId>,
    links: LinkState,
    dead: Vec<LinkId>,
    paths: PathManager,
    ledger: Ledger,
    estimator: DemandEstimator,
    contracts: Contracts,
    overbookings: Overbookings,
    step: Step,
    /// When the next round starts, if none is under way then.
    next_round: Time,
    /// Whether a round has been carried through since the process started.
    has_granted: bool,
}

impl Broker {
    pub(crate) fn new(
        cx: &mut Context,
        domain: DomainId,
        records: &mut Records,
        provenance: Provenance,
    ) -> Result<Self, RestoreError> {
        let edges = cx.network[domain].edges.clone();
        let links = LinkState::new(cx, records)?;
        let (dead, mut paths) = (links.dead_links(), PathManager::new(cx, domain, records)?);
        paths.repair(cx, &dead);
        Ok(Self {
            domain,
            ledger: Ledger::new(cx, edges.len(), records, provenance)?,
            estimator: DemandEstimator::new(cx, edges.len()),
            contracts: Contracts::new(records)?,
            edges,
            links,
            dead,
            paths,
            overbookings: Overbookings::default(),
            step: Step::Idle,
            next_round: cx.now,
            has_granted: false,
        })
    }

    pub(crate) fn peer_changed(&mut self, cx: &mut Context, peer: NodeId, connected: bool) {
        let (NodeId::Router(router), true) = (peer, connected) else { return };
        self.links.peer_up(cx, peer);
        self.paths.survey_afresh(cx, router);
        if let Some(edge) = cx.network[router].edge_index {
            self.leave_out_of_round(edge);
            self.next_round = cx.now;
        }
    }

    pub(crate) fn receive(&mut self, cx: &mut Context, from: NodeId, body: Body) {
        let NodeId::Router(router) = from else { return };
        match (body, cx.network[router].edge_index) {
            (Body::Adverts(adverts), _) => {
                let has_changed = self.links.receive(cx, adverts);
                if has_changed {
                    self.dead = self.links.dead_links();
                    self.paths.repair(cx, &self.dead);
                    self.next_round = cx.now;
                }
            }
            (Body::Reply(RouterReply::Lacking { nonce, ingresses }), _) => {
                let has_freed_labels = self.paths.surveyed(cx, router, nonce, &ingresses);
                if has_freed_labels {
                    self.paths.repair(cx, &self.dead);
                    self.next_round = cx.now;
                }
            }
            (Body::Witness(WitnessMessage::Recall { id, .. }), Some(edge)) => {
                let (revision, retired) = (self.ledger.revision_of(edge), self.ledger.retired());
                cx.send(router, Body::Witness(WitnessMessage::Recalled { id, revision, retired }));
            }
            (Body::Reply(RouterReply::Outdated), _) => {
                cx.warn(format!("{} had a store that was out of date", cx.name(router)));
                self.hurry(cx);
            }
            (Body::Reply(reply), Some(edge)) => self.replied(cx, edge, reply),
            // The authority check lets nothing else through.
            _ => {}
        }
    }

    pub(crate) fn retire(&mut self, cx: &mut Context, edge: RouterId) -> Result<(), CallError> {
        let Some(number) = (0..=u8::MAX).zip(&self.edges).find(|e| *e.1 == edge).map(|e| e.0)
        else {
            let domain = &cx.network[self.domain].name;
            return Err(CallError::Invalid(format!("that is no edge router of domain {domain}")));
        };
        let name = cx.name(edge).clone();
        if cx.is_connected(edge) {
            let problem = format!("{name} is alive and may be using its shares; stop it first");
            return Err(CallError::Conflict(problem));
        }
        if let Some(refusal) = cx.storage_refusal() {
            return Err(CallError::Refused(refusal));
        }
        cx.warn(format!("{name} is retired; its shares go to the others once all have answered"));
        self.ledger.retire(cx, number);
        // The round under way may still count on what that router reported.
        (self.step, self.next_round) = (Step::Idle, cx.now);
        Ok(())
    }

    /// Starts a round as soon as none is under way.
    pub(crate) fn hurry(&mut self, cx: &Context) {
        self.next_round = cx.now;
    }

    pub(crate) fn flush(&mut self, cx: &mut Context) {
        self.links.tick(cx);
        self.paths.tick(cx);
        while self.advance(cx) {}
    }

    pub(crate) fn traffic(&self) -> Vec<([RouterId; 2], [Bandwidth; 2])> {
        let edges = || (0..=u8::MAX).zip(self.edges.iter().copied());
        let pairs = edges().flat_map(|from| edges().map(move |to| (from, to)));
        let measured =
            pairs.map(|((i, from), (e, to))| ([from, to], self.estimator.demand.measured(i, e)));
        measured.filter(|([from, to], [_, offered])| from != to && !offered.is_zero()).collect()
    }

    pub(crate) fn describe(&self, cx: &Context, status: &mut Status) {
        status.dead_links = self.dead.clone();
        status.labels = self.paths.count();
        let edges = || (0..=u8::MAX).zip(self.edges.iter().copied());
        let ledger: Vec<_> =
            edges().map(|(n, edge)| (edge, self.ledger.bound(n).map(<[_]>::to_vec))).collect();
        let unknown = ledger.iter().filter(|(_, bound)| bound.is_none());
        let unknown: Vec<&str> = unknown.map(|&(edge, _)| &**cx.name(edge)).collect();
        status.not_ready = if let Some(refusal) = cx.storage_refusal() {
            Some(refusal.to_string())
        } else if !unknown.is_empty() {
            let names = unknown.join(", ");
            Some(format!("it grants nothing until these have reported or been retired: {names}"))
        } else if !self.has_granted {
            Some("it has not finished its first round".into())
        } else {
            self.paths.is_busy(cx).then(|| "it is sending label tables".into())
        };
        let retired = edges().filter(|&(n, _)| self.ledger.is_retired(n)).map(|e| e.1).collect();
        status.broker = Some(BrokerStatus {
            epoch: self.ledger.epoch(),
            ledger,
            retired,
            plan: self.contracts.describe(),
            overbookings: self.overbookings.describe(cx),
        });
    }
}
