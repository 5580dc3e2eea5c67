//! Which queues each [`Meter`] reads.

use std::collections::BTreeMap;

use flowlane_model::LinkId;

use super::device::link_interface;
use super::kernel::Kernel;
use super::netlink::tc::ClassId;
use super::objects::{Diff, Purpose};
use super::plan::Plan;
use super::queues::{BEST_EFFORT, class_queue};
use crate::counters::{Counters, Meter};
use crate::error::Error;
use crate::fib::FibKey;

/// What the former policers of each flow had counted when they went.
#[derive(Debug, Default)]
pub(super) struct Meters(BTreeMap<FibKey, Counters>);

impl Meters {
    /// Reads the policers that a batch is about to take from flows which stay.
    pub(super) fn retire(&mut self, kernel: &mut Kernel, plan: &Plan, diff: &Diff) {
        for &(part, id) in diff.retired.iter().filter(|(part, _)| matches!(part, FibKey::Flow(_))) {
            if plan.policers(part).next().is_none() {
                self.0.remove(&part);
            } else {
                // A count that cannot be read must not keep the flow on a dead path.
                *self.0.entry(part).or_default() += kernel.policer_counters(id).unwrap_or_default();
            }
        }
    }

    pub(super) fn read(
        &self,
        kernel: &mut Kernel,
        plan: &Plan,
        meter: Meter,
    ) -> Result<Counters, Error> {
        match meter {
            Meter::Flow(flow) => {
                let mut sum = self.0.get(&FibKey::Flow(flow)).copied().unwrap_or_default();
                for (_, id) in plan.policers(FibKey::Flow(flow)) {
                    sum += kernel.policer_counters(id)?;
                }
                Ok(sum)
            }
            Meter::TreeInput(group, tree, port) => {
                let mut policers = plan.policers(FibKey::Trees(group));
                let input =
                    policers.find(|&(purpose, _)| purpose == Purpose::TreeInput(tree, port));
                input.map_or(Ok(Counters::default()), |(_, id)| kernel.policer_counters(id))
            }
            Meter::Policers => kernel.all_policer_counters(),
            Meter::Reserved(link) => {
                let classes = kernel.router.network.classes();
                let queues =
                    (0..classes.types().len() as u8).map(|n| class_queue(classes, n)).collect();
                on_link(kernel, link, queues)
            }
            Meter::BestEffort(link) => on_link(kernel, link, vec![BEST_EFFORT]),
        }
    }
}

fn on_link(kernel: &mut Kernel, link: LinkId, queues: Vec<ClassId>) -> Result<Counters, Error> {
    let mut sum = Counters::default();
    let shaped = kernel.router.position(link).and_then(|_| kernel.router.shaped(link));
    let Some(overhead) = shaped.map(|link| u64::from(link.overhead)) else { return Ok(sum) };
    for queue in queues {
        sum += kernel.counters(&link_interface(link), queue)?;
    }
    sum.passed_bytes += overhead * sum.passed_packets;
    Ok(sum)
}
