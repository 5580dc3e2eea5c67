//! Many reservations at one router, and many routers on one machine.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use flowlane_formats::TransitStub;
use tokio::time::sleep;

use crate::figures::Figures;
use crate::lab::{INGRESS, LEAF, Testbed, data_and_voice, line, line_with, processor_time};
use crate::load::PATIENCE;
use crate::{Options, http};

/// Made before memory is first read.
const FEW: u64 = 1_000;

/// Between two real routers, and made through the HTTP API.
pub(crate) async fn million(options: &Options, figures: &mut Figures) -> Result<()> {
    let (count, testbed) =
        (options.size(1_000_000, 100_000), Testbed::up(options, &line()?, "--period 1h")?);
    let (leaf, roles) = (testbed.client(LEAF)?, [("ingress", INGRESS), ("leaf", LEAF)]);
    figures.count("million_reservations", count);
    http::reserve(leaf, FEW).await?;
    let before = [testbed.memory(INGRESS).await?[0], testbed.memory(LEAF).await?[0]];
    figures.number("refresh_few_flows_messages_per_s", chatter(&testbed).await?);

    let ids = Arc::new(http::reserve(leaf, count - FEW).await?.0);
    let refresh = move |client: flowlane_node::Client, number: u64| {
        let id = ids[number as usize].clone();
        async move { client.refresh(&id).await.map(drop) }
    };
    let refresh_a_fifth = || http::together(leaf, count / 5, refresh.clone());
    figures.number("million_refreshes_per_s", refresh_a_fifth().await?.1);
    figures.number("refresh_many_flows_messages_per_s", chatter(&testbed).await?);

    for ((role, name), before) in roles.into_iter().zip(before) {
        let each =
            async || anyhow::Ok((testbed.memory(name).await?[0] - before) / (count - FEW) as f64);
        figures.number(&format!("million_{role}_bytes_each"), each().await?);
        testbed.run(&format!("fault kill {name}"))?;
        let started = Instant::now();
        testbed.run(&format!("fault start {name}"))?;
        let id = loop {
            match leaf.reserve(&http::request()).await {
                Ok(reservation) => break reservation.id,
                Err(error) => ensure!(started.elapsed() < PATIENCE, error),
            }
            sleep(Duration::from_millis(20)).await;
        };
        figures.number(&format!("million_{role}_recovery_s"), started.elapsed().as_secs_f64());
        leaf.release(&id).await?;
        sleep(Duration::from_secs(3)).await;
        figures.number(&format!("million_{role}_recovered_bytes_each"), each().await?);
        refresh_a_fifth().await?;
        figures.number(&format!("million_{role}_refreshed_again_bytes_each"), each().await?);
        let standing = leaf.status().await?.edge.map(|edge| edge.reservations);
        ensure!(
            standing == Some(count) && testbed.sessions(INGRESS).await? == count,
            "some were lost"
        );
    }
    Ok(())
}

/// The memory of as many flows where a policy places them, and another class can pre-empt them.
pub(crate) async fn million_in_classes(options: &Options, figures: &mut Figures) -> Result<()> {
    let (count, network) = (options.size(1_000_000, 100_000), line_with(data_and_voice()?)?);
    let testbed = Testbed::up(options, &network, "--period 1h --policy widest-shortest")?;
    let reserve = async |count| {
        let call = |client: flowlane_node::Client, _| async move {
            let mut request = http::request();
            request.class = Some("data".into());
            client.reserve(&request).await.map(drop)
        };
        http::together(testbed.client(LEAF)?, count, call).await
    };
    reserve(FEW).await?;
    let before = [testbed.memory(INGRESS).await?[0], testbed.memory(LEAF).await?[0]];
    reserve(count - FEW).await?;
    for ((role, name), before) in [("ingress", INGRESS), ("leaf", LEAF)].into_iter().zip(before) {
        let each = (testbed.memory(name).await?[0] - before) / (count - FEW) as f64;
        figures.number(&format!("million_in_classes_{role}_bytes_each"), each);
    }
    Ok(())
}

/// The messages per second that the two edge routers send when nothing changes.
async fn chatter(testbed: &Testbed<'_>) -> Result<f64> {
    const SPAN: Duration = Duration::from_millis(3_750);
    let sent = async || {
        let ingress = testbed.client(INGRESS)?.status().await?.counters.messages_sent;
        anyhow::Ok(ingress + testbed.client(LEAF)?.status().await?.counters.messages_sent)
    };
    let before = sent().await?;
    sleep(SPAN).await;
    Ok((sent().await? - before) as f64 / SPAN.as_secs_f64())
}

/// Ten domains of ten routers, all of them edge routers, which is the most connections.
pub(crate) async fn idle(options: &Options, figures: &mut Figures) -> Result<()> {
    let mut shape = TransitStub::default();
    (shape.transit_domains, shape.transit_routers, shape.stubs) = (10, 10, 0);
    let started = Instant::now();
    let testbed = Testbed::up(options, &shape.generate(1)?, "")?;
    figures.number("lab_start_s", started.elapsed().as_secs_f64());
    let nodes = testbed.lab().status().await?.nodes;
    let mut memory = 0.0;
    for node in &nodes {
        memory += testbed.memory(&node.name).await?[0];
    }
    figures.number("lab_resident_bytes_per_node", memory / nodes.len() as f64);
    let used = || -> Result<Duration> {
        nodes.iter().map(|node| processor_time(node.pid.context("a node is down")?)).sum()
    };
    sleep(Duration::from_secs(2)).await;
    let (span, before) = (Duration::from_secs(options.size(30, 10)), used()?);
    sleep(span).await;
    figures.number("lab_idle_cores", used()?.saturating_sub(before).div_duration_f64(span));
    Ok(())
}
