//! What the HTTP API shows of a data plane, with the in-memory back end in place of a kernel.

use std::collections::BTreeMap;
use std::future::pending;
use std::net::Ipv4Addr;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc;

use flowlane_dataplane::{MemoryBackend, Meter};
use flowlane_formats::{NetworkOptions, Source, parse_network};
use flowlane_model::{Bandwidth, Filter, FlowLabel, Network};
use flowlane_protocol::{Change, Entry, EntryKey, FlowRule, Install, Settings};
use tempfile::TempDir;
use tokio::time::{sleep, timeout};

use super::*;
use crate::api::UsageQuery;
use crate::{Addresses, Client, provision};

const NETWORK: &str = r#"
domain = [{ name = "A", edges = ["E1", "E2"] }]
link = [{ ends = ["E1", "E2"], capacity = "100 Mbps" }]
host = [{ name = "S", at = "E1" }, { name = "R", at = "E2" }]
"#;
const DEADLINE: Duration = Duration::from_secs(60);
const LABEL: FlowLabel = FlowLabel::new(0, 1, 0);

/// A running domain whose router E1 polices UDP from S to port 5001 of R.
struct Domain {
    e1: Client,
    backend: MemoryBackend,
    network: Arc<Network>,
    _forwarder: Forwarder,
    _nodes: JoinSet<Result<(), DaemonError>>,
    _dir: TempDir,
}

impl Domain {
    async fn up() -> Self {
        let source = Source::from_bytes("test", NETWORK.as_bytes()).unwrap();
        let network = parse_network(&source, &NetworkOptions::default()).unwrap().network;
        // A loopback address of its own, so that no other test can take its ports.
        static COUNT: AtomicU32 = AtomicU32::new(1);
        let own =
            (std::process::id() % 0xfe00 + 0x100) << 8 | COUNT.fetch_add(1, Ordering::Relaxed);
        let at = |port| SocketAddr::from((Ipv4Addr::from(127 << 24 | own), port));
        let place = |(node, port)| (node, Addresses::new(at(port).to_string(), at(port), at(port)));
        let places: BTreeMap<_, _> = network.nodes().zip(11_000..).map(place).collect();
        let (dir, settings) = (TempDir::new().unwrap(), Settings::default());
        let layout = provision(&network, &settings, |n| places[&n].clone(), dir.path()).unwrap();
        let config = |name| Config::load(layout.config(network.node(name).unwrap())).unwrap();
        let mut nodes = JoinSet::new();
        for name in ["A.broker", "E2"] {
            nodes.spawn(run(config(name), pending()));
        }

        let (config, clock) = (config("E1"), Clock::start());
        let e1 = Client::new(&format!("http://{}", config.http_listen), &config.token);
        let (network, backend) = (config.network.clone(), MemoryBackend::default());
        let forwarder = policing(&network, &backend);
        let Storage::Local(folder) = &config.storage else { panic!("a router has its own store") };
        let (node, store) = restore(&config, folder, clock).unwrap();
        let daemon = Daemon::start(config, clock).unwrap();
        daemon.app.dataplane.set(forwarder.monitor()).unwrap();
        nodes.spawn(async move { daemon.drive(node, store.into(), 1, pending()).await });

        let domain = Self { e1, backend, network, _forwarder: forwarder, _nodes: nodes, _dir: dir };
        domain.becomes_ready(true).await;
        domain
    }

    async fn becomes_ready(&self, ready: bool) {
        let wait = async {
            while self.e1.health().await.unwrap().ready != ready {
                sleep(Duration::from_millis(20)).await;
            }
        };
        timeout(DEADLINE, wait).await.expect("its readiness did not change");
    }

    async fn has_metrics(&self, lines: &[&str]) {
        let metrics = self.e1.metrics().await.unwrap();
        for line in lines {
            assert!(metrics.lines().any(|found| found == *line), "no {line} in\n{metrics}");
        }
    }
}

