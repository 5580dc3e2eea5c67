//! Stops a lab with all that it holds, and starts it again.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::folder::{Folder, State, not_up};
use crate::lifecycle::{READY_TIMEOUT, wait_until_ready};
use crate::nodes::Nodes;
use crate::site::Site;
use crate::{LabError, Result};

/// How to start a lab that is stopped.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StartOptions {
    /// How long the nodes may take to become ready, once started.
    pub timeout: Duration,
    /// Another image for the containers of routers and brokers.
    pub image: Option<String>,
}

impl Default for StartOptions {
    fn default() -> Self {
        Self { timeout: READY_TIMEOUT, image: None }
    }
}

/// The lab in `dir`, running or stopped, and the lock on its folder.
async fn lock(dir: &Path) -> Result<(Site, State, File)> {
    let folder = Folder::at(dir)?;
    if !folder.run_dir().exists() {
        return Err(not_up(dir));
    }
    let lock = folder.lock().await?;
    let state = folder.read()?.filter(|state| !state.http.is_empty()).ok_or_else(|| not_up(dir))?;
    Ok((Site::new(folder, &state)?, state, lock))
}

pub(crate) async fn stop(dir: &Path) -> Result<usize> {
    let (site, state, _lock) = lock(dir).await?;
    put_to_sleep(&site, &state)
}

/// The mark comes first, so that `up` spares the lab however this ends.
fn put_to_sleep(site: &Site, state: &State) -> Result<usize> {
    site.folder.write(&state.with_stopped(true))?;
    state.runtime.runtime().sleep(site)
}

pub(crate) async fn start(
    dir: &Path,
    options: &StartOptions,
    cancel: impl Future<Output = ()>,
) -> Result<Nodes> {
    let (site, state, _lock) = lock(dir).await?;
    let lab = Nodes::new(Site::new(site.folder.clone(), &state)?, &state)?;
    if !state.stopped && !lab.processes()?.is_empty() {
        return match options.image {
            None => Ok(lab),
            Some(_) => Err(LabError::Failed(
                "the lab is running, so it keeps its image; run `flowlane stop` first".into(),
            )),
        };
    }
    // A `stop` or `start` that was killed may have left some nodes running.
    put_to_sleep(&site, &state)?;
    let cancelled = Arc::new(AtomicBool::new(false));
    let mut waking = tokio::task::spawn_blocking({
        let (state, options, cancelled) = (state.clone(), options.clone(), cancelled.clone());
        move || state.runtime.runtime().wake(&site, &state.http, &options, &cancelled)
    });
    let wake = async {
        (&mut waking).await.map_err(|error| LabError::Failed(error.to_string()))??;
        lab.wait_for(lab.network().nodes().collect(), options.timeout, |_| None).await?;
        for router in lab.network().router_ids() {
            lab.faults().retell_links(router.into()).await?;
        }
        wait_until_ready(&lab, options.timeout).await
    };
    let woken = tokio::select! {
        woken = wake => woken,
        () = cancel => Err(LabError::Failed("interrupted; the lab is still stopped".into())),
    };
    if !waking.is_finished() {
        cancelled.store(true, Ordering::Relaxed);
        drop(waking.await);
    }
    match woken {
        Ok(()) => lab.site.folder.write(&state.with_stopped(false)).map(|()| lab),
        Err(error) => lab.runtime().sleep(&lab.site).and(Err(error)),
    }
}
