//! What one flow or group holds at its ingress.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId};
use serde::{Deserialize, Serialize};

use crate::booking::AsHolding;
use crate::{Asked, Booking, Holding, LabelledPath, Pipe, Reach, Terms, Tree};

/// All that a flow or a group holds in one domain. Only its [`EdgeAdmission`](crate::EdgeAdmission)
/// changes it.
///
/// Its id and its contract are not serialised. Give them back with [`name`](Self::name).
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Placement {
    pub(super) tree: Tree,
    /// Present for a flow with terms or a path policy. The tree then has no branch.
    pub(super) qos: Option<Box<QosFlow>>,
    #[serde(skip)]
    pub(super) id: u64,
    #[serde(skip)]
    pub(super) contract: Option<Box<Pipe>>,
}

/// The state of a unicast flow that has terms, or that a path policy places.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct QosFlow {
    /// `None` for a plain request.
    pub(super) asked: Option<Asked>,
    pub(super) egress: u8,
    /// The rate that is booked, or was when a failure took the booking.
    pub(super) rate: Bandwidth,
    pub(super) booking: Option<Booking>,
    /// This domain's part of the delay budget, once that is settled. Any later path keeps to it.
    pub(super) allotted: Option<Duration>,
    /// The hops and propagation of its last booking, which the upstream domains allow for.
    pub(super) reach: Reach,
    /// Whether it was confirmed before this router lost its store.
    pub(super) is_reasserted: bool,
}

impl Placement {
    /// Sets the caller's id for it, and the contract that it names.
    pub fn name(&mut self, id: u64, contract: Option<Pipe>) {
        (self.id, self.contract) = (id, contract.map(Box::new));
    }

    /// Marks the flow as confirmed before this router lost its store. It is then admitted even if
    /// no backup fits.
    pub fn reassert(&mut self) {
        if let Some(qos) = &mut self.qos {
            qos.is_reasserted = true;
        }
    }

    /// The contract that it names.
    pub fn contract(&self) -> Option<&Pipe> {
        self.contract.as_deref()
    }

    /// The peering that the traffic arrives on.
    #[inline]
    pub fn entry(&self) -> Option<LinkId> {
        self.tree.entry()
    }

    /// In a group whose members all send at once, what is sent from beyond the ingress.
    #[inline]
    pub fn outside(&self) -> Option<Bandwidth> {
        self.tree.outside()
    }

    /// What a group holds on each link, in order of link id.
    pub fn loads(&self) -> impl Iterator<Item = (LinkId, Bandwidth)> + use<> {
        self.tree.loads()
    }

    /// Each egress that it leads to, with its rate. A failure may have left one without a path.
    #[inline]
    pub fn rates(&self) -> impl Iterator<Item = (u8, Bandwidth)> {
        let flow = self.qos.iter().filter(|qos| !qos.rate.is_zero());
        let branches = self.tree.branches().iter().map(|branch| (branch.egress, branch.rate));
        branches.chain(flow.map(|qos| (qos.egress, qos.rate)))
    }

    /// Its path to an egress. That of a split flow is its first part's.
    #[inline]
    pub fn path_to(&self, egress: u8) -> Option<&LabelledPath> {
        match self.booking() {
            Some(booking) => Some(&booking.legs()[0].path),
            None => self.tree.branch(egress)?.path.as_ref(),
        }
    }

    /// The rate that it can carry to an egress now. `spent` is what the domains upstream have taken
    /// of a delay budget: once that is known, a flow carries nothing until it has its own part.
    #[inline]
    pub fn carries(&self, egress: u8, spent: Option<Duration>) -> Bandwidth {
        let is_timed = self.terms().delay.is_none() || self.allotted().is_some() || spent.is_none();
        let has_path = is_timed && self.path_to(egress).is_some();
        let rate = self.rates().find(|&(to, _)| has_path && to == egress);
        rate.map_or(Bandwidth::ZERO, |(_, rate)| rate)
    }

    /// Its parts and its backup, if it has terms or a policy placed it.
    #[inline]
    pub fn booking(&self) -> Option<&Booking> {
        self.qos.as_ref()?.booking.as_ref()
    }

    /// What it asks beyond its rate.
    #[inline]
    pub fn terms(&self) -> Terms {
        self.asked().map(|asked| asked.terms).unwrap_or_default()
    }

    /// Its terms as this ingress was told of them, if it has any.
    #[inline]
    pub fn asked(&self) -> Option<Asked> {
        self.qos.as_ref()?.asked
    }

    /// Its terms as the previous domain is told of them.
    pub fn asked_upstream(&self) -> Option<Asked> {
        let (asked, reach) = (self.asked()?, self.qos.as_ref()?.reach);
        Some(Asked { beyond: asked.beyond.then(reach), ..asked })
    }

    /// This domain's part of its delay budget, once that is settled.
    pub fn allotted(&self) -> Option<Duration> {
        self.qos.as_ref()?.allotted
    }

    /// Whether a failure has left a protected flow on a path with no backup.
    #[inline]
    pub fn lacks_backup(&self) -> bool {
        let is_bare = |b: &Booking| b.backup().is_none() && !b.legs()[0].path.links.is_empty();
        self.booking().is_some_and(is_bare) && self.terms().protect
    }

    /// Every path that it holds anything on, a backup included.
    pub fn paths(&self) -> impl Iterator<Item = &LabelledPath> {
        let legs = self.booking().into_iter().flat_map(|b| b.legs().iter().chain(b.backup()));
        let branches = self.tree.branches().iter().filter_map(|branch| branch.path.as_ref());
        branches.chain(legs.map(|leg| &leg.path))
    }

    /// Every link that it holds anything on. One may come more than once.
    pub fn links(&self) -> impl Iterator<Item = LinkId> {
        let entry = self.entry().filter(|_| self.rates().next().is_some());
        entry.into_iter().chain(self.paths().flat_map(|path| path.links.iter().copied()))
    }

    /// The same kind of flow or group, holding nothing.
    pub(super) fn blank(&self, root: u8) -> Self {
        let blank = |qos: &QosFlow| QosFlow {
            rate: Bandwidth::ZERO,
            booking: None,
            is_reasserted: false,
            ..*qos
        };
        let tree = if self.outside().is_some() { Tree::all_at_once } else { Tree::new };
        let qos = self.qos.as_deref().map(blank).map(Box::new);
        Self { tree: tree(root, self.entry()), qos, id: self.id, contract: None }
    }
}

impl AsHolding for Placement {
    #[inline]
    fn holding(&self) -> Holding<'_> {
        self.booking().map_or(Holding::Tree(&self.tree), Holding::Booking)
    }
}
