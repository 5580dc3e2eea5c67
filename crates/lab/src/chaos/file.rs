//! The scenario file, as it is written.

use std::fmt::Display;
use std::str::FromStr;

use flowlane_formats::units::{Rate, Span};
use flowlane_sim::{RateRange, Spread};
use flowlane_te::{Allocator, Lending};
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use toml::Spanned;

pub(super) const VERSION: u32 = 1;

pub(super) type Names = Vec<Spanned<String>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    #[serde(default)]
    pub(super) description: String,
    pub(super) network: Spanned<String>,
    pub(super) capacity: Option<Rate>,
    pub(super) default_capacity: Option<Rate>,
    #[serde(default)]
    pub(super) edges: Vec<String>,
    pub(super) seed: Option<u64>,
    #[serde(default)]
    pub(super) settings: SettingsTable,
    pub(super) load: Spanned<LoadTable>,
    #[serde(default, rename = "fault")]
    pub(super) faults: Vec<Spanned<FaultTable>>,
    pub(super) random: Option<Spanned<RandomTable>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SettingsTable {
    pub(super) brokers: Option<Spanned<u8>>,
    pub(super) k: Option<Spanned<usize>>,
    pub(super) period: Option<Spanned<Span>>,
    pub(super) allocator: Option<Allocator>,
    pub(super) lending: Option<Lending>,
    pub(super) gather: Option<Spanned<bool>>,
    pub(super) blocking_target: Option<Spanned<f64>>,
    pub(super) lifetime: Option<Spanned<Span>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LoadTable {
    pub(super) arrivals: Spanned<f64>,
    pub(super) duration: Spanned<Span>,
    pub(super) warmup: Option<Span>,
    pub(super) rate: Option<Text<RateRange>>,
    pub(super) holding: Option<Span>,
    #[serde(default)]
    pub(super) from: Names,
    #[serde(default)]
    pub(super) to: Names,
    pub(super) spread: Option<Text<Spread>>,
    pub(super) reshuffle: Option<Span>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Kind {
    Kill,
    Pause,
    Isolate,
    Wipe,
    Partition,
    OneWay,
    LinkDown,
    Flap,
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Moment {
    HandOver,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FaultTable {
    pub(super) at: Spanned<Span>,
    #[serde(rename = "do")]
    pub(super) kind: Kind,
    pub(super) node: Option<Spanned<String>>,
    pub(super) link: Option<Spanned<Names>>,
    pub(super) from: Option<Spanned<Names>>,
    pub(super) to: Option<Spanned<Names>>,
    pub(super) during: Option<Spanned<Moment>>,
    #[serde(rename = "for")]
    pub(super) lasts: Option<Span>,
    pub(super) times: Option<Spanned<u32>>,
    pub(super) every: Option<Spanned<Span>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RandomTable {
    pub(super) count: Spanned<usize>,
    pub(super) kinds: Option<Vec<Kind>>,
    pub(super) nodes: Option<Names>,
    pub(super) longest: Option<Span>,
}

/// A value that is written as on the command line.
#[derive(Clone, Copy)]
pub(super) struct Text<T>(pub(super) T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        String::deserialize(from)?.parse().map(Self).map_err(D::Error::custom)
    }
}
