//! The allocators and gathering on networks of the Topology Zoo. `FLOWLANE_HOURS=24` runs whole days.

use std::env;
use std::path::PathBuf;
use std::time::Duration;

use flowlane_formats::{NetworkOptions, read_network};
use flowlane_model::{Bandwidth, Network};
use flowlane_sim::{Settings, Spread, simulate};

fn zoo(name: &str) -> Network {
    let beside = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../../shared/corpus");
    let corpus = env::var_os("FLOWLANE_CORPUS").map_or_else(beside, PathBuf::from);
    let mut options = NetworkOptions::default();
    options.capacity = Some(Bandwidth::from_mbps(2400));
    read_network(corpus.join(format!("zoo/{name}.graphml")), &options).unwrap().network
}

fn duration() -> Duration {
    Duration::from_secs(env::var("FLOWLANE_HOURS").map_or(2, |hours| hours.parse().unwrap()) * 3600)
}

fn planned_is_no_worse_than_greedy(name: &str, loads: [f64; 2]) {
    let network = zoo(name);
    for (arrivals, spread) in
        loads.iter().flat_map(|&l| [(l, Spread::Equal), (l, Spread::Shifting)])
    {
        let [greedy, planned] = ["greedy", "planned"].map(|scheme| {
            let mut settings = Settings::default();
            (settings.scheme, settings.spread) = (scheme.parse().unwrap(), spread);
            settings.arrivals = Some(arrivals);
            settings.duration = duration();
            simulate(&network, &settings).unwrap().bandwidth_blocking * 100.0
        });
        println!("{name} at {arrivals}, {spread}: greedy {greedy:.2}%, planned {planned:.2}%");
        assert!(greedy > 0.0 && planned <= greedy);
    }
}

/// Both loads in the paper's requests, and the lighter one in requests that are 500 times as large,
/// for eight times as long.
fn gathering_blocks_less(name: &str, [light, heavy]: [f64; 2]) {
    let network = zoo(name);
    let (small, large) = ("100kbps..1Mbps", "50Mbps..500Mbps");
    for (rate, arrivals, longer) in
        [(small, light, 1), (small, heavy, 1), (large, light / 500.0, 8)]
    {
        let blocking = |scheme: &str, gather| {
            let mut settings = Settings::default();
            (settings.scheme, settings.gather) = (scheme.parse().unwrap(), gather);
            (settings.arrivals, settings.rate) = (Some(arrivals), rate.parse().unwrap());
            settings.duration = duration() * longer;
            simulate(&network, &settings).unwrap().bandwidth_blocking * 100.0
        };
        let [greedy, planned] =
            ["greedy", "planned"].map(|s| [false, true].map(|g| blocking(s, g)));
        let cspf = blocking("cspf", false);
        println!(
            "{name} at {arrivals}, {rate}: without and with gathering, greedy {greedy:.2?}%, \
             planned {planned:.2?}%; cspf {cspf:.2}%"
        );
        assert!(planned[1] <= planned[0] + 0.3);
        let closes_most_of_the_gap = |[off, on]: [f64; 2]| on - cspf < (off - cspf) / 4.0;
        assert!(rate == small || [greedy, planned].into_iter().all(closes_most_of_the_gap));
    }
}

macro_rules! networks {
    ($($test:ident: $name:literal at $loads:expr;)+) => {$(
        mod $test {
            #[test]
            #[ignore = "needs the corpus"]
            fn allocators() {
                super::planned_is_no_worse_than_greedy($name, $loads);
            }

            #[test]
            #[ignore = "needs the corpus"]
            fn gathering() {
                super::gathering_blocks_less($name, $loads);
            }
        }
    )+};
}

// One load at which the network starts to refuse, and one well past that.
networks! {
    abilene: "Abilene" at [2.4, 3.6];
    aarnet: "Aarnet" at [1.2, 1.8];
    geant: "Geant2012" at [0.8, 1.6];
    janet: "Janetbackbone" at [1.2, 2.4];
    interoute: "Interoute" at [0.25, 0.5];
}
