//! What an operator can set, and the protocol's fixed timers.

use std::time::Duration;

use flowlane_model::{Accounting, MAX_PATHS};
use flowlane_te::policy::Policy;
use flowlane_te::{Allocator, Lending};

/// How long an unanswered message waits before it is sent again.
pub(crate) const RETRY: Duration = Duration::from_millis(500);
/// How long a leaf waits for RESV. Longer than the 3 s in which a dead peer is noticed.
pub(crate) const REQUEST_DEADLINE: Duration = Duration::from_secs(4);
/// How long an ingress holds bandwidth tentatively.
pub(crate) const HOLD_DEADLINE: Duration = Duration::from_secs(5);
/// How long a flow without a path waits for its link to return, or for new paths and shares.
pub(crate) const REPAIR_DEADLINE: Duration = Duration::from_secs(2);
/// When a flow without a path tries once more unprompted, since other routers may have freed
/// bandwidth.
pub(crate) const REPAIR_RETRY: Duration = Duration::from_millis(1250);
/// With no data plane, how long a join waits for another router to acknowledge a table entry.
pub(crate) const INSTALL_DEADLINE: Duration = Duration::from_secs(1);
/// How long changes to an egress's aggregates are batched, when no data plane needs them at once.
pub(crate) const AGGREGATE_DELAY: Duration = Duration::from_millis(50);
/// How long an edge router that has just started waits for its broker before it admits anyway.
pub(crate) const STARTING_GRACE: Duration = Duration::from_millis(1500);
/// How long a broker waits for the slowest edge in each step of a round.
pub(crate) const STEP_DEADLINE: Duration = Duration::from_secs(1);

/// A node's settings. All nodes of a network must have the same `lifetime`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Labelled paths for each pair of edge routers.
    pub k: usize,
    /// The time between a broker's reallocations.
    pub period: Duration,
    /// The blocking probability that demand is sized for.
    pub blocking_target: f64,
    /// How a broker divides the links.
    pub allocator: Allocator,
    /// When edge routers borrow from each other in the background.
    pub lending: Lending,
    /// Whether a request that does not fit its router's shares waits for share from the domain's
    /// other edge routers. It has no effect where they never lend.
    pub gather: bool,
    /// How an edge router chooses among its paths. `None` leaves that to the kind of request.
    pub policy: Option<Policy>,
    /// Whether a router with a data plane sends the probes by which it finds a dead link.
    pub probe_links: bool,
    /// The time between those probes. `None` leaves it to the data plane.
    pub link_probe: Option<Duration>,
    /// Which bytes a data plane counts against a reservation's rate.
    pub accounting: Accounting,
    /// How long reservations outlive silence between two routers.
    pub lifetime: Duration,
    /// How long a router that has announced its restart may be away. It asks its neighbours for
    /// this much, and grants them no more. Zero turns graceful restart off.
    pub restart_grace: Duration,
    /// The most reservations that an edge router holds as a leaf, and again as an ingress.
    pub max_reservations: usize,
    /// Whether the driver carries out each [`Install`](crate::Install).
    pub dataplane: bool,
    /// A deliberate fault.
    #[cfg(feature = "planted-bugs")]
    pub planted: Option<PlantedBug>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            k: 4,
            period: Duration::from_secs(10),
            blocking_target: 0.01,
            allocator: Allocator::default(),
            lending: Lending::default(),
            gather: true,
            policy: None,
            probe_links: true,
            link_probe: None,
            accounting: Accounting::default(),
            lifetime: Duration::from_secs(15),
            restart_grace: Duration::from_secs(15 * 60),
            max_reservations: 4_000_000,
            dataplane: false,
            #[cfg(feature = "planted-bugs")]
            planted: None,
        }
    }
}

impl Settings {
    /// Checks each value's range. The error is the setting's name and what to do about it.
    pub fn check(&self) -> Result<(), (&'static str, String)> {
        if !(1..=MAX_PATHS).contains(&self.k) {
            let remedy = "a flow label has 4 bits for the path, so choose k from 1 to 16";
            Err(("k", format!("k is {}; {remedy}", self.k)))
        } else if self.period < Duration::from_millis(100) {
            Err(("period", "the period is too short; choose 100ms or more".into()))
        } else if !(self.blocking_target > 0.0 && self.blocking_target < 1.0) {
            let remedy = "the blocking target is a ratio; choose one between 0 and 1, such as 0.01";
            Err(("blocking_target", remedy.into()))
        } else if self.lifetime < Duration::from_secs(2) {
            Err(("lifetime", "the soft-state lifetime is too short; choose 2s or more".into()))
        } else if self.restart_grace > Duration::from_secs(86_400) {
            Err(("restart_grace", "the grace for a restart is too long; choose 24h or less".into()))
        } else if self.link_probe.is_some_and(|every| !(1..=1000).contains(&every.as_millis())) {
            Err(("link_probe", "the time between probes is out of range; choose 1ms to 1s".into()))
        } else {
            Ok(())
        }
    }

    /// Whether edge routers gather.
    pub(crate) fn gathers(&self) -> bool {
        self.gather && self.lending != Lending::Never
    }

    /// The time between summary refreshes. Several can be lost within one lifetime.
    pub(crate) fn refresh_interval(&self) -> Duration {
        (self.lifetime / 8).min(Duration::from_secs(2))
    }

    /// How long an ingress keeps state for a silent neighbour.
    pub(crate) fn upstream_lifetime(&self) -> Duration {
        with_margin(self.lifetime)
    }

    /// Whether this node is to misbehave in the given way. Always false in a release.
    pub(crate) fn has_bug(&self, _bug: PlantedBug) -> bool {
        #[cfg(feature = "planted-bugs")]
        return self.planted == Some(_bug);
        #[cfg(not(feature = "planted-bugs"))]
        false
    }
}

/// How long upstream waits where downstream waits for `span`. The margin lets the owner learn of a
/// loss before the bandwidth goes to another, even on clocks that drift.
pub(crate) fn with_margin(span: Duration) -> Duration {
    span + span / 4
}

/// Faults that a test can plant to prove that a checker notices them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "planted-bugs"), allow(unreachable_pub))]
#[non_exhaustive]
pub enum PlantedBug {
    /// The broker pushes new shares in one step, without waiting to hear what edges kept.
    GrantBeforeShrink,
    /// An edge obeys a grant from an earlier epoch.
    AcceptStaleEpoch,
    /// An ingress restarts without its reservations, believing that it has them all.
    ForgetOnRestart,
    /// An edge router hands out a loan before its own smaller share is on its disk.
    LendBeforeStore,
    /// A node acts on its stored shares or ledger, however old its peers know them to be.
    TrustAnyStore,
    /// An ingress whose store is failing confirms a repeated PATH from its memory.
    ConfirmWithoutStore,
}
