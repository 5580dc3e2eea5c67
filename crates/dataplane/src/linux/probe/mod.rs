//! Finds dead links by echoes, much as BFD's echo function does (RFC 5880, section 6.4). A tunnel
//! has no carrier to lose.
//!
//! The neighbour's kernel answers, so a link stays up while the neighbour's daemon is down.

mod pace;
mod traffic;

use std::io;
use std::net::{IpAddr, UdpSocket};
use std::time::{Duration, Instant};

use flowlane_model::{LinkId, Network, RouterId};
use socket2::{Domain, Protocol, SockRef, Type};

pub(super) use self::pace::ROUND_BITS;
use self::pace::{Echo, IDLE_INTERVAL, Pace};
use self::traffic::Traffic;
use super::device::link_interface;
use super::family::Family;
use super::netlink::Socket;
use crate::error::Error;
use crate::port::Port;

/// How many echoes at a fixed interval must go unanswered for a link to count as down.
const DETECT_MULTIPLIER: u8 = 3;
const ECHO_REQUEST: u8 = 128;
const ECHO_REPLY: u8 = 129;
/// The code point of network control (RFC 4594), in the traffic class.
const CS6: u32 = 48 << 2;
/// The most packets read from a link in one round, however many its neighbour sends.
const MAX_READS: usize = 256;

#[derive(Debug)]
struct Probe {
    link: LinkId,
    /// A raw ICMPv6 socket. It is held as a `UdpSocket`, whose `recv_from` takes a plain buffer.
    socket: UdpSocket,
    neighbour: IpAddr,
    /// The state last reported. `None` until the first answer.
    is_up: Option<bool>,
    /// The unanswered echoes, at a fixed interval.
    missed: u8,
    pace: Pace,
    due: Instant,
}

/// A watch on each link of a router. Call either [`round`](Self::round) or [`poll`](Self::poll).
#[derive(Debug)]
pub struct Probes {
    links: Vec<Probe>,
    traffic: Traffic,
}

impl Probes {
    /// The links must exist, as they do once a [`LinuxBackend`](crate::LinuxBackend) has started.
    pub fn new(network: &Network, me: RouterId) -> Result<Self, Error> {
        let probes = network[me].links.iter().map(|&link| Probe::new(network, link));
        let links = probes.collect::<io::Result<_>>().map_err(Error::Probe)?;
        let traffic = Traffic::watch(network[me].links.clone(), Socket::routing()?);
        Ok(Self { links, traffic: traffic.map_err(Error::Probe)? })
    }

    /// Sends the next echoes, and returns the links that have come up (`true`) or gone down. It
    /// counts rounds and not time, so a router that is starved of CPU takes no link for dead.
    pub fn round(&mut self) -> Vec<(LinkId, bool)> {
        self.links.iter_mut().filter_map(Probe::fixed_round).collect()
    }

    /// Like [`round`](Self::round), but at a pace of each link's own: quick while it carries
    /// reserved traffic. Also returns how long to wait before the next call.
    pub fn poll(&mut self) -> (Vec<(LinkId, bool)>, Duration) {
        let now = Instant::now();
        let due = self.links.iter_mut().enumerate().filter(|(_, probe)| probe.due <= now);
        let changes =
            due.filter_map(|(at, probe)| probe.paced_round(self.traffic.is_busy(at))).collect();
        let next = self.links.iter().map(|probe| probe.due).fold(now + IDLE_INTERVAL, Instant::min);
        (changes, next.saturating_duration_since(Instant::now()))
    }
}

impl Probe {
    fn new(network: &Network, link: LinkId) -> io::Result<Self> {
        let socket = socket2::Socket::new(Domain::IPV6, Type::RAW, Some(Protocol::ICMPV6))?;
        socket.bind_device(Some(link_interface(link).as_bytes()))?;
        socket.set_nonblocking(true)?;
        socket.set_tclass_v6(CS6)?;
        Ok(Self {
            link,
            socket: socket.into(),
            neighbour: Port::Link(link).gateway(Family::V6),
            is_up: None,
            missed: 0,
            pace: Pace::new(network[link].capacity.min(network[link.reverse()].capacity)),
            due: Instant::now(),
        })
    }

    fn fixed_round(&mut self) -> Option<(LinkId, bool)> {
        self.missed = if self.answers().is_empty() { self.missed.saturating_add(1) } else { 0 };
        self.send(Echo::default());
        self.report(match self.missed {
            0 => Some(true),
            DETECT_MULTIPLIER.. => self.is_up.and(Some(false)),
            _ => self.is_up,
        })
    }

    fn paced_round(&mut self, is_busy: bool) -> Option<(LinkId, bool)> {
        let answers = self.answers();
        let (echo, wait) = self.pace.round(&answers, is_busy);
        self.send(echo);
        // From the sending, so that each echo has its time however late this round was.
        self.due = Instant::now() + wait;
        self.report(self.pace.is_up)
    }

    fn report(&mut self, is_up: Option<bool>) -> Option<(LinkId, bool)> {
        let was_up = std::mem::replace(&mut self.is_up, is_up);
        is_up.filter(|_| is_up != was_up).map(|is_up| (self.link, is_up))
    }

    fn answers(&self) -> Vec<Echo> {
        let mut bytes = [0; 8];
        let read = std::iter::from_fn(|| Some((self.socket.recv_from(&mut bytes).ok()?.1, bytes)));
        let answers = read.take(MAX_READS).filter(|(from, _)| from.ip() == self.neighbour);
        let echo = |(_, [kind, _, _, _, _, is_quick, high, low]): (_, [u8; 8])| {
            let number = u16::from_be_bytes([high, low]);
            (kind == ECHO_REPLY).then_some(Echo { is_quick: is_quick == 1, number })
        };
        answers.filter_map(echo).collect()
    }

    /// An echo that cannot be sent is one that goes unanswered.
    fn send(&self, echo: Echo) {
        let [high, low] = echo.number.to_be_bytes();
        let bytes = [ECHO_REQUEST, 0, 0, 0, 0, echo.is_quick.into(), high, low];
        if self.socket.send_to(&bytes, (self.neighbour, 0)).is_err() {
            // A repair may have made the interface anew.
            let name = link_interface(self.link);
            let _ = SockRef::from(&self.socket).bind_device(Some(name.as_bytes()));
        }
    }
}
