//! Brings a lab up, finds it again, and takes it down.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use flowlane_client::api::Status;
use flowlane_formats::write_network;
use flowlane_model::Network;
use flowlane_protocol::Settings;

use crate::brokers::Brokers;
use crate::folder::{Folder, State, not_up, stopped};
use crate::nodes::Nodes;
use crate::runtime::Helper;
use crate::runtime::Launched;
use crate::site::Site;
use crate::{LabError, Result, RuntimeKind};

pub(crate) const READY_TIMEOUT: Duration = Duration::from_secs(120);

/// How to run a lab.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct UpOptions {
    /// What runs the nodes.
    pub runtime: RuntimeKind,
    /// Every node's settings.
    pub settings: Settings,
    /// How long the nodes may take to become ready, once started.
    pub timeout: Duration,
    /// Brokers in each domain: one on its own store, or two that take turns through etcd.
    pub brokers: u8,
    /// The URLs of an etcd cluster for two brokers. With none, the lab runs an etcd of its own.
    pub etcd: Vec<String>,
    /// The containers' image. Without one, it is made from this program and the local tools.
    pub image: Option<String>,
}

impl Default for UpOptions {
    fn default() -> Self {
        let (runtime, settings) = Default::default();
        Self {
            runtime,
            settings,
            timeout: READY_TIMEOUT,
            brokers: 1,
            etcd: Vec::new(),
            image: None,
        }
    }
}

impl UpOptions {
    /// As [`State`] has it.
    fn shared_store(&self) -> Result<Option<Vec<String>>> {
        let problem = match self.brokers {
            1 if self.etcd.is_empty() => return Ok(None),
            2 if self.runtime == RuntimeKind::Process => return Ok(Some(self.etcd.clone())),
            1 => "only two brokers use etcd; add --brokers 2",
            2 => "two brokers run only as processes; add --runtime process",
            _ => "a domain has one broker or two; choose 1 or 2",
        };
        Err(LabError::BadInput(problem.into()))
    }
}

pub(crate) async fn up(
    dir: &Path,
    network: &Network,
    options: &UpOptions,
    cancel: impl Future<Output = ()>,
) -> Result<Nodes> {
    options.settings.check().map_err(|(_, problem)| LabError::BadInput(problem))?;
    let etcd = options.shared_store()?;
    options.runtime.runtime().check(network, options)?;
    let folder = Folder::at(dir)?;
    std::fs::create_dir_all(folder.path()).map_err(LabError::io("make the folder", dir))?;
    let _lock = folder.lock().await?;
    make_way(&folder)?;
    let mut state = State::new(options.runtime, write_network(network));
    state.etcd = etcd;
    let site = Site::new(folder.clone(), &state)?;
    folder.claim(&state)?;
    let cancelled = Arc::new(AtomicBool::new(false));
    let mut launch = tokio::task::spawn_blocking({
        let (options, cancelled) = (options.clone(), cancelled.clone());
        move || options.runtime.runtime().launch(&site, &options, &cancelled).map(|l| (site, l))
    });
    let start = async {
        let ended = (&mut launch).await.map_err(|error| LabError::Failed(error.to_string()));
        let (site, launched) = ended??;
        when_ready(site, state.clone(), &launched, options).await
    };
    let started = tokio::select! {
        started = start => started,
        () = cancel => Err(LabError::Failed("interrupted; the lab has been taken down".into())),
    };
    // What a launch makes after the cleaning up would be stranded.
    if !launch.is_finished() {
        cancelled.store(true, Ordering::Relaxed);
        drop(launch.await);
    }
    if started.is_err() {
        remove(&folder, &state)?;
    }
    started
}

async fn when_ready(
    site: Site,
    mut state: State,
    launched: &Launched,
    options: &UpOptions,
) -> Result<Nodes> {
    state.http.clone_from(&launched.http);
    site.folder.write(&state)?;
    let lab = Nodes::new(site, &state)?;
    wait_until_ready(&lab, options.timeout).await.map(|()| lab)
}

