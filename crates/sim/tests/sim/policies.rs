//! Path policies at the edges and at a central router, and the studies of them.

use std::time::Duration;

use flowlane_model::{Bandwidth, ClassType, Classes, ConstraintModel, Percent};
use flowlane_sim::experiment::{Experiment, Options};
use flowlane_sim::report::Report;
use flowlane_sim::{Outcome, Service, Settings, simulate};
use flowlane_te::policy::Policy;

use crate::common::{built_in, line, settings};

const MS: Duration = Duration::from_millis(1);

/// An hour of about `erlangs` requests of 1 to 15 Mbit/s on `mesh15`.
fn on_mesh(scheme: &str, erlangs: f64, set: impl Fn(&mut Service)) -> Outcome {
    let mut settings = settings(scheme, erlangs / 15.0 / 60.0, 1);
    settings.rate = "1Mbps..15Mbps".parse().unwrap();
    (settings.holding, settings.period) = (MS * 60_000, MS * 60_000);
    set(&mut settings.service);
    simulate(&built_in("mesh15", 100), &settings).unwrap()
}

#[test]
fn shortest_hop_at_the_edges_decides_as_greedy_does() {
    let plain = on_mesh("greedy", 300.0, |_| {});
    let mut policy = on_mesh("greedy", 300.0, |service| service.policy = Some(Policy::ShortestHop));
    policy.round_trip_s = None;
    assert!(plain.call_blocking > 0.05);
    assert_eq!(plain, policy);
}

#[test]
fn no_policy_overbooks_and_the_bound_holds_over_all_edges_through_hand_overs() {
    let modes = Policy::ALL.map(Some).into_iter().chain([None]);
    for (policy, scheme) in modes.flat_map(|policy| [(policy, "greedy"), (policy, "cspf")]) {
        let outcome = on_mesh(scheme, 400.0, |service| {
            (service.policy, service.split, service.rebalance) =
                (policy, policy.is_none(), policy.is_none());
            service.mean_ratio = Some(0.6);
            service.best_effort_load = Some(Bandwidth::from_mbps(50));
            service.best_effort_delay = Some(MS * 4);
        });
        // The ceiling is 41 Mbit/s of mean rate on each link.
        let (delay, peak) = (outcome.peak_best_effort_delay_s.unwrap(), outcome.peak_utilisation);
        assert!((0.001..=0.004).contains(&delay), "{scheme} {policy:?}: {delay}");
        assert!((0.6..=0.41 / 0.6).contains(&peak), "{scheme} {policy:?}: {peak}");
    }
}

#[test]
fn lending_goes_with_a_policy() {
    let mut settings = settings("greedy", 0.02, 4);
    (settings.rate, settings.outage) = ("5Mbps..50Mbps".parse().unwrap(), "0s..".parse().ok());
    let run =
        |settings: &Settings| simulate(&built_in("mci", 2400), settings).unwrap().call_blocking;
    let plain = run(&settings);
    settings.service.policy = Some(Policy::ShortestHop);
    assert_eq!(run(&settings), plain);
    settings.lending = flowlane_te::Lending::Never;
    assert!(run(&settings) > plain);
}

#[test]
fn a_delay_bound_raises_the_amount_with_the_hops() {
    // A packet in 12 ms is 1 Mbit/s a hop, and of three routers' pairs a third have two hops.
    for scheme in ["greedy", "cspf"] {
        let mut settings = settings(scheme, 0.1, 8);
        (settings.rate, settings.service.max_delay) = ("1kbps".parse().unwrap(), Some(MS * 12));
        let outcome = simulate(&line(3, 10_000), &settings).unwrap();
        let expected = 3.0 * 0.1 * 1200.0 * (2.0 / 3.0 + 4.0 / 3.0) / 40_000.0;
        assert!((outcome.mean_utilisation / expected - 1.0).abs() < 0.05, "{outcome:?}");
    }
}

