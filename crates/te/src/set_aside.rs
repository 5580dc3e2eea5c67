//! Capacity that is set aside for contracts: when, on which links, and which edge routers give it
//! up.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Name, RouterId, Time};
use serde::{Deserialize, Serialize};

/// How many of a contract's windows its ingress knows ahead, in case the broker is down.
const WINDOWS_AHEAD: usize = 8;

/// What contracts need together: the sum of their rates divided by the over-subscription factor,
/// but at least the largest rate, so that any one of them fits by itself.
pub fn pooled_rate(sum: Bandwidth, largest: Bandwidth, oversubscription: f64) -> Bandwidth {
    let expected = (sum.bps() as f64 / oversubscription.max(1.0)).ceil();
    Bandwidth::from_bps(expected as u64).max(largest)
}

/// One domain's part of a plan.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Timetable {
    /// How long before a contract starts its capacity is kept from new on-demand flows.
    pub lead: Duration,
    /// The routes, with their contracts.
    pub pools: Vec<Pool>,
}

/// Contracts that take one route through a domain, and share what is set aside on it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Pool {
    /// The ingress, as numbered in flow labels.
    pub ingress: u8,
    /// The egress, which may be the same router.
    pub egress: u8,
    /// The peering that the traffic arrives on.
    pub entry: Option<LinkId>,
    /// From ingress to egress.
    pub links: Arc<[LinkId]>,
    /// What the contracts add up to, over what they are expected to use at once.
    pub oversubscription: f64,
    /// One direction of each contract.
    pub contracts: Vec<Contract>,
}

/// One direction of a contract: its name, and the edge routers of its sender and its receiver.
pub type Pipe = (Name, RouterId, RouterId);

/// One direction of a contract.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contract {
    /// What a request calls it.
    pub name: Name,
    /// The sender's edge router, in any domain.
    pub from: RouterId,
    /// The receiver's.
    pub to: RouterId,
    /// The most that its flows may add up to.
    pub rate: Bandwidth,
    /// When it is in force, in order.
    pub windows: Vec<Range<Time>>,
}

impl Contract {
    /// The windows that have not ended.
    pub fn ahead(&self, now: Time) -> &[Range<Time>] {
        &self.windows[self.windows.partition_point(|window| window.end <= now)..]
    }

    /// Whether it is in force at any instant from `now` to `within` later.
    pub fn is_due(&self, now: Time, within: Duration) -> bool {
        self.ahead(now).first().is_some_and(|window| window.start <= now + within)
    }
}

impl Pool {
    /// The peering, and then the route.
    pub fn all_links(&self) -> impl Iterator<Item = LinkId> {
        self.entry.into_iter().chain(self.links.iter().copied())
    }

    /// The most that it needs at any instant from `now` to `within` later.
    pub fn peak(&self, now: Time, within: Duration) -> Bandwidth {
        let starts = self.contracts.iter().flat_map(|c| c.ahead(now)).map(|w| w.start.max(now));
        let mut starts: Vec<Time> = starts.filter(|&start| start <= now + within).collect();
        starts.sort_unstable();
        starts.dedup();
        let needed = |at: Time| {
            let due = self.contracts.iter().filter(|contract| contract.is_due(at, Duration::ZERO));
            let rates = due.map(|contract| contract.rate);
            pooled_rate(rates.clone().sum(), rates.max().unwrap_or_default(), self.oversubscription)
        };
        starts.into_iter().map(needed).max().unwrap_or_default()
    }
}

impl Timetable {
    /// Every contract of every pool.
    pub fn contracts(&self) -> impl Iterator<Item = &Contract> {
        self.pools.iter().flat_map(|pool| &pool.contracts)
    }

    /// The contracts that enter at one edge router, each with its next few windows.
    pub fn ahead_for(&self, ingress: u8, now: Time) -> Self {
        let contract = |contract: &Contract| {
            let windows: Vec<_> = contract.ahead(now).iter().take(WINDOWS_AHEAD).cloned().collect();
            let name = contract.name.clone();
            (!windows.is_empty()).then_some(Contract { name, windows, ..*contract })
        };
        let pool = |pool: &Pool| {
            let contracts: Vec<_> = pool.contracts.iter().filter_map(contract).collect();
            (!contracts.is_empty()).then(|| Pool { links: pool.links.clone(), contracts, ..*pool })
        };
        let own = self.pools.iter().filter(|pool| pool.ingress == ingress);
        Self { lead: self.lead, pools: own.filter_map(pool).collect() }
    }

