//! From a network to running containers.

use std::fs::{self, File};
use std::sync::atomic::{AtomicBool, Ordering};

use super::compose::{self, Variant};
use super::engine::{self, docker, in_parallel};
use super::project::compose_file;
use super::services::Services;
use super::{containers, image, subnet};
use crate::error::last_lines;
use crate::runtime::{Launched, ports};
use crate::site::Machine;
use crate::site::Site;
use crate::{LabError, Result, UpOptions};

/// Another program can take a subnet between the look and the claim.
const TRIES: usize = 4;

const HEADING: &str = "\
# Written by `flowlane up`, and removed by `flowlane down`. Compose can stop and start the lab from
# this folder, whose .env file names the project.
";

fn go_on(cancelled: &AtomicBool) -> Result<()> {
    match cancelled.load(Ordering::Relaxed) {
        true => Err(LabError::Failed("interrupted".into())),
        false => Ok(()),
    }
}

pub(super) fn launch(site: &Site, options: &UpOptions, cancelled: &AtomicBool) -> Result<Launched> {
    let services = Services::of(site);
    let image = options.image.clone().map_or_else(image::of_this_program, Ok)?;
    let claim = ports::claim(site.network.nodes().count())?;
    for tries_left in (0..TRIES).rev() {
        go_on(cancelled)?;
        containers::remove(&services.project, &containers::list(&services.project)?)?;
        match create(&services, options, &image, &claim.ports) {
            Err(error) if tries_left > 0 && error.to_string().contains("overlap") => {}
            created => {
                created?;
                break;
            }
        }
    }
    start_all(&services, cancelled)?;
    Ok(Launched { http: services.urls(&claim.ports), _guard: Box::new(claim) })
}

pub(super) fn start_all(services: &Services, cancelled: &AtomicBool) -> Result<()> {
    in_parallel(&services.all, |service| {
        go_on(cancelled)?;
        docker(["start", &services.container(service)]).map(drop)
    })?;
    wait_for_processes(services, cancelled)
}

/// Writes the lab's files, and has Compose make its network and containers.
fn create(services: &Services, options: &UpOptions, image: &str, ports: &[u16]) -> Result<()> {
    let subnet = subnet::pick(services.all.len())?;
    services.provision(&options.settings, subnet)?;
    let image = compose::quoted(image);
    let variant = Variant { heading: HEADING, image, common: "", extra: "", run_dir: "." };
    let (path, project) = (compose_file(&services.site.folder), &services.project.0);
    fs::write(path.with_file_name(".env"), format!("COMPOSE_PROJECT_NAME={project}\n"))
        .and_then(|()| fs::write(&path, compose::write(services, subnet, ports, &variant)))
        .map_err(LabError::io("write", &path))?;
    make_containers(services)
}

/// Has Compose make whatever the lab's file names and Docker lacks.
pub(super) fn make_containers(services: &Services) -> Result<()> {
    let (path, project) = (compose_file(&services.site.folder), &services.project.0);
    // As its standard input Compose holds the lock for as long as it runs, whatever becomes of us.
    let locked = File::open(&path).and_then(|file| file.lock().map(|()| file));
    let locked = locked.map_err(LabError::io("lock", &path))?;
    let mut compose = engine::compose()?;
    compose.args(["--project-name", project, "--file"]).arg(&path);
    compose.args(["up", "--no-start", "--no-recreate"]);
    engine::run_to_its_end(compose.stdin(locked), &path.with_file_name("compose.log"))
}

/// A node that does not appear is reported later, with its log. Nothing later looks at a host.
fn wait_for_processes(services: &Services, cancelled: &AtomicBool) -> Result<()> {
    let mut unseen: Vec<_> = services.all.iter().collect();
    containers::settle(|| {
        go_on(cancelled)?;
        for container in containers::list(&services.project)? {
            unseen.retain(|&s| {
                services.container(s) != container.name || container.process(s).is_none()
            });
        }
        Ok(unseen.is_empty())
    })?;
    match unseen.iter().find(|service| matches!(service.machine, Machine::Host(_))) {
        None => Ok(()),
        Some(host) => Err(LabError::Failed(format!(
            "{} could not make its link; does the kernel have VXLAN? Its log ends: {}",
            host.name,
            last_lines(&containers::log(&services.container(host))?)
        ))),
    }
}
