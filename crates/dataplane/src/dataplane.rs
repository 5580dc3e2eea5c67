//! A router's whole data plane on Linux.

use std::sync::Arc;

use flowlane_model::{Network, RouterId};
use flowlane_protocol::Install;
use flowlane_te::best_effort_routes;

use crate::error::Error;
use crate::linux::{LinuxBackend, Underlay};
use crate::manager::FibManager;

/// A [`FibManager`] on the [`LinuxBackend`], which takes its routes from [`best_effort_routes`].
///
/// Dropping this leaves the kernel as it is, so packets flow on while the daemon is down.
#[derive(Debug)]
pub struct Dataplane {
    network: Arc<Network>,
    me: RouterId,
    manager: FibManager<LinuxBackend>,
}

impl Dataplane {
    /// Makes the links that router `me` lacks, and leaves alone those that it has. `network` is its
    /// domain's [view](Network::view). This blocks, as [`install`](Self::install) does.
    pub fn start(network: Arc<Network>, me: RouterId, underlay: &Underlay) -> Result<Self, Error> {
        let backend = LinuxBackend::start(network.clone(), me, &underlay.into())?;
        Ok(Self { manager: FibManager::new(network.clone(), me, backend), network, me })
    }

    /// Whether one of the router's links has a delay that this kernel cannot add, for want of netem.
    pub fn ignores_delay(&self) -> bool {
        self.manager.backend().ignores_delay()
    }

    /// Carries out a batch. After an error, the next batch must be one that replaces the table.
    pub fn install(&mut self, batch: &Install) -> Result<(), Error> {
        self.manager.install(batch, |dead| best_effort_routes(&self.network, self.me, dead))
    }
}
