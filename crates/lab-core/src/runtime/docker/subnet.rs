//! Picks a management subnet that neither Docker nor this machine's routes use.

use std::fmt;
use std::net::Ipv4Addr;

use super::engine::{command, docker};
use crate::{LabError, Result};

/// One from each private range, as a VPN may claim the whole of any.
const POOLS: [Subnet; 3] = [
    Subnet { base: Ipv4Addr::new(10, 214, 0, 0), length: 16 },
    Subnet { base: Ipv4Addr::new(172, 29, 0, 0), length: 16 },
    Subnet { base: Ipv4Addr::new(192, 168, 128, 0), length: 17 },
];
/// A route wider than this stands for the default route, as a VPN's `0.0.0.0/1` does.
const WIDEST_CLAIM: u32 = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Subnet {
    pub(super) base: Ipv4Addr,
    pub(super) length: u32,
}

impl Subnet {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (base, length) = text.split_once('/')?;
        Some(Self { base: base.parse().ok()?, length: length.parse().ok().filter(|&l| l <= 32)? })
    }

    /// The address of a container, by its number from 0. The first two are the subnet's own and
    /// the gateway's.
    pub(super) fn address(self, number: usize) -> Ipv4Addr {
        Ipv4Addr::from_bits(self.base.to_bits() + 2 + number as u32)
    }

    fn overlaps(self, other: Self) -> bool {
        (self.base.to_bits() ^ other.base.to_bits()).leading_zeros()
            >= self.length.min(other.length)
    }

    fn parts(self, length: u32) -> impl Iterator<Item = Self> {
        let base = move |n: u32| Ipv4Addr::from_bits(self.base.to_bits() + (n << (32 - length)));
        (0..1 << (length - self.length)).map(move |n| Self { base: base(n), length })
    }
}

impl fmt::Display for Subnet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.base, self.length)
    }
}

pub(super) fn pick(containers: usize) -> Result<Subnet> {
    let ids = docker(["network", "ls", "--quiet"])?;
    let format = "{{range .IPAM.Config}}{{.Subnet}} {{end}}";
    // It fails on a network that has just gone, and still describes the others.
    let described = command("docker")
        .args(["network", "inspect", "--format", format])
        .args(ids.lines())
        .output();
    let described = String::from_utf8(described.map(|o| o.stdout).unwrap_or_default());
    let mut used = routes(&std::fs::read_to_string("/proc/net/route").unwrap_or_default());
    used.extend(described.unwrap_or_default().split_whitespace().filter_map(Subnet::parse));
    first_free(containers, &used).ok_or_else(|| {
        LabError::Failed(format!(
            "Docker's networks and this machine's routes leave no subnet free in {}, {} or {}; \
             remove a network, or leave the VPN that claims them",
            POOLS[0], POOLS[1], POOLS[2]
        ))
    })
}

pub(super) fn first_free(containers: usize, used: &[Subnet]) -> Option<Subnet> {
    let length = if containers <= 253 { 24 } else { 22 };
    let mut candidates = POOLS.into_iter().flat_map(|pool| pool.parts(length));
    candidates.find(|candidate| !used.iter().any(|other| other.overlaps(*candidate)))
}

/// The destinations in `/proc/net/route`, which prints addresses as native integers.
pub(super) fn routes(table: &str) -> Vec<Subnet> {
    let route = |line: &str| {
        let number = |column| u32::from_str_radix(line.split_whitespace().nth(column)?, 16).ok();
        Some(Subnet { base: number(1)?.to_ne_bytes().into(), length: number(7)?.count_ones() })
    };
    table.lines().filter_map(route).filter(|route| route.length >= WIDEST_CLAIM).collect()
}
