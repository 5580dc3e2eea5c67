//! One open connection: the handle that the driver sends on, and the loops that move its bytes.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use flowlane_model::{Name, NodeId};
use flowlane_protocol::{Message, codec};
use quinn::{Connection, ConnectionError, RecvStream, SendStream, VarInt};
use tokio::sync::{Notify, mpsc};

use super::PeerEvent;
use super::frames::{self, IDLE_CAPACITY, Splitter};
use crate::identity::quoted;

/// A peer with this much waiting for it is cut off. The protocol repeats what matters.
const MAX_QUEUED: usize = 64 << 20;

/// About the bytes of a PATH.
const USUAL_FRAME: usize = 48;

/// The driver gets no more messages in one piece, so that it can end a batch between two pieces.
const MAX_BATCH: usize = 256;

/// QUIC's application error codes: an ordinary end, and one that an operator should look at.
pub(super) const ROUTINE: VarInt = VarInt::from_u32(0);
const FAULT: VarInt = VarInt::from_u32(1);

/// Why a connection ended, or never began.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum CloseReason {
    Routine(String),
    Silence,
    Fault(String),
}

impl From<ConnectionError> for CloseReason {
    fn from(error: ConnectionError) -> Self {
        match error {
            ConnectionError::TimedOut => Self::Silence,
            ConnectionError::Reset => Self::Routine("it has forgotten the connection".into()),
            ConnectionError::LocallyClosed => Self::Routine("this node is stopping".into()),
            ConnectionError::ApplicationClosed(close) if close.reason.is_empty() => {
                Self::Routine("it has closed the connection".into())
            }
            ConnectionError::ApplicationClosed(close) => {
                let reason =
                    format!("it says: {}", quoted(&String::from_utf8_lossy(&close.reason)));
                if close.error_code == ROUTINE {
                    Self::Routine(reason)
                } else {
                    Self::Fault(reason)
                }
            }
            // This is how a handshake ends that its dialler no longer needs (RFC 9000, 10.2.3).
            ConnectionError::ConnectionClosed(close)
                if close.error_code == quinn::TransportErrorCode::APPLICATION_ERROR =>
            {
                Self::Routine("it gave up the handshake".into())
            }
            // This is how a node that is stopping answers.
            ConnectionError::ConnectionClosed(close)
                if close.error_code == quinn::TransportErrorCode::CONNECTION_REFUSED =>
            {
                Self::Routine("it takes no connection now".into())
            }
            ConnectionError::ConnectionClosed(close) => Self::Fault(format!(
                "it says: {}",
                tls_reason(&String::from_utf8_lossy(&close.reason))
            )),
            // quinn's words for a late packet of a handshake that this side has given up.
            ConnectionError::TransportError(error) if error.reason == "authentication failed" => {
                Self::Routine("a packet came too late".into())
            }
            ConnectionError::TransportError(error) => Self::Fault(tls_reason(&error.reason)),
            other => Self::Fault(other.to_string()),
        }
    }
}

/// Without the words that rustls puts before a verifier's own.
fn tls_reason(text: &str) -> String {
    quoted(text.strip_prefix("unexpected error: ").unwrap_or(text))
}

/// A connection to an authenticated peer.
#[derive(Debug)]
pub(crate) struct Link {
    pub(crate) peer: NodeId,
    pub(crate) name: Name,
    pub(super) connection: Connection,
    queued: Mutex<Vec<u8>>,
    wake_writer: Notify,
    closed_here: OnceLock<CloseReason>,
}

impl Link {
    pub(super) fn new(peer: NodeId, name: Name, connection: Connection) -> Arc<Self> {
        let (queued, wake_writer, closed_here) = Default::default();
        Arc::new(Self { peer, name, connection, queued, wake_writer, closed_here })
    }

    /// Queues a message. All that are queued together leave in one write.
    pub(crate) fn send(&self, message: &Message) {
        self.send_frame(|buffer| codec::encode(message, buffer));
    }

    pub(super) fn send_frame(&self, body: impl FnOnce(&mut Vec<u8>)) {
        let mut queued = self.queue();
        if queued.len() > MAX_QUEUED {
            return self.fail("messages are not being read fast enough");
        }
        if queued.is_empty() {
            self.wake_writer.notify_one();
        }
        frames::append(&mut queued, body);
    }

    /// Closes the connection because of something that the peer did. Both sides log the reason.
    pub(crate) fn fail(&self, reason: &str) {
        self.end(FAULT, reason, CloseReason::Fault);
    }

    /// Closes the connection for an ordinary reason.
    pub(crate) fn close(&self, reason: &str) {
        self.end(ROUTINE, reason, CloseReason::Routine);
    }

    fn end(&self, code: VarInt, reason: &str, variant: fn(String) -> CloseReason) {
        if self.connection.close_reason().is_none() {
            self.closed_here.get_or_init(|| variant(quoted(reason)));
            self.connection.close(code, reason.as_bytes());
        }
    }

    /// Why it ended. If it has not, then its stream has, and it is closed now.
    pub(super) fn why_closed(&self) -> CloseReason {
        self.fail("the stream was ended");
        let theirs =
            || self.connection.close_reason().map_or(CloseReason::Silence, CloseReason::from);
        self.closed_here.get().cloned().unwrap_or_else(theirs)
    }

    fn queue(&self) -> MutexGuard<'_, Vec<u8>> {
        self.queued.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Writes what is queued until the stream fails.
    pub(super) async fn write(&self, stream: &mut SendStream) {
        let mut batch = Vec::new();
        loop {
            self.wake_writer.notified().await;
            std::mem::swap(&mut batch, &mut *self.queue());
            if stream.write_all(&batch).await.is_err() {
                return;
            }
            batch.clear();
            batch.shrink_to(IDLE_CAPACITY);
        }
    }

    /// Hands messages to the driver until the stream fails. While the driver's queue is full
    /// nothing is read, so QUIC's flow control holds the peer back.
    pub(super) async fn read(self: &Arc<Self>, reader: &mut Reader, to: &mpsc::Sender<PeerEvent>) {
        loop {
            let messages = match reader.messages() {
                Ok(messages) => messages,
                Err(problem) => return self.fail(&problem),
            };
            let may_have_more = messages.len() == MAX_BATCH;
            let delivered = messages.is_empty()
                || to.send(PeerEvent::Messages(self.clone(), messages)).await.is_ok();
            if !delivered || (!may_have_more && reader.fill().await.is_none()) {
                return;
            }
        }
    }
}

/// The receiving half of a link's stream.
#[derive(Debug)]
pub(super) struct Reader {
    stream: RecvStream,
    pub(super) frames: Splitter,
}

impl Reader {
    pub(super) fn new(stream: RecvStream) -> Self {
        Self { stream, frames: Splitter::default() }
    }

    /// Waits for more bytes. `None` once there will be none.
    pub(super) async fn fill(&mut self) -> Option<()> {
        let mut chunks: [_; 32] = Default::default();
        let count = self.stream.read_chunks(&mut chunks).await.ok()??;
        chunks[..count].iter().for_each(|chunk| self.frames.push(chunk));
        Some(())
    }

    fn messages(&mut self) -> Result<Vec<Message>, String> {
        let mut messages = Vec::with_capacity(MAX_BATCH.min(self.frames.waiting() / USUAL_FRAME));
        while messages.len() < MAX_BATCH
            && let Some(frame) = self.frames.pop()?
        {
            // An empty one is a heartbeat.
            if !frame.is_empty() {
                messages.push(codec::decode(frame).map_err(|error| error.to_string())?);
            }
        }
        Ok(messages)
    }
}
