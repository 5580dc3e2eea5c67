//! Turns the protocol's batches into changes to a FIB, and hands those to a back end.

mod multicast;
mod table;
#[cfg(test)]
mod tests;
mod usage;
#[cfg(test)]
mod usage_tests;

use std::collections::BTreeSet;
use std::sync::Arc;

use flowlane_model::{LinkId, Network, RouterId};
use flowlane_protocol::Install;
use flowlane_te::Routes;

pub(crate) use self::table::Table;
pub use self::usage::Stream;
use crate::backend::Backend;
use crate::error::Error;
use crate::port::LocalRouter;

/// Keeps one router's [`Fib`](crate::Fib), and keeps a [`Backend`] in line with it.
#[derive(Debug)]
pub struct FibManager<B> {
    router: LocalRouter,
    /// `None` while the back end's state is not known: at the start, and after a failure.
    table: Option<Table>,
    backend: B,
}

impl<B: Backend> FibManager<B> {
    /// A manager for router `me`. `network` is its domain's [view](Network::view). The back end is
    /// left as it is until the first batch.
    pub fn new(network: Arc<Network>, me: RouterId, backend: B) -> Self {
        let router = LocalRouter { network, id: me };
        Self { router, table: None, backend }
    }

    /// The back end.
    pub fn backend(&self) -> &B {
        &self.backend
    }

    /// Carries out a batch. After an error, the next batch must be one that replaces the table.
    ///
    /// `routes` is given both directions of each dead link, and returns the best-effort routes to
    /// every destination. It is called if the batch replaces the table or changes the dead links.
    pub fn install(
        &mut self,
        batch: &Install,
        routes: impl FnOnce(&BTreeSet<LinkId>) -> Routes,
    ) -> Result<(), Error> {
        let (mut table, is_new) = match self.table.take() {
            Some(table) if !batch.replace => (table, false),
            _ => (Table::new(self.router.clone()), true),
        };
        let changed = table.apply(&batch.changes, routes);
        if is_new {
            self.backend.replace(table.fib())?;
        } else {
            self.backend.update(table.fib(), &changed)?;
        }
        self.table = Some(table);
        Ok(())
    }

    /// Has the back end [restore](Backend::repair) what someone else has changed, and says what
    /// that was. It does nothing while a batch that replaces the table is due.
    pub fn repair(&mut self) -> Result<Option<String>, Error> {
        self.table.as_ref().map_or(Ok(None), |table| self.backend.repair(table.fib()))
    }
}
