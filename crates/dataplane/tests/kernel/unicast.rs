//! Labels, policing, priority and aggregates.

use flowlane_dataplane::cut_script;
use flowlane_model::Filter;
use flowlane_protocol::{Change, FlowRule};

use crate::testbed::{Setup, Testbed, in_both_families, kbps};
use crate::traffic::{Stream, Tap, assert_rate, queued};

in_both_families!(
    best_effort_takes_the_shortest_path_and_a_label_takes_its_own,
    a_flood_takes_nothing_from_a_reserved_flow,
    a_flow_is_held_to_its_rate_and_follows_a_resize,
    reservations_for_the_same_packets_add_up_across_paths,
    marks_from_a_host_or_another_domain_are_reset,
    an_egress_holds_its_aggregate_to_what_is_reserved,
    an_edge_router_is_an_endpoint_too,
    a_dead_link_carries_nothing_and_best_effort_goes_round_it,
    a_cut_outlasts_a_daemons_start,
    a_flow_that_ends_while_sending_does_not_hold_up_the_next,
    a_split_flow_keeps_each_transport_flow_on_one_path,
    an_ingress_costs_one_hop,
);

fn best_effort_takes_the_shortest_path_and_a_label_takes_its_own(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.reserve(1, Filter::Udp(1), "0.2.1", 1000);
    bed.reserve(2, Filter::Udp(2), "0.2.0", 1000);
    bed.reserve(3, Filter::Tcp(3), "0.2.1", 1000);
    let links = [("A.E1", "A.C1"), ("B.C2", "B.C3"), ("B.C1", "B.C3")];
    let taps = links.map(|(from, to)| Tap::link(&bed, from, to));
    let receiver = Tap::endpoint(&bed, "R1");
    let streams = [1, 2, 3].map(|port| Stream::probe(bed.address("R1"), port));
    streams.iter().for_each(|stream| _ = stream.send(&bed, "S"));

    let received = receiver.take();
    streams.iter().for_each(|&stream| received.assert_each_once(stream));
    let [in_a, short, long] = taps.map(|tap| tap.take());
    assert_eq!((in_a.labelled("0.1.0"), in_a.port(3).plain()), (20, 10));
    assert_eq!((long.port(1).labelled("0.2.1"), long.count()), (10, 10));
    assert_eq!((short.port(2).labelled("0.2.0"), short.port(3).plain()), (10, 10));
}

fn a_flood_takes_nothing_from_a_reserved_flow(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.reserve(1, Filter::Udp(1), "0.2.0", 1000);
    let (receiver, to) = (Tap::endpoint(&bed, "R1"), bed.address("R1"));
    let reserved = Stream::new(to, 1, 1000, 4);
    let flood = Stream { claims_ef: true, ..Stream::new(to, 2, 12_000, 4) }.start(&bed, "S");
    reserved.send(&bed, "S");
    let span = flood.join().unwrap();

    let received = receiver.take();
    received.assert_each_once(reserved);
    assert_eq!(received.port(2).expedited(), 0);
    // A datagram takes up to 1,136 bytes of the wire.
    assert_rate(received.count(), span, 4000 * 1000 / 1136, 0);
}

fn a_flow_is_held_to_its_rate_and_follows_a_resize(setup: Setup) {
    let mut bed = Testbed::new(setup);
    let receiver = Tap::endpoint(&bed, "R1");
    for rate in [2000, 1000] {
        bed.reserve(1, Filter::Any, "0.2.0", rate.into());
        let span = Stream::new(bed.address("R1"), 1, 2 * rate, 4).send(&bed, "S");
        assert_rate(receiver.take().count(), span, rate, queued(rate));
    }
}

fn reservations_for_the_same_packets_add_up_across_paths(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.reserve(1, Filter::Any, "0.2.0", 1500);
    bed.reserve(2, Filter::Any, "0.2.1", 1000);
    bed.reserve(3, Filter::Udp(1), "0.2.0", 500);
    let (receiver, long) = (Tap::endpoint(&bed, "R1"), Tap::link(&bed, "B.C1", "B.C3"));
    let stream = Stream::new(bed.address("R1"), 1, 2800, 4);
    let span = stream.send(&bed, "S");
    let received = receiver.take();
    received.assert_each_once(stream);
    assert_eq!(received.expedited(), stream.count);
    // The smaller wildcard gets what the others, with their 5%, have no room for.
    assert_rate(long.take().labelled("0.2.1"), span, 760, 100);
}

fn marks_from_a_host_or_another_domain_are_reset(setup: Setup) {
    let bed = Testbed::new(setup);
    for (name, device) in [("S", "fl0".into()), ("A.E2", bed.interface("A.E2", "B.E1"))] {
        let claim = match setup.ipv4 {
            true => "ip dscp set ef ether saddr set 02:f1:00:00:21:00",
            false => "@nh,0,32 set @nh,0,32 & 0xfff00000 | 0x21 ip6 dscp set ef",
        };
        let hook = format!("type filter hook egress device {device} priority 9");
        let table =
            format!("table netdev test {{ chain out {{ {hook}; udp dport 1 {claim}; }}; }}");
        bed.at(name).run("nft -f -", &table);
    }
    let links = [("A.E1", "A.C1"), ("A.E2", "B.E1"), ("B.C2", "B.C3")];
    let taps = links.map(|(from, to)| Tap::link(&bed, from, to));
    Stream::probe(bed.address("R1"), 1).send(&bed, "S");
    let [in_a, peering, in_b] = taps.map(|tap| tap.take());
    assert_eq!((in_a.plain(), peering.labelled("0.2.1"), in_b.plain()), (10, 10, 10));
}

