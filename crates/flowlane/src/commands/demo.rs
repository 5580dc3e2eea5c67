//! `flowlane demo`. Every name and number that it prints was read from the running nodes.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use flowlane_formats::read_network;
use flowlane_lab_core::{Lab, LabError, LabStatus, NodeFault, UpOptions};
use flowlane_model::{Bandwidth, format_duration};
use flowlane_node::api::{Refusal, Reservation, Reserve};
use serde::Serialize;
use serde_json::json;

use super::status::shares;
use crate::describe;
use crate::live::{Interrupt, block_on};
use crate::output::{Output, counted};
use crate::table::Table;

/// Longer than the story, so that the shares which it shows move by loans alone.
const PERIOD: Duration = Duration::from_secs(3_600);
const RATE: Bandwidth = Bandwidth::from_mbps(5);
/// Far more flows of `RATE` than any link of the network carries.
const MOST_FLOWS: usize = 200;
const POLL: Duration = Duration::from_millis(100);
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  flowlane demo

It runs in a temporary folder, beside any other lab, and leaves nothing behind.")]
pub(crate) struct Args {}

#[derive(Serialize)]
struct Step {
    title: String,
    lines: Vec<String>,
}

struct Demo<'a> {
    lab: &'a Lab,
    out: &'a Output,
    steps: Vec<Step>,
    held: Vec<String>,
}

pub(crate) fn run(out: &Output) -> Result<()> {
    let network = read_network("three-domains", &Default::default())?.network;
    let mut options = UpOptions::default();
    options.settings.period = PERIOD;
    block_on(async {
        let (start, mut interrupt) = (Instant::now(), Interrupt::catch()?);
        let dir = tempfile::Builder::new().prefix("flowlane-demo-").tempdir();
        let dir =
            dir.context("cannot make a temporary folder; set TMPDIR to one that can be written")?;
        let lab = Lab::up(dir.path(), &network, &options, interrupt.wait()).await?;
        let mut demo = Demo { lab: &lab, out, steps: vec![], held: vec![] };
        let told = tokio::select! {
            told = demo.story() => told,
            () = interrupt.wait() => Err(anyhow::anyhow!("interrupted; the lab has been taken down")),
        };
        let stopped = flowlane_lab_core::down(dir.path()).await?;
        told?;
        demo.say(format!("Stopped {}.", counted(stopped, "node")));
        let seconds = start.elapsed().as_secs_f64();
        out.show(&json!({ "steps": demo.steps, "duration_s": seconds }), || {
            format!("\nThat took {seconds:.1} s. To try it by hand, start with `flowlane up three-domains`.")
        })
    })
}

