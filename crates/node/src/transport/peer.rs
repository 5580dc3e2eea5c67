//! Keeps exactly one connection open to one peer.
//!
//! Both nodes dial, so that whichever starts last is connected at once. The one with the lower id
//! is the arbiter: it reads the other's hello first, and answers on one connection only. So two
//! dials that cross never displace each other. A connection from a later incarnation of the peer
//! replaces one from an earlier, never the reverse, which keeps a deposed broker from cutting off
//! its successor.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use flowlane_model::{Name, NodeId};
use quinn::{Connection, SendStream};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tracing::{debug, info, warn};

use super::hello::Hello;
use super::link::{CloseReason, Link, Reader};
use super::{HANDSHAKE_DEADLINE, Mesh, PeerEvent, tls};

const MIN_BACKOFF: Duration = Duration::from_millis(50);
const MAX_BACKOFF: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct Peer {
    id: NodeId,
    name: Name,
    /// Several if the peer is a broker with a standby.
    addresses: Vec<String>,
    /// Whether the peer is the arbiter, and not this node.
    is_arbiter: bool,
    hello: Hello,
    /// The connection in use, and the incarnation at its far end.
    current: watch::Sender<Option<(Arc<Link>, u64)>>,
    /// Why the last attempt failed, so that a lasting fault is logged once.
    last_failure: Mutex<Option<CloseReason>>,
}

/// A connection on which hellos have been exchanged.
pub(super) struct Session {
    link: Arc<Link>,
    writer: SendStream,
    reader: Reader,
}

impl Peer {
    pub(super) fn new(
        me: NodeId,
        id: NodeId,
        name: Name,
        addresses: Vec<String>,
        hello: Hello,
    ) -> Self {
        let (current, last_failure) = Default::default();
        Self { id, name, addresses, is_arbiter: id < me, hello, current, last_failure }
    }

    /// Sends an empty frame. One side is enough, since QUIC acknowledges it.
    pub(super) fn heartbeat(&self) {
        if let Some((link, _)) = self.current.borrow().as_ref().filter(|_| self.is_arbiter) {
            link.send_frame(|_| {});
        }
    }

    /// Dials whenever there is no connection.
    pub(super) async fn keep_connected(&self, mesh: &Mesh) {
        let mut current = self.current.subscribe();
        let mut backoff = MIN_BACKOFF;
        for attempt in 0.. {
            let _ = current.wait_for(Option::is_none).await;
            let started = Instant::now();
            let dialled = tokio::select! {
                dialled = timeout(HANDSHAKE_DEADLINE, self.dial(mesh, attempt)) => dialled,
                _ = current.wait_for(Option::is_some) => continue,
            };
            match dialled.unwrap_or(Err(CloseReason::Silence)) {
                Ok(connection) => {
                    if let Some(session) = self.handshake(connection).await {
                        self.serve(mesh, session).await;
                    }
                }
                Err(closed) => self.report_failure(closed),
            }
            let failed_fast = started.elapsed() < MAX_BACKOFF;
            backoff = if failed_fast { MAX_BACKOFF.min(backoff * 2) } else { MIN_BACKOFF };
            sleep(backoff).await;
        }
    }

    /// A name is looked up anew each time, and its addresses are tried in turn.
    async fn dial(&self, mesh: &Mesh, attempt: usize) -> Result<Connection, CloseReason> {
        let fault = |error: &dyn ToString| CloseReason::Fault(error.to_string());
        let has_ipv6 = mesh.endpoint.local_addr().is_ok_and(|own| own.is_ipv6());
        let (round, turn) = (attempt / self.addresses.len(), attempt % self.addresses.len());
        let found = tokio::net::lookup_host(&self.addresses[turn]).await.map_err(|e| fault(&e))?;
        let usable: Vec<SocketAddr> = found.filter(|at| has_ipv6 || at.is_ipv4()).collect();
        let Some(&address) = usable.get(round % usable.len().max(1)) else {
            return Err(fault(&"it has only IPv6; set `listen` under [quic] to an IPv6 address"));
        };
        let connection = match mesh.endpoint.connect(address, tls::PROTOCOL) {
            Err(quinn::ConnectError::EndpointStopping) => {
                Err(quinn::ConnectionError::LocallyClosed)?
            }
            connecting => connecting.map_err(|e| fault(&e))?.await?,
        };
        match mesh.peer_at(&connection) {
            Some(found) if found.id != self.id => {
                Err(fault(&format!("{} is there instead; correct it under [peers]", found.name)))
            }
            _ => Ok(connection),
        }
    }

