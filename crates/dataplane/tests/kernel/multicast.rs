//! Replication along the tree from S to R1 and R2.

use std::net::IpAddr;

use flowlane_model::{Group, GroupMode};
use flowlane_protocol::{Change, Entry, EntryKey, GroupEntry};

use crate::testbed::{Setup, Testbed, in_both_families, kbps};
use crate::traffic::{Receiver, Stream, Tap, assert_rate, queued};

in_both_families!(
    each_member_and_link_gets_one_copy_until_the_member_leaves,
    each_branch_is_held_to_its_own_rate,
    in_a_two_way_group_each_member_hears_the_others_once,
    two_trees_of_one_group_on_a_link_stay_apart,
    a_program_that_has_joined_gets_whole_datagrams_of_any_size,
);

const TO_R1: &[&str] = &["A.E1", "A.C1", "A.E2", "B.E1", "B.C2", "B.C3", "B.E3"];
const TO_R2: &[&str] = &["A.E1", "A.C1", "A.E2", "B.E1", "B.C2", "B.E2", "C.E1", "C.C1", "C.E2"];

/// The group that S is the source of.
pub(crate) fn group(bed: &Testbed) -> Group {
    let address = match bed.group() {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    };
    Group { source: bed.endpoint("S"), address }
}

/// Gives every router its part of the tree to these members, each with its rate in kbit/s.
pub(crate) fn plant(bed: &mut Testbed, mode: GroupMode, members: &[(&str, u64)]) {
    let path = |member: &str| if member == "R1" { TO_R1 } else { TO_R2 };
    let group = group(bed);
    for &router in TO_R1.iter().chain(&TO_R2[5..]) {
        let mut entry: Option<GroupEntry> = None;
        for &(member, rate) in members {
            let (path, rate) = (path(member), kbps(rate));
            let Some(at) = path.iter().position(|&name| name == router) else { continue };
            let incoming = at.checked_sub(1).map(|before| bed.link(router, path[before], router));
            let empty = GroupEntry { mode, incoming, rate, outgoing: vec![], members: vec![] };
            let entry = entry.get_or_insert(empty);
            match path.get(at + 1).map(|next| bed.link(router, router, next)) {
                // The widest member comes first.
                Some(link) if entry.outgoing.iter().any(|&(other, _)| other == link) => {}
                Some(link) => entry.outgoing.push((link, rate)),
                None => entry.members.push((bed.endpoint(member), rate)),
            }
        }
        let ingress = bed.router(&format!("{}.E1", &router[..1]));
        let peering = match &router[..1] {
            "A" => None,
            "B" => Some(bed.link(router, "A.E2", "B.E1")),
            _ => Some(bed.link(router, "B.E2", "C.E1")),
        };
        let key = EntryKey::Group(group, peering);
        bed.install(router, vec![Change::Entry(ingress, key, entry.map(Entry::Group))]);
    }
    for (ingress, egress, next) in [("A.E1", "A.E2", "B.E1"), ("B.E1", "B.E2", "C.E1")] {
        let key = EntryKey::Aggregate(bed.link(egress, egress, next), None);
        let entry = Some(Entry::Aggregate(kbps(4000)));
        bed.install(egress, vec![Change::Entry(bed.router(ingress), key, entry)]);
    }
}

fn each_member_and_link_gets_one_copy_until_the_member_leaves(setup: Setup) {
    let mut bed = Testbed::new(setup);
    let stream = Stream::new(bed.group(), 1, 800, 1);
    let [r1, r2] = ["R1", "R2"].map(|name| Tap::endpoint(&bed, name));
    let (shared, branch) = (Tap::link(&bed, "B.E1", "B.C2"), Tap::link(&bed, "B.C2", "B.E2"));
    plant(&mut bed, GroupMode::OneToMany, &[("R1", 1000), ("R2", 1000)]);
    stream.send(&bed, "S");
    Stream::probe(bed.group(), 2).send(&bed, "R1");
    for seen in [&r1, &r2, &shared, &branch].map(Tap::take) {
        seen.assert_each_once(stream);
        assert_eq!((seen.expedited(), seen.count()), (stream.count, stream.count));
    }

    plant(&mut bed, GroupMode::OneToMany, &[("R1", 1000)]);
    stream.send(&bed, "S");
    r1.take().assert_each_once(stream);
    assert_eq!((r2.take().count(), branch.take().count()), (0, 0));
}

fn each_branch_is_held_to_its_own_rate(setup: Setup) {
    let mut bed = Testbed::new(setup);
    let [r1, r2] = ["R1", "R2"].map(|name| Tap::endpoint(&bed, name));
    plant(&mut bed, GroupMode::OneToMany, &[("R1", 2000), ("R2", 1000)]);
    let span = Stream::new(bed.group(), 1, 4000, 4).send(&bed, "S");
    assert_rate(r1.take().count(), span, 2000, queued(2000));
    assert_rate(r2.take().count(), span, 1000, 2 * queued(1000));
}

fn in_a_two_way_group_each_member_hears_the_others_once(setup: Setup) {
    let mut bed = Testbed::new(setup);
    let names = ["S", "R1", "R2"];
    let taps = names.map(|name| Tap::endpoint(&bed, name));
    let streams = [1, 2, 3].map(|port| Stream::probe(bed.group(), port));
    for mode in [GroupMode::OneSpeaker, GroupMode::AllAtOnce] {
        plant(&mut bed, mode, &[("R1", 1000), ("R2", 1000)]);
        names.iter().zip(streams).for_each(|(name, stream)| _ = stream.send(&bed, name));
        for (tap, own) in taps.iter().zip(streams) {
            let heard = tap.take();
            let others = streams.iter().filter(|stream| stream.port != own.port);
            others.for_each(|&stream| heard.assert_each_once(stream));
            assert_eq!((heard.count(), heard.expedited()), (20, 20), "{mode:?}");
        }
    }
}

fn two_trees_of_one_group_on_a_link_stay_apart(setup: Setup) {
    let mut bed = Testbed::new(setup);
    let mode = GroupMode::OneToMany;
    plant(&mut bed, mode, &[("R1", 1000)]);
    // A tree that entered B elsewhere, and also arrives at B.C3 from B.C2.
    let link = |from, to| bed.link("B.C3", from, to);
    let (incoming, outgoing) =
        (Some(link("B.C2", "B.C3")), vec![(link("B.C3", "B.C1"), kbps(1000))]);
    let other = GroupEntry { mode, incoming, rate: kbps(1000), outgoing, members: vec![] };
    let key = EntryKey::Group(group(&bed), Some(link("C.E1", "B.E2")));
    bed.install("B.C3", vec![Change::Entry(bed.router("B.E2"), key, Some(Entry::Group(other)))]);

    let (member, branch) = (Tap::endpoint(&bed, "R1"), Tap::link(&bed, "B.C3", "B.C1"));
    let stream = Stream::probe(bed.group(), 1);
    stream.send(&bed, "S");
    member.take().assert_each_once(stream);
    assert_eq!(branch.take().count(), 0);
}

fn a_program_that_has_joined_gets_whole_datagrams_of_any_size(setup: Setup) {
    let mut bed = Testbed::new(setup);
    plant(&mut bed, GroupMode::OneToMany, &[("R1", 2000)]);
    let stream = Stream::new(bed.group(), 1, 1000, 1);
    let receiver = Receiver::on(&bed, "R1", stream);
    for stream in [stream, stream.sized(4000)] {
        stream.send(&bed, "S");
        assert_eq!(receiver.count(), stream.count);
    }
}
