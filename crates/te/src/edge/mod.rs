//! Every decision of one edge router. The daemons add signalling and storage to it, and the
//! simulator adds arrivals.

mod contracts;
mod decide;
mod denial;
mod loans;
mod meter;
mod placement;
mod protection;
mod set_asides;
mod trial;
mod want;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{Bandwidth, FlowLabel, LinkId, Network, RouterId, Time};

pub use self::decide::{Decision, Preemption};
pub use self::denial::Denial;
use self::meter::Meter;
pub use self::placement::Placement;
use self::placement::Service;
pub use self::protection::Switch;
use self::set_asides::SetAsides;
use self::want::Task;
pub use self::want::{Goal, Want};
use crate::booking::{Holds, Victims};
use crate::gather::Gathering;
use crate::{Admission, Asked, Holder, LabelledPath, PairStats, Reach, Rules, Stake, Tree};

/// An edge router's shares, and all that it has placed in them.
///
/// The caller keeps a [`Placement`] for each flow or group, and has the router
/// [`decide`](Self::decide) each change to it that may need more bandwidth.
///
/// ```
/// use flowlane_model::{Bandwidth, DomainId, LinkSpec, NetworkBuilder, Role, Time};
/// use flowlane_te::{Decision, EdgeAdmission, PathTable, Rules, Want};
///
/// let mut builder = NetworkBuilder::default();
/// let domain = builder.domain("A")?;
/// builder.router(domain, "west", Role::Edge, None)?;
/// builder.router(domain, "east", Role::Edge, None)?;
/// builder.link("west", "east", LinkSpec::duplex(Bandwidth::from_mbps(100)))?;
/// let network = std::sync::Arc::new(builder.build());
///
/// let paths = PathTable::compute(&network, DomainId::new(0), 4);
/// let west = network.router("west")?;
/// let number = network[west].edge_index.unwrap();
/// let mut edge = EdgeAdmission::new(network, west, Rules::default());
/// edge.set_paths(paths.from_ingress(number).cloned());
/// edge.raise(&[Bandwidth::from_mbps(40); 2]);
///
/// let want = Want::new(1 - number, Bandwidth::from_mbps(30), Time::ZERO);
/// let [mut first, mut second] = [1, 2].map(|id| edge.new_flow(id, None, want.egress, None));
/// assert!(matches!(edge.decide(&mut first, &want, Time::ZERO, |_| None), Decision::Held));
/// assert!(matches!(edge.decide(&mut second, &want, Time::ZERO, |_| None), Decision::Denied(_)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct EdgeAdmission {
    site: Arc<Site>,
    books: Admission,
    /// The same paths with every link whole, up and unreserved, to tell what could ever fit.
    idle: Admission,
    meter: Meter,
    aside: SetAsides,
    victims: Victims,
    /// How many backups are on each label. A backup carries nothing, and needs its label all the same.
    backups: BTreeMap<FlowLabel, usize>,
    kept: protection::Kept,
    gathering: Gathering,
    may_have_forgotten: bool,
}

/// What never changes of an edge router.
#[derive(Debug)]
struct Site {
    network: Arc<Network>,
    rules: Rules,
    /// Its number in flow labels.
    root: u8,
}

impl Site {
    #[inline]
    fn task<'a>(&'a self, want: &'a Want) -> Task<'a> {
        Task { network: &self.network, rules: &self.rules, root: self.root, want }
    }
}

/// What an edge router tells its broker at a poll. The set-asides are left out of its floors.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Usage {
    /// By link, the least share that its flows can do with.
    pub floors: Vec<Bandwidth>,
    /// By egress, the running totals.
    pub pairs: Vec<PairStats>,
    /// The share that it lately lacked and that those totals do not show: for ways back, backups or
    /// limits. A router that gathers lacks none.
    pub short: Vec<(LinkId, Bandwidth)>,
    /// What it needs of each link that a contract concerns.
    pub stakes: BTreeMap<LinkId, Stake>,
}

