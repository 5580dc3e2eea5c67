//! Two brokers that take turns through a real etcd, which must be on the PATH.

mod backups;
#[path = "../common/mod.rs"]
mod common;
#[path = "../released/frozen.rs"]
mod frozen;
mod gateway;
mod lab;
mod relay;
mod released;
#[path = "../common/rivals.rs"]
mod rivals;
#[path = "../daemon/site.rs"]
mod site;
mod snapshot;

use std::net::SocketAddr;
use std::process::{Command, Stdio};

use rustix::process::Signal;
use tempfile::TempDir;

use self::relay::Relay;
use self::site::{Daemon, Site, own_ip, until};

const FIRST: &str = "A.broker";
const SECOND: &str = "A.broker2";

/// The first broker leads, and reaches etcd through the relay.
struct Pair {
    first: Daemon,
    second: Daemon,
    edges: [Daemon; 2],
    etcd: Daemon,
    relay: Relay,
    site: Site,
    _data: TempDir,
}

impl Pair {
    async fn start() -> Self {
        let (data, address) = (TempDir::new().unwrap(), SocketAddr::from((own_ip(), 11_000)));
        let (clients, peers) =
            (format!("http://{address}"), format!("http://{}:11001", address.ip()));
        let mut etcd = Command::new("etcd");
        etcd.args(["--listen-client-urls", &clients, "--advertise-client-urls", &clients]);
        etcd.args(["--listen-peer-urls", &peers]).current_dir(&data).stderr(Stdio::null());
        let etcd = Daemon(etcd.spawn().expect("etcd is installed"));
        let relay = Relay::to(address).await;
        let site = Site::new(&format!("--brokers 2 --etcd {address} --period 300ms"));
        let config = site.read("nodes/A.broker/node.toml");
        let relayed = config.replace(&address.to_string(), &relay.address.to_string());
        site.write("nodes/A.broker/node.toml", &relayed);
        let [first, ingress, leaf] = site.start_all().await;
        let second = site.start(SECOND);
        site.settled(SECOND).await;
        Self { first, second, edges: [ingress, leaf], etcd, relay, site, _data: data }
    }

    async fn epoch(&self) -> u64 {
        self.site.client("E1").status().await.unwrap().edge.unwrap().epoch
    }

    /// Waits until `name` leads, and the edge routers have taken part in one of its rounds.
    async fn is_led_by(&self, name: &str) {
        let (broker, before) = (self.site.client(name), self.epoch().await);
        let epoch =
            async || broker.status().await.ok().filter(|s| s.ready)?.broker.map(|b| b.epoch);
        until(async || epoch().await > Some(before) && self.epoch().await > before).await;
    }

    async fn has_metric(&self, name: &str, line: &str) -> bool {
        let metrics = self.site.client(name).metrics().await;
        metrics.is_ok_and(|text| text.contains(&format!("\nflowlane_{line}\n")))
    }

    async fn stands_by(&self, name: &str, ready: bool) {
        let broker = self.site.client(name);
        until(async || broker.status().await.is_ok_and(|s| s.standby && s.ready == ready)).await;
    }
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn the_standby_takes_over_with_the_ledger_and_hands_back() {
    let pair = Pair::start().await;
    let (site, [_, leaf]) = (&pair.site, &pair.edges);
    let refusal = site.client(SECOND).retire("E2").await.unwrap_err();
    assert!(refusal.to_string().ends_with("ask A.broker"), "{refusal}");
    site.reserve().await.unwrap();
    site.ingress_holds(1).await;

    // Without the ledger, a broker could grant nothing while an edge router is silent.
    leaf.signal(Signal::KILL);
    pair.first.signal(Signal::KILL);
    pair.is_led_by(SECOND).await;
    let ledger = site.client(SECOND).status().await.unwrap().broker.unwrap().ledger;
    assert!(ledger[1].share_bps.as_ref().unwrap().contains(&1_000_000_000), "{ledger:?}");
    site.client(SECOND).retire("E2").await.unwrap();
    for line in ["peer_retired{peer=\"E1\"} 0", "peer_retired{peer=\"E2\"} 1"] {
        assert!(pair.has_metric(SECOND, line).await, "{line}");
    }
    assert!(pair.has_metric("E1", "broker_connected 1").await);

    let _first = site.start(FIRST);
    pair.stands_by(FIRST, true).await;
    pair.second.signal(Signal::TERM);
    pair.is_led_by(FIRST).await;
    assert_eq!(site.client(FIRST).status().await.unwrap().broker.unwrap().retired, ["E2"]);
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn a_paused_leader_wakes_as_the_standby() {
    let pair = Pair::start().await;
    pair.first.signal(Signal::STOP);
    pair.is_led_by(SECOND).await;
    pair.first.signal(Signal::CONT);
    pair.stands_by(FIRST, true).await;
    pair.is_led_by(SECOND).await;
    pair.site.reserve().await.unwrap();
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn a_leader_outlasts_a_failed_renewal_but_not_its_lease() {
    let pair = Pair::start().await;
    let logged = |text| pair.site.read("A.broker.log").matches(text).count();
    let (failures, terms) = (logged("cannot renew"), logged("now leads"));
    pair.relay.set(false);
    until(async || logged("cannot renew") > failures).await;
    pair.relay.set(true);
    pair.is_led_by(FIRST).await;
    assert_eq!(logged("now leads"), terms);

    pair.relay.set(false);
    pair.stands_by(FIRST, false).await;
    pair.is_led_by(SECOND).await;
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn a_broker_deposed_by_an_outage_keeps_no_gauge_of_its_term() {
    let pair = Pair::start().await;
    pair.relay.set(false);
    until(async || pair.site.read("A.broker.log").contains("cannot write to the store")).await;
    pair.is_led_by(SECOND).await;
    pair.relay.set(true);
    pair.stands_by(FIRST, true).await;
    for line in ["store_failing 0", "leader 0", "ready 1"] {
        assert!(pair.has_metric(FIRST, line).await, "{line}");
    }
    let metrics = pair.site.client(FIRST).metrics().await.unwrap();
    for name in ["flowlane_peer_", "flowlane_link_", "flowlane_epoch", "flowlane_retired_edges"] {
        assert!(!metrics.contains(name), "{name} in {metrics}");
    }
}

#[tokio::test]
#[ignore = "needs etcd"]
async fn admission_goes_on_without_etcd() {
    let pair = Pair::start().await;
    pair.etcd.signal(Signal::STOP);
    pair.stands_by(FIRST, false).await;
    pair.stands_by(SECOND, false).await;
    pair.site.reserve().await.unwrap();
    let before = pair.epoch().await;
    pair.etcd.signal(Signal::CONT);
    until(async || pair.epoch().await > before).await;
}
