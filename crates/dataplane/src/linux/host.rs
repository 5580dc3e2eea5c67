//! A host's link to its edge router.

use std::net::IpAddr;

use flowlane_model::{Endpoint, HostId, Network};

use super::carrier::Carrier;
use super::device::{Device, ENDPOINT_INTERFACE, LinkEnd, multicast_routes};
use super::family::{Family, is_in_overlay};
use super::queues::batch_segments;
use super::setup::Listing;
use super::tools;
use crate::address::{address, address4};
use crate::error::Error;
use crate::port::Port;

/// Attaches this machine to its edge router as `host`, in place of any earlier attachment.
pub fn attach_host(network: &Network, host: HostId, carrier: &Carrier) -> Result<(), Error> {
    carrier.check()?;
    let existing = Listing::read()?;
    existing.require(carrier)?;
    if existing.has(&Port::Own.interface()) {
        return Err(Error::RouterHere);
    }
    let remove = existing.has(ENDPOINT_INTERFACE).then(remove_script).unwrap_or_default();
    tools::ip(&(remove + &script(network, host, carrier)))
}

/// Undoes [`attach_host`], and returns whether there was anything to undo.
pub fn detach_host() -> Result<bool, Error> {
    let existing = Listing::read()?;
    let is_attached = existing.has(ENDPOINT_INTERFACE) && !existing.has(&Port::Own.interface());
    if is_attached {
        tools::ip(&remove_script())?;
    }
    Ok(is_attached)
}

/// The `ip -batch` script that attaches a host to its edge router, whose tunnels end at `edge`.
pub fn host_script(network: &Network, host: HostId, edge: IpAddr) -> String {
    script(network, host, &Carrier::Tunnel(edge))
}

fn remove_script() -> String {
    format!("link delete {ENDPOINT_INTERFACE}\n")
}

fn script(network: &Network, host: HostId, carrier: &Carrier) -> String {
    // A batch that is too long for a link is cut into single packets, so send none that must be.
    let links = network[network[host].at].links.iter();
    let segments = links.map(|&link| batch_segments(network[link].capacity)).min().unwrap_or(1);
    let device = Device { name: ENDPOINT_INTERFACE.into(), end: LinkEnd::Second, segments };
    let name = &device.name;
    let hides_tunnel = matches!(*carrier, Carrier::Tunnel(edge) if is_in_overlay(edge));
    let own4 = address4(network, Endpoint::Host(host)).filter(|_| !hides_tunnel).map(IpAddr::from);
    let route = |family: Family| {
        let gateway = LinkEnd::First.link_local(family);
        format!("route add {} via {gateway} dev {name}\n", family.overlay())
    };
    [
        carrier.create(&device, Port::Host(host)),
        carrier.configure(&device),
        device.bring_up(own4),
        format!("address add {}/128 dev {name} nodad\n", address(network, Endpoint::Host(host))),
        route(Family::V6),
        own4.map(|_| route(Family::V4)).unwrap_or_default(),
        multicast_routes(own4.is_some()),
    ]
    .concat()
}
