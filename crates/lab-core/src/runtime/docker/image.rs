//! Builds an image with no registry, from this program and this machine's own tools.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::{env, fs};

use tar::{Builder, EntryType, Header};

use super::engine::{self, command, docker, find_tool};
use super::project::fingerprint;
use crate::{LabError, Result};

/// What routers and hosts cannot start without.
const NEEDED: [&str; 6] = ["ip", "tc", "nft", "sh", "sleep", "cat"];
/// What people use through `exec`, taken where the machine has it.
const USEFUL: &str = "tcpdump iperf3 iperf ping ss socat nc traceroute tracepath curl bash ls rm cp \
    mv mkdir chmod touch echo printf test true false env id date uname hostname head tail wc sort \
    uniq cut tr tee seq grep sed awk timeout nohup setsid kill ps pkill sysctl getent";
const DATA: [&str; 3] = ["/etc/protocols", "/etc/services", "/etc/ld.so.cache"];
/// tcpdump changes to a user of its own name, and a name has an address of each family.
const TEXTS: [(&str, &str); 4] = [
    ("etc/host.conf", "multi on\n"),
    ("etc/passwd", "root:x:0:0::/root:/bin/sh\ntcpdump:x:72:72::/:/bin/false\n"),
    ("etc/group", "root:x:0:\ntcpdump:x:72:\n"),
    ("etc/nsswitch.conf", "passwd: files\ngroup: files\nhosts: files dns\n"),
];
const REPOSITORY: &str = "flowlane-local";

/// The files of an image: where each goes, and where it comes from.
type Files = BTreeMap<PathBuf, PathBuf>;

pub(super) fn check_tools() -> Result<()> {
    NEEDED.iter().find(|tool| find_tool(tool).is_none()).map_or(Ok(()), |tool| {
        Err(LabError::Failed(format!(
            "the image is made from this machine's tools, and `{tool}` is missing; install \
             iproute2, nftables, tcpdump and iperf3, or build docker/Dockerfile and name the \
             result with --image"
        )))
    })
}

/// Whether [`of_this_program`] gave this name, in any release.
pub(super) fn is_local(image: &str) -> bool {
    image.split_once(':').is_some_and(|(repository, _)| repository == REPOSITORY)
}

pub(super) fn id_of(image: &str) -> Result<String> {
    let id = docker(["image", "inspect", "--format", "{{.Id}}", "--", image]);
    id.map(|id| id.trim().into()).map_err(|_| {
        let image = image.escape_debug();
        LabError::BadInput(format!(
            "Docker has no image `{image}`; build or pull it, or leave out --image"
        ))
    })
}

/// Makes an image of the calling program, which must be `flowlane`, and names it `tag`. Returns
/// the tools that it holds.
pub fn build_image(tag: &str) -> Result<Vec<String>> {
    check_tools()?;
    docker(["tag", "--", &of_this_program()?, tag]).map_err(|error| match error.to_string() {
        text if text.contains("not a valid") || text.contains("invalid reference") => {
            let tag = tag.escape_debug();
            LabError::BadInput(format!(
                "`{tag}` cannot name an image; write one like flowlane:test"
            ))
        }
        _ => error,
    })?;
    Ok(tools().map(|(name, _)| name.into()).collect())
}

/// The name of an image of the files as they are now, which is built if Docker lacks it.
pub(super) fn of_this_program() -> Result<String> {
    let program = env::current_exe()
        .map_err(|error| LabError::Failed(format!("cannot find the flowlane program: {error}")))?;
    let files = files(&program);
    let version =
        |source: &PathBuf| source.metadata().map(|m| (m.len(), m.mtime(), m.mtime_nsec())).ok();
    let versions: Vec<_> = files.iter().map(|(place, source)| (place, version(source))).collect();
    let family = format!("{REPOSITORY}:{}", fingerprint(program.as_os_str().as_encoded_bytes()));
    let name = format!("{family}-{}", fingerprint(format!("{versions:?}").as_bytes()));
    let known = docker(["images", "--format", "{{.Repository}}:{{.Tag}}", REPOSITORY])?;
    if !known.lines().any(|other| other == name) {
        import(&files, &name)?;
        // Docker refuses to remove an earlier build's image while a lab uses it.
        known
            .lines()
            .filter(|old| old.starts_with(&family))
            .for_each(|old| drop(docker(["rmi", old])));
    }
    Ok(name)
}

fn tools() -> impl Iterator<Item = (&'static str, PathBuf)> {
    let names = NEEDED.into_iter().chain(USEFUL.split_whitespace());
    names.filter_map(|name| Some((name, find_tool(name)?)))
}

fn files(program: &Path) -> Files {
    let mut files: Files =
        tools().map(|(name, path)| (Path::new("usr/bin").join(name), path)).collect();
    files.insert("usr/local/bin/flowlane".into(), program.into());
    // ldd fails on a static program or a script, and still lists the others' libraries.
    let listing =
        command("ldd").args(files.values()).output().map(|o| o.stdout).unwrap_or_default();
    let listing = String::from_utf8_lossy(&listing);
    let libraries = listing.lines().filter_map(|line| line.rsplit_once(" (0x")).map(|(line, _)| {
        line.split_once("=> ")
            .map_or(line, |(name, path)| if name.contains('/') { name } else { path })
            .trim()
    });
    for path in libraries.chain(DATA).map(Path::new).filter(|path| path.is_file()) {
        let place = path.components().skip(1).fold(PathBuf::new(), |mut place, part| {
            if part.as_os_str() == ".." {
                place.pop();
            } else {
                place.push(part);
            }
            place
        });
        files.insert(place, path.into());
    }
    files
}

fn import(files: &Files, name: &str) -> Result<()> {
    let mut import = command("docker");
    import.args(["import", "--change", "ENV PATH=/usr/local/bin:/usr/bin"]);
    import.args(["--change", r#"CMD ["flowlane", "--help"]"#, "-", name]);
    let spawned =
        import.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = spawned.map_err(|error| engine::cannot_run("docker", &error))?;
    let written = child.stdin.take().map_or(Ok(()), |pipe| archive(files, BufWriter::new(pipe)));
    engine::outcome(&import, child.wait_with_output())?;
    written.map_err(|error| {
        // Docker takes an archive that ends early for a whole one.
        drop(docker(["rmi", name]));
        LabError::Failed(format!("cannot make the image: {error}"))
    })
}

fn archive(files: &Files, out: impl Write) -> io::Result<()> {
    let header = |kind, mode, size| {
        let mut header = Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_size(size);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(0);
        header
    };
    let mut tar = Builder::new(out);
    for (folder, mode) in [("tmp", 0o1777), ("root", 0o700), ("run", 0o755)] {
        tar.append_data(&mut header(EntryType::Directory, mode, 0), folder, io::empty())?;
    }
    for link in ["bin", "sbin", "usr/sbin"] {
        tar.append_link(&mut header(EntryType::Symlink, 0o777, 0), link, "/usr/bin")?;
    }
    for (place, text) in TEXTS {
        tar.append_data(
            &mut header(EntryType::Regular, 0o644, text.len() as u64),
            place,
            text.as_bytes(),
        )?;
    }
    for (place, source) in files {
        let named = |error: io::Error| io::Error::other(format!("{}: {error}", source.display()));
        let file = fs::File::open(source).map_err(named)?;
        tar.append_data(
            &mut header(EntryType::Regular, 0o755, file.metadata()?.len()),
            place,
            file,
        )?;
    }
    tar.into_inner()?.flush()
}
