//! Every message that passes between two nodes. The order of fields and variants is the wire
//! format, which the cases in `tests/conformance` fix.

use std::collections::BTreeMap;
use std::time::Duration;

use flowlane_model::{Bandwidth, FlowLabel, LinkId, RouterId};
use flowlane_te::{LabelledPath, PairStats, ShareReport, Stake, Timetable};
use serde::{Deserialize, Serialize};

use crate::signal::{DownstreamSignal, Hop, UpstreamSignal};
use crate::{Entry, EntryKey, ReservationId};

/// A message between two nodes. Drivers carry it without looking inside.
#[derive(Debug, Clone, PartialEq)]
pub struct Message(pub(crate) Body);

impl Message {
    /// For a PATH, its [kind](Self::kind) and the reservation behind it, which is the same in every
    /// domain.
    pub fn request(&self) -> Option<(&'static str, ReservationId)> {
        let Body::Up(_, UpstreamSignal::Path(path)) = &self.0 else { return None };
        Some((self.kind(), path.spec.origin))
    }

    /// Its name in docs/internals/protocol.md, such as `PATH`.
    pub fn kind(&self) -> &'static str {
        match &self.0 {
            Body::Up(_, UpstreamSignal::Path(_)) => "PATH",
            Body::Up(_, UpstreamSignal::Tear(_)) => "TEAR",
            Body::Up(_, UpstreamSignal::Refresh(_)) => "REFRESH",
            Body::Up(_, UpstreamSignal::Audit(_)) => "AUDIT",
            Body::Up(_, UpstreamSignal::Fed { .. }) => "FED",
            Body::Up(_, UpstreamSignal::Query(..)) => "QUERY",
            Body::Down(_, DownstreamSignal::Room(..)) => "ROOM",
            Body::Down(_, DownstreamSignal::Resv(_)) => "RESV",
            Body::Down(_, DownstreamSignal::Refuse { .. }) => "REFUSE",
            Body::Down(_, DownstreamSignal::Lost(..)) => "LOST",
            Body::Down(_, DownstreamSignal::Refreshed { .. }) => "REFRESHED",
            Body::Down(_, DownstreamSignal::Inventory { .. }) => "INVENTORY",
            Body::Down(_, DownstreamSignal::Feed { .. }) => "FEED",
            Body::Adverts(_) => "ADVERTS",
            Body::TableUpdate(TableUpdate::Put { entry: Some(_), .. }) => "INSERT",
            Body::TableUpdate(TableUpdate::Put { entry: None, .. }) => "DELETE",
            Body::TableUpdate(TableUpdate::Check(_)) => "CHECK",
            Body::TableReply(TableReply::Done { .. }) => "DONE",
            Body::TableReply(TableReply::Holding(_)) => "HOLDING",
            Body::LabelDistribution(LabelDistribution::Survey { .. }) => "SURVEY",
            Body::LabelDistribution(LabelDistribution::Routes(..)) => "ROUTES",
            Body::Command(BrokerCommand::Poll(..)) => "POLL",
            Body::Command(BrokerCommand::Shrink { .. }) => "SHRINK",
            Body::Command(BrokerCommand::Grant { .. }) => "GRANT",
            Body::Reply(RouterReply::Lacking { .. }) => "LACKING",
            Body::Reply(RouterReply::Report(_)) => "REPORT",
            Body::Reply(RouterReply::Kept(..)) => "KEPT",
            Body::Reply(RouterReply::Granted(_)) => "GRANTED",
            Body::Loan(_, LoanMessage::Ask { .. }) => "ASK",
            Body::Loan(_, LoanMessage::Offer { .. }) => "OFFER",
            Body::Loan(_, LoanMessage::Take { .. }) => "TAKE",
            Body::Loan(_, LoanMessage::Lend { .. }) => "LEND",
            Body::Loan(_, LoanMessage::Taken(_)) => "TAKEN",
            Body::Reply(RouterReply::Outdated) => "OUTDATED",
            Body::Witness(WitnessMessage::Recall { .. }) => "RECALL",
            Body::Witness(WitnessMessage::Recalled { .. }) => "RECALLED",
            Body::Restart(RestartMessage::Restarting { .. }) => "RESTARTING",
            Body::Restart(RestartMessage::Noted) => "NOTED",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Body {
    Up(Hop, UpstreamSignal),
    Down(Hop, DownstreamSignal),
    Adverts(Vec<Advert>),
    TableUpdate(TableUpdate),
    TableReply(TableReply),
    LabelDistribution(LabelDistribution),
    Command(BrokerCommand),
    Reply(RouterReply),
    Loan(EpochHeader, LoanMessage),
    Witness(WitnessMessage),
    Restart(RestartMessage),
}

/// By these an edge router finds out whether its store is out of date.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum WitnessMessage {
    /// Asks the broker or another edge router for the latest revision that it has seen of the
    /// sender's store. That store had `stored` at the start, and this run's revisions are above `id`.
    Recall { id: u64, stored: u64 },
    /// The answer to the RECALL with this id. A broker that has lost its ledger has no `revision`.
    /// Only a broker names the `retired` edge routers.
    Recalled { id: u64, revision: Option<u64>, retired: Vec<u8> },
}

/// Graceful restart, between routers.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum RestartMessage {
    /// `router` is about to stop, and asks for its state to be kept for this long. An egress passes
    /// it on over its peerings.
    Restarting { router: RouterId, grace: Duration },
    /// Acknowledges RESTARTING.
    Noted,
}

