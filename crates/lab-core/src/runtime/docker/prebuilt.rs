//! The lab in `docker/`, which Compose starts with no help from `flowlane up`. Its first container
//! makes the keys, and a lab folder through which the other commands can reach it.

use std::fs;
use std::io;
use std::net::Ipv4Addr;
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::Path;

use flowlane_formats::{NetworkOptions, read_network, write_network};
use flowlane_protocol::Settings;

use super::names::write_hosts_file;
use super::project::{PREBUILT_NETWORK, Project, prebuilt_marker};
use super::services::Services;
use super::subnet::Subnet;
use crate::folder::{Folder, State};
use crate::site::Site;
use crate::{LabError, Result, RuntimeKind};

pub(super) fn site(folder: Folder) -> Result<(Site, State)> {
    let network = read_network(PREBUILT_NETWORK, &NetworkOptions::default())?.network;
    let state = State::new(RuntimeKind::Docker, write_network(&network));
    Ok((Site::new(folder, &state)?, state))
}

pub(super) fn ports(site: &Site, first: u16) -> Vec<u16> {
    (first..=u16::MAX).take(site.network.nodes().count()).collect()
}

/// Makes `dir` the folder of the prebuilt lab, whose /24 starts at `subnet` and whose nodes are
/// published from `first_port` on. A folder that was made for the same keeps its keys and stores.
pub async fn set_up_ready_lab(dir: &Path, subnet: Ipv4Addr, first_port: u16) -> Result<()> {
    let folder = Folder::at(dir)?;
    let (site, mut state) = site(folder.clone())?;
    let ports = ports(&site, first_port);
    if subnet.octets()[3] != 0 || ports.len() < site.network.nodes().count() {
        let problem = "the subnet must end in .0, and every node's port must be below 65536";
        return Err(LabError::BadInput(problem.into()));
    }
    fs::create_dir_all(dir).map_err(LabError::io("make the folder", dir))?;
    let _lock = folder.lock().await?;
    let stamp = format!("{subnet} {first_port}\n");
    let services = Services::new(&site, Project::prebuilt());
    match fs::read_to_string(prebuilt_marker(&folder)) {
        // Release 0.1 wrote no such file, and the containers cannot start without it.
        Ok(earlier) if earlier == stamp => return write_hosts_file(&services),
        Err(_) if folder.read()?.is_some_and(|other| !other.http.is_empty()) => {
            let problem = "another lab is up in this folder; end it with `flowlane down` first";
            return Err(LabError::Failed(problem.into()));
        }
        _ => folder.claim(&state)?,
    }
    services.provision(&Settings::default(), Subnet { base: subnet, length: 24 })?;
    fs::write(prebuilt_marker(&folder), stamp).map_err(LabError::io("write in", dir))?;
    state.http = services.urls(&ports);
    folder.write(&state)?;
    // This runs as root, while the user who owns the checkout needs the token.
    let owner = fs::metadata(folder.path().join("..")).map_err(LabError::io("look above", dir))?;
    give(folder.path(), &owner).map_err(LabError::io("hand over", dir))
}

fn give(path: &Path, owner: &fs::Metadata) -> io::Result<()> {
    lchown(path, Some(owner.uid()), Some(owner.gid()))?;
    if path.symlink_metadata()?.is_dir() {
        fs::read_dir(path)?.try_for_each(|entry| give(&entry?.path(), owner))?;
    }
    Ok(())
}
