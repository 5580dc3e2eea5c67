//! The kernel data plane in a lab of containers, beside that lab without it and a plain VXLAN chain.

use std::process::Command;

use anyhow::{Result, ensure};
use flowlane_formats::{NetworkOptions, read_network};
use flowlane_model::Bandwidth;

use crate::Options;
use crate::figures::Figures;
use crate::installs::{Flows, INGRESSES, request};
use crate::iperf::{Iperf, PORT};
use crate::lab::Testbed;
use crate::plain::Chain;

const CAPACITY: Bandwidth = Bandwidth::from_mbps(10_000);
const TCP_RATE: Bandwidth = Bandwidth::from_mbps(9_000);
const UDP_RATE: Bandwidth = Bandwidth::from_mbps(2_000);
/// The links from S to R1, the hosts' own included.
const HOPS: usize = 8;
const FEW_FLOWS: u64 = 10;

/// The numbers of flows at which something is measured.
struct Levels {
    low: u64,
    many: u64,
    high: u64,
}

/// One thing runs at a time, so that no baseline shares the processors with an idle lab.
pub(crate) async fn measure(options: &Options, figures: &mut Figures) -> Result<()> {
    if !Command::new("docker").arg("info").output().is_ok_and(|output| output.status.success()) {
        eprintln!("left out, since Docker is not running");
        return Ok(());
    }
    let (low, many) = (options.size(1_000, 300), options.size(10_000, 1_000));
    let levels = Levels { low, many, high: options.size(30_000, 3_000) };
    plain_chain(options, figures).await?;
    with_dataplane(options, &levels, figures).await?;
    without_dataplane(options, &levels, figures).await?;
    let [few, many] = ["kernel_few_flows_packets_per_s", "kernel_many_flows_packets_per_s"];
    figures.ratio("kernel_installs_over_off", "kernel_installs_per_s", "kernel_off_installs_per_s");
    figures.ratio("kernel_installs_high_over_low", &rate_at(levels.high), &rate_at(levels.low));
    figures.ratio("kernel_tcp_over_plain", "kernel_tcp_bps", "plain_tcp_bps");
    figures.ratio("kernel_few_over_plain", few, "plain_packets_per_s");
    figures.ratio("kernel_many_over_plain", many, "plain_packets_per_s");
    figures.ratio("kernel_many_over_few", many, few);
    Ok(())
}

fn rate_at(flows: u64) -> String {
    format!("kernel_installs_at_{flows}_per_s")
}

async fn plain_chain(options: &Options, figures: &mut Figures) -> Result<()> {
    let chain = Chain::up(options, HOPS)?;
    let iperf = chain.iperf(options)?;
    figures.count("plain_tcp_bps", iperf.tcp_bps().await? as u64);
    figures.number("plain_packets_per_s", iperf.packets_per_s().await?);
    Ok(())
}

async fn with_dataplane(options: &Options, levels: &Levels, figures: &mut Figures) -> Result<()> {
    let testbed = lab(options)?;
    let on = |host: &str| testbed.command(&format!("exec {host} --"));
    let iperf = Iperf::start(options, || on("S"), on("R1"), "R1")?;
    let mut flows = Flows::new(&testbed)?;

    let mut tcp = request(TCP_RATE);
    tcp.tcp = Some(PORT);
    let held = flows.leaf.reserve(&tcp).await?;
    let hops = 1 + held.segments.iter().map(|segment| segment.path.len()).sum::<usize>();
    ensure!(hops == HOPS, "the flow has {hops} hops, and the plain chain {HOPS}");
    figures.count("kernel_tcp_bps", iperf.tcp_bps().await? as u64);
    flows.release(vec![held.id]).await?;

    let mut udp = request(UDP_RATE);
    udp.udp = Some(PORT);
    flows.keep(&udp).await?;
    flows.fill_to(FEW_FLOWS).await?;
    figures.number("kernel_few_flows_packets_per_s", iperf.packets_per_s().await?);

    let mut seconds = flows.fill_to(levels.low).await?;
    figures.number(&rate_at(levels.low), flows.rate_here(options).await?);
    seconds += flows.fill_to(levels.many).await?;
    figures.number("kernel_installs_per_s", (levels.many - FEW_FLOWS) as f64 / seconds);
    figures.count("kernel_many_flows", levels.many);
    figures.number("kernel_many_flows_packets_per_s", iperf.packets_per_s().await?);

    flows.fill_to(levels.high).await?;
    figures.number(&rate_at(levels.high), flows.rate_here(options).await?);
    Ok(())
}

/// The same containers and the same requests, with `[dataplane]` taken out of the routers' configs.
async fn without_dataplane(
    options: &Options,
    levels: &Levels,
    figures: &mut Figures,
) -> Result<()> {
    let testbed = lab(options)?;
    testbed.run("stop")?;
    for router in testbed.lab().network().routers() {
        let file = testbed.config_file(&router.name)?;
        let mut config: toml::Table = std::fs::read_to_string(&file)?.parse()?;
        config.remove("dataplane");
        std::fs::write(file, config.to_string())?;
    }
    testbed.run("start --timeout 10min")?;
    for ingress in INGRESSES {
        let answer = testbed.client(ingress)?.usage_totals().await;
        ensure!(answer.is_err_and(|e| e.status() == Some(422)), "{ingress} still has a data plane");
    }

    let mut flows = Flows::new(&testbed)?;
    flows.fill_to(FEW_FLOWS).await?;
    let mut seconds = flows.fill_to(levels.low).await?;
    // It is not reported, but it warms this lab up as it did the other.
    flows.rate_here(options).await?;
    seconds += flows.fill_to(levels.many).await?;
    figures.number("kernel_off_installs_per_s", (levels.many - FEW_FLOWS) as f64 / seconds);
    Ok(())
}

fn lab(options: &Options) -> Result<Testbed<'_>> {
    let mut wide = NetworkOptions::default();
    wide.capacity = Some(CAPACITY);
    let network = read_network("three-domains", &wide)?.network;
    Testbed::up(options, &network, "--runtime docker --timeout 10min")
}
