//! Runs the `docker` and Compose commands, and says why when they cannot work.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::OnceLock;
use std::{env, thread};

use crate::error::last_lines;
use crate::{LabError, Result};

const CALLS_AT_ONCE: usize = 6;

/// In a group of its own, Ctrl-C does not reach a command. One that was cut short could leave
/// Docker making a container after the lab had been cleaned up.
pub(super) fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    command.stdin(Stdio::null()).process_group(0);
    command
}

/// Runs `docker`, and returns its standard output.
pub(super) fn docker(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Result<String> {
    run(command("docker").args(arguments))
}

pub(super) fn run(command: &mut Command) -> Result<String> {
    let output = command.output();
    outcome(command, output)
}

/// Runs a command that must outlive this program if it is killed. Writing to a pipe would then end
/// the command too, with its calls to Docker still under way.
pub(super) fn run_to_its_end(command: &mut Command, log: &Path) -> Result<()> {
    let file = File::create(log).map_err(LabError::io("write", log))?;
    let status = command.stdout(Stdio::null()).stderr(file).status();
    let stderr = fs::read(log).unwrap_or_default();
    outcome(command, status.map(|status| Output { status, stdout: Vec::new(), stderr })).map(drop)
}

pub(super) fn outcome(command: &Command, output: std::io::Result<Output>) -> Result<String> {
    let program = command.get_program().display();
    let output = output.map_err(|error| cannot_run(&program.to_string(), &error))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let complaint = String::from_utf8_lossy(&output.stderr);
    Err(LabError::Failed(diagnose(&complaint).map_or_else(
        || format!("`{program}` failed ({}): {}", output.status, last_lines(&complaint)),
        String::from,
    )))
}

pub(super) fn cannot_run(program: &str, error: &std::io::Error) -> LabError {
    LabError::Failed(match error.kind() {
        ErrorKind::NotFound => format!(
            "there is no `{program}` command; install Docker Engine, or use `--runtime process`"
        ),
        _ => format!("cannot run `{program}`: {error}"),
    })
}

/// The troubles that have one remedy, whichever command met them.
pub(super) fn diagnose(complaint: &str) -> Option<&'static str> {
    let complaint = complaint.to_lowercase();
    let says = |phrases: &[&str]| phrases.iter().any(|phrase| complaint.contains(phrase));
    if says(&["permission denied while trying to connect"]) {
        Some("you may not use Docker; join the `docker` group and log in again, or use sudo")
    } else if says(&["cannot connect to the docker", "failed to connect to the docker"]) {
        Some(
            "Docker is not running; start it, as with `sudo systemctl start docker`, and check \
             DOCKER_HOST if you have set it",
        )
    } else {
        None
    }
}

/// Whether a lab can run here.
pub(super) fn check() -> Result<()> {
    docker(["version", "--format", "{{.Server.Version}}"])?;
    check_ipv6(Path::new("/proc/sys/net"))?;
    compose().map(drop)
}

/// The sysctl `disable_ipv6` does not matter, as each container has its own.
pub(super) fn check_ipv6(sysctls: &Path) -> Result<()> {
    if sysctls.join("ipv4").exists() && !sysctls.join("ipv6").exists() {
        return Err(LabError::Failed(
            "this kernel has IPv6 turned off, and flow labels need it; remove `ipv6.disable=1` \
             from its command line and reboot, or use `--runtime process`"
                .into(),
        ));
    }
    Ok(())
}

/// Looks in the `sbin` folders too, which a user's PATH may lack.
pub(super) fn find_tool(name: &str) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&path).chain(["/usr/sbin", "/sbin"].map(PathBuf::from));
    let runs = |file: &PathBuf| {
        file.metadata().is_ok_and(|data| data.is_file() && data.permissions().mode() & 0o111 != 0)
    };
    folders.filter(|folder| folder.is_absolute()).map(|folder| folder.join(name)).find(runs)
}

/// The Compose plugin, or else the older program.
pub(super) fn compose() -> Result<Command> {
    static FOUND: OnceLock<Option<&[&str]>> = OnceLock::new();
    let start = |words: &[&str]| {
        let mut compose = command(words[0]);
        // The older one gives up on a busy Docker after a minute.
        compose.args(&words[1..]).env("COMPOSE_HTTP_TIMEOUT", "600");
        compose
    };
    let found = FOUND.get_or_init(|| {
        let has_plugin = run(start(&["docker", "compose"]).arg("version")).is_ok();
        let older = || find_tool("docker-compose").map(|_| &["docker-compose"][..]);
        has_plugin.then_some(&["docker", "compose"][..]).or_else(older)
    });
    found.map(start).ok_or_else(|| {
        let remedy = "install its plugin for `docker`, or docker-compose 1.29 or later";
        LabError::Failed(format!("Docker Compose is missing; {remedy}"))
    })
}

/// Does `work` for a few items at a time, and stops at the first error.
pub(super) fn in_parallel<T: Sync>(
    items: &[T],
    work: impl Fn(&T) -> Result<()> + Sync,
) -> Result<()> {
    thread::scope(|scope| {
        let shares = items.chunks(items.len().div_ceil(CALLS_AT_ONCE).max(1));
        let workers: Vec<_> =
            shares.map(|share| scope.spawn(|| share.iter().try_for_each(&work))).collect();
        workers.into_iter().try_for_each(|worker| {
            worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    })
}
