//! How arrivals are divided among the edge routers.

use std::fmt;
use std::str::FromStr;

use crate::SimError;

/// How arrivals are divided among the edge routers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spread {
    /// Every router has the same rate.
    #[default]
    Equal,
    /// Each router's rate is drawn from a uniform distribution, as in the paper.
    Uniform,
    /// As `Uniform`, with the rates reshuffled among the routers at intervals.
    Shifting,
}

impl FromStr for Spread {
    type Err = SimError;
    fn from_str(text: &str) -> Result<Self, SimError> {
        match text.trim().to_lowercase().as_str() {
            "equal" => Ok(Self::Equal),
            "uniform" => Ok(Self::Uniform),
            "shifting" => Ok(Self::Shifting),
            _ => Err(SimError::not_a("spread", text, "`equal`, `uniform` or `shifting`")),
        }
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Equal => "equal",
            Self::Uniform => "uniform",
            Self::Shifting => "shifting",
        })
    }
}
