//! What reservations get on a wire that is as fast as its link says, and how long they wait.

use std::thread;
use std::time::Duration;

use flowlane_dataplane::Meter;
use flowlane_model::{Accounting, Filter};

use crate::iperf::Iperf;
use crate::testbed::{Setup, Testbed, in_both_families, kbps};
use crate::traffic::{Receiver, Stream, Tap};

in_both_families!(
    a_reservation_loses_nothing_to_a_flood_on_a_wire_of_the_links_speed,
    the_outer_header_has_the_code_point,
    with_wire_accounting_a_fully_booked_link_drops_nothing,
    tcp_gets_its_rate_and_a_ping_beside_it_waits_little,
    batches_of_segments_stay_whole_only_on_fast_links,
    a_link_can_be_an_ethernet_interface,
);

/// Holds all that A.E1 sends to the links' capacity, with room for 40 ms of it.
fn slow_the_wire(bed: &Testbed) {
    let rate = bed.setup.capacity.bps();
    let tbf = format!("tc qdisc add dev eth0 root tbf rate {rate} burst 16kb latency 40ms");
    bed.at("A.E1").run(&tbf, "");
}

/// Reserves from S to A.E2.
fn reserve_in_a(bed: &mut Testbed, filter: Filter, id: u64, rate: u64) {
    let mut rule = bed.rule("S", "A.E2", "0.1.0", kbps(rate));
    rule.filter = filter;
    bed.install("A.E1", vec![bed.flow("A.E1", id, Some(rule))]);
}

fn a_reservation_loses_nothing_to_a_flood_on_a_wire_of_the_links_speed(setup: Setup) {
    let mut bed = Testbed::new(Setup { capacity: kbps(10_000), ..setup });
    slow_the_wire(&bed);
    reserve_in_a(&mut bed, Filter::Udp(5001), 1, 2000);
    for payload in [1400, 200] {
        let reserved = Iperf::start(&bed, "A.E2", 5001, "-u -b 1900k -l 1200 -w 2M -t 4");
        thread::sleep(Duration::from_millis(500));
        let flood = Stream::new(bed.address("A.E2"), 9, 15_000, 3).sized(payload);
        let receiver = Receiver::on(&bed, "A.E2", flood);
        flood.send(&bed, "S");
        let (lost, sent) = reserved.report().lost_of.unwrap();
        assert!(lost == 0 && sent > 700, "{lost} of {sent} lost beside {payload} bytes");
        let passed = receiver.count();
        assert!((flood.count / 4..flood.count * 2 / 3).contains(&passed), "{passed} of the flood");
    }
}

fn the_outer_header_has_the_code_point(setup: Setup) {
    let mut bed = Testbed::new(setup);
    reserve_in_a(&mut bed, Filter::Udp(1), 1, 1000);
    for (port, class) in [(1, "(tos 0xb8,"), (2, "(tos 0x0,")] {
        let sender = Stream::new(bed.address("A.E2"), port, 500, 2).start(&bed, "S");
        let tcpdump = "timeout 5 tcpdump -nv -c 1 -Q in -i eth0 udp port 4789 and greater 1000";
        let seen = bed.at("A.C1").run(tcpdump, "");
        assert!(seen.lines().next().unwrap().contains(class), "{seen}");
        sender.join().unwrap();
    }
}

fn with_wire_accounting_a_fully_booked_link_drops_nothing(setup: Setup) {
    for (accounting, is_safe) in [(Accounting::Wire, true), (Accounting::Ip, false)] {
        let mut bed = Testbed::new(Setup { accounting, ..setup });
        slow_the_wire(&bed);
        (1..=4).for_each(|port| reserve_in_a(&mut bed, Filter::Udp(port), port.into(), 1000));
        let modest = Stream::new(bed.address("A.E2"), 1, 800, 3);
        let receiver = Receiver::on(&bed, "A.E2", modest);
        let greedy = |port| Stream::new(modest.to, port, 1200, 3).sized(100).start(&bed, "S");
        let senders = [2, 3, 4].map(greedy);
        modest.send(&bed, "S");
        senders.into_iter().for_each(|sender| _ = sender.join());
        let link = bed.counters("A.E1", Meter::Reserved(bed.link("A.E1", "A.E1", "A.C1")));
        assert_eq!(link.dropped_packets == 0, is_safe, "{accounting:?}: {link:?}");
        assert_eq!(receiver.count() == modest.count, is_safe, "{accounting:?}");
    }
}

fn tcp_gets_its_rate_and_a_ping_beside_it_waits_little(setup: Setup) {
    let mut bed = Testbed::new(Setup { capacity: kbps(100_000), ..setup });
    for (rate, seconds) in [(128, 10), (8000, 4)] {
        bed.reserve(1, Filter::Any, "0.2.0", rate);
        bed.set_aggregate(kbps(rate));
        let tcp = Iperf::start(&bed, "R1", 5001, &format!("-t {seconds}"));
        let pings = format!("ping -nq -i 0.25 -w {seconds} {}; true", bed.address("R1"));
        let pings = bed.at("S").run("sh", &pings);
        let mean: f64 = pings.rsplit('/').nth(2).unwrap().parse().unwrap();
        let got = tcp.report().kbps;
        println!("{rate} kbit/s reserved: {got} for TCP; {}", pings.lines().last().unwrap());
        assert!((0.95..1.1).contains(&(got / rate as f64)), "{got} of {rate} kbit/s");
        assert!(mean < 300.0, "{pings}");
    }
}

fn batches_of_segments_stay_whole_only_on_fast_links(setup: Setup) {
    for (mbps, is_batched) in [(10, false), (10_000, true)] {
        let bed = Testbed::new(Setup { capacity: kbps(mbps * 1000), ..setup });
        // A host is free to send longer batches than it was set up to.
        bed.at("S").run("ip link set fl0 gso_max_segs 64", "");
        let link = Tap::link(&bed, "A.E1", "A.C1");
        Iperf::start(&bed, "A.E2", 5001, "-n 2M").report();
        assert_eq!(link.longest() > 1500, is_batched, "at {mbps} Mbit/s");
    }
}

fn a_link_can_be_an_ethernet_interface(setup: Setup) {
    let cables = &[["S", "A.E1"], ["A.E1", "A.C1"], ["A.E2", "B.E1"], ["B.E3", "R1"]];
    let mut bed = Testbed::new(Setup { cables, ..setup });
    let reserved = bed.reserve(1, Filter::Udp(1), "0.2.0", 1000);
    bed.restart("A.E1", vec![reserved]);
    crate::multicast::plant(&mut bed, flowlane_model::GroupMode::OneToMany, &[("R1", 1000)]);
    bed.at("A.E1").run("ip link set eth0 down", "");
    let link = Tap::link(&bed, "A.C1", "A.E2");
    for to in [bed.address("R1"), bed.group()] {
        let stream = Stream::probe(to, 1);
        let receiver = Receiver::on(&bed, "R1", stream);
        stream.send(&bed, "S");
        assert_eq!((receiver.count(), link.take().expedited()), (10, 10), "to {to}");
    }
}
