//! The results, by name.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde_json::{Map, Value};

/// Times, to three digits.
pub(crate) struct Latencies(Histogram<u64>);

impl Latencies {
    pub(crate) fn new() -> Self {
        Self(Histogram::new(3).expect("three digits are within its range"))
    }

    pub(crate) fn add(&mut self, time: Duration) {
        self.0.record(time.as_nanos() as u64).expect("it grows to fit");
    }

    pub(crate) fn count(&self) -> u64 {
        self.0.len()
    }

    /// In seconds.
    pub(crate) fn quantile(&self, quantile: f64) -> f64 {
        self.0.value_at_quantile(quantile) as f64 / 1e9
    }
}

/// The middle one of an odd number of measurements.
pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub(crate) struct Figures {
    all: Map<String, Value>,
    is_for_people: bool,
}

impl Figures {
    pub(crate) fn new(is_for_people: bool) -> Self {
        Self { all: Map::new(), is_for_people }
    }

    fn put(&mut self, name: &str, value: Value, text: &str) {
        if self.is_for_people {
            println!("{name:44} {text}");
        }
        self.all.insert(name.into(), value);
    }

    pub(crate) fn count(&mut self, name: &str, count: u64) {
        self.put(name, count.into(), &count.to_string());
    }

    /// A name that ends in `_s`, and not in `_per_s`, is a time.
    pub(crate) fn number(&mut self, name: &str, value: f64) {
        let text = match (name.ends_with("_s") && !name.ends_with("_per_s"), value) {
            (true, _) => format!("{:.1?}", Duration::from_secs_f64(value)),
            (false, 100.0..) => format!("{value:.0}"),
            (false, _) => format!("{value:.3}"),
        };
        self.put(name, value.into(), &text);
    }

    pub(crate) fn latencies(&mut self, name: &str, latencies: &Latencies) {
        for (suffix, quantile) in [("p50_s", 0.5), ("p99_s", 0.99), ("p999_s", 0.999)] {
            self.number(&format!("{name}_{suffix}"), latencies.quantile(quantile));
        }
    }

    /// Of two figures that have been given.
    pub(crate) fn ratio(&mut self, name: &str, above: &str, below: &str) {
        let [above, below] = [above, below].map(|name| self.all[name].as_f64().unwrap_or(f64::NAN));
        self.number(name, above / below);
    }

    pub(crate) fn into_json(self) -> Value {
        self.all.into()
    }
}