    /// The next boundary: a contract starts or ends, or its start comes within the lead.
    pub fn next_change(&self, now: Time) -> Option<Time> {
        let lead = self.lead.as_nanos() as u64;
        let changes = |window: &Range<Time>| {
            [Time::from_nanos(window.start.nanos().saturating_sub(lead)), window.start, window.end]
        };
        let windows = self.contracts().flat_map(|contract| contract.ahead(now));
        windows.flat_map(changes).filter(|&time| time > now).min()
    }
}

/// What an edge router needs of one link, with and without its contracts' set-asides.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stake {
    /// The smallest share that covers its flows.
    pub flows: Bandwidth,
    /// The same, with the set-asides of the contracts in force.
    pub due: Bandwidth,
    /// The same, with those of the contracts that start within the lead time too.
    pub soon: Bandwidth,
    /// How much of `due` cannot be pre-empted.
    pub firm: Bandwidth,
    /// How much of `flows` is of contracts that are no longer in force.
    pub overdue: Bandwidth,
}

/// What one edge router gets of a link, and gives up, so that contracts fit on it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Ruling {
    /// The least share that it is given.
    pub share: Bandwidth,
    /// How much of its on-demand flows it must end now.
    pub preempt: Bandwidth,
    /// How much it must keep from new flows, as its present ones end.
    pub owed: Bandwidth,
}

/// Divides a link among the edge routers so that their contracts fit.
///
/// Contracts in force come first. What they lack is pre-empted: first from flows whose contracts
/// have ended, and then from the routers with the most on-demand traffic. Contracts that start soon
/// get only what is free, and the rest is withheld from new flows as it comes free.
pub fn make_room(capacity: Bandwidth, stakes: &[Stake]) -> Vec<Ruling> {
    let mut rulings = vec![Ruling::default(); stakes.len()];
    let on_demand = |stake: &Stake| (stake.due - stake.firm).min(stake.flows);
    let mut order: Vec<usize> = (0..stakes.len()).collect();
    order.sort_by_key(|&at| std::cmp::Reverse(on_demand(&stakes[at])));
    let mut excess = stakes.iter().map(|stake| stake.due).sum::<Bandwidth>() - capacity;
    for is_overdue in [true, false] {
        for &at in &order {
            let most = if is_overdue { stakes[at].overdue } else { Bandwidth::MAX };
            let more = (on_demand(&stakes[at]).min(most) - rulings[at].preempt).min(excess);
            rulings[at].preempt += more;
            excess -= more;
        }
    }
    rulings.iter_mut().zip(stakes).for_each(|(r, stake)| r.share = stake.flows - r.preempt);
    let mut room = capacity - rulings.iter().map(|ruling| ruling.share).sum();
    for level in [|stake: &Stake| stake.due, |stake: &Stake| stake.soon] {
        for (ruling, stake) in rulings.iter_mut().zip(stakes) {
            let more = (level(stake) - ruling.preempt - ruling.share).min(room);
            (ruling.share, room) = (ruling.share + more, room - more);
        }
    }
    let lack = |ruling: &Ruling, stake: &Stake| stake.soon - ruling.preempt - ruling.share;
    let lacking: Bandwidth = rulings.iter().zip(stakes).map(|(r, stake)| lack(r, stake)).sum();
    for (ruling, stake) in rulings.iter_mut().zip(stakes) {
        ruling.owed = (lacking - lack(ruling, stake)).min(on_demand(stake) - ruling.preempt);
    }
    rulings
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From flows, due, soon, firm and overdue, to share, pre-empted and owed, on a link of 100.
    fn rule<const N: usize>(stakes: [[u64; 5]; N]) -> Vec<[u64; 3]> {
        let stakes = stakes.map(|stake| {
            let [flows, due, soon, firm, overdue] = stake.map(Bandwidth::from_bps);
            Stake { flows, due, soon, firm, overdue }
        });
        let rulings = make_room(Bandwidth::from_bps(100), &stakes);
        rulings.iter().map(|r| [r.share, r.preempt, r.owed].map(Bandwidth::bps)).collect()
    }

    #[test]
    fn a_contract_that_starts_soon_takes_what_is_free_and_is_owed_the_rest() {
        assert_eq!(rule([[0, 0, 40, 0, 0], [90, 90, 90, 0, 0]]), [[10, 0, 0], [90, 0, 30]]);
    }

    #[test]
    fn a_contract_in_force_preempts_the_overdue_and_then_the_largest_holder() {
        let stakes = [[0, 40, 40, 40, 0], [30, 30, 30, 0, 10], [65, 65, 65, 0, 0]];
        assert_eq!(rule(stakes), [[40, 0, 0], [20, 10, 0], [40, 25, 0]]);
    }

    #[test]
    fn nothing_firm_is_preempted() {
        assert_eq!(rule([[0, 40, 40, 40, 0], [80, 80, 80, 80, 0]]), [[20, 0, 0], [80, 0, 0]]);
    }
}
