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
        let (mut sum, meters) = match stream {
            Stream::Flow { from, to, filter, source_port } => {
                let on =
                    FlowMatch { input: Port::of_endpoint(from), from, to, filter, source_port };
                let Some(tally) = self.tallies.0.get(&on) else { return Ok(None) };
                let meter = |&(label, class): &_| Meter::Flow(on, label, class);
                (tally.earlier, tally.policers.iter().map(meter).collect())
            }
            Stream::Group(group, sender) => {
                (Counters::default(), tree_inputs(table.fib(), group, sender))
            }
        };
        for &meter in &meters {
            sum += self.backend.counters(meter)?;
        }
        Ok((!meters.is_empty()).then_some(sum))
    }

    /// Reads one of the back end's meters.
    pub fn counters(&mut self, meter: Meter) -> Result<Counters, Error> {
        self.backend.counters(meter)
    }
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
    /// The sum of what its former policers counted.
    earlier: Counters,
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

    /// Reads the policers that the `changed` flows are about to lose. A flow that is only made,
    /// resized or removed costs no reading.
    pub(super) fn before_update(
        &mut self,
        fib: &Fib,
        changed: &BTreeSet<FibKey>,
        backend: &mut impl Backend,
    ) {
        for key in changed {
            let &FibKey::Flow(on) = key else { continue };
            let Some(flow) = fib.flows.get(&on).filter(|_| is_from_here(&on)) else {
                self.0.remove(&on);
                continue;
            };
            let tally = self.0.entry(on).or_default();
            for &(label, class) in &tally.policers {
                if !flow.policers.contains_key(&(label, class)) {
                    // A count that cannot be read must not keep the flow on a dead path.
                    let last = backend.counters(Meter::Flow(on, label, class));
                    tally.earlier += last.unwrap_or_default();
                }
            }
            tally.policers = flow.policers.keys().copied().collect();
        }
    }
}

fn is_from_here(on: &FlowMatch) -> bool {
    on.input == Port::of_endpoint(on.from)
}
