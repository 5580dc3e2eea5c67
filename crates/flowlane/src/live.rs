//! What the commands that work on a running lab share.

use std::path::PathBuf;

use anyhow::{Context, Result};
use flowlane_lab_core::Lab;
use tokio::signal::unix::{Signal, SignalKind, signal};

/// The global `--lab`, for a command that needs it.
#[derive(clap::Args, Debug, Clone)]
pub(crate) struct LabArgs {
    #[arg(from_global, id = "lab")]
    pub(crate) dir: PathBuf,
}

impl LabArgs {
    pub(crate) fn open(&self) -> Result<Lab> {
        Ok(Lab::open(&self.dir)?)
    }
}

/// Runs a command's asynchronous work to its end.
pub(crate) fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.context("cannot start the event loop")?.block_on(work)
}

/// Ctrl-C, `kill` or a closed terminal. From its making, these no longer end the program.
pub(crate) struct Interrupt([Signal; 2], Option<Signal>);

impl Interrupt {
    pub(crate) fn catch() -> Result<Self> {
        let catch = |kind| signal(kind).context("cannot catch signals");
        let hangup = (!ignores_hangup()).then(|| catch(SignalKind::hangup())).transpose()?;
        Ok(Self([catch(SignalKind::interrupt())?, catch(SignalKind::terminate())?], hangup))
    }

    pub(crate) async fn wait(&mut self) {
        let Self([interrupt, terminate], hangup) = self;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            Some(()) = async { hangup.as_mut()?.recv().await } => {}
        }
    }
}

/// Whether the program runs under `nohup`, which a handler would undo. SIGHUP is the mask's bit 0.
fn ignores_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|hex| u64::from_str_radix(hex.trim(), 16).ok()).is_some_and(|mask| mask & 1 == 1)
}
