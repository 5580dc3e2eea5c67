//! Requests with a service, decided by a central router that searches the whole graph.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{Bandwidth, Network};
use flowlane_te::policy::BestEffort;
use flowlane_te::{CentralAdmission, CentralFlow};

use super::queues::RoundTrips;
use super::{Control, Delays};
use crate::record::Record;
use crate::{Request, Service};

pub(crate) enum Flow {
    Whole(Box<CentralFlow>),
    /// A key to [`Searches::split`], where rebalancing finds it.
    Split(u64),
}

pub(crate) struct Searches<'a> {
    network: &'a Network,
    service: &'a Service,
    bound: Option<BestEffort>,
    router: CentralAdmission,
    /// By the number of its request.
    split: BTreeMap<u64, CentralFlow>,
    /// The mean rates of all flows.
    sent: Bandwidth,
}

impl<'a> Searches<'a> {
    pub(crate) fn new(network: &'a Network, service: &'a Service) -> Self {
        let rules = service.rules(network);
        let router = CentralAdmission::new(Arc::new(network.clone()), &rules);
        let (split, sent) = (BTreeMap::new(), Bandwidth::ZERO);
        Self { network, service, bound: rules.best_effort, router, split, sent }
    }
}

fn mean(flow: &CentralFlow) -> Bandwidth {
    flow.legs().iter().map(|leg| leg.mean).sum()
}

impl Control for Searches<'_> {
    type Flow = Flow;

    fn offer(&mut self, request: &Request, record: &mut Record<Flow>) {
        let (to, terms) = (request.receivers()[0], self.service.terms(request));
        let flow = self.router.admit([request.from, to], request.rate, terms);
        let legs = flow.as_ref().map(CentralFlow::legs);
        let links = legs.map(|legs| || legs.iter().flat_map(|l| &*l.path.links).copied().collect());
        record.answer(request, to, links);
        let Some(flow) = flow else { return };
        self.sent += mean(&flow);
        let flow = if flow.legs().len() == 1 {
            Flow::Whole(Box::new(flow))
        } else {
            self.split.insert(request.number, flow);
            Flow::Split(request.number)
        };
        record.start(request, flow, request.at);
    }

    fn release(&mut self, flow: Flow, _: Duration) -> bool {
        let flow = match flow {
            Flow::Whole(flow) => Some(*flow),
            Flow::Split(number) => self.split.remove(&number),
        };
        let Some(flow) = flow else { return false };
        self.sent -= mean(&flow);
        self.router.release(flow);
        true
    }

    /// One shift for each split flow. All go by the same round-trip times, as if measured before.
    fn reallocate(&mut self, _: Duration) {
        if self.service.rebalance {
            let round_trips = RoundTrips::under(self.network, self.router.means());
            for flow in self.split.values_mut() {
                self.router.rebalance(flow, |path| round_trips.along(path));
            }
        }
    }

    fn reserved(&self) -> Vec<Bandwidth> {
        self.network.link_ids().map(|link| self.router.reserved(link)).collect()
    }

    fn delays(&self) -> Delays {
        Delays::of(self.network, self.bound.as_ref(), self.router.means(), self.sent)
    }
}
