//! Queues: HTB and its classes, each with a `tbf` that holds its packets.
//!
//! The `tbf` limits no rate. It is there because it cuts an offloaded batch of segments that is
//! longer than its burst into packets, and bounds its queue in bytes.

use std::collections::BTreeMap;

use netlink_packet_core::{NLM_F_CREATE, NLM_F_DUMP, NLM_F_ECHO, NLM_F_REPLACE};
use nix::errno::Errno;

use super::{Message, Requests, Socket, array_at, attribute, native_at};
use crate::counters::Counters;
use crate::error::Error;

const NEW_QDISC: u16 = 36;
const DELETE_QDISC: u16 = 37;
const GET_QDISC: u16 = 38;
const NEW_CLASS: u16 = 40;
const DELETE_CLASS: u16 = 41;
const GET_CLASS: u16 = 42;
const HEADER_LENGTH: usize = 20;
const KIND: u16 = 1;
const OPTIONS: u16 = 2;
const STATISTICS: u16 = 7;
const SIZE_TABLE: u16 = 8;
const NO_PARENT: u32 = u32::MAX;
const ETHERNET_HEADER: i32 = 14;
const NANOSECONDS_PER_TICK: u128 = 64;
/// In bytes per second. A `tbf` at this rate never waits.
const UNLIMITED: u64 = 1 << 50;

/// The minor number of a class of the root HTB, whose handle is `1:`. 0 is the root itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::linux) struct ClassId(pub(in crate::linux) u16);

impl ClassId {
    pub(in crate::linux) const ROOT: Self = Self(0);

    /// The priority by which a packet selects the class.
    pub(in crate::linux) fn handle(self) -> u32 {
        1 << 16 | u32::from(self.0)
    }

    /// The major number of its queue's handle.
    pub(in crate::linux) fn queue(self) -> u16 {
        self.0 + 1
    }
}

impl std::fmt::Display for ClassId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "1:{:x}", self.0)
    }
}

/// A token bucket.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::linux) struct Bucket {
    pub(in crate::linux) bits_per_second: u64,
    pub(in crate::linux) burst_bytes: u64,
    /// What each packet costs beyond its IP length.
    pub(in crate::linux) overhead: u16,
    /// The least that a packet costs.
    pub(in crate::linux) smallest: u16,
}

impl Bucket {
    fn bytes_per_second(self) -> u64 {
        self.bits_per_second.div_ceil(8).max(1)
    }

    /// `struct tc_ratespec`, for Ethernet.
    fn rate(self) -> Vec<u8> {
        let rate = u32::try_from(self.bytes_per_second()).unwrap_or(u32::MAX).to_ne_bytes();
        let sizes = [self.overhead, 0, self.smallest].map(u16::to_ne_bytes);
        [&[0, 1], sizes.as_flattened(), &rate].concat()
    }

    fn burst_ticks(self) -> u32 {
        let nanoseconds =
            u128::from(self.burst_bytes) * 1_000_000_000 / u128::from(self.bytes_per_second());
        u32::try_from(nanoseconds / NANOSECONDS_PER_TICK).unwrap_or(u32::MAX)
    }
}

/// An HTB class.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::linux) struct Class {
    pub(in crate::linux) id: ClassId,
    pub(in crate::linux) parent: ClassId,
    /// What it may send without asking its parent.
    pub(in crate::linux) assured: Bucket,
    /// What it may send in all.
    pub(in crate::linux) ceiling: Bucket,
    /// The lowest goes first.
    pub(in crate::linux) priority: u32,
    /// A class that has others within it has none.
    pub(in crate::linux) queue: Option<Queue>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::linux) struct Queue {
    /// The longest batch of segments that stays whole, in bytes.
    pub(in crate::linux) batch: u32,
    /// The bytes that may wait.
    pub(in crate::linux) limit: u32,
}

/// `struct tcmsg`.
fn header(interface: u32, handle: u32, parent: u32) -> Vec<u8> {
    [0, interface, handle, parent, 0].map(u32::to_ne_bytes).concat()
}

impl Requests {
    /// Replaces all of an interface's queues by an HTB with no classes. A packet that selects no
    /// class goes to `default`, or leaves at once if that is the root. `sizes` gives what a packet
    /// counts for, by its IP length; the last entry is for each `sizes.len()` bytes of a batch.
    pub(in crate::linux) fn reset_root(&mut self, interface: u32, default: ClassId, sizes: &[u16]) {
        self.push(DELETE_QDISC, 0, &header(interface, 0, NO_PARENT), |_| {});
        self.allow(&[Errno::ENOENT, Errno::EINVAL]);
        let root = header(interface, ClassId::ROOT.handle(), NO_PARENT);
        self.push(NEW_QDISC, NLM_F_CREATE | NLM_F_REPLACE, &root, |out| {
            // `struct tc_htb_glob` and `struct tc_sizespec`.
            let htb = [3, 10, default.0.into(), 0, 0].map(u32::to_ne_bytes);
            let table = [0, -ETHERNET_HEADER, 1, 0, 0, sizes.len() as i32].map(i32::to_ne_bytes);
            let sizes: Vec<u8> = sizes.iter().flat_map(|size| size.to_ne_bytes()).collect();
            out.text(KIND, "htb").nested(OPTIONS, |out| _ = out.bytes(2, htb.as_flattened()));
            out.nested(SIZE_TABLE, |out| _ = out.bytes(1, table.as_flattened()).bytes(2, &sizes));
        });
    }

