//! Changes are whole, and a daemon's restart goes unnoticed.

use flowlane_model::Filter;
use flowlane_protocol::{Change, FlowRule};

use crate::testbed::{Setup, Testbed, in_both_families, kbps};
use crate::traffic::{Stream, Tap};

in_both_families!(
    no_packet_sees_half_a_batch_or_a_restart,
    a_start_removes_what_is_stale_and_makes_what_is_missing,
    a_batch_that_meets_damage_is_installed_all_the_same,
    a_start_keeps_the_table_unless_it_is_of_another_shape,
);

pub(crate) fn on_port(bed: &Testbed, id: u64, port: u16) -> Change {
    let rule = FlowRule { filter: Filter::Udp(port), ..bed.rule("S", "R1", "0.1.0", kbps(1000)) };
    bed.flow("A.E1", id, Some(rule))
}

fn no_packet_sees_half_a_batch_or_a_restart(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.install("A.E1", vec![on_port(&bed, 0, 1)]);
    let link = Tap::link(&bed, "A.C1", "A.E2");
    let stream = Stream::new(bed.address("R1"), 1, 500, 4);
    let sender = stream.start(&bed, "S");
    let mut id = 0;
    while !sender.is_finished() || id == 0 {
        bed.install("A.E1", vec![bed.flow("A.E1", id, None), on_port(&bed, id + 1, 1)]);
        id += 1;
        bed.restart("A.E1", vec![on_port(&bed, id, 1)]);
        bed.restart("A.C1", vec![]);
    }
    let crossed = link.take();
    crossed.assert_each_once(stream);
    assert_eq!(crossed.labelled("0.1.0"), stream.count);
}

fn a_start_removes_what_is_stale_and_makes_what_is_missing(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.install("A.E1", (1..=2000).map(|port| on_port(&bed, port.into(), port)).collect());
    assert_eq!(bed.policers("A.E1"), 1024);
    let rules = bed.at("A.E1").run("ip -6 rule", "");
    bed.at("A.E1").run(&format!("ip link delete {}", bed.interface("A.E1", "A.C1")), "");

    bed.restart("A.E1", vec![on_port(&bed, 2, 2)]);
    assert_eq!(bed.policers("A.E1"), 1);
    assert_eq!(bed.at("A.E1").run("ip -6 rule", ""), rules);
    let link = Tap::link(&bed, "A.C1", "A.E2");
    Stream::probe(bed.address("R1"), 1).send(&bed, "S");
    Stream::probe(bed.address("R1"), 2).send(&bed, "S");
    let crossed = link.take();
    assert_eq!((crossed.port(1).plain(), crossed.port(2).labelled("0.1.0")), (10, 10));

    bed.install("A.E1", vec![bed.flow("A.E1", 2, None)]);
    assert_eq!(bed.policers("A.E1"), 0);
}

fn a_batch_that_meets_damage_is_installed_all_the_same(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.install("A.E1", vec![on_port(&bed, 1, 1), on_port(&bed, 2, 2)]);
    bed.at("A.E1").run("nft flush map ip6 flowlane by_destination_port", "");
    bed.install("A.E1", vec![bed.flow("A.E1", 1, None), on_port(&bed, 3, 3)]);
    let link = Tap::link(&bed, "A.C1", "A.E2");
    (1..=3).for_each(|port| _ = Stream::probe(bed.address("R1"), port).send(&bed, "S"));
    let crossed = link.take();
    assert_eq!([1, 2, 3].map(|port| crossed.port(port).labelled("0.1.0")), [0, 10, 10]);
    assert_eq!(bed.policers("A.E1"), 2);
}

fn a_start_keeps_the_table_unless_it_is_of_another_shape(setup: Setup) {
    let mut bed = Testbed::new(setup);
    let listing = |bed: &Testbed| bed.at("A.E1").run("nft list table ip6 flowlane", "");
    let handle = |bed: &Testbed| {
        let listing = bed.at("A.E1").run("nft --handle list table ip6 flowlane", "");
        listing.lines().next().unwrap().to_owned()
    };
    let (clean, first) = (listing(&bed), handle(&bed));
    let pair = FlowRule { filter: Filter::Any, ..bed.rule("S", "R1", "0.1.0", kbps(1000)) };
    bed.install("A.E1", vec![on_port(&bed, 1, 1), bed.flow("A.E1", 2, Some(pair))]);
    assert!(listing(&bed).contains("chain quota_"));
    bed.restart("A.E1", vec![]);
    assert_eq!((listing(&bed), handle(&bed)), (clean.clone(), first));

    let other = "delete table ip6 flowlane\ntable ip6 flowlane {\nset senders { type mark; }\n}\n";
    bed.at("A.E1").run("nft -f -", other);
    bed.restart("A.E1", vec![]);
    assert_eq!(listing(&bed), clean);
}
