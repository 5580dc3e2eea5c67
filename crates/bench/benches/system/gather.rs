//! What gathering costs a user: the wait of a request that needs it, and its messages in overload.

use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use flowlane_formats::{NetworkOptions, read_network};
use flowlane_model::{Bandwidth, LinkSpec, Network, NetworkBuilder, Role};
use flowlane_node::api::Reserve;
use tokio::time::sleep;

use crate::Options;
use crate::figures::{Figures, Latencies};
use crate::lab::{RATE, Testbed};

/// Four edge routers that send to a fifth over one link of 1 Gbit/s.
fn star() -> Result<Network> {
    let mut builder = NetworkBuilder::default();
    let domain = builder.domain("A")?;
    builder.router(domain, "hub", Role::Core, None)?;
    for name in ["a", "b", "c", "d", "sink"] {
        builder.router(domain, name, Role::Edge, None)?;
        builder.link(name, "hub", LinkSpec::duplex(Bandwidth::from_mbps(1_000)))?;
    }
    Ok(builder.build())
}

pub(crate) async fn measure(options: &Options, figures: &mut Figures) -> Result<()> {
    let mci = read_network("mci", &NetworkOptions::default())?.network;
    latency("gather_star", (&star()?, 900), options, figures).await?;
    latency("gather_mci", (&mci, 600), options, figures).await?;
    // Each offers more than the network can carry. In the first no flow ends; in the others they
    // come and go, so that share keeps being freed at one router and wanted at another.
    let loads = [
        ("standing", "--rate 50Mbps..500Mbps --holding 1h"),
        ("small", "--rate 2Mbps..20Mbps --holding 5s"),
        ("large", "--rate 50Mbps..500Mbps --holding 200ms"),
    ];
    for (name, load) in loads {
        let off = messages(options, &mci, "off", load).await?;
        let on = messages(options, &mci, "on", load).await?;
        figures.number(&format!("gather_overload_{name}_blocking"), on.1);
        figures.number(&format!("gather_overload_{name}_blocking_off"), off.1);
        figures.number(&format!("gather_overload_{name}_added_messages"), on.0 - off.0);
    }
    Ok(())
}

/// Requests over HTTP between changing pairs, one at a time: a small one that fits its share, and
/// one of `mbps`. Only those of the large ones that did gather count.
async fn latency(
    name: &str,
    (network, mbps): (&Network, u64),
    options: &Options,
    figures: &mut Figures,
) -> Result<()> {
    let testbed = Testbed::up(options, network, "")?;
    let edges = &network.domains()[0].edges;
    let (mut fitting, mut gathered) = (Latencies::new(), Latencies::new());
    for number in 0..options.size(1_500, 300) as usize {
        let at = number % edges.len();
        let other = (at + 1 + number / edges.len() % (edges.len() - 1)) % edges.len();
        let [from, to] = [at, other].map(|at| &*network[edges[at]].name);
        let (ingress, leaf) = (testbed.client(from)?, testbed.client(to)?);
        for rate in [Bandwidth::from_mbps(mbps), RATE] {
            let before = ingress.status().await?.counters.gathered;
            sleep(Duration::from_millis(2)).await;
            let started = Instant::now();
            let id = leaf.reserve(&Reserve::new(from, to, rate)).await?.id;
            let took = started.elapsed();
            match (ingress.status().await?.counters.gathered > before, rate == RATE) {
                (false, true) => fitting.add(took),
                (true, false) => gathered.add(took),
                _ => {}
            }
            leaf.release(&id).await?;
        }
    }
    ensure!(fitting.count().min(gathered.count()) >= 50, "too few requests of one kind");
    figures.latencies(&format!("{name}_fitting"), &fitting);
    figures.latencies(name, &gathered);
    let [above, below] = ["p50_s", "fitting_p50_s"].map(|end| format!("{name}_{end}"));
    figures.ratio(&format!("{name}_p50_over_fitting"), &above, &below);
    Ok(())
}

/// The messages that all nodes send for each request once the links have filled, and the part of
/// the bandwidth that is refused.
async fn messages(
    options: &Options,
    network: &Network,
    gather: &str,
    load: &str,
) -> Result<(f64, f64)> {
    const ARRIVALS: u64 = 100;
    let (warmup, span) = (options.size(10, 5), options.size(20, 8));
    let testbed = Testbed::up(options, network, &format!("--gather {gather}"))?;
    let duration = warmup + span + 2;
    let line = format!(
        "load --json --arrivals {ARRIVALS} --duration {duration}s --warmup {warmup}s {load}"
    );
    let load = testbed.command(&line).stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    let totals = async || {
        let (mut sent, mut decided) = (0, 0);
        for edge in &network.domains()[0].edges {
            let counters = testbed.client(&network[*edge].name)?.status().await?.counters;
            // PATH, RESV and their like are the same with and without gathering.
            sent += counters.messages_sent - counters.signals_sent;
            decided += counters.admitted + counters.refused.values().sum::<u64>();
        }
        anyhow::Ok((sent, decided))
    };
    sleep(Duration::from_secs(warmup)).await;
    let before = totals().await?;
    sleep(Duration::from_secs(span)).await;
    let after = totals().await?;
    let report: serde_json::Value = serde_json::from_slice(&load.wait_with_output()?.stdout)?;
    let blocking = report["bandwidth_blocking"].as_f64().context("the load gave no result")?;
    Ok(((after.0 - before.0) as f64 / (after.1 - before.1).max(1) as f64, blocking))
}
