//! One edge router's shares, and the choice of a path within them (Bakiras and Li, section 3.4).

use flowlane_model::{Bandwidth, DomainId, FlowLabel, LinkId, MAX_PATHS, Network};

use crate::backups::BackupPools;
use crate::limits::Limits;
use crate::load::Load;
use crate::policy::Sparing;
use crate::{LabelledPath, Rules, Shortfall};

/// In a path's cost, the weight of using up scarce share, against that of exceeding the planned
/// flow.
const SCARCITY_WEIGHT: f64 = 50.0;
/// Trunk reservation: a path that exceeds its planned flow by a fraction leaves this times that
/// fraction to the other pairs.
const GUARD_SLOPE: f64 = 0.3;
/// The cap on that reserve, as a fraction of the flow planned for the other pairs on a link.
const MAX_GUARD: f64 = 0.01;

/// The flow that the broker planned on a labelled path, and the flow that is on it.
#[derive(Debug, Clone, Copy, Default)]
struct PathLoad {
    planned: Bandwidth,
    carried: Bandwidth,
}

/// All that an edge router needs to decide a request alone. Vectors are indexed by link id.
#[derive(Debug, Clone)]
pub struct Admission {
    share: Vec<Bandwidth>,
    reserved: Vec<Bandwidth>,
    dead: Vec<bool>,
    /// By egress, shortest first.
    paths: Vec<Vec<LabelledPath>>,
    /// By egress and path number.
    path_loads: Vec<[PathLoad; MAX_PATHS]>,
    /// By link, the flow planned over it. Empty without a plan.
    planned: Vec<Bandwidth>,
    limits: Option<Box<Limits>>,
    pub(crate) backups: BackupPools,
    pub(crate) balances_splits: bool,
}

impl Admission {
    /// No shares and no paths, in a network with this many one-way links.
    pub fn new(links: usize) -> Self {
        let zeros = vec![Bandwidth::ZERO; links];
        Self {
            share: zeros.clone(),
            reserved: zeros,
            dead: vec![false; links],
            paths: Vec::new(),
            path_loads: Vec::new(),
            planned: Vec::new(),
            limits: None,
            backups: BackupPools::default(),
            balances_splits: true,
        }
    }

    /// As [`new`](Self::new), for an edge router of `domain` that keeps to the network's class
    /// constraints and its bound for best effort.
    pub fn with_limits(network: &Network, domain: DomainId) -> Self {
        Self::under(&Rules::of(network, domain), network.links().len())
    }

    pub(crate) fn under(rules: &Rules, links: usize) -> Self {
        let limits = Limits::of(rules, links).map(Box::new);
        Self { limits, balances_splits: rules.balances_splits, ..Self::new(links) }
    }

    /// With the whole of every link as its shares.
    pub(crate) fn whole(rules: &Rules, network: &Network) -> Self {
        let share = network.links().iter().map(|link| link.reservable()).collect();
        Self { share, ..Self::under(rules, network.links().len()) }
    }

    /// Replaces the paths that start at this router.
    pub fn set_paths(&mut self, paths: impl IntoIterator<Item = LabelledPath>) {
        self.paths.clear();
        for path in paths {
            let egress = usize::from(path.label.egress());
            self.paths.resize(self.paths.len().max(egress + 1), Vec::new());
            self.paths[egress].push(path);
        }
        for paths in &mut self.paths {
            paths.sort_by_key(|path| (path.links.len(), path.label));
        }
        self.sum_plan_by_link();
    }

    /// Replaces the flow that the broker plans on each path. An empty plan means shortest first.
    pub fn set_plan(&mut self, plan: &[(FlowLabel, Bandwidth)]) {
        self.path_loads
            .iter_mut()
            .flatten()
            .for_each(|path_load| path_load.planned = Bandwidth::ZERO);
        for &(label, flow) in plan {
            self.path_load_mut(label).planned = flow;
        }
        self.sum_plan_by_link();
    }

    fn sum_plan_by_link(&mut self) {
        let mut on_links = Vec::new();
        for path in self.paths.iter().flatten() {
            let planned = self.path_load(path.label).planned;
            if !planned.is_zero() {
                on_links.resize(self.share.len(), Bandwidth::ZERO);
                path.links.iter().for_each(|link| on_links[link.index()] += planned);
            }
        }
        self.planned = on_links;
    }

