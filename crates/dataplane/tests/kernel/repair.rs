//! A router notices what others change in its kernel, and puts it right.

use std::thread;
use std::time::Duration;

use flowlane_dataplane::{Probes, cut_script};
use flowlane_model::{Filter, GroupMode};

use crate::batches::on_port;
use crate::multicast::plant;
use crate::testbed::{Setup, Testbed, in_both_families};
use crate::traffic::{Receiver, Stream, Tap, assert_rate, queued};

in_both_families!(each_kind_of_damage_is_noticed_and_repaired);

fn repair(bed: &mut Testbed) -> Option<String> {
    bed.manage("A.E1", |manager| manager.repair()).unwrap()
}

fn each_kind_of_damage_is_noticed_and_repaired(setup: Setup) {
    let mut bed = Testbed::new(setup);
    bed.reserve(1, Filter::Udp(1), "0.2.0", 1000);
    plant(&mut bed, GroupMode::OneToMany, &[("R1", 1000)]);
    let (ip, family, overlay) = match setup.ipv4 {
        true => ("ip -4", "ip", "100.64.0.0/10"),
        false => ("ip -6", "ip6", "fdf1::/16"),
    };
    let link = bed.interface("A.E1", "A.C1");
    let damages = [
        format!("ip link set {link} down; ip link set {link} up"),
        format!("ip link delete {link}"),
        format!("ip link set {link} mtu 500"),
        format!("{ip} address flush dev {link}"),
        format!("{ip} neighbour flush dev {link} nud permanent"),
        format!("{ip} route flush root {overlay} table all"),
        format!("{ip} rule delete priority 901"),
        format!("tc qdisc replace dev {link} root pfifo limit 0"),
        "ip link delete fl-rate0".into(),
        "ip link set fl-host1 down".into(),
        "tc qdisc delete dev fl-rate0 root".into(),
        "sysctl -qw net.ipv4.conf.fl-host1.forwarding=0 net.ipv6.conf.all.forwarding=0".into(),
        "nft flush ruleset".into(),
        format!("nft flush map {family} flowlane arrivals"),
        format!("nft insert rule {family} flowlane arrival drop"),
    ];
    let streams = [(bed.address("R1"), 1), (bed.address("R1"), 2), (bed.group(), 3)];
    let streams = streams.map(|(to, port)| Stream { count: 3, ..Stream::probe(to, port) });
    let member = Tap::endpoint(&bed, "R1");
    for damage in damages {
        assert_eq!(repair(&mut bed), None, "before `{damage}`");
        bed.at("A.E1").run("sh -e", &damage);
        assert!(repair(&mut bed).is_some(), "`{damage}` went unnoticed");
        streams.iter().for_each(|stream| _ = stream.send(&bed, "S"));
        let seen = member.take();
        assert_eq!((seen.count(), seen.expedited()), (9, 6), "after `{damage}`");
    }
    let greedy = Stream::new(bed.address("R1"), 1, 2000, 2);
    let receiver = Receiver::on(&bed, "R1", greedy);
    let span = greedy.send(&bed, "S");
    assert_rate(receiver.count(), span, 1000, queued(1000));
}

#[test]
#[ignore = "needs root"]
fn neither_its_own_work_nor_other_peoples_things_count_as_damage() {
    let mut bed = Testbed::new(Setup::IPV6);
    bed.install("A.E1", (1..=3000).map(|port| on_port(&bed, port.into(), port)).collect());
    bed.install("A.E1", (1..=3000).map(|id| bed.flow("A.E1", id, None)).collect());
    let link = bed.link("A.E1", "A.E1", "A.C2");
    bed.at("A.E1").run("nft -f -", &cut_script(link, true));
    let others = "ip link add other type veth peer name another; ip link set other up; \
                  ip route add 10.9.0.0/16 dev other; ip link delete other; \
                  tc qdisc add dev eth0 root pfifo; ip link set fl-host1 promisc on";
    bed.at("A.E1").run("sh -e", others);
    Stream::new(bed.address("R1"), 1, 1000, 2).sized(3000).send(&bed, "S");
    assert_eq!(repair(&mut bed), None);
}

#[test]
#[ignore = "needs root"]
fn probes_follow_a_cut_and_an_interface_that_is_made_anew() {
    let mut bed = Testbed::new(Setup::IPV6);
    let (view, link) = (bed.view("A.E1"), bed.link("A.E1", "A.E1", "A.C1"));
    let mut probes = bed.at("A.E1").enter(|| Probes::new(&view, bed.router("A.E1"))).unwrap();
    let mut next_state = |bed: &Testbed| {
        let poll = |_| {
            let (changes, wait) = probes.poll();
            thread::sleep(wait.max(Duration::from_millis(20)));
            changes.into_iter().find_map(|(changed, is_up)| (changed == link).then_some(is_up))
        };
        bed.at("A.E1").enter(|| (0..100).find_map(poll))
    };
    assert_eq!(next_state(&bed), Some(true));
    for is_cut in [true, false] {
        bed.at("A.C1").run("nft -f -", &cut_script(link, is_cut));
        assert_eq!(next_state(&bed), Some(!is_cut));
    }
    bed.at("A.E1").run(&format!("ip link delete {}", bed.interface("A.E1", "A.C1")), "");
    assert_eq!(next_state(&bed), Some(false));
    repair(&mut bed);
    assert_eq!(next_state(&bed), Some(true));
}
