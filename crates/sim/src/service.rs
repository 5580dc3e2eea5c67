//! What requests ask for beyond bandwidth, and the policy that chooses their paths.

use std::time::Duration;

use flowlane_model::{
    Bandwidth, BestEffortBound, Classes, DomainId, LinkId, Network, Queue, format_duration,
};
use flowlane_te::policy::{BestEffort, DelayBound, Policy};
use flowlane_te::{Rules, Terms};
use flowlane_workload::require;

use crate::{Request, Scheme, Settings, SimError};

const FULL_PACKET: u32 = 1500;

/// The service of a run's requests. With the default, paths are chosen as the scheme does by
/// itself. Anything else brings in a path policy, and with it the network's classes and its bound
/// for best-effort traffic.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Service {
    /// How paths are chosen. By default `linear` under a delay bound, `best-effort` under a bound
    /// for best-effort traffic, and otherwise `shortest-hop`.
    pub policy: Option<Policy>,
    /// Every request's delay bound.
    pub max_delay: Option<Duration>,
    /// The bytes that the bound is for. By default 1,500.
    pub burst: Option<u32>,
    /// The most links on a path.
    pub max_hops: Option<u16>,
    /// A request's mean rate over its effective rate. By default 1.
    pub mean_ratio: Option<f64>,
    /// Best-effort load on every link, in place of the network's.
    pub best_effort_load: Option<Bandwidth>,
    /// The bound on best-effort traffic's mean delay, in place of the network's.
    pub best_effort_delay: Option<Duration>,
    /// Makes the queues G/G/1, with this deviation.
    pub best_effort_deviation: Option<Duration>,
    /// Classes in place of the network's. Each request's is drawn uniformly.
    pub classes: Option<Classes>,
    /// Whether each request gets a link-disjoint backup, routed by PI-ER.
    pub protect: bool,
    /// Whether a request that no single path can carry is spread over several.
    pub split: bool,
    /// Whether split requests move rate to their quicker paths once a period.
    pub rebalance: bool,
    /// Whether a request takes bandwidth from the classes that its own outranks. With nothing else
    /// but `classes` set, edge routers choose paths as daemons do, and not by a policy.
    pub preempt: bool,
}

