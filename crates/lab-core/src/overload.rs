//! Whether a network declares more than this machine can forward.
//!
//! One core carries a packet over all the links of its way, so a way of `n` links gets `1/n` of what
//! a core moves over one link. That is estimated from the time that loopback takes for a datagram.

use std::collections::VecDeque;
use std::net::{Ipv4Addr, UdpSocket};
use std::time::{Duration, Instant};
use std::{fmt, io};

use flowlane_model::{Bandwidth, Name, Network, RouterId};

/// The size of a full IP packet.
const PACKET_BYTES: usize = 1500;
/// A lab's link, with its tunnel, bridge, rules and queues, costs as much as this many datagrams
/// over loopback.
const DATAGRAMS_PER_LINK: u32 = 3;
const BATCHES: usize = 40;
const DATAGRAMS_PER_BATCH: u32 = 50;

/// A way through a lab that is declared faster than this machine forwards.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overload {
    /// The edge routers at its ends.
    pub ends: [Name; 2],
    /// Its links, with one for the hosts at each end that has any.
    pub links: u64,
    /// The capacity of the slowest.
    pub capacity: Bandwidth,
    /// About what this machine forwards along it, in full-size packets.
    pub forwarded: Bandwidth,
}

impl fmt::Display for Overload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { ends: [from, to], links, capacity, forwarded } = self;
        write!(
            f,
            "the declared capacities are beyond what this machine can forward: the way from {from} \
             to {to} has {capacity}, but only about {forwarded} of full-size packets will cross \
             its {links} links; lower them with --capacity for experiments that fill a link"
        )
    }
}

/// The way that is furthest beyond this machine. It takes a few milliseconds to measure that.
pub(crate) fn on_this_machine(network: &Network) -> Option<Overload> {
    let per_link = loopback_time().ok()? * DATAGRAMS_PER_LINK;
    let bps = (PACKET_BYTES * 8) as f64 / per_link.as_secs_f64();
    worst(network, Bandwidth::from_bps(bps as u64))
}

/// The time to send and receive one datagram, in the batch that other work has disturbed least.
fn loopback_time() -> io::Result<Duration> {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    socket.connect(socket.local_addr()?)?;
    socket.set_read_timeout(Some(Duration::from_secs(1)))?;
    let (mut datagram, mut least) = ([0; PACKET_BYTES], Duration::MAX);
    for _ in 0..BATCHES {
        let start = Instant::now();
        for _ in 0..DATAGRAMS_PER_BATCH {
            socket.send(&datagram)?;
            socket.recv(&mut datagram)?;
        }
        least = least.min(start.elapsed());
    }
    Ok(least / DATAGRAMS_PER_BATCH)
}

/// `one_link` is what a core forwards over a single link.
fn worst(network: &Network, one_link: Bandwidth) -> Option<Overload> {
    let mut host_links = vec![0; network.routers().len()];
    network.hosts().iter().for_each(|host| host_links[host.at.index()] = 1);
    let is_edge = |router: RouterId| network[router].edge_index.is_some();
    let ways = network.router_ids().filter(|&from| is_edge(from)).flat_map(|from| {
        let host_links = &host_links;
        let to_edges = shortest_ways(network, from).into_iter().filter(|way| is_edge(way.to));
        to_edges.map(move |way| {
            let links = way.links + host_links[from.index()] + host_links[way.to.index()];
            (from, Way { links, ..way })
        })
    });
    let load = |way: &Way| u128::from(way.capacity.bps()) * u128::from(way.links);
    let (from, way) = ways.min_by_key(|(_, way)| std::cmp::Reverse(load(way)))?;
    (load(&way) > u128::from(one_link.bps())).then(|| Overload {
        ends: [from, way.to].map(|router| network[router].name.clone()),
        links: way.links,
        capacity: way.capacity,
        forwarded: two_digits(one_link.bps() / way.links),
    })
}

#[derive(Clone, Copy)]
struct Way {
    to: RouterId,
    links: u64,
    capacity: Bandwidth,
}

/// A way with the fewest links to each other router.
fn shortest_ways(network: &Network, from: RouterId) -> Vec<Way> {
    let mut is_reached = vec![false; network.routers().len()];
    is_reached[from.index()] = true;
    let start = Way { to: from, links: 0, capacity: Bandwidth::from_bps(u64::MAX) };
    let (mut ways, mut queue) = (Vec::new(), VecDeque::from([start]));
    while let Some(way) = queue.pop_front() {
        for link in network[way.to].links.iter().map(|&link| &network[link]) {
            if !std::mem::replace(&mut is_reached[link.to.index()], true) {
                let capacity = way.capacity.min(link.capacity.unwrap_or_default());
                let longer = Way { to: link.to, links: way.links + 1, capacity };
                ways.push(longer);
                queue.push_back(longer);
            }
        }
    }
    ways
}

fn two_digits(bps: u64) -> Bandwidth {
    let step = 10_u64.pow(bps.max(10).ilog10() - 1);
    Bandwidth::from_bps(bps / step * step)
}

#[cfg(test)]
mod tests {
    use flowlane_formats::{NetworkOptions, read_network};

    use super::*;

    fn three_domains(capacity: Option<Bandwidth>) -> Network {
        let mut options = NetworkOptions::default();
        options.capacity = capacity;
        read_network("three-domains", &options).unwrap().network
    }

    #[test]
    fn the_longest_way_shares_a_core_among_its_links() {
        // From S to R2 there are ten links.
        let network = three_domains(Some(Bandwidth::from_mbps(100)));
        assert_eq!(worst(&network, Bandwidth::from_mbps(1000)), None);
        let found = worst(&network, Bandwidth::from_mbps(987)).unwrap();
        assert_eq!(found.ends, ["A.E1", "C.E2"].map(Name::from));
        assert_eq!((found.links, found.forwarded), (10, Bandwidth::from_mbps(98)));
    }

    #[test]
    fn a_way_is_as_fast_as_its_slowest_link() {
        let found = worst(&three_domains(None), Bandwidth::from_mbps(1)).unwrap();
        assert!(found.capacity.bps() * found.links < 1_000_000_000, "{found}");
    }

    #[test]
    fn any_machine_forwards_kilobits_and_none_terabits() {
        let at = |bps| on_this_machine(&three_domains(Some(Bandwidth::from_bps(bps))));
        assert!(at(100_000).is_none() && at(1_000_000_000_000).is_some());
    }
}
