//! The admission rules that an edge router applies within its shares.

use flowlane_model::{Classes, DomainId, LinkId, Network};

use crate::policy::{BestEffort, Policy};

/// The rules of one domain's edge routers. By default only the shares limit a request.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Rules {
    /// The classes and their limits.
    pub classes: Classes,
    /// The bound for best-effort traffic.
    pub best_effort: Option<BestEffort>,
    /// Whether a class takes bandwidth from those that its set-up priority outranks.
    pub preempts: bool,
    /// How to choose among the paths that fit. `None` leaves that to the kind of request.
    pub policy: Option<Policy>,
    /// The most links on the path of a flow that has terms or is placed by a policy.
    pub max_hops: Option<u16>,
    /// Whether a split flow moves rate towards its quicker paths when it is placed.
    pub balances_splits: bool,
    /// Whether mean rates are added up even where no limit needs them.
    pub counts_means: bool,
}

impl Rules {
    /// What the network file says for a domain, as its daemons apply it.
    pub fn of(network: &Network, domain: DomainId) -> Self {
        let load = |link: LinkId| network[link].best_effort;
        let best_effort =
            network.best_effort().map(|bound| BestEffort::new(network, domain, bound, load));
        let classes = network.classes().clone();
        Self { classes, best_effort, preempts: true, balances_splits: true, ..Self::default() }
    }

    /// Whether a request of `class` may take from a reservation with this holding priority.
    pub(crate) fn outranks(&self, class: u8, holding_priority: u8) -> bool {
        self.preempts && self.classes.types()[usize::from(class)].setup_priority < holding_priority
    }

    pub(crate) fn can_preempt(&self, class: u8) -> bool {
        self.classes.types().iter().any(|other| self.outranks(class, other.holding_priority))
    }

    /// The holding priority of a class, if any class can pre-empt it.
    #[inline]
    pub(crate) fn preemptible_priority(&self, class: u8) -> Option<u8> {
        let types = self.classes.types();
        let priority = types[usize::from(class)].holding_priority;
        let is_outranked = types.iter().any(|other| other.setup_priority < priority);
        (self.preempts && is_outranked).then_some(priority)
    }
}
