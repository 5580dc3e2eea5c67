//! Which packets belong to a reservation.

use flowlane_model::Filter;

use crate::testbed::{Setup, Testbed, in_both_families};
use crate::traffic::{Receiver, Stream};

in_both_families!(fragments_are_protected_and_policed_with_their_datagram);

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
