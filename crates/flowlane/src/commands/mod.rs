//! The list of commands. Each has a file with its arguments and a `run`.

mod available;
mod backup;
mod capture;
mod chaos;
mod completions;
mod container;
mod convert;
mod daemon;
mod dashboard;
mod demo;
mod exec;
mod experiment;
mod fault;
mod generate;
mod host;
mod init;
mod inspect;
mod load;
mod logs;
mod multicast_join;
mod paths;
mod plan;
mod reservations;
mod reserve;
mod sim;
mod sim_service;
mod status;
mod stop;
mod tables;
mod traffic;
mod up;
mod usage;

use anyhow::Result;
use flowlane_node::api::NodeRole;

use crate::output::Output;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Run three domains for a few seconds, and tell what happens
    Demo(demo::Args),
    /// Check a network and describe it
    Inspect(inspect::Args),
    /// List the labelled paths between edge routers
    Paths(paths::Args),
    /// Write a network in another format, or join several into one
    Convert(convert::Args),
    /// Make a random or transit-stub network from a seed
    Generate(generate::Args),
    /// Start every node of a network on this machine
    Up(up::Args),
    /// End the lab, and delete its reservations
    Down(up::DownArgs),
    /// Put the lab to sleep, with its reservations and its hosts' files
    Stop(stop::Args),
    /// Wake a lab that is stopped
    Start(stop::StartArgs),
    /// Show the lab's nodes, and each link's shares and reservations
    Status(status::Args),
    /// Serve a web page that shows the lab and drives it
    Dashboard(dashboard::Args),
    /// Reserve bandwidth from a sender to a receiver
    Reserve(reserve::Args),
    /// Show the largest rate that would be admitted now
    Available(available::Args),
    /// Join a multicast group
    Join(reserve::JoinArgs),
    /// List reservations and joins
    List(reservations::ListArgs),
    /// Count the packets that a reservation or join has passed and dropped
    Usage(usage::Args),
    /// Change the rate of a reservation or join
    Resize(reservations::ResizeArgs),
    /// End a reservation, or leave a group
    Release(reservations::ReleaseArgs),
    /// Show multicast trees from the routers' own tables
    Tree(tables::TreeArgs),
    /// Follow a flow label through the routers' own tables
    Trace(tables::TraceArgs),
    /// Send Poisson requests to the lab, and report blocking and latency
    Load(load::Args),
    /// Break or mend a node or a link
    Fault(fault::Args),
    /// Free a dead edge router's shares
    Retire(fault::RetireArgs),
    /// Inject faults under load, and check that every promise is kept
    Chaos(chaos::Args),
    /// Print what nodes have logged
    Logs(logs::Args),
    /// Run a command on a host or router of a Docker lab
    Exec(exec::Args),
    /// Write the packets on a link of a Docker lab to a pcap file
    Capture(capture::Args),
    /// Make a Docker image from this program and this machine's tools
    Image(container::ImageArgs),
    /// What a lab's containers start with
    #[command(subcommand, hide = true)]
    Container(container::Inside),
    /// Simulate a day of requests and report how many were refused
    Sim(Box<sim::Args>),
    /// Run a study of many simulations, and write tables, plots and a report
    Experiment(experiment::Args),
    /// Route a traffic matrix or contracts ahead of time
    Plan(Box<plan::Args>),
    /// End all that is set aside for contracts
    Unplan(plan::UnplanArgs),
    /// Print the traffic matrix that the lab's brokers have measured
    Traffic(traffic::Args),
    /// Write each node's config and certificate, for separate hosts
    Init(Box<init::Args>),
    /// Run an edge router in the foreground
    Edge(daemon::Args),
    /// Run a core router in the foreground
    Core(daemon::Args),
    /// Run a domain's broker in the foreground
    Broker(daemon::Args),
    /// Attach this machine to its edge router as a host, or detach it
    #[command(subcommand)]
    Host(host::Command),
    /// Copy a node's state to a file
    Backup(backup::Args),
    /// Put a stopped node's state back from such a file
    Restore(backup::RestoreArgs),
    /// Print a completion script for a shell
    Completions(completions::Args),
}

impl Command {
    pub(crate) fn run(self, out: &Output) -> Result<()> {
        match self {
            Self::Demo(demo::Args {}) => demo::run(out),
            Self::Inspect(args) => inspect::run(&args, out),
            Self::Paths(args) => paths::run(&args, out),
            Self::Convert(args) => convert::run(&args, out),
            Self::Generate(args) => generate::run(args, out),
            Self::Dashboard(args) => dashboard::run(&args, out),
            Self::Completions(args) => completions::run(&args, out),
            Self::Up(args) => up::run(&args, out),
            Self::Down(args) => up::down(&args, out),
            Self::Stop(args) => stop::run(&args, out),
            Self::Start(args) => stop::start(&args, out),
            Self::Status(args) => status::run(&args, out),
            Self::Reserve(args) => reserve::run(&args, out),
            Self::Available(args) => available::run(&args, out),
            Self::Join(args) => reserve::join(&args, out),
            Self::List(args) => reservations::list(&args, out),
            Self::Usage(args) => usage::run(&args, out),
            Self::Resize(args) => reservations::resize(&args, out),
            Self::Release(args) => reservations::release(&args, out),
            Self::Tree(args) => tables::tree(&args, out),
            Self::Trace(args) => tables::trace(&args, out),
            Self::Load(args) => load::run(&args, out),
            Self::Fault(args) => fault::run(&args, out),
            Self::Retire(args) => fault::retire(&args, out),
            Self::Exec(args) => exec::run(&args),
            Self::Capture(args) => capture::run(&args, out),
            Self::Image(args) => container::image(&args, out),
            Self::Container(command) => container::inside(&command),
            Self::Chaos(args) => chaos::run(&args, out),
            Self::Logs(args) => logs::run(&args, out),
            Self::Sim(args) => sim::run(&args, out),
            Self::Experiment(args) => experiment::run(&args, out),
            Self::Plan(args) => plan::run(&args, out),
            Self::Unplan(args) => plan::unplan(&args, out),
            Self::Traffic(args) => traffic::run(&args, out),
            Self::Init(args) => init::run(&args, out),
            Self::Host(command) => host::run(&command, out),
            Self::Backup(args) => backup::run(&args, out),
            Self::Restore(args) => backup::restore(&args, out),
            Self::Edge(args) => daemon::run(NodeRole::Edge, &args, out),
            Self::Core(args) => daemon::run(NodeRole::Core, &args, out),
            Self::Broker(args) => daemon::run(NodeRole::Broker, &args, out),
        }
    }
}
