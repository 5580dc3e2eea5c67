//! The setting `link_probe`, wherever a user writes it.

use std::str::FromStr;
use std::time::Duration;

use flowlane_model::{format_duration, parse_duration};
use flowlane_protocol::Settings;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Whether and how often a router with a data plane probes its links.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkProbe {
    /// As often as the data plane sees fit.
    #[default]
    On,
    /// Never.
    Off,
    /// With this time between probes.
    Every(Duration),
}

impl LinkProbe {
    pub(super) fn of(settings: &Settings) -> Self {
        match settings.probe_links {
            true => settings.link_probe.map_or(Self::On, Self::Every),
            false => Self::Off,
        }
    }

    /// Makes `settings` say this.
    pub fn apply_to(self, settings: &mut Settings) {
        settings.probe_links = self != Self::Off;
        settings.link_probe = if let Self::Every(every) = self { Some(every) } else { None };
    }
}

impl FromStr for LinkProbe {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match &*text.trim().to_ascii_lowercase() {
            "on" | "true" => Ok(Self::On),
            "off" | "false" => Ok(Self::Off),
            word if !word.contains(|c: char| c.is_ascii_digit()) => {
                Err("write on, off or the time between probes, such as 50ms".into())
            }
            _ => parse_duration(text).map(Self::Every).map_err(|error| error.to_string()),
        }
    }
}

impl Serialize for LinkProbe {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::On => to.serialize_str("on"),
            Self::Off => to.serialize_str("off"),
            Self::Every(every) => to.serialize_str(&format_duration(*every)),
        }
    }
}

impl<'de> Deserialize<'de> for LinkProbe {
    /// Takes `false` and bare numbers too, so that the parser says what a number lacks.
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let value = toml::Value::deserialize(from)?;
        value.as_str().map_or_else(|| value.to_string().parse(), str::parse).map_err(Error::custom)
    }
}
