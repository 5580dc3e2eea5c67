//! Sends numbered datagrams, and watches them arrive on an interface.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::{AsRawFd, OwnedFd};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use flowlane_dataplane::ENDPOINT_INTERFACE;
use flowlane_model::FlowLabel;
use nix::net::if_::if_nametoindex;
use nix::sys::socket::{AddressFamily, LinkAddr, SockFlag, SockProtocol, SockType};
use nix::sys::socket::{recvfrom, setsockopt, socket, sockopt};
use nix::sys::time::TimeVal;
use socket2::{Domain, Socket, Type};

use crate::testbed::Testbed;

const PAYLOAD: usize = 1000;
const EF: u8 = 46;
const PACKET_OUTGOING: u8 = 4;
/// Longer than any gap between the packets that a queue lets out.
const SILENCE: TimeVal = TimeVal::new(0, 400_000);

/// A program that another test is starting may still hold a closed socket, and so its port.
fn bind(address: IpAddr, port: u16) -> UdpSocket {
    let address = SocketAddr::new(address, port);
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None).unwrap();
    socket.set_reuse_address(true).unwrap();
    socket.bind(&address.into()).unwrap();
    socket.into()
}

/// Datagrams of 8 kbit each, unless they are given another size.
#[derive(Clone, Copy)]
pub(crate) struct Stream {
    pub(crate) to: IpAddr,
    pub(crate) port: u16,
    pub(crate) kbps: u32,
    pub(crate) count: u32,
    pub(crate) claims_ef: bool,
    pub(crate) payload: usize,
    /// 0 is any.
    pub(crate) source_port: u16,
}

impl Stream {
    pub(crate) fn new(to: IpAddr, port: u16, kbps: u32, seconds: u32) -> Self {
        let count = kbps * seconds / 8;
        Self { to, port, kbps, count, claims_ef: false, payload: PAYLOAD, source_port: 0 }
    }

    /// The same rate for the same time, in datagrams of this size.
    pub(crate) fn sized(self, payload: usize) -> Self {
        Self { payload, count: self.count * self.payload as u32 / payload as u32, ..self }
    }

    /// Few enough to pass any policer or queue.
    pub(crate) fn probe(to: IpAddr, port: u16) -> Self {
        Self { count: 10, ..Self::new(to, port, 1000, 0) }
    }

    /// The thread ends with how long the sending took.
    pub(crate) fn start(self, bed: &Testbed, from: &str) -> JoinHandle<Duration> {
        let any = if self.to.is_ipv4() { "0.0.0.0" } else { "::" }.parse().unwrap();
        let socket = bed.at(from).enter(|| bind(any, self.source_port));
        match (self.claims_ef, i32::from(EF << 2)) {
            (true, ef) if self.to.is_ipv4() => setsockopt(&socket, sockopt::Ipv4Tos, &ef).unwrap(),
            (true, ef) => setsockopt(&socket, sockopt::Ipv6TClass, &ef).unwrap(),
            _ => {}
        }
        thread::spawn(move || {
            let gap = Duration::from_millis(8 * self.payload as u64) / self.kbps;
            let (start, mut payload) = (Instant::now(), vec![0; self.payload]);
            for number in 0..self.count {
                thread::sleep((gap * number).saturating_sub(start.elapsed()));
                payload[..4].copy_from_slice(&number.to_be_bytes());
                // A packet that the sender's own ruleset drops is an error here, and a loss there.
                let _ = socket.send_to(&payload, (self.to, self.port));
            }
            start.elapsed()
        })
    }

    pub(crate) fn send(self, bed: &Testbed, from: &str) -> Duration {
        self.start(bed, from).join().unwrap()
    }
}

#[derive(Debug, Clone, Copy)]
struct Packet {
    label: u32,
    dscp: u8,
    port: u16,
    number: u32,
}

impl Packet {
    /// A whole UDP datagram, from the sender with this Ethernet address.
    fn read(bytes: &[u8], sender: Option<[u8; 6]>) -> Option<Self> {
        let word = |at: usize| Some(u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?));
        let (label, dscp, udp) = match (bytes.first()? >> 4, sender?) {
            (6, _) if bytes[6] == 17 => (word(0)? & 0xfffff, (word(0)? >> 22 & 0x3f) as u8, 40),
            (4, [_, _, high, middle, low, _]) if bytes[9] == 17 && word(4)? & 0x3fff == 0 => {
                (u32::from_be_bytes([0, high, middle, low]), bytes[1] >> 2, 20)
            }
            _ => return None,
        };
        Some(Self { label, dscp, port: word(udp)? as u16, number: word(udp + 8)? })
    }
}

/// A program's socket, which gets datagrams only if their checksums and all their fragments are right.
pub(crate) struct Receiver(UdpSocket);

