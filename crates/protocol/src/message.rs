//! All that one node can say to another. The order of fields and variants is the wire format.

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

    /// Its name in docs/protocol.md, such as `PATH`.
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
}

/// The most that one edge router lends another on a link in one epoch, so that sums cannot overflow.
pub(crate) const MAX_LENT: u64 = 1 << 60;

/// The epoch of the edge router that sends a deal, and what another needs to follow it there.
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

/// Between two edge routers of a domain. A ticket is that of the sender's oldest waiting request.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum LoanMessage {
    /// Asks what the receiver can spare of some links, which are in order. Loans with the `absent`
    /// routers are to count as settled.
    Ask { id: u64, ticket: Option<u64>, links: Vec<LinkId>, absent: Vec<RouterId> },
    /// The answer, which is `None` from a router that cannot lend now.
    Offer { id: u64, offer: Option<Offer> },
    /// Asks for up to this much of each link.
    Take { id: u64, ticket: Option<u64>, amounts: BTreeMap<LinkId, Bandwidth> },
    /// By link, all that the sender has lent the receiver in this epoch. In answer to a TAKE, it
    /// also has its id and what the sender has left.
    Lend { totals: BTreeMap<LinkId, Bandwidth>, answer: Option<(u64, Vec<(LinkId, ShareReport)>)> },
    /// The sum of what the sender has stored of those totals.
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

/// What the router at the sending end of `link` knows of it, in both directions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Advert {
    pub(crate) link: LinkId,
    pub(crate) seq: u64,
    pub(crate) up: bool,
}

/// From an ingress to a router on its trees.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum TableUpdate {
    /// The stamp rises with each transmission, so that one number per ingress orders them all.
    Put { version: u64, key: EntryKey, entry: Option<Entry> },
    /// The digest of all that the router should hold for this ingress.
    Check(u64),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum TableReply {
    /// The entry is in the data plane, or could not be put there.
    Done { version: u64, key: EntryKey, result: Result<(), String> },
    /// A check failed, and the router holds these.
    Holding(Vec<EntryKey>),
}

/// From a broker to any of its routers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum LabelDistribution {
    /// By ingress, the digest of the paths that the router should hold.
    Survey { nonce: u64, digests: Vec<u64> },
    /// The paths from one ingress that pass the router.
    Routes(u8, IngressPaths),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct IngressPaths {
    pub(crate) version: u64,
    pub(crate) paths: Vec<LabelledPath>,
}

/// One hand-over, as addressed to one run of an edge router's process. An edge that lost its store
/// has forgotten its epoch, and the incarnation keeps old orders from it.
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
    },
}

/// What a poll tells an edge router of the plan.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ContractUpdate {
    /// The contracts that enter at it.
    pub(crate) table: Timetable,
    /// Labels of earlier plans, to be closed to new flows.
    pub(crate) spare: Vec<FlowLabel>,
}

/// What an edge router gives up on a link for the sake of contracts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Reclaim {
    pub(crate) link: LinkId,
    /// It pre-empts until its flows and its contracts in force need no more than this.
    pub(crate) ceiling: Option<Bandwidth>,
    /// It keeps this much from new flows, as it comes free.
    pub(crate) owed: Bandwidth,
}

/// What an edge router's contracts need.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ContractNeeds {
    pub(crate) links: BTreeMap<LinkId, Stake>,
    /// When they next need a round.
    pub(crate) again_in: Option<Duration>,
    /// The spare labels that carry nothing.
    pub(crate) drained: Vec<FlowLabel>,
}

/// What the broker's ledger says of an edge router.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum AccountStatus {
    /// It may hold something.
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
    /// With the epoch of the hand-over.
    Kept(u64, Kept),
    Granted(u64),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Kept {
    /// The shares after shrinking, or `None` from an edge that cannot be sure what it holds.
    pub(crate) shares: Option<Vec<Bandwidth>>,
    /// The unsettled loans in those shares, or `None` from an edge that may have forgotten some.
    pub(crate) loans: Option<NetLoans>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    pub(crate) nonce: u64,
    /// The latest epoch that the edge has seen.
    pub(crate) epoch: u64,
    pub(crate) incarnation: u64,
    /// Whether it may have forgotten reservations.
    pub(crate) recovering: bool,
    pub(crate) shares: Vec<Bandwidth>,
    /// The least share that it can do with on each link.
    pub(crate) reserved: Vec<Bandwidth>,
    /// By egress.
    pub(crate) pairs: Vec<PairStats>,
    /// What it lately lacked that demand does not show: for ways back, backups, delays or limits.
    pub(crate) short: Vec<(LinkId, Bandwidth)>,
    pub(crate) stakes: Option<Box<ContractNeeds>>,
}

impl Advert {
    pub(crate) fn origin(self, network: &flowlane_model::Network) -> RouterId {
        network[self.link].from
    }
}