/// The most that one edge router lends another on a link in one epoch, so that sums cannot
/// overflow.
pub(crate) const MAX_LENT: u64 = 1 << 60;

/// Heads each loan message: the sender's epoch, and what a receiver that is behind needs in order
/// to enter it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct EpochHeader {
    pub(crate) epoch: u64,
    pub(crate) epoch_start: Option<EpochStart>,
}

/// What the broker said when it began an epoch.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct EpochStart {
    /// The ledger includes all loans from before this epoch.
    pub(crate) settled: u64,
    /// The edge routers that are retired, by their numbers in flow labels.
    pub(crate) retired: Vec<u8>,
}

/// Lending between two edge routers of a domain. `ticket` is the queue position of the sender's
/// oldest waiting request. Where two routers compete for a link, the lower ticket wins.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum LoanMessage {
    /// Asks what the receiver can spare of some links, which are in order. Loans with the `absent`
    /// routers are to count as settled.
    Ask { id: u64, ticket: Option<u64>, links: Vec<LinkId>, absent: Vec<RouterId> },
    /// The answer, which is `None` from a router that cannot lend now.
    Offer { id: u64, offer: Option<Offer> },
    /// Asks for up to this much of each link.
    Take { id: u64, ticket: Option<u64>, amounts: BTreeMap<LinkId, Bandwidth> },
    /// By link, all that the sender has lent the receiver in this epoch. If it answers a TAKE,
    /// `answer` has that TAKE's id and what the sender has left of each link. `revision` is that of
    /// the store that has the loan, or zero if there is no loan.
    Lend {
        totals: BTreeMap<LinkId, Bandwidth>,
        revision: u64,
        answer: Option<(u64, Vec<(LinkId, ShareReport)>)>,
    },
    /// Acknowledges LEND with the sum of the totals that the sender has stored.
    Taken(u64),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Offer {
    /// For each link that was asked about.
    pub(crate) reports: Vec<ShareReport>,
    /// Whether the sender has shrunk its shares, and expects a grant.
    pub(crate) is_handing_over: bool,
}

/// By link, what an edge router has borrowed less what it has lent, in bit/s.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct NetLoans(pub(crate) BTreeMap<LinkId, i64>);

impl NetLoans {
    pub(crate) fn add(&mut self, link: LinkId, bps: i64) {
        let net = self.0.entry(link).or_default();
        *net = net.saturating_add(bps);
    }

    /// `shares` with the loans made. None falls below zero.
    pub(crate) fn apply(&self, shares: &[Bandwidth]) -> Vec<Bandwidth> {
        self.shift(shares, u64::saturating_add_signed)
    }

    /// `shares` with the loans undone. None falls below zero.
    pub(crate) fn undo(&self, shares: &[Bandwidth]) -> Vec<Bandwidth> {
        self.shift(shares, u64::saturating_sub_signed)
    }

    fn shift(&self, shares: &[Bandwidth], by: fn(u64, i64) -> u64) -> Vec<Bandwidth> {
        let mut shares = shares.to_vec();
        for (link, &net) in &self.0 {
            let share = &mut shares[link.index()];
            *share = Bandwidth::from_bps(by(share.bps(), net)).min(Bandwidth::MAX);
        }
        shares
    }
}

/// A link-state advertisement from the router at the sending end of `link`. It covers both
/// directions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Advert {
    pub(crate) link: LinkId,
    pub(crate) seq: u64,
    pub(crate) up: bool,
}

/// From an ingress to a router that holds table entries for it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum TableUpdate {
    /// INSERT, or with no entry DELETE. `version` rises with each transmission, so one number for
    /// each ingress orders them all.
    Put { version: u64, key: EntryKey, entry: Option<Entry> },
    /// The digest of all that the router should hold for this ingress.
    Check(u64),
}

/// From a router to the ingress whose entries it holds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum TableReply {
    /// The entry is in the data plane, or could not be put there.
    Done { version: u64, key: EntryKey, result: Result<(), String> },
    /// The digest in a CHECK did not match. These are the keys that the router holds.
    Holding(Vec<EntryKey>),
}

