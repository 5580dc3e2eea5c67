//! A lab's containers: their names, their addresses, and the nodes' configs that follow from them.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use flowlane_model::{Name, Network, NodeId};
use flowlane_node::{Addresses, far_ends, provision};
use flowlane_protocol::Settings;

use super::project::{Project, slug};
use super::subnet::Subnet;
use super::{arp, names};
use crate::site::Machine;
use crate::site::Site;
use crate::{LabError, Result};

/// Every node listens on this, for QUIC over UDP and for HTTP over TCP.
pub(super) const PORT: u16 = 7400;
/// The service that sets up the prebuilt lab. No node gets its name.
pub(super) const SETUP: &str = "setup";
/// A Linux bridge has 1,023 ports.
const MOST_CONTAINERS: usize = 1000;

/// One container.
#[derive(Debug)]
pub(super) struct Service {
    /// As the network has it.
    pub(super) name: Name,
    /// As Compose has it.
    pub(super) slug: String,
    pub(super) machine: Machine,
    /// Its place in the list, and so in the subnet.
    pub(super) number: usize,
}

/// All of a lab's containers.
pub(super) struct Services<'a> {
    pub(super) site: &'a Site,
    pub(super) project: Project,
    /// The nodes, then the hosts.
    pub(super) all: Vec<Service>,
    by_name: HashMap<Name, usize>,
}

impl<'a> Services<'a> {
    pub(super) fn of(site: &'a Site) -> Self {
        Self::new(site, Project::of(&site.folder))
    }

    pub(super) fn new(site: &'a Site, project: Project) -> Self {
        let mut taken = HashSet::from([SETUP.to_owned(), "localhost".into(), String::new()]);
        let service = |(number, (name, machine)): (usize, (&Name, Machine))| {
            let stem = slug(name);
            let numbered = (number + 1..).map(|n| slug(&format!("{stem:.18}-{n}")));
            let mut candidates = [stem.clone()].into_iter().chain(numbered);
            let slug = candidates.find(|slug| taken.insert(slug.clone())).unwrap_or_default();
            Service { name: name.clone(), slug, machine, number }
        };
        let all: Vec<_> = site.machines().enumerate().map(service).collect();
        let by_name = all.iter().map(|s| (s.name.clone(), s.number)).collect();
        Self { site, project, all, by_name }
    }

    /// The service of a node or host that the network has.
    pub(super) fn service(&self, name: &str) -> &Service {
        &self.all[self.by_name[name]]
    }

    pub(super) fn container(&self, service: &Service) -> String {
        format!("{}-{}", self.project.0, service.slug)
    }

    pub(super) fn container_of(&self, name: &str) -> String {
        self.container(self.service(name))
    }

    pub(super) fn service_in(&self, container: &str) -> Option<&Service> {
        let slug = container.strip_prefix(&self.project.0)?.strip_prefix('-')?;
        self.all.iter().find(|service| service.slug == slug)
    }

    /// The nodes' base URLs, given the port that each is published on.
    pub(super) fn urls(&self, ports: &[u16]) -> BTreeMap<String, String> {
        let url = |port| format!("http://{}:{port}", Ipv4Addr::LOCALHOST);
        self.all.iter().zip(ports).map(|(s, port)| (s.name.to_string(), url(port))).collect()
    }

    /// Writes every node's config and keys, and the lab's names, in place of any earlier ones.
    pub(super) fn provision(&self, settings: &Settings, subnet: Subnet) -> Result<()> {
        let network = &self.site.network;
        let ip = |name: &Name| IpAddr::from(subnet.address(self.service(name).number));
        let addresses = |node| {
            let (own, any) = (
                SocketAddr::new(ip(network.node_name(node)), PORT),
                (Ipv4Addr::UNSPECIFIED, PORT).into(),
            );
            let mut addresses = Addresses::new(own.to_string(), any, any);
            if let NodeId::Router(me) = node {
                addresses.tunnels = far_ends(network, me).map(|n| (n.clone(), ip(n))).collect();
            }
            addresses
        };
        let mut settings = settings.clone();
        settings.dataplane = true;
        let dir = self.site.folder.run_dir();
        let emptied = fs::remove_dir_all(&dir).and_then(|()| fs::create_dir(&dir));
        emptied.map_err(LabError::io("empty", &dir))?;
        provision(network, &settings, addresses, &dir)?;
        arp::write_entries(self, subnet)?;
        names::write_hosts_file(self)
    }
}

/// How many containers a network needs.
pub(super) fn count(network: &Network) -> usize {
    network.nodes().count() + network.hosts().len()
}

pub(super) fn check_size(network: &Network) -> Result<()> {
    let count = count(network);
    if count > MOST_CONTAINERS {
        return Err(LabError::BadInput(format!(
            "this network needs {count} containers, and a lab has at most {MOST_CONTAINERS}; \
             use a smaller one, or `--runtime process`"
        )));
    }
    Ok(())
}
