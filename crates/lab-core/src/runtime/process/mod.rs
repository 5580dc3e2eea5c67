//! Runs each node as a process on loopback.

mod daemons;
mod helpers;
mod procfs;

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::AtomicBool;

use flowlane_client::api::NodeRole;
use flowlane_model::{Network, NodeId};
use flowlane_node::{Addresses, provision};

use self::daemons::{act, read_log};
pub(crate) use self::helpers::Helper;
use self::procfs::daemons_under;
use super::{Launched, Process, Runtime, ports};
use crate::folder::Folder;
use crate::site::Site;
use crate::{LabError, NodeFault, Result, StartOptions, UpOptions};

pub(super) struct Processes;

impl Runtime for Processes {
    fn check(&self, _network: &Network, options: &UpOptions) -> Result<()> {
        let problem = "only containers have an image; add `--runtime docker`";
        options.image.as_ref().map_or(Ok(()), |_| Err(LabError::BadInput(problem.into())))
    }

    fn launch(&self, site: &Site, options: &UpOptions, _: &AtomicBool) -> Result<Launched> {
        // A helper takes one port, and etcd a second for its peers.
        let claim = ports::claim(site.network.nodes().count() + site.helpers().count() + 1)?;
        let ports: BTreeMap<String, u16> =
            site.process_names().into_iter().zip(claim.ports.clone()).collect();
        let url = |port: &u16| format!("http://127.0.0.1:{port}");
        let http: BTreeMap<_, _> =
            ports.iter().map(|(name, port)| (name.clone(), url(port))).collect();
        let own_etcd = site.helper("etcd").map(|_| http["etcd"].clone());
        let addresses = |node| {
            let at = |name: &str| Addresses::loopback(ports[name], ports[name]);
            let (NodeId::Broker(domain), Some(etcd)) = (node, &site.etcd) else {
                return at(site.name(node));
            };
            let etcd = etcd.iter().chain(&own_etcd).cloned().collect();
            at(site.name(node)).with_standby(at(&Helper::Standby(domain).name(site)), etcd)
        };
        provision(&site.network, &options.settings, addresses, &site.folder.run_dir())?;
        helpers::check_etcd(site)?;
        if let Some(clients) = &own_etcd {
            helpers::start_etcd(site, clients, &url(&claim.ports[ports.len()]))?;
        }
        site.network.nodes().try_for_each(|node| spawn(site, node))?;
        Ok(Launched { http, _guard: Box::new(claim) })
    }

    fn processes(&self, site: &Site) -> Result<BTreeMap<String, Process>> {
        let daemons = daemons_under(&site.folder.run_dir())?;
        let by_config: HashMap<_, _> = daemons.iter().map(|d| (&d.config, d)).collect();
        let process = |(name, config)| {
            let daemon = by_config.get(&config)?;
            Some((name, Process { pid: daemon.pid, paused: daemon.is_paused() }))
        };
        let nodes = site.network.nodes().map(|n| (site.name(n).into(), site.layout.config(n)));
        let helpers = site.helpers().map(|helper| (helper.name(site), helper.config(site)));
        Ok(nodes.chain(helpers).filter_map(process).collect())
    }

    fn apply(&self, site: &Site, node: NodeId, fault: NodeFault) -> Result<()> {
        act(&site.layout.config(node), fault, || spawn(site, node))
    }

    fn log(&self, site: &Site, node: NodeId) -> Result<String> {
        read_log(&site.log_file(node))
    }

    fn sleep(&self, site: &Site) -> Result<usize> {
        daemons::end_all(&site.folder, &Helper::Etcd.config(site))
    }

    fn wake(
        &self,
        site: &Site,
        http: &BTreeMap<String, String>,
        options: &StartOptions,
        _: &AtomicBool,
    ) -> Result<()> {
        if options.image.is_some() {
            let problem = "this is a lab of processes, which has no image; leave out --image";
            return Err(LabError::BadInput(problem.into()));
        }
        ports::check_free(http)?;
        helpers::check_etcd(site)?;
        if site.helper("etcd").is_some() {
            helpers::restart_etcd(site)?;
        }
        site.network.nodes().try_for_each(|node| spawn(site, node))
    }

    fn remove(&self, site: &Site) -> Result<usize> {
        self.stop_strays(&site.folder)
    }

    fn stop_strays(&self, folder: &Folder) -> Result<usize> {
        daemons::kill_all(folder)
    }
}

fn spawn(site: &Site, node: NodeId) -> Result<()> {
    let mut command = daemons::flowlane(NodeRole::of(&site.network, node).name())?;
    daemons::start(site, command.arg(site.layout.config(node)), &site.log_file(node))
}
