//! The sizes of requests.

use std::fmt;
use std::str::FromStr;

use flowlane_model::{Bandwidth, UnitError};

/// The bandwidth of requests, uniform between two rates. Written `100kbps..1Mbps`, or as one rate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RateRange {
    pub(crate) least: Bandwidth,
    pub(crate) most: Bandwidth,
}

impl RateRange {
    /// The range between two rates, in either order.
    pub fn new(a: Bandwidth, b: Bandwidth) -> Self {
        Self { least: a.min(b), most: a.max(b) }
    }

    /// The least and the largest rate.
    pub fn bounds(self) -> (Bandwidth, Bandwidth) {
        (self.least, self.most)
    }

    /// The mean rate, in bit/s.
    pub fn mean_bps(self) -> f64 {
        (self.least.bps() as f64 + self.most.bps() as f64) / 2.0
    }
}

impl FromStr for RateRange {
    type Err = UnitError;
    fn from_str(text: &str) -> Result<Self, UnitError> {
        let (a, b) = text.split_once("..").unwrap_or((text, text));
        Ok(Self::new(a.parse()?, b.parse()?))
    }
}

impl fmt::Display for RateRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.least == self.most {
            true => f.pad(&self.least.exact()),
            false => f.pad(&format!("{}..{}", self.least.exact(), self.most.exact())),
        }
    }
}
