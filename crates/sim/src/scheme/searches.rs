//! Requests with a service, decided by a path policy: by each edge router over its labelled paths
//! and within its shares, or by a central router over the whole graph.

mod books;
mod queues;

use std::collections::BTreeMap;
use std::ops::{AddAssign, SubAssign};
use std::time::Duration;

use flowlane_model::{Bandwidth, Classes, LinkId, Network, RouterId};
use flowlane_te::policy::{
    self, Ask, BestEffort, Links, Part, Policy, Protected, Restoration, Shift, Sparing,
};

use self::books::Books;
use super::{Control, Delays, Edges};
use crate::settings::edge_count;
use crate::{Request, Service};

/// What an admitted request holds.
pub(crate) struct Held {
    from: RouterId,
    to: RouterId,
    class: u8,
    parts: Vec<Part<Vec<LinkId>>>,
    /// The flow's mean rate, and what its parts reserve together.
    mean_of: [Bandwidth; 2],
    protected: Option<Protected>,
}

impl Held {
    fn amount(&self) -> Bandwidth {
        self.mean_of[1]
    }
}

#[derive(Default)]
pub(crate) enum Flow {
    #[default]
    Refused,
    Whole(Box<Held>),
    /// A key to [`Served::spread`], where rebalancing finds it.
    Spread(u64),
}

pub(crate) struct Served<'a> {
    network: &'a Network,
    service: &'a Service,
    policy: Policy,
    classes: &'a Classes,
    bound: Option<BestEffort>,
    /// `None` for the central router.
    edges: Option<Edges<'a>>,
    /// The central router's shares.
    whole: Vec<Bandwidth>,
    /// By edge router, or the central router's alone.
    books: Vec<Books>,
    restoration: Restoration,
    spread: BTreeMap<u64, Held>,
    admitted: u64,
    /// The mean rates of all flows.
    carried: Bandwidth,
}

impl<'a> Served<'a> {
    pub(crate) fn new(
        network: &'a Network,
        service: &'a Service,
        edges: Option<Edges<'a>>,
    ) -> Self {
        let links = network.links().len();
        let deciders = if edges.is_some() { edge_count(network) } else { 1 };
        Self {
            network,
            service,
            policy: service.policy(network),
            classes: service.classes(network),
            bound: service.best_effort(network),
            edges,
            whole: network.links().iter().map(|link| link.reservable()).collect(),
            books: vec![Books::new(links); deciders],
            restoration: Restoration::new(links),
            spread: BTreeMap::new(),
            admitted: 0,
            carried: Bandwidth::ZERO,
        }
    }

    fn decider(&self, from: RouterId) -> usize {
        if self.edges.is_some() { from.index() } else { 0 }
    }

    /// The links as whoever decides for `from` sees them, for a request of `class`.
    fn links(&self, from: RouterId, class: u8) -> Links<'_, impl Fn(LinkId) -> Bandwidth> {
        let books = &self.books[self.decider(from)];
        let shares = self.edges.as_ref().map_or(&*self.whole, |edges| edges.shares(from));
        let free = move |link: LinkId| {
            let share = shares[link.index()] - self.restoration.spare(link);
            books.room(self.classes, link, share, class)
        };
        let sparing = self.bound.as_ref().map(|bound| Sparing { bound, means: &books.means });
        Links { network: self.network, shares, free, sparing }
    }

    fn route(&self, request: &Request, ask: &Ask) -> Option<Held> {
        let (from, to, class) = (request.from, request.receivers()[0], request.class);
        let links = self.links(from, class);
        let labelled = self.edges.as_ref().map(|edges| edges.paths(from, to));
        let mut protected = None;
        let parts = if self.service.split {
            let free = |link| width(&links, link, [ask.mean, ask.rate]);
            match labelled {
                Some(paths) => {
                    let parts = policy::split(paths, ask.rate, free).ok()?.into_iter();
                    parts
                        .map(|Part { path, rate }| Part { path: path.links.to_vec(), rate })
                        .collect()
                }
                None => policy::search_split(self.network, from, to, ask.rate, free).ok()?,
            }
        } else if self.service.protect {
            let flow = protected.insert(self.restoration.route(from, to, ask, &links)?);
            vec![Part { path: flow.active.clone(), rate: flow.rate }]
        } else if let Some(paths) = labelled {
            let choice = self.policy.choose(paths, ask, &links).ok()?;
            vec![Part { path: choice.path.links.to_vec(), rate: choice.amount }]
        } else {
            let choice = self.policy.search(from, to, ask, &links)?;
            vec![Part { path: choice.path, rate: choice.amount }]
        };
        let mean_of = [ask.mean, parts.iter().map(|part| part.rate).sum()];
        Some(Held { from, to, class, parts, mean_of, protected })
    }

    /// Books a flow's parts, or frees them, as `apply` does.
    fn change(&mut self, held: &Held, apply: fn(&mut Bandwidth, Bandwidth)) {
        let decider = self.decider(held.from);
        let [mean, amount] = held.mean_of.map(|rate| u128::from(rate.bps()));
        for (at, part) in held.parts.iter().enumerate() {
            for link in &part.path {
                let crosses = |part: &&Part<Vec<LinkId>>| part.path.contains(link);
                if held.parts[..at].iter().any(|earlier| crosses(&earlier)) {
                    continue;
                }
                // Rounded up once for the link, which is what `width` leaves room for.
                let rate: Bandwidth = held.parts.iter().filter(crosses).map(|p| p.rate).sum();
                let mean = (u128::from(rate.bps()) * mean).div_ceil(amount);
                let rates = [rate, Bandwidth::from_bps(mean as u64)];
                self.books[decider].change(*link, held.class, rates, apply);
            }
        }
        apply(&mut self.carried, held.mean_of[0]);
    }

    fn means(&self) -> Vec<Bandwidth> {
        let on = |link: LinkId| self.books.iter().map(|books| books.means[link.index()]).sum();
        self.network.link_ids().map(on).collect()
    }

    /// One shift for each split flow. All go by the same round-trip times, as if measured before.
    fn rebalance(&mut self) {
        let round_trips = queues::round_trips(self.network, &self.means());
        let mut spread = std::mem::take(&mut self.spread);
        for held in spread.values_mut() {
            let times = held.parts.iter().map(|part| queues::along(&part.path, &round_trips));
            let shift = {
                let links = self.links(held.from, held.class);
                let free = |link| width(&links, link, held.mean_of);
                policy::rebalance(&held.parts, &times.collect::<Vec<_>>(), free)
            };
            if let Some(Shift { from, to, rate }) = shift {
                self.change(held, SubAssign::sub_assign);
                held.parts[from].rate -= rate;
                held.parts[to].rate += rate;
                self.change(held, AddAssign::add_assign);
            }
        }
        self.spread = spread;
    }
}

