//! Every decision of one edge router. The daemons add signalling and storage to it, and the
//! simulator adds arrivals.

mod contracts;
mod counters;
mod decide;
mod denial;
mod dry_run;
mod loans;
mod placement;
mod protection;
mod set_asides;
mod want;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{Bandwidth, FlowLabel, LinkId, Network, RouterId, Time};

use self::counters::DemandCounters;
pub use self::decide::{Decision, Preemption};
pub use self::denial::Denial;
pub use self::placement::Placement;
use self::placement::QosFlow;
pub use self::protection::Switchover;
use self::set_asides::SetAsides;
use self::want::Attempt;
pub use self::want::{Goal, Want};
use crate::booking::{AsHolding, PreemptionIndex};
use crate::gather::Gathering;
use crate::{Admission, Asked, Holder, LabelledPath, PairStats, Reach, Rules, Stake, Tree};

/// An edge router's shares, and all that it has placed in them.
///
/// The caller keeps a [`Placement`] for each flow or group, and has the router
/// [`decide`](Self::decide) each change to it that may need more bandwidth.
/// The [crate's documentation](crate) has an example.
#[derive(Debug)]
pub struct EdgeAdmission {
    config: Arc<RouterConfig>,
    admission: Admission,
    /// The same paths in an empty network with no failures, to tell what could ever fit.
    empty: Admission,
    counters: DemandCounters,
    set_asides: SetAsides,
    victims: PreemptionIndex,
    /// How many backups use each label. They carry no traffic, but keep the label from being
    /// withdrawn.
    backups: BTreeMap<FlowLabel, usize>,
    released: protection::ReleasedBackups,
    gathering: Gathering,
    is_recovering: bool,
}

/// The fixed configuration of an edge router.
#[derive(Debug)]
struct RouterConfig {
    network: Arc<Network>,
    rules: Rules,
    /// Its number in flow labels.
    root: u8,
}

impl RouterConfig {
    #[inline]
    fn attempt<'a>(&'a self, want: &'a Want) -> Attempt<'a> {
        Attempt { network: &self.network, rules: &self.rules, root: self.root, want }
    }
}

/// What an edge router tells its broker at a poll. The set-asides are left out of its floors.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PollReport {
    /// By link, the smallest share that covers its flows.
    pub floors: Vec<Bandwidth>,
    /// By egress, the running totals.
    pub pairs: Vec<PairStats>,
    /// By link, share that recent requests lacked and that `pairs` does not show: for reverse
    /// paths, backups or class limits. Empty for a router that gathers.
    pub short: Vec<(LinkId, Bandwidth)>,
    /// What it needs of each link that a contract concerns.
    pub stakes: BTreeMap<LinkId, Stake>,
}

impl EdgeAdmission {
    /// An edge router with no shares and no paths, which does not gather.
    pub fn new(network: Arc<Network>, router: RouterId, rules: Rules) -> Self {
        let admission = Admission::under(&rules, network.links().len());
        let empty = Admission::whole(&rules, &network);
        let root = network[router].edge_index.unwrap_or_default();
        Self {
            counters: DemandCounters::new(network[network[router].domain].edges.len()),
            config: Arc::new(RouterConfig { network, rules, root }),
            admission,
            empty,
            set_asides: SetAsides::default(),
            victims: PreemptionIndex::default(),
            backups: BTreeMap::new(),
            released: BTreeMap::new(),
            gathering: Gathering::default(),
            is_recovering: false,
        }
    }

    /// Its shares and what is reserved in them, the unused part of each set-aside included.
    #[inline]
    pub fn admission(&self) -> &Admission {
        &self.admission
    }

    /// By link, the sum of its reservations' mean rates. Without limits, each rate counts in full.
    pub fn means(&self) -> &[Bandwidth] {
        self.admission.means()
    }

    /// Replaces the paths that new flows may take.
    pub fn set_paths(&mut self, paths: impl IntoIterator<Item = LabelledPath>) {
        let paths = Vec::from_iter(paths);
        self.admission.set_paths(paths.iter().cloned());
        self.empty.set_paths(paths);
    }