    /// Exchanges hellos. If that succeeds the connection is the current one, and must be served.
    pub(super) async fn handshake(&self, connection: Connection) -> Option<Session> {
        let link = Link::new(self.id, self.name.clone(), connection);
        let exchanged = timeout(HANDSHAKE_DEADLINE, self.exchange(&link)).await;
        let session = match exchanged {
            Ok(session) => session,
            Err(_) => {
                link.fail("no greeting came in time");
                None
            }
        };
        if session.is_none() {
            self.report_failure(link.why_closed());
        }
        session
    }

    async fn exchange(&self, link: &Arc<Link>) -> Option<Session> {
        let (writer, reader) = if self.is_arbiter {
            let (mut writer, reader) = link.connection.open_bi().await.ok()?;
            let mut frame = Vec::new();
            super::frames::append(&mut frame, |buffer| self.hello.write(buffer));
            writer.write_all(&frame).await.ok()?;
            (writer, reader)
        } else {
            link.connection.accept_bi().await.ok()?
        };
        let mut session = Session { link: link.clone(), writer, reader: Reader::new(reader) };
        let theirs = loop {
            match session.reader.frames.pop() {
                Ok(None) => session.reader.fill().await?,
                Ok(Some(frame)) => break self.hello.accept(frame),
                Err(problem) => break Err(problem),
            }
        };
        let incarnation = match theirs {
            Ok(hello) => hello.incarnation,
            Err(problem) => {
                link.fail(&problem);
                return None;
            }
        };
        let chosen = self.current.send_if_modified(|current| {
            let is_second = current.as_ref().is_some_and(|(old, old_incarnation)| {
                *old_incarnation >= incarnation && old.connection.close_reason().is_none()
            });
            let chosen = self.is_arbiter || !is_second;
            if chosen {
                *current = Some((link.clone(), incarnation));
            }
            chosen
        });
        if !chosen {
            link.close("the two nodes are connected already");
            return None;
        }
        if !self.is_arbiter {
            link.send_frame(|buffer| self.hello.write(buffer));
        }
        Some(session)
    }

    /// Moves messages until the connection ends.
    pub(super) async fn serve(&self, mesh: &Mesh, session: Session) {
        let Session { link, mut writer, mut reader } = session;
        info!(peer = &*self.name, "connected");
        self.swap_last_failure(None);
        if mesh.events.send(PeerEvent::Connected(link.clone())).await.is_ok() {
            tokio::select! {
                () = link.write(&mut writer) => {}
                () = link.read(&mut reader, &mesh.events) => {}
            }
        }
        match link.why_closed() {
            CloseReason::Routine(reason) => info!(peer = &*self.name, "disconnected: {reason}"),
            CloseReason::Silence => warn!(peer = &*self.name, "disconnected: it has gone silent"),
            CloseReason::Fault(reason) => warn!(peer = &*self.name, "disconnected: {reason}"),
        }
        self.current.send_if_modified(|current| {
            current.take_if(|(current, _)| Arc::ptr_eq(current, &link)).is_some()
        });
        let _ = mesh.events.send(PeerEvent::Lost(link)).await;
    }

    fn report_failure(&self, closed: CloseReason) {
        let (peer, address) = (&*self.name, &*self.addresses.join(" "));
        let is_new = || self.swap_last_failure(Some(closed.clone())).as_ref() != Some(&closed);
        match &closed {
            CloseReason::Routine(reason) => debug!(peer, "not connected: {reason}"),
            CloseReason::Silence if is_new() => info!(peer, address, "no answer yet; still trying"),
            CloseReason::Fault(reason) if is_new() => {
                warn!(peer, address, "cannot connect: {reason}")
            }
            _ => {}
        }
    }

    fn swap_last_failure(&self, new: Option<CloseReason>) -> Option<CloseReason> {
        let mut last = self.last_failure.lock().unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(&mut last, new)
    }
}
