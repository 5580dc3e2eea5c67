//! Which packets belong to a reservation.

use flowlane_model::Filter;
use flowlane_protocol::{Change, Entry, EntryKey, FlowRule};

use crate::testbed::{Setup, Testbed, in_both_families, kbps};
use crate::traffic::{Receiver, Stream, Tap};

in_both_families!(
    fragments_are_protected_and_policed_with_their_datagram,
    the_reservation_that_names_more_ports_goes_first,
    a_host_cannot_reach_a_routers_other_networks,
);

fn fragments_are_protected_and_policed_with_their_datagram(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.reserve(1, Filter::Udp(1), "0.2.0", 1000);
    let to = bed.address("R1");
    let modest = Stream::new(to, 1, 800, 3).sized(3000);
    let receiver = Receiver::on(&bed, "R1", modest);
    let flood = Stream::new(to, 2, 12_000, 3).start(&bed, "S");
    modest.send(&bed, "S");
    flood.join().unwrap();
    assert_eq!(receiver.count(), modest.count);

    let greedy = Stream::new(to, 1, 3000, 2).sized(8000);
    greedy.send(&bed, "S");
    let passed = receiver.count();
    assert!((1..greedy.count * 2 / 5).contains(&passed), "{passed} of {}", greedy.count);
}

fn the_reservation_that_names_more_ports_goes_first(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.reserve(9, Filter::Any, "0.2.0", 1000);
    let in_b = |id, source: Option<u16>, destination, label| {
        let (filter, entry) = (Filter::Udp(destination), Some(bed.link("B.E1", "A.E2", "B.E1")));
        let rule = FlowRule { filter, entry, ..bed.rule("S", "R1", label, kbps(1000)) };
        let entry = match source {
            Some(port) => Entry::FlowFromPort(port, rule),
            None => Entry::Flow(rule),
        };
        Change::Entry(bed.router("B.E1"), EntryKey::Flow(id), Some(entry))
    };
    let changes = vec![
        in_b(1, Some(5001), 1, "0.2.1"),
        in_b(2, None, 1, "0.1.0"),
        in_b(3, Some(5002), 0, "0.2.0"),
        bed.flow("B.E1", 9, None),
    ];
    bed.install("B.E1", changes);
    let link = Tap::link(&bed, "B.E1", "B.C2");
    let sent = [
        (5001, 1, Some("0.2.1")),
        (5002, 1, Some("0.1.0")),
        (5002, 2, Some("0.2.0")),
        (5001, 2, None),
    ];
    for (source_port, port, label) in sent {
        Stream { source_port, ..Stream::probe(bed.address("R1"), port) }.send(&bed, "S");
        let crossed = link.take();
        assert_eq!(label.map_or(crossed.plain(), |label| crossed.labelled(label)), 10, "{label:?}");
    }
}

fn a_host_cannot_reach_a_routers_other_networks(setup: Setup) {
    let bed = Testbed::new(setup);
    let (other, gateway) = match setup.ipv4 {
        true => ("192.0.2.1", "169.254.241.1"),
        false => ("2001:db8::1", "fe80::1"),
    };
    let neighbour = format!("neighbour add {other} lladdr 02:00:00:00:00:09 dev eth0");
    bed.at("A.E1").run("ip -batch -", &format!("route add {other} dev eth0\n{neighbour}\n"));
    bed.at("S").run(&format!("ip route add {other} via {gateway} dev fl0"), "");
    let count = "table inet test { chain out { type filter hook postrouting priority 0; \
                 udp dport 1 counter; }; }";
    bed.at("A.E1").run("nft -f -", count);
    for (to, forwarded) in [(other.parse().unwrap(), 0), (bed.address("R1"), 10)] {
        Stream::probe(to, 1).send(&bed, "S");
        let counted = bed.at("A.E1").run("nft list table inet test", "");
        assert!(counted.contains(&format!("packets {forwarded} ")), "{counted}");
    }
}
