//! What a node asks its driver to do.

use flowlane_model::NodeId;

use crate::{Answer, Available, CallId, Install, Job, Message};

/// A change to the node's store, which is a map from bytes to bytes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Write {
    /// The key.
    pub key: Vec<u8>,
    /// The new value, or `None` to delete the key.
    pub value: Option<Vec<u8>>,
}

/// A line for the log.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Note {
    /// Whether an operator should look at it.
    pub warning: bool,
    /// What happened.
    pub text: String,
}

/// One batch of work. The driver commits `writes` first, and only then does the rest.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Output {
    /// To be applied in order, all or none, so that they outlive the process.
    pub writes: Vec<Write>,
    /// Whether these and all earlier writes must also outlive the machine.
    pub sync: bool,
    /// To be sent in order. A message for a peer that is not connected is dropped.
    pub messages: Vec<(NodeId, Message)>,
    /// To be sent once these and all earlier writes would outlive the machine. Nothing else waits
    /// for that, so a hand-over does not hold up admission. Drop them if the store is failing.
    pub after_sync: Vec<(NodeId, Message)>,
    /// For the callers that wait.
    pub answers: Vec<(CallId, Answer)>,
    /// For the callers of [`Call::Available`](crate::Call) that did not fail.
    pub available: Vec<(CallId, Available)>,
    /// For the data plane. There is no further one until the driver has reported on this one.
    pub install: Option<Install>,
    /// A long computation, to be run where it does not hold up the node.
    pub job: Option<Job>,
    /// For the log.
    pub notes: Vec<Note>,
}
