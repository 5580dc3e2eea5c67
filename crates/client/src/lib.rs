//! A client for the HTTP API of Flowlane's nodes, and the [types](api) of its JSON.
//!
//! A reservation is made at the receiver's edge router. `flowlane status --json` gives each
//! router's URL, and the file with the token.
//!
//! ```
//! use flowlane_client::{Client, ClientError, api::Reserve};
//! use flowlane_model::Bandwidth;
//!
//! /// Holds 5 Mbit/s from S to R1, and gives it back.
//! async fn hold(edge: &Client) -> Result<(), ClientError> {
//!     let held = edge.reserve(&Reserve::new("S", "R1", Bandwidth::from_mbps(5))).await?;
//!     println!("reservation {} crosses {} domains", held.id, held.segments.len());
//!     edge.refresh(&held.id).await?;
//!     edge.release(&held.id).await
//! }
//!
//! # tokio::runtime::Runtime::new().unwrap().block_on(async {
//! // No router can listen on port 0, so this shows how failures are told apart.
//! let outcome = hold(&Client::new("http://127.0.0.1:0", "the token")).await;
//! match &outcome {
//!     Ok(()) => println!("done"),
//!     Err(error) => match error.refusal() {
//!         Some(why) => println!("{} refused: {}", why.refused_at, why.reason),
//!         None => println!("no decision: {error}"),
//!     },
//! }
//! assert!(matches!(outcome, Err(ClientError::Unreachable { .. })));
//! # });
//! ```
//!
//! `examples/hold.rs` is a whole program that keeps a reservation alive.

pub mod api;
mod client;
mod commands;
mod extensible;

pub use client::{Client, ClientError};

/// What the daemon needs to serve the API. It may change in any release.
#[doc(hidden)]
pub mod server {
    pub use crate::client::root_cause;
    pub use crate::commands::{Retire, SetDeafness, SetIsolation, SetLink};
    pub use crate::extensible::{Extensible, Fields};
}
