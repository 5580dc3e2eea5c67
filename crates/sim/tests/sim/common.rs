//! Networks and settings for the tests.

use std::time::Duration;

use flowlane_formats::{NetworkOptions, Source, parse_demands, read_network};
use flowlane_model::{Bandwidth, LinkSpec, Network, NetworkBuilder, Role};
use flowlane_sim::{Event, Outcome, Request, Settings, simulate_logged};

pub(crate) const HOUR: Duration = Duration::from_secs(3600);

/// A built-in network with links of this many Mbit/s.
pub(crate) fn built_in(name: &str, mbps: u64) -> Network {
    let mut options = NetworkOptions::default();
    options.capacity = Some(Bandwidth::from_mbps(mbps));
    read_network(name, &options).unwrap().network
}

/// A tenth of the paper's network, which a tenth of its arrivals load alike.
pub(crate) fn small_mci() -> Network {
    built_in("mci", 240)
}

/// Edge routers `0`, `1`, ... in a row.
pub(crate) fn line(routers: usize, mbps: u64) -> Network {
    let mut builder = NetworkBuilder::default();
    let domain = builder.domain("d").unwrap();
    for router in 0..routers {
        builder.router(domain, &router.to_string(), Role::Edge, None).unwrap();
    }
    for router in 1..routers {
        let spec = LinkSpec::duplex(Bandwidth::from_mbps(mbps));
        builder.link(&(router - 1).to_string(), &router.to_string(), spec).unwrap();
    }
    builder.build()
}

pub(crate) fn settings(scheme: &str, arrivals: f64, hours: u32) -> Settings {
    let mut settings = Settings::default();
    settings.scheme = scheme.parse().unwrap();
    settings.arrivals = Some(arrivals);
    settings.duration = HOUR * hours;
    settings
}

/// Settings that offer the rows of a `from,to,rate` table as they stand.
pub(crate) fn with_demands(scheme: &str, network: &Network, rows: &str, hours: u32) -> Settings {
    let source = Source::from_bytes("demands", format!("from,to,rate\n{rows}").as_bytes()).unwrap();
    let mut settings = settings(scheme, 1.0, hours);
    settings.arrivals = None;
    settings.demands = Some(parse_demands(&source, network).unwrap().into());
    settings
}

/// Runs these requests, and returns every decision too.
pub(crate) fn logged(
    network: &Network,
    settings: &Settings,
    requests: &[Request],
) -> (Outcome, Vec<Event>) {
    let mut events = Vec::new();
    let outcome = simulate_logged(network, settings, requests.to_vec(), |event| events.push(event));
    (outcome.unwrap(), events)
}
