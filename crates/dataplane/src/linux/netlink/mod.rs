//! Requests to the kernel over netlink. The numbers are those of Linux's `include/uapi/linux`.

pub(super) mod nftables;
pub(super) mod routing;
pub(super) mod rule;
pub(super) mod tc;

use std::collections::BTreeMap;
use std::io;

use netlink_packet_core::{ErrorBuffer, NLA_F_NESTED, NLM_F_REQUEST, NetlinkBuffer, NlasIterator};
use netlink_sys::protocols::{NETLINK_NETFILTER, NETLINK_ROUTE};
use nix::errno::Errno;
use nix::sys::socket::{setsockopt, sockopt};
use socket2::{SockFilter, SockRef};

use crate::error::Error;

const HEADER_LENGTH: usize = 16;
const ERROR: u16 = 2;
const DONE: u16 = 3;
/// The kernel puts at most this in one datagram.
const DATAGRAM: usize = 1 << 16;
/// The limit of a socket's buffers. A whole nftables transaction must fit, and none is set aside.
const BUFFER: usize = 256 << 20;
/// `NLMSGERR_ATTR_MSG`.
const ERROR_TEXT: u16 = 1;

/// Requests to send together. Each one's sequence number is its position.
#[derive(Debug, Default)]
pub(super) struct Requests {
    bytes: Vec<u8>,
    count: u32,
    harmless: BTreeMap<u32, &'static [Errno]>,
}

impl Requests {
    /// Adds a request that has a fixed `header`, and the attributes that `fill` adds.
    fn push(&mut self, kind: u16, flags: u16, header: &[u8], fill: impl FnOnce(&mut Attributes)) {
        let start = self.bytes.len();
        self.count += 1;
        self.bytes.extend([0; 4]);
        self.bytes.extend([kind, flags | NLM_F_REQUEST].map(u16::to_ne_bytes).as_flattened());
        self.bytes.extend([self.count, 0].map(u32::to_ne_bytes).as_flattened());
        self.bytes.extend(header);
        fill(&mut Attributes(&mut self.bytes));
        let length = (self.bytes.len() - start) as u32;
        self.bytes[start..start + 4].copy_from_slice(&length.to_ne_bytes());
    }

    /// Lets the last request fail with one of these errors.
    fn allow(&mut self, errors: &'static [Errno]) {
        self.harmless.insert(self.count, errors);
    }
}

/// Writes the attributes of a request.
struct Attributes<'a>(&'a mut Vec<u8>);

impl Attributes<'_> {
    fn bytes(&mut self, kind: u16, value: &[u8]) -> &mut Self {
        self.framed(kind, |inner| inner.0.extend(value))
    }

    fn text(&mut self, kind: u16, value: &str) -> &mut Self {
        self.framed(kind, |inner| inner.0.extend(value.bytes().chain([0])))
    }

    /// A number in this machine's byte order, as routing and `tc` take it.
    fn native(&mut self, kind: u16, value: u32) -> &mut Self {
        self.bytes(kind, &value.to_ne_bytes())
    }

    /// A number in the network's byte order, as nftables takes it.
    fn big(&mut self, kind: u16, value: u32) -> &mut Self {
        self.bytes(kind, &value.to_be_bytes())
    }

    fn nested(&mut self, kind: u16, fill: impl FnOnce(&mut Self)) -> &mut Self {
        self.framed(kind | NLA_F_NESTED, fill)
    }

    fn framed(&mut self, kind: u16, fill: impl FnOnce(&mut Self)) -> &mut Self {
        let start = self.0.len();
        self.0.extend([0, kind].map(u16::to_ne_bytes).as_flattened());
        fill(self);
        let length = u16::try_from(self.0.len() - start).expect("long lists are sent in parts");
        self.0[start..start + 2].copy_from_slice(&length.to_ne_bytes());
        self.0.resize(self.0.len().next_multiple_of(4), 0);
        self
    }
}

/// An answer or a notification from the kernel.
#[derive(Debug)]
pub(super) struct Message {
    kind: u16,
    flags: u16,
    sequence: u32,
    /// The socket whose request caused it, or 0.
    port: u32,
    payload: Vec<u8>,
}

impl Message {
    /// An attribute of a message whose fixed header has this length.
    fn attribute(&self, header: usize, kind: u16) -> Option<&[u8]> {
        attribute(self.payload.get(header..)?, kind)
    }
}

fn attributes(bytes: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    NlasIterator::new(bytes).into_iter().flatten().map(|each| (each.kind_bare(), each.value()))
}

fn attribute(bytes: &[u8], kind: u16) -> Option<&[u8]> {
    attributes(bytes).find_map(|(other, value)| (other == kind).then_some(value))
}

fn array_at<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}

fn native_at(bytes: &[u8], offset: usize) -> Option<u32> {
    array_at(bytes, offset).map(u32::from_ne_bytes)
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim_end_matches('\0').into()
}

