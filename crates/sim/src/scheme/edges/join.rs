//! A request's way through the edge routers: receiver by receiver, and for each from the
//! receiver's domain towards the sender, until it meets what the request already holds.

use flowlane_model::{Bandwidth, LinkId, RouterId, Time};
use flowlane_te::{Asked, Decision, Placement, Terms, Want};
use smallvec::SmallVec;

use super::lending::top_up;
use super::routes::Segment;
use super::{Edges, Filed, Flow, mean};
use crate::Request;
use crate::record::Record;

/// How far a request has come.
pub(super) struct Join {
    placements: SmallVec<[(RouterId, Placement); 1]>,
    /// How many receivers have their answer.
    answered: usize,
    is_admitted: bool,
    /// How many segments of the next receiver's route are held.
    held: usize,
    /// When it reached the ingress of the next segment.
    since: Time,
}

impl Join {
    pub(super) fn new(now: Time) -> Self {
        Self { placements: SmallVec::new(), answered: 0, is_admitted: false, held: 0, since: now }
    }

    /// The position of its newest placement at an ingress.
    fn position(&self, ingress: RouterId) -> Option<usize> {
        self.placements.iter().rposition(|&(root, _)| root == ingress)
    }

    /// The links from the sender to the receiver at the start of `route`.
    fn links(&self, route: &[Segment]) -> Vec<LinkId> {
        let mut links = Vec::new();
        for segment in route.iter().rev() {
            let Some(at) = self.position(segment.ingress) else { continue };
            let placement = &self.placements[at].1;
            links.extend(segment.entry);
            match placement.booking() {
                Some(booking) => links.extend(booking.legs().iter().flat_map(|l| &*l.path.links)),
                None => {
                    links.extend(placement.path_to(segment.egress).iter().flat_map(|p| &*p.links))
                }
            }
        }
        links
    }
}

/// What has come of one receiver.
enum Step {
    Admitted,
    Refused,
    /// It waits for share at this router.
    Waits(RouterId),
}

impl Edges<'_> {
    /// Takes a request as far as it gets at `now`. Returns the router where it must wait, if any.
    #[inline]
    pub(super) fn advance(
        &mut self,
        request: &Request,
        join: &mut Join,
        now: Time,
        record: &mut Record<Flow>,
    ) -> Option<RouterId> {
        while let Some(&to) = request.receivers().get(join.answered) {
            let route = self.routes.between(self.network, request.from, to);
            let is_admitted = match self.follow(request, join, &route, now, record) {
                Step::Admitted => true,
                Step::Refused => false,
                Step::Waits(router) => return Some(router),
            };
            record.answer(request, to, is_admitted.then_some(|| join.links(&route)));
            join.is_admitted |= is_admitted;
            (join.answered, join.held, join.since) = (join.answered + 1, 0, now);
        }
        if join.is_admitted {
            let flow = self.keep(request, join, now);
            record.start(request, flow, now);
        }
        None
    }

    /// Adds branches along `route` until it meets the request's tree. A refusal undoes them all.
    #[inline]
    fn follow(
        &mut self,
        request: &Request,
        join: &mut Join,
        route: &[Segment],
        now: Time,
        record: &mut Record<Flow>,
    ) -> Step {
        while let Some(&segment) = route.get(join.held) {
            let Segment { ingress, egress, .. } = segment;
            // A receiver with a flow of its own meets only the placement that it has waited with.
            let is_open =
                |&at: &usize| self.shares_links || join.placements[at].1.rates().next().is_none();
            let at = join.position(ingress).filter(is_open).unwrap_or_else(|| {
                join.placements.push((ingress, self.new_placement(request, segment)));
                join.placements.len() - 1
            });
            let placement = &mut join.placements[at].1;
            if placement.path_to(egress).is_some() {
                break;
            }
            let want = Want::new(egress, request.rate, join.since);
            let others = |id| self.filed.get(&id).map(|filed| filed.placement.clone());
            let denial = match self.edges[ingress.index()].decide(placement, &want, now, others) {
                Decision::Held => None,
                Decision::Preempt(preemption) => {
                    for victim in self.edges[ingress.index()].preempt(placement, *preemption) {
                        self.end_victim(victim, request, now, record);
                    }
                    None
                }
                Decision::Gather => return Step::Waits(ingress),
                Decision::Denied(denial) => Some(denial),
                other => unreachable!("the simulator does not know {other:?}"),
            };
            if self.settings.lending.is_on(self.settings.has_broker(now)) {
                let routers = &self.network[self.network[ingress].domain].edges;
                top_up(&mut self.edges, routers, ingress, egress, request.rate);
            }
            if let Some(denial) = denial {
                self.undo(request, join, route, denial.is_hopeless);
                return Step::Refused;
            }
            (join.held, join.since) = (join.held + 1, now);
        }
        if route.is_empty() { Step::Refused } else { Step::Admitted }
    }

    #[inline]
    fn new_placement(&self, request: &Request, segment: Segment) -> Placement {
        let terms = self.service.map(|service| service.terms(request));
        let asked = terms.filter(|&terms| terms != Terms::default()).map(Asked::from);
        let edge = &self.edges[segment.ingress.index()];
        edge.new_flow(request.number, segment.entry, segment.egress, asked)
    }

    /// Frees the segments of `route` that a refused receiver holds.
    fn undo(&mut self, request: &Request, join: &mut Join, route: &[Segment], is_hopeless: bool) {
        for &Segment { ingress, egress, .. } in &route[..join.held] {
            let Some(at) = join.position(ingress) else { continue };
            let edge = &mut self.edges[ingress.index()];
            edge.lower(&mut join.placements[at].1, egress, Bandwidth::ZERO);
            if is_hopeless {
                edge.discount_request(egress, request.rate);
            }
        }
    }

    /// Makes a flow of an admitted request. It is filed if it may have to be found again.
    #[inline]
    fn keep(&mut self, request: &Request, join: &mut Join, now: Time) -> Flow {
        if join.placements.len() > 1 {
            return Flow::Several(std::mem::take(&mut join.placements).into_vec());
        }
        let (ingress, placement) = join.placements.swap_remove(0);
        // A request with a service has one receiver in one domain, so all of those come here.
        let Some(service) = self.service else { return Flow::One(ingress, placement) };
        self.sent += mean(&placement);
        let is_split = placement.booking().is_some_and(|booking| booking.legs().len() > 1);
        if !(service.preempt || service.rebalance && is_split) {
            return Flow::One(ingress, placement);
        }
        let filed = Filed { ingress, placement, arrived: request.at, started: now };
        self.filed.insert(request.number, filed);
        Flow::Filed(request.number)
    }

    fn end_victim(&mut self, victim: u64, by: &Request, now: Time, record: &mut Record<Flow>) {
        if let Some(mut filed) = self.filed.remove(&victim) {
            self.end(filed.ingress, &mut filed.placement, now - filed.started);
            record.preempt(victim, filed.arrived, by);
        }
    }
}
