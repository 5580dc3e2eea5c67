//! The readers of users' files.

use std::sync::LazyLock;

use flowlane_formats::{NetworkOptions, Source, parse_demands, parse_network, write_network};
use flowlane_model::{Bandwidth, Network};

macro_rules! samples {
    ($($name:literal),+) => {
        vec![$(include_bytes!(concat!("../../formats/tests/imports/samples/", $name)).to_vec()),+]
    };
}

fn read(bytes: &[u8]) -> Option<Network> {
    let mut options = NetworkOptions::default();
    options.default_capacity = Some(Bandwidth::from_mbps(10));
    Some(parse_network(&Source::from_bytes("input", bytes).ok()?, &options).ok()?.network)
}

/// The sample networks, which spell their routers' names in several ways.
static TRIANGLES: LazyLock<Vec<Network>> = LazyLock::new(|| {
    let samples = samples!("triangle.graph", "triangle.json", "triangle.txt", "triangle.xml");
    samples.iter().filter_map(|sample| read(sample)).collect()
});

/// Whatever is read can also be written as a network file, and read again.
pub(crate) fn network(bytes: &[u8]) -> bool {
    let Some(network) = read(bytes) else { return false };
    let again = read(write_network(&network).as_bytes()).expect("what is written can be read");
    assert_eq!(again.links().len(), network.links().len());
    true
}

pub(crate) fn network_samples() -> Vec<Vec<u8>> {
    let mut all = samples!(
        "triangle.csv",
        "triangle.gml",
        "triangle.graph",
        "triangle.json",
        "triangle.txt",
        "triangle.xml"
    );
    all.push(flowlane_formats::write_graphml(&TRIANGLES[0]).into_bytes());
    all.push(include_bytes!("../../formats/networks/three-domains.toml").to_vec());
    all
}

pub(crate) fn demands(bytes: &[u8]) -> bool {
    let Ok(source) = Source::from_bytes("input", bytes) else { return false };
    TRIANGLES.iter().any(|network| parse_demands(&source, network).is_ok())
}

pub(crate) fn demand_samples() -> Vec<Vec<u8>> {
    samples!(
        "demand-list.csv",
        "demand-matrix.csv",
        "triangle.demands",
        "triangle.json",
        "triangle.txt",
        "triangle.xml"
    )
}
