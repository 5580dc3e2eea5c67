//! The protocol's values as the API shows them: names for ids, bit/s and seconds.

use std::time::Duration;

use flowlane_client::server::Fields;
use flowlane_model::{Bandwidth, Filter, LinkId, Name, Network, NodeId, RouterId, Time};
use flowlane_protocol::{self as protocol, Entry, EntryKey, Node};

use super::App;
use crate::api;
use crate::identity::quoted;

pub(super) fn refusal(refusal: &protocol::Refusal) -> api::Refusal {
    Fields::<api::Refusal> {
        reason: refusal.to_string(),
        refused_at: quoted(&refusal.at),
        cause: refusal.cause.name().into(),
        link: refusal.link.as_ref().map(named_link),
        free_bps: refusal.free.map(Bandwidth::bps),
    }
    .into()
}

pub(super) fn available(room: &protocol::Available) -> api::Available {
    Fields::<api::Available> { rate_bps: room.rate.bps(), link: room.link.as_ref().map(named_link) }
        .into()
}

fn named_link([from, to]: &[Name; 2]) -> api::LinkEnds {
    api::LinkEnds { from: quoted(from), to: quoted(to) }
}

pub(super) fn reservation(
    network: &Network,
    held: &protocol::Reservation,
    now: Time,
) -> api::Reservation {
    let request = &held.request;
    let terms = request.terms.as_deref();
    let bound = terms.and_then(|terms| terms.delay);
    let (state, loss) = match &held.state {
        protocol::ReservationState::Active => (api::ReservationState::Active, None),
        protocol::ReservationState::Lost(why) => (api::ReservationState::Lost, Some(refusal(why))),
        _ => (api::ReservationState::Repairing, None),
    };
    let (udp, tcp) = match request.filter {
        Filter::Any => (None, None),
        Filter::Udp(port) => (Some(port), None),
        Filter::Tcp(port) => (None, Some(port)),
    };
    Fields::<api::Reservation> {
        id: held.id.to_string(),
        from: network.endpoint_name(request.from).to_string(),
        to: network.endpoint_name(request.to).to_string(),
        rate_bps: request.rate.bps(),
        ttl_s: request.ttl.as_secs_f64(),
        expires_in_s: seconds(held.expires - now),
        state,
        segments: held.segments.iter().map(|each| segment(network, each)).collect(),
        answered_by: name(network, held.answered_by),
        udp,
        tcp,
        source_port: request.source_port,
        group: request.group.map(|(address, _)| address),
        mode: request.group.map(|(_, mode)| mode),
        class: terms.map(|t| network.classes().types()[usize::from(t.class)].name.to_string()),
        max_delay_s: bound.map(|bound| bound.budget.as_secs_f64()),
        burst_bytes: bound.map(|bound| bound.burst),
        mean_rate_bps: terms.and_then(|terms| terms.mean).map(Bandwidth::bps),
        protect: terms.is_some_and(|terms| terms.protect),
        split: terms.is_some_and(|terms| terms.split),
        contract: request.contract.as_deref().map(String::from),
        loss,
    }
    .into()
}

/// The names may come from another domain, and end up on a terminal.
fn routers(path: &[Name]) -> Vec<String> {
    path.iter().map(|name| quoted(name)).collect()
}

fn segment(network: &Network, segment: &protocol::Segment) -> api::Segment {
    let strand = |strand: &protocol::Strand| {
        Fields::<api::Strand> {
            label: strand.label.to_string(),
            path: routers(&strand.path),
            reserved_bps: strand.reserved.bps(),
        }
        .into()
    };
    let provision = segment.provision.as_deref();
    let parts = provision.map(|provision| &provision.parts);
    let reserved = parts.map(|parts| parts.iter().map(|part| part.reserved).sum());
    Fields::<api::Segment> {
        domain: network[segment.domain].name.to_string(),
        label: segment.label.map(|label| label.to_string()),
        path: routers(&segment.path),
        reserved_bps: reserved.map(Bandwidth::bps),
        max_delay_s: provision.and_then(|provision| provision.delay).map(|d| d.as_secs_f64()),
        backup: provision.and_then(|provision| provision.backup.as_ref()).map(strand),
        parts: parts.filter(|parts| parts.len() > 1).into_iter().flatten().map(strand).collect(),
    }
    .into()
}

