//! `flowlane host`: makes this machine a host of a network that runs outside a lab.

use std::net::IpAddr;

use anyhow::{Context, Result};
use flowlane_dataplane::{Carrier, ENDPOINT_INTERFACE, address, address4};
use flowlane_dataplane::{attach_host, detach_host};
use flowlane_model::Endpoint;
use flowlane_node::check_interface_name;
use serde_json::json;

use crate::args::NetworkArgs;
use crate::exit::Status;
use crate::output::Output;

#[derive(clap::Subcommand)]
#[command(after_help = "\
Examples:
  flowlane host attach network.toml S --tunnel 192.0.2.1
  flowlane host attach network.toml S --interface eth1
  flowlane host detach

Both need root, or CAP_NET_ADMIN. An attachment lasts until the machine restarts.")]
pub(crate) enum Command {
    /// Give this machine a host's addresses, and its link to its edge router
    Attach(Box<AttachArgs>),
    /// Take them away again
    Detach,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("carrier").required(true))]
pub(crate) struct AttachArgs {
    #[command(flatten)]
    network: NetworkArgs,
    /// The host that this machine is
    host: String,
    /// Reach the edge router through a tunnel to this address of its machine
    #[arg(long, value_name = "IP", group = "carrier", value_parser = tunnel_end)]
    tunnel: Option<IpAddr>,
    /// Reach it on this Ethernet interface
    #[arg(long, value_name = "NAME", group = "carrier", value_parser = interface_name)]
    interface: Option<String>,
}

pub(crate) fn run(command: &Command, out: &Output) -> Result<()> {
    match command {
        Command::Attach(args) => attach(args, out),
        Command::Detach => detach(out),
    }
}

fn attach(args: &AttachArgs, out: &Output) -> Result<()> {
    let network = args.network.inspect()?.network;
    let endpoint = network.endpoint(&args.host)?;
    let Endpoint::Host(host) = endpoint else {
        let problem = format!("{} is an edge router; start it with `flowlane edge`", args.host);
        return Err(Status::BadInput.because(problem));
    };
    let (name, edge) = (&network[host].name, &network[network[host].at].name);
    let carrier =
        args.tunnel.map(Carrier::Tunnel).or(args.interface.clone().map(Carrier::Interface));
    let carrier = carrier.expect("the arguments have one of the two");
    attach_host(&network, host, &carrier).with_context(|| format!("cannot attach {name}"))?;
    let (address, address4) = (address(&network, endpoint), address4(&network, endpoint));
    let attached = json!({
        "name": name,
        "edge": edge,
        "interface": ENDPOINT_INTERFACE,
        "address": address,
        "address4": address4,
    });
    out.show(&attached, || {
        let second = address4.map(|ip| format!(" and {ip}")).unwrap_or_default();
        format!("{name} is attached to {edge}, as {address}{second} on {ENDPOINT_INTERFACE}.")
    })
}

fn detach(out: &Output) -> Result<()> {
    let was_attached = detach_host().context("cannot detach this machine")?;
    out.show(&json!({ "changed": was_attached }), || match was_attached {
        true => "This machine is detached.".into(),
        false => "This machine was not attached.".into(),
    })
}

fn tunnel_end(text: &str) -> Result<IpAddr, &'static str> {
    let is_remote = |ip: &IpAddr| !ip.is_loopback() && !ip.is_unspecified() && !ip.is_multicast();
    let ip = text.trim().trim_matches(['[', ']']).parse().ok().filter(is_remote);
    ip.ok_or("write the IP address of the edge router's machine, with no port")
}

fn interface_name(text: &str) -> Result<String, String> {
    check_interface_name(text.trim()).map(|()| text.trim().into())
}
