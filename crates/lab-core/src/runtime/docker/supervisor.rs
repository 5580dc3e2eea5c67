//! The first process of a node's container. It outlives the daemon, and so keeps the network
//! namespace, in which the kernel goes on forwarding. Signals to it start, stop and end the daemon.

use std::ffi::OsString;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitOptions, WaitStatus, kill_process, wait};
use tokio::signal::unix::{SignalKind, signal};

use super::arp;
use crate::{LabError, NodeFault, Result};

/// Compose stops all containers at about the same time. Each outlasts its daemon by this much, so
/// that a neighbour's daemon that ends later finds no link dead. Compose waits for 10 s.
const LINGER: Duration = Duration::from_secs(3);

/// What to give `docker kill --signal`.
pub(super) fn signal_for(fault: NodeFault) -> &'static str {
    match fault {
        NodeFault::Kill => "USR2",
        NodeFault::Pause => "TSTP",
        _ => "USR1",
    }
}

/// Runs this program with `arguments` as a child, until SIGTERM or SIGINT. SIGUSR2 kills the
/// child, SIGTSTP freezes it, and SIGUSR1 lets it go on or starts it again.
pub async fn keep_daemon(arguments: &[OsString]) -> Result<()> {
    arp::install_entries()?;
    keep(arguments)
        .await
        .map_err(|error| LabError::Failed(format!("cannot keep the daemon: {error}")))
}

async fn keep(arguments: &[OsString]) -> io::Result<()> {
    let mut run = signal(SignalKind::user_defined1())?;
    let mut kill = signal(SignalKind::user_defined2())?;
    let mut freeze = signal(SignalKind::from_raw(Signal::TSTP.as_raw()))?;
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut child_ended = signal(SignalKind::child())?;
    let program = std::env::current_exe()?;
    let spawn = || {
        Command::new(&program).arg0("flowlane").args(arguments).spawn().map(|c| Pid::from_child(&c))
    };
    let (mut daemon, mut leaving) = (Some(spawn()?), false);
    let mut linger = Duration::ZERO;
    while daemon.is_some() || !leaving {
        let orders: &[Signal] = tokio::select! {
            _ = run.recv() => &[Signal::CONT],
            _ = kill.recv() => &[Signal::KILL],
            _ = freeze.recv() => &[Signal::STOP],
            _ = terminate.recv() => &[Signal::TERM, Signal::CONT],
            _ = interrupt.recv() => &[Signal::TERM, Signal::CONT],
            _ = child_ended.recv() => &[],
        };
        leaving |= orders.contains(&Signal::TERM);
        // Whatever `flowlane exec` has left behind becomes our child too.
        while let Ok(Some((pid, status))) = wait(WaitOptions::NOHANG) {
            if daemon.take_if(|daemon| *daemon == pid).is_none() {
                continue;
            }
            if leaving {
                linger = LINGER;
            } else if status.exit_status() != Some(0) {
                report(status);
            }
        }
        match daemon {
            Some(pid) => orders.iter().try_for_each(|&order| kill_process(pid, order))?,
            None if orders == [Signal::CONT] => daemon = Some(spawn()?),
            None => {}
        }
    }
    tokio::time::sleep(linger).await;
    Ok(())
}

fn report(status: WaitStatus) {
    let how = match status.terminating_signal() {
        Some(number) => format!("on signal {number}"),
        None => format!("with status {}", status.exit_status().unwrap_or_default()),
    };
    let _ = writeln!(io::stderr(), "the daemon ended {how}; `flowlane fault start` revives it");
}
