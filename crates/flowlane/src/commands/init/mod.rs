//! `flowlane init`: the files for running each node on a host of its own.

mod wiring;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::PathBuf;

use anyhow::Result;
use flowlane_formats::Source;
use flowlane_model::{Network, NodeId, closest};
use flowlane_node::api::NodeRole;
use flowlane_node::{Addresses, Layout, ProvisionError, provision, renew, standby_name};
use serde::Serialize;
use toml::Spanned;

use crate::args::NetworkArgs;
use crate::exit::Status;
use crate::output::{Output, counted, note};
use crate::settings::SettingsArgs;
use crate::table::Table;

#[derive(clap::Args, Debug)]
#[command(after_help = "\
Examples:
  flowlane init three-domains --out site
  flowlane init network.toml --out site --addresses hosts.toml
  flowlane init network.toml --out site --addresses hosts.toml --dataplane
  flowlane init network.toml --out site --renew")]
pub(crate) struct Args {
    #[command(flatten)]
    network: NetworkArgs,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// A TOML file of lines such as "A.E1" = "192.0.2.1:7400" [default: every node on loopback]
    #[arg(long, value_name = "FILE")]
    addresses: Option<PathBuf>,
    /// Where one node is; overrides the file, and can be repeated
    #[arg(long, value_name = "NODE=HOST[:PORT]")]
    address: Vec<String>,
    /// Have the routers carry packets. Each link is a tunnel between the IP addresses of its ends,
    /// so the network's hosts need addresses too
    #[arg(long)]
    dataplane: bool,
    /// A router's Ethernet interface to a neighbour or host, in place of a tunnel; can be repeated
    #[arg(long, value_name = "ROUTER,NEIGHBOUR=NAME", requires = "dataplane")]
    interface: Vec<String>,
    /// The lowest port for nodes whose address has none
    #[arg(long, value_name = "PORT", default_value_t = 7400, value_parser = clap::value_parser!(u16).range(1..))]
    first_port: u16,
    /// The address that each node's HTTP API listens on
    #[arg(long, value_name = "IP", default_value = "127.0.0.1")]
    http_ip: IpAddr,
    /// Brokers in each domain; with 2, the second is named as in A.broker2 and stands by
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=2))]
    brokers: u8,
    /// The etcd cluster through which two brokers take turns
    #[arg(long, value_name = "URL,...", value_delimiter = ',', required_if_eq("brokers", "2"))]
    etcd: Vec<String>,
    #[command(flatten)]
    settings: SettingsArgs,
    /// Only replace the nodes' keys and certificates, from the authorities already in DIR
    #[arg(long, conflicts_with_all = ["addresses", "address", "dataplane", "first_port", "http_ip", "brokers", "etcd", "SettingsArgs"])]
    renew: bool,
}

#[derive(Serialize)]
struct Written {
    nodes: Vec<WrittenNode>,
    token_file: PathBuf,
    authorities: PathBuf,
}

#[derive(Serialize)]
struct WrittenNode {
    name: String,
    role: NodeRole,
    config: PathBuf,
    quic: String,
    http: String,
}