    /// The flow on a labelled path.
    pub fn carried(&self, label: FlowLabel) -> Bandwidth {
        self.path_load(label).carried
    }

    /// Whether `rate` more would take the flow to an egress past what the broker planned for it.
    pub(crate) fn is_past_plan(&self, egress: u8, rate: Bandwidth) -> bool {
        let path_loads = || self.paths_to(egress).iter().map(|path| self.path_load(path.label));
        let planned: Bandwidth = path_loads().map(|path_load| path_load.planned).sum();
        !planned.is_zero()
            && path_loads().map(|path_load| path_load.carried).sum::<Bandwidth>() + rate > planned
    }

    /// The flow that the broker planned over a link for this router.
    pub(crate) fn planned_on(&self, link: LinkId) -> Bandwidth {
        self.planned.get(link.index()).copied().unwrap_or_default()
    }

    #[inline]
    fn path_load(&self, label: FlowLabel) -> PathLoad {
        let path_loads = self.path_loads.get(usize::from(label.egress()));
        path_loads.map(|path_loads| path_loads[usize::from(label.path())]).unwrap_or_default()
    }

    #[inline]
    fn path_load_mut(&mut self, label: FlowLabel) -> &mut PathLoad {
        let egress = usize::from(label.egress());
        if egress >= self.path_loads.len() {
            self.path_loads.resize(egress + 1, Default::default());
        }
        &mut self.path_loads[egress][usize::from(label.path())]
    }

    /// Counts `rate` more on a labelled path. The caller reserves the links separately.
    #[inline]
    pub(crate) fn count(&mut self, label: FlowLabel, rate: Bandwidth) {
        self.path_load_mut(label).carried += rate;
    }

    /// Undoes a [`count`](Self::count).
    #[inline]
    pub(crate) fn uncount(&mut self, label: FlowLabel, rate: Bandwidth) {
        self.path_load_mut(label).carried -= rate;
    }

    /// The paths to an egress, shortest first, dead ones included.
    pub fn paths_to(&self, egress: u8) -> &[LabelledPath] {
        self.paths.get(usize::from(egress)).map_or(&[], Vec::as_slice)
    }

    /// Marks a link as down or up.
    pub fn set_dead(&mut self, link: LinkId, dead: bool) {
        self.dead[link.index()] = dead;
    }

    /// Whether none of these links is down.
    pub fn is_alive(&self, links: &[LinkId]) -> bool {
        links.iter().all(|link| !self.dead[link.index()])
    }

    /// This router's share of each link.
    pub fn shares(&self) -> &[Bandwidth] {
        &self.share
    }

    /// What this router has reserved on each link.
    pub fn reserved(&self) -> &[Bandwidth] {
        &self.reserved
    }

    /// What a steady flow of the first class may still take of this router's share of a link.
    #[inline]
    pub fn free(&self, link: LinkId) -> Bandwidth {
        match self.limits {
            None => self.share[link.index()] - self.reserved[link.index()],
            Some(_) => {
                let Load { held, mean } = self.room(link, 0);
                held.min(mean)
            }
        }
    }

    /// What a class may still reserve of this router's share of a link, best effort aside.
    pub fn class_room(&self, link: LinkId, class: u8) -> Bandwidth {
        self.room(link, class).held
    }

    pub(crate) fn room(&self, link: LinkId, class: u8) -> Load {
        self.room_within(link, self.share[link.index()], class)
    }

    /// What a class could still take of a link, if this router had `share` of it.
    pub(crate) fn room_within(&self, link: LinkId, share: Bandwidth, class: u8) -> Load {
        match &self.limits {
            None => Load { held: share - self.reserved[link.index()], mean: Bandwidth::MAX },
            Some(limits) => limits.room(link, share, class),
        }
    }

    /// The smallest share of a link that covers this router's reservations. It is above their sum
    /// where a class constraint or the best-effort bound, which scale with the share, would
    /// otherwise be broken.
    #[inline]
    pub fn floor(&self, link: LinkId) -> Bandwidth {
        self.limits.as_ref().map_or(self.reserved[link.index()], |limits| limits.floor(link))
    }

    /// The [floor](Self::floor) of each link.
    pub fn floors(&self) -> Vec<Bandwidth> {
        (0..self.share.len()).map(|link| self.floor(LinkId::new(link))).collect()
    }

    /// Whether anything but the shares limits a request.
    pub fn has_limits(&self) -> bool {
        self.limits.is_some()
    }