/// The labelled paths, from a broker to any of its routers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum LabelDistribution {
    /// By ingress, the digest of the paths that the router should hold.
    Survey { nonce: u64, digests: Vec<u64> },
    /// The paths from one ingress that pass the router.
    Routes(u8, IngressPaths),
}

/// The labelled paths of one ingress that pass one router. A higher `version` replaces a lower.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct IngressPaths {
    pub(crate) version: u64,
    pub(crate) paths: Vec<LabelledPath>,
}

/// Identifies one hand-over, and the run of the edge router's process that it is for. A router that
/// lost its store has forgotten its epoch, so it rejects old commands by their incarnation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Round {
    pub(crate) epoch: u64,
    pub(crate) incarnation: u64,
    /// The ledger includes all loans from before this epoch.
    pub(crate) settled: u64,
}

/// From a broker to one of its edge routers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum BrokerCommand {
    Poll(u64, Option<Box<ContractUpdate>>),
    Shrink {
        round: Round,
        account: AccountStatus,
        retired: Vec<u8>,
        targets: Vec<Bandwidth>,
        reclaims: Vec<Reclaim>,
    },
    Grant {
        round: Round,
        shares: Vec<Bandwidth>,
        plan: Vec<(FlowLabel, Bandwidth)>,
        /// By edge router, the revision in its latest KEPT.
        revisions: Vec<u64>,
    },
}

/// The part of a POLL that concerns contracts.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ContractUpdate {
    /// The contracts whose traffic enters the domain at the polled router.
    pub(crate) table: Timetable,
    /// Labels of earlier plans, to be closed to new flows.
    pub(crate) spare: Vec<FlowLabel>,
}

/// The bandwidth that an edge router must give back on a link, so that contracts fit or an
/// overbooking ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Reclaim {
    pub(crate) link: LinkId,
    /// The router pre-empts flows until they and its contracts in force need no more than this.
    pub(crate) ceiling: Option<Bandwidth>,
    /// The router withholds this much from new flows as it comes free.
    pub(crate) owed: Bandwidth,
    /// Whether the cause is an overbooking.
    pub(crate) is_excess: bool,
}

/// What an edge router's contracts need.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ContractNeeds {
    pub(crate) links: BTreeMap<LinkId, Stake>,
    /// How soon the broker should start another round for them.
    pub(crate) again_in: Option<Duration>,
    /// The labels of earlier plans that no longer carry any flow.
    pub(crate) drained: Vec<FlowLabel>,
}

/// What the broker's ledger says of an edge router.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum AccountStatus {
    /// The router may hold shares and reservations.
    Open,
    /// It has never been granted a share, so it cannot have forgotten a reservation.
    Empty,
    /// It was retired, and whatever it still holds has gone to others.
    Retired,
}

/// From a router to its broker.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum RouterReply {
    /// The ingresses whose paths differ from the survey's.
    Lacking {
        nonce: u64,
        ingresses: Vec<u8>,
    },
    Report(Box<Report>),
    /// Answers the SHRINK of this epoch.
    Kept(u64, Kept),
    Granted(u64),
    /// Its store was out of date, and it needs shares.
    Outdated,
}

/// What an edge router still holds after a SHRINK.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Kept {
    /// The shares after shrinking, or `None` from an edge that cannot be sure what it holds.
    pub(crate) shares: Option<Vec<Bandwidth>>,
    /// The unsettled loans in those shares, or `None` from an edge that may have forgotten some.
    pub(crate) loans: Option<NetLoans>,
    /// What this SHRINK took from those shares.
    pub(crate) released: Vec<(LinkId, Bandwidth)>,
    /// The revision of the store that has them.
    pub(crate) revision: u64,
}

/// An edge router's answer to POLL.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    pub(crate) nonce: u64,
    /// The latest epoch that the edge has seen.
    pub(crate) epoch: u64,
    pub(crate) incarnation: u64,
    /// Whether it may have forgotten reservations.
    pub(crate) recovering: bool,
    pub(crate) shares: Vec<Bandwidth>,
    /// By link, the smallest share that covers its reservations within the network's limits.
    pub(crate) reserved: Vec<Bandwidth>,
    /// The demand counters, by egress.
    pub(crate) pairs: Vec<PairStats>,
    /// By link, share that recent requests lacked and that `pairs` does not show: for reverse
    /// paths, backups, delay bounds or class limits.
    pub(crate) short: Vec<(LinkId, Bandwidth)>,
    pub(crate) stakes: Option<Box<ContractNeeds>>,
}

impl Advert {
    pub(crate) fn origin(self, network: &flowlane_model::Network) -> RouterId {
        network[self.link].from
    }
}
