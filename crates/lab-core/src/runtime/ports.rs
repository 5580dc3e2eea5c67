//! Free loopback ports, with no race between labs that start side by side.
//!
//! Labs take whole blocks. While one starts, it keeps each block's first port bound, which shuts
//! the others out. Afterwards its nodes' own sockets mark the block as taken, so the port of a
//! node that is killed stays free for its return.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};

use crate::{LabError, Result};

/// The blocks end below 32768, where Linux starts to pick ports for outgoing connections.
const FIRST: usize = 12_288;
const BLOCK: usize = 64;
const BLOCKS: usize = 320;

/// Ports that are free for both TCP and UDP, and that no other lab takes while this is kept.
pub(super) struct Claim {
    pub(super) ports: Vec<u16>,
    _gates: Vec<TcpListener>,
}

pub(super) fn claim(count: usize) -> Result<Claim> {
    let needed = count.div_ceil(BLOCK - 1);
    let start = RandomState::new().hash_one(()) as usize % BLOCKS;
    let bases = (0..BLOCKS).map(|step| (FIRST + (start + step) % BLOCKS * BLOCK) as u16);
    let blocks: Vec<_> = bases.filter_map(|base| Some((base, gate(base)?))).take(needed).collect();
    if blocks.len() < needed {
        return Err(LabError::Failed(format!(
            "there are not enough free loopback ports from {FIRST} to 32767 for {count} nodes; \
             take other labs down, or use a smaller network"
        )));
    }
    // Dealt round, so that no block rests on a single node staying alive.
    let ports = (0..count).map(|n| blocks[n % needed].0 + 1 + (n / needed) as u16).collect();
    Ok(Claim { ports, _gates: blocks.into_iter().map(|(_, gate)| gate).collect() })
}

/// Fails unless the ports of these URLs, by name, are free for a stopped lab to have again.
pub(super) fn check_free(urls: &BTreeMap<String, String>) -> Result<()> {
    for (name, url) in urls {
        let Ok(address) = url.trim_start_matches("http://").parse::<SocketAddr>() else { continue };
        if let Err(error) = TcpListener::bind(address).and_then(|_| UdpSocket::bind(address)) {
            return Err(LabError::Failed(format!(
                "{name} cannot have its address {address} again: {error}; end the program or lab \
                 that has taken it, and repeat `flowlane start`"
            )));
        }
    }
    Ok(())
}

fn gate(base: u16) -> Option<TcpListener> {
    let at = |port: u16| (Ipv4Addr::LOCALHOST, port);
    let gate = TcpListener::bind(at(base)).ok()?;
    let is_free = |port| TcpListener::bind(at(port)).is_ok() && UdpSocket::bind(at(port)).is_ok();
    (base + 1..base + BLOCK as u16).all(is_free).then_some(gate)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn claims_made_together_never_overlap() {
        let threads: Vec<_> = (0..20).map(|_| std::thread::spawn(|| claim(130).unwrap())).collect();
        let claims: Vec<Claim> = threads.into_iter().map(|thread| thread.join().unwrap()).collect();
        let ports: HashSet<_> = claims.iter().flat_map(|claim| &claim.ports).collect();
        assert_eq!(ports.len(), 20 * 130);
    }

    #[test]
    fn one_live_node_keeps_its_block() {
        let ports = claim(2).unwrap().ports;
        let _node = UdpSocket::bind((Ipv4Addr::LOCALHOST, ports[1])).unwrap();
        assert!(gate(ports[0] - 1).is_none());
    }
}
