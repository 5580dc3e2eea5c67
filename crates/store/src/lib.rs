//! A node's durable state: a map from bytes to bytes that knows whether it is complete.
//!
//! A [`Store`] appends commits to a journal, and folds the journal into a database from time to
//! time. It reaches its files through a [`Folder`], which is a real directory or a
//! [simulated disk](simulation).

#[cfg(feature = "sqlite")]
mod directory;
mod files;
mod folder;
mod journal;
mod lock_file;
pub mod simulation;
mod stamp;
mod store;
#[cfg(test)]
mod tests;

#[cfg(feature = "sqlite")]
pub use directory::Directory;
pub use folder::{Contents, Database, File, Folder, Head, Identity, OpenError, Task};
pub use store::{Store, StoreError, Synced};
