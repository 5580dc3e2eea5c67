//! What an ingress keeps for one flow or group. A unicast flow is a group of one.

use std::sync::Arc;
use std::time::Duration;

use flowlane_model::{Bandwidth, Group, GroupMode, LinkId, Network, RouterId, Time};
use flowlane_te::{EdgeAdmission, Pipe, Placement};
use serde::{Deserialize, Serialize};

use super::member::{HopMembers, Member, MemberId};
use super::members::{DownstreamHop, Members};
use crate::ReservationId;
use crate::codec;
use crate::edge::path_states::PathStates;
use crate::edge::state_table::Record;
use crate::edge::table_sync::SessionEntry;
use crate::record::Key;
use crate::signal::{DomainRoute, Hop, Path, Traffic};

/// The reverse path from one hop of a two-way group to the root. That hop's egress reserves it.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct ReversePath {
    pub(super) hop: Hop,
    pub(super) links: Arc<[LinkId]>,
    pub(super) path_id: u64,
}

/// A FEED to the next domain: the rate that it must carry from an all-at-once group's other
/// members.
#[derive(Debug, Default)]
pub(super) struct Feed {
    pub(super) rate: Bandwidth,
    pub(super) version: u64,
    /// When to ask again, until it has agreed.
    pub(super) retry: Option<Time>,
}

/// What only two-way groups need.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct TwoWay {
    pub(super) reverse_paths: Vec<ReversePath>,
    #[serde(skip)]
    pub(super) feeds: std::collections::BTreeMap<MemberId, Feed>,
    /// The version of the latest FEED from upstream.
    #[serde(skip)]
    pub(super) feed_version: u64,
    /// The rate of that FEED, until it is reserved or refused.
    #[serde(skip)]
    pub(super) pending_feed: Option<Bandwidth>,
    /// Whether upstream waits for FED, which says that all domains from here down have reserved
    /// that rate.
    #[serde(skip)]
    pub(super) is_fed_unanswered: bool,
    /// Whether this router refused the latest FEED, so that upstream is about to send another.
    #[serde(skip)]
    pub(super) has_refused_feed: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Session {
    pub(super) id: u64,
    pub(super) origin: ReservationId,
    pub(super) traffic: Traffic,
    pub(super) route: DomainRoute,
    pub(super) placement: Placement,
    pub(super) members: Members,
    /// The id of its path state towards the previous domain.
    pub(super) upstream: Option<u64>,
    pub(super) two_way: Option<Box<TwoWay>>,
    #[serde(skip)]
    pub(super) entries: Box<[SessionEntry]>,
    /// Its entry among the ingress's timers.
    #[serde(skip)]
    pub(super) wake: Option<Time>,
    #[serde(skip)]
    pub(super) is_stored: bool,
}

impl Record for Session {
    type Volatile = (Box<[SessionEntry]>, Option<Pipe>);

    fn key(id: u64) -> Key {
        Key::Session(id)
    }

    fn is_durable(&self) -> bool {
        self.is_stored
    }

    /// Only unicast flows are packed. Groups are few, and are read often.
    fn is_idle(&self) -> bool {
        let is_idle = |down: &DownstreamHop| {
            down.outage_since.is_none()
                && down.members.iter().all(|m| !m.is_pending() && !m.is_unanswered)
        };
        matches!(self.traffic, Traffic::Flow { .. })
            && self.wake.is_none()
            && self.members.hops().iter().all(is_idle)
    }

    fn append_volatile(&self, bytes: &mut Vec<u8>) {
        codec::append(&(&self.entries, self.placement.contract()), bytes);
    }

    fn restore_volatile(&mut self, (entries, contract): Self::Volatile) {
        (self.entries, self.is_stored) = (entries, true);
        self.placement.name(self.id, contract);
    }
}

fn pipe_of(network: &Network, traffic: &Traffic) -> Option<Pipe> {
    let Traffic::Flow { from, to, contract: Some(name), .. } = traffic else { return None };
    Some((name.clone(), network.edge_of(*from), network.edge_of(*to)))
}