pub(super) fn status(app: &App, status: protocol::Status) -> api::Status {
    let network = &*app.config.network;
    let domain = network.domain_of(app.config.me);
    let links: Vec<LinkId> = network.link_ids().filter(|&l| network.owner(l) == domain).collect();
    let names =
        |nodes: &[NodeId]| nodes.iter().map(|&n| network.node_name(n).to_string()).collect();
    let totals = status.counters;
    Fields::<api::Status> {
        name: app.config.name().into(),
        role: app.config.role(),
        domain: network[domain].name.to_string(),
        version: env!("CARGO_PKG_VERSION").into(),
        pid: std::process::id(),
        uptime_s: seconds(app.clock.uptime()),
        ready: status.not_ready.is_none(),
        not_ready: status.not_ready,
        standby: false,
        isolated: app.isolation.is_on(),
        accounting: app.config.settings.accounting,
        connected: names(&status.connected),
        missing: names(&status.missing),
        dead_links: status.dead_links.iter().map(|&link| ends(network, link)).collect(),
        labels: status.labels as u64,
        counters: Fields::<api::Counters> {
            admitted: totals.admitted,
            refused: totals.refused.iter().map(|(cause, &n)| (cause.name().into(), n)).collect(),
            rerouted: totals.rerouted,
            dropped: totals.dropped,
            lent: totals.lent,
            borrowed: totals.borrowed,
            gathered: totals.gathered,
            expired: totals.expired,
            rollbacks: totals.rollbacks,
            overbookings: totals.overbookings,
            signals_sent: totals.signals_sent,
            tree_updates_sent: totals.tree_updates_sent,
            messages_sent: totals.messages_sent,
        }
        .into(),
        edge: status.edge.map(|status| edge(network, &links, &status, app.clock.now())),
        broker: status.broker.map(|status| broker(network, &links, &status, app.clock.now())),
    }
    .into()
}

fn edge(
    network: &Network,
    links: &[LinkId],
    edge: &protocol::EdgeStatus,
    now: Time,
) -> api::EdgeStatus {
    let link_use = |&link: &LinkId| {
        let api::LinkEnds { from, to } = ends(network, link);
        let (share_bps, reserved_bps) = (bps_on(&edge.shares, link), bps_on(&edge.reserved, link));
        Fields::<api::LinkUse> { from, to, share_bps, reserved_bps }.into()
    };
    let aggregates = edge.aggregates.iter().map(|&(link, rate)| link_rate(network, link, rate));
    let set_aside = |&(link, held, lacking): &(LinkId, Bandwidth, Bandwidth)| {
        let api::LinkEnds { from, to } = ends(network, link);
        Fields::<api::SetAside> { from, to, held_bps: held.bps(), lacking_bps: lacking.bps() }
            .into()
    };
    Fields::<api::EdgeStatus> {
        epoch: edge.epoch,
        in_doubt: edge.is_in_doubt,
        links: links.iter().map(link_use).collect(),
        broker_heard_s: edge.broker_heard.map(|heard| seconds(now - heard)),
        reservations: edge.reservations as u64,
        sessions: edge.sessions as u64,
        claims: edge.claims as u64,
        aggregates: aggregates.collect(),
        set_aside: edge.set_aside.iter().map(set_aside).collect(),
    }
    .into()
}

