//! The table entries that a session needs in the routers of its domain.

use std::collections::BTreeMap;

use flowlane_model::{Bandwidth, GroupMode, LinkId, RouterId};
use flowlane_te::Booking;

use super::session::Session;
use crate::context::Context;
use crate::edge::table_sync::RequiredEntries;
use crate::signal::Traffic;
use crate::{Entry, EntryKey, FlowRule, GroupEntry};

pub(super) fn required_entries(cx: &Context, root: RouterId, session: &Session) -> RequiredEntries {
    let (network, mut required) = (&cx.network, RequiredEntries::new());
    let entry = session.placement.entry();
    match session.traffic {
        Traffic::Flow { from, to, filter, .. } => {
            let (filter, source_port) = filter.parts();
            for member in session.members.iter() {
                let path = session.placement.path_to(member.egress);
                if let Some(path) = path.filter(|_| cx.settings.dataplane) {
                    let (label, booking) = (path.label, session.placement.booking());
                    let rate = session.placement.carries(member.egress, None);
                    let class = session.placement.terms().class;
                    let legs = booking.map(Booking::legs).filter(|legs| legs.len() > 1);
                    let parts =
                        legs.into_iter().flatten().map(|leg| (leg.path.label, leg.rate)).collect();
                    let rule = FlowRule { from, to, filter, entry, label, rate, class, parts };
                    let rule = match source_port {
                        Some(port) => Entry::FlowFromPort(port, rule),
                        None => Entry::Flow(rule),
                    };
                    required.insert((root, EntryKey::Flow(session.id)), rule);
                }
                if let Some(link) = member.hop.peering {
                    let key = EntryKey::Aggregate(link, Some(network.edge_of(to)));
                    required.insert((network[link].from, key), Entry::Aggregate(member.want));
                }
            }
        }
        Traffic::Group(group, mode) if !session.members.is_empty() => {
            for (router, part) in tree_entries(cx, root, session, mode) {
                for &(link, rate) in part.outgoing.iter().filter(|(l, _)| network[*l].peering) {
                    required
                        .insert((router, EntryKey::Aggregate(link, None)), Entry::Aggregate(rate));
                }
                required.insert((router, EntryKey::Group(group, entry)), Entry::Group(part));
            }
        }
        Traffic::Group(..) | Traffic::ReversePath(_) => {}
    }
    // An aggregate of zero has no entry, so no acknowledgement would come for it.
    required.retain(|_, entry| *entry != Entry::Aggregate(Bandwidth::ZERO));
    required
}

fn tree_entries(
    cx: &Context,
    root: RouterId,
    session: &Session,
    mode: GroupMode,
) -> BTreeMap<RouterId, GroupEntry> {
    let network = &cx.network;
    let blank = |incoming: Option<LinkId>, rate: Bandwidth| GroupEntry {
        mode,
        incoming,
        rate,
        outgoing: Vec::new(),
        members: Vec::new(),
    };
    let inside = || session.placement.loads().filter(|&(link, _)| !network[link].peering);
    let arriving = session.placement.outside().unwrap_or_else(|| session.wanted());
    let mut entries: BTreeMap<RouterId, GroupEntry> = inside()
        .map(|(link, load)| (network[link].to, blank(Some(link), load)))
        .chain([(root, blank(session.placement.entry(), arriving))])
        .collect();
    for (link, load) in inside() {
        entries.entry(network[link].from).and_modify(|entry| entry.outgoing.push((link, load)));
    }
    let hops = session.members.hops().iter();
    for down in hops.filter(|down| session.placement.path_to(down.egress).is_some()) {
        let Some(entry) = entries.get_mut(&down.hop.egress(network)) else { continue };
        if let Some(link) = down.hop.peering {
            let rate = down.members.iter().map(|member| session.delivered_to(member)).max();
            let at = entry.outgoing.partition_point(|&(other, _)| other < link);
            entry.outgoing.insert(at, (link, rate.unwrap_or_default()));
        } else {
            entry.members = down.members.receivers(session.is_all_at_once()).collect();
        }
    }
    entries
}
