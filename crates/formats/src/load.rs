//! Finds a network by path or built-in name, and recognises its format by content.

use std::path::Path;

use flowlane_model::{Network, closest};

use crate::{InputError, NetworkOptions, Source, import, network_file};

const BUILT_IN: [(&str, &str); 4] = [
    ("three-domains", include_str!("../networks/three-domains.toml")),
    ("mci", include_str!("../networks/mci.toml")),
    ("mesh15", include_str!("../networks/mesh15.toml")),
    ("classes", include_str!("../networks/classes.toml")),
];

const UNKNOWN_FORMAT: &str = "the format is not known; give a network file with a [[domain]], \
    GraphML, GML, SNDlib, REPETITA, node-link JSON, or CSV under the heading `from,to,capacity`";

/// A network, and how it was read.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Loaded {
    /// The network.
    pub network: Network,
    /// The name of the file's format.
    pub format: &'static str,
    /// The links as an imported file lists them.
    pub records: Option<LinkRecords>,
    /// How many demands the file holds as well, for [`read_demands`](crate::read_demands).
    pub listed_demands: usize,
    /// What was merged, renamed, left out or assumed, a sentence each.
    pub notes: Vec<String>,
    /// Why the network can be described but not run. Only [`inspect_network`] leaves any here.
    pub obstacles: Vec<InputError>,
}

/// Counts of an imported file's links, before any merge or are left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkRecords {
    /// All of them.
    pub listed: usize,
    /// Those with no capacity as a value of its own. A label may still give their speed.
    pub without_capacity: usize,
}

/// The names that stand for a network without a file.
pub fn built_in_networks() -> impl Iterator<Item = &'static str> {
    BUILT_IN.iter().map(|&(name, _)| name)
}

/// Reads a file in any supported format, or a built-in network, that is fit to run: every link
/// has a capacity, and flow labels can name every edge router.
pub fn read_network(
    network: impl AsRef<Path>,
    options: &NetworkOptions,
) -> Result<Loaded, InputError> {
    parse_network(&locate(network.as_ref())?, options)
}

/// As [`read_network`], for text that is already in hand.
pub fn parse_network(source: &Source, options: &NetworkOptions) -> Result<Loaded, InputError> {
    let loaded = parse(source, options)?;
    match loaded.obstacles.first() {
        Some(obstacle) => Err(obstacle.clone()),
        None => Ok(loaded),
    }
}

/// As [`read_network`], but takes an imported graph that lacks capacities or edge routers. If
/// it has too many routers for all to be edges, they are all cores.
pub fn inspect_network(
    network: impl AsRef<Path>,
    options: &NetworkOptions,
) -> Result<Loaded, InputError> {
    parse(&locate(network.as_ref())?, options)
}

fn locate(path: &Path) -> Result<Source, InputError> {
    let word = path.to_string_lossy();
    // A folder of the same name, such as one for results, does not hide a built-in network.
    if let Some((name, text)) = BUILT_IN.iter().find(|(name, _)| *name == word && !path.is_file()) {
        return Source::from_bytes(*name, text.as_bytes());
    }
    if path.try_exists().unwrap_or(true) {
        return Source::read(path);
    }
    let remedy = match closest(&word, built_in_networks()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => {
            let names: Vec<_> = built_in_networks().collect();
            format!("check the path, or use one of `{}`", names.join("`, `"))
        }
    };
    Err(InputError::new(word, format!("there is no such file or built-in network; {remedy}")))
}

fn parse(source: &Source, options: &NetworkOptions) -> Result<Loaded, InputError> {
    let text = source.text();
    if text.trim().is_empty() {
        return Err(source.error("the file is empty; save or download it again"));
    }
    let lines = || text.lines().map(str::trim_start);
    if !lines().any(|line| line.starts_with("[[domain")) {
        if let Some(loaded) = import::read(source, options)? {
            return Ok(loaded);
        } else if import::repetita::starts_with_section(text, "DEMANDS") {
            return Err(source.error("this is a traffic matrix; give it after --demands"));
        } else if !lines().any(may_be_toml) {
            return Err(source.error(UNKNOWN_FORMAT));
        }
    }
    Ok(Loaded {
        network: network_file::read(source, options)?,
        format: "network file",
        records: None,
        listed_demands: 0,
        notes: vec![],
        obstacles: vec![],
    })
}

fn may_be_toml(line: &str) -> bool {
    line.starts_with('[') || ["version", "domain"].iter().any(|key| line.starts_with(key))
}
