//! The scenario file, as it is written.

use std::fmt::Display;
use std::str::FromStr;

use flowlane_formats::units::{Rate, Span};
use flowlane_te::{Allocator, Lending};
use flowlane_workload::{RateRange, Spread};
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use toml::Spanned;

pub(crate) const VERSION: u32 = 1;

pub(crate) type Names = Vec<Spanned<String>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    #[serde(default)]
    pub(crate) description: String,
    pub(crate) network: Spanned<String>,
    pub(crate) capacity: Option<Rate>,
    pub(crate) default_capacity: Option<Rate>,
    #[serde(default)]
    pub(crate) edges: Vec<String>,
    pub(crate) seed: Option<u64>,
    #[serde(default)]
    pub(crate) settings: SettingsTable,
    pub(crate) load: Spanned<LoadTable>,
    #[serde(default, rename = "fault")]
    pub(crate) faults: Vec<Spanned<FaultTable>>,
    pub(crate) random: Option<Spanned<RandomTable>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SettingsTable {
    pub(crate) brokers: Option<Spanned<u8>>,
    pub(crate) k: Option<Spanned<usize>>,
    pub(crate) period: Option<Spanned<Span>>,
    pub(crate) allocator: Option<Allocator>,
    pub(crate) lending: Option<Lending>,
    pub(crate) gather: Option<Spanned<bool>>,
    pub(crate) blocking_target: Option<Spanned<f64>>,
    pub(crate) lifetime: Option<Spanned<Span>>,
    pub(crate) restart_grace: Option<Spanned<Span>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LoadTable {
    pub(crate) arrivals: Spanned<f64>,
    pub(crate) duration: Spanned<Span>,
    pub(crate) warmup: Option<Span>,
    pub(crate) rate: Option<Text<RateRange>>,
    pub(crate) holding: Option<Span>,
    #[serde(default)]
    pub(crate) from: Names,
    #[serde(default)]
    pub(crate) to: Names,
    pub(crate) spread: Option<Text<Spread>>,
    pub(crate) reshuffle: Option<Span>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    Kill,
    Pause,
    Isolate,
    Wipe,
    Restore,
    Partition,
    OneWay,
    LinkDown,
    Flap,
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Moment {
    HandOver,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FaultTable {
    pub(crate) at: Spanned<Span>,
    #[serde(rename = "do")]
    pub(crate) kind: Kind,
    pub(crate) node: Option<Spanned<String>>,
    pub(crate) link: Option<Spanned<Names>>,
    pub(crate) from: Option<Spanned<Names>>,
    pub(crate) to: Option<Spanned<Names>>,
    pub(crate) during: Option<Spanned<Moment>>,
    pub(crate) age: Option<Spanned<Span>>,
    #[serde(rename = "for")]
    pub(crate) lasts: Option<Span>,
    pub(crate) times: Option<Spanned<u32>>,
    pub(crate) every: Option<Spanned<Span>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RandomTable {
    pub(crate) count: Spanned<usize>,
    pub(crate) kinds: Option<Vec<Kind>>,
    pub(crate) nodes: Option<Names>,
    pub(crate) longest: Option<Span>,
}

/// A value that is written as on the command line.
#[derive(Clone, Copy)]
pub(crate) struct Text<T>(pub(crate) T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        String::deserialize(from)?.parse().map(Self).map_err(D::Error::custom)
    }
}
