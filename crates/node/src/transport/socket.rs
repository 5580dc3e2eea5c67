//! A UDP socket that can drop its datagrams, to test a partition without root or a firewall.

use std::io::{self, IoSliceMut};
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};

use quinn::udp::{RecvMeta, Transmit};
use quinn::{AsyncUdpSocket, UdpPoller};

/// Which datagrams the socket drops. Clones share the switches.
#[derive(Debug, Clone, Default)]
pub(crate) struct Isolation {
    is_total: Arc<AtomicBool>,
    deaf_to: Arc<Mutex<Vec<SocketAddr>>>,
}

impl Isolation {
    pub(crate) fn set(&self, isolated: bool) {
        self.is_total.store(isolated, Ordering::Relaxed);
    }

    pub(crate) fn is_on(&self) -> bool {
        self.is_total.load(Ordering::Relaxed)
    }

    /// Drops what comes from these addresses, in place of any named before.
    pub(crate) fn set_deaf_to(&self, senders: Vec<SocketAddr>) {
        *self.deaf_to() = senders;
    }

    fn deaf_to(&self) -> MutexGuard<'_, Vec<SocketAddr>> {
        self.deaf_to.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Debug)]
pub(super) struct Socket {
    pub(super) inner: Arc<dyn AsyncUdpSocket>,
    pub(super) isolation: Isolation,
}

impl AsyncUdpSocket for Socket {
    fn try_send(&self, transmit: &Transmit) -> io::Result<()> {
        if self.isolation.is_on() { Ok(()) } else { self.inner.try_send(transmit) }
    }

    fn poll_recv(
        &self,
        cx: &mut Context,
        buffers: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        let count = ready!(self.inner.poll_recv(cx, buffers, meta))?;
        // A socket that listens on IPv6 sees IPv4 senders at mapped addresses.
        let plain = |address: &SocketAddr| (address.ip().to_canonical(), address.port());
        for sender in self.isolation.deaf_to().iter() {
            let from_it = meta[..count].iter_mut().filter(|m| plain(&m.addr) == plain(sender));
            from_it.for_each(|datagram| datagram.len = 0);
        }
        Poll::Ready(Ok(if self.isolation.is_on() { 0 } else { count }))
    }

    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        self.inner.clone().create_io_poller()
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.inner.local_addr()
    }

    fn max_transmit_segments(&self) -> usize {
        self.inner.max_transmit_segments()
    }

    fn max_receive_segments(&self) -> usize {
        self.inner.max_receive_segments()
    }

    fn may_fragment(&self) -> bool {
        self.inner.may_fragment()
    }
}
