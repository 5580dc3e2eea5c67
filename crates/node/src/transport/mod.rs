//! QUIC between nodes: one connection to each peer, with one stream of frames each way.

mod frames;
mod hello;
mod link;
mod peer;
mod socket;
mod tls;

use std::collections::HashMap;
use std::io;
use std::net::UdpSocket;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use flowlane_model::NodeId;
use flowlane_protocol::Message;
use quinn::rustls::pki_types::CertificateDer;
use quinn::{Connection, Endpoint, Incoming};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tracing::warn;

use self::hello::Hello;
use self::link::CloseReason;
pub(crate) use self::link::Link;
use self::peer::Peer;
pub(crate) use self::socket::Isolation;
use crate::Config;
use crate::identity::Trust;

/// For the TLS handshake, and again for the exchange of hellos.
const HANDSHAKE_DEADLINE: Duration = Duration::from_secs(4);
const MAX_HANDSHAKES: usize = 1_024;
/// Batches of messages that may wait for the driver, from all peers together.
const MAX_EVENTS: usize = 64;
/// Anyone can fail a handshake, so the log takes note of that only so often.
const FAILED_HANDSHAKE_LOG_INTERVAL: Duration = Duration::from_secs(10);
/// How long a node that stops waits for its CONNECTION_CLOSE frames to leave.
const CLOSE_TIMEOUT: Duration = Duration::from_millis(100);

/// What the transport tells the driver. A link's `Connected` comes first and its `Lost` last.
#[derive(Debug)]
pub(crate) enum PeerEvent {
    Connected(Arc<Link>),
    Messages(Arc<Link>, Vec<Message>),
    Lost(Arc<Link>),
}

/// A node's UDP socket and its peers.
#[derive(Debug)]
pub(crate) struct Mesh {
    endpoint: Endpoint,
    trust: Arc<Trust>,
    peers: HashMap<NodeId, Peer>,
    events: mpsc::Sender<PeerEvent>,
    failure_logged_at: Mutex<Option<Instant>>,
}

impl Mesh {
    pub(crate) fn new(
        config: &Config,
        socket: &UdpSocket,
        incarnation: u64,
        isolation: Isolation,
    ) -> io::Result<(Arc<Self>, mpsc::Receiver<PeerEvent>)> {
        let hello = Hello::for_peers(config, incarnation);
        let peer = |(&id, address): (&NodeId, &Vec<String>)| {
            let name = config.network.node_name(id).clone();
            (id, Peer::new(config.me, id, name, address.clone(), hello(id)))
        };
        let (events, receiver) = mpsc::channel(MAX_EVENTS);
        let mesh = Self {
            endpoint: tls::endpoint(config, socket, isolation)?,
            trust: config.credentials.trust.clone(),
            peers: config.peers.iter().map(peer).collect(),
            events,
            failure_logged_at: Mutex::default(),
        };
        Ok((Arc::new(mesh), receiver))
    }

    /// Dials and accepts until it is dropped.
    pub(crate) async fn run(self: Arc<Self>) {
        let mut tasks = JoinSet::new();
        for &id in self.peers.keys() {
            let mesh = self.clone();
            tasks.spawn(async move { mesh.peers[&id].keep_connected(&mesh).await });
        }
        tasks.spawn(self.clone().heartbeat());
        let handshakes = Arc::new(Semaphore::new(MAX_HANDSHAKES));
        while let Some(incoming) = self.endpoint.accept().await {
            while tasks.try_join_next().is_some() {}
            // A forged source address cannot answer a QUIC Retry, so forgeries can take only half
            // the permits.
            let crowded = handshakes.available_permits() < MAX_HANDSHAKES / 2;
            if crowded && !incoming.remote_address_validated() {
                let _ = incoming.retry();
            } else if let Ok(permit) = handshakes.clone().try_acquire_owned() {
                tasks.spawn(self.clone().answer(incoming, permit));
            }
        }
    }

    /// Sends a heartbeat on all connections at each whole second. One timer serves them all, since
    /// waking up costs far more than a packet does.
    async fn heartbeat(self: Arc<Self>) {
        loop {
            let past = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().subsec_nanos();
            sleep(Duration::from_secs(1) - Duration::from_nanos(past.into())).await;
            self.peers.values().for_each(Peer::heartbeat);
        }
    }

    /// Tells the peers that this node is stopping, so that they need not wait for its silence.
    pub(crate) async fn close(&self) {
        self.endpoint.close(link::ROUTINE, b"this node is stopping");
        let _ = timeout(CLOSE_TIMEOUT, self.endpoint.wait_idle()).await;
    }

    async fn answer(self: Arc<Self>, incoming: Incoming, permit: OwnedSemaphorePermit) {
        let from = incoming.remote_address();
        let connection = match timeout(HANDSHAKE_DEADLINE, incoming).await {
            Ok(Ok(connection)) => connection,
            Ok(Err(error)) => {
                if let CloseReason::Fault(reason) = error.into()
                    && self.may_log_failure()
                {
                    warn!(%from, "a handshake failed: {reason}");
                }
                return;
            }
            Err(_) => return,
        };
        let Some(peer) = self.peer_at(&connection) else { return };
        let session = peer.handshake(connection).await;
        drop(permit);
        if let Some(session) = session {
            peer.serve(&self, session).await;
        }
    }

    /// The peer whose certificate the handshake has checked.
    fn peer_at(&self, connection: &Connection) -> Option<&Peer> {
        let chain = connection.peer_identity()?.downcast::<Vec<CertificateDer>>().ok()?;
        self.peers.get(&self.trust.claimant(chain.first()?).ok()?)
    }

    fn may_log_failure(&self) -> bool {
        let mut logged = self.failure_logged_at.lock().unwrap_or_else(PoisonError::into_inner);
        logged.take_if(|at| at.elapsed() > FAILED_HANDSHAKE_LOG_INTERVAL);
        let is_due = logged.is_none();
        logged.get_or_insert_with(Instant::now);
        is_due
    }
}