fn broker(
    network: &Network,
    links: &[LinkId],
    broker: &protocol::BrokerStatus,
    now: Time,
) -> api::BrokerStatus {
    let row = |(edge, shares): &(RouterId, Option<Vec<Bandwidth>>)| {
        Fields::<api::LedgerRow> {
            edge: name(network, *edge),
            share_bps: shares
                .as_ref()
                .map(|row| links.iter().map(|&link| bps_on(row, link)).collect()),
        }
        .into()
    };
    let overbooking = |found: &protocol::Overbooking| {
        let api::LinkEnds { from, to } = ends(network, found.link);
        let (excess_bps, ago_s) = (found.excess.bps(), seconds(now - found.seen));
        Fields::<api::Overbooking> { from, to, excess_bps, ongoing: found.is_ongoing, ago_s }.into()
    };
    Fields::<api::BrokerStatus> {
        epoch: broker.epoch,
        links: links.iter().map(|&l| link_rate(network, l, network[l].reservable())).collect(),
        ledger: broker.ledger.iter().map(row).collect(),
        retired: broker.retired.iter().map(|&edge| name(network, edge)).collect(),
        overbookings: broker.overbookings.iter().map(overbooking).collect(),
        plan: broker.plan.map(|plan| {
            Fields::<api::PlanStatus> {
                contracts: plan.contracts,
                ends_s: plan.ends.map(|end| (end - Time::ZERO).as_secs()),
                in_force: plan.is_in_force,
            }
            .into()
        }),
    }
    .into()
}

pub(super) fn tables(network: &Network, node: &Node) -> api::Tables {
    let far_end = |link: LinkId| name(network, network[link].to);
    let label = |hop: protocol::NextHop| {
        Fields::<api::LabelEntry> { label: hop.label.to_string(), next_hop: hop.link.map(far_end) }
            .into()
    };
    let branch = |to, rate: Bandwidth| Fields::<api::Branch> { to, rate_bps: rate.bps() }.into();
    let mut tables = api::Tables::default();
    tables.labels.extend(node.labels().map(label));
    for (ingress, key, entry) in node.entries() {
        let ingress = name(network, ingress);
        match (key, entry) {
            (EntryKey::Group(group, entry), Entry::Group(tree)) => {
                let outgoing =
                    tree.outgoing.iter().map(|&(link, rate)| branch(far_end(link), rate));
                let member = |&(who, rate)| branch(network.endpoint_name(who).to_string(), rate);
                tables.groups.push(
                    Fields::<api::GroupEntry> {
                        source: network.endpoint_name(group.source).to_string(),
                        group: group.address,
                        mode: tree.mode,
                        ingress,
                        entry: entry.map(|link| ends(network, link)),
                        incoming: tree.incoming.map(|link| name(network, network[link].from)),
                        rate_bps: tree.rate.bps(),
                        outgoing: outgoing.collect(),
                        members: tree.members.iter().map(member).collect(),
                    }
                    .into(),
                );
            }
            (EntryKey::Aggregate(link, destination), Entry::Aggregate(rate)) => {
                tables.aggregates.push(
                    Fields::<api::Aggregate> {
                        ingress,
                        link: ends(network, link),
                        destination: destination.map(|edge| name(network, edge)),
                        rate_bps: rate.bps(),
                    }
                    .into(),
                );
            }
            _ => {}
        }
    }
    tables
}

fn name(network: &Network, router: RouterId) -> String {
    network[router].name.to_string()
}

fn ends(network: &Network, link: LinkId) -> api::LinkEnds {
    api::LinkEnds { from: name(network, network[link].from), to: name(network, network[link].to) }
}

fn link_rate(network: &Network, link: LinkId, rate: Bandwidth) -> api::LinkRate {
    let api::LinkEnds { from, to } = ends(network, link);
    Fields::<api::LinkRate> { from, to, rate_bps: rate.bps() }.into()
}

fn bps_on(by_link: &[Bandwidth], link: LinkId) -> u64 {
    by_link.get(link.index()).map_or(0, |rate| rate.bps())
}

/// To the millisecond.
fn seconds(span: Duration) -> f64 {
    span.as_millis() as f64 / 1e3
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_from_another_domain_lose_their_control_characters() {
        let (sent, safe) = ("A\u{1b}[2J", "A\u{fffd}[2J");
        let fields =
            serde_json::json!({"cause": "NoPath", "at": sent, "link": [sent, sent], "reason": ""});
        let why: protocol::Refusal = serde_json::from_value(fields).unwrap();
        let shown = refusal(&why);
        assert_eq!(shown.refused_at, safe);
        assert_eq!(shown.link, Some(api::LinkEnds { from: safe.into(), to: safe.into() }));
        assert_eq!(routers(&[Name::from(sent)]), [safe]);
    }
}
