//! The experiment's steps, as a table, a summary and figures.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::time::Duration;

use flowlane_model::{Bandwidth, Name};
use flowlane_report::Estimate;
use flowlane_report::{Axis, Figure, Report, Series, Table};
use serde::Serialize;

use super::JoinStudy;
use crate::Latency;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Action {
    Join,
    Leave,
    Reserve,
    Release,
}

/// One step.
#[derive(Debug, Clone)]
pub(super) struct Event {
    round: u64,
    action: Action,
    receiver: Name,
    /// How many are in after it.
    pub(super) receivers: usize,
    pub(super) refused: Option<String>,
    pub(super) answered_by: Option<Name>,
    pub(super) latency: Duration,
    pub(super) signals: u64,
    pub(super) tree_updates: u64,
    /// Summed over all links, after it.
    pub(super) reserved_bps: u64,
}

impl Event {
    pub(super) fn new(round: u64, action: Action, receiver: Name) -> Self {
        let (receivers, refused, answered_by, latency, signals, tree_updates, reserved_bps) =
            Default::default();
        Self {
            round,
            action,
            receiver,
            receivers,
            refused,
            answered_by,
            latency,
            signals,
            tree_updates,
            reserved_bps,
        }
    }

    fn messages(&self) -> f64 {
        (self.signals + self.tree_updates) as f64
    }
}

/// All that the experiment measured.
#[derive(Debug, Clone)]
pub struct JoinResults {
    pub(super) study: JoinStudy,
    pub(super) source: Name,
    pub(super) root: Name,
    pub(super) group: Ipv6Addr,
    pub(super) rate: Bandwidth,
    pub(super) receivers: Vec<Name>,
    /// What the lab held for others.
    pub(super) background: Bandwidth,
    pub(super) events: Vec<Event>,
}

/// The experiment in a few numbers.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct JoinSummary {
    /// Joins that were confirmed.
    pub joins: usize,
    /// Joins and unicast requests that were refused, which no other figure counts.
    pub refused: usize,
    /// From sending a join until its confirmation.
    pub latency: Option<Latency>,
    /// The mean number of messages between nodes.
    pub messages_per_join: f64,
    /// How many joins each ingress answered.
    pub answered_by: BTreeMap<Name, usize>,
    /// The mean, over rounds, of the tree's bandwidth on all links with every receiver in.
    pub multicast_bps: Option<u64>,
    /// The same for a unicast flow to each receiver.
    pub unicast_bps: Option<u64>,
}

impl JoinResults {
    fn done(&self, action: Action) -> impl Iterator<Item = &Event> {
        self.events.iter().filter(move |event| event.action == action && event.refused.is_none())
    }

    /// The headline numbers.
    pub fn summary(&self) -> JoinSummary {
        let joins = || self.done(Action::Join);
        let mut answered_by = BTreeMap::new();
        for ingress in joins().filter_map(|join| join.answered_by.clone()) {
            *answered_by.entry(ingress).or_default() += 1;
        }
        let at_full = |action| {
            let full = self.done(action).filter(|event| event.receivers == self.receivers.len());
            let estimate =
                Estimate::of(&Vec::from_iter(full.map(|event| event.reserved_bps as f64)));
            (estimate.samples > 0).then_some(estimate.mean.round() as u64)
        };
        JoinSummary {
            joins: joins().count(),
            refused: self.events.iter().filter(|event| event.refused.is_some()).count(),
            latency: Latency::of(joins().map(|join| join.latency).collect()),
            messages_per_join: Estimate::of(&Vec::from_iter(joins().map(Event::messages))).mean,
            answered_by,
            multicast_bps: at_full(Action::Join),
            unicast_bps: at_full(Action::Reserve),
        }
    }

    /// The figures, each against the number of receivers.
    pub fn report(&self) -> Report {
        let Self { source, root, group, rate, background, .. } = self;
        let mut report = Report::new("Multicast joins in a live lab");
        report.notes.push(format!(
            "{} receivers, one at each edge router that {source} can reach, join ({source}, {group}) at {rate} in a \
             random order and leave in another. Then each gets a unicast flow, in the same order. Points are \
             means over {} rounds from seed {}, with 95% confidence intervals.",
            self.receivers.len(), self.study.rounds, self.study.seed,
        ));
        let refused = self.summary().refused;
        report.notes.extend(
            (refused > 0).then(|| format!("Refused requests, which are left out: {refused}.")),
        );
        report.notes.extend((!background.is_zero()).then(|| {
            format!("The lab already held {background} over all links, which is subtracted.")
        }));
        let both = |value: &dyn Fn(&Event) -> f64| {
            vec![
                self.series("join", Action::Join, value),
                self.series("unicast flow", Action::Reserve, value),
            ]
        };
        let mut add = |name, title, y, series| {
            let mut figure = Figure::new(name, title, Axis::new("receivers", "Receivers", 1.0), y);
            figure.series = series;
            report.figures.push(figure);
        };
        let reserved = |event: &Event| event.reserved_bps as f64;
        add(
            "bandwidth",
            "Bandwidth reserved on all links",
            Axis::new("reserved_bps", "Reserved (Mbit/s)", 1e-6),
            vec![
                self.series("tree, growing", Action::Join, &reserved),
                self.series("unicast flows", Action::Reserve, &reserved),
                self.series("tree, shrinking", Action::Leave, &reserved),
            ],
        );
        let latency = both(&|event| event.latency.as_secs_f64());
        add(
            "latency",
            "Time until the newest receiver is confirmed",
            Axis::new("latency_s", "Latency (ms)", 1e3),
            latency,
        );
        let mut messages = both(&Event::messages);
        messages.push(self.series("join, INSERT and DELETE only", Action::Join, &|event| {
            event.tree_updates as f64
        }));
        add(
            "messages",
            "Messages between nodes for the newest receiver",
            Axis::new("messages", "Messages", 1.0),
            messages,
        );
        let early = both(&|event| f64::from(event.answered_by.as_ref() != Some(root)));
        add(
            "answered",
            "Requests answered before the source's ingress",
            Axis::new("answered_early", "Requests (%)", 100.0),
            early,
        );
        report.tables.push(self.steps());
        report
    }

    fn series(&self, label: &str, action: Action, value: &dyn Fn(&Event) -> f64) -> Series {
        let mut samples: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        for event in self.done(action) {
            samples.entry(event.receivers).or_default().push(value(event));
        }
        Series::new(
            label,
            samples.iter().map(|(&x, values)| (x as f64, Estimate::of(values))).collect(),
        )
    }

    fn steps(&self) -> Table {
        let columns = "round,action,receiver,receivers,refused,answered_by,latency_s,messages,tree_updates,reserved_bps";
        let mut table = Table::new("steps", &Vec::from_iter(columns.split(',')));
        for event in &self.events {
            table.row([
                event.round.to_string(),
                format!("{:?}", event.action).to_lowercase(),
                event.receiver.to_string(),
                event.receivers.to_string(),
                event.refused.clone().unwrap_or_default(),
                event.answered_by.as_deref().unwrap_or_default().into(),
                format!("{:.6}", event.latency.as_secs_f64()),
                event.messages().to_string(),
                event.tree_updates.to_string(),
                event.reserved_bps.to_string(),
            ]);
        }
        table
    }
}