fn policing(network: &Arc<Network>, backend: &MemoryBackend) -> Forwarder {
    let (me, (sender, results)) = (network.router("E1").unwrap(), mpsc::channel());
    let report = move |result| drop(sender.send(result));
    let forwarder = Forwarder::spawn(network.clone(), me, backend.clone(), report).unwrap();
    let [from, to] = ["S", "R"].map(|name| network.endpoint(name).unwrap());
    let (filter, rate) = (Filter::Udp(5001), Bandwidth::from_mbps(1));
    let rule =
        FlowRule { from, to, filter, entry: None, label: LABEL, rate, class: 0, parts: vec![] };
    let changes = vec![Change::Entry(me, EntryKey::Flow(1), Some(Entry::Flow(rule)))];
    forwarder.install(Install { replace: true, changes });
    results.recv_timeout(DEADLINE).unwrap().unwrap();
    forwarder
}

#[tokio::test]
async fn a_router_is_not_ready_while_it_cannot_repair_its_data_plane() {
    let domain = Domain::up().await;
    let error = || flowlane_dataplane::Error::Rejected { tool: "nft", message: "no memory".into() };
    domain.backend.fail_repairs(Some(error));
    domain.backend.wipe();
    domain.becomes_ready(false).await;
    let why = domain.e1.status().await.unwrap().not_ready.unwrap();
    assert_eq!(why, format!("its data plane cannot be repaired: {}", error()));
    domain.has_metrics(&["flowlane_ready 0", "flowlane_dataplane_repairs_total 0"]).await;

    domain.backend.fail_repairs(None);
    domain.becomes_ready(true).await;
    domain.has_metrics(&["flowlane_ready 1", "flowlane_dataplane_repairs_total 1"]).await;
}

#[tokio::test]
async fn counters_show_in_the_api_and_in_the_metrics() {
    let domain = Domain::up().await;
    let Domain { e1, backend, network, .. } = &domain;
    let flow = backend.installed().flows.into_keys().next().unwrap();
    let link = network[network.router("E1").unwrap()].links[0];
    backend.count(Meter::Flow(flow), 100, 7, 2);
    backend.count(Meter::Reserved(link), 188, 6, 1);
    backend.count(Meter::BestEffort(link), 1000, 50, 40);

    let mut query = UsageQuery::default();
    (query.from, query.to, query.udp) = ("S".into(), Some("R".into()), Some(5001));
    let usage = e1.usage(&query).await.unwrap();
    assert_eq!((usage.passed_packets, usage.passed_bytes, usage.dropped_packets), (7, 700, 2));
    query.udp = None;
    assert_eq!(e1.usage(&query).await.unwrap_err().status(), Some(404));

    let totals = e1.usage_totals().await.unwrap();
    let [sent] = &totals.links[..] else { panic!("{totals:?}") };
    assert_eq!((totals.policers, &*sent.to, sent.reserved.passed_bytes), (usage, "E2", 1128));
    let lines = [
        "flowlane_policer_passed_packets_total 7",
        "flowlane_policer_passed_bytes_total 700",
        "flowlane_policer_dropped_packets_total 2",
        r#"flowlane_link_passed_packets_total{from="E1",to="E2",traffic="reserved"} 6"#,
        r#"flowlane_link_passed_bytes_total{from="E1",to="E2",traffic="best_effort"} 50000"#,
        r#"flowlane_link_dropped_packets_total{from="E1",to="E2",traffic="best_effort"} 40"#,
    ];
    domain.has_metrics(&lines).await;
}

#[tokio::test]
async fn a_data_plane_that_is_stuck_does_not_hide_the_other_metrics() {
    static IS_STUCK: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let domain = Domain::up().await;
    let ((held, is_held), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    std::thread::spawn(move || {
        let _stuck = IS_STUCK.lock();
        held.send(()).unwrap();
        _ = released.recv();
    });
    is_held.recv().unwrap();
    domain.backend.fail_repairs(Some(|| {
        drop(IS_STUCK.lock());
        flowlane_dataplane::Error::TooManyPolicers(0)
    }));
    let refused = async {
        loop {
            match domain.e1.usage_totals().await {
                Ok(_) => sleep(Duration::from_millis(20)).await,
                Err(error) => return error,
            }
        }
    };
    let error = timeout(DEADLINE, refused).await.unwrap();
    assert!(error.status() == Some(503) && error.to_string().contains("is busy"), "{error}");
    let metrics = domain.e1.metrics().await.unwrap();
    assert!(metrics.contains("flowlane_sessions 0") && !metrics.contains("policer"), "{metrics}");
    drop(release);
}
