//! The paper's baseline: central shortest-path routing, with a perfect view of every link.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Network, RouterId};
use smallvec::SmallVec;

use super::Control;
use crate::Request;
use crate::record::Record;

pub(crate) struct Central<'a> {
    network: &'a Network,
    free: Vec<Bandwidth>,
    /// By router, the link that the current search entered it on.
    entered_by: Vec<Option<LinkId>>,
    queue: Vec<RouterId>,
}

pub(crate) struct Flow {
    rate: Bandwidth,
    links: SmallVec<[LinkId; 6]>,
}

impl<'a> Central<'a> {
    pub(crate) fn new(network: &'a Network) -> Self {
        let free = network.links().iter().map(|link| link.reservable()).collect();
        Self { network, free, entered_by: vec![None; network.routers().len()], queue: Vec::new() }
    }

    /// Breadth first over the links with room, until every receiver is reached. Ties fall as they
    /// do for the labelled paths.
    fn search(&mut self, request: &Request) {
        self.entered_by.fill(None);
        self.queue.clear();
        self.queue.push(request.from);
        let (mut missing, mut head) = (request.receivers(), 0);
        while !missing.is_empty() && head < self.queue.len() {
            for &link in &self.network[self.queue[head]].links {
                let next = self.network[link].to;
                let is_new = self.entered_by[next.index()].is_none() && next != request.from;
                if is_new && self.free[link.index()] >= request.rate {
                    self.entered_by[next.index()] = Some(link);
                    self.queue.push(next);
                }
            }
            while missing.first().is_some_and(|to| self.entered_by[to.index()].is_some()) {
                missing = &missing[1..];
            }
            head += 1;
        }
    }

    /// The links by which the last search reached a router.
    fn path_to(&self, to: RouterId) -> Vec<LinkId> {
        let before = |link: &LinkId| self.entered_by[self.network[*link].from.index()];
        let mut path = Vec::from_iter(std::iter::successors(self.entered_by[to.index()], before));
        path.reverse();
        path
    }
}

impl Control for Central<'_> {
    type Flow = Flow;

    fn offer(&mut self, request: &Request, record: &mut Record<Flow>) {
        self.search(request);
        for &to in request.receivers() {
            record.answer(request, to, self.entered_by[to.index()].map(|_| || self.path_to(to)));
        }
        let mut flow = Flow { rate: request.rate, links: SmallVec::new() };
        for mut router in request.receivers().iter().copied() {
            // Taking each link out of the search's tree stops a later receiver where it joins.
            while let Some(link) = self.entered_by[router.index()].take() {
                self.free[link.index()] -= request.rate;
                flow.links.push(link);
                router = self.network[link].from;
            }
        }
        if !flow.links.is_empty() {
            record.start(request, flow, request.at);
        }
    }

    fn release(&mut self, flow: Flow, _: Duration) -> bool {
        flow.links.iter().for_each(|link| self.free[link.index()] += flow.rate);
        true
    }

    fn reallocate(&mut self, _: Duration) {}

    fn reserved(&self) -> Vec<Bandwidth> {
        let links = self.network.links().iter().zip(&self.free);
        links.map(|(link, &free)| link.reservable() - free).collect()
    }
}