#[test]
fn classes_stay_within_the_outer_doll() {
    let class = |(name, dscp, limit)| {
        let mut class = ClassType::new(name, dscp);
        class.limit = Percent::new(limit);
        class
    };
    let types = [("a", 1, 60), ("b", 2, 20)].map(class).to_vec();
    let classes = Classes::new(ConstraintModel::RussianDolls, types).unwrap();
    for scheme in ["greedy", "planned", "cspf"] {
        let outcome = on_mesh(scheme, 400.0, |service| service.classes = Some(classes.clone()));
        assert!((0.5..=0.6).contains(&outcome.peak_utilisation), "{scheme}: {outcome:?}");
    }
}

#[test]
fn shared_backups_cost_less_than_their_active_paths() {
    let bare = on_mesh("cspf", 80.0, |service| service.policy = Some(Policy::ShortestHop));
    let protected = on_mesh("cspf", 80.0, |service| service.protect = true);
    let ratio = protected.mean_utilisation / bare.mean_utilisation;
    assert!((1.3..2.0).contains(&ratio) && protected.peak_utilisation <= 1.0, "{ratio}");
}

#[test]
fn only_a_split_carries_more_than_a_link() {
    let mut settings = settings("cspf", 0.0002, 24);
    (settings.rate, settings.holding) = ("150Mbps".parse().unwrap(), MS * 10_000);
    let blocking =
        |settings: &Settings| simulate(&built_in("mesh15", 100), settings).unwrap().call_blocking;
    assert_eq!(blocking(&settings), 1.0);
    settings.service.split = true;
    assert!(blocking(&settings) < 0.1);
}

#[test]
fn a_service_that_cannot_be_simulated_is_refused_with_its_cause() {
    type Set = fn(&mut Service);
    const HALF: Option<Bandwidth> = Some(Bandwidth::from_mbps(50));
    let cases: [(Set, &str); 11] = [
        (|s| s.mean_ratio = Some(1.5), "at most the effective rate"),
        (|s| s.mean_ratio = Some(f64::NAN), "at most the effective rate"),
        (|s| s.max_delay = Some(Duration::ZERO), "delay of zero"),
        (|s| s.burst = Some(200), "maximum delay"),
        (|s| s.protect = true, "cspf"),
        (|s| s.preempt = true, "no class outranks"),
        (|s| s.rebalance = true, "only split"),
        (|s| s.policy = Some(Policy::BestEffort), "no bound"),
        (|s| s.best_effort_delay = Some(MS), "no link has best-effort"),
        (|s| (s.best_effort_load, s.best_effort_delay) = (HALF, Some(MS / 10)), "no room"),
        (|s| (s.split, s.max_delay) = (true, Some(MS)), "own way"),
    ];
    for (set, cause) in cases {
        let mut settings = settings("greedy", 1.0, 1);
        set(&mut settings.service);
        let message = settings.check(&line(3, 100)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

fn quick(name: &str) -> Report {
    let mut options = Options::default();
    (options.quick, options.seeds) = (true, Some(1));
    let report = Experiment::load(name, &options).unwrap().run(2, |_| {}).unwrap();
    report.write(tempfile::tempdir().unwrap().path()).unwrap();
    report
}

fn value(report: &Report, figure: &str, series: &str, point: usize) -> f64 {
    let figure = report.figures.iter().find(|f| f.name == figure).unwrap();
    figure.series.iter().find(|s| s.label == series).unwrap().points[point].1.mean
}

#[test]
fn voip_shows_that_the_gain_comes_from_the_amount() {
    let report = quick("voip");
    let load = |figure, policy| value(&report, figure, policy, 1);
    assert!(load("light-load", "linear") < 0.7 * load("light-load", "shortest-hop"));
    let fair = load("fair-light-load", "linear") / load("fair-light-load", "shortest-hop");
    assert!((fair - 1.0).abs() < 0.02, "{fair}");
    assert!(value(&report, "search-misses", "linear, dearer path", 3) < 0.1);
}

#[test]
fn best_effort_shows_that_a_low_mean_rate_spares_requests() {
    let report = quick("best-effort");
    let blocking = |figure, point| value(&report, figure, "40 erlangs", point);
    assert!(blocking("fig4", 0) < 0.01 && blocking("fig5", 2) < blocking("fig4", 2) - 0.1);
}

#[test]
fn multipath_shows_that_splitting_helps_the_edges() {
    let report = quick("multipath");
    let blocking = |series| value(&report, "blocking", series, 0);
    assert!(blocking("edges, split") < blocking("edges, one path"));
}
