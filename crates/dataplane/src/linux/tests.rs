//! What can be checked without a kernel. `tests/kernel` checks the rest.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use flowlane_formats::{NetworkOptions, read_network};
use flowlane_model::{Bandwidth, Endpoint, Filter, FlowLabel, LinkId, LinkSpec};
use flowlane_model::{Network, NetworkBuilder, Role};
use flowlane_protocol::{Change, Entry, EntryKey, FlowRule};
use flowlane_te::{Routes, best_effort_routes};

use super::family::is_in_overlay;
use super::objects::Diff;
use super::plan::Plan;
use super::policers::MAX_POLICERS;
use super::router::Router;
use super::setup::{Interfaces, Listing};
use super::{ipv4_obstacle, routes};
use crate::manager::Table;
use crate::port::LocalRouter;
use crate::{Carrier, Error, LinuxOptions, address, address4, host_script};
use crate::{router_address, router_address4};

/// Works out what batches change, and changes nothing.
struct DryRun(Table, Router, Plan);

impl DryRun {
    fn plan(&mut self, changes: &[Change]) -> Result<Diff, Error> {
        let Self(table, router, plan) = self;
        let changed = table.apply(changes, |_| Routes::new());
        plan.update(router, table.fib(), &changed).inspect(|_| plan.policer_ids.free_stale())
    }
}

fn three_domains() -> Network {
    read_network("three-domains", &NetworkOptions::default()).unwrap().network
}

fn local_router(network: &Network, router: &str) -> LocalRouter {
    let view = network.view(network[network.router(router).unwrap()].domain);
    LocalRouter { id: view.router(router).unwrap(), network: Arc::new(view) }
}

/// Options that give every neighbour and host this carrier.
fn carried_by(router: &LocalRouter, carrier: &Carrier) -> LinuxOptions {
    let names = router.ports().filter_map(|port| router.far_end(port).cloned());
    let carriers = names.map(|name| (name, carrier.clone())).collect();
    LinuxOptions { carriers, ..LinuxOptions::default() }
}

fn tunnelled(router: LocalRouter) -> Router {
    let options = carried_by(&router, &Carrier::Tunnel([10, 0, 0, 2].into()));
    Router::new(router, options).unwrap()
}

fn unreachable(router: &Router, dead: &BTreeSet<LinkId>) -> Vec<String> {
    let routes = best_effort_routes(&router.network, router.id, dead);
    let lost = routes::best_effort(router, &routes).into_iter().filter(|(_, link)| link.is_none());
    lost.map(|(prefix, _)| prefix.to_string()).collect()
}

/// The table of A.E1, and a maker of changes to its flow on a port, or with 0 on any.
fn ingress() -> (DryRun, impl Fn(u16, bool) -> Change) {
    let router = local_router(&three_domains(), "A.E1");
    let ([from, to], me) =
        (["S", "R1"].map(|name| router.network.endpoint(name).unwrap()), router.id);
    let mut table = DryRun(Table::new(router.clone()), tunnelled(router), Plan::default());
    table.plan(&[]).unwrap();
    let (label, rate) = (FlowLabel::new(0, 1, 0), Bandwidth::from_bps(1_000_000));
    let change = move |port: u16, is_there: bool| {
        let rule = FlowRule {
            from,
            to,
            filter: if port == 0 { Filter::Any } else { Filter::Udp(port) },
            entry: None,
            label,
            rate,
            class: 0,
            parts: vec![],
        };
        Change::Entry(me, EntryKey::Flow(port.into()), is_there.then_some(Entry::Flow(rule)))
    };
    (table, change)
}

#[test]
fn every_domain_works_out_the_same_distinct_addresses() {
    let network = three_domains();
    let hosts = || network.host_ids().map(Endpoint::Host);
    let edges = network.domains().iter().flat_map(|d| &d.edges).copied().map(Endpoint::Edge);
    for endpoint in hosts().chain(edges) {
        for view in network.domain_ids().map(|domain| network.view(domain)) {
            assert_eq!(address(&view, endpoint), address(&network, endpoint));
            assert_eq!(address4(&view, endpoint), address4(&network, endpoint));
        }
    }
    let routers = network.router_ids().map(|router| router_address(&network, router));
    let all: BTreeSet<_> = routers.chain(hosts().map(|host| address(&network, host))).collect();
    let routers = network.router_ids().filter_map(|router| router_address4(&network, router));
    let all4: BTreeSet<_> = routers.chain(hosts().filter_map(|h| address4(&network, h))).collect();
    assert_eq!((all.len(), all4.len()), (13 + 3, 13 + 3));
    assert!(all4.into_iter().map(IpAddr::from).all(is_in_overlay));
    assert_eq!(address(&network, network.endpoint("R1").unwrap()).to_string(), "fdf1:2:3:1::2");
}

