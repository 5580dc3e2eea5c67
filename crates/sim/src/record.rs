//! Where a scheme reports what becomes of each request: to the tally, the calendar and the log.

use std::time::Duration;

use flowlane_model::{LinkId, Network, RouterId, Time};

use crate::calendar::Calendar;
use crate::outcome::Tally;
use crate::{Event, Outcome, Request, Settings};

/// Told of each decision, if anyone is.
pub(crate) type Log<'a> = Option<&'a mut dyn FnMut(Event)>;

/// `F` is what an admitted request holds.
pub(crate) struct Record<'a, F> {
    pub(crate) tally: Tally<'a>,
    /// Flows with their holding times in nanoseconds, which take less room than a `Duration`. One
    /// that is pre-empted stays until it would have ended.
    flows: Calendar<(F, u64)>,
    preempted: usize,
    peak_flows: usize,
    log: Log<'a>,
}

impl<'a, F> Record<'a, F> {
    pub(crate) fn new(network: &'a Network, settings: &Settings, log: Log<'a>) -> Self {
        Self {
            tally: Tally::new(network, settings),
            flows: Calendar::new(settings.total_arrivals(network), settings.holding),
            preempted: 0,
            peak_flows: 0,
            log,
        }
    }

    /// Notes the answer for one receiver of a request. `links` are asked for only if it is logged.
    #[inline]
    pub(crate) fn answer(
        &mut self,
        request: &Request,
        receiver: RouterId,
        links: Option<impl FnOnce() -> Vec<LinkId>>,
    ) {
        self.tally.receiver(request, receiver, links.is_some());
        if let Some(log) = &mut self.log {
            let request = request.number;
            log(match links {
                Some(links) => Event::Admitted { request, receiver, links: links() },
                None => Event::Refused { request, receiver },
            });
        }
    }

    /// Starts the holding time of a request that has all its answers, and holds something.
    #[inline]
    pub(crate) fn start(&mut self, request: &Request, flow: F, now: Time) {
        self.tally.admitted(request, now - request.at);
        let end = now + request.holding;
        self.flows.push(end, (flow, end.nanos() - now.nanos()));
        self.peak_flows = self.peak_flows.max(self.flows.len() - self.preempted);
    }

    /// Notes that the flow of request number `victim`, which arrived `at` that time, has given way.
    pub(crate) fn preempt(&mut self, victim: u64, at: Time, by: &Request) {
        self.tally.preempted(at);
        self.preempted += 1;
        if let Some(log) = &mut self.log {
            log(Event::Preempted { request: victim, by: by.number });
        }
    }

    /// Passes each flow that is due by `now` to `release`, which says whether it still stood.
    #[inline]
    pub(crate) fn depart_until(&mut self, now: Time, mut release: impl FnMut(F, Duration) -> bool) {
        while let Some((flow, nanos)) = self.flows.pop(now) {
            self.preempted -= usize::from(!release(flow, Duration::from_nanos(nanos)));
        }
    }

    pub(crate) fn finish(self) -> Outcome {
        self.tally.finish(self.peak_flows)
    }
}
