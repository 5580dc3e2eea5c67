//! Whole days on `mci`, against figures that were computed outside the project.
//! `make reference` runs them.

use std::time::Duration;

use flowlane_formats::read_network;
use flowlane_sim::{Settings, simulate};

/// Bandwidth blocking in per cent, at 3.5, 4, 5 and 6 requests per second per router.
fn blocking(scheme: &str) -> [f64; 4] {
    let network = read_network("mci", &Default::default()).unwrap().network;
    [3.5, 4.0, 5.0, 6.0].map(|arrivals| {
        let mut settings = Settings::default();
        (settings.scheme, settings.arrivals) = (scheme.parse().unwrap(), Some(arrivals));
        let outcome = simulate(&network, &settings).unwrap();
        let [all, worst] =
            [outcome.bandwidth_blocking, outcome.worst_pair_blocking].map(|b| b * 100.0);
        println!("{scheme} at {arrivals}: {all:.3}%, worst pair {worst:.1}%");
        all
    })
}

#[test]
#[ignore = "simulates eight days"]
fn greedy_and_cspf_agree_with_an_independent_model() {
    for (scheme, expected) in [("greedy", [2.5, 6.5, 16.2, 24.5]), ("cspf", [0.0, 3.7, 20.7, 32.4])]
    {
        let measured = blocking(scheme);
        assert!(measured.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1.5), "{scheme}");
    }
}

#[test]
#[ignore = "simulates four days"]
fn planned_meets_its_targets() {
    assert!(blocking("planned").iter().zip([0.3, 3.7, 12.3, 20.3]).all(|(&a, most)| a <= most));
}

/// Bandwidth blocking in per cent, as the mean of three seeds.
fn mean_blocking(scheme: &str, gather: bool, (rate, hours): (&str, u64), arrivals: f64) -> f64 {
    let network = read_network("mci", &Default::default()).unwrap().network;
    let mut settings = Settings::default();
    (settings.scheme, settings.gather) = (scheme.parse().unwrap(), gather);
    (settings.arrivals, settings.rate) = (Some(arrivals), rate.parse().unwrap());
    settings.duration = Duration::from_secs(hours * 3600);
    let seeds = [1, 2, 3].map(|seed| {
        settings.seed = seed;
        simulate(&network, &settings).unwrap().bandwidth_blocking * 100.0
    });
    println!("{scheme}, gather {gather}, {rate} at {arrivals}: {seeds:.3?}%");
    seeds.iter().sum::<f64>() / 3.0
}

const LARGE: (&str, u64) = ("50Mbps..500Mbps", 50);
const MEDIUM: (&str, u64) = ("5Mbps..50Mbps", 50);
const SMALL: (&str, u64) = ("100kbps..1Mbps", 8);
/// The requests, their arrivals, and the most that may be blocked with gathering.
const TARGETS: [((&str, u64), f64, f64); 6] = [
    (LARGE, 0.002, 0.5),
    (LARGE, 0.006, 14.5),
    (MEDIUM, 0.02, 0.1),
    (MEDIUM, 0.06, 1.2),
    (MEDIUM, 0.08, 9.0),
    (SMALL, 3.5, 0.2),
];

#[test]
#[ignore = "simulates two months"]
fn gathering_meets_its_targets() {
    for (requests, arrivals, most) in TARGETS {
        for scheme in ["greedy", "planned"] {
            assert!(mean_blocking(scheme, true, requests, arrivals) <= most);
        }
    }
}

#[test]
#[ignore = "simulates two months"]
fn gathering_does_not_undo_the_plan() {
    let overloads = [4.0, 5.0, 6.0].map(|arrivals| (SMALL, arrivals));
    let points = TARGETS.map(|(requests, arrivals, _)| (requests, arrivals));
    for (requests, arrivals) in points.into_iter().chain(overloads) {
        let [off, on] = [false, true].map(|g| mean_blocking("planned", g, requests, arrivals));
        assert!(on <= off + 0.3);
    }
}