impl Service {
    pub(crate) fn is_plain(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn delay(&self) -> Option<DelayBound> {
        let burst = self.burst.unwrap_or(FULL_PACKET);
        self.max_delay.map(|budget| DelayBound { budget, burst })
    }

    pub(crate) fn classes<'a>(&'a self, network: &'a Network) -> &'a Classes {
        self.classes.as_ref().unwrap_or(network.classes())
    }

    /// What deciders keep to, on a network of one domain.
    pub(crate) fn rules(&self, network: &Network) -> Rules {
        let mut rules = Rules::default();
        rules.classes = self.classes(network).clone();
        rules.best_effort = self.best_effort(network);
        rules.policy = self.policy(network);
        rules.max_hops = self.max_hops;
        rules.preempts = self.preempt;
        rules.counts_means = true;
        rules
    }

    /// What a request asks beyond its rate.
    pub(crate) fn terms(&self, request: &Request) -> Terms {
        let mean =
            |ratio: f64| Bandwidth::from_bps((request.rate.bps() as f64 * ratio).ceil() as u64);
        let mut terms = Terms::default();
        terms.class = request.class();
        terms.delay = request.delay;
        terms.mean = self.mean_ratio.map(mean);
        terms.protect = self.protect;
        terms.split = self.split;
        terms
    }

    /// The policy that applies on a network, unless that is left to each request.
    fn policy(&self, network: &Network) -> Option<Policy> {
        let only_preempts =
            Self { preempt: true, classes: self.classes.clone(), ..Self::default() };
        (*self != only_preempts).then(|| {
            self.policy.unwrap_or(match (self.max_delay, self.promise(network)) {
                (Some(_), _) => Policy::Linear,
                (None, Some(_)) if !self.split => Policy::BestEffort,
                (None, _) => Policy::ShortestHop,
            })
        })
    }

    fn promise(&self, network: &Network) -> Option<BestEffortBound> {
        let bound = network.best_effort().or(self.best_effort_delay.map(BestEffortBound::new))?;
        Some(BestEffortBound {
            max_delay: self.best_effort_delay.unwrap_or(bound.max_delay),
            queue: self
                .best_effort_deviation
                .map_or(bound.queue, |deviation| Queue::Gg1 { deviation }),
            ..bound
        })
    }

    /// The bound for best-effort traffic on a network of one domain.
    pub(crate) fn best_effort(&self, network: &Network) -> Option<BestEffort> {
        let load = |link: LinkId| self.best_effort_load.unwrap_or(network[link].best_effort);
        Some(BestEffort::new(network, DomainId::new(0), self.promise(network)?, load))
    }

    /// What is set, in words.
    pub fn phrases(&self) -> Vec<String> {
        let time = |what: &str, span: Duration| format!("{what} {}", format_duration(span));
        let limits = |classes: &Classes| {
            let limits: Vec<String> = classes.types().iter().map(|c| c.limit.to_string()).collect();
            format!("{} classes of {}", classes.model().name().to_uppercase(), limits.join(" / "))
        };
        let phrases = [
            self.policy.map(|policy| format!("policy {policy}")),
            self.delay().map(|bound| time(&format!("{} bytes within", bound.burst), bound.budget)),
            self.max_hops.map(|hops| format!("at most {hops} hops")),
            self.mean_ratio.map(|ratio| format!("mean rates {ratio} of effective rates")),
            self.best_effort_load.map(|load| format!("{load} of best effort per link")),
            self.best_effort_delay.map(|span| time("best effort within", span)),
            self.best_effort_deviation.map(|span| time("G/G/1 queues with a deviation of", span)),
            self.classes.as_ref().map(limits),
            self.protect.then(|| "protected".into()),
            self.split.then(|| "split".into()),
            self.rebalance.then(|| "rebalanced".into()),
            self.preempt.then(|| "pre-empting".into()),
        ];
        phrases.into_iter().flatten().collect()
    }

    /// Whether this service can be simulated with the rest of `settings`.
    pub(crate) fn check(&self, settings: &Settings, network: &Network) -> Result<(), SimError> {
        if self.is_plain() {
            return Ok(());
        }
        require!(
            network.domains().len() == 1,
            "path policies are simulated within one domain, and this network has {}; \
             give one of them alone",
            network.domains().len()
        );
        require!(settings.receivers == 1, "path policies are for unicast; leave out the receivers");
        let types = self.classes(network).types();
        let outranks = |setup| types.iter().any(|other| setup < other.holding_priority);
        require!(
            !self.preempt || types.iter().any(|class| outranks(class.setup_priority)),
            "no class outranks another, so none would pre-empt; give the classes priorities"
        );
        self.check_values()?;
        let quickest = network.links().iter().map(|link| link.delay.unwrap_or_default()).min();
        require!(
            self.max_delay.is_none_or(|bound| Some(bound) > quickest),
            "no path can meet the delay bound, since the quickest link takes {}; raise it",
            format_duration(quickest.unwrap_or_default())
        );
        self.check_best_effort(network)?;
        self.check_modes(settings.scheme)
    }

    fn check_values(&self) -> Result<(), SimError> {
        require!(
            self.mean_ratio.is_none_or(|ratio| ratio > 0.0 && ratio <= 1.0),
            "a mean rate is above zero and at most the effective rate; write a ratio such as 0.5"
        );
        require!(
            ![self.max_delay, self.best_effort_delay].contains(&Some(Duration::ZERO)),
            "no path has a delay of zero; write a bound such as 50ms"
        );
        require!(self.max_hops != Some(0), "a path has a hop at least; raise the hop limit");
        require!(self.burst != Some(0), "the burst is empty; write its bytes, such as 1500");
        require!(
            self.burst.is_none() || self.max_delay.is_some(),
            "a burst matters only to a delay bound; give the maximum delay too"
        );
        Ok(())
    }

    fn check_best_effort(&self, network: &Network) -> Result<(), SimError> {
        let Some(bound) = self.best_effort(network) else {
            require!(
                self.best_effort_load.is_none()
                    && self.best_effort_deviation.is_none()
                    && self.policy != Some(Policy::BestEffort),
                "best-effort traffic has no bound; give its delay, such as 12ms, or a \
                 [best_effort] table in the network file"
            );
            return Ok(());
        };
        require!(
            self.best_effort_load.is_some()
                || network.links().iter().any(|link| !link.best_effort.is_zero()),
            "no link has best-effort traffic to spare; give its load, here or in the network file"
        );
        let alone = bound.delay(&vec![Bandwidth::ZERO; network.links().len()]);
        require!(alone.is_finite(), "the best-effort load fills a link by itself; lower it");
        require!(
            network.link_ids().any(|link| !bound.ceiling(link).is_zero()),
            "best-effort traffic takes {:.3} ms with nothing reserved, which leaves no room on \
             any link; raise its bound",
            alone * 1e3
        );
        Ok(())
    }

    fn check_modes(&self, scheme: Scheme) -> Result<(), SimError> {
        require!(self.split || !self.rebalance, "only split requests are rebalanced; split them");
        require!(!(self.split && self.protect), "a request is split or protected; choose one");
        require!(
            !(self.split || self.protect) || (self.policy.is_none() && self.max_delay.is_none()),
            "split and protected requests have their own way to choose paths; leave out the \
             policy and the delay bound"
        );
        require!(
            !self.split || self.max_hops.is_none(),
            "a split request takes as many hops as it needs; leave out the hop limit"
        );
        require!(
            !self.protect || scheme == Scheme::Cspf,
            "PI-ER, which routes protected requests, is central; choose the scheme `cspf`"
        );
        require!(
            !self.preempt || scheme != Scheme::Cspf,
            "only edge routers pre-empt; choose another scheme than `cspf`"
        );
        Ok(())
    }
}
