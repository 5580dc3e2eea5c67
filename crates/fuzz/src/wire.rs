//! The wire decoder, and a running domain behind it.
//!
//! An input is a series of frames, each after three bytes: the sender, the receiver and the length.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use flowlane_formats::{NetworkOptions, read_network};
use flowlane_model::{Bandwidth, GroupMode, Network, NodeId, Time};
use flowlane_protocol::{Call, Message, Node, Request, Settings, Stored, codec, peers};
use flowlane_te::Lending;

/// Domain B of `three-domains`, which has a neighbour on each side.
static VIEW: LazyLock<Arc<Network>> = LazyLock::new(|| {
    let whole = read_network("three-domains", &NetworkOptions::default()).expect("it is built in");
    let broker = whole.network.node("B.broker").expect("it has a domain B");
    Arc::new(whole.network.view(whole.network.domain_of(broker)))
});

struct Domain {
    nodes: BTreeMap<NodeId, Node>,
    now: Time,
    /// All that has been sent, as frames of an input.
    sent: Vec<Vec<u8>>,
}

fn number(node: NodeId) -> u8 {
    VIEW.nodes().position(|known| known == node).unwrap_or_default() as u8
}

impl Domain {
    /// With its shares handed out, a flow, a group, a flow that had to gather, and a question.
    fn new() -> Self {
        let end = |name| VIEW.endpoint(name).expect("the view has B's edge routers");
        let (from, to) = (end("B.E1"), end("B.E3"));
        let leaf = NodeId::Router(VIEW.edge_of(to));
        let mut settings = Settings::default();
        settings.lending = Lending::Always;
        let start = |id| {
            let node = Node::new(VIEW.clone(), id, settings.clone(), Stored::default(), Time::ZERO);
            let mut node = node.expect("an empty store opens");
            peers(&VIEW, id).into_iter().for_each(|peer| node.handle_peer(Time::ZERO, peer, true));
            (id, node)
        };
        let inside = VIEW.nodes().filter(|&id| VIEW.domain_of(id) == VIEW.domain_of(leaf));
        let mut domain = Self { nodes: inside.map(start).collect(), now: Time::ZERO, sent: vec![] };
        domain.run_for(Duration::ZERO);
        let flow = Request::new(from, to, Bandwidth::from_mbps(10));
        let mut join = flow.clone();
        join.group = "ff3e::1".parse().ok().map(|address| (address, GroupMode::AllAtOnce));
        let large = Request::new(from, to, Bandwidth::from_mbps(30));
        let calls = [flow, join, large].map(Call::Reserve);
        for (id, call) in (1..).zip(calls.into_iter().chain([Call::Available(from, to)])) {
            let leaf = domain.nodes.get_mut(&leaf).expect("it was started");
            leaf.handle_call(domain.now, id, call);
        }
        domain.run_for(Duration::ZERO);
        domain
    }

    fn deliver(&mut self, from: NodeId, to: NodeId, message: Message) -> bool {
        self.nodes
            .get_mut(&to)
            .is_some_and(|node| node.handle_message(self.now, from, message).is_ok())
    }

    /// Moves the clock on, and passes messages until there are none.
    fn run_for(&mut self, span: Duration) {
        self.now = self.now + span;
        let mut awake: VecDeque<NodeId> = self.nodes.keys().copied().collect();
        while let Some(from) = awake.pop_front() {
            let Some(node) = self.nodes.get_mut(&from) else { continue };
            let output = node.drain(self.now);
            if let Some(job) = output.job {
                node.handle_job(self.now, job.run());
                awake.push_back(from);
            }
            for (to, message) in output.messages.into_iter().chain(output.after_sync) {
                let mut frame = vec![number(from), number(to), 0];
                codec::encode(&message, &mut frame);
                if let (true, Ok(length)) =
                    (self.deliver(from, to, message), (frame.len() - 3).try_into())
                {
                    frame[2] = length;
                    self.sent.push(frame);
                }
                awake.push_back(to);
            }
        }
    }
}

pub(crate) fn run(mut input: &[u8]) -> bool {
    let mut frames = Vec::new();
    while let Some((&[from, to, length], rest)) = input.split_first_chunk()
        && let Some((frame, rest)) = rest.split_at_checked(length.into())
        && let Ok(message) = codec::decode(frame)
    {
        let node = |number: u8| VIEW.nodes().nth(number.into());
        frames.extend(node(from).zip(node(to)).map(|ends| (ends, message)));
        input = rest;
    }
    if frames.is_empty() {
        return false;
    }
    let (mut domain, mut are_taken) = (Domain::new(), input.is_empty());
    for ((from, to), message) in frames {
        are_taken &= domain.deliver(from, to, message);
        domain.run_for(Duration::from_millis(300));
    }
    domain.run_for(Duration::from_secs(11));
    are_taken
}

pub(crate) fn samples() -> Vec<Vec<u8>> {
    let mut domain = Domain::new();
    domain.run_for(Duration::from_secs(3));
    domain.sent
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_samples_have_the_messages_of_gathering() {
        let kind = |frame: &Vec<u8>| codec::decode(&frame[3..]).unwrap().kind();
        let kinds = Vec::from_iter(samples().iter().map(kind));
        for wanted in ["ASK", "OFFER", "TAKE", "LEND", "TAKEN", "QUERY", "ROOM"] {
            assert!(kinds.contains(&wanted), "no {wanted} in {kinds:?}");
        }
    }
}
