//! Reservations and joins.

use std::net::Ipv6Addr;

use flowlane_model::{Bandwidth, GroupMode};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use crate::extensible::extensible;

use super::{LinkEnds, Refusal, RefusalFields, group_address};

/// A request for a unicast flow or, with `group`, to join a multicast group.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Reserve {
    /// The sender, or the group's source: a host or an edge router.
    #[schema(example = "S")]
    pub from: String,
    /// The receiver: the edge router that is asked, or one of its hosts.
    #[schema(example = "R1")]
    pub to: String,
    /// The bandwidth.
    #[serde(deserialize_with = "whole_number")]
    #[schema(minimum = 1, maximum = 1_000_000_000_000_000u64, example = 5_000_000)]
    pub rate_bps: u64,
    /// How long it lasts without a refresh. The default is 300.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0.001, maximum = 31_622_400)]
    pub ttl_s: Option<f64>,
    /// Covers only UDP to this port. With `source_port`, 0 stands for any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0, maximum = 65_535)]
    pub udp: Option<u16>,
    /// Covers only TCP to this port. With `source_port`, 0 stands for any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0, maximum = 65_535)]
    pub tcp: Option<u16>,
    /// With `udp` or `tcp`, covers only packets from this port.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1, maximum = 65_535)]
    pub source_port: Option<u16>,
    /// The IPv6 or IPv4 multicast address of the group to join. Rust holds an IPv4 one as its
    /// IPv4-mapped address, here and in every answer.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "group_address::optional")]
    #[schema(value_type = Option<String>)]
    pub group: Option<Ipv6Addr>,
    /// Who may send to the group: `one-to-many` (the default), `one-speaker` or `all-at-once`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>, pattern = "^(one-to-many|one-speaker|all-at-once)$")]
    pub mode: Option<GroupMode>,
    /// One of the network's classes. The default is the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(example = "standard")]
    pub class: Option<String>,
    /// The longest that a burst may take from the sender's edge router to the receiver's. More
    /// than `rate_bps` is reserved where it takes that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0.000_001, maximum = 60)]
    pub max_delay_s: Option<f64>,
    /// With `max_delay_s`, the bytes that may arrive at once. The default is 1500.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 1, maximum = 1_000_000_000)]
    pub burst_bytes: Option<u32>,
    /// What the flow sends on average, at most `rate_bps`. Best-effort traffic can use the rest.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "whole_or_null")]
    #[schema(minimum = 1, maximum = 1_000_000_000_000_000u64)]
    pub mean_rate_bps: Option<u64>,
    /// Keeps a link-disjoint backup inside each domain.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub protect: bool,
    /// Lets a domain spread the flow over several paths if no one of them has room.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub split: bool,
    /// The contract from whose set-aside the flow is to be admitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(min_length = 1, max_length = 64)]
    pub contract: Option<String>,
}

impl Reserve {
    /// In `udp` or `tcp`, beside a `source_port`, stands for any destination port.
    pub const ANY_PORT: u16 = 0;

    /// A unicast request for all packets, with the default time to live.
    pub fn new(from: impl Into<String>, to: impl Into<String>, rate: Bandwidth) -> Self {
        let (from, to, rate_bps) = (from.into(), to.into(), rate.bps());
        Self {
            from,
            to,
            rate_bps,
            ttl_s: None,
            udp: None,
            tcp: None,
            source_port: None,
            group: None,
            mode: None,
            class: None,
            contract: None,
            max_delay_s: None,
            burst_bytes: None,
            mean_rate_bps: None,
            protect: false,
            split: false,
        }
    }
}

/// A new rate for a reservation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Resize {
    /// The bandwidth.
    #[serde(deserialize_with = "whole_number")]
    #[schema(minimum = 1, maximum = 1_000_000_000_000_000u64, example = 8_000_000)]
    pub rate_bps: u64,
}

/// Also takes `5e6` and `5000000.0`, which is how many languages write a computed rate.
fn whole_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    let number = serde_json::Number::deserialize(deserializer)?;
    let whole = number.as_f64().filter(|value| *value >= 0.0 && value.fract() == 0.0);
    number.as_u64().or(whole.map(|value| value as u64)).ok_or_else(|| {
        D::Error::custom(format!("{number} is not a whole, positive number of bit/s"))
    })
}

