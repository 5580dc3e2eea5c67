//! The reader of contracts, and the planner on whatever it accepts.

use std::sync::LazyLock;

use flowlane_formats::{Source, parse_network};
use flowlane_model::Network;
use flowlane_plan::report::Report;
use flowlane_plan::{Contracts, Options, Plan};

static NETWORK: LazyLock<Network> = LazyLock::new(|| {
    let bytes = include_bytes!("../../../topologies/broadcast/network.toml");
    let source = Source::from_bytes("network.toml", bytes).expect("the example is text");
    parse_network(&source, &Default::default()).expect("the example is sound").network
});

pub(crate) fn run(bytes: &[u8]) -> bool {
    let read = |source| Contracts::parse(&source, &NETWORK, &Default::default(), 1_800_000_000);
    let Ok(contracts) = Source::from_bytes("input", bytes).and_then(read) else { return false };
    let plan = Plan::for_contracts(&NETWORK, contracts, &[], &Options::default());
    for trunk in Report::new(&NETWORK, &plan).trunks.iter().filter(|t| !t.routes.is_empty()) {
        assert_eq!(trunk.demand_bps, trunk.routes.iter().map(|route| route.rate_bps).sum());
    }
    true
}

pub(crate) fn samples() -> Vec<Vec<u8>> {
    vec![
        include_bytes!("../../../topologies/broadcast/contracts.toml").to_vec(),
        include_bytes!("../../../topologies/broadcast/contracts.csv").to_vec(),
    ]
}
