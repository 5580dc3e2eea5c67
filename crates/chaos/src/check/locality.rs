//! Admission is local: a request fails only for want of an edge router.

use std::collections::BTreeMap;

use flowlane_model::{NodeId, Role, RouterId};

use super::{ECHO, Findings, Judge};
use crate::fault::Fault;
use crate::history::{Answer, Flow, Injected, Why};

impl Judge<'_> {
    pub(super) fn needless_failures(&self) -> Findings {
        let is_edge =
            |node| matches!(node, NodeId::Router(r) if self.network[r].role() == Role::Edge);
        let is_outage = |injected: &&Injected| {
            matches!(injected.fault, Fault::Helper { .. })
                || injected.fault.removed().is_some_and(|n| !is_edge(n))
        };
        let outages: Vec<_> = self.history.faults.iter().filter(is_outage).collect();
        let (mut findings, mut troubles) = (Findings::default(), BTreeMap::new());
        for flow in &self.history.flows {
            let is_during = |o: &&&Injected| o.struck <= flow.asked && flow.asked < o.mending;
            let Some(outage) = outages.iter().find(is_during) else { continue };
            let domains = [flow.from, flow.to].map(|end| self.network[end].domain);
            // Between domains, the way of a request that failed is not known.
            let within = (domains[0] == domains[1]).then_some(domains[0]);
            let trouble = troubles.entry(within).or_insert_with(|| {
                let is_needed = |&e: &RouterId| within.is_none_or(|d| self.network[e].domain == d);
                self.trouble(&Vec::from_iter(self.network.edge_routers().filter(is_needed)))
            });
            if trouble.touches(flow.asked.saturating_sub(ECHO), flow.answered) {
                continue;
            }
            findings.judged += 1;
            if let Some(why) = self.needless(flow) {
                let fault = outage.fault.describe(self.network);
                findings.add(&fault, flow.answered, || {
                    format!(
                        "after `{fault}` a request failed with all edge routers well: {}",
                        why.reason
                    )
                });
            }
        }
        findings
    }

    fn needless<'f>(&self, flow: &'f Flow) -> Option<&'f Why> {
        let was_set_back = |name: &str| {
            self.network.node(name).is_ok_and(|node| self.was_set_back(node, flow.answered))
        };
        match &flow.answer {
            // Only a router that has lost its store, or has an old one, needs its broker again.
            Answer::Refused(why) if why.cause == "no_share" => {
                why.at.as_deref().is_some_and(|at| !was_set_back(at)).then_some(why)
            }
            Answer::Failed(why) => match &*why.cause {
                // A slow kernel holds a request up while its router goes on answering.
                "timeout" if self.has_dataplane => None,
                "recovering" if why.at.as_deref().is_some_and(was_set_back) => None,
                "not_sent" | "overloaded" | "storage" => None,
                _ => Some(why),
            },
            _ => None,
        }
    }

    pub(super) fn idle_cores(&self) -> Findings {
        let mut findings = Findings::default();
        for (&router, readings) in &self.history.readings {
            let name = &self.network[router].name;
            for reading in readings.iter().filter(|_| self.network[router].role() == Role::Core) {
                findings.judged += 1;
                if reading.signals > 0 || !reading.links.is_empty() {
                    findings.add(name, reading.answered, || {
                        format!("the core router {name} has handled single flows")
                    });
                }
            }
        }
        findings
    }
}
