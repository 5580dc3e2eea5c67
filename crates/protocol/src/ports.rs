//! A flow's protocol and ports, as messages and records hold them.

use flowlane_model::Filter;
use serde::{Deserialize, Serialize};

/// A [`Filter`], and perhaps a source port. Without one it has the bytes of the bare filter, which
/// is what a store of version 1 holds in its place.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Ports {
    Any,
    Udp(u16),
    Tcp(u16),
    /// A destination port of 0 in this filter stands for any.
    FromPort(u16, Filter),
}

impl Ports {
    pub(crate) fn new(filter: Filter, source_port: Option<u16>) -> Self {
        match (filter, source_port) {
            (_, Some(source)) => Self::FromPort(source, filter),
            (Filter::Any, None) => Self::Any,
            (Filter::Udp(port), None) => Self::Udp(port),
            (Filter::Tcp(port), None) => Self::Tcp(port),
        }
    }

    /// The filter and the source port.
    pub(crate) fn parts(self) -> (Filter, Option<u16>) {
        match self {
            Self::Any => (Filter::Any, None),
            Self::Udp(port) => (Filter::Udp(port), None),
            Self::Tcp(port) => (Filter::Tcp(port), None),
            Self::FromPort(source, filter) => (filter, Some(source)),
        }
    }

    /// Why no packet can be matched by these, if none can.
    pub(crate) fn problem(self) -> Option<&'static str> {
        match self {
            Self::Udp(0) | Self::Tcp(0) | Self::FromPort(0, _) => {
                Some("a port is a number from 1 to 65535")
            }
            Self::FromPort(_, Filter::Any) => Some("a source port needs a protocol, UDP or TCP"),
            _ => None,
        }
    }
}
