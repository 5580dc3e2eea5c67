//! Stops a lab's containers, and starts them again on the program as it is now.

use std::collections::BTreeMap;
use std::fs;
use std::sync::atomic::AtomicBool;

use super::containers::{self, Container};
use super::engine::{docker, in_parallel};
use super::project::compose_file;
use super::services::{Service, Services};
use super::{compose, image, launch, logs};
use crate::runtime::ports;
use crate::site::{Machine, Site};
use crate::{LabError, Result, StartOptions};

/// Ends a container's daemon, even a paused one, and spares the supervisor. It needs only `sh` and
/// `cat`, so it works in the image of any release.
const END_DAEMON: &str = r#"
for process in /proc/[0-9]*; do
  case $(cat "$process/cmdline" 2>/dev/null) in
    flowlanecontainer*) ;;
    flowlane*--config/node/*) kill -TERM "${process#/proc/}"; kill -CONT "${process#/proc/}" ;;
  esac
done
exit 0"#;

/// The containers of routers and brokers.
fn of_nodes<'a>(
    services: &'a Services,
    found: &'a [Container],
) -> impl Iterator<Item = (&'a Container, &'a Service)> {
    let known = found.iter().filter_map(|c| Some((c, services.service_in(&c.name)?)));
    known.filter(|(_, service)| matches!(service.machine, Machine::Node(_)))
}

/// Every kernel answers link probes until the last daemon has gone, so no link seems to fail.
pub(super) fn sleep(site: &Site) -> Result<usize> {
    let services = Services::of(site);
    let mut running = containers::list(&services.project)?;
    running.retain(|container| container.state.running);
    if running.is_empty() {
        return Ok(0);
    }
    for container in running.iter().filter(|container| container.state.paused) {
        docker(["unpause", &container.id])?;
    }
    let nodes: Vec<_> = of_nodes(&services, &running).collect();
    // A daemon that this misses, or that is stuck, is ended with its container.
    in_parallel(&nodes, |(container, _)| {
        drop(docker(["exec", &container.id, "sh", "-c", END_DAEMON]));
        Ok(())
    })?;
    containers::settle(|| Ok(nodes.iter().all(|(c, service)| c.process(service).is_none())))?;
    docker(["stop"].into_iter().chain(running.iter().map(|container| &*container.id)))?;
    Ok(running.len())
}

pub(super) fn wake(
    site: &Site,
    http: &BTreeMap<String, String>,
    options: &StartOptions,
    cancelled: &AtomicBool,
) -> Result<()> {
    let services = Services::of(site);
    ports::check_free(http)?;
    if compose_file(&site.folder).exists() {
        renew_containers(&services, options.image.as_deref())?;
    } else if options.image.is_some() {
        let problem = "Compose made this lab; set FLOWLANE_IMAGE and run `docker compose up -d`";
        return Err(LabError::BadInput(problem.into()));
    }
    launch::start_all(&services, cancelled)
}

/// Replaces the nodes' containers that run another image than they should, and makes any that are
/// missing. A node's state is in the lab's folder. A host's is in its container, which stays.
fn renew_containers(services: &Services, asked: Option<&str>) -> Result<()> {
    let path = compose_file(&services.site.folder);
    let text = fs::read_to_string(&path).map_err(LabError::io("read", &path))?;
    if !text.contains(&services.project.0) {
        return Err(LabError::Failed(format!(
            "the lab in {} was made in another folder, which its containers use; move it back",
            services.site.folder.path().display()
        )));
    }
    let found = containers::list(&services.project)?;
    let image = match asked.or(compose::node_image(&text).filter(|name| !image::is_local(name))) {
        Some(name) => name.to_owned(),
        None => image::check_tools().and_then(|()| image::of_this_program())?,
    };
    let id = image::id_of(&image)?;
    let outdated: Vec<_> = of_nodes(services, &found).filter(|(c, _)| c.image != id).collect();
    if compose::node_image(&text) != Some(&image) {
        let draft = path.with_extension("new");
        fs::write(&draft, compose::with_node_image(&text, &image))
            .and_then(|()| fs::rename(&draft, &path))
            .map_err(LabError::io("write", &path))?;
    }
    in_parallel(&outdated, |(container, service)| {
        logs::keep(services, service)?;
        docker(["rm", "--volumes", &container.id]).map(drop)
    })?;
    if outdated.is_empty() && found.len() >= services.all.len() {
        return Ok(());
    }
    launch::make_containers(services)
}
