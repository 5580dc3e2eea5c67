//! The processes that a lab of two brokers has beside the network's own nodes.

use std::collections::BTreeMap;
use std::fs;
use std::io::ErrorKind;
use std::net::{TcpStream, ToSocketAddrs};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use flowlane_model::DomainId;
use flowlane_node::standby_name;
use serde_json::{Value, json};

use super::daemons;
use crate::runtime::ports;
use crate::site::Site;
use crate::{LabError, NodeFault, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// A process of a lab that the network does not name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Helper {
    /// A domain's second broker.
    Standby(DomainId),
    /// The lab's own etcd, which all its domains share.
    Etcd,
}

impl Site {
    pub(crate) fn helpers(&self) -> impl Iterator<Item = Helper> + '_ {
        let standbys = self.network.domain_ids().filter(|_| self.etcd.is_some());
        let own_etcd = self.etcd.as_ref().is_some_and(Vec::is_empty).then_some(Helper::Etcd);
        standbys.map(Helper::Standby).chain(own_etcd)
    }

    /// The names of the network's nodes, then of the helpers.
    pub(crate) fn process_names(&self) -> Vec<String> {
        let nodes = self.network.nodes().map(|node| self.name(node).into());
        nodes.chain(self.helpers().map(|helper| helper.name(self))).collect()
    }

    pub(crate) fn helper(&self, name: &str) -> Option<Helper> {
        self.helpers().find(|helper| helper.name(self) == name)
    }
}

impl Helper {
    pub(crate) fn name(self, site: &Site) -> String {
        match self {
            Self::Standby(domain) => standby_name(&site.network, domain),
            Self::Etcd => "etcd".into(),
        }
    }

    pub(super) fn config(self, site: &Site) -> PathBuf {
        match self {
            Self::Standby(domain) => site.layout.standby_config(domain),
            Self::Etcd => site.folder.run_dir().join("etcd.json"),
        }
    }

    fn log_file(self, site: &Site) -> PathBuf {
        let config = self.config(site);
        let stem = match self {
            Self::Standby(_) => config.parent().and_then(|folder| folder.file_name()),
            Self::Etcd => config.file_stem(),
        };
        site.folder.logs_dir().join(format!("{}.log", stem.unwrap_or_default().display()))
    }

    pub(crate) fn log(self, site: &Site) -> Result<String> {
        daemons::read_log(&self.log_file(site))
    }

    pub(crate) fn apply(self, site: &Site, fault: NodeFault) -> Result<()> {
        daemons::act(&self.config(site), fault, || {
            let mut command = match self {
                Self::Standby(_) => daemons::flowlane("broker")?,
                Self::Etcd => etcd("--config-file"),
            };
            daemons::start(site, command.arg(self.config(site)), &self.log_file(site))
        })
    }
}

/// Starts the lab's own etcd on two loopback ports.
pub(super) fn start_etcd(site: &Site, clients: &str, peers: &str) -> Result<()> {
    let config = json!({
        "name": "lab",
        "data-dir": site.folder.run_dir().join("etcd"),
        "listen-client-urls": clients,
        "advertise-client-urls": clients,
        "listen-peer-urls": peers,
        "initial-advertise-peer-urls": peers,
        "initial-cluster": format!("lab={peers}"),
        // On by default only when etcd is configured by flags.
        "enable-grpc-gateway": true,
        // Each round rewrites the ledger, and etcd keeps every version until it is told not to.
        "auto-compaction-mode": "periodic",
        "auto-compaction-retention": "5m",
    });
    let path = Helper::Etcd.config(site);
    fs::write(&path, format!("{config:#}\n")).map_err(LabError::io("write", &path))?;
    Helper::Etcd.apply(site, NodeFault::Start)
}

/// Starts the lab's own etcd on the ports that it had before.
pub(super) fn restart_etcd(site: &Site) -> Result<()> {
    let path = Helper::Etcd.config(site);
    let text = fs::read(&path).map_err(LabError::io("read", &path))?;
    let config: Value = serde_json::from_slice(&text).unwrap_or_default();
    let [Some(clients), Some(peers)] =
        ["listen-client-urls", "listen-peer-urls"].map(|key| config[key].as_str())
    else {
        let problem = format!("{} is damaged; delete the lab with `flowlane down`", path.display());
        return Err(LabError::Failed(problem));
    };
    ports::check_free(&BTreeMap::from([("etcd".into(), peers.into())]))?;
    start_etcd(site, clients, peers)
}

/// Says at once what the brokers would otherwise wait for until the lab's timeout.
pub(super) fn check_etcd(site: &Site) -> Result<()> {
    let answers = |url: &String| {
        let address = url.trim().trim_start_matches("http://").trim_end_matches('/');
        let mut found = address.to_socket_addrs().into_iter().flatten();
        found.any(|address| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT).is_ok())
    };
    let is_missing = || {
        let ran = etcd("--version").stdout(Stdio::null()).stderr(Stdio::null()).status();
        ran.is_err_and(|error| error.kind() == ErrorKind::NotFound)
    };
    let problem = match site.etcd.as_deref() {
        Some([]) if site.network.node("etcd").is_ok() => {
            "a router is named `etcd`, as the lab's own would be; name a cluster with --etcd".into()
        }
        Some([]) if is_missing() => "two brokers need etcd, which is not on the PATH; install it \
                                     (on Debian, etcd-server), or name a cluster with --etcd"
            .into(),
        Some(urls @ [_, ..]) if !urls.iter().any(answers) => {
            format!("no etcd answers at {}; start it, or leave out --etcd", urls.join(" or "))
        }
        _ => return Ok(()),
    };
    Err(LabError::Failed(problem))
}

fn etcd(flag: &str) -> Command {
    let mut command = Command::new("etcd");
    command.arg(flag);
    command
}
