//! Why a network is not valid, and the checks on names that lead to those errors.

use crate::{Bandwidth, MAX_EDGES};

const MAX_NAME_CHARS: usize = 120;

/// Why a network is not valid, or a name is not in it. Each message ends with the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message describes it")]
pub enum NetworkError {
    #[error("there is no {kind} named `{name}`; {remedy}")]
    Unknown { kind: &'static str, name: String, remedy: String },
    #[error("the name `{0}` is already taken; give each one a name of its own")]
    Duplicate(String),
    #[error(
        "`{0}` cannot be a name; use 1 to {MAX_NAME_CHARS} characters, with no control \
         characters and no space at either end"
    )]
    BadName(String),
    #[error(
        "domain `{0}` has more than {MAX_EDGES} edge routers, the most that a flow label can \
         name; make some of them core routers, or split the domain"
    )]
    TooManyEdges(String),
    #[error("the network has more than {limit} {what}; split it")]
    TooLarge { what: &'static str, limit: usize },
    #[error("a link joins `{0}` to itself; name two different routers")]
    SelfLoop(String),
    #[error("`{0}` and `{1}` are linked twice; keep one link and add up the capacities")]
    ParallelLink(String, String),
    #[error("`{0}` is a core router and cannot peer with another domain; list it under `edges`")]
    CorePeering(String),
    #[error("`{0}` is not a host or an edge router; traffic starts and ends only at those")]
    NotAnEndpoint(String),
    #[error("the cap of {cap} is above the link's capacity of {capacity}; lower or remove it")]
    CapAboveCapacity { cap: Bandwidth, capacity: Bandwidth },
    #[error("there is no link between `{0}` and `{1}`; list every router on the way, in order")]
    NotLinked(String, String),
    #[error("a VPN's path needs two or more routers, each named once")]
    BadVpnPath,
    #[error("only {left} is left to set aside from `{from}` to `{to}`; lower the VPN's rate")]
    VpnTooLarge { from: String, to: String, left: Bandwidth },
    #[error("{0}")]
    BadClass(String),
    #[error("a best-effort load of {load} fills the link's capacity of {capacity}; lower it")]
    Overloaded { load: Bandwidth, capacity: Bandwidth },
}

pub(crate) fn check_name(name: &str) -> Result<(), NetworkError> {
    let fits = (1..=MAX_NAME_CHARS).contains(&name.chars().count());
    if fits && name.trim() == name && !name.contains(char::is_control) {
        Ok(())
    } else {
        Err(NetworkError::BadName(printable(name)))
    }
}

pub(crate) fn unknown<'a>(
    kind: &'static str,
    name: &str,
    known: impl Iterator<Item = &'a str>,
) -> NetworkError {
    let remedy = match closest(name, known) {
        Some(near) => format!("did you mean `{near}`?"),
        None => "check its spelling against the network's declarations".into(),
    };
    NetworkError::Unknown { kind, name: printable(name), remedy }
}

/// The known word that `word` is most likely a slip for.
pub fn closest<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let word = printable(word).to_lowercase();
    let tolerance = word.chars().count().div_ceil(3);
    known
        .map(|name| (strsim::osa_distance(&word, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance <= tolerance)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, name)| name)
}

/// Users' text, made safe and short enough to quote in a message.
pub(crate) fn printable(text: &str) -> String {
    let visible = |c: char| if c.is_control() { char::REPLACEMENT_CHARACTER } else { c };
    text.chars().take(MAX_NAME_CHARS).map(visible).collect()
}
