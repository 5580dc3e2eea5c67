//! The experiment file, as it is written.

use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;

use flowlane_formats::units::{Rate, Span};
use flowlane_model::{ClassType, Classes, ConstraintModel, Percent};
use flowlane_te::policy::Policy;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use toml::Spanned;

use super::metric::Metric;
use crate::report::Axis;
use crate::{Outage, RateRange, Scheme, Service, Settings, Spread};

pub(super) const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    pub(super) title: Option<String>,
    pub(super) description: Option<String>,
    pub(super) seeds: Option<Spanned<u64>>,
    #[serde(default)]
    pub(super) settings: Setup,
    #[serde(default, rename = "figure")]
    pub(super) figures: Vec<FigureEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct FigureEntry {
    pub(super) name: Spanned<String>,
    pub(super) title: Option<String>,
    #[serde(default)]
    pub(super) metric: Metric,
    pub(super) sweep: Spanned<Sweep>,
    #[serde(default)]
    pub(super) settings: Setup,
    pub(super) series: Spanned<Vec<Spanned<Setup>>>,
}

/// A value that is written as on the command line.
#[derive(Clone, Copy)]
pub(super) struct Text<T>(T);

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        String::deserialize(from)?.parse().map(Self).map_err(D::Error::custom)
    }
}

/// A flag's `"on"` or `"off"`, or TOML's own `true` or `false`.
#[derive(Clone, Copy)]
pub(super) struct Switch(bool);

impl<'de> Deserialize<'de> for Switch {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        match toml::Value::deserialize(from)? {
            toml::Value::Boolean(is_on) => Ok(Self(is_on)),
            toml::Value::String(text) if text == "on" || text == "off" => Ok(Self(text == "on")),
            _ => Err(D::Error::custom("this is a switch; write \"on\" or \"off\"")),
        }
    }
}

/// Classes under the Russian-dolls model, written as their limits from the widest down. Each
/// outranks those before it.
#[derive(Clone)]
pub(super) struct Dolls(Classes);

impl<'de> Deserialize<'de> for Dolls {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let class = |(number, Text(limit)): (u8, Text<Percent>)| {
            let mut class = ClassType::new(&format!("CT{number}"), number + 1);
            class.limit = limit;
            class.setup_priority = class.setup_priority.saturating_sub(number);
            class.holding_priority = class.setup_priority;
            class
        };
        let types = (0..u8::MAX).zip(Vec::deserialize(from)?).map(class).collect();
        let classes = Classes::new(ConstraintModel::RussianDolls, types);
        classes.map(Self).map_err(|(_, error)| D::Error::custom(error))
    }
}

macro_rules! setup {
    ($($field:ident: $type:ty),+ $(,)?) => {
        /// Settings of which any may be left to an outer table.
        #[derive(Clone, Default, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(super) struct Setup {
            $(pub(super) $field: Option<$type>),+
        }

        impl Setup {
            /// These settings, with the gaps filled from `outer`.
            pub(super) fn or(&self, outer: &Self) -> Self {
                Self { $($field: self.$field.as_ref().or(outer.$field.as_ref()).cloned()),+ }
            }
        }
    };
}

setup! {
    label: String,
    bound: bool,
    network: PathBuf,
    capacity: Rate,
    default_capacity: Rate,
    edges: Vec<String>,
    demands: PathBuf,
    scheme: Text<Scheme>,
    arrivals: f64,
    spread: Text<Spread>,
    spread_seed: u64,
    reshuffle: Span,
    receivers: usize,
    rate: Text<RateRange>,
    holding: Span,
    k: usize,
    period: Span,
    blocking_target: f64,
    outage: Text<Outage>,
    lending: Text<flowlane_te::Lending>,
    gather: Switch,
    duration: Span,
    warmup: Span,
    seed: u64,
    quick_duration: Span,
    rate_step: Rate,
    policy: Policy,
    max_delay: Span,
    burst: u32,
    max_hops: u16,
    mean_ratio: f64,
    best_effort_load: Rate,
    best_effort_delay: Span,
    best_effort_deviation: Span,
    russian_dolls: Dolls,
    protect: bool,
    split: bool,
    rebalance: bool,
    preempt: bool,
}

