//! What a flow or a group asks of its ingress, and how that is booked within given shares.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Network, Time};

use super::Placement;
use super::placement::QosFlow;
use crate::policy::{Ask, DelayBound, Policy, Unfit};
use crate::{Admission, Asked, Booking, LabelledPath, Need, Reach, Rules, Unmet};

/// What a [`Want`] is for.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// The rate to the egress. It keeps its path while that has the room, and else takes any other.
    Rate,
    /// The rate to the egress, on this path and no other.
    Along(LabelledPath),
    /// Room on every branch of an all-at-once group for the rate that is sent from beyond its root.
    Outside,
    /// A backup for a protected flow that has lost its own.
    Backup,
}

/// A request to an edge router for a change that may need more bandwidth: a new flow or branch, an
/// increase, or a repair.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Want {
    /// What it is for.
    pub goal: Goal,
    /// The egress, as numbered in flow labels.
    pub egress: u8,
    /// The whole rate that is wanted, not the increase.
    pub rate: Bandwidth,
    /// When it was first asked for.
    pub since: Time,
    /// What the domains upstream have taken of the flow's delay budget, once that is known.
    pub spent: Option<Duration>,
    /// Whether the flow has been confirmed. It then keeps its paths if they fit, and goes without a
    /// backup if none fits.
    pub is_confirmed: bool,
    /// The rate of the user's request behind it, which counts as demand. A repair has none.
    pub request: Option<Bandwidth>,
    /// The most victims that one decision names. It bounds the time that the decision takes.
    pub max_victims: usize,
    /// Links that are up, and that a new path is to keep off.
    pub avoid: Vec<LinkId>,
    /// Whether those links count as down. If not, they are used before the request is denied or
    /// pre-empts anything.
    pub must_avoid: bool,
}

impl Want {
    /// A new request for `rate` at time `since`, in the sender's domain.
    pub fn new(egress: u8, rate: Bandwidth, since: Time) -> Self {
        let (spent, request) = (Some(Duration::ZERO), Some(rate));
        Self {
            goal: Goal::Rate,
            egress,
            rate,
            since,
            spent,
            is_confirmed: false,
            request,
            max_victims: usize::MAX,
            avoid: Vec::new(),
            must_avoid: false,
        }
    }
}

/// A [`Want`], with the configuration of the edge router that decides it.
#[derive(Clone, Copy)]
pub(super) struct Attempt<'a> {
    pub(super) network: &'a Network,
    pub(super) rules: &'a Rules,
    pub(super) root: u8,
    pub(super) want: &'a Want,
}

impl Attempt<'_> {
    /// Changes `placement` and `admission` to meet the request, or leaves both as they were.
    #[inline]
    pub(super) fn fit(
        self,
        admission: &mut Admission,
        placement: &mut Placement,
    ) -> Result<(), Unmet> {
        if placement.qos.is_some() {
            return self.fit_qos(admission, placement);
        }
        let (Want { goal, egress, rate, .. }, tree) = (self.want, &mut placement.tree);
        let is_stranded = tree.branch(*egress).is_some_and(|branch| branch.path.is_none());
        let held = match goal {
            Goal::Along(path) => tree.put(admission, path.clone(), *rate),
            Goal::Outside => tree.set_outside(admission, *rate),
            Goal::Rate if is_stranded => tree.place(self.network, admission, *egress, *rate),
            Goal::Rate => tree.set(self.network, admission, *egress, *rate),
            Goal::Backup => Ok(()),
        };
        held.map_err(|shortfall| Unfit::Room(shortfall).into())
    }

    fn fit_qos(self, admission: &mut Admission, placement: &mut Placement) -> Result<(), Unmet> {
        let (network, [need, least]) = (self.network, self.needs(placement));
        let before = placement.booking();
        if let Some(booking) = before {
            admission.unbook(booking);
        }
        let plan = |need: &Need| match before.filter(|_| self.want.is_confirmed) {
            Some(before) => admission.replan(network, need, before),
            None => admission.plan(network, need),
        };
        let planned = match before.filter(|_| self.want.goal == Goal::Backup) {
            Some(bare) => {
                admission.protect(network, &need, bare).or_else(|_| admission.plan(network, &need))
            }
            None if least != need => plan(&need).or_else(|_| plan(&least)),
            None => plan(&need),
        };
        if let Some(booking) = planned.as_ref().ok().or(before) {
            admission.book(booking);
        }
        planned.map(|booking| self.adopt(placement, booking))
    }

    /// Replaces a flow's booking in its placement. The caller updates the link reservations.
    pub(super) fn adopt(self, placement: &mut Placement, booking: Booking) {
        if let Some(qos) = &mut placement.qos {
            qos.reach = booking.reach(self.network);
            qos.allotted = qos.allotted.or(self.want.spent.and(booking.allotted()));
            (qos.rate, qos.booking) = (booking.rate(), Some(booking));
        }
    }

    /// What a flow needs here: in full, and at the least (without its backup, where that is
    /// allowed).
    pub(super) fn needs(self, placement: &Placement) -> [Need; 2] {
        let plain = Need::new(self.root, self.want.egress, placement.entry(), self.want.rate);
        let Some(qos) = &placement.qos else { return [plain; 2] };
        let need = self.need(qos, plain);
        let may_go_bare = (self.want.is_confirmed || qos.is_reasserted)
            && self.want.goal != Goal::Backup
            && placement.booking().and_then(Booking::backup).is_none();
        [need, Need { protect: need.protect && !may_go_bare, ..need }]
    }

    /// Until it is known what the domains upstream take of a delay budget, a flow looks for the
    /// quickest path, which leaves them the most.
    fn need(self, qos: &QosFlow, plain: Need) -> Need {
        let (Asked { terms, beyond }, rate) = (qos.asked.unwrap_or_default(), plain.ask.rate);
        let delay = terms.delay.map(|bound| {
            let left = bound.budget.saturating_sub(self.want.spent.unwrap_or_default());
            DelayBound { budget: qos.allotted.unwrap_or(left), ..bound }
        });
        let policy = match (self.rules.policy, delay, terms.mean) {
            (_, Some(_), _) if self.want.spent.is_none() => Policy::ShortestDelay,
            (Some(policy), ..) => policy,
            (None, Some(_), _) => Policy::Linear,
            (None, None, Some(_)) => Policy::BestEffort,
            (None, None, None) => Policy::ShortestHop,
        };
        let mean = terms.mean.unwrap_or(rate).min(rate);
        Need {
            class: terms.class,
            ask: Ask { rate, mean, delay, max_hops: self.rules.max_hops },
            beyond: if qos.allotted.is_some() { Reach::default() } else { beyond },
            protect: terms.protect,
            split: terms.split,
            policy,
            ..plain
        }
    }

    /// The links inside the domain on which the request might need more, in order.
    pub(super) fn links(self, admission: &Admission, placement: &Placement) -> Vec<LinkId> {
        let open = match &self.want.goal {
            Goal::Along(path) => std::slice::from_ref(path),
            Goal::Outside => &[],
            Goal::Rate | Goal::Backup => admission.paths_to(self.want.egress),
        };
        let paths =
            open.iter().filter(|path| admission.is_alive(&path.links)).chain(placement.paths());
        let mut links: Vec<LinkId> = paths.flat_map(|path| path.links.iter().copied()).collect();
        links.retain(|&link| !self.network[link].peering);
        links.sort_unstable();
        links.dedup();
        links
    }
}
