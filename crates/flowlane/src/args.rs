//! Arguments that several commands share.

use std::path::{Path, PathBuf};

use flowlane_formats::{
    InputError, Loaded, NetworkOptions, Source, Traffic, inspect_demands, inspect_network,
    read_network,
};
use flowlane_model::{Bandwidth, MAX_PATHS, Network};

use crate::output::note;

/// NETWORK and the flags that go with it.
#[derive(clap::Args, Debug, Clone)]
pub(crate) struct NetworkArgs {
    /// A network file; GraphML, GML, SNDlib, REPETITA, node-link JSON or CSV; or a built-in
    /// name: three-domains, mci, classes, mesh15
    pub(crate) network: PathBuf,
    /// Give every link this capacity, such as 2.4Gbps
    #[arg(long, value_name = "RATE", allow_hyphen_values = true)]
    capacity: Option<Bandwidth>,
    /// The capacity of links that state none
    #[arg(long, value_name = "RATE", allow_hyphen_values = true)]
    default_capacity: Option<Bandwidth>,
    /// The unit of capacities that an imported file gives as bare numbers, such as Mbps
    #[arg(long, value_name = "UNIT", value_parser = rate_unit)]
    capacity_unit: Option<String>,
    /// The edge routers of an imported graph [default: every router]
    #[arg(long, value_name = "NAME,...")]
    edges: Vec<String>,
}

impl NetworkArgs {
    /// A network that is fit to run. What an import assumed goes to standard error.
    pub(crate) fn load(&self) -> Result<Network, InputError> {
        let loaded = read_network(&self.network, &self.options())?;
        loaded.notes.iter().for_each(|text| note(format_args!("note: {text}")));
        Ok(loaded.network)
    }

    /// A network whose links need no capacity, but whose edge routers all have labels.
    pub(crate) fn load_wiring(&self) -> Result<Network, InputError> {
        let network = self.inspect()?.network;
        if network.domains().iter().any(|domain| domain.edges.is_empty()) {
            return self.load();
        }
        Ok(network)
    }

    /// A network that may only be fit to describe.
    pub(crate) fn inspect(&self) -> Result<Loaded, InputError> {
        inspect_network(&self.network, &self.options())
    }

    /// The flags, for reading further networks with.
    pub(crate) fn options(&self) -> NetworkOptions {
        let mut options = NetworkOptions::default();
        options.capacity = self.capacity;
        options.default_capacity = self.default_capacity;
        options.capacity_unit.clone_from(&self.capacity_unit);
        options.edges.clone_from(&self.edges);
        options
    }
}

/// Reads `--demands`. What the reader assumed goes to standard error.
pub(crate) fn load_demands(path: &Path, network: &Network) -> Result<Vec<Traffic>, InputError> {
    let demands = inspect_demands(&Source::read(path)?, network)?;
    demands.notes.iter().for_each(|text| note(format_args!("note: {text}")));
    Ok(demands.traffic)
}

fn rate_unit(text: &str) -> Result<String, &'static str> {
    let fits =
        text.starts_with(char::is_alphabetic) && format!("1 {text}").parse::<Bandwidth>().is_ok();
    fits.then(|| text.into()).ok_or("give bps, kbps, Mbps, Gbps or Tbps")
}

/// Reads `-k`, the number of paths between two edge routers.
pub(crate) fn path_count(text: &str) -> Result<usize, String> {
    text.trim().parse().ok().filter(|k| (1..=MAX_PATHS).contains(k)).ok_or_else(|| {
        format!("a flow label has 4 bits for the path; choose k from 1 to {MAX_PATHS}")
    })
}

/// Reads a switch such as `--gather`.
pub(crate) fn on_off(text: &str) -> Result<bool, String> {
    match text.trim() {
        "on" => Ok(true),
        "off" => Ok(false),
        _ => Err("write on or off".into()),
    }
}
