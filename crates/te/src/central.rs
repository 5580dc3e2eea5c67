//! A central router that searches the whole graph, as the papers on path choice do. The simulator
//! compares edge routers with it.

use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{Bandwidth, FlowLabel, LinkId, Network, RouterId};

use crate::policy::{Ask, Links, Policy, Protected, Restoration, search_split};
use crate::{Admission, Booking, LabelledPath, Leg, Rules, Terms};

/// Every link of a network, and all that is reserved on it. It never pre-empts.
#[derive(Debug)]
pub struct CentralAdmission {
    network: Arc<Network>,
    policy: Policy,
    max_hops: Option<u16>,
    admission: Admission,
    /// PI-ER keeps its backups outside the classes' limits and the bound for best effort.
    restoration: Restoration,
}

/// What a flow holds at a [`CentralAdmission`].
#[derive(Debug)]
pub struct CentralFlow {
    booking: Booking,
    protected: Option<Protected>,
}

impl CentralFlow {
    /// The paths that carry it. Their labels mean nothing.
    pub fn legs(&self) -> &[Leg] {
        self.booking.legs()
    }
}

impl CentralAdmission {
    /// Nothing reserved yet. With no policy in `rules`, a flow takes the fewest hops.
    pub fn new(network: Arc<Network>, rules: &Rules) -> Self {
        Self {
            policy: rules.policy.unwrap_or(Policy::ShortestHop),
            max_hops: rules.max_hops,
            admission: Admission::whole(rules, &network),
            restoration: Restoration::new(network.links().len()),
            network,
        }
    }

    /// Books a flow between two routers, if it fits.
    pub fn admit(
        &mut self,
        [from, to]: [RouterId; 2],
        rate: Bandwidth,
        terms: Terms,
    ) -> Option<CentralFlow> {
        let Self { network, admission, restoration, .. } = &*self;
        let mean = terms.mean.unwrap_or(rate).min(rate);
        let ask = Ask { rate, mean, delay: terms.delay, max_hops: self.max_hops };
        let room = |link: LinkId| {
            let share = admission.shares()[link.index()] - restoration.spare(link);
            admission.room_within(link, share, terms.class)
        };
        let free = |link| room(link).held;
        let links =
            Links { network, shares: admission.shares(), free, sparing: admission.sparing() };
        let unlabelled =
            |links: &[LinkId]| LabelledPath { label: FlowLabel::new(0, 0, 0), links: links.into() };
        let whole = |links: &[LinkId], held| Leg { path: unlabelled(links), rate, held, mean };
        let mut protected = None;
        let legs = if terms.split {
            let parts =
                search_split(network, from, to, rate, |l| room(l).width(rate, mean)).ok()?;
            parts.iter().map(|part| Leg::part(unlabelled(&part.path), part.rate, &ask)).collect()
        } else if terms.protect {
            let flow = protected.insert(restoration.route(from, to, &ask, &links)?);
            [whole(&flow.active, flow.rate)].into()
        } else {
            let choice = self.policy.search(from, to, &ask, &links)?;
            [whole(&choice.path, choice.amount)].into()
        };
        let booking = Booking::of(terms.class, legs)?;
        self.admission.book(&booking);
        if let Some(flow) = &protected {
            self.restoration.add(flow);
        }
        Some(CentralFlow { booking, protected })
    }

    /// Frees all that a flow holds.
    pub fn release(&mut self, flow: CentralFlow) {
        self.admission.unbook(&flow.booking);
        if let Some(flow) = &flow.protected {
            self.restoration.remove(flow);
        }
    }

    /// Moves some of a split flow's rate from a slower path to a quicker one, by their
    /// `round_trip`.
    pub fn rebalance(
        &mut self,
        flow: &mut CentralFlow,
        round_trip: impl Fn(&[LinkId]) -> Duration,
    ) {
        self.admission.rebalance(&mut flow.booking, round_trip);
    }

    /// What is reserved on a link, backups included.
    pub fn reserved(&self, link: LinkId) -> Bandwidth {
        self.admission.reserved()[link.index()] + self.restoration.spare(link)
    }

    /// By link, the sum of the flows' mean rates. Without limits, each rate counts in full.
    pub fn means(&self) -> &[Bandwidth] {
        self.admission.means()
    }
}
