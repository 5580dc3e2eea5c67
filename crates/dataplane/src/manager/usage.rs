//! What a reservation's policers have counted, over all the paths that it has had.

use flowlane_model::{Endpoint, Filter, Group};

use super::FibManager;
use crate::backend::Backend;
use crate::counters::{Counters, Meter};
use crate::error::Error;
use crate::fib::{Fib, FlowMatch};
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
        let meters = match stream {
            Stream::Flow { from, to, filter, source_port } => {
                let on =
                    FlowMatch { input: Port::of_endpoint(from), from, to, filter, source_port };
                Vec::from_iter(table.fib().flows.contains_key(&on).then_some(Meter::Flow(on)))
            }
            Stream::Group(group, sender) => tree_inputs(table.fib(), group, sender),
        };
        let mut sum = Counters::default();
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
