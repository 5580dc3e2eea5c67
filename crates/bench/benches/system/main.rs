//! The benchmark behind `scripts/bench`. docs/studies/performance.md explains each figure.

mod admission;
mod broker;
mod decision;
mod domain;
mod echo;
mod figures;
mod gather;
mod http;
mod installs;
mod iperf;
mod kernel;
mod lab;
mod load;
mod mass;
mod plain;
mod redis;
mod scale;
mod signals;
mod stress;
mod wide;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};
use tracing_subscriber::filter::LevelFilter;

use crate::figures::Figures;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Part {
    /// One edge router over QUIC, beside Redis and an echo
    Edge,
    /// Three domains, beside an echo over as many hops
    Domains,
    /// The HTTP API
    Http,
    /// One decision, with few and with many live flows
    Decision,
    /// Requests that need other edge routers' share
    Gather,
    /// Pre-emption, repairs and groups of very many flows
    Mass,
    /// Paths and a reallocation for 256 edge routers
    Broker,
    /// Latency during hand-overs
    Handover,
    /// More load than a router can take
    Overload,
    /// A million reservations
    Million,
    /// The same with classes and a policy
    Classes,
    /// An idle lab of 100 routers
    Idle,
    /// Routes and views in a network of a thousand domains
    Wide,
    /// The kernel data plane, beside none and a plain VXLAN chain, if Docker is there
    Kernel,
}

/// Measures Flowlane on this machine, over loopback.
#[derive(Debug, Parser)]
#[command(name = "scripts/bench", bin_name = "scripts/bench")]
struct Options {
    /// The parts to run [default: all]
    parts: Vec<Part>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Shorter runs and smaller counts
    #[arg(long)]
    quick: bool,
    /// The program to measure
    #[arg(long, env = "FLOWLANE", value_name = "FILE")]
    flowlane: PathBuf,
    /// Be one stage of the echo
    #[arg(long, hide = true, num_args = 1..=2)]
    echo: Vec<String>,
    /// Added by `cargo bench`
    #[arg(long = "bench", hide = true)]
    _bench: bool,
}

impl Options {
    /// A count for the full run, or the one for a quick run.
    fn size(&self, full: u64, quick: u64) -> u64 {
        if self.quick { quick } else { full }
    }
}

async fn measure(part: Part, options: &Options, figures: &mut Figures) -> Result<()> {
    match part {
        Part::Edge => admission::one_edge(options, figures).await,
        Part::Domains => admission::three_domains(options, figures).await,
        Part::Http => admission::over_http(options, figures).await,
        Part::Decision => decision::measure(options, figures),
        Part::Gather => gather::measure(options, figures).await,
        Part::Mass => mass::measure(options, figures),
        Part::Classes => scale::million_in_classes(options, figures).await,
        Part::Broker => broker::measure(options, figures),
        Part::Handover => stress::handover(options, figures).await,
        Part::Overload => stress::overload(options, figures).await,
        Part::Million => scale::million(options, figures).await,
        Part::Idle => scale::idle(options, figures).await,
        Part::Wide => wide::measure(options, figures),
        Part::Kernel => kernel::measure(options, figures).await,
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let options = Options::parse();
    if let [folder, next @ ..] = &options.echo[..] {
        let (folder, next) = (PathBuf::from(folder), next.first().cloned());
        // A task, as a daemon is, which is quicker to wake.
        return tokio::spawn(async move { echo::serve(&folder, next.as_deref()).await }).await?;
    }
    tracing_subscriber::fmt()
        .with_max_level(LevelFilter::ERROR)
        .with_writer(std::io::stderr)
        .init();
    let mut figures = Figures::new(!options.json);
    figures.count("cores", std::thread::available_parallelism()?.get() as u64);
    let is_wanted = |part: &&Part| options.parts.is_empty() || options.parts.contains(part);
    let mut outcome = Ok(());
    for &part in Part::value_variants().iter().filter(is_wanted) {
        eprintln!("-- {part:?}");
        // Leaving by an error takes the labs down, which being killed would not.
        let result = tokio::select! {
            result = measure(part, &options, &mut figures) => result,
            _ = tokio::signal::ctrl_c() => Err(anyhow::anyhow!("interrupted")),
        };
        outcome = result.with_context(|| format!("cannot measure the part {part:?}"));
        if outcome.is_err() {
            break;
        }
    }
    // What was measured before a failure is still printed.
    if options.json {
        println!("{:#}", figures.into_json());
    }
    outcome
}
