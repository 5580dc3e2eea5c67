//! The `/etc/hosts` that a lab's containers share, in which names stand for addresses on the links.

use std::collections::HashSet;
use std::fs;
use std::net::IpAddr;

use super::services::Services;
use crate::{LabError, Result};

/// Beside the nodes' folders.
pub(super) const HOSTS_FILE: &str = "hosts";

pub(super) fn write_hosts_file(services: &Services) -> Result<()> {
    let path = services.site.folder.run_dir().join(HOSTS_FILE);
    fs::write(&path, hosts_file(services)).map_err(LabError::io("write", &path))
}

/// Every router and host goes by its service's name, and by its own if a resolver can take that.
/// IPv6 comes first, for resolvers that stop at the first line that fits.
fn hosts_file(services: &Services) -> String {
    let mut taken: HashSet<String> = services.all.iter().map(|s| s.slug.clone()).collect();
    taken.insert("localhost".into());
    let mut text = String::from("127.0.0.1\tlocalhost\n::1\tlocalhost ip6-localhost\n");
    for service in &services.all {
        let name = &*service.name;
        let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        let names = match is_plain && taken.insert(name.to_ascii_lowercase()) {
            true => format!("{name} {}", service.slug),
            false => service.slug.clone(),
        };
        let (address, address4) = services.site.addresses(service.machine);
        for ip in address.map(IpAddr::V6).into_iter().chain(address4.map(IpAddr::V4)) {
            text += &format!("{ip}\t{names}\n");
        }
    }
    text
}
