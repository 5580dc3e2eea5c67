//! The IPv6 plan. It uses only numbers that are the same in every domain's view of the network.
//!
//! | What | Address |
//! | --- | --- |
//! | Domain d | `fdf1:d::/32` |
//! | Its core router c | `fdf1:d::c` |
//! | Its edge router e | `fdf1:d:e::1`, in `fdf1:d:e::/48` |
//! | Host h, at that edge | `fdf1:d:e:1::h` |
//!
//! All four count from 1, in order of declaration.

use std::net::Ipv6Addr;

use flowlane_model::{DomainId, Endpoint, Network, RouterId};

/// Every address of the plan.
pub(crate) const OVERLAY: &str = "fdf1::/16";
/// Turns the address of an edge router or of one of its hosts into the router's /48.
pub(crate) const EDGE_MASK: &str = "ffff:ffff:ffff::";

/// The subnet of an edge router's /48 that its hosts are in.
const HOST_SUBNET: u128 = 1 << 64;

/// The address that traffic from or to an endpoint carries.
pub fn address(network: &Network, endpoint: Endpoint) -> Ipv6Addr {
    match endpoint {
        Endpoint::Edge(edge) => router_address(network, edge),
        Endpoint::Host(host) => {
            within(edge_prefix(network, network[host].at), HOST_SUBNET + ordinal(host.index()))
        }
    }
}

/// The address of an edge or core router.
pub fn router_address(network: &Network, router: RouterId) -> Ipv6Addr {
    let domain = network[router].domain;
    match network[domain].cores.binary_search(&router) {
        Ok(position) => within(domain_prefix(domain), ordinal(position)),
        Err(_) => within(edge_prefix(network, router), 1),
    }
}

/// The /32 of a domain.
pub(crate) fn domain_prefix(domain: DomainId) -> Ipv6Addr {
    Ipv6Addr::from_bits(0xfdf1 << 112 | ordinal(domain.index()) << 96)
}

/// The /48 of an edge router and its hosts.
pub(crate) fn edge_prefix(network: &Network, edge: RouterId) -> Ipv6Addr {
    let number = network[edge].edge_index.map_or(0, |index| ordinal(index.into()));
    within(domain_prefix(network[edge].domain), number << 80)
}

fn within(prefix: Ipv6Addr, bits: u128) -> Ipv6Addr {
    Ipv6Addr::from_bits(prefix.to_bits() | bits)
}

fn ordinal(index: usize) -> u128 {
    index as u128 + 1
}
