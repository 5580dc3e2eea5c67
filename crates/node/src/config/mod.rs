//! A node's configuration: `node.toml` and the files that it names.

mod carriers;
mod credentials;
pub(crate) mod file;
mod gather;
mod link_probe;

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use flowlane_dataplane::{Carrier, LinuxOptions};
use flowlane_formats::{InputError, NetworkOptions, Source, parse_network};
use flowlane_model::{Name, Network, NodeId};
use flowlane_protocol::{Settings, peers};

pub use self::carriers::{check_interface, check_interface_name, far_ends};
pub(crate) use self::credentials::Credentials;
use self::file::{ConfigFile, PeerAddress, etcd_urls, is_dialable, listen_address};
pub use self::gather::resolve_gather;
pub use self::link_probe::LinkProbe;
use crate::api::NodeRole;
use crate::identity::{Trust, quoted};

const DEFAULT_MAX_PENDING: usize = 2_048;
const MAX_PENDING_LIMIT: usize = 1_000_000;

/// All that a node needs to start, read and checked.
#[derive(Clone)]
pub struct Config {
    /// Its domain's view.
    pub(crate) network: Arc<Network>,
    pub(crate) me: NodeId,
    pub(crate) settings: Settings,
    pub(crate) storage: Storage,
    pub(crate) http_listen: SocketAddr,
    pub(crate) token: String,
    /// How many calls of each kind may wait for an answer.
    pub(crate) max_pending: usize,
    pub(crate) quic_listen: SocketAddr,
    pub(crate) credentials: Credentials,
    /// Exactly the nodes that it talks to, each with one `host:port` or more.
    pub(crate) peers: BTreeMap<NodeId, Vec<String>>,
    /// For a router with a data plane, the way to each neighbour and host.
    carriers: Option<BTreeMap<Name, Carrier>>,
}

/// Where a node keeps its state.
#[derive(Debug, Clone)]
pub(crate) enum Storage {
    Local(PathBuf),
    Etcd(EtcdConfig),
}

/// The etcd settings of a broker that has a standby.
#[derive(Debug, Clone)]
pub(crate) struct EtcdConfig {
    /// Its own name. To routers, whichever of them leads is the domain's broker.
    pub(crate) member: String,
    pub(crate) endpoints: Vec<String>,
    /// With no `/` at its end.
    pub(crate) prefix: String,
}

impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Config").field("name", &self.name()).finish_non_exhaustive()
    }
}

impl Config {
    /// Reads a `node.toml`. The paths in it are relative to its own folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let source = Source::read(&path)?;
        source.check_toml_version(file::VERSION)?;
        let file: ConfigFile = source.parse_toml()?;
        let folder = path.as_ref().parent().unwrap_or(Path::new(""));

        let network = Source::read(folder.join(&file.network))?;
        let network = parse_network(&network, &NetworkOptions::default())?.network;
        let find_me = |network: &Network| {
            network.node(file.name.get_ref()).map_err(|e| source.error_at(file.name.span(), e))
        };
        // The file may be the whole network's, if one operator runs it all.
        let network = Arc::new(network.view(network.domain_of(find_me(&network)?)));
        let me = find_me(&network)?;

        let mut settings = file.settings.resolve(&source)?;
        let carriers = match (&file.dataplane, me) {
            (Some(table), NodeId::Router(me)) => {
                Some(carriers::read(&source, table, &network, me)?)
            }
            _ => None,
        };
        settings.dataplane = carriers.is_some();
        let peers = peer_addresses(&source, &file, &network, me)?;
        let trust = trust(&source, &file, folder, &network, peers.keys().copied().chain([me]))?;
        let (certificate, key) = (folder.join(&file.quic.certificate), folder.join(&file.quic.key));
        Ok(Self {
            storage: storage(&source, &file, folder, me)?,
            http_listen: listen_address(&source, &file.http.listen)?,
            token: credentials::read_token(&folder.join(&file.http.token_file))?,
            max_pending: max_pending(&source, &file)?,
            quic_listen: listen_address(&source, &file.quic.listen)?,
            credentials: Credentials::read(&network, me, trust, &certificate, &key)?,
            network,
            me,
            settings,
            peers,
            carriers,
        })
    }

    /// The node's name.
    pub fn name(&self) -> &str {
        match &self.storage {
            Storage::Local(_) => self.network.node_name(self.me),
            Storage::Etcd(etcd) => &etcd.member,
        }
    }

    /// What the network makes it.
    pub fn role(&self) -> NodeRole {
        NodeRole::of(&self.network, self.me)
    }

    /// How its data plane is wired and polices, if it is a router that has one.
    pub fn linux_options(&self) -> Option<LinuxOptions> {
        let mut options = LinuxOptions::default();
        (options.carriers, options.accounting) = (self.carriers.clone()?, self.settings.accounting);
        options.probe_interval = self.settings.link_probe.filter(|_| self.probes_links());
        Some(options)
    }

    /// Whether it probes its links, as a router with a data plane does unless it is told not to.
    pub fn probes_links(&self) -> bool {
        self.settings.dataplane && self.settings.probe_links
    }
}

