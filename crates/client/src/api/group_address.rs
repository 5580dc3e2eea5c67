//! A group's address in JSON, where an IPv4 group is written `232.1.1.1`.

use std::net::Ipv6Addr;

use flowlane_model::parse_group_address;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub(super) fn serialize<S: Serializer>(group: &Ipv6Addr, serializer: S) -> Result<S::Ok, S::Error> {
    group.to_canonical().serialize(serializer)
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(text: D) -> Result<Ipv6Addr, D::Error> {
    parse_group_address(&String::deserialize(text)?).map_err(D::Error::custom)
}

/// The same for a field that may be null.
pub(super) mod optional {
    use super::{Deserialize, Deserializer, Ipv6Addr, Serialize, Serializer};

    #[derive(Serialize, Deserialize)]
    struct Written(#[serde(with = "super")] Ipv6Addr);

    pub(in crate::api) fn serialize<S: Serializer>(
        group: &Option<Ipv6Addr>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        group.map(Written).serialize(serializer)
    }

    pub(in crate::api) fn deserialize<'de, D: Deserializer<'de>>(
        text: D,
    ) -> Result<Option<Ipv6Addr>, D::Error> {
        Ok(Option::deserialize(text)?.map(|Written(group)| group))
    }
}
