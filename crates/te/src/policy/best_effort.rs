//! A bound on the mean delay of best-effort traffic, as a ceiling on the mean rate that
//! reservations may put on each link, and the cost of nearing it (Spitler and Lee, section III).
//!
//! An edge router sees only its own reservations. It may use the same part of a link's ceiling as
//! its share is of the link. Shares add up to at most the link, so the means add up to at most the
//! ceiling, provided that no edge gives up the share that [covers](BestEffort::cover) its means.

use std::time::Duration;

use flowlane_model::{Bandwidth, BestEffortBound, DomainId, Link, LinkId, Network, Queue};

/// One link. The floats are in packets a second.
#[derive(Debug, Clone, Copy)]
struct LinkQueue {
    reservable: Bandwidth,
    /// At most `reservable`, above which it could not bind.
    ceiling: Bandwidth,
    load: f64,
    /// The capacity less the set-asides and the load.
    idle: f64,
    /// The link adds a constant and `weight / (idle - means)` to the domain's mean delay.
    weight: f64,
    constant: f64,
}

/// A [`BestEffortBound`] worked out for each link of a domain.
#[derive(Debug, Clone)]
pub struct BestEffort {
    max_delay: Duration,
    packet_bits: f64,
    links: Vec<LinkQueue>,
}

impl BestEffort {
    /// The ceilings of the links that `domain` hands out, given each one's best-effort `load`. A
    /// link whose load alone breaks its part of the bound has a ceiling of zero.
    pub fn new(
        network: &Network,
        domain: DomainId,
        bound: BestEffortBound,
        load: impl Fn(LinkId) -> Bandwidth,
    ) -> Self {
        let packet_bits = f64::from(bound.packet.max(1)) * 8.0;
        let is_own = |link: &LinkId| network.owner(*link) == domain;
        let packets = |link: LinkId| load(link).bps() as f64 / packet_bits;
        let own = || network.link_ids().filter(is_own);
        let entering = own().map(packets).sum::<f64>() / bound.hops.max(1.0);
        // Equations 13 and 22 give each link an equal part of the bound.
        let part = bound.max_delay.as_secs_f64() / own().count() as f64;
        let links = network.link_ids().map(|id| {
            let link = &network[id];
            let load = if is_own(&id) { packets(id) } else { 0.0 };
            let speed = link.capacity.unwrap_or_default() - link.set_aside;
            let idle = speed.bps() as f64 / packet_bits - load;
            let (weight, constant) = delay_terms(bound.queue, link, load, entering);
            let reservable = link.reservable();
            // Equations 17 and 24. The cast turns a negative ceiling into zero.
            let ceiling = match part - constant {
                _ if load == 0.0 => reservable.bps(),
                left if left > 0.0 => ((idle - weight / left) * packet_bits) as u64,
                _ => 0,
            };
            let ceiling = Bandwidth::from_bps(ceiling).min(reservable);
            LinkQueue { reservable, ceiling, load, idle, weight, constant }
        });
        Self { max_delay: bound.max_delay, packet_bits, links: links.collect() }
    }

    /// The bound on the mean delay.
    pub fn max_delay(&self) -> Duration {
        self.max_delay
    }

    /// The most that the mean rates of all reservations on a link may add up to.
    pub fn ceiling(&self, link: LinkId) -> Bandwidth {
        self.links[link.index()].ceiling
    }

    /// The part of a link's ceiling that goes with a `share` of it, rounded down.
    #[inline]
    pub fn allowance(&self, link: LinkId, share: Bandwidth) -> Bandwidth {
        let LinkQueue { reservable, ceiling, .. } = self.links[link.index()];
        if share >= reservable {
            return ceiling;
        }
        Bandwidth::from_bps((wide(share) * wide(ceiling) / wide(reservable)) as u64)
    }

    /// The least share of a link whose [allowance](Self::allowance) holds `means`, or the whole
    /// link if none does. An edge that hands over or lends must keep this much.
    pub fn cover(&self, link: LinkId, means: Bandwidth) -> Bandwidth {
        let LinkQueue { reservable, ceiling, .. } = self.links[link.index()];
        if means > ceiling {
            return reservable;
        }
        Bandwidth::from_bps((wide(means) * wide(reservable)).div_ceil(wide(ceiling).max(1)) as u64)
    }

    /// The seconds that `extra` on a link adds to the mean delay (equations 19 and 25). An edge
    /// takes the other shares to be as full of `means` as its own `share` is.
    #[inline]
    pub(super) fn cost(
        &self,
        link: LinkId,
        share: Bandwidth,
        means: Bandwidth,
        extra: Bandwidth,
    ) -> f64 {
        let link_queue = &self.links[link.index()];
        if link_queue.load == 0.0 {
            return 0.0;
        }
        let whole = link_queue.reservable.bps() as f64 / share.bps().max(1) as f64;
        let before = link_queue.idle - means.bps() as f64 * whole.max(1.0) / self.packet_bits;
        let extra = extra.bps() as f64 / self.packet_bits;
        if before <= extra {
            return f64::INFINITY;
        }
        link_queue.weight * extra / (before * (before - extra))
    }

    /// The mean delay of best-effort traffic in seconds, by the bound's model, when all edges'
    /// mean rates add up to `means` on each link. Infinite if a queue is overloaded.
    pub fn delay(&self, means: &[Bandwidth]) -> f64 {
        let loaded = self.links.iter().zip(means).filter(|(link_queue, _)| link_queue.load > 0.0);
        let delays = loaded.map(|(link_queue, means)| {
            let idle = link_queue.idle - means.bps() as f64 / self.packet_bits;
            if idle > 0.0 { link_queue.constant + link_queue.weight / idle } else { f64::INFINITY }
        });
        delays.sum()
    }
}

/// A link's term of equation 9 or 20 as [`LinkQueue::weight`] and [`LinkQueue::constant`].
fn delay_terms(queue: Queue, link: &Link, load: f64, entering: f64) -> (f64, f64) {
    let part = if load > 0.0 { load / entering } else { 0.0 };
    match queue {
        Queue::Mm1 => (part, part * link.delay.unwrap_or_default().as_secs_f64()),
        Queue::Gg1 { deviation } => {
            // 1 / (1 - F/C) is 1 + F / (C - F).
            let unloaded = part * load * deviation.as_secs_f64().powi(2) / 2.0;
            (unloaded * load, unloaded)
        }
    }
}

fn wide(rate: Bandwidth) -> u128 {
    u128::from(rate.bps())
}