fn storage(
    source: &Source,
    file: &ConfigFile,
    folder: &Path,
    me: NodeId,
) -> Result<Storage, InputError> {
    let (etcd, problem) = match (&file.store, &file.etcd) {
        (Some(dir), None) => return Ok(Storage::Local(folder.join(dir))),
        (None, None) => return Err(source.error("the key `store` is missing; name a folder")),
        (_, Some(etcd)) if matches!(me, NodeId::Router(_)) => {
            (etcd, "only a broker can use etcd; remove [etcd]".into())
        }
        (Some(_), Some(etcd)) => (etcd, "a broker has one store; remove `store` or [etcd]".into()),
        (None, Some(etcd)) => match etcd_urls(etcd.endpoints.get_ref()) {
            Ok(endpoints) => {
                let (member, prefix) =
                    (quoted(&etcd.member), etcd.prefix.trim_end_matches('/').into());
                return Ok(Storage::Etcd(EtcdConfig { member, endpoints, prefix }));
            }
            Err(problem) => (etcd, problem),
        },
    };
    Err(source.error_at(etcd.endpoints.span(), problem))
}

fn max_pending(source: &Source, file: &ConfigFile) -> Result<usize, InputError> {
    match &file.http.max_pending {
        None => Ok(DEFAULT_MAX_PENDING),
        Some(limit) if (1..=MAX_PENDING_LIMIT).contains(limit.get_ref()) => Ok(*limit.get_ref()),
        Some(limit) => Err(source.error_at(
            limit.span(),
            format!("max_pending is out of range; choose from 1 to {MAX_PENDING_LIMIT}"),
        )),
    }
}

/// Addresses of nodes that are not peers are allowed, so that a domain's nodes can share one list.
fn peer_addresses(
    source: &Source,
    file: &ConfigFile,
    network: &Network,
    me: NodeId,
) -> Result<BTreeMap<NodeId, Vec<String>>, InputError> {
    let mut listed = BTreeMap::new();
    for (name, address) in &file.peers {
        let node = network.node(name.get_ref()).map_err(|e| source.error_at(name.span(), e))?;
        let all: Vec<String> = match address.get_ref() {
            PeerAddress::One(text) => vec![text.trim().into()],
            PeerAddress::Several(list) => list.iter().map(|text| text.trim().into()).collect(),
        };
        if all.is_empty() || !all.iter().all(|text| is_dialable(text)) {
            let remedy =
                "write a host and a port, such as \"192.0.2.1:7400\" or \"e1.example:7400\"";
            return Err(source.error_at(address.span(), format!("this is no address; {remedy}")));
        }
        listed.insert(node, all);
    }
    let address = |peer| {
        let name = network.node_name(peer);
        let remedy = format!("add `{name:?} = \"HOST:PORT\"` under [peers]");
        let missing = || source.error(format!("the peer {name} has no address; {remedy}"));
        Ok((peer, listed.get(&peer).ok_or_else(missing)?.clone()))
    };
    peers(network, me).into_iter().map(address).collect()
}

fn trust(
    source: &Source,
    file: &ConfigFile,
    folder: &Path,
    network: &Arc<Network>,
    nodes: impl Iterator<Item = NodeId>,
) -> Result<Trust, InputError> {
    let mut authorities = BTreeMap::new();
    for (name, path) in &file.authorities {
        let domain = network.domain_ids().find(|&id| *network[id].name == **name.get_ref());
        let domain = domain.ok_or_else(|| {
            let problem = format!("there is no domain named `{}`", quoted(name.get_ref()));
            source.error_at(name.span(), format!("{problem}; name one from the network file"))
        })?;
        authorities.insert(domain, credentials::read_authority(&folder.join(path))?);
    }
    let mut needed = nodes.map(|node| network.domain_of(node));
    if let Some(domain) = needed.find(|domain| !authorities.contains_key(domain)) {
        let name = &network[domain].name;
        let remedy = format!("add `{name:?} = \"FILE\"` under [authorities]");
        return Err(source.error(format!("domain {name} has no certificate authority; {remedy}")));
    }
    Ok(Trust::new(network.clone(), authorities))
}
