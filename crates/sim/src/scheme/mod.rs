//! The ways of deciding requests that the simulator compares.

mod broker;
mod central;
mod edges;
mod queues;
mod searches;

use std::time::Duration;

use flowlane_model::{Bandwidth, Time};

pub(crate) use central::Central;
pub(crate) use edges::Edges;
pub(crate) use queues::Delays;
pub(crate) use searches::Searches;

use crate::Request;
use crate::record::Record;

/// Whatever admits flows to a network and keeps its accounts.
pub(crate) trait Control {
    /// What an admitted request holds.
    type Flow;

    /// Decides a request for each of its receivers, now or at the end of an errand.
    fn offer(&mut self, request: &Request, record: &mut Record<Self::Flow>);

    /// Frees all that a flow holds, and says whether it still stood.
    fn release(&mut self, flow: Self::Flow, held_for: Duration) -> bool;

    /// A period has ended, `elapsed` after the last one in which the brokers ran.
    fn reallocate(&mut self, elapsed: Duration);

    /// When the next errand for share ends, if any is under way.
    fn next_errand(&self) -> Option<Time> {
        None
    }

    /// Ends that errand, and goes on with the requests that waited for it.
    fn end_errand(&mut self, _record: &mut Record<Self::Flow>) {}

    /// What is reserved on each link.
    fn reserved(&self) -> Vec<Bandwidth>;

    /// The delays that follow from what is reserved, if it keeps the accounts for them.
    fn delays(&self) -> Delays {
        Delays::default()
    }
}
