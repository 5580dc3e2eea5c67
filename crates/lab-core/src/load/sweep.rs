//! Releases what an overloaded router admitted without the load hearing of it.

use flowlane_client::api::{Reservation, Reserve};
use flowlane_client::{Client, ClientError};

use super::Run;

const ATTEMPTS: usize = 3;

impl Run {
    pub(super) async fn sweep(&self) {
        let doubtful = std::mem::take(&mut self.tally().doubtful);
        let sweeps = doubtful.iter().map(|(leaf, requests)| async move {
            for _ in 0..ATTEMPTS {
                if release_any(&self.leaves[leaf].client, requests).await.is_ok() {
                    return;
                }
            }
            self.tally().unreleased += requests.len() as u64;
        });
        futures_util::future::join_all(sweeps).await;
    }
}

async fn release_any(leaf: &Client, requests: &[Reserve]) -> Result<(), ClientError> {
    for held in leaf.reservations().await? {
        if requests.iter().any(|request| answers(&held, request)) {
            let released = leaf.release(&held.id).await;
            released
                .or_else(|error| if error.status() == Some(404) { Ok(()) } else { Err(error) })?;
        }
    }
    Ok(())
}

/// A load's times to live are random to the nanosecond, which tells its flows from other users'.
fn answers(held: &Reservation, request: &Reserve) -> bool {
    (held.rate_bps, &held.from, &held.to) == (request.rate_bps, &request.from, &request.to)
        && request.ttl_s.is_some_and(|ttl| (ttl - held.ttl_s).abs() < 1e-8)
}
