//! The verdict. A violation is reported only where the history proves it, whatever the delays.

mod locality;
mod overbooking;
mod standing;
mod stores;
#[cfg(test)]
mod tests;
mod trouble;

use std::collections::BTreeMap;
use std::time::Duration;

use flowlane_model::{LinkId, Network};
use serde::Serialize;

use super::history::History;

/// How long trouble can echo: a dead connection is noticed within 3 s, and a request waits for 4 s.
const ECHO: Duration = Duration::from_secs(4);

/// What a run is held to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Promise {
    /// Shares fit their link, and reservations their share.
    NoOverbooking,
    /// No request needs a broker or a core router.
    LocalAdmission,
    /// A confirmed reservation stands, unless a fault explains its loss.
    ReservationStands,
    /// When all requests have ended, nothing is held.
    NothingLeaks,
    /// No node stops by itself.
    NoCrash,
}

impl Promise {
    /// For people.
    pub const fn title(self) -> &'static str {
        match self {
            Self::NoOverbooking => "No overbooking",
            Self::LocalAdmission => "Admission is local",
            Self::ReservationStands => "A confirmed reservation stands",
            Self::NothingLeaks => "Nothing leaks",
            Self::NoCrash => "No node crashes",
        }
    }
}

/// One way in which a promise was broken, at one link or node.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// The promise.
    pub promise: Promise,
    /// When it was first seen, from the start of the load.
    pub at_s: f64,
    /// What was seen then.
    pub detail: String,
    /// How often it was seen.
    pub times: u64,
}

/// One check, and how much it had to go on. A promise kept on no evidence says little.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Checked {
    /// The promise that it serves.
    pub promise: Promise,
    /// What it counts.
    pub check: &'static str,
    /// How many of those it judged.
    pub judged: u64,
    /// How many violations it found.
    pub violations: usize,
}

/// What one check has found, by subject.
#[derive(Default)]
struct Findings {
    judged: u64,
    found: BTreeMap<String, (Duration, String, u64)>,
}

impl Findings {
    fn add(&mut self, subject: &str, at: Duration, detail: impl FnOnce() -> String) {
        self.found.entry(subject.into()).or_insert_with(|| (at, detail(), 0)).2 += 1;
    }
}

pub(super) struct Judge<'a> {
    pub(super) network: &'a Network,
    pub(super) history: &'a History,
    /// How long reservations outlive silence between two routers.
    lifetime: Duration,
    has_dataplane: bool,
}

impl<'a> Judge<'a> {
    pub(super) fn new(
        network: &'a Network,
        history: &'a History,
        lifetime: Duration,
        has_dataplane: bool,
    ) -> Self {
        Self { network, history, lifetime, has_dataplane }
    }

    /// The checks, and the violations in order of time.
    pub(super) fn verdict(&self) -> (Vec<Checked>, Vec<Violation>) {
        use Promise::{LocalAdmission, NoCrash, NoOverbooking, NothingLeaks, ReservationStands};
        let (firm, losses) = self.firm_flows();
        let by_node = |list: &[super::history::Finding]| {
            let judged = self.network.nodes().count() as u64;
            let mut findings = Findings { judged, ..Findings::default() };
            list.iter()
                .for_each(|found| findings.add(&found.node, found.at, || found.text.clone()));
            findings
        };
        let all = [
            (NoOverbooking, "readings of reservations against shares", self.within_shares()),
            (NoOverbooking, "sums of a link's shares at one instant", self.shares_within_links()),
            (NoOverbooking, "sums of a link's confirmed flows", self.flows_within_links(&firm)),
            (LocalAdmission, "requests while a broker or core was out", self.needless_failures()),
            (LocalAdmission, "readings of cores for per-flow work", self.idle_cores()),
            (ReservationStands, "reservations that no fault could cost", losses),
            (ReservationStands, "readings of books against confirmations", self.books(&firm)),
            (NothingLeaks, "nodes after the last release", by_node(&self.history.leaks)),
            (NoCrash, "nodes", by_node(&self.history.crashes)),
        ];
        let (mut checks, mut violations) = (Vec::new(), Vec::new());
        for (promise, check, Findings { judged, found }) in all {
            checks.push(Checked { promise, check, judged, violations: found.len() });
            violations.extend(found.into_values().map(|(at, detail, times)| Violation {
                promise,
                at_s: at.as_secs_f64(),
                detail,
                times,
            }));
        }
        violations.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
        (checks, violations)
    }

    pub(super) fn link_name(&self, link: LinkId) -> String {
        let (network, link) = (self.network, &self.network[link]);
        format!("{} > {}", network[link.from].name, network[link.to].name)
    }
}
