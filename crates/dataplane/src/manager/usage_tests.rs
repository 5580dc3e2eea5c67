//! What `usage` makes of the in-memory back end's counts.

use std::sync::Arc;

use flowlane_formats::{NetworkOptions, read_network};
use flowlane_model::{Bandwidth, Endpoint, Filter, FlowLabel, Group, GroupMode, Network, RouterId};
use flowlane_protocol::{Change, Entry, EntryKey, FlowRule, GroupEntry, Install};
use flowlane_te::Routes;

use crate::{FibManager, MemoryBackend, Meter, Port, Stream};

/// The manager of an edge router of `three-domains`.
struct Edge {
    network: Arc<Network>,
    me: RouterId,
    manager: FibManager<MemoryBackend>,
}

impl Edge {
    fn new(name: &str) -> Self {
        let whole = read_network("three-domains", &NetworkOptions::default()).unwrap().network;
        let network = Arc::new(whole.view(whole[whole.router(name).unwrap()].domain));
        let me = network.router(name).unwrap();
        Self {
            manager: FibManager::new(network.clone(), me, MemoryBackend::default()),
            network,
            me,
        }
    }

    fn endpoint(&self, name: &str) -> Endpoint {
        self.network.endpoint(name).unwrap()
    }

    fn set(&mut self, key: EntryKey, entry: Option<Entry>) {
        let batch = Install { replace: false, changes: vec![Change::Entry(self.me, key, entry)] };
        self.manager.install(&batch, |_| Routes::new()).unwrap();
    }

    /// Reserves `mbps` on each of `paths`, from S to a UDP port of R1.
    fn reserve(&mut self, port: u16, paths: &[u8], mbps: u64) {
        let (from, to, filter) = (self.endpoint("S"), self.endpoint("R1"), Filter::Udp(port));
        let (label, rate) = (FlowLabel::new(0, 1, paths[0]), Bandwidth::from_mbps(mbps));
        let parts = paths.iter().map(|&path| (FlowLabel::new(0, 1, path), rate));
        let parts = parts.filter(|_| paths.len() > 1).collect();
        let rule = FlowRule { from, to, filter, entry: None, label, rate, class: 0, parts };
        self.set(EntryKey::Flow(port.into()), Some(Entry::Flow(rule)));
    }

    /// Passes `packets` of 100 bytes, and drops one.
    fn send(&self, port: u16, packets: u64) {
        let backend = self.manager.backend();
        let on = backend.installed().flows.into_keys().find(|on| on.filter == Filter::Udp(port));
        backend.count(Meter::Flow(on.unwrap()), 100, packets, 1);
    }

    fn usage(&mut self, stream: Stream) -> Option<[u64; 3]> {
        let sum = self.manager.usage(stream).unwrap()?;
        Some([sum.passed_packets, sum.passed_bytes, sum.dropped_packets])
    }

    fn flow_usage(&mut self, port: u16) -> Option<[u64; 3]> {
        let (from, to) = (self.endpoint("S"), self.endpoint("R1"));
        self.usage(Stream::Flow { from, to, filter: Filter::Udp(port), source_port: None })
    }
}

#[test]
fn each_flow_has_its_own_counts() {
    let mut edge = Edge::new("A.E1");
    edge.reserve(5, &[0, 1], 1);
    edge.reserve(6, &[0], 1);
    edge.send(5, 3);
    assert_eq!(edge.flow_usage(5), Some([3, 300, 1]));
    assert_eq!((edge.flow_usage(6), edge.flow_usage(7)), (Some([0; 3]), None));
}

#[test]
fn a_new_reservation_of_the_same_packets_starts_from_zero() {
    let mut edge = Edge::new("A.E1");
    edge.reserve(5, &[0], 1);
    edge.send(5, 9);
    edge.reserve(5, &[1], 1);
    edge.set(EntryKey::Flow(5), None);
    assert_eq!(edge.flow_usage(5), None);
    edge.reserve(5, &[1], 1);
    assert_eq!(edge.flow_usage(5), Some([0; 3]));
}

#[test]
fn a_group_is_counted_for_each_sender_that_is_attached_here() {
    for (mode, of_member) in
        [(GroupMode::OneToMany, None), (GroupMode::OneSpeaker, Some([2, 20, 0]))]
    {
        let mut edge = Edge::new("A.E1");
        let [source, member, far] = ["S", "A.E1", "R1"].map(|name| edge.endpoint(name));
        let group = Group { source, address: "ff3e::1".parse().unwrap() };
        let rate = Bandwidth::from_mbps(1);
        let members = vec![(member, rate)];
        let entry = GroupEntry { mode, incoming: None, rate, outgoing: vec![], members };
        edge.set(EntryKey::Group(group, None), Some(Entry::Group(entry)));
        let backend = edge.manager.backend();
        let id = *backend.installed().trees[&group.address].keys().next().unwrap();
        backend.count(Meter::TreeInput(group.address, id, Port::of_endpoint(source)), 10, 5, 3);
        backend.count(Meter::TreeInput(group.address, id, Port::Own), 10, 2, 0);

        assert_eq!(edge.usage(Stream::Group(group, source)), Some([5, 50, 3]));
        assert_eq!(edge.usage(Stream::Group(group, member)), of_member);
        assert_eq!(edge.usage(Stream::Group(Group { source: far, ..group }, source)), None);
    }
}