impl Session {
    /// For the first PATH of a flow or a group, which leaves the domain at `egress`.
    pub(super) fn new(
        network: &Network,
        engine: &mut EdgeAdmission,
        id: u64,
        (path, egress): (&Path, u8),
    ) -> Self {
        let (spec, entry) = (&path.spec, path.spec.route.last().copied());
        let mut placement = match spec.traffic {
            Traffic::Flow { contract: None, .. } => {
                engine.new_flow(id, entry, egress, spec.asked.as_deref().copied())
            }
            // The initiator never joins, so it is assumed to send at the first member's rate.
            Traffic::Group(_, GroupMode::AllAtOnce) => {
                engine.new_all_at_once(id, entry, entry.map_or(path.rate, |_| Bandwidth::ZERO))
            }
            _ => engine.new_tree(id, entry),
        };
        if !path.granted.is_zero() {
            placement.reassert();
        }
        let is_two_way = matches!(spec.traffic, Traffic::Group(_, mode) if mode.is_two_way());
        let mut session = Self {
            id,
            origin: spec.origin,
            traffic: spec.traffic.clone(),
            route: spec.route.clone(),
            placement,
            members: Members::default(),
            upstream: None,
            two_way: is_two_way.then(Box::default),
            entries: Box::default(),
            wake: None,
            is_stored: false,
        };
        session.complete(network);
        session
    }

    /// Fills in what follows from the stored fields.
    pub(super) fn complete(&mut self, network: &Network) {
        self.placement.name(self.id, pipe_of(network, &self.traffic));
        if self.group_key().is_some() {
            self.members.store_apart();
        }
    }

    /// What names a group's tree at its ingress.
    pub(super) fn group_key(&self) -> Option<(Group, Option<LinkId>)> {
        let Traffic::Group(group, _) = self.traffic else { return None };
        Some((group, self.placement.entry()))
    }

    pub(super) fn is_all_at_once(&self) -> bool {
        self.placement.outside().is_some()
    }

    pub(super) fn path_ids(&self) -> impl Iterator<Item = u64> {
        let reverse_paths = self.two_way.iter().flat_map(|two_way| &two_way.reverse_paths);
        self.upstream.into_iter().chain(reverse_paths.map(|reverse| reverse.path_id))
    }

    /// What one link must carry for the requested rates on the hops that `pick` accepts.
    pub(super) fn wanted_by(&self, pick: impl Fn(&DownstreamHop) -> bool) -> Bandwidth {
        self.members.merged(self.is_all_at_once(), HopMembers::wanted, pick)
    }

    /// The same for the confirmed rates.
    pub(super) fn confirmed_to(&self, pick: impl Fn(&DownstreamHop) -> bool) -> Bandwidth {
        self.members.merged(self.is_all_at_once(), HopMembers::confirmed, pick)
    }

    pub(super) fn wanted(&self) -> Bandwidth {
        self.wanted_by(|_| true)
    }

    pub(super) fn wanted_at(&self, egress: u8) -> Bandwidth {
        self.wanted_by(|down| down.egress == egress)
    }

    /// What must be reserved on a member's peering.
    pub(super) fn delivered_to(&self, member: &Member) -> Bandwidth {
        let outside = self.placement.outside();
        outside.map_or(member.want, |outside| outside + self.wanted() - member.want)
    }

    /// Whether the traffic to one hop's members passes `router`.
    pub(super) fn passes(&self, network: &Network, down: &DownstreamHop, router: RouterId) -> bool {
        let path = self.placement.path_to(down.egress);
        let mut links = path.into_iter().flat_map(|path| path.links.iter());
        router == down.hop.up || links.any(|&link| network[link].to == router)
    }

    /// What the domains upstream have answered.
    pub(super) fn upstream_status(&self, path_states: &PathStates) -> UpstreamStatus {
        if self.route.is_empty() {
            return UpstreamStatus {
                granted: Bandwidth::MAX,
                spent: Some(Duration::ZERO),
                ..UpstreamStatus::default()
            };
        }
        let Some(state) = self.upstream.and_then(|path_id| path_states.get(path_id)) else {
            return UpstreamStatus::default();
        };
        let parts = state.segments.iter().filter_map(|segment| segment.provision.as_ref()?.delay);
        let spent = parts.fold(Duration::ZERO, Duration::saturating_add);
        UpstreamStatus {
            granted: state.granted,
            spent: (!state.granted.is_zero()).then_some(spent),
            is_repairing: state.is_repairing(),
            answered_by: Some(state.answered_by),
        }
    }
}

/// What the upstream domains have confirmed for a session. In the sender's domain, any rate counts
/// as granted.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct UpstreamStatus {
    pub(super) granted: Bandwidth,
    /// What they have taken of the delay budget, once they have answered.
    pub(super) spent: Option<Duration>,
    pub(super) is_repairing: bool,
    pub(super) answered_by: Option<RouterId>,
}