/// `rate` times a fraction, rounded down.
fn scaled(rate: Bandwidth, [above, below]: [Bandwidth; 2]) -> Bandwidth {
    let bps = u128::from(rate.bps()) * u128::from(above.bps()) / u128::from(below.bps().max(1));
    Bandwidth::from_bps(bps.try_into().unwrap_or(u64::MAX))
}

/// What a part of a flow with this mean and rate may take of a link, within the best-effort bound.
fn width(
    links: &Links<impl Fn(LinkId) -> Bandwidth>,
    link: LinkId,
    [mean, rate]: [Bandwidth; 2],
) -> Bandwidth {
    let free = (links.free)(link);
    links.sparing.map_or(free, |_| free.min(scaled(links.mean_room(link), [rate, mean])))
}

impl Control for Served<'_> {
    type Flow = Flow;

    fn admit(&mut self, request: &Request, flow: &mut Flow, admitted: &mut [bool]) {
        let mean = request.rate.bps() as f64 * self.service.mean_ratio.unwrap_or(1.0);
        let ask = Ask {
            rate: request.rate,
            mean: Bandwidth::from_bps(mean.ceil() as u64).min(request.rate),
            delay: request.delay,
            max_hops: self.service.max_hops,
        };
        let held = self.route(request, &ask);
        admitted[0] = held.is_some();
        if let Some(edges) = &mut self.edges {
            edges.count_request(
                request.from,
                request.receivers()[0],
                &ask,
                held.as_ref().map(Held::amount),
            );
        }
        let Some(held) = held else { return };
        self.change(&held, AddAssign::add_assign);
        held.protected.iter().for_each(|flow| self.restoration.add(flow));
        self.admitted += 1;
        *flow = match held.parts.len() {
            1 => Flow::Whole(Box::new(held)),
            _ => {
                self.spread.insert(self.admitted, held);
                Flow::Spread(self.admitted)
            }
        };
    }

    fn release(&mut self, flow: &mut Flow, held_for: Duration) {
        let held = match std::mem::take(flow) {
            Flow::Refused => None,
            Flow::Whole(held) => Some(*held),
            Flow::Spread(key) => self.spread.remove(&key),
        };
        let Some(held) = held else { return };
        self.change(&held, SubAssign::sub_assign);
        held.protected.iter().for_each(|flow| self.restoration.remove(flow));
        if let Some(edges) = &mut self.edges {
            edges.count_end(held.from, held.to, held.amount(), held_for);
        }
    }

    fn reallocate(&mut self, elapsed: Duration) {
        if let Some(edges) = &mut self.edges {
            let floors = |edge: RouterId| {
                let floor =
                    |link| self.books[edge.index()].floor(self.classes, self.bound.as_ref(), link);
                self.network.link_ids().map(floor).collect()
            };
            edges.reallocate_above(elapsed, floors);
        }
        if self.service.rebalance {
            self.rebalance();
        }
    }

    fn reserved(&self) -> Vec<Bandwidth> {
        let active = |link| self.books.iter().map(|books| books.reserved(link)).sum::<Bandwidth>();
        self.network.link_ids().map(|link| active(link) + self.restoration.spare(link)).collect()
    }

    fn delays(&self) -> Delays {
        let means = self.means();
        let round_trips = queues::round_trips(self.network, &means);
        let weighted = means.iter().zip(round_trips).map(|(mean, time)| mean.bps() as f64 * time);
        let carried = self.carried.bps() as f64;
        Delays {
            best_effort_s: self.bound.as_ref().map(|bound| bound.delay(&means)),
            round_trip_s: (carried > 0.0).then(|| weighted.sum::<f64>() / carried),
        }
    }
}
