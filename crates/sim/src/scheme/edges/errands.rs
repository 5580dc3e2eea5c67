//! The errands by which edge routers gather share, and the time that they take.
//!
//! An errand takes the propagation delay over the shortest path to the furthest router asked, and
//! back. The others answer and lend as they stand at its end.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use flowlane_model::{Network, RouterId, Time};
use flowlane_te::{EdgeAdmission, Errand, Loan, Survey};

use super::routes::number;

/// The least that an errand takes, so that time passes in a network that states no delays.
const QUICKEST: Duration = Duration::from_micros(100);

/// One edge router's errands.
struct Runner<W> {
    /// By the number of each edge router of its domain.
    round_trips: Vec<Duration>,
    /// Oldest first.
    waiting: Vec<W>,
    /// When the errand that is under way began.
    began: Option<Time>,
    /// There is none if later decisions have freed the share that the requests wait for.
    errand: Option<Errand>,
}

/// `W` is a request that waits for share.
pub(super) struct Errands<'a, W> {
    network: &'a Network,
    /// By router id.
    runners: Vec<Runner<W>>,
    ends: BinaryHeap<Reverse<(Time, RouterId)>>,
}

impl<'a, W> Errands<'a, W> {
    /// `edges` are by router id, and have their paths.
    pub(super) fn new(network: &'a Network, edges: &[EdgeAdmission]) -> Self {
        let one_way = |from: RouterId, to: RouterId| -> Duration {
            let shortest = edges[from.index()].admission().paths_to(number(network, to)).first();
            let links = shortest.iter().flat_map(|path| &*path.links);
            links.filter_map(|&link| network[link].delay).sum()
        };
        let runner = |router: RouterId| {
            let others = network[network[router].domain].edges.iter();
            let round_trips = others.map(|&to| one_way(router, to) + one_way(to, router)).collect();
            Runner { round_trips, waiting: Vec::new(), began: None, errand: None }
        };
        let runners = network.router_ids().take(edges.len()).map(runner).collect();
        Self { network, runners, ends: BinaryHeap::new() }
    }

    /// Has a request wait at a router, which must then be [dispatched](Self::dispatch).
    pub(super) fn wait(&mut self, router: RouterId, request: W) {
        self.runners[router.index()].waiting.push(request);
    }

    /// Starts a router's next errand, if requests wait there and none is under way.
    pub(super) fn dispatch(&mut self, router: RouterId, edge: &mut EdgeAdmission, now: Time) {
        let runner = &mut self.runners[router.index()];
        if runner.began.is_some() || runner.waiting.is_empty() {
            return;
        }
        (runner.began, runner.errand) = (Some(now), edge.errand());
        let furthest = match &runner.errand {
            None => None,
            Some(Errand::Borrow(loans)) => {
                loans.iter().map(|loan| runner.round_trips[usize::from(loan.lender)]).max()
            }
            Some(_) => runner.round_trips.iter().copied().max(),
        };
        self.ends.push(Reverse((now + furthest.unwrap_or_default().max(QUICKEST), router)));
    }

    #[inline]
    pub(super) fn next_end(&self) -> Option<Time> {
        self.ends.peek().map(|&Reverse((end, _))| end)
    }

    /// Ends the next errand. Returns its router, the time, and the requests to decide again there.
    pub(super) fn end_next(
        &mut self,
        edges: &mut [EdgeAdmission],
    ) -> Option<(RouterId, Time, Vec<W>)> {
        let Reverse((now, router)) = self.ends.pop()?;
        let runner = &mut self.runners[router.index()];
        let domain = &self.network[self.network[router].domain].edges;
        let asked = runner.began.take()?;
        match runner.errand.take() {
            None => {}
            Some(Errand::Survey(links)) => {
                let mut survey = Survey::new(links, asked);
                for (number, other) in (0..=u8::MAX).zip(domain).filter(|(_, id)| **id != router) {
                    let spare = |&link| edges[other.index()].spare(link, 0, true);
                    survey.answers.push((number, survey.links.iter().map(spare).collect()));
                }
                survey.answered = now;
                edges[router.index()].learn(&survey);
            }
            Some(Errand::Borrow(loans)) => {
                for Loan { lender: number, link, amount, .. } in loans {
                    let lender = &mut edges[domain[usize::from(number)].index()];
                    let loan = lender.lend(link, amount, true);
                    let left = lender.spare(link, 0, true);
                    edges[router.index()].borrow(link, loan);
                    edges[router.index()].learn_of(number, link, left);
                }
            }
            Some(errand) => unreachable!("the simulator does not run {errand:?}"),
        }
        edges[router.index()].start_over();
        Some((router, now, std::mem::take(&mut runner.waiting)))
    }
}
