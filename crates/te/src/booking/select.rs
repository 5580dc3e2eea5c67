//! Constraint-based selection among an edge router's labelled paths: which a flow takes, and how
//! much is reserved on them.

use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{Bandwidth, FlowLabel, LinkId, Network};
use smallvec::SmallVec;

use super::{Booking, Leg, Reach};
use crate::policy::{self, Ask, DelayBound, Links, Part, Policy, Unfit};
use crate::{Admission, LabelledPath, Shortfall, are_disjoint};

/// The most shifts of rate made to equalise the round-trip times of a split flow.
const MAX_SHIFTS: usize = 16;
/// The packet by which a round trip is estimated.
const PACKET_BITS: f64 = 12_000.0;

/// What a flow needs of one domain.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Need {
    /// The number of the ingress in flow labels.
    pub root: u8,
    /// The number of the egress in flow labels.
    pub egress: u8,
    /// The peering that the flow arrives on.
    pub entry: Option<LinkId>,
    /// Its class.
    pub class: u8,
    /// Its rates, and its delay budget for the path from here to the receiver.
    pub ask: Ask,
    /// The part of that path that lies in downstream domains.
    pub beyond: Reach,
    /// Whether it needs a backup.
    pub protect: bool,
    /// Whether it may take several paths. It then has no delay bound and no backup.
    pub split: bool,
    /// How to choose among the paths that fit.
    pub policy: Policy,
}

impl Need {
    /// A steady rate in the first class, on the shortest path that fits.
    pub fn new(root: u8, egress: u8, entry: Option<LinkId>, rate: Bandwidth) -> Self {
        let (ask, beyond, policy) = (Ask::new(rate), Reach::default(), Policy::ShortestHop);
        Self { root, egress, entry, class: 0, ask, beyond, protect: false, split: false, policy }
    }

    /// The request, with `allotted` as the delay budget for this domain alone.
    pub(super) fn within(&self, allotted: Option<Duration>) -> Ask {
        let delay = self.ask.delay.zip(allotted);
        Ask { delay: delay.map(|(bound, budget)| DelayBound { budget, ..bound }), ..self.ask }
    }

    /// This domain's part of the delay budget: its own propagation, plus a part of the remaining
    /// slack in proportion to its hops. Every domain then needs the same rate, which is that of
    /// Chpenst's equation 6-2 for the whole path.
    fn allot(&self, budget: Duration, own: Reach) -> Result<Duration, Unfit> {
        let whole = own.then(self.beyond);
        let slack = budget.checked_sub(whole.propagation).filter(|slack| !slack.is_zero());
        let slack = slack.ok_or(Unfit::Delay { least: whole.propagation })?;
        Ok(own.propagation + slack.saturating_mul(own.hops.into()) / whole.hops.max(1).into())
    }
}

/// Why a need cannot be met.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unmet {
    /// No path fits.
    Unfit(Unfit),
    /// A path fits, but no backup for it does.
    Backup(Unfit),
    /// No two of the paths that are up are link-disjoint.
    NoDisjointPair,
    /// All paths together have only this much room.
    Together(Bandwidth),
}

impl From<Unfit> for Unmet {
    fn from(unfit: Unfit) -> Self {
        Self::Unfit(unfit)
    }
}

impl Unmet {
    /// The link that has too little room, with what it has and what is needed, if it is one link.
    pub(crate) fn link(self) -> Option<(LinkId, Bandwidth, Bandwidth)> {
        match self {
            Self::Unfit(unfit) | Self::Backup(unfit) => match unfit {
                Unfit::Room(Shortfall::Link { link, free, needed }) => Some((link, free, needed)),
                Unfit::BestEffort { link, room, needed } => Some((link, room, needed)),
                _ => None,
            },
            Self::NoDisjointPair | Self::Together(_) => None,
        }
    }
}

const NO_PATH: Unfit = Unfit::Room(Shortfall::NoPath);

/// A labelled path, and all its links with the peering before it.
#[derive(Debug, Clone)]
pub(super) struct Candidate {
    pub(super) path: LabelledPath,
    links: SmallVec<[LinkId; 12]>,
}

impl AsRef<[LinkId]> for Candidate {
    fn as_ref(&self) -> &[LinkId] {
        &self.links
    }
}

