//! What can be checked of the scripts without a kernel. `tests/kernel` runs them.

use std::collections::BTreeSet;
use std::sync::Arc;

use flowlane_formats::{NetworkOptions, read_network};
use flowlane_model::{
    Bandwidth, Endpoint, Filter, FlowLabel, LinkId, LinkSpec, Network, NetworkBuilder, Role,
};
use flowlane_protocol::{Change, Entry, EntryKey, FlowRule};
use flowlane_te::{Routes, best_effort_routes};

use super::objects::MAX_POLICERS;
use super::scripts::{KernelState, Scripts};
use super::{htb, routes, setup, tunnel};
use crate::manager::Table;
use crate::port::{LocalRouter, Port};
use crate::{Error, Underlay, address, router_address};

/// Turns batches into scripts, and runs none of them.
struct DryRun(Table, KernelState);

impl DryRun {
    fn plan(&mut self, changes: &[Change]) -> Result<Scripts, Error> {
        let Self(table, kernel) = self;
        let changed = table.apply(changes, |_| Routes::new());
        kernel.update(table.fib(), &changed)
    }
}

fn three_domains() -> Network {
    read_network("three-domains", &NetworkOptions::default()).unwrap().network
}

fn local_router(network: &Network, router: &str) -> LocalRouter {
    let view = network.view(network[network.router(router).unwrap()].domain);
    LocalRouter { id: view.router(router).unwrap(), network: Arc::new(view) }
}

fn route_commands(router: &LocalRouter, dead: &BTreeSet<LinkId>) -> BTreeSet<String> {
    routes::commands(&router.network, &best_effort_routes(&router.network, router.id, dead))
}

/// The table of A.E1, and a maker of changes to its flow on a port.
fn ingress() -> (DryRun, impl Fn(u16, bool) -> Change) {
    let router = local_router(&three_domains(), "A.E1");
    let ([from, to], me) =
        (["S", "R1"].map(|name| router.network.endpoint(name).unwrap()), router.id);
    let mut table = DryRun(Table::new(router.clone()), KernelState::new(router, BTreeSet::new()));
    table.plan(&[]).unwrap();
    let (label, rate) = (FlowLabel::new(0, 1, 0), Bandwidth::from_bps(1_000_000));
    let change = move |port: u16, is_there: bool| {
        let rule = FlowRule {
            from,
            to,
            filter: Filter::Udp(port),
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
        }
    }
    let routers = network.router_ids().map(|router| router_address(&network, router));
    let all: BTreeSet<_> = routers.chain(hosts().map(|host| address(&network, host))).collect();
    assert_eq!(all.len(), 13 + 3);
    assert_eq!(address(&network, network.endpoint("R1").unwrap()).to_string(), "fdf1:2:3:1::2");
}

#[test]
fn a_batch_costs_what_it_changes() {
    let (mut table, flow) = ingress();
    table.plan(&(1..=1000).map(|port| flow(port, true)).collect::<Vec<_>>()).unwrap();
    assert_eq!(table.plan(&[flow(7, true)]).unwrap(), Scripts::default());

    let added = table.plan(&[flow(1001, true)]).unwrap();
    assert_eq!((added.queues.lines().count(), added.ruleset.matches("udp").count()), (1, 2));
    let removed = table.plan(&[flow(1001, false)]).unwrap();
    assert_eq!(removed.ruleset.matches("delete element").count(), 2);
    assert_eq!((&*removed.queues, removed.leftovers.lines().count()), ("", 1));
}

#[test]
fn refuses_more_flows_than_it_can_police() {
    let (mut table, flow) = ingress();
    let most = MAX_POLICERS as u16;
    table.plan(&(1..=most).map(|port| flow(port, true)).collect::<Vec<_>>()).unwrap();
    assert!(matches!(table.plan(&[flow(most + 1, true)]), Err(Error::TooManyPolicers(_))));
}

#[test]
fn a_domain_behind_a_dead_peering_is_unreachable() {
    let router = local_router(&three_domains(), "B.C2");
    let [from, to] = ["B.E2", "C.E1"].map(|name| router.network.router(name).unwrap());
    let dead = router.network.link_between(from, to).unwrap();
    let lost = "route replace unreachable fdf1:3::/32\n";
    assert!(!route_commands(&router, &BTreeSet::new()).contains(lost));
    assert!(route_commands(&router, &[dead, dead.reverse()].into()).contains(lost));
}

#[test]
fn a_link_has_its_delay_only_with_netem() {
    let router = local_router(&three_domains(), "A.E1");
    let link = router.links().next().unwrap();
    let queues =
        |netem| htb::link_queues(link, &router.network[link], router.network.classes(), netem);
    assert_eq!(queues(true).matches("netem delay 1000us").count(), 2);
    assert!(!queues(false).contains("netem"));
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
    let port = Port::Link(router.links().next().unwrap());
    let over = |underlay: &Underlay| {
        setup::port_interface(&router, port, false, |port, far| {
            tunnel::create(&underlay.into(), port, far)
        })
    };

    let missing = over(&Underlay::new());
    assert!(matches!(missing, Err(Error::NoTunnel(name)) if &*name == odd));
    let underlay = [(odd.into(), [10, 0, 0, 2].into())].into();
    let interface = over(&underlay).unwrap();
    assert!(!interface.create.contains("eth0") && !interface.queues.contains("eth0"));
    assert!(interface.alias().starts_with("to-x____link_delete_eth0__/"));
}
