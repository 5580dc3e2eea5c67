//! Faults in containers. One on a node strikes its daemon and spares its kernel, which goes on
//! forwarding; `docker kill` is the way to cut a router's power.

use flowlane_dataplane::cut_script;
use flowlane_model::{LinkId, NodeId};

use super::containers::{self, settle};
use super::engine::docker;
use super::services::{Service, Services};
use super::supervisor;
use crate::site::{Site, local_link_id};
use crate::{LabError, NodeFault, Result};

pub(super) fn apply_to_node(site: &Site, node: NodeId, fault: NodeFault) -> Result<()> {
    let services = Services::of(site);
    let service = services.service(site.name(node));
    let container = containers::get(&services, service)?;
    if container.state.paused {
        docker(["unpause", &container.id])?;
    }
    if container.state.running {
        docker(["kill", "--signal", supervisor::signal_for(fault), &container.id])?;
    } else if fault == NodeFault::Start {
        docker(["start", &container.id])?;
    }
    // A daemon that stops as it starts is reported by the caller, with its log.
    match wait_for_effect(&services, service, fault)? || fault == NodeFault::Start {
        true => Ok(()),
        false => Err(no_effect(service)),
    }
}

/// A host has no daemon, so the fault strikes its container. Returns whether anything changed.
pub(super) fn apply_to_host(site: &Site, name: &str, fault: NodeFault) -> Result<bool> {
    use NodeFault::{Heal, Isolate, Kill, Pause, Resume, Start};
    let services = Services::of(site);
    let service = services.service(name);
    let container = containers::get(&services, service)?;
    let verb = match (fault, container.state.running, container.state.paused) {
        (Isolate | Heal, ..) => {
            let problem =
                format!("{name} is a host and has no control traffic; name a router or broker");
            return Err(LabError::BadInput(problem));
        }
        (Pause | Resume, false, _) => return Err(LabError::not_running(name)),
        (Kill, false, _) | (Pause, true, true) | (Start | Resume, true, false) => return Ok(false),
        (Kill, true, _) => "kill",
        (Start, false, _) => "start",
        (Pause, true, false) => "pause",
        (Start | Resume, true, true) => "unpause",
    };
    docker([verb, &container.id])?;
    wait_for_effect(&services, service, fault)?.then_some(true).ok_or_else(|| no_effect(service))
}

fn wait_for_effect(services: &Services, service: &Service, fault: NodeFault) -> Result<bool> {
    let wanted = (fault != NodeFault::Kill).then_some(fault == NodeFault::Pause);
    settle(|| Ok(containers::get(services, service)?.process(service).map(|p| p.paused) == wanted))
}

fn no_effect(service: &Service) -> LabError {
    LabError::Failed(format!("{} did not react in time; see `flowlane status`", service.name))
}

/// Drops the link's packets at both ends, so it is dead even where no daemon runs to be told.
pub(super) fn set_link(site: &Site, link: LinkId, up: bool) -> Result<()> {
    let (services, network) = (Services::of(site), &site.network);
    let found = containers::list(&services.project)?;
    for link in [link, link.reverse()] {
        let name = services.container_of(&network[network[link].from].name);
        if found.iter().any(|c| c.name == name && c.state.running && !c.state.paused) {
            docker(["exec", &name, "nft", &cut_script(local_link_id(network, link), !up)])?;
        }
    }
    Ok(())
}