    pub(crate) fn is_within_limits(&self, link: LinkId) -> bool {
        let share = self.share[link.index()];
        self.reserved[link.index()] <= share && self.limits.iter().all(|l| l.hold(link, share))
    }

    /// The least share of a link, up to the present one, under which all that is reserved on it
    /// would be admitted. It is above the floor only by MAR's threshold.
    pub(crate) fn least_share(&self, link: LinkId) -> Bandwidth {
        let (share, reserved) = (self.share[link.index()], self.reserved[link.index()]);
        let Some(limits) = self.limits.as_ref().filter(|l| !l.threshold(share).is_zero()) else {
            return self.floor(link);
        };
        let is_short = |share| share - limits.threshold(share) < reserved;
        (largest_where(share, is_short) + Bandwidth::from_bps(1)).max(self.floor(link)).min(share)
    }

    pub(crate) fn load_on(&self, link: LinkId) -> Load {
        Load { held: self.reserved[link.index()], mean: self.means()[link.index()] }
    }

    /// The sum of the mean rates on each link. Without limits, every rate counts in full.
    pub(crate) fn means(&self) -> &[Bandwidth] {
        self.limits.as_ref().map_or(&self.reserved, |limits| limits.means())
    }

    pub(crate) fn sparing(&self) -> Option<Sparing<'_>> {
        self.limits.as_ref()?.sparing()
    }

    /// The part of this router's share of a link that it could give up.
    #[inline]
    pub fn slack(&self, link: LinkId) -> Bandwidth {
        self.share[link.index()] - self.floor(link)
    }

    pub(crate) fn share_mut(&mut self, link: LinkId) -> &mut Bandwidth {
        &mut self.share[link.index()]
    }

    /// The first step of a hand-over: lowers each share to its target, but not below its floor.
    pub fn shrink(&mut self, targets: &[Bandwidth]) {
        let floors = self.floors();
        for ((share, held), &target) in self.share.iter_mut().zip(floors).zip(targets) {
            *share = (*share).min(target.max(held));
        }
    }

    /// The second step of a hand-over: raises each share to its grant.
    pub fn raise(&mut self, grants: &[Bandwidth]) {
        for (share, &grant) in self.share.iter_mut().zip(grants) {
            *share = (*share).max(grant);
        }
    }

    /// A live path to `egress` on which `rate` fits: the shortest, unless the broker has planned
    /// for the pair. Allocates nothing.
    #[inline]
    pub fn choose(&self, egress: u8, rate: Bandwidth) -> Result<&LabelledPath, Shortfall> {
        if self.is_planned(egress) {
            return self.choose_planned(egress, rate);
        }
        let mut nearest = Shortfall::NoPath;
        for path in self.paths_to(egress).iter().filter(|path| self.is_alive(&path.links)) {
            match self.check(path.links.iter().map(|&link| (link, rate))) {
                Ok(()) => return Ok(path),
                Err(shortfall) => nearest = nearest.nearer(shortfall),
            }
        }
        Err(nearest)
    }

    /// Whether the broker has planned flow on a path to `egress` that is up.
    #[inline]
    fn is_planned(&self, egress: u8) -> bool {
        let is_planned = |path: &LabelledPath| {
            !self.path_load(path.label).planned.is_zero() && self.is_alive(&path.links)
        };
        !self.planned.is_empty() && self.paths_to(egress).iter().any(is_planned)
    }

    /// A path's flow with `rate` more, as a fraction of its planned flow.
    fn fill_ratio(&self, path: &LabelledPath, rate: Bandwidth) -> f64 {
        let PathLoad { planned, carried } = self.path_load(path.label);
        ((carried + rate).bps() as f64 / planned.bps() as f64).min(f64::MAX)
    }

    /// What a path with this `fill_ratio` may take of one of its links, after trunk reservation.
    #[inline]
    fn free_after_guard(&self, paths: &[LabelledPath], link: LinkId, fill_ratio: f64) -> Bandwidth {
        let part = ((fill_ratio - 1.0) * GUARD_SLOPE).min(MAX_GUARD);
        match part > 0.0 {
            true => self.free(link) - self.kept_for_others(paths, link, part),
            false => self.free(link),
        }
    }

    /// What [`choose`](Self::choose) lets a flow of `rate` on `path` take of a link.
    pub(crate) fn free_on(&self, path: &LabelledPath, link: LinkId, rate: Bandwidth) -> Bandwidth {
        match self.is_planned(path.label.egress()) {
            true => self.free_after_guard(
                self.paths_to(path.label.egress()),
                link,
                self.fill_ratio(path, rate),
            ),
            false => self.free(link),
        }
    }

    /// The planned path that is furthest below its plan and has the most room, or else the
    /// shortest. One that is over its plan leaves the last of each share to the other pairs, which
    /// is trunk reservation.
    fn choose_planned(&self, egress: u8, rate: Bandwidth) -> Result<&LabelledPath, Shortfall> {
        let (mut best, mut least, mut nearest) = (None, f64::INFINITY, Shortfall::NoPath);
        let paths = self.paths_to(egress);
        for path in paths {
            let fill_ratio = self.fill_ratio(path, rate);
            if fill_ratio >= least || !self.is_alive(&path.links) {
                continue;
            }
            let free = |link| self.free_after_guard(paths, link, fill_ratio);
            if let Err(shortfall) = tightest(path.links.iter().map(|&l| (l, free(l), rate))) {
                nearest = nearest.nearer(shortfall);
                continue;
            }
            let taken = |&link: &LinkId| rate.bps() as f64 / self.free(link).bps().max(1) as f64;
            let cost = fill_ratio + SCARCITY_WEIGHT * path.links.iter().map(taken).sum::<f64>();
            if cost < least {
                (best, least) = (Some(path), cost);
            }
        }
        best.ok_or(nearest)
    }

    /// A `part` of what is planned on a link for other pairs than the one with these `paths`.
    fn kept_for_others(&self, paths: &[LabelledPath], link: LinkId, part: f64) -> Bandwidth {
        let own = paths.iter().filter(|path| path.links.contains(&link));
        let others =
            self.planned[link.index()] - own.map(|path| self.path_load(path.label).planned).sum();
        Bandwidth::from_bps((others.min(self.share[link.index()]).bps() as f64 * part) as u64)
    }

    /// Whether each link has room for the amount beside it. The error names the widest gap.
    #[inline]
    pub fn check(&self, extra: impl Iterator<Item = (LinkId, Bandwidth)>) -> Result<(), Shortfall> {
        tightest(extra.map(|(link, needed)| (link, self.free(link), needed)))
    }

    /// Reserves `rate` on each link. The caller has checked that it fits.
    #[inline]
    pub fn take(&mut self, links: &[LinkId], rate: Bandwidth) {
        links.iter().for_each(|&link| self.add(link, 0, Load { held: rate, mean: rate }));
    }

    /// Undoes a [`take`](Self::take).
    #[inline]
    pub fn give_back(&mut self, links: &[LinkId], rate: Bandwidth) {
        links.iter().for_each(|&link| self.remove(link, 0, Load { held: rate, mean: rate }));
    }

    #[inline]
    pub(crate) fn add(&mut self, link: LinkId, class: u8, load: Load) {
        self.reserved[link.index()] += load.held;
        if let Some(limits) = &mut self.limits {
            limits.add(link, class, load);
        }
    }

    #[inline]
    pub(crate) fn remove(&mut self, link: LinkId, class: u8, load: Load) {
        debug_assert!(self.reserved[link.index()] >= load.held, "released more than was held");
        self.reserved[link.index()] -= load.held;
        if let Some(limits) = &mut self.limits {
            limits.remove(link, class, load);
        }
    }
}

/// The largest rate up to `most` for which `holds`, or zero. It must hold for all smaller ones.
pub(crate) fn largest_where(
    most: Bandwidth,
    mut holds: impl FnMut(Bandwidth) -> bool,
) -> Bandwidth {
    let (mut good, mut bad) = (0, most.bps() + 1);
    while bad - good > 1 {
        let middle = good + (bad - good) / 2;
        *(if holds(Bandwidth::from_bps(middle)) { &mut good } else { &mut bad }) = middle;
    }
    Bandwidth::from_bps(good)
}

/// Of links with what is free and what is needed on each, the one with the widest gap.
#[inline]
fn tightest(links: impl Iterator<Item = (LinkId, Bandwidth, Bandwidth)>) -> Result<(), Shortfall> {
    let (mut widest, mut result) = (Bandwidth::ZERO, Ok(()));
    for (link, free, needed) in links {
        if needed - free > widest {
            (widest, result) = (needed - free, Err(Shortfall::Link { link, free, needed }));
        }
    }
    result
}
