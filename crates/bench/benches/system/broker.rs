//! A broker with as many edge routers as a domain can have.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use flowlane_formats::RandomNetwork;
use flowlane_model::{Bandwidth, DomainId, Network, NodeId};
use flowlane_protocol::Settings;
use flowlane_te::{Allocator, Demand, Floor, PairStats, PathTable, Problem};

use crate::Options;
use crate::domain::Domain;
use crate::figures::Figures;

pub(crate) fn measure(options: &Options, figures: &mut Figures) -> Result<()> {
    let mut random = RandomNetwork::default();
    random.routers = options.size(256, 64) as usize;
    let (network, domain) = (Arc::new(random.generate(1)?), DomainId::new(0));
    figures.count("broker_edges", random.routers as u64);
    let started = Instant::now();
    let paths = PathTable::compute(&network, domain, 4);
    figures.number("paths_s", started.elapsed().as_secs_f64());

    let (edges, links) = (random.routers, network.links().len());
    let problem = Problem {
        network: &network,
        domain,
        paths: &paths,
        demand: &demand(&network, &paths),
        held: &vec![vec![Bandwidth::ZERO; links]; edges],
        present: &vec![true; edges],
        dead: &vec![false; links],
    };
    for allocator in [Allocator::Greedy, Allocator::Planned(Floor::DEFAULT)] {
        let started = Instant::now();
        let allocation = allocator.allocate(&problem);
        figures.number(&format!("reallocation_{allocator}_s"), started.elapsed().as_secs_f64());
        ensure!(allocation.shares.iter().all(|row| row.iter().any(|share| !share.is_zero())));
    }

    let settings = Settings::default();
    let mut running = Domain::start(&network, &settings)?;
    let broker = NodeId::Broker(domain);
    let starting = std::mem::take(&mut running.work)[&broker];
    figures.number("broker_longest_turn_starting_s", starting.longest_turn.as_secs_f64());
    running.run_for(settings.period - Duration::from_nanos(1))?;
    running.work.clear();
    running.run_for(Duration::from_nanos(1))?;
    figures.number("broker_longest_turn_s", running.work[&broker].longest_turn.as_secs_f64());
    figures.count("broker_round_bytes", running.work[&broker].bytes);
    let status = running.node(broker).status();
    ensure!(status.broker.is_some_and(|broker| broker.epoch >= 2), "the broker did not reallocate");
    Ok(())
}

/// Unequal demand between all pairs, which on shortest paths would fill the mean link to 70%.
fn demand(network: &Network, paths: &PathTable) -> Demand {
    let (edges, window) = (network.routers().len(), Duration::from_secs(600));
    let numbers = || (0..=u8::MAX).take(edges);
    let pairs =
        || numbers().flat_map(|from| numbers().map(move |to| (from, to))).filter(|p| p.0 != p.1);
    let hops: usize =
        pairs().filter_map(|(a, b)| Some(paths.paths(a, b).first()?.links.len())).sum();
    let capacity: Bandwidth = network.links().iter().map(|link| link.reservable()).sum();
    let mean = 0.7 * capacity.bps() as f64 / hops as f64;
    let mut demand = Demand::new(edges, 0.01);
    for (from, to) in pairs() {
        // From 10 to 90 flows that each last the whole window.
        let mut stats = PairStats::default();
        for _ in 0..10 + (usize::from(from) * 31 + usize::from(to) * 17) % 81 {
            stats.offered(Bandwidth::from_bps((mean / 50.0) as u64));
            stats.completed(window);
        }
        demand.observe(from, to, &stats, window);
    }
    demand
}