impl Candidate {
    pub(super) fn is_disjoint(&self, path: &LabelledPath) -> bool {
        !path.links.is_empty() && are_disjoint(&self.path.links, &path.links)
    }
}

impl Admission {
    /// A booking that meets a need within what is free. Nothing is reserved yet.
    pub fn plan(&self, network: &Network, need: &Need) -> Result<Booking, Unmet> {
        self.plan_among(network, need, &self.candidates(need))
    }

    /// As [`plan`](Self::plan), on the paths of `before` if they will do.
    pub fn replan(
        &self,
        network: &Network,
        need: &Need,
        before: &Booking,
    ) -> Result<Booking, Unmet> {
        let mut candidates = self.candidates(need);
        candidates.retain(|candidate| before.all_legs().any(|leg| leg.path == candidate.path));
        self.plan_among(network, need, &candidates).or_else(|_| self.plan(network, need))
    }

    /// Adds the backup that needs the least new bandwidth to a booking that is not reserved.
    pub fn protect(
        &self,
        network: &Network,
        need: &Need,
        bare: &Booking,
    ) -> Result<Booking, Unmet> {
        self.add_backup(network, &need.within(bare.allotted), bare, &self.candidates(need))
    }

    /// By link, the share above its [floor](Self::floor) that this router would need for a flow.
    pub fn wanted_for(&self, network: &Network, need: &Need) -> Vec<(LinkId, Bandwidth)> {
        let mut ideal = self.clone();
        ideal.raise(&network.links().iter().map(|link| link.reservable()).collect::<Vec<_>>());
        let Ok(booking) = ideal.plan(network, need) else { return Vec::new() };
        ideal.book(&booking);
        booking.links().map(|link| (link, ideal.floor(link) - self.floor(link))).collect()
    }

    /// The paths to the egress that are up, shortest first.
    pub(super) fn candidates(&self, need: &Need) -> Vec<Candidate> {
        let candidate = |path: LabelledPath| Candidate {
            links: need.entry.iter().chain(&*path.links).copied().collect(),
            path,
        };
        if need.egress == need.root {
            let label = FlowLabel::new(need.root, need.root, 0);
            return vec![candidate(LabelledPath { label, links: Arc::default() })];
        }
        let alive = self.paths_to(need.egress).iter().filter(|path| self.is_alive(&path.links));
        alive.cloned().map(candidate).collect()
    }

