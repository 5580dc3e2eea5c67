//! What goes into each node's folder.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use flowlane_formats::{InputError, write_network};
use flowlane_model::{DomainId, Name, Network, NodeId};
use flowlane_protocol::{Settings, peers};
use flowlane_store::Directory;
use rand::TryRngCore;

use super::authority::Authority;
use super::layout::{AUTHORITIES, CERTIFICATE, CONFIG, KEY, NETWORK, STORE, TOKEN};
use super::{Addresses, Layout, PUBLIC, Result, SECRET, standby_name};
use super::{failed, keys, make_folder, write, write_identity};
use crate::api::NodeRole;
use crate::config::file::{self, ConfigFile, DataplaneTable, EtcdTable, HttpTable, PeerAddress};
use crate::config::file::{QuicTable, SettingsTable, etcd_urls, without_span};

pub(super) struct Provisioner<'a> {
    network: &'a Network,
    settings: &'a Settings,
    addresses: BTreeMap<NodeId, Addresses>,
    layout: &'a Layout,
    dir: &'a Path,
    /// Keeps apart, in one etcd cluster, networks whose domains have the same names.
    site: String,
}

/// One process that acts as a node. A domain's broker may have two.
struct Instance<'a> {
    node: NodeId,
    folder: PathBuf,
    addresses: &'a Addresses,
    etcd: Option<EtcdTable>,
}

impl<'a> Provisioner<'a> {
    pub(super) fn new(
        network: &'a Network,
        settings: &'a Settings,
        addresses: impl Fn(NodeId) -> Addresses,
        layout: &'a Layout,
        dir: &'a Path,
    ) -> Result<Self> {
        let addresses = network.nodes().map(|node| (node, addresses(node))).collect();
        let provisioner = Self { network, settings, addresses, layout, dir, site: random_hex(6)? };
        network.nodes().try_for_each(|node| provisioner.instances(node).map(drop))?;
        Ok(provisioner)
    }

    pub(super) fn write(&self) -> Result<()> {
        let Self { network, layout, dir, .. } = *self;
        let token = random_hex(32)? + "\n";
        write(&layout.token_file(), &token, SECRET)?;
        make_folder(&layout.authorities())?;
        let mut authorities = Vec::new();
        for domain in network.domain_ids() {
            let (authority, own) = Authority::create(&network[domain].name).map_err(keys)?;
            write(&dir.join(layout.authority(domain, "crt")), &own.certificate, PUBLIC)?;
            write(&dir.join(layout.authority(domain, "key")), &own.key, SECRET)?;
            authorities.push((authority, own.certificate, write_network(&network.view(domain))));
        }
        for node in network.nodes() {
            let (authority, _, view) = &authorities[network.domain_of(node).index()];
            let peers = peers(network, node);
            let domains = peers.iter().chain([&node]).map(|&n| network.domain_of(n)).collect();
            for instance in self.instances(node)? {
                let folder = instance.folder.clone();
                make_folder(&folder)?;
                if instance.etcd.is_none() {
                    Directory::make(&folder.join(STORE)).map_err(failed(&folder))?;
                }
                write(&folder.join(CONFIG), &self.config(instance, &peers, &domains), PUBLIC)?;
                write(&folder.join(NETWORK), view, PUBLIC)?;
                write(&folder.join(TOKEN), &token, SECRET)?;
                write_identity(&folder, &authority.issue(network, node).map_err(keys)?)?;
                make_folder(&folder.join(AUTHORITIES))?;
                for &domain in &domains {
                    let (_, certificate, _) = &authorities[domain.index()];
                    write(&folder.join(layout.authority(domain, "crt")), certificate, PUBLIC)?;
                }
            }
        }
        Ok(())
    }

    fn instances(&self, node: NodeId) -> Result<Vec<Instance<'_>>> {
        let (network, name) = (self.network, self.network.node_name(node));
        let addresses = &self.addresses[&node];
        let first = Instance { node, folder: self.layout.folder(node), addresses, etcd: None };
        let Some((addresses, etcd)) = addresses.standby.as_deref() else { return Ok(vec![first]) };
        let NodeId::Broker(domain) = node else {
            return Err(InputError::new(name, "only a broker can have a standby").into());
        };
        let second_name = standby_name(network, domain);
        if network.node(&second_name).is_ok() || network.endpoint(&second_name).is_ok() {
            let problem = "the second broker needs this name; rename the router or host";
            return Err(InputError::new(second_name, problem).into());
        }
        let endpoints = etcd_urls(etcd).map_err(|problem| InputError::new("--etcd", problem))?;
        let prefix = format!("/flowlane/{}/{}", self.site, self.layout.domain_name(domain));
        let etcd = |member| {
            Some(EtcdTable {
                member,
                endpoints: without_span(endpoints.clone()),
                prefix: prefix.clone(),
            })
        };
        let folder = self.layout.standby_folder(domain);
        let second = Instance { node, folder, addresses, etcd: etcd(second_name) };
        Ok(vec![Instance { etcd: etcd(name.to_string()), ..first }, second])
    }

    fn config(&self, instance: Instance, peers: &[NodeId], domains: &BTreeSet<DomainId>) -> String {
        let (network, Instance { node, addresses: own, etcd, .. }) = (self.network, instance);
        let name = |node| without_span(network.node_name(node).to_string());
        let authority = |&domain: &DomainId| {
            (without_span(network[domain].name.to_string()), self.layout.authority(domain, "crt"))
        };
        let tunnels = own.tunnels.iter().map(|(far, &ip)| (far.to_string(), ip)).collect();
        let interface = |(far, interface): (&Name, &String)| {
            (without_span(far.to_string()), without_span(interface.clone()))
        };
        let interfaces = own.interfaces.iter().map(interface).collect();
        let forwards = self.settings.dataplane && matches!(node, NodeId::Router(_));
        let config = ConfigFile {
            version: Some(file::VERSION),
            name: name(node),
            network: NETWORK.into(),
            store: etcd.is_none().then(|| STORE.into()),
            settings: SettingsTable::of(self.settings),
            http: HttpTable {
                listen: without_span(own.http_listen.to_string()),
                token_file: TOKEN.into(),
                max_pending: None,
            },
            quic: QuicTable {
                listen: without_span(own.quic_listen.to_string()),
                certificate: CERTIFICATE.into(),
                key: KEY.into(),
            },
            authorities: domains.iter().map(authority).collect(),
            peers: peers
                .iter()
                .map(|&peer| (name(peer), without_span(self.dialled_at(peer))))
                .collect(),
            etcd,
            dataplane: forwards.then_some(DataplaneTable { tunnels, interfaces }),
        };
        format!(
            "# Start this node with `flowlane {} --config node.toml`.\n\
             # Paths are relative to this file.\n{}",
            NodeRole::of(network, node).name(),
            toml::to_string(&config).expect("every value has a form in TOML")
        )
    }

    fn dialled_at(&self, node: NodeId) -> PeerAddress {
        let Addresses { quic, standby, .. } = &self.addresses[&node];
        match standby.as_deref() {
            Some((second, _)) => PeerAddress::Several(vec![quic.clone(), second.quic.clone()]),
            None => PeerAddress::One(quic.clone()),
        }
    }
}

fn random_hex(bytes: usize) -> Result<String> {
    let mut bytes = vec![0; bytes];
    rand::rngs::OsRng.try_fill_bytes(&mut bytes).map_err(keys)?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}
