//! Puts a node together from its config, and runs it.

#[cfg(test)]
mod tests;

use std::error::Error;
use std::io::{self, ErrorKind};
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use flowlane_protocol::{Node, Provenance, Start, Stored};
use flowlane_store::{Directory, Store};
use tokio::net::TcpSocket;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tracing::{info, warn};

use crate::config::Storage;
use crate::driver::{BOOT_ID, Backend, Clock, Driver};
use crate::forwarder::Forwarder;
use crate::http::{self, App, Duty};
use crate::transport::Mesh;
use crate::{Config, standby};

const DAY: u64 = 86_400;
const EXPIRY_WARNING_DAYS: u64 = 30;
const LISTEN_BACKLOG: u32 = 4_096;

/// Why a daemon could not start or go on. The message names the place and the remedy.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub struct DaemonError(pub(crate) String);

/// Runs a node until `shutdown` ends. It logs through `tracing`.
///
/// It is fastest on a tokio runtime of one thread that runs nothing else. Starting blocks that
/// thread while the store is read. Dropping the future is as safe as killing the process.
pub async fn run(config: Config, shutdown: impl Future<Output = ()>) -> Result<(), DaemonError> {
    let (stop, stopped) = oneshot::channel();
    let mut running = boxed(config, stopped);
    tokio::select! {
        result = &mut running => return result,
        () = shutdown => drop(stop),
    }
    running.await
}

/// With no generic parameter, the daemon is compiled once and in this crate, however the caller's
/// is optimised.
fn boxed(
    config: Config,
    stopped: oneshot::Receiver<()>,
) -> Pin<Box<dyn Future<Output = Result<(), DaemonError>> + Send>> {
    Box::pin(serve(config, async { drop(stopped.await) }))
}

async fn serve(config: Config, shutdown: impl Future<Output = ()>) -> Result<(), DaemonError> {
    #[cfg(feature = "planted-bugs")]
    let config = crate::planted::with_bug(config).map_err(DaemonError)?;
    let mut clock = Clock::start();
    let (mut daemon, result);
    match config.storage.clone() {
        Storage::Local(dir) => {
            let (node, store) = restore(&config, &dir, clock).map_err(|problem| {
                DaemonError(format!("cannot use the store in {}: {problem}", dir.display()))
            })?;
            clock.started = node.now();
            daemon = Daemon::start(config, clock)?;
            result = daemon.drive(node, store.into(), clock.started.nanos(), shutdown).await;
        }
        Storage::Etcd(etcd) => {
            daemon = Daemon::start(config, clock)?;
            result = standby::run(&daemon, &etcd, shutdown).await;
        }
    }
    daemon.http.shutdown().await;
    result?;
    info!("stopped");
    Ok(())
}

/// A node's sockets and HTTP API, which outlast a broker's terms as the leader.
pub(crate) struct Daemon {
    pub(crate) app: Arc<App>,
    socket: UdpSocket,
    http: JoinSet<()>,
}

impl Daemon {
    fn start(config: Config, clock: Clock) -> Result<Self, DaemonError> {
        let Config { http_listen, quic_listen, .. } = config;
        let listener = listen(http_listen).map_err(unusable_address(http_listen, "http"))?;
        let socket = UdpSocket::bind(quic_listen).map_err(unusable_address(quic_listen, "quic"))?;
        announce(&config, clock);
        let (app, mut http) = (Arc::new(App::new(config, clock)), JoinSet::new());
        http.spawn(http::serve(listener, app.clone()));
        Ok(Self { app, socket, http })
    }

    /// Connects `node` to its peers, its callers and its store until `shutdown` ends.
    /// `incarnation` must be higher than that of any earlier run of the same node.
    pub(crate) async fn drive(
        &self,
        node: Node,
        store: Backend,
        incarnation: u64,
        shutdown: impl Future<Output = ()>,
    ) -> Result<(), DaemonError> {
        let App { config, clock, metrics, isolation, .. } = &*self.app;
        let (mesh, peer_events) = Mesh::new(config, &self.socket, incarnation, isolation.clone())
            .map_err(unusable_address(config.quic_listen, "quic"))?;
        let driver = Driver::new(node, store, *clock, metrics.clone(), config.max_pending);
        let forwarder = Forwarder::start(config, driver.handle())
            .map_err(|error| DaemonError(format!("cannot start the data plane: {error}")))?;
        if let Some(forwarder) = &forwarder {
            self.app.dataplane.get_or_init(|| forwarder.monitor());
        }
        self.app.set_duty(Duty::Active(driver.handle()));
        let mut transport = JoinSet::new();
        transport.spawn(mesh.clone().run());
        let result = driver.run(peer_events, forwarder, shutdown).await;
        mesh.close().await;
        transport.shutdown().await;
        result.map_err(DaemonError)
    }
}

fn restore(
    config: &Config,
    dir: &Path,
    clock: Clock,
) -> Result<(Node, Store<Directory>), Box<dyn Error>> {
    let start = |stored: Stored, provenance: Provenance| {
        if stored.may_be_stale {
            warn!("the store may lack some changes, so this node will resynchronise first");
        }
        let start = Start::new(clock.reading, provenance);
        Node::start(config.network.clone(), config.me, config.settings.clone(), stored, start)
    };
    let (store, stored) = Store::open(Directory::new(dir, &BOOT_ID))?;
    match start(stored, store.provenance()) {
        Err(error) if error.is_damage() => {
            let (store, empty) = store.discard(&error.to_string())?;
            Ok((start(empty, store.provenance())?, store))
        }
        started => Ok((started?, store)),
    }
}

fn listen(address: SocketAddr) -> io::Result<tokio::net::TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(LISTEN_BACKLOG)
}

fn announce(config: &Config, clock: Clock) {
    let (quic, http) = (config.quic_listen, config.http_listen);
    let version = env!("CARGO_PKG_VERSION");
    info!(%quic, %http, version, "started the {} {}", config.role().name(), config.name());
    let now = Duration::from_nanos(clock.reading.wall.nanos()).as_secs();
    let days = config.credentials.expires.unsigned_abs().saturating_sub(now) / DAY;
    if days < EXPIRY_WARNING_DAYS {
        warn!("the certificate expires in {days} days; renew it with `flowlane init --renew`");
    }
}

fn unusable_address(address: SocketAddr, table: &str) -> impl Fn(io::Error) -> DaemonError {
    move |error| {
        let first =
            if error.kind() == ErrorKind::AddrInUse { "stop what uses it, or " } else { "" };
        let remedy = format!("{first}change `listen` under [{table}] in the config");
        DaemonError(format!("cannot listen on {address}: {error}; {remedy}"))
    }
}
