//! A lab's network, and where its files are.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;

use flowlane_dataplane::{address, address4, router_address, router_address4};
use flowlane_formats::{NetworkOptions, Source, parse_network};
use flowlane_model::{Endpoint, HostId, LinkId, Name, Network, NodeId, closest};
use flowlane_node::Layout;

use crate::folder::{Folder, State};
use crate::{LabError, Result};

/// Something that a runtime with packets gives a network stack of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Machine {
    Node(NodeId),
    Host(HostId),
}

#[derive(Debug)]
pub(crate) struct Site {
    pub(crate) folder: Folder,
    pub(crate) network: Network,
    /// Of the folder's `run/`, in which a runtime may keep files of its own too.
    pub(crate) layout: Layout,
    /// As in [`State`].
    pub(crate) etcd: Option<Vec<String>>,
}

impl Site {
    pub(crate) fn new(folder: Folder, state: &State) -> Result<Self> {
        let name = format!("the network of the lab in {}", folder.path().display());
        let source = Source::from_bytes(name, state.network.as_bytes())?;
        let network = parse_network(&source, &NetworkOptions::default())?.network;
        let layout = Layout::new(&network, &folder.run_dir());
        Ok(Self { layout, folder, network, etcd: state.etcd.clone() })
    }

    pub(crate) fn name(&self, node: NodeId) -> &str {
        self.network.node_name(node)
    }

    pub(crate) fn log_file(&self, node: NodeId) -> PathBuf {
        self.folder.logs_dir().join(format!("{}.log", self.layout.folder_name(node)))
    }

    /// The nodes, then the hosts.
    pub(crate) fn machines(&self) -> impl Iterator<Item = (&Name, Machine)> {
        let network = &self.network;
        let nodes = network.nodes().map(|node| (network.node_name(node), Machine::Node(node)));
        nodes.chain(network.host_ids().map(|host| (&network[host].name, Machine::Host(host))))
    }

    /// Its addresses on the links. A broker has none, and the IPv4 plan may have run out.
    pub(crate) fn addresses(&self, machine: Machine) -> (Option<Ipv6Addr>, Option<Ipv4Addr>) {
        let network = &self.network;
        match machine {
            Machine::Node(NodeId::Broker(_)) => (None, None),
            Machine::Node(NodeId::Router(router)) => {
                (Some(router_address(network, router)), router_address4(network, router))
            }
            Machine::Host(host) => {
                let host = Endpoint::Host(host);
                (Some(address(network, host)), address4(network, host))
            }
        }
    }

    /// The node or host with a name that a user typed.
    pub(crate) fn machine(&self, name: &str) -> Result<Machine> {
        let found = self.machines().find(|(known, _)| ***known == *name);
        found.map(|(_, machine)| machine).ok_or_else(|| {
            let near = closest(name, self.machines().map(|(known, _)| &**known));
            let remedy = near.map_or("`flowlane status` lists them".into(), |near| {
                format!("did you mean `{near}`?")
            });
            let name = name.escape_debug();
            LabError::BadInput(format!("the lab has no node or host `{name}`; {remedy}"))
        })
    }
}

/// The id that a link has in the config of the router that it leaves, which names its interface.
pub(crate) fn local_link_id(network: &Network, link: LinkId) -> LinkId {
    let (from, to) = (&network[network[link].from], &network[network[link].to]);
    let view = network.view(from.domain);
    let ends = view.router(&from.name).ok().zip(view.router(&to.name).ok());
    ends.and_then(|(from, to)| view.link_between(from, to)).expect("a router sees its own links")
}