impl EdgeAdmission {
    /// An edge router with no shares and no paths, which does not gather.
    pub fn new(network: Arc<Network>, router: RouterId, rules: Rules) -> Self {
        let books = Admission::under(&rules, network.links().len());
        let idle = Admission::whole(&rules, &network);
        let root = network[router].edge_index.unwrap_or_default();
        Self {
            meter: Meter::new(network[network[router].domain].edges.len()),
            site: Arc::new(Site { network, rules, root }),
            books,
            idle,
            aside: SetAsides::default(),
            victims: Victims::default(),
            backups: BTreeMap::new(),
            kept: BTreeMap::new(),
            gathering: Gathering::default(),
            may_have_forgotten: false,
        }
    }

    /// Its shares and what is reserved in them, the unused part of each set-aside included.
    #[inline]
    pub fn books(&self) -> &Admission {
        &self.books
    }

    /// By link, the sum of its reservations' mean rates. Without limits, each rate counts in full.
    pub fn means(&self) -> &[Bandwidth] {
        self.books.means()
    }

    /// Replaces the paths that new flows may take.
    pub fn set_paths(&mut self, paths: impl IntoIterator<Item = LabelledPath>) {
        let paths = Vec::from_iter(paths);
        self.books.set_paths(paths.iter().cloned());
        self.idle.set_paths(paths);
    }

    /// Replaces the flow that the broker plans on each path. An empty plan means shortest first.
    pub fn set_plan(&mut self, plan: &[(FlowLabel, Bandwidth)]) {
        self.books.set_plan(plan);
    }

    /// Marks a link as down or up. Flows stay on it until they are [detached](Self::detach).
    pub fn set_dead(&mut self, link: LinkId, dead: bool) {
        self.books.set_dead(link, dead);
    }

    /// Says whether what looks free may belong to reservations that a lost store has forgotten.
    /// While it may, nothing is set aside and nothing is lent.
    pub fn set_may_have_forgotten(&mut self, may_have_forgotten: bool) {
        self.may_have_forgotten = may_have_forgotten;
        self.fill_set_asides();
    }

    /// Whether any flow or backup is on a label.
    pub fn uses(&self, label: FlowLabel) -> bool {
        !self.books.carried(label).is_zero() || self.backups.contains_key(&label)
    }

    /// Answers a poll.
    pub fn report(&mut self) -> Usage {
        self.aside.lift(&mut self.books);
        let (pairs, short) = self.meter.report(&self.books);
        let (floors, stakes) = (self.books.floors(), self.aside.stakes(&mut self.books));
        self.fill_set_asides();
        Usage { floors, pairs, short, stakes }
    }

    /// The first step of a hand-over: lowers each share to its target, but not below what its flows
    /// need.
    pub fn shrink(&mut self, targets: &[Bandwidth]) {
        self.aside.lift(&mut self.books);
        self.books.shrink(targets);
        self.fill_set_asides();
        self.gathering.forget();
    }

    /// The second step of a hand-over: raises each share to its grant.
    pub fn raise(&mut self, grants: &[Bandwidth]) {
        self.books.raise(grants);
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
        let rules = &self.site.rules;
        let service =
            (asked.is_some() || rules.policy.is_some() || rules.can_preempt(0)).then(|| {
                Box::new(Service {
                    asked,
                    egress,
                    rate: Bandwidth::ZERO,
                    booking: None,
                    allotted: None,
                    reach: Reach::default(),
                    is_reasserted: false,
                })
            });
        Placement { service, ..self.new_tree(id, entry) }
    }

    /// A group, a contract's flow or a way back that holds nothing yet. It is in the first class,
    /// and never pre-empts.
    #[inline]
    pub fn new_tree(&self, id: u64, entry: Option<LinkId>) -> Placement {
        Placement { tree: Tree::new(self.site.root, entry), service: None, id, contract: None }
    }

    /// A group whose members all send at once, with this much sent from beyond the router.
    pub fn new_all_at_once(
        &mut self,
        id: u64,
        entry: Option<LinkId>,
        outside: Bandwidth,
    ) -> Placement {
        let mut tree = Tree::all_at_once(self.site.root, entry);
        let held = tree.set_outside(&mut self.books, outside);
        debug_assert!(held.is_ok(), "a tree with no branch needs no room");
        Placement { tree, service: None, id, contract: None }
    }

