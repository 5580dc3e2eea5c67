//! Finds a lab's daemons in Linux's `/proc` by their command lines.
//!
//! No process id is ever stored, so none can go stale and name another program. A daemon is found
//! even if the command that started it was killed before it could record anything.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::process::{Pid, Signal, kill_process};

use crate::{LabError, Result};

/// A running `flowlane edge|core|broker --config FILE`, or `etcd --config-file FILE`.
#[derive(Debug)]
pub(super) struct Daemon {
    pub(super) pid: u32,
    pub(super) config: PathBuf,
    /// In clock ticks since boot. With the pid, it names one process for ever.
    started: u64,
}

/// The daemons whose config lies under `dir`. A zombie has no command line, so it is not one.
pub(super) fn daemons_under(dir: &Path) -> Result<Vec<Daemon>> {
    let entries = fs::read_dir("/proc").map_err(|error| {
        LabError::Failed(format!("cannot list /proc: {error}; a lab of processes needs Linux"))
    })?;
    let pids = entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    Ok(pids.filter_map(Daemon::with_pid).filter(|daemon| daemon.config.starts_with(dir)).collect())
}

impl Daemon {
    pub(super) fn with_pid(pid: u32) -> Option<Self> {
        let line = fs::read(format!("/proc/{pid}/cmdline")).ok()?;
        let words: Vec<&[u8]> = line.split(|&byte| byte == 0).collect();
        let ([_, b"edge" | b"core" | b"broker", b"--config", config, ..]
        | [b"etcd", b"--config-file", config, ..]) = words[..]
        else {
            return None;
        };
        Some(Self { pid, config: OsStr::from_bytes(config).into(), started: stat(pid)?.started })
    }

    fn stat(&self) -> Option<Stat> {
        stat(self.pid).filter(|stat| stat.started == self.started)
    }

    /// Whether it has let go of its sockets and files: a zombie's other threads may not have.
    pub(super) fn is_gone(&self) -> bool {
        self.stat().is_none_or(|stat| matches!(stat.state, 'Z' | 'X') && stat.threads <= 1)
    }

    pub(super) fn is_paused(&self) -> bool {
        self.stat().is_some_and(|stat| stat.state == 'T')
    }

    pub(super) fn signal(&self, signal: Signal) -> Result<()> {
        let pid = i32::try_from(self.pid).ok().and_then(Pid::from_raw).filter(|_| !self.is_gone());
        match pid.map(|pid| kill_process(pid, signal)) {
            None | Some(Ok(()) | Err(Errno::SRCH)) => Ok(()),
            Some(Err(error)) => Err(LabError::Failed(format!(
                "cannot signal process {}: {error}; run this as the user who started the lab",
                self.pid
            ))),
        }
    }
}

struct Stat {
    state: char,
    threads: u64,
    started: u64,
}

/// Fields 3, 20 and 22 of proc_pid_stat(5). Field 2 is a name in brackets that may hold anything.
fn stat(pid: u32) -> Option<Stat> {
    let bytes = fs::read(format!("/proc/{pid}/stat")).ok()?;
    let text = String::from_utf8_lossy(&bytes);
    let fields: Vec<&str> = text.rsplit_once(')')?.1.split_whitespace().collect();
    let number = |field: usize| fields.get(field - 3)?.parse().ok();
    Some(Stat {
        state: fields.first()?.chars().next()?,
        threads: number(20)?,
        started: number(22)?,
    })
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    #[test]
    fn a_reused_pid_is_not_signalled_and_a_zombie_is_gone() {
        let mut child = Command::new("sleep").arg("60").spawn().unwrap();
        let (pid, started) = (child.id(), stat(child.id()).unwrap().started);
        let earlier = Daemon { pid, config: PathBuf::new(), started: started - 1 };
        earlier.signal(Signal::TERM).unwrap();

        let same = Daemon { started, ..earlier };
        same.signal(Signal::KILL).unwrap();
        assert!(super::super::daemons::wait_until(|| same.is_gone()));
        assert_eq!(stat(pid).unwrap().state, 'Z');
        let status = child.wait().unwrap();
        assert_eq!(std::os::unix::process::ExitStatusExt::signal(&status), Some(9));
    }
}
