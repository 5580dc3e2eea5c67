//! The rates and lengths of policers and of the queues of links.
//!
//! A link counts all that its wire carries. A policer counts as its [`Accounting`] says.

use std::time::Duration;

use flowlane_model::{Accounting, Bandwidth, Classes, Link, PROBE_PERCENT};

use super::device::MTU;
use super::netlink::tc::{Bucket, Class, ClassId, Queue};
use super::probe::ROUND_BITS;

/// What a flow may send at once after a pause, as time at its reserved rate.
pub(super) const FLOW_BURST: Duration = Duration::from_millis(100);
/// A link's class for reserved traffic. With several class types, their queues lie within it.
pub(super) const RESERVED: ClassId = ClassId(0x10);
/// A link's class for everything else.
pub(super) const BEST_EFFORT: ClassId = ClassId(0x20);
pub(super) const PROBES: ClassId = ClassId(0x30);
/// The most segments that the kernel puts in one batch.
pub(super) const LARGEST_BATCH: u32 = 64;

const WHOLE_LINK: ClassId = ClassId(1);
/// What may wait at a policer, as time at its rate. A slow one gets up to the longer time to make
/// room for [`TCP_QUEUE`], and always holds one packet.
const POLICER_QUEUE: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(280)];
/// Three full packets and a small one. With fewer, BBR stalls and gets four fifths of its rate.
const TCP_QUEUE: u32 = 4700;
/// The longest batch of segments that passes a policer whole, and that crosses a link whole.
const POLICER_BATCH: Duration = Duration::from_millis(10);
const LINK_BATCH: Duration = Duration::from_millis(1);
/// The most that one segment counts for.
const SEGMENT: u32 = 1700;
/// The data in a full TCP segment over IPv6, with timestamps.
const SEGMENT_DATA: u32 = MTU - 72;
/// An Ethernet frame takes at least this much of a wire.
const SMALLEST_FRAME: u16 = 84;
/// Below this, HTB cannot hold a burst of two packets.
const MIN_BPS: u64 = 1000;
/// The lowest rate of a peering's reserved class. Packets still in flight when its last flow ends
/// put the class in debt at its new rate, and the next flow waits until that is paid off. At this
/// rate the wait is a tenth of a second for each packet.
const MIN_RESERVED_RATE: Bandwidth = Bandwidth::from_bps(120_000);
/// Lets a link keep its speed when the kernel's timers run late.
const LINK_BURST: Duration = Duration::from_millis(10);
/// Holds the bursts of all the flows that a link can carry, more than twice over.
const RESERVED_QUEUE: Duration = Duration::from_millis(250);
const BEST_EFFORT_QUEUE: Duration = Duration::from_millis(50);

/// The bytes that pass in `span` at `rate`, up to a gigabyte.
fn bytes_in(span: Duration, rate: Bandwidth) -> u32 {
    (u128::from(rate.bps().max(MIN_BPS)) * span.as_micros() / 8_000_000).min(1 << 30) as u32
}

/// The bytes that a reservation may send in [`FLOW_BURST`]. Only eight significant bits are kept,
/// which bounds the number of chains that hold such a quota.
pub(super) fn burst_quota(rate: Bandwidth, accounting: Accounting) -> u32 {
    let bytes = bytes_in(FLOW_BURST, accounting.allowance(rate));
    let dropped_bits = (u32::BITS - bytes.leading_zeros()).saturating_sub(8);
    bytes >> dropped_bits << dropped_bits
}

fn bucket(rate: Bandwidth, burst: u32, overhead: u16) -> Bucket {
    let burst_bytes = u64::from(burst + 2 * (MTU + u32::from(overhead)));
    Bucket { bits_per_second: rate.bps().max(MIN_BPS), burst_bytes, overhead, smallest: 0 }
}

fn percent(rate: Bandwidth, part: u64) -> Bandwidth {
    Bandwidth::from_bps(rate.bps().saturating_mul(part) / 100)
}

/// What a packet counts for, by its IP length. Nothing but a batch is longer than the MTU. The last
/// entry is for those, and adds the headers and the `overhead` that each full segment will have.
pub(super) fn size_table(overhead: u16) -> Vec<u16> {
    let batched = ((MTU + 2) * (MTU + u32::from(overhead))).div_ceil(SEGMENT_DATA);
    (0..=MTU).chain([batched]).map(|size| size as u16).collect()
}

/// How many segments may cross a link of this capacity as one batch.
pub(super) fn batch_segments(capacity: Option<Bandwidth>) -> u32 {
    let segments = |capacity| bytes_in(LINK_BATCH, capacity) / SEGMENT;
    capacity.map_or(LARGEST_BATCH, segments).clamp(1, LARGEST_BATCH)
}