/// Waits until every node is ready and has met its peers, and then starts the second brokers.
pub(crate) async fn wait_until_ready(lab: &Nodes, timeout: Duration) -> Result<()> {
    let lacks = |status: &Status| {
        let unmet = status.missing.first().map(|peer| format!("it has not reached {peer}"));
        status.not_ready.clone().or(unmet)
    };
    lab.wait_for(lab.network().nodes().collect(), timeout, lacks).await?;
    Brokers { nodes: lab }.start_standbys().await
}

/// Refuses if a lab is running or stopped in the folder, and clears away what a dead one has left.
fn make_way(folder: &Folder) -> Result<()> {
    let Some(state) = folder.read()?.filter(|_| folder.run_dir().exists()) else {
        return RuntimeKind::Process.runtime().stop_strays(folder).map(drop);
    };
    let site = Site::new(folder.clone(), &state)?;
    if !state.runtime.runtime().processes(&site)?.is_empty() {
        return Err(LabError::Failed(format!(
            "a lab is already up in {}; run `flowlane down` first, or choose another --lab folder",
            folder.path().display()
        )));
    }
    if state.stopped || !state.http.is_empty() && state.runtime.runtime().is_asleep(&site)? {
        return Err(stopped(folder.path()));
    }
    remove(folder, &state).map(drop)
}

fn remove(folder: &Folder, state: &State) -> Result<usize> {
    let stopped = state.runtime.runtime().remove(&Site::new(folder.clone(), state)?)?;
    folder.clear(state).map(|()| stopped)
}

/// Ends every node of the lab in `dir`, if there is one, and returns how many were running.
/// The nodes' keys and stores are deleted, and their logs stay.
pub async fn down(dir: &Path) -> Result<usize> {
    let folder = Folder::at(dir)?;
    let _lock = if folder.path().exists() { Some(folder.lock().await?) } else { None };
    let strays = || RuntimeKind::ALL.iter().map(|kind| kind.runtime().stop_strays(&folder)).sum();
    let stopped = folder.read().and_then(|state| match state {
        Some(state) => remove(&folder, &state),
        None => strays(),
    });
    // Damage to the state must not keep the daemons alive.
    stopped.or_else(|error| strays().and(Err(error)))
}

/// The lab that is up in `dir`.
pub(crate) fn open(dir: &Path) -> Result<Nodes> {
    let folder = Folder::at(dir)?;
    let state = folder.read()?.filter(|state| !state.http.is_empty());
    let state = state.ok_or_else(|| not_up(dir))?;
    let lab = Nodes::new(Site::new(folder, &state)?, &state)?;
    // Its nodes may have been started by other means, such as Compose.
    if state.stopped && lab.processes()?.is_empty() {
        return Err(stopped(dir));
    }
    Ok(lab)
}

/// The `node.toml` of a router, broker or second broker of the lab in `dir`, which may be stopped.
pub fn config_file(dir: &Path, name: &str) -> Result<PathBuf> {
    let folder = Folder::at(dir)?;
    let state = folder.read()?.filter(|state| !state.http.is_empty());
    let site = Site::new(folder, &state.ok_or_else(|| not_up(dir))?)?;
    match site.helper(name) {
        Some(Helper::Standby(domain)) => Ok(site.layout.standby_config(domain)),
        _ => Ok(site.layout.config(site.network.node(name)?)),
    }
}

/// The logs of the lab in `dir`, which may be down.
pub(crate) fn logs(dir: &Path, names: &[String]) -> Result<Vec<(String, String)>> {
    let folder = Folder::at(dir)?;
    let state = folder.read()?.ok_or_else(|| not_up(dir))?;
    let site = Site::new(folder, &state)?;
    let names = if names.is_empty() { site.process_names() } else { names.to_vec() };
    let log = |name: &str| match site.helper(name) {
        Some(helper) => helper.log(&site),
        None => state.runtime.runtime().log(&site, site.network.node(name)?),
    };
    names.into_iter().map(|name| log(&name).map(|text| (name, text))).collect()
}
