//! A network's state machines in this process, on virtual time, with each turn timed.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use flowlane_model::{Network, NodeId, Time};
use flowlane_protocol::{Answer, Call, CallId, Node, Settings, Stored, codec, peers};

/// As in the daemon, a turn takes up to this many messages or calls.
const BATCH: usize = 512;
/// A node with more peers than this is connected to its broker alone, and the broker to all.
const MOST_PEERS: usize = 32;

enum Input {
    Message(NodeId, Vec<u8>),
    Call(CallId, Call),
}

/// What one node has done since the figures were last cleared.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Work {
    pub(crate) longest_turn: Duration,
    pub(crate) time: Duration,
    /// Of the messages to and from it.
    pub(crate) bytes: u64,
}

/// One domain.
pub(crate) struct Domain {
    nodes: BTreeMap<NodeId, Node>,
    inboxes: BTreeMap<NodeId, VecDeque<Input>>,
    now: Time,
    calls: CallId,
    answers: BTreeMap<CallId, Answer>,
    pub(crate) work: BTreeMap<NodeId, Work>,
}

impl Domain {
    /// Returns once the first shares have been granted.
    pub(crate) fn start(network: &Arc<Network>, settings: &Settings) -> Result<Self> {
        let start = |id| {
            let mut node =
                Node::new(network.clone(), id, settings.clone(), Stored::default(), Time::ZERO)?;
            let is_broker = |node: &NodeId| matches!(node, NodeId::Broker(_));
            let mut peers = peers(network, id);
            if peers.len() > MOST_PEERS && !is_broker(&id) {
                peers.retain(is_broker);
            }
            peers.into_iter().for_each(|peer| node.handle_peer(Time::ZERO, peer, true));
            Ok((id, node))
        };
        let nodes = network.nodes().map(start).collect::<Result<_>>()?;
        let (inboxes, answers, work) = Default::default();
        let mut domain = Self { nodes, inboxes, now: Time::ZERO, calls: 0, answers, work };
        domain.run_for(Duration::ZERO)?;
        Ok(domain)
    }

    pub(crate) fn node(&mut self, id: NodeId) -> &mut Node {
        self.nodes.get_mut(&id).expect("every node was started")
    }

    /// Makes these calls at once, and returns their answers.
    pub(crate) fn call(
        &mut self,
        at: NodeId,
        calls: impl IntoIterator<Item = Call>,
    ) -> Result<Vec<Answer>> {
        let first = self.calls;
        for call in calls {
            self.calls += 1;
            self.inboxes.entry(at).or_default().push_back(Input::Call(self.calls, call));
        }
        let deadline = self.now + Duration::from_secs(5);
        self.run_for(Duration::ZERO)?;
        while (self.answers.len() as u64) < self.calls - first {
            ensure!(self.now < deadline, "a call was not answered");
            self.run_for(Duration::from_millis(1))?;
        }
        Ok(std::mem::take(&mut self.answers).into_values().collect())
    }

    /// Gives each node its turns until none has anything to do before `span` has passed.
    pub(crate) fn run_for(&mut self, span: Duration) -> Result<()> {
        let end = self.now + span;
        loop {
            let is_due = |(id, node): &(&NodeId, &Node)| {
                self.inboxes.contains_key(id) || node.poll_timeout() <= self.now
            };
            let due: Vec<NodeId> = self.nodes.iter().filter(is_due).map(|(&id, _)| id).collect();
            if due.is_empty() {
                if self.now == end {
                    return Ok(());
                }
                self.now = self.nodes.values().map(Node::poll_timeout).fold(end, Ord::min);
            }
            due.into_iter().try_for_each(|id| self.turn(id))?;
        }
    }

    /// Messages pass by way of their bytes, whose coding counts. Nothing is written to a disk.
    fn turn(&mut self, id: NodeId) -> Result<()> {
        let mut inbox = self.inboxes.remove(&id).unwrap_or_default();
        let (now, started, mut bytes) = (self.now, Instant::now(), 0);
        let node = self.nodes.get_mut(&id).expect("every node was started");
        for input in inbox.drain(..inbox.len().min(BATCH)) {
            match input {
                Input::Call(number, call) => node.handle_call(now, number, call),
                Input::Message(from, frame) => {
                    bytes += frame.len();
                    node.handle_message(now, from, codec::decode(&frame)?)?;
                }
            }
        }
        let output = node.drain(now);
        for (to, message) in output.messages.iter().chain(&output.after_sync) {
            let mut frame = Vec::new();
            codec::encode(message, &mut frame);
            bytes += frame.len();
            self.inboxes.entry(*to).or_default().push_back(Input::Message(id, frame));
        }
        let (took, work) = (started.elapsed(), self.work.entry(id).or_default());
        work.longest_turn = work.longest_turn.max(took);
        (work.time, work.bytes) = (work.time + took, work.bytes + bytes as u64);
        self.answers.extend(output.answers);
        if output.job.is_some() || !inbox.is_empty() {
            self.inboxes.insert(id, inbox);
        }
        if let Some(job) = output.job {
            node.handle_job(now, job.run());
        }
        Ok(())
    }
}