/// HTB stands in for nftables' own `limit`, whose bucket always holds a whole second of traffic.
pub(super) fn policer(id: ClassId, rate: Bandwidth, accounting: Accounting) -> Class {
    let rate = accounting.allowance(rate);
    let bucket = bucket(rate, bytes_in(FLOW_BURST, rate), accounting.overhead());
    let [usual, longest] = POLICER_QUEUE.map(|span| bytes_in(span, rate));
    let queue = Queue {
        batch: bytes_in(POLICER_BATCH, rate).clamp(SEGMENT, LARGEST_BATCH * SEGMENT),
        limit: TCP_QUEUE.clamp(usual, longest).max(SEGMENT),
    };
    let (parent, queue) = (ClassId::ROOT, Some(queue));
    Class { id, parent, assured: bucket, ceiling: bucket, priority: 0, queue }
}

/// The queue of a class type on every link.
pub(super) fn class_queue(classes: &Classes, number: u8) -> ClassId {
    if classes.types().len() == 1 { RESERVED } else { ClassId(RESERVED.0 + 1 + u16::from(number)) }
}

/// A link that has a capacity, and so has queues.
#[derive(Debug, Clone, Copy)]
pub(super) struct Shaped<'a> {
    pub(super) link: &'a Link,
    pub(super) capacity: Bandwidth,
    /// What its wire adds to each IP packet.
    pub(super) overhead: u16,
    pub(super) classes: &'a Classes,
    pub(super) accounting: Accounting,
    pub(super) probe_interval: Option<Duration>,
}

impl Shaped<'_> {
    /// Its classes, parents first. Probes and reserved traffic go first, a later class type before
    /// an earlier one, and best effort gets what they leave. A peering holds reserved traffic to
    /// the `aggregate` that is reserved on it.
    pub(super) fn classes(&self, aggregate: Option<Bandwidth>) -> Vec<Class> {
        let nothing = self.on_wire(Bandwidth::ZERO);
        let needed =
            |every: Duration| Bandwidth::from_bps((ROUND_BITS as f64 / every.as_secs_f64()) as u64);
        let usual = percent(self.capacity, PROBE_PERCENT);
        let probes =
            self.on_wire(self.probe_interval.map_or(usual, needed).clamp(usual, self.capacity));
        let whole = self.on_wire(self.capacity);
        let class = |id, parent, assured, priority, span: Option<Duration>| {
            let queue = span.map(|span| self.queue(span));
            Class { id, parent, assured, ceiling: whole, priority, queue }
        };
        let count = self.classes.types().len() as u8;
        let types = (0..count).filter(|_| count > 1).map(|number| {
            let (id, priority) = (class_queue(self.classes, number), count - 1 - number);
            class(id, RESERVED, nothing, priority.into(), Some(RESERVED_QUEUE))
        });
        let outer = [
            class(WHOLE_LINK, ClassId::ROOT, whole, 0, None),
            self.reserved(aggregate),
            class(PROBES, WHOLE_LINK, probes, 0, Some(BEST_EFFORT_QUEUE)),
            class(BEST_EFFORT, WHOLE_LINK, nothing, 1, Some(BEST_EFFORT_QUEUE)),
        ];
        outer.into_iter().chain(types).collect()
    }

    /// The class of all reserved traffic.
    pub(super) fn reserved(&self, aggregate: Option<Bandwidth>) -> Class {
        let ceiling = aggregate.map_or(self.on_wire(self.capacity), |aggregate| {
            let mut rate = self.accounting.allowance(aggregate.max(MIN_RESERVED_RATE));
            if batch_segments(Some(self.capacity)) > 1 {
                // The size table counts the link's overhead on batches here too.
                rate += percent(rate, (100 * u64::from(self.overhead)).div_ceil(MTU.into()));
            }
            let burst = bytes_in(LINK_BURST, self.capacity).min(bytes_in(FLOW_BURST, rate));
            bucket(rate, burst, self.accounting.overhead())
        });
        Class {
            id: RESERVED,
            parent: WHOLE_LINK,
            assured: self.on_wire(percent(self.capacity, 100 - PROBE_PERCENT)),
            ceiling,
            priority: 0,
            queue: (self.classes.types().len() == 1).then(|| self.queue(RESERVED_QUEUE)),
        }
    }

    /// The `tc` commands that hold the packets in each queue for the link's delay, if it has one.
    pub(super) fn netem(&self, device: &str) -> String {
        let Some(delay) = self.link.delay.filter(|delay| !delay.is_zero()) else {
            return String::new();
        };
        let command = |class: Class| {
            // netem counts packets, those in flight too; 500 bytes is a mean size on the safe side.
            let limit = (class.queue?.limit + bytes_in(delay, self.capacity)) / 500;
            let (parent, delay) = (class.id.queue(), delay.as_micros());
            let netem = format!("netem delay {delay}us limit {limit}");
            Some(format!("qdisc replace dev {device} parent {parent:x}:1 {netem}\n"))
        };
        self.classes(None).into_iter().filter_map(command).collect()
    }

    fn on_wire(&self, rate: Bandwidth) -> Bucket {
        Bucket {
            smallest: SMALLEST_FRAME,
            ..bucket(rate, bytes_in(LINK_BURST, rate), self.overhead)
        }
    }

    fn queue(&self, span: Duration) -> Queue {
        let batch = batch_segments(Some(self.capacity)) * SEGMENT;
        Queue { batch, limit: bytes_in(span, self.capacity) + 16 * MTU }
    }
}