impl Setup {
    /// All but the demands, which need the network.
    pub(super) fn settings(&self) -> Settings {
        let usual = Settings::default();
        Settings {
            scheme: self.scheme.map_or(usual.scheme, |text| text.0),
            service: self.service(),
            arrivals: self.arrivals,
            spread: self.spread.map_or(usual.spread, |text| text.0),
            spread_seed: self.spread_seed,
            reshuffle: self.reshuffle.map_or(usual.reshuffle, |span| span.0),
            demands: None,
            receivers: self.receivers.unwrap_or(usual.receivers),
            rate: self.rate.map_or(usual.rate, |text| text.0),
            rate_step: self.rate_step.map(|rate| rate.0),
            holding: self.holding.map_or(usual.holding, |span| span.0),
            k: self.k.unwrap_or(usual.k),
            period: self.period.map_or(usual.period, |span| span.0),
            blocking_target: self.blocking_target.unwrap_or(usual.blocking_target),
            outage: self.outage.map(|text| text.0),
            lending: self.lending.map_or(usual.lending, |text| text.0),
            gather: self.gather.map_or(usual.gather, |switch| switch.0),
            duration: self.duration.map_or(usual.duration, |span| span.0),
            warmup: self.warmup.map(|span| span.0),
            seed: self.seed.unwrap_or(usual.seed),
        }
    }

    fn service(&self) -> Service {
        Service {
            policy: self.policy,
            max_delay: self.max_delay.map(|span| span.0),
            burst: self.burst,
            max_hops: self.max_hops,
            mean_ratio: self.mean_ratio,
            best_effort_load: self.best_effort_load.map(|rate| rate.0),
            best_effort_delay: self.best_effort_delay.map(|span| span.0),
            best_effort_deviation: self.best_effort_deviation.map(|span| span.0),
            classes: self.russian_dolls.clone().map(|dolls| dolls.0),
            protect: self.protect == Some(true),
            split: self.split == Some(true),
            rebalance: self.rebalance == Some(true),
            preempt: self.preempt == Some(true),
        }
    }
}

/// The setting on the horizontal axis, and its values.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Sweep {
    Arrivals(Vec<f64>),
    K(Vec<usize>),
    Receivers(Vec<usize>),
    Period(Vec<Span>),
    Holding(Vec<Span>),
    Capacity(Vec<Rate>),
    MaxDelay(Vec<Span>),
    BestEffortLoad(Vec<Rate>),
}

impl Sweep {
    /// The axis, and each place on it with the setting that it stands for.
    pub(super) fn points(&self) -> (Axis, Vec<(f64, Setup)>) {
        fn each<T: Copy>(values: &[T], set: impl Fn(&mut Setup, T) -> f64) -> Vec<(f64, Setup)> {
            let point = |&value| {
                let mut setup = Setup::default();
                (set(&mut setup, value), setup)
            };
            values.iter().map(point).collect()
        }
        match self {
            Self::Arrivals(values) => (
                Axis::new("arrivals_per_s", "Requests per second per router", 1.0),
                each(values, |setup, value| *setup.arrivals.insert(value)),
            ),
            Self::K(values) => (
                Axis::new("k", "Paths per pair, k", 1.0),
                each(values, |setup, value| *setup.k.insert(value) as f64),
            ),
            Self::Receivers(values) => (
                Axis::new("receivers", "Receivers per request", 1.0),
                each(values, |setup, value| *setup.receivers.insert(value) as f64),
            ),
            Self::Period(values) => (
                Axis::new("period_s", "Period (min)", 1.0 / 60.0),
                each(values, |setup, value| setup.period.insert(value).0.as_secs_f64()),
            ),
            Self::Holding(values) => (
                Axis::new("holding_s", "Mean holding time (min)", 1.0 / 60.0),
                each(values, |setup, value| setup.holding.insert(value).0.as_secs_f64()),
            ),
            Self::Capacity(values) => (
                Axis::new("capacity_bps", "Link capacity (Gbit/s)", 1e-9),
                each(values, |setup, value| setup.capacity.insert(value).0.bps() as f64),
            ),
            Self::MaxDelay(values) => (
                Axis::new("max_delay_s", "Delay bound (ms)", 1e3),
                each(values, |setup, value| setup.max_delay.insert(value).0.as_secs_f64()),
            ),
            Self::BestEffortLoad(values) => (
                Axis::new("best_effort_load_bps", "Best-effort load per link (Mbit/s)", 1e-6),
                each(values, |setup, value| setup.best_effort_load.insert(value).0.bps() as f64),
            ),
        }
    }
}
