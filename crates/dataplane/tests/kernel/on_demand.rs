//! Policers beyond a router's first 1,024, which get their queue when their first packet comes.

use flowlane_dataplane::{Counters, Meter, Stream as Reserved};
use flowlane_model::{Filter, GroupMode};

use crate::batches::on_port;
use crate::multicast::plant;
use crate::testbed::{Setup, Testbed, in_both_families};
use crate::traffic::{Stream, Tap, assert_rate, queued};

in_both_families!(a_flow_is_protected_policed_and_counted_before_and_after_it_gets_its_queue);

const FLOWS: u16 = 1500;

fn usage(bed: &mut Testbed, port: u16) -> Counters {
    let [from, to] = ["S", "R1"].map(|name| bed.endpoint(name));
    let flow = Reserved::Flow { from, to, filter: Filter::Udp(port), source_port: None };
    bed.manage("A.E1", |manager| manager.usage(flow)).unwrap().unwrap()
}

fn a_flow_is_protected_policed_and_counted_before_and_after_it_gets_its_queue(setup: Setup) {
    let mut bed = Testbed::new(setup);
    let flows = Vec::from_iter((1..=FLOWS).map(|port| on_port(&bed, port.into(), port)));
    bed.install("A.E1", flows.clone());
    plant(&mut bed, GroupMode::OneToMany, &[("R1", 1000)]);
    let (link, to) = (Tap::link(&bed, "A.E1", "A.C1"), bed.address("R1"));
    let (modest, greedy) = (Stream::new(to, FLOWS, 800, 2), Stream::new(to, FLOWS - 1, 2000, 2));
    let at_once = Stream { count: 100, ..Stream::new(to, FLOWS - 2, 1_000_000, 0) };
    let mut dropped = 0;
    for (round, queues) in [(1, 1024), (2, 1028)] {
        assert_eq!(bed.policers("A.E1"), queues);
        let burst_span = at_once.send(&bed, "S");
        Stream::probe(bed.group(), 1).send(&bed, "S");
        let sender = modest.start(&bed, "S");
        let span = greedy.send(&bed, "S");
        sender.join().unwrap();

        let crossed = link.take();
        crossed.assert_each_once(modest);
        assert_eq!((crossed.expedited(), crossed.port(1).count()), (crossed.count(), 10));
        // Without a queue, two packets more pass in each tenth of a second, for the first seconds.
        assert_rate(crossed.port(greedy.port).count(), span, 1000, 2 * queued(1000));
        let most = queued(1000) + 2 + (burst_span.as_secs_f64() * 160.0) as u32;
        assert!((12..=most).contains(&crossed.port(at_once.port).count()), "round {round}");
        let counted = usage(&mut bed, greedy.port);
        assert_eq!(
            counted.passed_packets + counted.dropped_packets,
            round * u64::from(greedy.count)
        );
        dropped = counted.dropped_packets + usage(&mut bed, at_once.port).dropped_packets;
        assert_eq!(bed.manage("A.E1", |manager| manager.repair()).unwrap(), None);
    }
    assert_eq!(bed.counters("A.E1", Meter::Policers).dropped_packets, dropped);

    bed.restart("A.E1", flows);
    assert_eq!(bed.policers("A.E1"), 1027, "the tree is gone");
    bed.install("A.E1", (1..=FLOWS).map(|id| bed.flow("A.E1", id.into(), None)).collect());
    assert_eq!(bed.policers("A.E1"), 0);
    assert!(!bed.at("A.E1").run("nft list set inet flowlane queued", "").contains("elements"));
}
