//! A node's log, which outlasts its container when that is replaced.

use std::fs;
use std::path::PathBuf;

use super::containers;
use super::services::{Service, Services};
use crate::{LabError, Result};

/// What the node's earlier containers logged.
fn earlier(services: &Services, service: &Service) -> PathBuf {
    services.site.folder.run_dir().join(format!("{}.earlier.log", service.slug))
}

pub(super) fn read(services: &Services, service: &Service) -> Result<String> {
    let earlier = fs::read_to_string(earlier(services, service)).unwrap_or_default();
    Ok(earlier + &containers::log(&services.container(service))?)
}

/// Call this before the container is removed.
pub(super) fn keep(services: &Services, service: &Service) -> Result<()> {
    let path = earlier(services, service);
    fs::write(&path, read(services, service)?).map_err(LabError::io("write", &path))
}