#[test]
fn a_batch_costs_what_it_changes() {
    let (mut table, flow) = ingress();
    table.plan(&(1..=1000).map(|port| flow(port, true)).collect::<Vec<_>>()).unwrap();
    assert_eq!(table.plan(&[flow(7, true)]).unwrap(), Diff::default());

    // An element in each family, and one that says what the policer is for.
    let added = table.plan(&[flow(1001, true)]).unwrap();
    assert_eq!((added.policers.len(), added.elements.values().flatten().count()), (1, 3));
    let removed = table.plan(&[flow(1001, false)]).unwrap();
    assert_eq!((removed.retired.len(), removed.old_elements.values().flatten().count()), (1, 3));
    assert!(removed.policers.is_empty() && removed.elements.is_empty());
}

#[test]
fn flows_that_can_spill_over_share_a_chain_while_any_needs_it() {
    let (mut table, flow) = ingress();
    let added = table.plan(&(0..=1000).map(|port| flow(port, true)).collect::<Vec<_>>()).unwrap();
    assert_eq!(added.chains.len(), 2, "one in each family");
    assert_eq!(table.plan(&[flow(7, false)]).unwrap().old_chains, []);
    assert_eq!(table.plan(&[flow(0, false)]).unwrap().old_chains.len(), 2);
}

#[test]
fn refuses_more_flows_than_it_can_police() {
    let (mut table, flow) = ingress();
    let most = MAX_POLICERS as u16;
    table.plan(&(1..=most).map(|port| flow(port, true)).collect::<Vec<_>>()).unwrap();
    assert!(matches!(table.plan(&[flow(most + 1, true)]), Err(Error::TooManyPolicers(_))));
    table.plan(&[flow(most + 1, false)]).unwrap();
}

#[test]
fn a_domain_behind_a_dead_peering_is_unreachable() {
    let router = tunnelled(local_router(&three_domains(), "B.C2"));
    let [from, to] = ["B.E2", "C.E1"].map(|name| router.network.router(name).unwrap());
    let dead = router.network.link_between(from, to).unwrap();
    assert_eq!(unreachable(&router, &BTreeSet::new()), [""; 0]);
    let lost = ["100.64.6.0/24", "100.64.7.0/24", "100.96.12.0/22", "fdf1:3::/32"];
    assert_eq!(unreachable(&router, &[dead, dead.reverse()].into()), lost);
}

#[test]
fn each_queue_of_a_link_has_its_delay() {
    let router = tunnelled(local_router(&three_domains(), "A.E1"));
    let netem = router.shaped(router.links().next().unwrap()).unwrap().netem("wire");
    for queue in ["11", "21", "31"] {
        assert!(
            netem.contains(&format!("dev wire parent {queue}:1 netem delay 1000us")),
            "{netem}"
        );
    }
}

#[test]
fn probes_at_a_fixed_interval_get_the_room_that_they_need() {
    let mut router = tunnelled(local_router(&three_domains(), "A.E1"));
    for (micros, kbps) in
        [(None, 2000), (Some(100_000), 2000), (Some(500), 4992), (Some(0), 100_000)]
    {
        router.options.probe_interval = micros.map(std::time::Duration::from_micros);
        let classes = router.shaped(router.links().next().unwrap()).unwrap().classes(None);
        let probes = classes.iter().find(|class| class.id == super::queues::PROBES).unwrap();
        assert_eq!(probes.assured.bits_per_second / 1000, kbps);
    }
}

#[test]
fn a_name_stays_out_of_the_scripts() {
    let odd = "x\" ; link delete eth0 #";
    let mut builder = NetworkBuilder::default();
    let domain = builder.domain("D").unwrap();
    for name in ["plain", odd] {
        builder.router(domain, name, Role::Edge, None).unwrap();
    }
    builder.link("plain", odd, LinkSpec::duplex(Bandwidth::from_bps(1_000_000))).unwrap();
    let router = local_router(&builder.build(), "plain");

    let missing = Router::new(router.clone(), LinuxOptions::default());
    assert!(matches!(missing, Err(Error::NoTunnel(name)) if &*name == odd));
    for name in [
        "eth1
link delete x",
        "eth1 up",
        "",
        "fl-link1",
        "sixteen-letters-",
    ] {
        let options = carried_by(&router, &Carrier::Interface(name.into()));
        assert!(matches!(Router::new(router.clone(), options), Err(Error::InterfaceName(_))));
    }
    let mut interfaces = Interfaces::default();
    interfaces.add_ports(&tunnelled(router), &Listing::default()).unwrap();
    assert!(interfaces.script.contains(
        " alias to-x____link_delete_eth0__
"
    ));
    assert_eq!(interfaces.script.matches("eth0").count(), 1);
}

#[test]
fn ipv4_is_left_out_where_its_routes_would_hide_a_tunnels_end() {
    let (network, end) = (three_domains(), IpAddr::from([100, 100, 1, 2]));
    let options = carried_by(&local_router(&network, "A.E1"), &Carrier::Tunnel(end));
    assert!(ipv4_obstacle(&options).is_some_and(|why| why.contains("100.64.0.0/10")));
    let host = network.host_ids().next().unwrap();
    assert!(!host_script(&network, host, end).contains("100.64."));
    assert!(host_script(&network, host, [10, 0, 0, 2].into()).contains("100.64.0.0/10"));
}