pub(crate) fn run(args: &Args, out: &Output) -> Result<()> {
    let network = args.network.load()?;
    if args.renew {
        return run_renewal(&network, args, out);
    }
    if args.brokers == 1 && !args.etcd.is_empty() {
        return Err(Status::BadInput.because("only two brokers use etcd; add --brokers 2"));
    }
    let standbys = || network.domain_ids().filter(|_| args.brokers == 2);
    let names = network.nodes().map(|node| network.node_name(node).to_string());
    let names: Vec<_> = names.chain(standbys().map(|id| standby_name(&network, id))).collect();
    let hosts = network.hosts().iter().filter(|_| args.dataplane).map(|host| host.name.to_string());
    let places = places(&Vec::from_iter(names.iter().cloned().chain(hosts)), args)?;
    let bad_input = |problem| Status::BadInput.because(problem);
    let mut addresses =
        Addresses::assign(&names, &places, args.first_port, args.http_ip).map_err(bad_input)?;
    if args.dataplane {
        wiring::wire(&network, &mut addresses, &places, &args.interface).map_err(bad_input)?;
    }
    let addresses_of = |node| {
        let own = addresses[&**network.node_name(node)].clone();
        match node {
            NodeId::Broker(domain) if args.brokers == 2 => own.with_standby(
                addresses[&standby_name(&network, domain)].clone(),
                args.etcd.clone(),
            ),
            _ => own,
        }
    };
    let mut settings = args.settings.settings()?;
    settings.dataplane = args.dataplane;
    let layout = provision(&network, &settings, addresses_of, &args.out).map_err(with_status)?;

    let firsts = network.nodes().map(|node| (NodeRole::of(&network, node), layout.config(node)));
    let files = firsts.chain(standbys().map(|id| (NodeRole::Broker, layout.standby_config(id))));
    let describe = |(name, (role, config)): (String, _)| {
        let Addresses { quic, http_listen, .. } = addresses[&name].clone();
        WrittenNode { name, role, config, quic, http: format!("http://{http_listen}") }
    };
    let nodes = names.into_iter().zip(files).map(describe).collect();
    let written =
        Written { nodes, token_file: layout.token_file(), authorities: layout.authorities() };
    out.show(&written, || {
        let mut table = Table::new(["node", "role", "address", "config"]);
        for WrittenNode { name, role, config, quic, .. } in &written.nodes {
            table.row([name, &role.name(), quic, &config.display()]);
        }
        format!(
            "{table}\nCopy each node's folder to its host, and run `flowlane ROLE --config node.toml` \
             there.\nThe API token is in {}. Keep {} off the hosts: it can issue certificates.",
            written.token_file.display(),
            written.authorities.display()
        )
    })
}

fn run_renewal(network: &Network, args: &Args, out: &Output) -> Result<()> {
    let renewed = renew(network, &args.out).map_err(with_status)?;
    let skipped: Vec<&str> = renewed.skipped.iter().map(|&id| &*network[id].name).collect();
    for domain in &skipped {
        note(format_args!(
            "note: domain {domain} is left alone, as its authority's key is not here"
        ));
    }
    let names: Vec<&str> = renewed.nodes.iter().map(|&node| &**network.node_name(node)).collect();
    out.show(&serde_json::json!({ "renewed": names, "skipped_domains": skipped }), || {
        let example = Layout::new(network, &args.out).folder(renewed.nodes[0]);
        format!(
            "Renewed {}. Copy node.crt and node.key from each node's folder, such as {}, to its \
             host, and restart it.",
            counted(names.len(), "certificate"),
            example.display()
        )
    })
}

/// What the file and the flags say of where nodes and hosts are.
fn places(names: &[String], args: &Args) -> Result<BTreeMap<String, String>> {
    let known = |name: &str| {
        names.iter().find(|known| *known == name).cloned().ok_or_else(|| {
            let near = closest(name, names.iter().map(String::as_str));
            let remedy =
                near.map_or("name a router or broker".into(), |n| format!("did you mean `{n}`?"));
            format!("there is no node named `{}`; {remedy}", name.escape_debug())
        })
    };
    let mut places = BTreeMap::new();
    if let Some(path) = &args.addresses {
        let source = Source::read(path)?;
        let listed: BTreeMap<Spanned<String>, Spanned<toml::Value>> = source.parse_toml()?;
        if listed.is_empty() {
            return Err(source.error("the file lists no node; add a line for each").into());
        }
        for (name, host) in listed {
            let Some(text) = host.get_ref().as_str() else {
                let remedy = "write `\"NODE\" = \"HOST:PORT\"`, with both sides in quotes";
                return Err(source
                    .error_at(name.span(), format!("this is no address; {remedy}"))
                    .into());
            };
            let node = known(name.get_ref()).map_err(|e| source.error_at(name.span(), e))?;
            places.insert(node, text.to_owned());
        }
    }
    for pair in &args.address {
        let (name, host) = pair.rsplit_once('=').ok_or_else(|| {
            Status::BadInput
                .because(format!("--address {pair:?} has no `=`; write NODE=HOST[:PORT]"))
        })?;
        places
            .insert(known(name.trim()).map_err(|e| Status::BadInput.because(e))?, host.to_owned());
    }
    Ok(places)
}

fn with_status(error: ProvisionError) -> anyhow::Error {
    match error {
        ProvisionError::Input(error) => error.into(),
        other => other.into(),
    }
}
