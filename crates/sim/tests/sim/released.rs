//! Seeds keep the figures that version 0.1.0 gave them.

use std::time::Duration;

use flowlane_formats::read_network;
use flowlane_model::Network;
use flowlane_sim::{Settings, Spread, simulate};

use crate::common::{built_in, settings, small_mci};

fn check(network: &Network, mut settings: Settings, set: fn(&mut Settings), released: f64) {
    set(&mut settings);
    let blocking = simulate(network, &settings).unwrap().bandwidth_blocking;
    assert!((blocking - released).abs() < 1e-12, "{blocking}: {settings:?}");
}

#[test]
fn plain_flows_and_groups() {
    let (mci, domains) = (small_mci(), built_in("three-domains", 100));
    check(&mci, settings("greedy", 0.5, 4), |_| {}, 0.1985889468815673);
    check(&mci, settings("planned", 0.5, 4), |_| {}, 0.16086152152208952);
    check(&mci, settings("cspf", 0.15, 4), |s| s.receivers = 6, 0.2805633773137217);
    check(&domains, settings("static", 0.1, 6), |_| {}, 0.18829850528325456);
    check(&domains, settings("planned", 0.05, 6), |s| s.receivers = 3, 0.16732582968848725);
    check(&domains, settings("unicast", 0.05, 6), |s| s.receivers = 3, 0.3665403273416037);
    let outage =
        |s: &mut Settings| (s.spread, s.outage) = (Spread::Shifting, "2h..5h".parse().ok());
    check(&mci, settings("greedy", 0.3, 6), outage, 0.015416145174746178);
}

#[test]
fn services() {
    let timely = |s: &mut Settings| s.service.max_delay = Some(Duration::from_millis(40));
    check(&small_mci(), settings("greedy", 0.2, 3), timely, 0.23191338107785248);
    check(&small_mci(), settings("cspf", 0.2, 3), timely, 0.21610082791765056);
    let classes = read_network("classes", &Default::default()).unwrap().network;
    check(&classes, settings("cspf", 0.2, 4), |s| s.service.protect = true, 0.5310283877882689);
    let split = |s: &mut Settings| {
        (s.rate, s.service.split, s.service.rebalance) =
            ("1Mbps..9Mbps".parse().unwrap(), true, true);
    };
    check(&classes, settings("greedy", 0.02, 8), split, 0.39202956813198053);
}
