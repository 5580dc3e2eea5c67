//! What the manager makes of its inputs, seen on the in-memory back end.

use std::sync::Arc;

use flowlane_formats::{NetworkOptions, read_network};
use flowlane_model::{Bandwidth, Filter, FlowLabel, Group, GroupMode, LinkId, Network};
use flowlane_protocol::{Change, Entry, EntryKey, FlowRule, GroupEntry, Install};
use flowlane_te::{Destination, Routes};

use crate::{FibManager, MemoryBackend};

const RATE: Bandwidth = Bandwidth::from_bps(1_000_000);

fn manager(router: &str) -> (Arc<Network>, FibManager<MemoryBackend>) {
    let network = read_network("three-domains", &NetworkOptions::default()).unwrap().network;
    let view = Arc::new(network.view(network[network.router(router).unwrap()].domain));
    let me = view.router(router).unwrap();
    (view.clone(), FibManager::new(view, me, MemoryBackend::default()))
}

fn link(network: &Network, from: &str, to: &str) -> LinkId {
    network.link_between(network.router(from).unwrap(), network.router(to).unwrap()).unwrap()
}

fn batch(change: Change) -> Install {
    Install { replace: false, changes: vec![change] }
}

#[test]
fn installs_the_routes_that_it_is_given_and_asks_again_only_when_links_change() {
    let (network, mut manager) = manager("A.E1");
    let core = Destination::Router(network.router("A.C1").unwrap());
    let (direct, detour) = (link(&network, "A.E1", "A.C1"), link(&network, "A.E1", "A.C2"));
    let routes = Routes::from([(core, Some(detour))]);
    manager.install(&Install::default(), |_| routes.clone()).unwrap();
    manager.install(&batch(Change::Labels(0, vec![])), |_| panic!("no link changed")).unwrap();
    assert_eq!(manager.backend().installed().routes, routes);

    let cut = batch(Change::DeadLinks(vec![direct]));
    let asked = manager.install(&cut, |dead| {
        assert_eq!(*dead, [direct, direct.reverse()].into());
        [(core, None)].into()
    });
    asked.unwrap();
    assert_eq!(manager.backend().installed().routes, [(core, None)].into());
}

#[test]
fn a_peering_carries_its_aggregates_and_what_two_way_trees_send_back() {
    let (network, mut manager) = manager("B.E1");
    let [me, ingress, far_edge] =
        ["B.E1", "B.E3", "A.E1"].map(|name| network.router(name).unwrap());
    let peering = link(&network, "B.E1", "A.E2");
    let mut install = |ingress, key, entry| {
        manager.install(&batch(Change::Entry(ingress, key, entry)), |_| Routes::new()).unwrap();
        manager.backend().installed()
    };

    let aggregate = EntryKey::Aggregate(peering, Some(far_edge));
    let fib = install(ingress, aggregate, Some(Entry::Aggregate(RATE)));
    assert_eq!((fib.exits[&(2, far_edge)], fib.peering_rates[&peering]), (peering, RATE));

    let incoming = Some(peering.reverse());
    let (mode, outgoing) = (GroupMode::OneSpeaker, vec![(link(&network, "B.E1", "B.C2"), RATE)]);
    let entry = GroupEntry { mode, incoming, rate: RATE, outgoing, members: vec![] };
    let (source, address) = (network.endpoint("S").unwrap(), "ff3e::8000:1".parse().unwrap());
    let tree = EntryKey::Group(Group { source, address }, incoming);
    assert_eq!(install(me, tree, Some(Entry::Group(entry))).peering_rates[&peering], RATE + RATE);

    assert_eq!(install(me, tree, None).peering_rates[&peering], RATE);
    let fib = install(ingress, aggregate, None);
    assert_eq!((fib.exits.len(), fib.peering_rates[&peering]), (0, Bandwidth::ZERO));
}

#[test]
fn flows_add_up_only_if_both_their_ports_are_the_same() {
    let (network, mut manager) = manager("A.E1");
    let me = network.router("A.E1").unwrap();
    let [from, to] = ["S", "R1"].map(|name| network.endpoint(name).unwrap());
    let (filter, label) = (Filter::Tcp(80), FlowLabel::new(0, 1, 0));
    let rule =
        FlowRule { from, to, filter, entry: None, label, rate: RATE, class: 0, parts: vec![] };
    let mut install = |number, entry| -> Vec<(Option<u16>, Bandwidth)> {
        let change = Change::Entry(me, EntryKey::Flow(number), entry);
        manager.install(&batch(change), |_| Routes::new()).unwrap();
        let flows = manager.backend().installed().flows.into_iter();
        flows.map(|(matched, flow)| (matched.source_port, flow.policers[&(label, 0)])).collect()
    };
    install(1, Some(Entry::Flow(rule.clone())));
    install(2, Some(Entry::FlowFromPort(5001, rule.clone())));
    install(3, Some(Entry::FlowFromPort(5002, rule.clone())));
    let all = install(4, Some(Entry::FlowFromPort(5001, rule)));
    assert_eq!(all, [(None, RATE), (Some(5001), RATE + RATE), (Some(5002), RATE)]);
    install(2, None);
    assert_eq!(install(3, None), [(None, RATE), (Some(5001), RATE)]);
}
