//! Finds dead links by echoes, much as BFD's echo function does (RFC 5880, section 6.4). A tunnel
//! has no carrier to lose.
//!
//! The neighbour's kernel answers, so a link stays up while the neighbour's daemon is down.

use std::io;
use std::net::{Ipv6Addr, SocketAddrV6, UdpSocket};

use flowlane_model::{LinkId, Network, RouterId};
use socket2::{Domain, Protocol, Socket, Type};

use crate::error::Error;
use crate::port::Port;

/// How many echoes in a row must go unanswered for a link to count as down.
const DETECT_MULTIPLIER: u8 = 3;
const ECHO_REQUEST: [u8; 8] = [128, 0, 0, 0, 0, 0, 0, 0];
const ECHO_REPLY: u8 = 129;
/// The most packets read from a link in one round, however many its neighbour sends.
const MAX_READS: usize = 256;

#[derive(Debug)]
struct Probe {
    link: LinkId,
    /// A raw ICMPv6 socket. It is held as a `UdpSocket`, whose `recv_from` takes a plain buffer.
    socket: UdpSocket,
    neighbour: Ipv6Addr,
    missed: u8,
    /// `None` until the first answer, since the neighbour may not have started yet.
    is_up: Option<bool>,
}

/// A watch on each link of a router.
#[derive(Debug)]
pub struct Probes(Vec<Probe>);

impl Probes {
    /// The links must exist, as they do once a [`LinuxBackend`](crate::LinuxBackend) has started.
    pub fn new(network: &Network, me: RouterId) -> Result<Self, Error> {
        let probes = network[me].links.iter().map(|&link| Probe::new(link));
        probes.collect::<io::Result<_>>().map(Self).map_err(Error::Probe)
    }

    /// Sends the next echoes, and returns the links that have come up (`true`) or gone down. It
    /// counts rounds and not time, so a router that is starved of CPU takes no link for dead.
    pub fn round(&mut self) -> Vec<(LinkId, bool)> {
        self.0.iter_mut().filter_map(|probe| Some((probe.link, probe.round()?))).collect()
    }
}

impl Probe {
    fn new(link: LinkId) -> io::Result<Self> {
        let port = Port::Link(link);
        let socket = Socket::new(Domain::IPV6, Type::RAW, Some(Protocol::ICMPV6))?;
        socket.bind_device(Some(port.interface().as_bytes()))?;
        socket.set_nonblocking(true)?;
        let neighbour = port.gateway().parse().map_err(io::Error::other)?;
        Ok(Self { link, socket: socket.into(), neighbour, missed: 0, is_up: None })
    }

    /// The link's new state, if it has changed.
    fn round(&mut self) -> Option<bool> {
        let mut kind = [0];
        let read = std::iter::from_fn(|| Some((self.socket.recv_from(&mut kind).ok()?.1, kind[0])));
        let is_answer = |&(from, kind): &(std::net::SocketAddr, u8)| {
            kind == ECHO_REPLY && from.ip() == self.neighbour
        };
        let is_answered = read.take(MAX_READS).filter(is_answer).count() > 0;
        self.missed = if is_answered { 0 } else { self.missed.saturating_add(1) };
        // An echo that cannot be sent is one that goes unanswered.
        let _ = self.socket.send_to(&ECHO_REQUEST, SocketAddrV6::new(self.neighbour, 0, 0, 0));
        let is_up = match self.missed {
            0 => Some(true),
            DETECT_MULTIPLIER.. => self.is_up.and(Some(false)),
            _ => self.is_up,
        };
        let was_up = std::mem::replace(&mut self.is_up, is_up);
        if is_up == was_up { None } else { is_up }
    }
}
