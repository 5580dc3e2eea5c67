//! Writes the files that nodes start from: configs, views of the network, certificates, a token.

mod addresses;
mod authority;
mod layout;
mod provisioner;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use flowlane_formats::{InputError, Source};
use flowlane_model::{DomainId, Network, NodeId};
use flowlane_protocol::Settings;

pub use self::addresses::Addresses;
use self::authority::{Authority, Issued};
use self::layout::{CERTIFICATE, KEY};
pub use self::layout::{Layout, standby_name};
use self::provisioner::Provisioner;

const PUBLIC: u32 = 0o644;
const SECRET: u32 = 0o600;

/// Why files could not be provisioned.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProvisionError {
    /// What was asked for is at fault.
    #[error(transparent)]
    Input(#[from] InputError),
    /// A file could not be written.
    #[error("cannot write {}: {problem}", path.display())]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        problem: io::Error,
    },
    /// A key, a certificate or the token could not be made.
    #[error("cannot make keys: {0}")]
    Keys(String),
}

type Result<T> = std::result::Result<T, ProvisionError>;

/// Writes a folder for each node under `dir`, with a new certificate authority for each domain.
///
/// It overwrites nothing, and after a failure it leaves nothing.
pub fn provision(
    network: &Network,
    settings: &Settings,
    addresses: impl Fn(NodeId) -> Addresses,
    dir: &Path,
) -> Result<Layout> {
    settings.check().map_err(|(key, problem)| InputError::new(key, problem))?;
    let layout = Layout::new(network, dir);
    let provisioner = Provisioner::new(network, settings, addresses, &layout, dir)?;
    let made = [layout.nodes_folder(), layout.authorities(), layout.token_file()];
    if let Some(found) = made.iter().find(|path| path.symlink_metadata().is_ok()) {
        let remedy =
            "choose another folder, or add --renew to replace only the nodes' certificates";
        return Err(
            InputError::new(found.display(), format!("this exists already; {remedy}")).into()
        );
    }
    fs::create_dir_all(dir).map_err(failed(dir))?;
    // Of two runs at once, only one gets past here.
    make_folder(&layout.nodes_folder())?;
    let written = provisioner.write();
    if written.is_err() {
        for path in &made {
            let _ = fs::remove_dir_all(path).or_else(|_| fs::remove_file(path));
        }
    }
    written.map(|()| layout)
}

/// What [`renew`] did.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Renewed {
    /// The nodes that have a new key and certificate. A broker stands for its standby too.
    pub nodes: Vec<NodeId>,
    /// The domains that were left alone, because their authority's key is not in the folder.
    pub skipped: Vec<DomainId>,
}

/// Gives nodes new keys and certificates from the authorities that [`provision`] left in `dir`.
/// Their peers need no change, and nothing else is touched.
pub fn renew(network: &Network, dir: &Path) -> Result<Renewed> {
    let layout = Layout::new(network, dir);
    let (mut authorities, mut renewed) = (BTreeMap::new(), Renewed::default());
    for domain in network.domain_ids() {
        let [certificate, key] =
            ["crt", "key"].map(|kind| dir.join(layout.authority(domain, kind)));
        if key.try_exists().unwrap_or(true) {
            let authority = Authority::read(&Source::read(certificate)?, &Source::read(key)?)?;
            authorities.insert(domain, authority);
        } else {
            renewed.skipped.push(domain);
        }
    }
    if authorities.is_empty() {
        let problem = "there is no key for any of this network's domains; name the network and \
                       the folder that `flowlane init` was first given";
        return Err(InputError::new(layout.authorities().display(), problem).into());
    }
    for node in network.nodes() {
        let Some(authority) = authorities.get(&network.domain_of(node)) else { continue };
        let folder = layout.folder(node);
        fs::create_dir_all(&folder).map_err(failed(&folder))?;
        write_identity(&folder, &authority.issue(network, node).map_err(keys)?)?;
        let standby = layout.standby_folder(network.domain_of(node));
        if matches!(node, NodeId::Broker(_)) && standby.exists() {
            write_identity(&standby, &authority.issue(network, node).map_err(keys)?)?;
        }
        renewed.nodes.push(node);
    }
    Ok(renewed)
}

/// Both files are whole before either replaces an old one.
fn write_identity(folder: &Path, issued: &Issued) -> Result<()> {
    let draft = |name| folder.join(format!("{name}.new"));
    for (name, text, mode) in
        [(KEY, &issued.key, SECRET), (CERTIFICATE, &issued.certificate, PUBLIC)]
    {
        let _ = fs::remove_file(draft(name));
        write(&draft(name), text, mode)?;
    }
    let rename = |name| fs::rename(draft(name), folder.join(name)).map_err(failed(folder));
    [KEY, CERTIFICATE].into_iter().try_for_each(rename)
}

fn write(path: &Path, text: &str, mode: u32) -> Result<()> {
    let file = File::options().write(true).create_new(true).mode(mode).open(path);
    file.and_then(|mut file| file.write_all(text.as_bytes())).map_err(failed(path))
}

fn make_folder(path: &Path) -> Result<()> {
    fs::create_dir(path).map_err(failed(path))
}

fn failed(path: &Path) -> impl FnOnce(io::Error) -> ProvisionError {
    move |problem| ProvisionError::Write { path: path.into(), problem }
}

fn keys(error: impl ToString) -> ProvisionError {
    ProvisionError::Keys(error.to_string())
}
