//! The first frame in each direction, by which two nodes find out whether they can work together.

use std::time::Duration;

use flowlane_model::{NodeId, format_duration};
use flowlane_protocol::codec::WIRE_VERSION;

use crate::Config;

/// Five big-endian 64-bit numbers. Every later version must also start with its own number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Hello {
    version: u64,
    public_fingerprint: u64,
    /// Zero towards another domain, which is told nothing of this one's interior.
    fingerprint: u64,
    lifetime_ns: u64,
    /// Rises each time that the sender starts, or that a broker takes the lead.
    pub(super) incarnation: u64,
}

impl Hello {
    /// What a node says to each of its peers.
    pub(super) fn for_peers(config: &Config, incarnation: u64) -> impl Fn(NodeId) -> Self {
        let network = &config.network;
        let inside = Self {
            version: WIRE_VERSION.into(),
            public_fingerprint: network.public_fingerprint(),
            fingerprint: network.fingerprint(),
            lifetime_ns: config.settings.lifetime.as_nanos() as u64,
            incarnation,
        };
        move |peer| match network.domain_of(peer) == network.domain_of(config.me) {
            true => inside,
            false => Self { fingerprint: 0, ..inside },
        }
    }

    pub(super) fn write(&self, buffer: &mut Vec<u8>) {
        let Self { version, public_fingerprint, fingerprint, lifetime_ns, incarnation } = *self;
        let numbers = [version, public_fingerprint, fingerprint, lifetime_ns, incarnation];
        buffer.extend(numbers.into_iter().flat_map(u64::to_be_bytes));
    }

    /// Reads a peer's hello, and checks it against this one. The error is shown on both sides.
    pub(super) fn accept(&self, bytes: &[u8]) -> Result<Self, String> {
        let (numbers, rest) = bytes.as_chunks();
        let numbers: Vec<u64> = numbers.iter().copied().map(u64::from_be_bytes).collect();
        let theirs = match (&numbers[..], rest) {
            (&[version, ..], _) if version != self.version => {
                return Err(format!(
                    "the two nodes speak wire versions {} and {version}; upgrade the older one",
                    self.version
                ));
            }
            (&[version, public_fingerprint, fingerprint, lifetime_ns, incarnation], []) => {
                Self { version, public_fingerprint, fingerprint, lifetime_ns, incarnation }
            }
            _ => return Err("the first frame is not a greeting".into()),
        };
        let differ = |what| {
            format!("the two nodes' network files differ in {what}; make both from one network")
        };
        if theirs.public_fingerprint != self.public_fingerprint {
            Err(differ("their domains, edge routers, peerings or hosts"))
        } else if theirs.fingerprint != self.fingerprint {
            Err(differ("their domain's routers, links or capacities"))
        } else if theirs.lifetime_ns != self.lifetime_ns {
            let [a, b] =
                [self, &theirs].map(|h| format_duration(Duration::from_nanos(h.lifetime_ns)));
            Err(format!("the two nodes have `lifetime` {a} and {b}; set the same on every node"))
        } else {
            Ok(theirs)
        }
    }
}
