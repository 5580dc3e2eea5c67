//! What one decision costs an ingress, with no socket or store.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use flowlane_formats::{NetworkOptions, read_network};
use flowlane_model::{DomainId, NodeId, Time};
use flowlane_protocol::probe::{Asker, Heard};
use flowlane_protocol::{Request, Settings};
use flowlane_te::{Admission, PathTable};

use crate::Options;
use crate::domain::Domain;
use crate::figures::Figures;
use crate::lab::{CAPACITY, INGRESS, LEAF, RATE, line};

const BATCH: u64 = 100;

pub(crate) fn measure(options: &Options, figures: &mut Figures) -> Result<()> {
    choice(options, figures)?;
    let many = options.size(1_000_000, 100_000);
    figures.count("decision_many_flows", many);
    figures.number("decision_few_flows_s", whole_decision(1_000, many / 2)?);
    figures.number("decision_many_flows_s", whole_decision(many, many / 2)?);
    figures.ratio("decision_many_over_few", "decision_many_flows_s", "decision_few_flows_s");
    Ok(())
}

/// Choosing among the four paths to each router of `mci` in turn.
fn choice(options: &Options, figures: &mut Figures) -> Result<()> {
    let network = read_network("mci", &NetworkOptions::default())?.network;
    let (domain, count) = (DomainId::new(0), options.size(20_000_000, 2_000_000));
    let mut admission = Admission::new(network.links().len());
    admission.set_paths(PathTable::compute(&network, domain, 4).from_ingress(0).cloned());
    admission.raise(&vec![CAPACITY; network.links().len()]);
    let egresses = (1..network[domain].edges.len() as u8).cycle().take(count as usize);
    let (started, mut chosen) = (Instant::now(), 0);
    let heap = allocation_counter::measure(|| {
        chosen =
            egresses.filter(|&to| black_box(admission.choose(black_box(to), RATE)).is_ok()).count();
    });
    figures.number("choice_s", started.elapsed().as_secs_f64() / count as f64);
    figures.count("choice_allocations", heap.count_total);
    ensure!(chosen as u64 == count, "a request found no path");
    Ok(())
}

/// The seconds from PATH to RESV and the record to store, while about `live` flows stand.
fn whole_decision(live: u64, count: u64) -> Result<f64> {
    let network = Arc::new(line()?);
    let mut domain = Domain::start(&network, &Settings::default())?;
    let (from, to) = (network.endpoint(INGRESS)?, network.endpoint(LEAF)?);
    let asker = Asker::new(&network, &Request::new(from, to, RATE)).context("no route")?;
    let leaf = NodeId::Router(network.edge_of(to));
    let ingress = domain.node(network.edge_of(from).into());
    let (mut seconds, mut confirmed) = (0.0, 0);
    for first in (0..live + count).step_by(BATCH as usize) {
        let (claims, started) = (first..first + BATCH, Instant::now());
        claims.clone().try_for_each(|c| ingress.handle_message(Time::ZERO, leaf, asker.path(c)))?;
        let output = ingress.drain(Time::ZERO);
        if first >= live {
            seconds += started.elapsed().as_secs_f64();
            let answers = output.messages.iter().filter_map(|(_, message)| Heard::of(message));
            confirmed += answers.filter(|heard| matches!(heard, Heard::Confirmed(_))).count();
            let mut oldest = claims.map(|claim| asker.tear(claim - live));
            oldest.try_for_each(|tear| ingress.handle_message(Time::ZERO, leaf, tear))?;
            ingress.drain(Time::ZERO);
        }
    }
    ensure!(confirmed as u64 == count, "a request was not confirmed");
    Ok(seconds / count as f64)
}