fn whole_or_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    #[derive(Deserialize)]
    struct Whole(#[serde(deserialize_with = "whole_number")] u64);
    Ok(Option::deserialize(deserializer)?.map(|Whole(number)| number))
}

/// How a reservation stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ReservationState {
    /// It holds bandwidth from end to end.
    Active,
    /// A link failed under it. It will soon be active again, or lost.
    Repairing,
    /// It holds nothing, and is kept until it expires so that its owner can see why.
    Lost,
}

impl ReservationState {
    /// The state as it appears in JSON.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Repairing => "repairing",
            Self::Lost => "lost",
        }
    }
}

extensible! {
    /// A confirmed reservation or join.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct Reservation {
        /// Names it in the whole network, and is never used again.
        pub id: String,
        /// The sender, or the group's source.
        pub from: String,
        /// The receiver.
        pub to: String,
        /// The bandwidth, as last resized.
        pub rate_bps: u64,
        /// How long it lasts after each refresh.
        pub ttl_s: f64,
        /// How long it has left.
        pub expires_in_s: f64,
        /// How it stands.
        pub state: ReservationState,
        /// Its way through each domain, the sender's first.
        pub segments: Vec<Segment>,
        /// The ingress at which the request stopped: for a join, the first that carried the group.
        pub answered_by: String,
        /// The UDP destination port that it is limited to, or 0 for any.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub udp: Option<u16>,
        /// The TCP destination port that it is limited to, or 0 for any.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub tcp: Option<u16>,
        /// The source port that it is limited to.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub source_port: Option<u16>,
        /// The group, for a join.
        #[serde(default, skip_serializing_if = "Option::is_none", with = "group_address::optional")]
        #[schema(value_type = Option<String>)]
        pub group: Option<Ipv6Addr>,
        /// Who may send to the group.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schema(value_type = Option<String>)]
        pub mode: Option<GroupMode>,
        /// Its class, if the request had any of the fields from here to `split`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub class: Option<String>,
        /// Its delay bound.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub max_delay_s: Option<f64>,
        /// The burst that the bound is for.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub burst_bytes: Option<u32>,
        /// What it sends on average.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub mean_rate_bps: Option<u64>,
        /// Whether it asked for a backup. Each segment shows the one that it has.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub protect: bool,
        /// Whether it may be split. A segment in which it is has `parts`.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        pub split: bool,
        /// The contract that it named.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub contract: Option<String>,
        /// Why it was lost, if it was.
        #[serde(flatten)]
        #[schema(value_type = RefusalFields)]
        pub loss: Option<Refusal>,
    }
}

extensible! {
    /// A flow's way through one domain.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct Segment {
        /// The domain.
        pub domain: String,
        /// The flow label, such as `0.2.1`. Null while the flow waits for a new path.
        pub label: Option<String>,
        /// The routers from ingress to egress.
        pub path: Vec<String>,
        /// With `class`, what the domain reserves for the flow, which a delay bound can raise.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub reserved_bps: Option<u64>,
        /// The domain's part of the delay bound.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub max_delay_s: Option<f64>,
        /// The path that takes over when a link of `path` fails.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub backup: Option<Strand>,
        /// All the paths of a flow that is split here. `label` and `path` are those of the first.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub parts: Vec<Strand>,
    }
}

extensible! {
    /// A backup, or one part of a split flow.
    #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct Strand {
        /// The flow label.
        pub label: String,
        /// The routers from ingress to egress.
        pub path: Vec<String>,
        /// What it can carry. Backups share theirs.
        pub reserved_bps: u64,
    }
}

extensible! {
    /// Some of an edge router's reservations, oldest first.
    #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema)]
    pub struct Page {
        /// The reservations.
        pub reservations: Vec<Reservation>,
        /// Pass this as `after` for the next page. Null on the last.
        pub next: Option<String>,
    }
}

extensible! {
    /// The largest flow that would be admitted now, with no terms and without pre-empting.
    #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
    pub struct Available {
        /// Its bandwidth, which may be 0.
        pub rate_bps: u64,
        /// The link that has no room for more. Null if no link limits it.
        pub link: Option<LinkEnds>,
    }
}