    /// Makes or changes a class and its queue. A change keeps their packets and counters.
    pub(in crate::linux) fn put_class(&mut self, interface: u32, class: &Class) {
        const QUANTUM: u32 = 1500;
        let Class { id, assured, ceiling, .. } = *class;
        let place = header(interface, id.handle(), class.parent.handle());
        self.push(NEW_CLASS, NLM_F_CREATE, &place, |out| {
            let rest = [assured.burst_ticks(), ceiling.burst_ticks(), QUANTUM, 0, class.priority];
            let options = [assured.rate(), ceiling.rate(), rest.map(u32::to_ne_bytes).concat()];
            out.text(KIND, "htb").nested(OPTIONS, |out| {
                out.bytes(1, &options.concat());
                out.bytes(6, &assured.bytes_per_second().to_ne_bytes());
                out.bytes(7, &ceiling.bytes_per_second().to_ne_bytes());
            });
        });
        let Some(queue) = class.queue else { return };
        let place = header(interface, u32::from(id.queue()) << 16, id.handle());
        self.push(NEW_QDISC, NLM_F_CREATE | NLM_F_REPLACE, &place, |out| {
            let open =
                Bucket { bits_per_second: 8 * UNLIMITED, burst_bytes: 0, overhead: 0, smallest: 0 };
            let rest = [0, 0, 0, queue.limit, 0, 0].map(u32::to_ne_bytes).concat();
            out.text(KIND, "tbf").nested(OPTIONS, |out| {
                out.bytes(1, &[open.rate(), rest].concat());
                out.bytes(4, &UNLIMITED.to_ne_bytes()).native(6, queue.batch);
            });
        });
    }

    pub(in crate::linux) fn delete_class(&mut self, interface: u32, id: ClassId) {
        self.push(DELETE_CLASS, 0, &header(interface, id.handle(), 0), |_| {});
        self.allow(&[Errno::ENOENT]);
    }
}

/// The classes of an interface's root HTB, with what each has sent.
pub(in crate::linux) fn classes(
    socket: &mut Socket,
    interface: u32,
) -> Result<BTreeMap<ClassId, Counters>, Error> {
    let mut requests = Requests::default();
    requests.push(GET_CLASS, NLM_F_DUMP, &header(interface, 0, ClassId::ROOT.handle()), |_| {});
    let class = |answer: &Message| {
        let handle = native_at(&answer.payload, 8).filter(|handle| handle >> 16 == 1)?;
        let is_htb = answer.attribute(HEADER_LENGTH, KIND) == Some(b"htb\0");
        is_htb.then_some((ClassId(handle as u16), counters(answer)?))
    };
    Ok(socket.run(&requests)?.iter().filter_map(class).collect())
}

/// What has met the queue of a class, or all the queues of the root.
pub(in crate::linux) fn queue_counters(
    socket: &mut Socket,
    interface: u32,
    class: ClassId,
) -> Result<Counters, Error> {
    let mut requests = Requests::default();
    let place = header(interface, u32::from(class.queue()) << 16, 0);
    requests.push(GET_QDISC, NLM_F_ECHO, &place, |_| {});
    Ok(socket.run(&requests)?.first().and_then(counters).unwrap_or_default())
}

fn counters(answer: &Message) -> Option<Counters> {
    let all = answer.attribute(HEADER_LENGTH, STATISTICS)?;
    let (basic, queue) = (attribute(all, 1)?, attribute(all, 3)?);
    // A count that has outgrown 32 bits has an attribute of its own.
    let wide = attribute(all, 8).and_then(|wide| array_at(wide, 0)).map(u64::from_ne_bytes);
    Some(Counters {
        passed_packets: wide.unwrap_or(native_at(basic, 8)?.into()),
        passed_bytes: u64::from_ne_bytes(array_at(basic, 0)?),
        dropped_packets: native_at(queue, 8)?.into(),
    })
}

/// The interface whose queues a notification is about, if it is about queues.
pub(super) fn changed_interface(message: &Message) -> Option<u32> {
    native_at(&message.payload, 4).filter(|_| (NEW_QDISC..=DELETE_CLASS).contains(&message.kind))
}
