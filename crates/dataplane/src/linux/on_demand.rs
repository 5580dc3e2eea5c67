//! Policers that get their queue only when their first packet comes.
//!
//! For each HTB class that is added or deleted, Linux walks a list of all the classes on the machine.
//! At 30,000 that takes 3 ms. So only the first shard's policers get their class at once. Until one
//! of the others has it, nftables holds its packets to the same rate and burst, and drops the rest.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{Accounting, Bandwidth};

use super::device::MTU;
use super::mark::POLICER_MASK;
use super::netlink::Socket;
use super::netlink::nftables::{Table, Transaction, Value};
use super::netlink::rule::{Statement, Verdict};
use super::objects::{Key, Objects, Shared};
use super::policers::PolicerId;
use super::queues::{FLOW_BURST, burst_quota};
use crate::counters::Counters;
use crate::error::Error;

const QUEUED: (Table, &str) = (Table::Inet, "queued");
/// The sets that count the packets of policers without a queue, by their marks.
const OFFERED: &str = "offered";
const ADMITTED: &str = "admitted";
/// The most queues that are made at a time, so that batches get their turn.
const MOST_AT_ONCE: usize = 128;

fn is_on_demand(id: PolicerId) -> bool {
    id.shard() > 0
}

/// The element that gives a policer its rate while it has no queue.
pub(super) fn render(id: PolicerId, rate: Bandwidth, accounting: Accounting, out: &mut Objects) {
    if is_on_demand(id) {
        let quota = burst_quota(rate, accounting);
        out.shared.insert(Shared::Rate(quota));
        out.add(Table::Inet, "rates", Key::number(id.0), Value::number(quota));
    }
}

/// The chain for all the policers whose burst is `quota`. nftables' `limit` keeps the rate, but its
/// bucket holds a whole second, so a quota for each short window of time keeps the burst.
pub(super) fn render_rate_chain(quota: u32, out: &mut Objects) {
    let bytes_per_second = u64::from(quota) * 1000 / FLOW_BURST.as_millis() as u64;
    let admit = vec![
        Statement::WithinQuota(quota + 2 * MTU),
        Statement::WithinRate { bytes_per_second, extra_burst: 2 * MTU },
        Statement::Then(Verdict::Goto("admit".into())),
    ];
    let rules = vec![admit, vec![Statement::Then(Verdict::Drop)]];
    out.add_goto((Table::Inet, "rate_chains"), Key::number(quota), &format!("rate_{quota}"), rules);
}

/// Which of those policers have a queue.
#[derive(Debug, Default)]
pub(super) struct OnDemand {
    /// The rate of each that has none.
    waiting: BTreeMap<PolicerId, Bandwidth>,
    /// What each of the others had counted before it got one.
    queued: BTreeMap<PolicerId, Counters>,
    /// All the packets that were dropped so, which no queue has counted.
    pub(super) dropped_packets: u64,
}

impl OnDemand {
    /// Starts again from a kernel in which these policers have queues, and whose sets `rules` empties.
    pub(super) fn reset(
        &mut self,
        with_queue: impl Iterator<Item = PolicerId>,
        rules: &mut Transaction,
    ) {
        let earlier = |id| (id, self.queued.get(&id).copied().unwrap_or_default());
        self.queued = with_queue.filter(|&id| is_on_demand(id)).map(earlier).collect();
        self.waiting.clear();
        add_queued(self.queued.keys().copied(), rules);
    }

    /// Takes in a policer's rate, and returns whether it needs its queue set now.
    pub(super) fn put(&mut self, id: PolicerId, rate: Bandwidth) -> bool {
        let waits = is_on_demand(id) && !self.queued.contains_key(&id);
        self.waiting.extend(waits.then_some((id, rate)));
        !waits
    }

    /// Forgets a policer, and returns whether it has a queue to delete.
    pub(super) fn remove(&mut self, id: PolicerId, rules: &mut Transaction) -> bool {
        if self.queued.remove(&id).is_some() {
            rules.delete_elements(QUEUED, &[Key::number(id.0).0]);
        }
        self.waiting.remove(&id).is_none()
    }

    /// Has `make_queues` give a queue to policers that have seen packets, and switches them to it.
    pub(super) fn serve(
        &mut self,
        socket: &mut Socket,
        make_queues: impl FnOnce(&BTreeMap<PolicerId, Bandwidth>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let offered = counted(socket, OFFERED)?;
        let ids: BTreeSet<PolicerId> = offered.iter().take(MOST_AT_ONCE).map(|c| c.id).collect();
        if ids.is_empty() {
            return Ok(());
        }
        let due = ids.iter().filter_map(|id| self.waiting.remove_entry(id)).collect();
        make_queues(&due)?;
        let mut switch = Transaction::new();
        add_queued(due.keys().copied(), &mut switch);
        switch.commit(socket)?;
        self.queued.extend(due.into_keys().map(|id| (id, Counters::default())));

        let mut forget = Transaction::new();
        for (id, counters) in totals(socket, &ids, &mut forget)? {
            self.dropped_packets += counters.dropped_packets;
            self.queued.entry(id).and_modify(|earlier| *earlier += counters);
        }
        forget.commit(socket)
    }

    /// What a policer has counted without a queue, and whether it has one now.
    pub(super) fn counters(
        &self,
        socket: &mut Socket,
        id: PolicerId,
    ) -> Result<(Counters, bool), Error> {
        if !self.waiting.contains_key(&id) {
            return Ok((self.queued.get(&id).copied().unwrap_or_default(), true));
        }
        let mut totals = totals(socket, &[id].into(), &mut Transaction::new())?;
        Ok((totals.remove(&id).unwrap_or_default(), false))
    }
}

fn add_queued(ids: impl Iterator<Item = PolicerId>, rules: &mut Transaction) {
    rules
        .add_elements(QUEUED, &Vec::from_iter(ids.map(|id| (Key::number(id.0).0, Value::Nothing))));
}

/// An element of a set that counts.
struct Counted {
    id: PolicerId,
    key: Vec<u8>,
    packets: u64,
    bytes: u64,
}

fn counted(socket: &mut Socket, set: &str) -> Result<Vec<Counted>, Error> {
    let read = |(key, [packets, bytes]): (Vec<u8>, [u64; 2])| {
        let id = PolicerId(u32::from_ne_bytes(*key.first_chunk()?) & POLICER_MASK);
        Some(Counted { id, key, packets, bytes })
    };
    Ok(Table::Inet.counts(socket, set)?.into_iter().filter_map(read).collect())
}

/// What these policers have counted. `forget` gets the deletions of those counts.
fn totals(
    socket: &mut Socket,
    ids: &BTreeSet<PolicerId>,
    forget: &mut Transaction,
) -> Result<BTreeMap<PolicerId, Counters>, Error> {
    let mut totals: BTreeMap<PolicerId, Counters> = BTreeMap::new();
    // In this order, each packet that is read as admitted is read as offered too.
    for set in [ADMITTED, OFFERED] {
        for each in counted(socket, set)?.into_iter().filter(|each| ids.contains(&each.id)) {
            let total = totals.entry(each.id).or_default();
            if set == ADMITTED {
                total.passed_packets += each.packets;
                total.passed_bytes += each.bytes;
            } else {
                total.dropped_packets += each.packets;
            }
            forget.delete_elements((Table::Inet, set), &[each.key]);
        }
    }
    for total in totals.values_mut() {
        total.dropped_packets = total.dropped_packets.saturating_sub(total.passed_packets);
    }
    Ok(totals)
}
