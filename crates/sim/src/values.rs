//! The simulator's choices, as people write them.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use flowlane_model::{format_duration, parse_duration};
use flowlane_te::Allocator;

use crate::SimError;

/// Who decides whether a request is admitted, and on which path.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Edge routers decide within shares that a broker reallocates every period.
    Broker(Allocator),
    /// The same, with shares that `greedy` allocates once from the true long-run rates.
    Static,
    /// A central router takes the fewest hops among all paths that fit.
    Cspf,
    /// As `greedy`, but each receiver of a group gets a unicast flow of its own.
    Unicast,
}

impl FromStr for Scheme {
    type Err = SimError;
    fn from_str(text: &str) -> Result<Self, SimError> {
        match text.trim().to_lowercase().as_str() {
            "static" => Ok(Self::Static),
            "cspf" => Ok(Self::Cspf),
            "unicast" | "unicasts" => Ok(Self::Unicast),
            other if other.contains(':') => text.parse().map(Self::Broker).map_err(SimError::new),
            _ => text.parse().map(Self::Broker).map_err(|_| {
                SimError::not_a(
                    "scheme",
                    text,
                    "`greedy`, `planned`, `static`, `cspf` or `unicast`",
                )
            }),
        }
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Broker(allocator) => allocator.fmt(f),
            Self::Static => f.pad("static"),
            Self::Cspf => f.pad("cspf"),
            Self::Unicast => f.pad("unicast"),
        }
    }
}

/// A time in which no broker runs. Written `6h..9h`, or `6h..` for the rest of the run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Outage {
    pub(crate) start: Duration,
    pub(crate) end: Option<Duration>,
}

impl Outage {
    pub(crate) fn covers(self, at: Duration) -> bool {
        self.start <= at && self.end.is_none_or(|end| at < end)
    }
}

impl FromStr for Outage {
    type Err = SimError;
    fn from_str(text: &str) -> Result<Self, SimError> {
        let wrong =
            || SimError::not_a("span of time", text, "its start and a later end, such as `6h..9h`");
        let (start, end) = text.split_once("..").ok_or_else(wrong)?;
        let read = |text| parse_duration(text).map_err(SimError::new);
        let start = read(start)?;
        let end = if end.trim().is_empty() { None } else { Some(read(end)?) };
        if end.is_some_and(|end| end <= start) { Err(wrong()) } else { Ok(Self { start, end }) }
    }
}

impl fmt::Display for Outage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let end = self.end.map(format_duration).unwrap_or_default();
        f.pad(&format!("{}..{end}", format_duration(self.start)))
    }
}
