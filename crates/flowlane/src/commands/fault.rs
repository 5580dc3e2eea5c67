//! `flowlane fault` and `flowlane retire`.

use anyhow::Result;
use flowlane_lab_core::{Lab, NodeFault};
use serde_json::json;

use crate::live::{LabArgs, block_on};
use crate::output::{Output, note};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  flowlane fault kill B.broker
  flowlane fault start B.broker
  flowlane fault link-down B.C2 B.C3")]
pub(crate) struct Args {
    #[command(subcommand)]
    fault: Fault,
    #[command(flatten)]
    lab: LabArgs,
}

#[derive(clap::Subcommand)]
enum Fault {
    /// End a node at once, as a crash would
    #[command(after_help = "Example:\n  flowlane fault kill B.broker")]
    Kill(Node),
    /// Start a node again from its store, however it ended
    #[command(after_help = "Example:\n  flowlane fault start B.broker")]
    Start(Node),
    /// Freeze a node, so that it is silent but forgets nothing
    #[command(after_help = "Example:\n  flowlane fault pause B.E1")]
    Pause(Node),
    /// Let a paused node go on
    #[command(after_help = "Example:\n  flowlane fault resume B.E1")]
    Resume(Node),
    /// Cut a node's control traffic, while it runs on and forwards packets
    #[command(after_help = "Example:\n  flowlane fault isolate B.broker")]
    Isolate(Node),
    /// Let an isolated node's control traffic pass again
    #[command(after_help = "Example:\n  flowlane fault heal B.broker")]
    Heal(Node),
    /// Take a link down in both directions
    #[command(after_help = "Example:\n  flowlane fault link-down B.C2 B.C3")]
    LinkDown(Link),
    /// Bring a link back
    #[command(after_help = "Example:\n  flowlane fault link-up B.C2 B.C3")]
    LinkUp(Link),
}

#[derive(clap::Args)]
struct Node {
    /// A router, a broker, the lab's own etcd, or a host of a Docker lab
    node: String,
}

#[derive(clap::Args)]
struct Link {
    /// The router at one end
    a: String,
    /// The router at the other
    b: String,
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    let lab = args.lab.open()?;
    block_on(async {
        match &args.fault {
            Fault::Kill(node) => on_node(&lab, node, NodeFault::Kill, "dead", out).await,
            Fault::Start(node) => on_node(&lab, node, NodeFault::Start, "running", out).await,
            Fault::Pause(node) => on_node(&lab, node, NodeFault::Pause, "paused", out).await,
            Fault::Resume(node) => on_node(&lab, node, NodeFault::Resume, "running", out).await,
            Fault::Isolate(node) => on_node(&lab, node, NodeFault::Isolate, "isolated", out).await,
            Fault::Heal(node) => on_node(&lab, node, NodeFault::Heal, "connected", out).await,
            Fault::LinkDown(link) => on_link(&lab, link, false, out).await,
            Fault::LinkUp(link) => on_link(&lab, link, true, out).await,
        }
    })
}

async fn on_node(
    lab: &Lab,
    Node { node }: &Node,
    fault: NodeFault,
    state: &str,
    out: &Output,
) -> Result<()> {
    let changed = lab.fault(node, fault).await?;
    out.show(&json!({ "node": node, "state": state, "changed": changed }), || {
        format!("{node} {} {state}.", if changed { "is now" } else { "was already" })
    })
}

async fn on_link(lab: &Lab, Link { a, b }: &Link, up: bool, out: &Output) -> Result<()> {
    let untold = lab.set_link(a, b, up).await?;
    for end in &untold {
        note(format_args!(
            "note: {end} is not running, and will be told when it is started or resumed"
        ));
    }
    out.show(&json!({ "ends": [a, b], "up": up, "untold": untold }), || {
        format!("The link between {a} and {b} is {}.", if up { "up" } else { "down" })
    })
}

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  flowlane fault kill B.E2
  flowlane retire B.E2

A broker cannot tell a dead edge router from one that is cut off, so until then it keeps its shares.")]
pub(crate) struct RetireArgs {
    /// An edge router that is dead
    node: String,
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn retire(RetireArgs { node, lab }: &RetireArgs, out: &Output) -> Result<()> {
    let lab = lab.open()?;
    block_on(async { Ok(lab.retire(node).await?) })?;
    out.show(&json!({ "retired": node }), || {
        format!("{node} is retired. Its shares go to the others once all have answered a round.")
    })
}
