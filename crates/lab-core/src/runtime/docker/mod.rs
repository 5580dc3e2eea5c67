//! Runs each router, broker and host in a container, with packets between them.
//!
//! All that a lab makes in Docker carries its label, and is found again by that label alone.

mod arp;
mod compose;
mod containers;
mod engine;
mod faults;
mod image;
mod launch;
mod logs;
mod names;
mod prebuilt;
mod project;
mod services;
mod sleep;
mod subnet;
mod supervisor;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::AtomicBool;

use flowlane_model::{LinkId, Network, NodeId};

use self::engine::{docker, in_parallel};
pub use self::image::build_image;
pub use self::prebuilt::set_up_ready_lab;
use self::project::{Project, compose_file};
use self::services::Services;
pub use self::supervisor::keep_daemon;
use super::{Input, Launched, PacketRuntime, Process, Runtime, Shell};
use crate::folder::Folder;
use crate::site::Site;
use crate::{LabError, NodeFault, Result, StartOptions, UpOptions};

pub(super) struct Docker;

impl Runtime for Docker {
    fn check(&self, network: &Network, options: &UpOptions) -> Result<()> {
        services::check_size(network)?;
        engine::check()?;
        arp::check_room(services::count(network), Path::new(arp::LIMIT_FILE))?;
        options
            .image
            .as_deref()
            .map_or_else(image::check_tools, |name| image::id_of(name).map(drop))
    }

    fn launch(&self, site: &Site, options: &UpOptions, cancelled: &AtomicBool) -> Result<Launched> {
        launch::launch(site, options, cancelled)
    }

    fn processes(&self, site: &Site) -> Result<BTreeMap<String, Process>> {
        let services = Services::of(site);
        let mut processes = BTreeMap::new();
        for container in containers::list(&services.project)? {
            if let Some(service) = services.service_in(&container.name) {
                processes.extend(container.process(service).map(|p| (service.name.to_string(), p)));
            }
        }
        Ok(processes)
    }

    fn apply(&self, site: &Site, node: NodeId, fault: NodeFault) -> Result<()> {
        faults::apply_to_node(site, node, fault)
    }

    fn log(&self, site: &Site, node: NodeId) -> Result<String> {
        if !site.folder.run_dir().exists() {
            return Ok(fs::read_to_string(site.log_file(node)).unwrap_or_default());
        }
        let services = Services::of(site);
        logs::read(&services, services.service(site.name(node)))
    }

    fn sleep(&self, site: &Site) -> Result<usize> {
        sleep::sleep(site)
    }

    fn wake(
        &self,
        site: &Site,
        http: &BTreeMap<String, String>,
        options: &StartOptions,
        cancelled: &AtomicBool,
    ) -> Result<()> {
        sleep::wake(site, http, options, cancelled)
    }

    fn is_asleep(&self, site: &Site) -> Result<bool> {
        Ok(!containers::list(&Project::of(&site.folder))?.is_empty())
    }

    fn remove(&self, site: &Site) -> Result<usize> {
        // Compose may still be making containers for an `up` that was killed.
        let _idle = File::open(compose_file(&site.folder)).and_then(|file| file.lock());
        let services = Services::of(site);
        let found = containers::list(&services.project)?;
        let nodes: Vec<NodeId> = site.network.nodes().collect();
        in_parallel(&nodes, |&node| {
            let service = services.service(site.name(node));
            // A log that cannot be kept must not keep the lab up.
            if found.iter().any(|container| container.name == services.container(service)) {
                let _ =
                    logs::read(&services, service).map(|log| fs::write(site.log_file(node), log));
            }
            Ok(())
        })?;
        containers::remove(&services.project, &found)
    }

    /// A machine whose Docker does not answer runs no such lab.
    fn stop_strays(&self, folder: &Folder) -> Result<usize> {
        let project = Project::of(folder);
        containers::list(&project).map_or(Ok(0), |found| containers::remove(&project, &found))
    }

    fn packets(&self) -> Option<&dyn PacketRuntime> {
        Some(self)
    }
}

impl PacketRuntime for Docker {
    fn apply_to_host(&self, site: &Site, name: &str, fault: NodeFault) -> Result<bool> {
        faults::apply_to_host(site, name, fault)
    }

    fn set_link(&self, site: &Site, link: LinkId, up: bool) -> Result<()> {
        faults::set_link(site, link, up)
    }

    fn shell(&self, site: &Site, name: &str) -> Result<Box<dyn Shell>> {
        let services = Services::of(site);
        let service = services.service(name);
        let container = containers::get(&services, service)?;
        if !container.state.running || container.state.paused {
            return Err(LabError::not_running(name));
        }
        Ok(Box::new(DockerExec { container: container.id, slug: service.slug.clone() }))
    }

    fn compose_file(&self, site: &Site) -> Option<PathBuf> {
        Some(compose_file(&site.folder)).filter(|path| path.exists())
    }
}

struct DockerExec {
    container: String,
    slug: String,
}

impl Shell for DockerExec {
    fn command(&self, input: Input, script: &str) -> Command {
        let mut command = Command::new("docker");
        command.arg("exec").args(match input {
            Input::None => None,
            Input::Piped => Some("-i"),
            Input::Terminal => Some("-it"),
        });
        command.args([&self.container, "sh", "-c", script, &self.slug]);
        command
    }

    fn output(&self, script: &str) -> Result<String> {
        docker(["exec", &self.container, "sh", "-c", script])
    }
}
