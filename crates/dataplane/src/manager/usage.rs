//! What a reservation's policers have counted, over all the paths that it has had.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{Endpoint, Filter, FlowLabel, Group};

use super::FibManager;
use crate::backend::Backend;
use crate::counters::{Counters, Meter};
use crate::error::Error;
use crate::fib::{Fib, FibKey, FlowMatch};
use crate::port::Port;

/// The reserved packets of a sender that is attached to this router.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stream {
    /// Those of a unicast flow.
    Flow {
        /// The sender.
        from: Endpoint,
        /// The receiver.
        to: Endpoint,
        /// Their protocol and destination port.
        filter: Filter,
        /// Their source port, if it matters.
        source_port: Option<u16>,
    },
    /// Those that the source, or a member of a two-way group, sends to the group.
    Group(Group, Endpoint),
}

impl<B: Backend> FibManager<B> {
    /// What the policers of `stream` have counted, or `None` if it has none here. A flow's counts
    /// go on when its rate or its path changes.
    pub fn usage(&mut self, stream: Stream) -> Result<Option<Counters>, Error> {
        let Some(table) = &self.table else { return Ok(None) };
        let counted = match stream {
            Stream::Flow { from, to, filter, source_port } => {
                let input = Port::of_endpoint(from);
                let on = FlowMatch { input, from, to, filter, source_port };
                self.tallies.0.get(&on).map(|tally| tally.read(on, &mut self.backend))
            }
            Stream::Group(group, sender) => {
                let meters = tree_inputs(table.fib(), group, sender);
                (!meters.is_empty()).then(|| sum(Counters::default(), meters, &mut self.backend))
            }
        };
        counted.transpose()
    }

    /// Reads one of the back end's meters.
    pub fn counters(&mut self, meter: Meter) -> Result<Counters, Error> {
        self.backend.counters(meter)
    }
}

fn sum(
    mut sum: Counters,
    meters: impl IntoIterator<Item = Meter>,
    backend: &mut impl Backend,
) -> Result<Counters, Error> {
    for meter in meters {
        sum += backend.counters(meter)?;
    }
    Ok(sum)
}

fn tree_inputs(fib: &Fib, group: Group, sender: Endpoint) -> Vec<Meter> {
    let trees = fib.trees.get(&group.address).into_iter().flatten();
    let inputs = trees.filter(|(id, _)| id.source == group.source).flat_map(|(&id, tree)| {
        let ports = tree.ports.iter().filter(|port| port.accepts && port.endpoint == Some(sender));
        ports.map(move |port| Meter::TreeInput(group.address, id, port.port))
    });
    inputs.collect()
}

/// A tally for each installed flow whose sender is attached here.
#[derive(Debug, Default)]
pub(super) struct Tallies(BTreeMap<FlowMatch, Tally>);

#[derive(Debug, Default)]
struct Tally {
    /// The label and the class type of each policer that the flow has.
    policers: Vec<(FlowLabel, u8)>,
    /// What was counted by policers that it has lost, and that no others took over from.
    earlier: Counters,
}

impl Tally {
    fn read(&self, on: FlowMatch, backend: &mut impl Backend) -> Result<Counters, Error> {
        let meters = self.policers.iter().map(|&(label, class)| Meter::Flow(on, label, class));
        sum(self.earlier, meters, backend)
    }
}

impl Tallies {
    /// For a table that replaces all that the back end has.
    pub(super) fn new(fib: &Fib) -> Self {
        let own = fib.flows.iter().filter(|(on, _)| is_from_here(on));
        let tallies = own.map(|(&on, flow)| {
            (on, Tally { policers: flow.policers.keys().copied().collect(), ..Tally::default() })
        });
        Self(tallies.collect())
    }

    /// Has the back end [update](Backend::update) itself, and keeps the counts that this ends. Only
    /// a flow that is left with fewer policers is read, so a move off a dead link waits for nothing.
    pub(super) fn update(
        &mut self,
        fib: &Fib,
        changed: &BTreeSet<FibKey>,
        backend: &mut impl Backend,
    ) -> Result<(), Error> {
        let mut shrunk = Vec::new();
        for key in changed {
            let &FibKey::Flow(on) = key else { continue };
            let Some(flow) = fib.flows.get(&on).filter(|_| is_from_here(&on)) else {
                self.0.remove(&on);
                continue;
            };
            let tally = self.0.entry(on).or_default();
            if flow.policers.len() < tally.policers.len() {
                // A count that cannot be read is no reason to refuse the change.
                shrunk.extend(tally.read(on, backend).map(|before| (on, before)));
            }
            tally.policers = flow.policers.keys().copied().collect();
        }
        backend.update(fib, changed)?;
        for (on, before) in shrunk {
            let Some(tally) = self.0.get_mut(&on) else { continue };
            let after = tally.read(on, backend).unwrap_or(before);
            tally.earlier += Counters {
                passed_packets: before.passed_packets.saturating_sub(after.passed_packets),
                passed_bytes: before.passed_bytes.saturating_sub(after.passed_bytes),
                dropped_packets: before.dropped_packets.saturating_sub(after.dropped_packets),
            };
        }
        Ok(())
    }
}

fn is_from_here(on: &FlowMatch) -> bool {
    on.input == Port::of_endpoint(on.from)
}