    /// Replaces the flow that the broker plans on each path. An empty plan means shortest first.
    pub fn set_plan(&mut self, plan: &[(FlowLabel, Bandwidth)]) {
        self.admission.set_plan(plan);
    }

    /// Marks a link as down or up. Flows stay on it until they are [detached](Self::detach).
    pub fn set_dead(&mut self, link: LinkId, dead: bool) {
        self.admission.set_dead(link, dead);
    }

    /// Sets whether the router is recovering from a lost store, so that free share may belong to
    /// forgotten reservations. While it is, nothing is set aside and nothing is lent.
    pub fn set_recovering(&mut self, is_recovering: bool) {
        self.is_recovering = is_recovering;
        self.fill_set_asides();
    }

    /// Whether any flow or backup is on a label.
    pub fn uses(&self, label: FlowLabel) -> bool {
        !self.admission.carried(label).is_zero() || self.backups.contains_key(&label)
    }

    /// Answers a poll.
    pub fn report(&mut self) -> PollReport {
        self.set_asides.unbook_all(&mut self.admission);
        let (pairs, short) = self.counters.report(&self.admission);
        let (floors, stakes) =
            (self.admission.floors(), self.set_asides.stakes(&mut self.admission));
        self.fill_set_asides();
        PollReport { floors, pairs, short, stakes }
    }

    /// The first step of a hand-over: lowers each share to its target, but not below what its flows
    /// need.
    pub fn shrink(&mut self, targets: &[Bandwidth]) {
        self.set_asides.unbook_all(&mut self.admission);
        self.admission.shrink(targets);
        self.fill_set_asides();
        self.gathering.forget();
    }

    /// The second step of a hand-over: raises each share to its grant.
    pub fn raise(&mut self, grants: &[Bandwidth]) {
        self.admission.raise(grants);
        self.fill_set_asides();
        self.gathering.forget();
    }

    /// A unicast flow that holds nothing yet. `id` is the caller's own, and later flows have higher
    /// ones. `entry` is the peering that it arrives on.
    #[inline]
    pub fn new_flow(
        &self,
        id: u64,
        entry: Option<LinkId>,
        egress: u8,
        asked: Option<Asked>,
    ) -> Placement {
        let rules = &self.config.rules;
        let qos = (asked.is_some() || rules.policy.is_some() || rules.can_preempt(0)).then(|| {
            Box::new(QosFlow {
                asked,
                egress,
                rate: Bandwidth::ZERO,
                booking: None,
                allotted: None,
                reach: Reach::default(),
                is_reasserted: false,
            })
        });
        Placement { qos, ..self.new_tree(id, entry) }
    }

    /// A group, a contract's flow or a reverse path that holds nothing yet. It is in the first
    /// class, and never pre-empts.
    #[inline]
    pub fn new_tree(&self, id: u64, entry: Option<LinkId>) -> Placement {
        Placement { tree: Tree::new(self.config.root, entry), qos: None, id, contract: None }
    }

    /// A group whose members all send at once, with this much sent from beyond the router.
    pub fn new_all_at_once(
        &mut self,
        id: u64,
        entry: Option<LinkId>,
        outside: Bandwidth,
    ) -> Placement {
        let mut tree = Tree::all_at_once(self.config.root, entry);
        let held = tree.set_outside(&mut self.admission, outside);
        debug_assert!(held.is_ok(), "a tree with no branch needs no room");
        Placement { tree, qos: None, id, contract: None }
    }

    /// Books a placement that was read back from storage.
    pub fn restore(&mut self, placement: &Placement) {
        placement.holding().set(&mut self.admission, true);
        self.index(placement, true);
    }

