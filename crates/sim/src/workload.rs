//! The requests of a simulation.

use flowlane_model::{Bandwidth, Network, Time};
use flowlane_workload::{Requests, require};

use crate::{Request, Settings, SimError};

/// The requests of a run, in order of arrival.
#[derive(Debug, Clone)]
pub struct Workload(pub(crate) Requests);

impl Workload {
    /// The requests that `settings` describe.
    pub fn new(network: &Network, settings: &Settings) -> Result<Self, SimError> {
        settings.check(network)?;
        Requests::new(network, &settings.offered_load(network)).map(Self)
    }
}

impl Iterator for Workload {
    type Item = Request;

    fn next(&mut self) -> Option<Request> {
        self.0.next()
    }
}

/// Whether a request that a caller may have changed can follow one that came at `last`.
pub(crate) fn check_request(
    request: &Request,
    network: &Network,
    settings: &Settings,
    last: Time,
) -> Result<(), SimError> {
    let Request { number, at, from, rate, .. } = *request;
    let (receivers, class) = (request.receivers(), request.class());
    let edges: usize = network.domains().iter().map(|domain| domain.edges.len()).sum();
    require!(
        (last..Time::ZERO + settings.duration).contains(&at),
        "request {number} comes before the last or after the run; sort them, or run for longer"
    );
    require!(
        !rate.is_zero() && rate <= Bandwidth::MAX,
        "the rate of request {number} is out of range; choose from 1 bps to {}",
        Bandwidth::MAX
    );
    require!(
        receivers.iter().chain([&from]).all(|router| router.index() < edges)
            && !receivers.contains(&from),
        "request {number} does not join different edge routers of this network; change its sender"
    );
    require!(
        receivers.len() == settings.receivers
            && usize::from(class) < settings.service.classes(network).types().len(),
        "request {number} is from a workload with other settings; use the same for both"
    );
    Ok(())
}
