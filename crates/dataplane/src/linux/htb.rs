//! Policers and link queues, as `tc` commands for HTB.
//!
//! The kernel counts whole IPv6 packets, while people state what their program sends. So every
//! rate, of a reservation and of a link alike, gets the same allowance for headers: flows that
//! fit a link on paper then fit it in the kernel too.

use std::fmt;
use std::time::Duration;

use flowlane_model::{Bandwidth, Classes, Link, LinkId};

use super::device::{MTU, POLICER_IN, link_interface};

/// The packets that may wait at one policer.
pub(super) const POLICER_QUEUE: u32 = 100;
/// What a flow may send at once after a pause, as time at its reserved rate.
pub(super) const FLOW_BURST: Duration = Duration::from_millis(100);
/// A link's class for reserved traffic. With several class types, their queues lie within it.
const RESERVED: ClassId = ClassId(0x10);
/// A link's class for everything else.
pub(super) const BEST_EFFORT: ClassId = ClassId(0x20);
/// A packet with this priority bypasses all of HTB's classes.
pub(super) const UNQUEUED: ClassId = ClassId(0);

/// Covers the 48 bytes of IPv6 and UDP headers on a payload of 960 bytes or more.
const HEADER_PERCENT: u64 = 5;
/// Below this, `tc` cannot express a burst of two packets.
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
/// The Ethernet header is an artefact of the tunnel, so it is not counted.
const COUNT_IP_ONLY: &str = "stab overhead -14";

/// The id of an HTB class, which a packet selects through its priority.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ClassId(pub(super) u16);

impl fmt::Display for ClassId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "1:{:x}", self.0)
    }
}

fn kernel_bps(rate: Bandwidth) -> u64 {
    (rate.bps().saturating_mul(100 + HEADER_PERCENT) / 100).max(MIN_BPS)
}

/// The bytes that pass in `span` at `rate`, up to the most that `tc` takes.
pub(super) fn bytes_in(span: Duration, rate: Bandwidth) -> u64 {
    (u128::from(kernel_bps(rate)) * span.as_micros() / 8_000_000).min(1 << 30) as u64
}

/// The parameters of a class with an `assured` rate and burst, which may borrow up to a `ceiling`.
fn borrowing(assured: (Bandwidth, u64), ceiling: (Bandwidth, u64)) -> String {
    let [(rate, burst), (ceil, cburst)] =
        [assured, ceiling].map(|(rate, burst)| (kernel_bps(rate), burst + 2 * MTU));
    format!("htb rate {rate}bit ceil {ceil}bit burst {burst} cburst {cburst} quantum {MTU}")
}

/// The parameters of a class that never borrows.
fn fixed(rate: Bandwidth, burst: u64) -> String {
    borrowing((rate, burst), (rate, burst))
}

pub(super) fn policer_root() -> String {
    format!("qdisc add dev {POLICER_IN} root handle 1: {COUNT_IP_ONLY} htb\n")
}

/// HTB stands in for nftables' own `limit`, whose bucket always holds a whole second of traffic.
pub(super) fn set_policer(id: ClassId, rate: Bandwidth) -> String {
    let limits = fixed(rate, bytes_in(FLOW_BURST, rate));
    format!("class replace dev {POLICER_IN} parent 1: classid {id} {limits}\n")
}

pub(super) fn delete_policer(id: ClassId) -> String {
    format!("class delete dev {POLICER_IN} classid {id}\n")
}

/// The queue of a class type on every link.
pub(super) fn class_queue(classes: &Classes, number: u8) -> ClassId {
    if classes.types().len() == 1 { RESERVED } else { ClassId(RESERVED.0 + 1 + u16::from(number)) }
}

/// The queues of a link. A later class type goes before an earlier one, and best effort gets
/// whatever they leave of the capacity.
pub(super) fn link_queues(id: LinkId, link: &Link, classes: &Classes, has_netem: bool) -> String {
    let Some(capacity) = link.capacity else { return String::new() };
    let device = link_interface(id);
    let burst = bytes_in(LINK_BURST, capacity);
    let whole = fixed(capacity, burst);
    let rest = borrowing((Bandwidth::ZERO, 0), (capacity, burst));
    let queue = |class: ClassId, span: Duration| {
        let queue = leaf_queue(capacity, span, link.delay.filter(|_| has_netem));
        format!("qdisc add dev {device} parent {class} {queue}\n")
    };
    let reserved = (0..).zip((0..classes.types().len()).rev()).map(|(number, priority)| {
        let class = class_queue(classes, number);
        let within = format!("class add dev {device} parent {RESERVED} classid {class} {rest}");
        let within = (class != RESERVED).then(|| format!("{within} prio {priority}\n"));
        within.unwrap_or_default() + &queue(class, RESERVED_QUEUE)
    });
    [
        format!("qdisc add dev {device} root handle 1: {COUNT_IP_ONLY} htb default 20\n"),
        format!("class add dev {device} parent 1: classid 1:1 {whole}\n"),
        set_reserved_rate(id, link, capacity),
        format!("class add dev {device} parent 1:1 classid {BEST_EFFORT} {rest} prio 1\n"),
        reserved.collect(),
        queue(BEST_EFFORT, BEST_EFFORT_QUEUE),
    ]
    .concat()
}

/// Lets a link carry `rate` of reserved traffic, and never more than its capacity.
pub(super) fn set_reserved_rate(id: LinkId, link: &Link, rate: Bandwidth) -> String {
    let Some(capacity) = link.capacity else { return String::new() };
    let rate = rate.max(MIN_RESERVED_RATE).min(capacity);
    let burst = bytes_in(LINK_BURST, capacity).min(bytes_in(FLOW_BURST, rate));
    let (device, limits) = (link_interface(id), fixed(rate, burst));
    format!("class replace dev {device} parent 1:1 classid {RESERVED} {limits} prio 0\n")
}

fn leaf_queue(capacity: Bandwidth, span: Duration, delay: Option<Duration>) -> String {
    let bytes = |span: Duration| bytes_in(span, capacity) + 16 * MTU;
    match delay.filter(|delay| !delay.is_zero()) {
        // netem counts packets, those in flight included; 500 bytes is a mean size on the safe side.
        Some(delay) => {
            format!("netem delay {}us limit {}", delay.as_micros(), bytes(span + delay) / 500)
        }
        None => format!("bfifo limit {}", bytes(span)),
    }
}