fn an_egress_holds_its_aggregate_to_what_is_reserved(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.reserve(1, Filter::Any, "0.2.0", 3000);
    bed.set_aggregate(kbps(1500));
    let peering = Tap::link(&bed, "A.E2", "B.E1");
    let span = Stream::new(bed.address("R1"), 1, 3000, 4).send(&bed, "S");
    assert_rate(peering.take().expedited(), span, 1500, 150);
}

fn an_edge_router_is_an_endpoint_too(setup: Setup) {
    let mut bed = Testbed::new(setup);
    let across = bed.flow("A.E1", 1, Some(bed.rule("A.E1", "A.E2", "0.1.0", kbps(1000))));
    let local = bed.flow("A.E1", 2, Some(bed.rule("A.E1", "S", "0.0.0", kbps(1000))));
    bed.install("A.E1", vec![across, local]);
    let (link, host) = (Tap::link(&bed, "A.C1", "A.E2"), Tap::endpoint(&bed, "S"));
    for to in ["A.E2", "S", "R1"] {
        Stream::probe(bed.address(to), 1).send(&bed, "A.E1");
    }
    let crossed = link.take();
    assert_eq!((crossed.labelled("0.1.0"), crossed.plain()), (10, 10));
    assert_eq!(host.take().expedited(), 10);
}

fn a_dead_link_carries_nothing_and_best_effort_goes_round_it(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.reserve(1, Filter::Udp(1), "0.2.0", 1000);
    let (receiver, long) = (Tap::endpoint(&bed, "R1"), Tap::link(&bed, "B.C1", "B.C3"));
    let dead = bed.link("B.C2", "B.C2", "B.C3");
    for (links, reserved, detoured) in [(vec![dead], 0, 10), (vec![], 10, 0)] {
        for router in ["B.C1", "B.C2", "B.C3"] {
            bed.install(router, vec![Change::DeadLinks(links.clone())]);
        }
        Stream::probe(bed.address("R1"), 1).send(&bed, "S");
        Stream::probe(bed.address("R1"), 2).send(&bed, "S");
        let received = receiver.take();
        assert_eq!((received.port(1).count(), received.port(2).count()), (reserved, 10));
        assert_eq!(long.take().count(), detoured);
    }
}

fn a_cut_outlasts_a_daemons_start(setup: Setup) {
    let mut bed = Testbed::new(setup);
    let (receiver, link) = (Tap::endpoint(&bed, "R1"), bed.link("B.C3", "B.C3", "B.C2"));
    for (is_cut, arrivals) in [(true, 0), (false, 10)] {
        bed.at("B.C3").run("nft -f -", &cut_script(link, is_cut));
        bed.restart("B.C3", vec![]);
        Stream::probe(bed.address("R1"), 1).send(&bed, "S");
        assert_eq!(receiver.take().count(), arrivals);
    }
}

fn a_flow_that_ends_while_sending_does_not_hold_up_the_next(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.reserve(1, Filter::Any, "0.2.0", 1000);
    bed.set_aggregate(kbps(0));
    let receiver = Tap::endpoint(&bed, "R1");
    Stream::probe(bed.address("R1"), 1).send(&bed, "S");
    bed.set_aggregate(kbps(1000));
    let next = Stream::probe(bed.address("R1"), 2);
    next.send(&bed, "S");
    receiver.take().assert_each_once(next);
}

fn a_split_flow_keeps_each_transport_flow_on_one_path(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.reserve(1, Filter::Any, "0.2.0", 3000);
    let parts =
        [("0.2.0", 2000), ("0.2.1", 1000)].map(|(on, rate)| (on.parse().unwrap(), kbps(rate)));
    let (entry, parts) = (Some(bed.link("B.E1", "A.E2", "B.E1")), parts.into());
    let split = FlowRule { entry, parts, ..bed.rule("S", "R1", "0.2.0", kbps(3000)) };
    bed.install("B.E1", vec![bed.flow("B.E1", 1, Some(split))]);
    let link = Tap::link(&bed, "B.E1", "B.C2");
    for port in 1..=90 {
        let stream =
            Stream { count: 2, source_port: 999, ..Stream::probe(bed.address("R1"), port) };
        stream.send(&bed, "S");
    }
    let crossed = link.take();
    assert!((1..=90).all(|port| crossed.port(port).labelled("0.2.1").is_multiple_of(2)));
    let [short, long] = ["0.2.0", "0.2.1"].map(|label| crossed.labelled(label) / 2);
    assert!(short + long == 90 && (18..=42).contains(&long), "{short} and {long}");
}

fn an_ingress_costs_one_hop(setup: Setup) {
    let mut bed = Testbed::new(setup);
    let answers = |bed: &Testbed| -> Vec<String> {
        let ping = |hops| format!("ping -n -c 1 -W 2 -t {hops} {} | sed -n 2p", bed.address("R1"));
        let answer = |hops| bed.at("S").run("sh", &ping(hops));
        (1..=8).map(|hops| answer(hops).split(" icmp_seq").next().unwrap().to_owned()).collect()
    };
    let unreserved = answers(&bed);
    assert!(unreserved[7].contains("bytes from") && !unreserved[6].contains("bytes from"));
    bed.reserve(1, Filter::Any, "0.2.0", 1000);
    assert_eq!(answers(&bed), unreserved);
}
