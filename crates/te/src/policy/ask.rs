//! What a request asks of a path, and the bandwidth that follows from it (Chpenst, 5.5 and 6.3).

use std::time::Duration;

use flowlane_model::Bandwidth;
use serde::{Deserialize, Serialize};

/// The nanoseconds that one byte takes at 1 bit/s.
const BYTE_NANOS: u128 = 8 * 1_000_000_000;

/// A limit on the time that a flow's packets take, by Chpenst's model: each hop sends the whole
/// burst at the reserved rate, and then it propagates.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct DelayBound {
    /// The longest time from the first router of the path to the last.
    pub budget: Duration,
    /// The bytes that may arrive at once: one packet from each source of the flow.
    pub burst: u32,
}

impl DelayBound {
    /// The least rate that meets the bound on a path (equations 5-1 and 6-2), if any does.
    pub fn rate(self, hops: usize, propagation: Duration) -> Option<Bandwidth> {
        let left = self.budget.checked_sub(propagation).filter(|left| !left.is_zero())?;
        let bps = u64::try_from(self.work(hops).div_ceil(left.as_nanos())).ok()?;
        Some(Bandwidth::from_bps(bps)).filter(|&rate| rate <= Bandwidth::MAX)
    }

    /// How much of the budget a path uses at `rate`. The rest is for the domains that follow.
    pub fn spent(self, hops: usize, propagation: Duration, rate: Bandwidth) -> Duration {
        let nanos = self.work(hops).div_ceil(u128::from(rate.bps().max(1)));
        propagation.saturating_add(Duration::from_nanos(nanos.try_into().unwrap_or(u64::MAX)))
    }

    fn work(self, hops: usize) -> u128 {
        (hops as u128).saturating_mul(u128::from(self.burst) * BYTE_NANOS)
    }
}

/// What a request asks of a path.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ask {
    /// The effective rate: the least to reserve on any path.
    pub rate: Bandwidth,
    /// What the flow sends on average, at most `rate`. Best-effort traffic can use the rest.
    pub mean: Bandwidth,
    /// A bound on delay, which may raise the amount above `rate`.
    pub delay: Option<DelayBound>,
    /// The most links that the path may have.
    pub max_hops: Option<u16>,
}

impl Ask {
    /// A steady rate on any path.
    pub const fn new(rate: Bandwidth) -> Self {
        Self { rate, mean: rate, delay: None, max_hops: None }
    }

    /// What to reserve on each link of a path. `None` if no rate meets the delay bound there.
    #[inline]
    pub fn amount(&self, hops: usize, propagation: Duration) -> Option<Bandwidth> {
        match self.delay {
            None => Some(self.rate),
            Some(bound) => Some(bound.rate(hops, propagation)?.max(self.rate)),
        }
    }
}

/// A voice source that sends packets of one size while its speaker talks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Codec {
    voice: Bandwidth,
    payload: u32,
    headers: u32,
    talk_ms: u64,
    silence_ms: u64,
}

impl Codec {
    /// G.711 in 20 ms packets, under Ethernet, IPv4, UDP and RTP headers (Chpenst, 6.3.1.2).
    pub const G711: Self = Self {
        voice: Bandwidth::from_bps(64_000),
        payload: 160,
        headers: 14 + 20 + 8 + 12,
        talk_ms: 352,
        silence_ms: 650,
    };

    /// The bytes of voice in a packet.
    pub const fn payload(self) -> u32 {
        self.payload
    }

    /// The bytes of a packet with its headers.
    pub const fn packet(self) -> u32 {
        self.payload + self.headers
    }

    /// The rate of one call while its speaker talks.
    pub const fn peak(self) -> Bandwidth {
        Bandwidth::from_bps(self.voice.bps() * self.packet() as u64 / self.payload as u64)
    }

    /// The rate of one call over talk and silence.
    pub const fn mean(self) -> Bandwidth {
        Bandwidth::from_bps(self.peak().bps() * self.talk_ms / (self.talk_ms + self.silence_ms))
    }

    /// A trunk of calls. Its rate is the sum of their peaks, so a policer drops nothing when all
    /// talk at once.
    pub fn trunk(self, calls: u16, budget: Option<Duration>) -> Ask {
        let times = |rate: Bandwidth| Bandwidth::from_bps(rate.bps() * u64::from(calls));
        let burst = self.packet() * u32::from(calls);
        Ask {
            mean: times(self.mean()),
            delay: budget.map(|budget| DelayBound { budget, burst }),
            ..Ask::new(times(self.peak()))
        }
    }
}