    /// Lowers the rate to an egress, which cannot fail. Zero frees the branch or the flow.
    #[inline]
    pub fn lower(&mut self, placement: &mut Placement, egress: u8, rate: Bandwidth) {
        self.change(placement, |this, placement| {
            let Self { config, admission, .. } = this;
            if placement.qos.is_none() {
                if rate.is_zero() {
                    return placement.tree.remove(admission, egress);
                }
                let lowered = placement.tree.set(&config.network, admission, egress, rate);
                return debug_assert!(lowered.is_ok(), "lowering a rate cannot fail");
            }
            let [need, _] = config.attempt(&Want::new(egress, rate, Time::ZERO)).needs(placement);
            let Some(qos) = &mut placement.qos else { return };
            let before = qos.booking.take();
            if let Some(booking) = &before {
                admission.unbook(booking);
            }
            let lowered =
                before.filter(|_| !rate.is_zero()).map(|b| b.lowered(&config.network, &need));
            if let Some(booking) = &lowered {
                admission.book(booking);
            }
            (qos.rate, qos.booking) = (rate, lowered);
        });
    }

    /// Moves some of a split flow's rate from a slower path to a quicker one, by their
    /// `round_trip`.
    pub fn rebalance(
        &mut self,
        placement: &mut Placement,
        round_trip: impl Fn(&[LinkId]) -> Duration,
    ) {
        self.change(placement, |this, placement| {
            if let Some(booking) = placement.qos.as_mut().and_then(|s| s.booking.as_mut()) {
                this.admission.rebalance(booking, round_trip);
            }
        });
    }

    /// Detaches a flow if the upstream domains have `spent` so much of its delay budget that its
    /// own part no longer fits. That can happen when one of them loses its store and reserves
    /// again.
    pub fn review_delay(&mut self, placement: &mut Placement, spent: Duration) {
        let parts = placement.allotted().zip(placement.terms().delay);
        if parts.is_some_and(|(own, bound)| spent.saturating_add(own) > bound.budget) {
            self.detach(placement, |_| true);
            if let Some(qos) = &mut placement.qos {
                qos.allotted = None;
            }
        }
    }

    /// Counts a request that is refused before any bandwidth is looked at.
    pub fn count_request(&mut self, egress: u8, rate: Bandwidth) {
        self.counters.offered(egress, rate);
    }

    /// Takes a request out of the demand, since another domain could never carry it.
    pub fn discount_request(&mut self, egress: u8, rate: Bandwidth) {
        self.counters.withdraw(egress, rate);
    }

    /// Counts a confirmed flow or branch that has ended.
    #[inline]
    pub fn count_end(&mut self, egress: u8, held_for: Duration) {
        self.counters.completed(egress, held_for);
    }

    /// Changes a placement, and keeps the counters, indexes and set-asides in step.
    #[inline]
    fn change<T>(
        &mut self,
        placement: &mut Placement,
        change: impl FnOnce(&mut Self, &mut Placement) -> T,
    ) -> T {
        if let Some(pipe) = placement.contract() {
            self.set_asides.unbook_for(&mut self.admission, pipe);
        }
        self.index(placement, false);
        let result = change(self, placement);
        self.index(placement, true);
        if placement.contract().is_some() {
            self.set_asides.review(&mut self.admission);
        }
        self.fill_set_asides();
        result
    }

    #[inline]
    fn index(&mut self, placement: &Placement, is_held: bool) {
        self.counters.set(placement, is_held);
        let holding = placement.holding();
        if let Some(priority) = self.config.rules.preemptible_priority(holding.class()) {
            let holder = Holder { id: placement.id, priority, holding };
            self.victims.set(holder, placement.contract(), is_held);
        }
        if let Some(pipe) = placement.contract() {
            self.set_asides.set(pipe, placement, is_held);
        }
        if let Some(backup) = placement.booking().and_then(|booking| booking.backup()) {
            let count = self.backups.entry(backup.path.label).or_default();
            *count = if is_held { *count + 1 } else { *count - 1 };
            if *count == 0 {
                self.backups.remove(&backup.path.label);
            }
        }
    }
}