impl Receiver {
    pub(crate) fn on(bed: &Testbed, name: &str, stream: Stream) -> Self {
        let own = bed.address(name);
        let socket = bed.at(name).enter(|| {
            let socket = bind(stream.to, stream.port);
            match (stream.to, own) {
                _ if !stream.to.is_multicast() => {}
                (IpAddr::V4(to), IpAddr::V4(own)) => socket.join_multicast_v4(&to, &own).unwrap(),
                (IpAddr::V6(to), _) => socket.join_multicast_v6(&to, 0).unwrap(),
                _ => unreachable!("a test keeps to one family"),
            }
            socket
        });
        setsockopt(&socket, sockopt::RcvBufForce, &(256 << 20)).unwrap();
        setsockopt(&socket, sockopt::ReceiveTimeout, &SILENCE).unwrap();
        Self(socket)
    }

    /// How many have come since the last call, once the queues have drained.
    pub(crate) fn count(&self) -> u32 {
        std::iter::from_fn(|| self.0.recv(&mut [0; 4]).ok()).count() as u32
    }
}

/// Keeps every packet that arrives, in a buffer too large for a busy machine to overflow.
pub(crate) struct Tap {
    socket: OwnedFd,
    interface: usize,
}

impl Tap {
    fn on(bed: &Testbed, name: &str, interface: &str) -> Self {
        bed.at(name).enter(|| {
            let (family, kind) = (AddressFamily::Packet, SockType::Datagram);
            let socket =
                socket(family, kind, SockFlag::SOCK_CLOEXEC, SockProtocol::EthAll).unwrap();
            setsockopt(&socket, sockopt::RcvBufForce, &(256 << 20)).unwrap();
            setsockopt(&socket, sockopt::ReceiveTimeout, &SILENCE).unwrap();
            Self { socket, interface: if_nametoindex(interface).unwrap() as usize }
        })
    }

    pub(crate) fn endpoint(bed: &Testbed, name: &str) -> Self {
        Self::on(bed, name, ENDPOINT_INTERFACE)
    }

    /// What crosses a link in one direction.
    pub(crate) fn link(bed: &Testbed, from: &str, to: &str) -> Self {
        Self::on(bed, to, &bed.interface(from, to))
    }

    /// What has come since the last call, once the queues have drained.
    pub(crate) fn take(&self) -> Seen {
        Seen(self.arrivals().filter_map(|(bytes, from)| Packet::read(&bytes, from)).collect())
    }

    /// The length of the longest of those packets, up to 2,000 bytes.
    pub(crate) fn longest(&self) -> usize {
        self.arrivals().map(|(bytes, _)| bytes.len()).max().unwrap_or(0)
    }

    /// Each packet, with its sender's Ethernet address.
    fn arrivals(&self) -> impl Iterator<Item = (Vec<u8>, Option<[u8; 6]>)> {
        let next = || {
            let mut bytes = [0; 2000];
            let (size, via) = recvfrom::<LinkAddr>(self.socket.as_raw_fd(), &mut bytes).ok()?;
            Some((bytes[..size].to_vec(), via?))
        };
        std::iter::from_fn(next)
            .filter(|(_, via)| via.ifindex() == self.interface && via.pkttype() != PACKET_OUTGOING)
            .map(|(bytes, via)| (bytes, via.addr()))
    }
}

pub(crate) struct Seen(Vec<Packet>);

impl Seen {
    pub(crate) fn port(&self, port: u16) -> Self {
        Self(self.0.iter().filter(|packet| packet.port == port).copied().collect())
    }

    pub(crate) fn count(&self) -> u32 {
        self.0.len() as u32
    }

    /// How many carry EF and this label.
    pub(crate) fn labelled(&self, label: &str) -> u32 {
        let label = u32::from(label.parse::<FlowLabel>().unwrap());
        self.0.iter().filter(|packet| (packet.label, packet.dscp) == (label, EF)).count() as u32
    }

    pub(crate) fn expedited(&self) -> u32 {
        self.0.iter().filter(|packet| packet.dscp == EF).count() as u32
    }

    /// How many carry neither a label nor a code point.
    pub(crate) fn plain(&self) -> u32 {
        self.0.iter().filter(|packet| (packet.label, packet.dscp) == (0, 0)).count() as u32
    }

    #[track_caller]
    pub(crate) fn assert_each_once(&self, stream: Stream) {
        let mut numbers: Vec<_> = self.port(stream.port).0.iter().map(|p| p.number).collect();
        numbers.sort_unstable();
        let seen = numbers.len();
        assert!(numbers.into_iter().eq(0..stream.count), "saw {seen} of {}", stream.count);
    }
}

/// Checks that `count` datagrams are what `kbps` lets through in `span`, give or take a tenth,
/// beside the `queued` that may have been waiting when the sender stopped.
#[track_caller]
pub(crate) fn assert_rate(count: u32, span: Duration, kbps: u32, queued: u32) {
    let due = f64::from(kbps) / 8.0 * span.as_secs_f64();
    let range = 0.9 * due..1.1 * due + f64::from(queued);
    assert!(range.contains(&f64::from(count)), "{count} datagrams, not {range:?}");
}

/// The datagrams that a policer lets through beyond its rate: its burst and its queue.
pub(crate) fn queued(kbps: u32) -> u32 {
    kbps * 3 / 80 + 3
}
