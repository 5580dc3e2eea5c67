//! Brokers that share a domain. One leads and is the domain's broker; the others only wait.
//!
//! A leader that has been replaced without knowing it can do no harm. It sends nothing that etcd
//! has not taken, etcd takes nothing from an ended term, and edge routers refuse an old epoch.

mod copy;
mod election;
mod etcd;
mod store;
#[cfg(test)]
mod tests;

use std::pin::pin;
use std::time::Duration;

use flowlane_protocol::{Node, Provenance, RestoreError, Start, Stored};
use tracing::{info, warn};

pub(crate) use self::copy::{read_ledger, replace_ledger};
use self::election::Term;
use self::store::OpenError;
pub(crate) use self::store::SharedStore;
use crate::DaemonError;
use crate::config::EtcdConfig;
use crate::daemon::Daemon;
use crate::driver::{Backend, read_clocks};
use crate::http::Duty;

/// Between a term's end and the next campaign, so that a healthier broker comes first.
const PAUSE: Duration = Duration::from_millis(500);

/// Stands by and leads in turn, until `shutdown` ends.
pub(crate) async fn run(
    daemon: &Daemon,
    config: &EtcdConfig,
    shutdown: impl Future<Output = ()>,
) -> Result<(), DaemonError> {
    let mut shutdown = pin!(shutdown);
    let stand_by = |leader| {
        // A standby has no store. If it cannot reach etcd, it is not ready.
        daemon.app.metrics.store_failing.set(0);
        daemon.app.set_duty(Duty::Standby(leader));
    };
    loop {
        let term = tokio::select! {
            term = Term::win(config, stand_by) => term,
            () = &mut shutdown => return Ok(()),
        };
        info!(term = term.number, "this broker now leads");
        stand_by(Err("it is taking over".into()));
        let ending = tokio::select! {
            biased;
            () = &mut shutdown => Ok(None),
            reason = term.hold() => Ok(Some(reason)),
            failed = lead(daemon, &term) => failed.map(Some),
        };
        if let Ok(Some(reason)) = &ending {
            warn!("this broker no longer leads: {reason}");
            stand_by(Err(reason.clone()));
        }
        term.resign().await;
        if ending?.is_none() {
            return Ok(());
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// Runs the broker until this is dropped. If etcd fails before it has started, returns why.
async fn lead(daemon: &Daemon, term: &Term) -> Result<String, DaemonError> {
    let fatal = |problem: &dyn ToString| {
        let (prefix, problem) = (&term.prefix, problem.to_string());
        DaemonError(format!("cannot use the ledger in etcd under {prefix}: {problem}"))
    };
    let (mut store, stored) = match SharedStore::open(term.clone()).await {
        Ok(opened) => opened,
        Err(OpenError::Failed(problem)) => return Ok(problem),
        Err(newer @ OpenError::Newer) => return Err(fatal(&newer)),
    };
    let mut node = restore(daemon, stored).await;
    if let Some(damage) = node.as_ref().err().filter(|error| error.is_damage()) {
        warn!("{damage}; asking the edge routers for their shares");
        store = match store.cleared().await {
            Ok((store, _)) => store,
            Err(problem) => return Ok(problem),
        };
        node = restore(daemon, Stored::default()).await;
    }
    let node = node.map_err(|error| fatal(&error))?;
    daemon.drive(node, Backend::Shared(store), term.number, std::future::pending()).await?;
    Ok("its driver has stopped".into())
}

/// On another thread, since the paths can take longer than a lease lasts.
async fn restore(daemon: &Daemon, stored: Stored) -> Result<Node, RestoreError> {
    // Nothing in etcd shows whether it has been restored from a snapshot.
    let mut circumstances = Start::new(read_clocks(), Provenance::Unknown);
    circumstances.now = Some(daemon.app.clock.now());
    let config = daemon.app.config.clone();
    let start =
        move || Node::start(config.network, config.me, config.settings, stored, circumstances);
    tokio::task::spawn_blocking(start).await.expect("starting a broker does not panic")
}
