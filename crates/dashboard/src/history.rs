//! The last few minutes of a lab, for the charts.

use std::collections::{BTreeMap, VecDeque};

use flowlane_lab_core::LabStatus;
use flowlane_model::RouterId;
use serde::Serialize;

use crate::calls::Calls;

const KEPT_S: f64 = 300.0;

#[derive(Debug, Default, Serialize)]
pub(crate) struct History {
    /// Times count from when the watching began.
    now_s: f64,
    samples: VecDeque<Sample>,
    events: VecDeque<Event>,
    #[serde(skip)]
    counted: BTreeMap<RouterId, Calls>,
    #[serde(skip)]
    status: Option<LabStatus>,
}

/// The requests of the `span_s` seconds up to `at_s`.
#[derive(Debug, Serialize)]
struct Sample {
    at_s: f64,
    span_s: f64,
    admitted: u64,
    refused: u64,
    p50_s: Option<f64>,
    p99_s: Option<f64>,
}

#[derive(Debug, Serialize)]
struct Event {
    at_s: f64,
    kind: Kind,
    text: String,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Epoch,
    Fault,
    Repair,
}

impl History {
    /// Takes a reading of the lab, and of the edge routers that answered.
    pub(crate) fn record(&mut self, at_s: f64, status: LabStatus, counts: Vec<(RouterId, Calls)>) {
        let mut calls = Calls::default();
        for (edge, now) in counts {
            calls.add_change(self.counted.get(&edge).unwrap_or(&now), &now);
            self.counted.insert(edge, now);
        }
        if let Some(before) = &self.status {
            let events = changes(before, &status).map(|(kind, text)| Event { at_s, kind, text });
            self.events.extend(events);
            self.samples.push_back(Sample {
                at_s,
                span_s: at_s - self.now_s,
                admitted: calls.admitted,
                refused: calls.refused,
                p50_s: calls.latency(0.5),
                p99_s: calls.latency(0.99),
            });
        }
        (self.now_s, self.status) = (at_s, Some(status));
        self.samples.retain(|sample| at_s - sample.at_s <= KEPT_S);
        self.events.retain(|event| at_s - event.at_s <= KEPT_S);
    }
}

/// Found by comparison, so that faults made from anywhere are marked.
fn changes(before: &LabStatus, now: &LabStatus) -> impl Iterator<Item = (Kind, String)> {
    let turn = |what: String, up: bool| match up {
        true => (Kind::Repair, format!("{what} up")),
        false => (Kind::Fault, format!("{what} down")),
    };
    let nodes = before.nodes.iter().zip(&now.nodes).filter(|(a, b)| a.up != b.up);
    let nodes = nodes.map(move |(_, node)| turn(node.name.to_string(), node.up));
    let links = before.links.iter().zip(&now.links).step_by(2).filter(|(a, b)| a.up != b.up);
    let links = links.map(move |(_, link)| turn(format!("{} – {}", link.from, link.to), link.up));
    let epochs = before.domains.iter().zip(&now.domains).filter(|(a, b)| a.epoch < b.epoch);
    let epochs = epochs.map(|(_, d)| (Kind::Epoch, format!("{}: epoch {}", d.name, d.epoch)));
    nodes.chain(links).chain(epochs)
}