    pub(super) fn plan_among(
        &self,
        network: &Network,
        need: &Need,
        candidates: &[Candidate],
    ) -> Result<Booking, Unmet> {
        let is_here = candidates.iter().any(|candidate| candidate.links.is_empty());
        let Some(bound) = need.ask.delay.filter(|_| !is_here) else {
            let booking = self.route(network, need, None, candidates)?;
            return Ok(Booking { allotted: need.ask.delay.map(|_| Duration::ZERO), ..booking });
        };
        // Each path needs a different part of the budget. The smallest that works leaves the most
        // for other domains.
        let (mut parts, mut nearest) = (Vec::new(), NO_PATH);
        for candidate in candidates {
            match need.allot(bound.budget, Reach::of(network, &candidate.links)) {
                Ok(part) => parts.push(part),
                Err(unfit) => nearest = nearest.nearer(unfit),
            }
        }
        parts.sort_unstable();
        parts.dedup();
        let mut outcome = Err(nearest.into());
        for part in parts {
            outcome = self.route(network, need, Some(part), candidates);
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    fn route(
        &self,
        network: &Network,
        need: &Need,
        allotted: Option<Duration>,
        candidates: &[Candidate],
    ) -> Result<Booking, Unmet> {
        let ask = need.within(allotted);
        let free = |link| self.room(link, need.class).held;
        let links = Links { network, shares: self.shares(), free, sparing: self.sparing() };
        let booking =
            |legs| Booking { class: need.class, entry: need.entry, legs, backup: None, allotted };
        let best = |candidates: &[&Candidate]| {
            let choice = need.policy.choose(candidates.iter().copied(), &ask, &links)?;
            Ok::<_, Unfit>(booking([leg(choice.path, &ask, choice.amount)].into()))
        };
        let mut open: Vec<&Candidate> = candidates.iter().collect();
        if need.split && candidates.len() > 1 {
            return best(&open).or_else(|_| {
                let split = booking(self.spread(network, need, candidates)?);
                Ok(self.admits(&split).map(|()| split)?)
            });
        }
        if !need.protect || need.egress == need.root || candidates.is_empty() {
            return Ok(best(&open)?);
        }
        open.retain(|candidate| candidates.iter().any(|other| other.is_disjoint(&candidate.path)));
        let mut first_failure = open.is_empty().then_some(Unmet::NoDisjointPair);
        loop {
            let bare = best(&open).map_err(|unfit| first_failure.unwrap_or(unfit.into()))?;
            match self.add_backup(network, &ask, &bare, candidates) {
                Ok(protected) => return Ok(protected),
                Err(unmet) => first_failure = first_failure.or(Some(unmet)),
            }
            open.retain(|candidate| candidate.path != bare.legs[0].path);
        }
    }

    fn add_backup(
        &self,
        network: &Network,
        ask: &Ask,
        bare: &Booking,
        candidates: &[Candidate],
    ) -> Result<Booking, Unmet> {
        let with = |candidate: &Candidate| {
            let Reach { hops, propagation } = Reach::of(network, &candidate.links);
            let held = ask.amount(hops.into(), propagation);
            let held = held.ok_or(Unfit::Delay { least: propagation })?;
            let booking = Booking { backup: Some(leg(candidate, ask, held)), ..bare.clone() };
            self.admits(&booking).map(|()| booking)
        };
        let cost = |booking: &Booking| -> Bandwidth {
            let growth =
                |(link, primary, load)| self.backups.growth(link, bare.class, primary, load);
            booking.shared_loads().map(|shared| growth(shared).held).sum()
        };
        let disjoint =
            candidates.iter().filter(|candidate| candidate.is_disjoint(&bare.legs[0].path));
        let tried: Vec<Result<Booking, Unfit>> = disjoint.map(with).collect();
        tried.iter().flatten().min_by_key(|booking| cost(booking)).cloned().ok_or_else(|| {
            let nearest = tried.iter().filter_map(|tried| tried.as_ref().err()).copied();
            nearest.reduce(Unfit::nearer).map_or(Unmet::NoDisjointPair, Unmet::Backup)
        })
    }

    /// Divides a rate over several paths, and moves it towards the quicker ones.
    fn spread(
        &self,
        network: &Network,
        need: &Need,
        candidates: &[Candidate],
    ) -> Result<SmallVec<[Leg; 1]>, Unmet> {
        let Ask { rate, mean, .. } = need.ask;
        let free = |link| self.room(link, need.class).width(rate, mean);
        let mut parts = policy::split(candidates, rate, free).map_err(Unmet::Together)?;
        for _ in (0..MAX_SHIFTS).take_while(|_| self.balances_splits) {
            let left = |link: LinkId| {
                let crossing = parts.iter().filter(|part| part.path.links.contains(&link));
                free(link) - crossing.map(|part| part.rate).sum()
            };
            let trips: Vec<Duration> =
                parts.iter().map(|part| round_trip(network, &part.path.path, left)).collect();
            let Some(shift) = policy::rebalance(&parts, &trips, left) else { break };
            parts[shift.from].rate -= shift.rate;
            parts[shift.to].rate += shift.rate;
        }
        let leg = |part: Part<&Candidate>| Leg::part(part.path.path.clone(), part.rate, &need.ask);
        Ok(parts.into_iter().map(leg).collect())
    }
}

fn leg(candidate: &Candidate, ask: &Ask, held: Bandwidth) -> Leg {
    Leg { path: candidate.path.clone(), rate: ask.rate, held, mean: ask.mean }
}

/// An estimate: propagation both ways, and at each link an M/M/1 queue that drains at what is
/// `left`.
fn round_trip(
    network: &Network,
    path: &LabelledPath,
    left: impl Fn(LinkId) -> Bandwidth,
) -> Duration {
    let waits = path.links.iter().map(|&link| PACKET_BITS / left(link).bps().max(1) as f64);
    let propagation = Reach::of(network, &*path.links).propagation;
    propagation.saturating_mul(2).saturating_add(Duration::from_secs_f64(waits.sum()))
}
