//! Edge routers that gather share. `tests/reference.rs` has all the targets at full length.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkSpec, Network, NetworkBuilder, Role, Time};
use flowlane_sim::{Outcome, Request, Settings, Workload, simulate};

use crate::common::{HOUR, built_in, line, logged, settings, small_mci, with_demands};

const MS: Duration = Duration::from_millis(1);

fn gathering(mut settings: Settings) -> Settings {
    (settings.gather, settings.warmup) = (true, Some(Duration::ZERO));
    settings
}

/// The first requests of a run, at these times and rates, for an hour each.
fn timed(network: &Network, settings: &Settings, plan: &[(Duration, u64)]) -> Vec<Request> {
    let change = |(mut request, &(at, mbps)): (Request, _)| {
        (request.at, request.rate, request.holding) =
            (Time::ZERO + at, Bandwidth::from_mbps(mbps), HOUR);
        request
    };
    Workload::new(network, settings).unwrap().zip(plan).map(change).collect()
}

#[test]
fn large_requests_meet_their_targets() {
    for (rate, arrivals, most) in [
        ("50Mbps..500Mbps", 0.002, 0.005),
        ("50Mbps..500Mbps", 0.006, 0.145),
        ("5Mbps..50Mbps", 0.06, 0.012),
    ] {
        let mut settings = settings("greedy", arrivals, 50);
        (settings.rate, settings.gather) = (rate.parse().unwrap(), true);
        let blocking = simulate(&built_in("mci", 2400), &settings).unwrap().bandwidth_blocking;
        assert!(blocking <= most, "{rate} at {arrivals}: {blocking}");
    }
}

#[test]
fn gathering_adds_to_the_gain_of_a_plan_in_overload() {
    let [off, on] = [false, true].map(|gather| {
        let mut settings = settings("planned", 0.6, 3);
        settings.gather = gather;
        simulate(&small_mci(), &settings).unwrap()
    });
    assert_eq!((off.requests, off.gathered_fraction, off.gather_wait_s), (on.requests, 0.0, None));
    // If pairs could gather past their plan on a congested link, the two would be level.
    assert!(on.bandwidth_blocking <= off.bandwidth_blocking - 0.01, "{on:?}");
}

#[test]
fn most_of_a_link_is_admitted_on_a_lightly_used_network_whatever_the_plan() {
    let network = built_in("mci", 2400);
    for (scheme, outage) in [("greedy", None), ("planned", None), ("planned", "1h..".parse().ok())]
    {
        let mut settings = gathering(settings(scheme, 0.05, 3));
        settings.outage = outage;
        let mut requests = Vec::from_iter(Workload::new(&network, &settings).unwrap());
        for request in requests.iter_mut().step_by(50) {
            (request.rate, request.holding) = (Bandwidth::from_mbps(2160), MS);
        }
        let (outcome, _) = logged(&network, &settings, &requests);
        assert!(outcome.call_blocking == 0.0 && outcome.gathered_fraction > 0.015, "{outcome:?}");
    }
}

/// Two requests over the one link from `a` to `b`, which `c` and `d` have shares of too.
fn on_a_fork(plan: &[(Duration, u64)]) -> Outcome {
    let mut builder = NetworkBuilder::default();
    let domain = builder.domain("d").unwrap();
    for name in ["a", "b", "c", "d"] {
        builder.router(domain, name, Role::Edge, None).unwrap();
    }
    for (from, to, delay) in [("a", "b", 30), ("c", "a", 5), ("d", "a", 5)] {
        let mut spec = LinkSpec::duplex(Bandwidth::from_mbps(90));
        spec.delay = Some(MS * delay);
        builder.link(from, to, spec).unwrap();
    }
    let network = builder.build();
    let settings = gathering(with_demands("greedy", &network, "a,b,100Mbps", 2));
    logged(&network, &settings, &timed(&network, &settings, plan)).0
}

#[test]
fn a_gather_takes_a_round_trip_to_the_furthest_router_and_one_to_the_furthest_lender() {
    let outcome = on_a_fork(&[(MS, 80)]);
    assert_eq!((outcome.call_blocking, outcome.gathered_fraction), (0.0, 1.0));
    assert!((outcome.gather_wait_s.unwrap() - 0.070).abs() < 1e-9, "{outcome:?}");
}

#[test]
fn a_request_that_fits_does_not_wait_behind_a_gather() {
    let outcome = on_a_fork(&[(MS, 80), (MS * 2, 1)]);
    assert_eq!((outcome.call_blocking, outcome.gathered_fraction), (0.0, 0.5));
}

#[test]
fn of_requests_that_race_for_a_link_as_many_as_fit_are_admitted() {
    let network = line(6, 100);
    let rows = ["0", "1", "2", "3", "4"].map(|from| format!("{from},5,100Mbps")).join("\n");
    for seed in 0..20 {
        let mut settings = gathering(with_demands("greedy", &network, &rows, 2));
        settings.seed = seed;
        let requests = timed(&network, &settings, &[(MS, 30); 8]);
        assert_eq!(logged(&network, &settings, &requests).0.peak_flows, 3, "seed {seed}");
    }
}

#[test]
fn every_domain_on_the_way_gathers_and_the_run_waits_for_the_answer() {
    let network = built_in("three-domains", 100);
    let mut settings = gathering(with_demands("greedy", &network, "S,R2,100Mbps", 1));
    let requests = timed(&network, &settings, &[(HOUR - MS / 100, 90)]);
    assert_eq!(logged(&network, &settings, &requests).0.gathered_fraction, 1.0);
    settings.gather = false;
    assert_eq!(logged(&network, &settings, &requests).0.call_blocking, 1.0);
}
