//! One web page that shows a lab and drives it. The page's files are in `page/`, and are served
//! as they stand.

mod calls;
mod guard;
mod history;
mod page;
mod routes;
mod traffic;
mod watch;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use flowlane_lab_core::{LabError, Result};
use tokio::net::TcpListener;

use crate::watch::Watch;

/// A dashboard that has its port, and is ready to serve.
pub struct Dashboard {
    listener: TcpListener,
    address: SocketAddr,
    app: Arc<App>,
}

struct App {
    /// Made for this run, so that the lab's own token never enters a browser's history.
    token: String,
    watch: Watch,
}

impl Dashboard {
    /// For the lab in `dir`, on a loopback port. Port 0 takes any that is free.
    pub async fn bind(dir: &Path, port: u16) -> Result<Self> {
        let watch = Watch::open(dir)?;
        let failed = |error| {
            LabError::Failed(format!("cannot listen on port {port}: {error}; choose another"))
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await.map_err(failed)?;
        let address = listener.local_addr().map_err(failed)?;
        let token = format!("{:032x}", random_token()?);
        Ok(Self { listener, address, app: Arc::new(App { token, watch }) })
    }

    /// The address to open. It holds the token, after a `#` so that browsers do not send it on.
    pub fn url(&self) -> String {
        format!("http://{}/#token={}", self.address, self.app.token)
    }

    /// Watches the lab and serves the page, until the future is dropped.
    pub async fn serve(self) -> Result<()> {
        let server = axum::serve(self.listener, routes::router(self.app.clone()));
        tokio::select! {
            never = self.app.watch.run() => match never {},
            end = server.into_future() => {
                end.map_err(|error| LabError::Failed(format!("the dashboard stopped: {error}")))
            }
        }
    }
}

fn random_token() -> Result<u128> {
    let mut bytes = [0; 16];
    rand::TryRngCore::try_fill_bytes(&mut rand::rngs::OsRng, &mut bytes)
        .map_err(|error| LabError::Failed(format!("cannot make a token: {error}")))?;
    Ok(u128::from_le_bytes(bytes))
}
