//! Routes, policy rules and the settings of interfaces, and the notifications of changes to them.

use std::net::IpAddr;

use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use nix::errno::Errno;

use super::{Message, Requests, array_at, native_at, tc};
use crate::linux::family::Prefix;

/// The groups for links, neighbours and queues, and for addresses, routes, rules and forwarding in
/// both families.
pub(in crate::linux) const CHANGES: [u32; 11] = [1, 3, 4, 5, 7, 8, 9, 11, 19, 24, 25];
pub(in crate::linux) const MAIN_TABLE: u32 = 254;

const NEW_LINK: u16 = 16;
const DELETE_LINK: u16 = 17;
const SET_LINK: u16 = 19;
const DELETE_ADDRESS: u16 = 21;
const NEW_ROUTE: u16 = 24;
const DELETE_ROUTE: u16 = 25;
const NEW_NEIGHBOUR: u16 = 28;
const DELETE_NEIGHBOUR: u16 = 29;
const NEW_RULE: u16 = 32;
const DELETE_RULE: u16 = 33;
const NEW_SETTINGS: u16 = 80;
const IPV4: u8 = 2;
const IPV6: u8 = 10;
/// Routes, rules and neighbours agree on these.
const HEADER_LENGTH: usize = 12;
const DESTINATION: u16 = 1;
const TABLE: u16 = 15;

/// A rule that looks up a table for packets to a prefix whose mark has these bits under the mask.
#[derive(Debug, Clone, Copy)]
pub(in crate::linux) struct PolicyRule {
    pub(in crate::linux) priority: u32,
    pub(in crate::linux) to: Prefix,
    pub(in crate::linux) mark: u32,
    pub(in crate::linux) mask: u32,
    pub(in crate::linux) table: u32,
}

pub(in crate::linux) fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

/// `struct rtmsg`, which `struct fib_rule_hdr` follows.
fn header(to: Prefix, protocol: u8, kind: u8, flags: u32) -> Vec<u8> {
    let family = if to.address.is_ipv4() { IPV4 } else { IPV6 };
    [&[family, to.length, 0, 0, 0, protocol, 0, kind][..], &flags.to_ne_bytes()].concat()
}

/// `struct ifinfomsg`.
fn link_header(interface: u32) -> Vec<u8> {
    [0, interface, 0, 0].map(u32::to_ne_bytes).concat()
}

impl Requests {
    /// Sets the route to a prefix: by a gateway on an interface, or else unreachable.
    pub(in crate::linux) fn put_route(
        &mut self,
        table: u32,
        to: Prefix,
        by: Option<(IpAddr, u32)>,
    ) {
        const BOOT: u8 = 3;
        const ON_LINK: u32 = 4;
        let header = match by {
            Some(_) => header(to, BOOT, 1, if to.address.is_ipv4() { ON_LINK } else { 0 }),
            None => header(to, BOOT, 7, 0),
        };
        self.push(NEW_ROUTE, NLM_F_CREATE | NLM_F_REPLACE, &header, |out| {
            out.bytes(DESTINATION, &octets(to.address)).native(TABLE, table);
            by.inspect(|&(gateway, via)| _ = out.bytes(5, &octets(gateway)).native(4, via));
        });
    }

    pub(in crate::linux) fn put_rule(&mut self, rule: PolicyRule) {
        self.push(NEW_RULE, NLM_F_CREATE | NLM_F_EXCL, &header(rule.to, 0, 1, 0), |out| {
            out.bytes(DESTINATION, &octets(rule.to.address)).native(TABLE, rule.table);
            out.native(6, rule.priority).native(10, rule.mark).native(16, rule.mask);
        });
        self.allow(&[Errno::EEXIST]);
    }

    /// Deletes the rule with this priority, prefix and table, if there is one.
    pub(in crate::linux) fn delete_rule(&mut self, priority: u32, to: Prefix, table: u32) {
        self.push(DELETE_RULE, 0, &header(to, 0, 1, 0), |out| {
            out.bytes(DESTINATION, &octets(to.address)).native(TABLE, table).native(6, priority);
        });
        self.allow(&[Errno::ENOENT]);
    }

    pub(in crate::linux) fn delete_interface(&mut self, interface: u32) {
        self.push(DELETE_LINK, 0, &link_header(interface), |_| {});
    }

    /// Lets an interface forward IPv4, from the router's own address too, with no redirects and
    /// with this `rp_filter`. A container may do this although its sysctls are read-only.
    pub(in crate::linux) fn forward_ipv4(&mut self, interface: u32, rp_filter: u32) {
        self.push(SET_LINK, 0, &link_header(interface), |out| {
            out.nested(26, |out| {
                out.nested(IPV4.into(), |out| {
                    // forwarding, send_redirects, rp_filter and accept_local.
                    out.nested(1, |out| {
                        out.native(1, 1).native(6, 0).native(8, rp_filter).native(23, 1);
                    });
                });
            });
        });
    }
}

/// A change that a notification reports, of the kinds that can stop packets.
#[derive(Debug, PartialEq, Eq)]
pub(in crate::linux) enum Change {
    /// An interface is as it says, after a change of any kind.
    Link {
        interface: u32,
        is_up: bool,
        mtu: Option<u32>,
    },
    LinkDeleted(u32),
    AddressDeleted(u32),
    ForwardingOff(u32),
    Queues(u32),
    /// The entry for this neighbour has gone, or is not permanent.
    Neighbour(u32, IpAddr),
    /// A route was deleted, or a program set one.
    Route {
        interface: Option<u32>,
        to: Option<IpAddr>,
    },
    /// A rule for packets to this address was deleted.
    RuleDeleted(IpAddr),
}

impl Change {
    pub(in crate::linux) fn of(message: &Message) -> Option<Self> {
        const CACHED_ROUTE: u32 = 0x200;
        const PERMANENT: u16 = 0x80;
        let word = |offset| native_at(&message.payload, offset);
        let number = |header, kind| native_at(message.attribute(header, kind)?, 0);
        let destination = || {
            let bytes = message.attribute(HEADER_LENGTH, DESTINATION)?;
            array_at::<16>(bytes, 0).map(IpAddr::from).or(array_at::<4>(bytes, 0).map(IpAddr::from))
        };
        Some(match message.kind {
            NEW_LINK => {
                Self::Link { interface: word(4)?, is_up: word(8)? & 1 != 0, mtu: number(16, 4) }
            }
            DELETE_LINK => Self::LinkDeleted(word(4)?),
            DELETE_ADDRESS => Self::AddressDeleted(word(4)?),
            NEW_SETTINGS if number(4, 2)? == 0 => Self::ForwardingOff(number(4, 1)?),
            NEW_NEIGHBOUR if u16::from_ne_bytes(array_at(&message.payload, 8)?) == PERMANENT => {
                return None;
            }
            NEW_NEIGHBOUR | DELETE_NEIGHBOUR => Self::Neighbour(word(4)?, destination()?),
            NEW_ROUTE if message.port == 0 => return None,
            NEW_ROUTE | DELETE_ROUTE if word(8)? & CACHED_ROUTE == 0 => {
                Self::Route { interface: number(HEADER_LENGTH, 4), to: destination() }
            }
            DELETE_RULE => Self::RuleDeleted(destination()?),
            _ => Self::Queues(tc::changed_interface(message)?),
        })
    }
}
