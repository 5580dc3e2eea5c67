//! Starts and signals the processes of a lab.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::Signal;

use super::procfs::{Daemon, daemons_under};
use crate::folder::Folder;
use crate::site::Site;
use crate::{LabError, NodeFault, Result};

const SIGNAL_DEADLINE: Duration = Duration::from_secs(20);

/// Ends the daemons that were started from a folder, even one that has since been deleted.
/// SIGKILL also ends a paused one, and the stores that it could harm are about to go.
pub(super) fn kill_all(folder: &Folder) -> Result<usize> {
    let daemons = daemons_under(&folder.run_dir())?;
    signal(&daemons, Signal::KILL, Daemon::is_gone).map(|()| daemons.len())
}

/// Ends the daemons of a folder in good order, paused ones too, and returns how many there were.
/// The one with the config `last` ends after the others, which may need it until then.
pub(super) fn end_all(folder: &Folder, last: &Path) -> Result<usize> {
    let daemons = daemons_under(&folder.run_dir())?;
    let count = daemons.len();
    let (last, first): (Vec<_>, Vec<_>) = daemons.into_iter().partition(|d| d.config == last);
    last.iter().try_for_each(|daemon| daemon.signal(Signal::CONT))?;
    for group in [first, last] {
        group.iter().try_for_each(|daemon| daemon.signal(Signal::TERM))?;
        // A store survives the killing of a daemon that is stuck.
        signal(&group, Signal::CONT, Daemon::is_gone)
            .or_else(|_| signal(&group, Signal::KILL, Daemon::is_gone))?;
    }
    Ok(count)
}

/// A process that a failed `up` never got to has no log.
pub(super) fn read_log(path: &Path) -> Result<String> {
    let bytes = match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
        read => read.map_err(LabError::io("read", path))?,
    };
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// Does `fault` to the process that has this config.
pub(super) fn act(config: &Path, fault: NodeFault, start: impl Fn() -> Result<()>) -> Result<()> {
    let daemons = daemons_under(config)?;
    match fault {
        NodeFault::Isolate | NodeFault::Heal => unreachable!("the node does this itself"),
        NodeFault::Start => start(),
        NodeFault::Kill => signal(&daemons, Signal::KILL, Daemon::is_gone),
        NodeFault::Pause => signal(&daemons, Signal::STOP, Daemon::is_paused),
        NodeFault::Resume => signal(&daemons, Signal::CONT, |daemon| !daemon.is_paused()),
    }
}

/// A daemon's command line, up to the path of its config.
pub(super) fn flowlane(role: &str) -> Result<Command> {
    let program = std::env::current_exe()
        .map_err(|error| LabError::Failed(format!("cannot find the flowlane program: {error}")))?;
    let mut command = Command::new(program);
    command.args([role, "--config"]);
    Ok(command)
}

pub(super) fn start(site: &Site, command: &mut Command, log_file: &Path) -> Result<()> {
    let log = || {
        let file = File::options().create(true).append(true).open(log_file);
        file.map_err(LabError::io("open", log_file))
    };
    let program = PathBuf::from(command.get_program());
    let mut child = command
        .current_dir(site.folder.path())
        .stdin(Stdio::null())
        .stdout(log()?)
        .stderr(log()?)
        // A group of its own keeps the terminal's Ctrl-C and hang-up from it.
        .process_group(0)
        .spawn()
        .map_err(LabError::io("run", &program))?;
    // The kernel shows a new command line a moment after `spawn` returns.
    wait_until(|| Daemon::with_pid(child.id()).is_some() || !matches!(child.try_wait(), Ok(None)));
    // A caller that outlives the node, as the demo does, must not collect zombies.
    std::thread::spawn(move || child.wait());
    Ok(())
}

fn signal(daemons: &[Daemon], signal: Signal, done: impl Fn(&Daemon) -> bool) -> Result<()> {
    daemons.iter().try_for_each(|daemon| daemon.signal(signal))?;
    let pending = || daemons.iter().find(|daemon| !done(daemon) && !daemon.is_gone());
    wait_until(|| pending().is_none());
    pending().map_or(Ok(()), |Daemon { pid, .. }| {
        Err(LabError::Failed(format!(
            "process {pid} does not react to signals; is its disk stuck?"
        )))
    })
}

/// Whether `done` came true in time.
pub(super) fn wait_until(mut done: impl FnMut() -> bool) -> bool {
    let deadline = Instant::now() + SIGNAL_DEADLINE;
    while !done() {
        if Instant::now() > deadline {
            return false;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    true
}
