//! A group's address as users write it. An IPv4 group is kept as its IPv4-mapped IPv6 address, which
//! [`Ipv6Addr::to_canonical`] turns back.

use std::net::{IpAddr, Ipv6Addr};

/// Text that names no multicast group.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("this is no multicast address; write one such as ff3e::8000:1 or 232.1.1.1")]
#[non_exhaustive]
pub struct GroupAddressError;

/// Reads an IPv6 or IPv4 multicast address, as the `address` of a [`Group`](crate::Group).
pub fn parse_group_address(text: &str) -> Result<Ipv6Addr, GroupAddressError> {
    let address = match text.trim().parse().map_err(|_| GroupAddressError)? {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    };
    address.to_canonical().is_multicast().then_some(address).ok_or(GroupAddressError)
}
