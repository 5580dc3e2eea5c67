//! What the kernel counts for a reservation and for a link.

use flowlane_dataplane::{Counters, Meter, Stream as Reserved};
use flowlane_model::{Filter, GroupMode};

use crate::multicast::{group, plant};
use crate::testbed::{Setup, Testbed, in_both_families, kbps};
use crate::traffic::{Receiver, Stream};

in_both_families!(
    every_packet_is_counted_as_passed_or_dropped,
    a_flows_counts_go_on_through_a_move_a_merger_and_a_restart,
);

fn usage(bed: &mut Testbed, of: Reserved) -> Counters {
    bed.manage("A.E1", |manager| manager.usage(of)).unwrap().unwrap()
}

fn flow_to(bed: &Testbed, name: &str) -> Reserved {
    let [from, to] = ["S", name].map(|name| bed.endpoint(name));
    Reserved::Flow { from, to, filter: Filter::Any, source_port: None }
}

fn every_packet_is_counted_as_passed_or_dropped(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.reserve(1, Filter::Any, "0.2.0", 1000);
    plant(&mut bed, GroupMode::OneToMany, &[("R1", 1000)]);
    let size = if setup.ipv4 { 1028 } else { 1048 };
    let streams = [
        (bed.address("R1"), flow_to(&bed, "R1")),
        (bed.group(), Reserved::Group(group(&bed), bed.endpoint("S"))),
    ];
    let mut sum = Counters::default();
    for (to, reserved) in streams {
        let stream = Stream::new(to, 1, 2000, 1);
        let receiver = Receiver::on(&bed, "R1", stream);
        stream.send(&bed, "S");
        let (passed, counted) = (u64::from(receiver.count()), usage(&mut bed, reserved));
        assert!(counted.dropped_packets > 50 && counted.passed_packets >= passed, "{counted:?}");
        assert_eq!(counted.passed_packets + counted.dropped_packets, u64::from(stream.count));
        assert_eq!(counted.passed_bytes, size * counted.passed_packets);
        sum += counted;
    }
    assert_eq!(bed.counters("A.E1", Meter::Policers), sum);

    Stream::probe(bed.address("R2"), 1).send(&bed, "S");
    let link = bed.link("A.E1", "A.E1", "A.C1");
    for (meter, packets) in
        [(Meter::Reserved(link), sum.passed_packets), (Meter::BestEffort(link), 10)]
    {
        let counted = bed.counters("A.E1", meter);
        // A router's own multicast reports are best effort too.
        assert!((packets..packets + 5).contains(&counted.passed_packets), "{counted:?}");
        assert_eq!(counted.passed_bytes / (size + 88), packets, "{meter:?}");
    }
}

fn a_flows_counts_go_on_through_a_move_a_merger_and_a_restart(setup: Setup) {
    let mut bed = Testbed::new(setup);
    let on = |bed: &Testbed, id, label, rate| {
        bed.flow("A.E1", id, Some(bed.rule("S", "A.E2", label, kbps(rate))))
    };
    let batches = [
        vec![on(&bed, 1, "0.1.0", 1000)],
        vec![on(&bed, 1, "0.1.1", 2000)],
        vec![on(&bed, 2, "0.1.0", 1000)],
        vec![bed.flow("A.E1", 1, None)],
    ];
    let flow = flow_to(&bed, "A.E2");
    for (sent, batch) in (10..).step_by(10).zip(batches) {
        bed.install("A.E1", batch);
        Stream::probe(bed.address("A.E2"), 1).send(&bed, "S");
        assert_eq!(usage(&mut bed, flow).passed_packets, sent);
    }
    // The kernel has only what its present policer has counted.
    bed.restart("A.E1", vec![on(&bed, 2, "0.1.0", 1000)]);
    assert_eq!(usage(&mut bed, flow).passed_packets, 10);
}
