//! How a broker divides its domain's links among the edge routers.

mod choice;
mod greedy;
mod planned;

use flowlane_model::{Bandwidth, DomainId, FlowLabel, LinkId, Network};

pub use self::choice::{Allocator, AllocatorError, Floor};

use crate::{Demand, PathTable};

/// All that one reallocation depends on.
#[derive(Debug, Clone, Copy)]
pub struct Problem<'a> {
    /// The network, or the domain's view of it.
    pub network: &'a Network,
    /// The domain whose interior links are divided.
    pub domain: DomainId,
    /// Its labelled paths.
    pub paths: &'a PathTable,
    /// What each pair needs.
    pub demand: &'a Demand,
    /// By edge router and link, what cannot move: reservations, or a silent router's whole share.
    pub held: &'a [Vec<Bandwidth>],
    /// By edge router, whether it may be given more. Others may still send to one that may not.
    pub present: &'a [bool],
    /// By link, whether it is down.
    pub dead: &'a [bool],
}

/// The outcome of a reallocation.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Allocation {
    /// By edge router and link, the share, which includes what is held.
    pub shares: Vec<Vec<Bandwidth>>,
    /// By edge router, the flow planned on each labelled path. Empty where there is no plan.
    pub plans: Vec<Vec<(FlowLabel, Bandwidth)>>,
}

impl Allocator {
    /// Divides what is not held. A link's shares add up to no more than may be reserved on it,
    /// unless more than that is held already.
    pub fn allocate(self, problem: &Problem) -> Allocation {
        let (table, plans) = self.divide(problem);
        Allocation { shares: table.shares, plans }
    }

    /// As [`allocate`](Self::allocate), and also hands out what that leaves of each link. Edge
    /// routers that gather can only take from each other, so no capacity may stay with the broker.
    pub fn allocate_all(self, problem: &Problem) -> Allocation {
        let (mut table, plans) = self.divide(problem);
        table.give_rest(problem);
        Allocation { shares: table.shares, plans }
    }

    fn divide(self, problem: &Problem) -> (ShareTable, Vec<Vec<(FlowLabel, Bandwidth)>>) {
        let mut table = ShareTable::new(problem);
        let plans = match self {
            Self::Greedy => {
                greedy::allocate(problem, &mut table);
                vec![Vec::new(); table.shares.len()]
            }
            Self::Planned(floor) => planned::allocate(problem, floor, &mut table),
        };
        (table, plans)
    }
}

/// The shares so far. Every allocator hands out through this, so none can overbook.
struct ShareTable {
    shares: Vec<Vec<Bandwidth>>,
    /// By link, what may be reserved: nothing if it is down or not the domain's to divide.
    capacity: Vec<Bandwidth>,
    /// By link, what is not handed out yet.
    room: Vec<Bandwidth>,
}

impl ShareTable {
    fn new(problem: &Problem) -> Self {
        let Problem { network, domain, .. } = *problem;
        let capacity_of = |link: LinkId| {
            let is_ours = !network[link].peering && network.owner(link) == domain;
            let is_dead = problem.dead.get(link.index()) == Some(&true);
            if is_ours && !is_dead { network[link].reservable() } else { Bandwidth::ZERO }
        };
        let capacity: Vec<Bandwidth> = network.link_ids().map(capacity_of).collect();
        let (mut shares, mut room) = (problem.held.to_vec(), capacity.clone());
        shares.resize(network[domain].edges.len(), Vec::new());
        for row in &mut shares {
            row.resize(capacity.len(), Bandwidth::ZERO);
            room.iter_mut().zip(row).for_each(|(room, held)| *room -= *held);
        }
        Self { shares, capacity, room }
    }

    fn room_on(&self, links: &[LinkId]) -> Bandwidth {
        links.iter().map(|link| self.room[link.index()]).min().unwrap_or_default()
    }

    /// Gives all the room on each link to the edge router that has the largest share of it, so
    /// that a gather finds it in one place.
    fn give_rest(&mut self, problem: &Problem) {
        let present = (0..=u8::MAX).zip(problem.present).filter(|(_, is_present)| **is_present);
        let present: Vec<u8> = present.map(|(edge, _)| edge).take(self.shares.len()).collect();
        for link in problem.network.link_ids() {
            let share = |edge: &&u8| self.shares[usize::from(**edge)][link.index()];
            if let Some(&edge) = present.iter().max_by_key(share) {
                self.give(edge, &[link], Bandwidth::MAX);
            }
        }
    }

    /// Gives an edge router as much of `amount` as fits on all of `links`, and returns that.
    fn give(&mut self, edge: u8, links: &[LinkId], amount: Bandwidth) -> Bandwidth {
        let amount = amount.min(self.room_on(links));
        for link in links {
            self.room[link.index()] -= amount;
            self.shares[usize::from(edge)][link.index()] += amount;
        }
        amount
    }
}
