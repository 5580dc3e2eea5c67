//! Notices when something other than the daemon changes what the daemon has set up.

use std::collections::BTreeMap;

use super::device::{LinkEnd, MTU};
use super::family::{Family, is_in_overlay};
use super::netlink::Socket;
use super::netlink::nftables::{self, TABLE_NAME, table_of};
use super::netlink::routing::{self, Change};
use crate::error::Error;

const LOOPBACK: u32 = 1;

/// Listens to the kernel's notifications.
#[derive(Debug)]
pub(super) struct Watch {
    routing: Socket,
    nftables: Socket,
}

impl Watch {
    /// Watches for the changes that are not made through these sockets.
    pub(super) fn beside(routing: &Socket, nftables: &Socket) -> Result<Self, Error> {
        let nftables = nftables.listener(&[nftables::CHANGES])?;
        Ok(Self { routing: routing.listener(&routing::CHANGES)?, nftables })
    }

    /// Says what has been damaged since the last call. `interfaces` are the router's, by name.
    pub(super) fn damage(&mut self, interfaces: &BTreeMap<String, u32>) -> Option<String> {
        let (Ok(routing), Ok(nftables)) = (self.routing.receive(), self.nftables.receive()) else {
            return Some("more changed in the kernel than could be followed".into());
        };
        let table = nftables.iter().find_map(table_of);
        let mut changes = routing.iter().filter_map(Change::of);
        changes.find_map(|change| describe(&change, interfaces)).or_else(|| {
            table.map(|table| format!("the table {} {TABLE_NAME} was changed", table.family()))
        })
    }
}

fn describe(change: &Change, interfaces: &BTreeMap<String, u32>) -> Option<String> {
    let on = |index: u32, what: &str| {
        interfaces
            .iter()
            .find(|&(_, &other)| other == index)
            .map(|(name, _)| format!("{name} {what}"))
    };
    match *change {
        Change::Link { interface, is_up: false, .. } => on(interface, "was set down"),
        Change::Link { interface, mtu, .. } if mtu != Some(MTU) => on(interface, "got another MTU"),
        Change::Link { .. } => None,
        Change::LinkDeleted(interface) => on(interface, "was deleted"),
        Change::AddressDeleted(LOOPBACK) => Some("lo lost an address".into()),
        Change::AddressDeleted(interface) => on(interface, "lost an address"),
        Change::ForwardingOff(interface) => on(interface, "stopped forwarding"),
        Change::Queues(interface) => on(interface, "had its queues changed"),
        Change::Neighbour(interface, address) => {
            let ends = [LinkEnd::First, LinkEnd::Second];
            let is_gateway = ends.iter().any(|end| end.link_local(Family::of(address)) == address);
            on(interface, "lost its neighbour").filter(|_| is_gateway)
        }
        Change::Route { to: Some(to), .. } if is_in_overlay(to) => {
            Some(format!("the route to {to} was changed"))
        }
        Change::Route { interface, .. } => on(interface?, "had a route changed"),
        Change::RuleDeleted(to) => is_in_overlay(to).then(|| "a policy rule was deleted".into()),
    }
}