/// A socket to one of the kernel's subsystems, in the namespace of the thread that opened it.
#[derive(Debug)]
pub(super) struct Socket {
    inner: netlink_sys::Socket,
    port: u32,
    protocol: isize,
    datagram: Vec<u8>,
}

impl Socket {
    /// For interfaces, routes and queues.
    pub(super) fn routing() -> Result<Self, Error> {
        Self::open(NETLINK_ROUTE)
    }

    pub(super) fn nftables() -> Result<Self, Error> {
        Self::open(NETLINK_NETFILTER)
    }

    fn open(protocol: isize) -> Result<Self, Error> {
        let open = || {
            let mut inner = netlink_sys::Socket::new(protocol)?;
            let port = inner.bind_auto()?.port_number();
            inner.set_non_blocking(true)?;
            inner.set_cap_ack(true)?;
            inner.set_ext_ack(true)?;
            // Without the right to these, all but very large batches still work.
            let _ = setsockopt(&inner, sockopt::SndBufForce, &BUFFER);
            let _ = setsockopt(&inner, sockopt::RcvBufForce, &(BUFFER / 64));
            Ok(Self { inner, port, protocol, datagram: Vec::with_capacity(DATAGRAM) })
        };
        open().map_err(|cause| failure(protocol, &cause, None))
    }

    /// A socket that is told of the changes in these `groups`, except those that this one makes.
    pub(super) fn listener(&self, groups: &[u32]) -> Result<Self, Error> {
        let listener = Self::open(self.protocol)?;
        // Classic BPF: load the header's port, which it reads as big-endian, and drop our own.
        let filter = [
            SockFilter::new(0x20, 0, 0, 12),
            SockFilter::new(0x15, 0, 1, self.port.to_be()),
            SockFilter::new(0x06, 0, 0, 0),
            SockFilter::new(0x06, 0, 0, u32::MAX),
        ];
        SockRef::from(&listener.inner)
            .attach_filter(&filter)
            .and_then(|()| groups.iter().try_for_each(|&g| listener.inner.add_membership(g)))
            .map_err(|cause| failure(self.protocol, &cause, None))?;
        Ok(listener)
    }

    /// Sends requests, and returns the answers or the first refusal. The kernel carries them out
    /// before the call to send returns, so there is nothing to wait for.
    pub(super) fn run(&mut self, requests: &Requests) -> Result<Vec<Message>, Error> {
        if requests.count == 0 {
            return Ok(Vec::new());
        }
        let sent = self.inner.send(&requests.bytes, 0);
        let mut answers =
            sent.and_then(|_| self.receive()).map_err(|e| failure(self.protocol, &e, None))?;
        for answer in answers.iter().filter(|answer| answer.kind == ERROR) {
            let Ok(error) = ErrorBuffer::new(&*answer.payload, answer.flags) else { continue };
            let errno = Errno::from_raw(error.code().saturating_abs());
            let harmless = requests.harmless.get(&answer.sequence).copied().unwrap_or_default();
            if error.code() != 0 && !harmless.contains(&errno) {
                let detail = error.extended_ack().ok().and_then(|all| attribute(all, ERROR_TEXT));
                return Err(failure(self.protocol, &errno.into(), detail.map(text)));
            }
        }
        answers.retain(|answer| ![ERROR, DONE].contains(&answer.kind));
        Ok(answers)
    }

    /// Takes all that is waiting. It fails if more came than the socket could hold.
    pub(super) fn receive(&mut self) -> io::Result<Vec<Message>> {
        let (mut messages, mut overflow) = (Vec::new(), None);
        loop {
            self.datagram.clear();
            match self.inner.recv(&mut self.datagram, 0) {
                Ok(_) => split(&self.datagram, &mut messages),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                Err(error) if error.raw_os_error() == Some(Errno::ENOBUFS as i32) => {
                    overflow = Some(error);
                }
                Err(error) => return Err(error),
            }
        }
        overflow.map_or(Ok(messages), Err)
    }
}

fn split(mut datagram: &[u8], messages: &mut Vec<Message>) {
    while let Ok(header) = NetlinkBuffer::new(datagram) {
        messages.push(Message {
            kind: header.message_type(),
            flags: header.flags(),
            sequence: header.sequence_number(),
            port: header.port_number(),
            payload: header.payload().to_vec(),
        });
        let length = (header.length() as usize).next_multiple_of(4).max(HEADER_LENGTH);
        datagram = datagram.get(length..).unwrap_or_default();
    }
}

fn failure(protocol: isize, cause: &io::Error, detail: Option<String>) -> Error {
    let tool = if protocol == NETLINK_ROUTE { "rtnetlink" } else { "nftables" };
    let message = detail.map_or_else(|| cause.to_string(), |detail| format!("{cause}: {detail}"));
    if cause.kind() == io::ErrorKind::PermissionDenied {
        Error::Forbidden { tool, message }
    } else {
        Error::Rejected { tool, message }
    }
}
