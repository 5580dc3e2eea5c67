//! The name by which Docker knows a lab.

use std::path::PathBuf;

use crate::folder::Folder;

/// The label that says which lab a container or network belongs to.
pub(super) const LAB_LABEL: &str = "flowlane.lab";
/// The network of the lab in `docker/`.
pub(super) const PREBUILT_NETWORK: &str = "three-domains";
const LONGEST_SLUG: usize = 24;

/// The Compose project, which is also the value of [`LAB_LABEL`].
#[derive(Debug, Clone)]
pub(super) struct Project(pub(super) String);

impl Project {
    /// Named after the folder's path, so that it can be found when the folder is gone.
    pub(super) fn of(folder: &Folder) -> Self {
        if prebuilt_marker(folder).exists() {
            return Self::prebuilt();
        }
        let path = folder.path();
        let name = slug(&path.file_name().unwrap_or_default().to_string_lossy());
        let name = name.strip_prefix("flowlane").unwrap_or(&name);
        let hash = fingerprint(path.as_os_str().as_encoded_bytes());
        Self(format!("{}-{hash}", slug(&format!("flowlane-{name}"))))
    }

    /// That of the lab in `docker/`.
    pub(super) fn prebuilt() -> Self {
        Self(format!("flowlane-{PREBUILT_NETWORK}"))
    }

    /// For `--filter`.
    pub(super) fn filter(&self) -> String {
        format!("label={LAB_LABEL}={}", self.0)
    }
}

/// FNV-1a, since the standard library's hashers may change between releases.
pub(super) fn fingerprint(bytes: &[u8]) -> String {
    let step = |hash: u32, &byte: &u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    format!("{:08x}", bytes.iter().fold(0x811c_9dc5, step))
}

/// Lower-case letters and digits, in words joined by hyphens.
pub(super) fn slug(name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut slug = words.collect::<Vec<_>>().join("-").to_ascii_lowercase();
    slug.truncate(LONGEST_SLUG);
    slug.trim_end_matches('-').into()
}

/// The file that says that a folder is the prebuilt lab's, and for which addresses it was made.
pub(super) fn prebuilt_marker(folder: &Folder) -> PathBuf {
    folder.run_dir().join(".ready-lab")
}

/// Where `up` writes a lab's compose file.
pub(super) fn compose_file(folder: &Folder) -> PathBuf {
    folder.run_dir().join("docker-compose.yml")
}
