//! The event loop: arrivals, errands, departures, reallocations and samples, in order of time.

use std::time::Duration;

use flowlane_model::{Network, Time};
use flowlane_te::Allocator;

use crate::record::{Log, Record};
use crate::scheme::{Central, Control, Edges, Searches};
use crate::workload::check_request;
use crate::{Event, Outcome, Request, Scheme, Settings, SimError, Workload};

/// How often utilisation is sampled in a run. A prime, so as not to fall in step with the period.
const SAMPLES: u32 = 2003;

/// Runs one simulation. The same network and settings give the same outcome.
pub fn simulate(network: &Network, settings: &Settings) -> Result<Outcome, SimError> {
    simulate_watched(network, settings, &mut |_| {})
}

/// As [`simulate`], and tells `progress` from time to time how much simulated time has passed.
pub fn simulate_watched(
    network: &Network,
    settings: &Settings,
    progress: &mut dyn FnMut(Duration),
) -> Result<Outcome, SimError> {
    simulate_requests(network, settings, Workload::new(network, settings)?, progress, None)
}

/// As [`simulate`] with these `requests`, and tells `on_event` of each decision as it is made, in
/// the warm-up too.
///
/// The requests are those of a [`Workload`] with the same network and settings. Their public
/// fields may be changed, as long as they come in order and before the end of the run.
pub fn simulate_logged(
    network: &Network,
    settings: &Settings,
    requests: impl IntoIterator<Item = Request>,
    mut on_event: impl FnMut(Event),
) -> Result<Outcome, SimError> {
    let (mut last, mut sound) = (Time::ZERO, Ok(()));
    let mut checked = requests.into_iter().zip(0..).map_while(|(mut request, number)| {
        request.number = number;
        sound =
            check_request(&request, network, settings, std::mem::replace(&mut last, request.at));
        sound.is_ok().then_some(request)
    });
    // Through `dyn`, so that the engine is compiled here and not again for each caller.
    let outcome = simulate_dyn(network, settings, &mut checked, &mut on_event)?;
    sound.map(|()| outcome)
}

fn simulate_dyn(
    network: &Network,
    settings: &Settings,
    requests: &mut dyn Iterator<Item = Request>,
    on_event: &mut dyn FnMut(Event),
) -> Result<Outcome, SimError> {
    settings.check(network)?;
    simulate_requests(network, settings, requests, &mut |_| {}, Some(&mut |event| on_event(event)))
}

/// Runs `requests` under settings that have been checked.
pub(crate) fn simulate_requests<'a>(
    network: &'a Network,
    settings: &'a Settings,
    requests: impl Iterator<Item = Request>,
    progress: &'a mut dyn FnMut(Duration),
    log: Log<'a>,
) -> Result<Outcome, SimError> {
    let edges = |allocator| Edges::new(network, settings, allocator);
    let edges = match settings.scheme {
        Scheme::Broker(allocator) => edges(allocator),
        Scheme::Unicast => edges(Allocator::Greedy).without_trees(),
        Scheme::Static => {
            edges(Allocator::Greedy).fixed(&Workload::new(network, settings)?.0.long_run_rates())
        }
        Scheme::Cspf if settings.service.is_plain() => {
            let central = Central::new(network);
            return Ok(Engine::new(network, settings, central, progress, log).run(requests));
        }
        Scheme::Cspf => {
            let central = Searches::new(network, &settings.service);
            return Ok(Engine::new(network, settings, central, progress, log).run(requests));
        }
    };
    Ok(Engine::new(network, settings, edges, progress, log).run(requests))
}

struct Engine<'a, C: Control> {
    settings: &'a Settings,
    control: C,
    record: Record<'a, C::Flow>,
    progress: &'a mut dyn FnMut(Duration),
    next_poll: Time,
    last_poll: Time,
    next_sample: Time,
    between_samples: Duration,
}

impl<'a, C: Control> Engine<'a, C> {
    fn new(
        network: &'a Network,
        settings: &'a Settings,
        control: C,
        progress: &'a mut dyn FnMut(Duration),
        log: Log<'a>,
    ) -> Self {
        let between_samples = (settings.duration - settings.warmup()) / SAMPLES;
        Self {
            settings,
            control,
            record: Record::new(network, settings, log),
            progress,
            next_poll: Time::ZERO + settings.period,
            last_poll: Time::ZERO,
            next_sample: Time::ZERO + settings.warmup() + between_samples / 2,
            between_samples,
        }
    }

    fn run(mut self, requests: impl Iterator<Item = Request>) -> Outcome {
        for request in requests {
            self.advance_to(request.at);
            self.record.tally.request(&request);
            self.control.offer(&request, &mut self.record);
        }
        self.advance_to(Time::ZERO + self.settings.duration);
        // Whatever still waits for share gets its answer.
        while let Some(due) = self.control.next_errand() {
            self.pass_until(due);
        }
        self.record.finish()
    }

    fn advance_to(&mut self, now: Time) {
        while let due = self.next_poll.min(self.next_sample)
            && due < now
        {
            self.pass_until(due);
            if due == self.next_poll {
                self.poll();
            } else {
                self.record.tally.sample(&self.control.reserved(), self.control.delays());
                self.next_sample = due + self.between_samples;
            }
            (self.progress)(due - Time::ZERO);
        }
        self.pass_until(now);
    }

    fn poll(&mut self) {
        let now = self.next_poll;
        if self.settings.has_broker(now) {
            self.control.reallocate(now - self.last_poll);
            self.last_poll = now;
        }
        self.next_poll = now + self.settings.period;
    }

    /// Ends the errands and the flows that are due by `now`.
    #[inline]
    fn pass_until(&mut self, now: Time) {
        loop {
            let errand = self.control.next_errand().filter(|&due| due <= now);
            let release = |flow, held_for| self.control.release(flow, held_for);
            self.record.depart_until(errand.unwrap_or(now), release);
            if errand.is_none() {
                return;
            }
            self.control.end_errand(&mut self.record);
        }
    }
}