impl Demo<'_> {
    async fn story(&mut self) -> Result<()> {
        self.introduce().await?;
        self.step("Reserve from S to R1 and to R2; each domain's ingress picks a labelled path");
        for receiver in ["R1", "R2"] {
            let held = self.hold(&Reserve::new("S", receiver, RATE)).await?;
            self.say(describe::reservation(&held));
        }
        self.release_all().await?;
        self.step(
            "Ask how much fits from S to R1, and reserve it all; the ingress gathers the share",
        );
        self.take_all("S").await?;
        self.step("Go on asking, until the other path is full too");
        let refusal = self.fill().await?;
        self.say(format!("Refused at {}: {}", refusal.refused_at, refusal.reason));
        let network = self.lab.network();
        let domain = &network[network.domain_of(network.node(&refusal.refused_at)?)];
        self.outage(&domain.name, &domain.broker).await?;
        self.multicast().await?;
        self.step("Release everything, and clean up");
        let status = self.release_all().await?;
        let reserved: Bandwidth = status.links.iter().map(|link| link.reserved()).sum();
        self.say(format!(
            "Reserved on all {}: {reserved}.",
            counted(status.links.len(), "directed link")
        ));
        Ok(())
    }

    async fn introduce(&mut self) -> Result<()> {
        self.step("Start three domains, each node a process that speaks QUIC with mutual TLS");
        let status = self.lab.status().await?;
        for domain in &status.domains {
            let nodes = status.nodes.iter().filter(|node| node.up && node.domain == domain.name);
            self.say(format!(
                "{}: {}",
                domain.name,
                Vec::from_iter(nodes.map(|node| &*node.name)).join(", ")
            ));
        }
        Ok(())
    }

    /// Reserves the most that fits from `sender` to R1, and shows the loans that it took.
    async fn take_all(&mut self, sender: &str) -> Result<Reservation> {
        let room = self.lab.available(sender, "R1").await?;
        self.say(describe::available(sender, "R1", &room));
        let rate = Bandwidth::from_bps(room.rate_bps);
        let (before, asked) = (self.lab.status().await?, Instant::now());
        let held = self.hold(&Reserve::new(sender, "R1", rate)).await?;
        let millis = asked.elapsed().as_secs_f64() * 1e3;
        self.say(format!(
            "Admitted at the first try in {millis:.1} ms, {}",
            describe::reservation(&held)
        ));
        let mut table = Table::new(["LINK", "SHARES BEFORE", "SHARES NOW", "RESERVED"]);
        for (before, link) in before.links.iter().zip(&self.lab.status().await?.links) {
            if !link.reserved().is_zero() && link.share_bps != before.share_bps {
                let name = format!("{} > {}", link.from, link.to);
                let [before, now] = [before, link].map(|link| shares(link, usize::MAX));
                table.row([&name, &before, &now, &link.reserved()]);
            }
        }
        self.say(table.to_string());
        Ok(held)
    }

    async fn outage(&mut self, domain: &str, broker: &str) -> Result<()> {
        self.step(format!(
            "Release those flows, kill {broker}, and ask from B.E2; gathering needs no broker"
        ));
        self.release_all().await?;
        self.lab.fault(broker, NodeFault::Kill).await?;
        let status = self.lab.status().await?;
        let down = status.nodes.iter().filter(|node| !node.up).map(|node| &*node.name);
        self.say(format!(
            "Down: {}. Domain {domain} stays at epoch {}.",
            Vec::from_iter(down).join(", "),
            epoch(&status, domain)
        ));
        let held = self.take_all("B.E2").await?;

        self.step(format!("Bring {broker} back; it settles the loans and reallocates"));
        self.lab.fault(broker, NodeFault::Start).await?;
        let epoch = self.epoch_after(domain, epoch(&status, domain)).await?;
        let state = self.lab.reservation(&held.id).await?.state.name();
        self.say(format!("Domain {domain} is at epoch {epoch}, and {} is {state}.", held.id));
        Ok(())
    }

    async fn multicast(&mut self) -> Result<()> {
        self.step("Join R1 and then R2 to a multicast group; a join stops where it meets the tree");
        for member in ["R1", "R2"] {
            let mut request = Reserve::new("S", member, Bandwidth::from_mbps(1));
            request.group = Some("ff3e::8000:1".parse()?);
            let held = self.hold(&request).await?;
            self.say(format!(
                "{} joined {}, answered by {}.",
                held.to,
                describe::sender(&held),
                held.answered_by
            ));
        }
        let lab = self.lab;
        let whole = async || {
            Ok(lab
                .trees()
                .await?
                .pop()
                .filter(|tree| tree.members.len() == 2 && tree.problems.is_empty()))
        };
        self.say(describe::tree(&until("the routers' tables to agree", whole).await?));
        Ok(())
    }

    async fn hold(&mut self, request: &Reserve) -> Result<Reservation, LabError> {
        let held = self.lab.reserve(request).await?;
        self.held.push(held.id.clone());
        Ok(held)
    }

    /// Reserves from S to R1 until a request is refused.
    async fn fill(&mut self) -> Result<Box<Refusal>> {
        for admitted in 0..MOST_FLOWS {
            match self.hold(&Reserve::new("S", "R1", RATE)).await {
                Err(LabError::Refused(refusal)) => {
                    self.say(format!("Admitted {} of {RATE}.", counted(admitted, "more flow")));
                    return Ok(refusal);
                }
                other => other?,
            };
        }
        bail!("{MOST_FLOWS} flows of {RATE} were admitted, which overbooks the network")
    }

    async fn release_all(&mut self) -> Result<LabStatus> {
        for id in std::mem::take(&mut self.held) {
            self.lab.release(&id).await?;
        }
        let is_idle =
            |status: &LabStatus| status.links.iter().all(|link| link.reserved().is_zero());
        until("every link to be free", async || Ok(Some(self.lab.status().await?).filter(is_idle)))
            .await
    }

    /// Waits for a later hand-over than `before`, and for its shares to arrive.
    async fn epoch_after(&self, domain: &str, before: u64) -> Result<u64> {
        let read = async || anyhow::Ok(epoch(&self.lab.status().await?, domain));
        let after =
            until("a reallocation", async || Ok(Some(read().await?).filter(|&now| now > before)))
                .await?;
        tokio::time::sleep(POLL).await;
        Ok(after)
    }

    fn step(&mut self, title: impl Into<String>) {
        let (title, gap) = (title.into(), if self.steps.is_empty() { "" } else { "\n" });
        self.out.tell(format_args!("{gap}{}. {title}", self.steps.len() + 1));
        self.steps.push(Step { title, lines: vec![] });
    }

    fn say(&mut self, text: String) {
        for line in text.lines() {
            self.out.tell(format_args!("   {line}"));
            self.steps.last_mut().into_iter().for_each(|step| step.lines.push(line.into()));
        }
    }
}

fn epoch(status: &LabStatus, domain: &str) -> u64 {
    status.domains.iter().find(|found| *found.name == *domain).map_or(0, |found| found.epoch)
}

async fn until<T>(what: &str, look: impl AsyncFn() -> Result<Option<T>>) -> Result<T> {
    let deadline = Instant::now() + PATIENCE;
    while Instant::now() < deadline {
        if let Some(found) = look().await? {
            return Ok(found);
        }
        tokio::time::sleep(POLL).await;
    }
    bail!("gave up waiting for {what} after {}", format_duration(PATIENCE))
}
