//! Holds a reservation until Ctrl-C, refreshing it in time, and then releases it.
//!
//! ```sh
//! cargo run -p flowlane-client --example hold -- URL TOKEN_FILE S R1 5Mbps
//! ```
//!
//! URL is the receiver's edge router. `flowlane status --json` gives it, and the token's file.

use std::error::Error;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use flowlane_client::api::{Reservation, Reserve};
use flowlane_client::{Client, ClientError};

const TTL: Duration = Duration::from_secs(30);

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [url, token_file, from, to, rate] = &arguments[..] else {
        return Err("usage: hold URL TOKEN_FILE FROM TO RATE".into());
    };
    let edge = Client::new(url, &std::fs::read_to_string(token_file)?);
    let mut request = Reserve::new(from, to, rate.parse()?);
    request.ttl_s = Some(TTL.as_secs_f64());

    // If the answer is lost, asking again under the same key cannot reserve twice.
    let key = format!("hold-{}", SystemTime::now().duration_since(UNIX_EPOCH)?.as_nanos());
    let held = match edge.reserve_once(&request, &key).await {
        Err(ClientError::NoAnswer { .. }) => edge.reserve_once(&request, &key).await?,
        answer => answer?,
    };
    for segment in &held.segments {
        println!("{} in {}: {}", held.id, segment.domain, segment.path.join(" > "));
    }

    tokio::select! {
        lost = keep(&edge, &held) => Err(lost.into()),
        _ = tokio::signal::ctrl_c() => Ok(edge.release(&held.id).await?),
    }
}

/// Refreshes three times in each time to live, so that one can fail. Returns when it is gone.
async fn keep(edge: &Client, held: &Reservation) -> ClientError {
    loop {
        tokio::time::sleep(TTL / 3).await;
        match edge.refresh(&held.id).await {
            Ok(now) => println!("{} is {}", now.id, now.state.name()),
            Err(error) if matches!(error.status(), Some(404 | 410)) => return error,
            Err(error) => eprintln!("{error}; trying again"),
        }
    }
}
