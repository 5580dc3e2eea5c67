//! What differs between IPv6 and IPv4.
//!
//! IPv4 has no flow label, so on a link its label is in the Ethernet source address.

use std::fmt;
use std::net::IpAddr;

use super::netlink::nftables::Table;
use super::netlink::rule::{Field, Header, Statement};
use crate::address::{OVERLAY, OVERLAY4};

/// The bits of a label.
pub(super) const LABEL_MASK: u32 = 0xf_ffff;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Family {
    V6,
    V4,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Prefix {
    pub(super) address: IpAddr,
    pub(super) length: u8,
}

impl Prefix {
    pub(super) fn new(address: impl Into<IpAddr>, length: u8) -> Self {
        Self { address: address.into(), length }
    }

    pub(super) fn only(address: IpAddr) -> Self {
        Self::new(address, if address.is_ipv4() { 32 } else { 128 })
    }

    fn contains(self, address: IpAddr) -> bool {
        let common = match (self.address, address) {
            (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            _ => return false,
        };
        common >= self.length.into()
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.address, self.length)
    }
}

/// Whether an address is within the plan's prefix for its family.
pub(super) fn is_in_overlay(address: IpAddr) -> bool {
    Family::of(address).overlay().contains(address)
}

/// The Ethernet source address that carries a label. An interface's own address reads as label 0.
pub(super) fn label_address(label: u32) -> [u8; 6] {
    let [_, high, middle, low] = label.to_be_bytes();
    [0x02, 0xf1, high, middle, low, 0]
}

impl Family {
    pub(super) const BOTH: &[Self] = &[Self::V6, Self::V4];

    pub(super) fn of(address: IpAddr) -> Self {
        if address.is_ipv4() { Self::V4 } else { Self::V6 }
    }

    pub(super) fn table(self) -> Table {
        match self {
            Self::V6 => Table::Ip6,
            Self::V4 => Table::Ip,
        }
    }

    /// Every address of the plan.
    pub(super) fn overlay(self) -> Prefix {
        match self {
            Self::V6 => Prefix::new(OVERLAY, 16),
            Self::V4 => Prefix::new(OVERLAY4, 10),
        }
    }

    /// A label as a key of the map `next_hops`.
    pub(super) fn label_key(self, label: u32) -> Vec<u8> {
        match self {
            Self::V6 => label.to_be_bytes()[1..].into(),
            Self::V4 => label_address(label).into(),
        }
    }

    pub(super) fn match_label(self, label: u32) -> Statement {
        let field = match self {
            Self::V6 => self.field(1, 3),
            Self::V4 => Field { header: Header::Ethernet, offset: 8, length: 3 },
        };
        Statement::Match { field, mask: LABEL_MASK, value: label }
    }

    /// Writes a label, if the IP header has room for one. It writes the whole first word, because
    /// Linux 7.3 accepts a rule that writes the last three bytes and then refuses each packet.
    pub(super) fn set_label(self, label: u32) -> Option<Statement> {
        let field = self.field(0, 4);
        (self == Self::V6).then_some(Statement::Rewrite { field, keep: !LABEL_MASK, flip: label })
    }

    pub(super) fn set_code_point(self, dscp: u8) -> Statement {
        let shift = if self == Self::V6 { 6 } else { 2 };
        let (keep, flip) = (!(0x3f << shift), u32::from(dscp) << shift);
        Statement::Rewrite { field: self.field(0, 2), keep, flip }
    }

    /// The byte that holds the hop limit or time to live.
    pub(super) fn hops(self) -> Field {
        self.field(if self == Self::V6 { 7 } else { 8 }, 1)
    }

    /// Clears the hop limit's bits outside `keep`, and inverts those in `flip`.
    pub(super) fn rewrite_hops(self, keep: u8, flip: u8) -> Statement {
        let (keep, flip) = (u32::from(keep), u32::from(flip));
        match self {
            Self::V6 => Statement::Rewrite { field: self.hops(), keep, flip },
            // The checksum is updated by whole words.
            Self::V4 => Statement::Rewrite {
                field: self.field(8, 2),
                keep: keep << 8 | 0xff,
                flip: flip << 8,
            },
        }
    }

    fn field(self, offset: u32, length: usize) -> Field {
        Field { header: if self == Self::V6 { Header::Ipv6 } else { Header::Ipv4 }, offset, length }
    }
}
