//! The requests of a load. They are the simulator's, so that one seed gives both the same ones.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use flowlane_formats::Traffic;
use flowlane_model::{Bandwidth, Network, RouterId, Time};
use flowlane_workload::{OfferedLoad, RateRange, Requests, Spread};

use crate::{LabError, Result};

const MOST_PER_SECOND: f64 = 100_000.0;
const MOST_REQUESTS: f64 = 5_000_000.0;
const LONGEST: Duration = Duration::from_secs(30 * 86_400);
/// By default each sender asks in all for this many times what its own links can carry.
const OVERLOAD: f64 = 2.0;

/// What to ask of a lab.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LoadOptions {
    /// Requests a second from each sender, on average.
    pub arrivals: f64,
    /// How long requests keep coming.
    pub duration: Duration,
    /// The first part of `duration`, whose requests the blocking and latency leave out.
    pub warmup: Duration,
    /// What a request asks for. The default overloads the network.
    pub rate: Option<RateRange>,
    /// The mean of the exponential holding time. The default is `duration`.
    pub holding: Option<Duration>,
    /// The edge routers that send, by their names or their hosts'. The default is all.
    pub from: Vec<String>,
    /// Those that receive, likewise. Each request picks one that its sender can reach.
    pub to: Vec<String>,
    /// How the requests are divided among the senders, if `from` and `to` are empty.
    pub spread: Spread,
    /// How often a shifting spread is dealt again. The default is a third of `duration`.
    pub reshuffle: Option<Duration>,
    /// The same seed gives the same requests at the same times.
    pub seed: u64,
}

impl LoadOptions {
    /// The defaults, between all edge routers.
    pub fn new(arrivals: f64, duration: Duration) -> Self {
        let (warmup, rate, holding, from, to, spread, reshuffle) = Default::default();
        Self { arrivals, duration, warmup, rate, holding, from, to, spread, reshuffle, seed: 1 }
    }

    fn is_between_all(&self) -> bool {
        self.from.is_empty() && self.to.is_empty()
    }
}

/// Each sender, with the receivers that it can reach.
type Pairs = BTreeMap<RouterId, BTreeSet<RouterId>>;

/// Options that have been checked against a network, with their defaults worked out.
#[derive(Debug, Clone)]
pub struct Workload {
    pairs: Pairs,
    stream: Requests,
    pub(super) offered: OfferedLoad,
}

/// One request.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Arrival {
    /// Since the start of the load.
    pub at: Duration,
    /// The sender's edge router.
    pub from: RouterId,
    /// The receiver's.
    pub to: RouterId,
    /// Its bandwidth.
    pub rate: Bandwidth,
    /// Never past the end of the load.
    pub holding: Duration,
    /// Whether it comes after the warm-up.
    pub measured: bool,
}

impl Workload {
    /// Checks `options` against `network`.
    pub fn new(network: &Network, options: &LoadOptions) -> Result<Self> {
        let bad = |problem: &str| Err(LabError::BadInput(problem.into()));
        let (pairs, duration) = (pairs(network, options)?, options.duration);
        let per_second = options.arrivals * pairs.len() as f64;
        if !(options.arrivals > 0.0 && options.arrivals.is_finite()) {
            return bad("--arrivals is requests a second from each sender; give a number above 0");
        } else if pairs.is_empty() {
            return bad(
                "no sender can reach a receiver at another edge router; check --from and --to",
            );
        } else if per_second > MOST_PER_SECOND
            || per_second * duration.as_secs_f64() > MOST_REQUESTS
            || duration > LONGEST
        {
            return bad(
                "a load is limited to 100,000 requests a second, 5,000,000 in all and 30 days; \
                        lower --arrivals or --duration",
            );
        } else if options.spread != Spread::Equal && !options.is_between_all() {
            return bad(
                "--spread divides requests among all edge routers; leave out --from and --to",
            );
        } else if options.reshuffle.is_some() && options.spread != Spread::Shifting {
            return bad("--reshuffle has no effect on this spread; add --spread shifting");
        }
        let holding = options.holding.unwrap_or(duration);
        let flows_at_once = per_second * holding.min(duration).as_secs_f64();
        let rate = options.rate.unwrap_or_else(|| overloading(network, &pairs, flows_at_once));
        let mut offered = OfferedLoad::new(rate, holding, duration);
        (offered.warmup, offered.spread, offered.seed) =
            (options.warmup, options.spread, options.seed);
        offered.reshuffle = options.reshuffle.unwrap_or(duration / 3 + Duration::from_millis(1));
        offered.arrivals = Some(options.arrivals);
        if !options.is_between_all() {
            // A matrix is scaled to so many requests for each edge router there is.
            offered.arrivals = Some(per_second / network.edge_routers().count() as f64);
            offered.demands = Some(matrix(&pairs).collect());
        }
        let stream = Requests::new(network, &offered);
        Ok(Self {
            pairs,
            stream: stream.map_err(|error| LabError::BadInput(error.to_string()))?,
            offered,
        })
    }

