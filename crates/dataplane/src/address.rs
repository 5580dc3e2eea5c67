//! The address plan. It uses only numbers that are the same in every domain's view of the network.
//!
//! | What | IPv6 | IPv4 |
//! | --- | --- | --- |
//! | Domain d | `fdf1:d::/32` | |
//! | Its core router c | `fdf1:d::c` | `100.96.0.0` + 1024 d + c |
//! | Its edge router e, the n-th of the network | `fdf1:d:e::1`, in `fdf1:d:e::/48` | `100.64.n.1`, in `100.64.n.0/24` |
//! | Host h, the k-th at that edge | `fdf1:d:e:1::h` | `100.64.n.1` + k |
//!
//! All count from 1, in order of declaration. IPv4 comes from the shared address space of RFC 6598,
//! which Docker does not hand out. What does not fit there has no IPv4 address.

use std::net::{Ipv4Addr, Ipv6Addr};

use flowlane_model::{DomainId, Endpoint, Network, RouterId};

/// Every IPv6 address of the plan is in this /16.
pub(crate) const OVERLAY: Ipv6Addr = Ipv6Addr::new(0xfdf1, 0, 0, 0, 0, 0, 0, 0);
/// Every IPv4 address of the plan is in this /10.
pub(crate) const OVERLAY4: Ipv4Addr = Ipv4Addr::new(100, 64, 0, 0);
/// Its upper half is for core routers.
const CORES4: Ipv4Addr = Ipv4Addr::new(100, 96, 0, 0);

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

/// The IPv4 address of an endpoint. This looks through the network's hosts.
pub fn address4(network: &Network, endpoint: Endpoint) -> Option<Ipv4Addr> {
    match endpoint {
        Endpoint::Edge(edge) => router_address4(network, edge),
        Endpoint::Host(host) => host_addresses4(network).nth(host.index())?,
    }
}

/// The IPv4 address of each host, in the order of their ids.
pub(crate) fn host_addresses4(network: &Network) -> impl Iterator<Item = Option<Ipv4Addr>> {
    let mut last_taken = vec![1; network.routers().len()];
    network.hosts().iter().map(move |host| {
        let number = &mut last_taken[host.at.index()];
        *number += 1;
        let prefix = edge_prefix4(host.at).filter(|_| *number < 255)?;
        Some(Ipv4Addr::from_bits(prefix.to_bits() + *number))
    })
}

/// The IPv4 address of an edge or core router.
pub fn router_address4(network: &Network, router: RouterId) -> Option<Ipv4Addr> {
    let domain = network[router].domain;
    let bits = match network[domain].cores.binary_search(&router) {
        Ok(position) => {
            let core = position as u32 + 1;
            cores_prefix4(domain).filter(|_| core < 1024)?.to_bits() | core
        }
        Err(_) => edge_prefix4(router)?.to_bits() + 1,
    };
    Some(Ipv4Addr::from_bits(bits))
}

/// The /22 of a domain's core routers.
pub(crate) fn cores_prefix4(domain: DomainId) -> Option<Ipv4Addr> {
    let domain = domain.index() as u32 + 1;
    (domain < 2048).then(|| Ipv4Addr::from_bits(CORES4.to_bits() | domain << 10))
}

/// The /24 of an edge router and its hosts. Edge routers have the first ids in every view.
pub(crate) fn edge_prefix4(edge: RouterId) -> Option<Ipv4Addr> {
    let bits = OVERLAY4.to_bits() + ((edge.index() as u32 + 1) << 8);
    (bits < CORES4.to_bits()).then_some(Ipv4Addr::from_bits(bits))
}

/// The /32 of a domain.
pub(crate) fn domain_prefix(domain: DomainId) -> Ipv6Addr {
    Ipv6Addr::from_bits(OVERLAY.to_bits() | ordinal(domain.index()) << 96)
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