    /// Books a placement that was read back from storage.
    pub fn restore(&mut self, placement: &Placement) {
        placement.holding().set(&mut self.books, true);
        self.index(placement, true);
    }

    /// Lowers the rate to an egress, which cannot fail. Zero frees the branch or the flow.
    #[inline]
    pub fn lower(&mut self, placement: &mut Placement, egress: u8, rate: Bandwidth) {
        self.change(placement, |this, placement| {
            let Self { site, books, .. } = this;
            if placement.service.is_none() {
                if rate.is_zero() {
                    return placement.tree.remove(books, egress);
                }
                let lowered = placement.tree.set(&site.network, books, egress, rate);
                return debug_assert!(lowered.is_ok(), "lowering a rate cannot fail");
            }
            let [need, _] = site.task(&Want::new(egress, rate, Time::ZERO)).needs(placement);
            let Some(service) = &mut placement.service else { return };
            let before = service.booking.take().inspect(|booking| books.unbook(booking));
            let lowered =
                before.filter(|_| !rate.is_zero()).map(|b| b.lowered(&site.network, &need));
            lowered.iter().for_each(|booking| books.book(booking));
            (service.rate, service.booking) = (rate, lowered);
        });
    }

    /// Moves some of a split flow's rate from a slower path to a quicker one, by their `round_trip`.
    pub fn rebalance(
        &mut self,
        placement: &mut Placement,
        round_trip: impl Fn(&[LinkId]) -> Duration,
    ) {
        self.change(placement, |this, placement| {
            if let Some(booking) = placement.service.as_mut().and_then(|s| s.booking.as_mut()) {
                this.books.rebalance(booking, round_trip);
            }
        });
    }

    /// Takes a flow's paths if the domains upstream have `spent` so much of its delay budget that
    /// its own part no longer fits. One that lost its store may come back with a larger part.
    pub fn review_delay(&mut self, placement: &mut Placement, spent: Duration) {
        let parts = placement.allotted().zip(placement.terms().delay);
        if parts.is_some_and(|(own, bound)| spent.saturating_add(own) > bound.budget) {
            self.detach(placement, |_| true);
            placement.service.iter_mut().for_each(|service| service.allotted = None);
        }
    }

    /// Counts a request that is refused before any bandwidth is looked at.
    pub fn count_request(&mut self, egress: u8, rate: Bandwidth) {
        self.meter.offered(egress, rate);
    }

    /// Takes a request out of the demand, since another domain could never carry it.
    pub fn discount_request(&mut self, egress: u8, rate: Bandwidth) {
        self.meter.withdraw(egress, rate);
    }

    /// Counts a confirmed flow or branch that has ended.
    #[inline]
    pub fn count_end(&mut self, egress: u8, held_for: Duration) {
        self.meter.completed(egress, held_for);
    }

    /// Changes a placement, and keeps all that follows from it in step.
    #[inline]
    fn change<T>(
        &mut self,
        placement: &mut Placement,
        change: impl FnOnce(&mut Self, &mut Placement) -> T,
    ) -> T {
        if let Some(pipe) = placement.contract() {
            self.aside.lift_for(&mut self.books, pipe);
        }
        self.index(placement, false);
        let result = change(self, placement);
        self.index(placement, true);
        if placement.contract().is_some() {
            self.aside.review(&mut self.books);
        }
        self.fill_set_asides();
        result
    }

    #[inline]
    fn index(&mut self, placement: &Placement, is_held: bool) {
        self.meter.set(placement, is_held);
        let holding = placement.holding();
        if let Some(priority) = self.site.rules.weakness(holding.class()) {
            let holder = Holder { id: placement.id, priority, holding };
            self.victims.set(holder, placement.contract(), is_held);
        }
        if let Some(pipe) = placement.contract() {
            self.aside.set(pipe, placement, is_held);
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