    pub(super) fn receivers(&self) -> BTreeSet<RouterId> {
        self.pairs.values().flatten().copied().collect()
    }

    /// The requests in order, without those between parts of the network that nothing joins.
    pub(super) fn arrivals(&self) -> impl Iterator<Item = Arrival> {
        self.stream.clone().filter_map(|request| {
            let (at, from, to) =
                (request.at - Time::ZERO, request.from, *request.receivers().first()?);
            let holding = request.holding.min(self.offered.duration.saturating_sub(at));
            let measured = at >= self.offered.warmup;
            self.pairs.get(&from)?.contains(&to).then_some(Arrival {
                at,
                from,
                to,
                rate: request.rate,
                holding,
                measured,
            })
        })
    }
}

fn pairs(network: &Network, options: &LoadOptions) -> Result<Pairs> {
    let named = |names: &[String]| -> Result<BTreeSet<RouterId>> {
        if names.is_empty() {
            return Ok(network.edge_routers().collect());
        }
        names.iter().map(|name| Ok(network.edge_of(network.endpoint(name)?))).collect()
    };
    let receivers = named(&options.to)?;
    let pairs = named(&options.from)?
        .into_iter()
        .map(|from| (from, &receivers & &reachable(network, from)));
    Ok(pairs.filter(|(_, receivers)| !receivers.is_empty()).collect())
}

/// Weights under which every sender is as busy as the next.
fn matrix(pairs: &Pairs) -> impl Iterator<Item = Traffic> {
    pairs.iter().flat_map(|(&from, receivers)| {
        let weight = Bandwidth::from_bps(1_000_000_000 / receivers.len() as u64);
        receivers.iter().map(move |&to| Traffic::new(from, to, weight))
    })
}

/// The other routers that links lead to from `start`.
pub(crate) fn reachable(network: &Network, start: RouterId) -> BTreeSet<RouterId> {
    let (mut seen, mut stack) = (BTreeSet::new(), vec![start]);
    while let Some(router) = stack.pop() {
        let neighbours = network[router].links.iter().map(|&link| network[link].to);
        stack.extend(neighbours.filter(|&next| next != start && seen.insert(next)));
    }
    seen
}

/// A range of one to ten, as in Bakiras and Li. However few the requests, the mean stays within
/// a twentieth of a sender's links, so that single requests fit an idle network.
fn overloading(network: &Network, pairs: &Pairs, flows: f64) -> RateRange {
    let links = pairs.keys().flat_map(|&from| &network[from].links);
    let capacity: f64 = links.map(|&link| network[link].reservable().bps() as f64).sum();
    let mean = (OVERLOAD * capacity / flows).min(capacity / pairs.len() as f64 / 20.0);
    let least = (mean / 5.5).clamp(1.0, Bandwidth::MAX.bps() as f64 / 10.0);
    let step = 10f64.powf((least.log10().floor() - 1.0).max(0.0));
    let least = ((least / step).round() * step) as u64;
    RateRange::new(Bandwidth::from_bps(least), Bandwidth::from_bps(least * 10))
}

#[cfg(test)]
mod tests {
    use flowlane_formats::{NetworkOptions, read_network};

    use super::*;

    #[test]
    fn each_named_sender_offers_the_arrival_rate_to_the_named_receivers() {
        let network = read_network("three-domains", &NetworkOptions::default()).unwrap().network;
        let mut options = LoadOptions::new(500.0, Duration::from_secs(20));
        (options.from, options.to) =
            (vec!["S".into(), "R1".into()], vec!["R1".into(), "R2".into()]);
        let stream =
            |o: &LoadOptions| Workload::new(&network, o).unwrap().arrivals().collect::<Vec<_>>();
        let first = stream(&options);
        let mut counts = BTreeMap::new();
        for Arrival { from, to, at, holding, .. } in &first {
            *counts.entry((&*network[*from].name, &*network[*to].name)).or_insert(0u32) += 1;
            assert!(*at + *holding <= options.duration);
        }
        let expected =
            [(("A.E1", "B.E3"), 5_000), (("A.E1", "C.E2"), 5_000), (("B.E3", "C.E2"), 10_000)];
        assert_eq!(counts.len(), expected.len());
        // The standard deviation is at most 100.
        assert!(
            expected.iter().all(|(pair, mean)| counts[pair].abs_diff(*mean) < 400),
            "{counts:?}"
        );
        assert_eq!(first, stream(&options));
        options.seed = 2;
        assert_ne!(first, stream(&options));
    }
}
