//! Which links carry reserved traffic.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::thread;

use flowlane_model::LinkId;
use nix::net::if_::if_nametoindex;

use super::pace::IDLE_INTERVAL;
use crate::linux::device::link_interface;
use crate::linux::netlink::{Socket, tc};
use crate::linux::queues::RESERVED;

/// For how many readings a link counts as busy after its last reserved packet.
const BUSY_READINGS: u8 = 8;

/// Reads the links' counters until it is dropped. It has a thread of its own, because a reading
/// waits for a lock that all the machine's namespaces share.
#[derive(Debug)]
pub(super) struct Traffic(Arc<[AtomicBool]>);

impl Traffic {
    pub(super) fn watch(links: Vec<LinkId>, socket: Socket) -> io::Result<Self> {
        let busy: Arc<[AtomicBool]> = links.iter().map(|_| AtomicBool::new(false)).collect();
        let shared = Arc::downgrade(&busy);
        thread::Builder::new()
            .name("traffic".into())
            .spawn(move || read(&links, socket, &shared))?;
        Ok(Self(busy))
    }

    /// Whether the link at this position has lately sent reserved packets.
    pub(super) fn is_busy(&self, position: usize) -> bool {
        self.0[position].load(Ordering::Relaxed)
    }
}

fn read(links: &[LinkId], mut socket: Socket, shared: &Weak<[AtomicBool]>) {
    let mut last = vec![(0, 0u8); links.len()];
    while let Some(busy) = shared.upgrade() {
        for ((&link, (packets, readings_left)), busy) in links.iter().zip(&mut last).zip(&*busy) {
            let now = reserved_packets(link, &mut socket).unwrap_or(0);
            *readings_left =
                if now == *packets { readings_left.saturating_sub(1) } else { BUSY_READINGS };
            *packets = now;
            busy.store(*readings_left > 0, Ordering::Relaxed);
        }
        drop(busy);
        thread::sleep(IDLE_INTERVAL);
    }
}

fn reserved_packets(link: LinkId, socket: &mut Socket) -> Option<u64> {
    let index = if_nametoindex(&*link_interface(link)).ok()?;
    Some(tc::classes(socket, index).ok()?.get(&RESERVED)?.passed_packets)
}
