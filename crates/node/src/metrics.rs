//! Prometheus metrics. Every label takes its values from a fixed list or from the network file.

use std::time::Duration;

use prometheus::core::Collector;
use prometheus::{
    GaugeVec, HistogramOpts, HistogramVec, IntCounterVec, IntGauge, Opts, Registry, TextEncoder,
};

use crate::Config;
use crate::api::{BrokerStatus, EdgeStatus, NodeRole, Status, Usage, UsageTotals};

const PREFIX: &str = "flowlane";
const VALID: &str = "metric names and labels are fixed, valid and distinct";
/// From a decision on one router to the deadline of a request.
const BUCKETS: [f64; 16] = [
    0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0,
    2.5, 5.0,
];
/// Shown from zero, so that a rate over the first refusal is not lost.
const USUAL_CAUSES: [&str; 3] = ["no_bandwidth", "no_share", "no_path"];

/// What the daemon measures itself. The rest is read from the node's status at each scrape.
#[derive(Debug, Clone)]
pub(crate) struct Metrics {
    calls: HistogramVec,
    commits: HistogramVec,
    pub(crate) store_failing: IntGauge,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let histogram = |name, help, labels| {
            let options = HistogramOpts::new(name, help).buckets(BUCKETS.into());
            HistogramVec::new(options, labels).expect(VALID)
        };
        Self {
            calls: histogram(
                "call_duration_seconds",
                "Time to answer a call made here over HTTP.",
                &["call", "outcome"][..],
            ),
            commits: histogram("commit_duration_seconds", "Time to store a batch.", &["synced"]),
            store_failing: IntGauge::new("store_failing", "1 while the store cannot be written.")
                .expect(VALID),
        }
    }

    pub(crate) fn observe_call(&self, call: &'static str, outcome: &'static str, took: Duration) {
        self.calls.with_label_values(&[call, outcome]).observe(took.as_secs_f64());
    }

    pub(crate) fn observe_commit(&self, synced: bool, took: Duration) {
        let synced = if synced { "true" } else { "false" };
        self.commits.with_label_values(&[synced]).observe(took.as_secs_f64());
    }

    /// The text that Prometheus reads. Only a node with a data plane has `repairs` and `usage`.
    pub(crate) fn render(
        &self,
        status: &Status,
        config: &Config,
        repairs: Option<u64>,
        usage: Option<&UsageTotals>,
    ) -> String {
        let scrape = Scrape(Registry::new_custom(Some(PREFIX.into()), None).expect(VALID));
        scrape.add(self.calls.clone());
        scrape.add(self.commits.clone());
        scrape.add(self.store_failing.clone());
        scrape.gauge(
            "certificate_expiry_timestamp_seconds",
            "When this node's certificate expires.",
            config.credentials.expires as f64,
        );
        scrape.node(status);
        if let Some(count) = repairs {
            let help = "Times that the router restored what something else had changed.";
            scrape.counter("dataplane_repairs_total", help, count);
        }
        if let Some(usage) = usage {
            scrape.usage(usage);
        }
        if let Some(edge) = &status.edge {
            let network = &config.network;
            scrape.edge(status, edge, &network[network.domain_of(config.me)].broker);
        }
        if status.role == NodeRole::Broker {
            scrape.flag("leader", "1 if this broker leads.", !status.standby);
            let period = config.settings.period.as_secs_f64();
            scrape.gauge("period_seconds", "The time between this broker's rounds.", period);
            let help = "Times that a link was found overbooked.";
            scrape.counter("overbookings_total", help, status.counters.overbookings);
        }
        if status.role != NodeRole::Core {
            let help = "Times that this node found its store out of date.";
            scrape.counter("rollbacks_total", help, status.counters.rollbacks);
        }
        if let Some(broker) = &status.broker {
            scrape.broker(broker);
        }
        TextEncoder::new().encode_to_string(&scrape.0.gather()).expect(VALID)
    }
}

struct Scrape(Registry);

impl Scrape {
    fn node(&self, status: &Status) {
        let Status { name, role, domain, version, counters, .. } = status;
        self.gauges("node_info", "Which node this is.", &["node", "role", "domain", "version"])
            .with_label_values(&[name, role.name(), domain, version])
            .set(1.0);
        self.flag("ready", "1 if the node can do its job.", status.ready);
        self.gauge("uptime_seconds", "Time since the daemon started.", status.uptime_s);
        self.gauge("labels", "Flow labels in the table, or assigned.", status.labels as f64);
        let dead = status.dead_links.len() / 2;
        self.gauge("dead_links", "Links known to be down.", dead as f64);
        let peers = self.gauges("peer_connected", "1 if a peer is connected.", &["peer"]);
        status.connected.iter().for_each(|peer| peers.with_label_values(&[peer]).set(1.0));
        status.missing.iter().for_each(|peer| peers.with_label_values(&[peer]).set(0.0));
        self.counter("messages_sent_total", "Messages sent to peers.", counters.messages_sent);
    }

    fn edge(&self, status: &Status, edge: &EdgeStatus, broker: &str) {
        let counters = &status.counters;
        for (name, help, value) in [
            ("admissions_total", "Requests and increases admitted here.", counters.admitted),
            ("reroutes_total", "Branches moved to another path.", counters.rerouted),
            ("drops_total", "Confirmed flows torn down as an ingress.", counters.dropped),
            ("loans_made_total", "Loans to other edge routers.", counters.lent),
            ("loans_taken_total", "Loans from other edge routers.", counters.borrowed),
            ("gathers_total", "Requests and repairs that waited for loans.", counters.gathered),
            ("expiries_total", "Reservations whose time to live ran out.", counters.expired),
            ("signals_sent_total", "Messages about one flow.", counters.signals_sent),
            ("tree_updates_sent_total", "INSERT and DELETE messages.", counters.tree_updates_sent),
        ] {
            self.counter(name, help, value);
        }
        let refusals = self.counters("refusals_total", "Requests refused here.", &["cause"]);
        let usual = USUAL_CAUSES.into_iter().map(|cause| (cause, 0));
        for (cause, count) in usual.chain(counters.refused.iter().map(|(c, &n)| (&**c, n))) {
            refusals.with_label_values(&[cause]).inc_by(count);
        }

        self.epoch(edge.epoch);
        let silence = edge.broker_heard_s.unwrap_or(status.uptime_s);
        self.gauge("broker_silence_seconds", "Time since the broker was heard.", silence);
        let has_broker = status.connected.iter().any(|peer| peer == broker);
        self.flag("broker_connected", "1 if the domain's broker is connected.", has_broker);
        self.flag("in_doubt", "1 while the stored shares may be out of date.", edge.in_doubt);
        self.gauge("reservations", "Reservations kept as a leaf.", edge.reservations as f64);
        self.gauge("sessions", "Flows and groups kept as an ingress.", edge.sessions as f64);
        let per_link = |name, help| self.gauges(name, help, &["from", "to"]);
        let shares = per_link("link_share_bps", "This router's share of a link, in bit/s.");
        let reserved = per_link("link_reserved_bps", "What it has reserved on a link, in bit/s.");
        for link in &edge.links {
            shares.with_label_values(&[&link.from, &link.to]).set(link.share_bps as f64);
            reserved.with_label_values(&[&link.from, &link.to]).set(link.reserved_bps as f64);
        }
    }

    fn broker(&self, broker: &BrokerStatus) {
        self.epoch(broker.epoch);
        self.gauge("retired_edges", "Edge routers that are retired.", broker.retired.len() as f64);
        let retired = self.gauges("peer_retired", "1 if an edge router is retired.", &["peer"]);
        for row in &broker.ledger {
            retired.with_label_values(&[&row.edge]).set(broker.retired.contains(&row.edge).into());
        }
        let per_link = |name, help| self.gauges(name, help, &["from", "to"]);
        let reservable =
            per_link("link_reservable_bps", "What may be reserved on a link, in bit/s.");
        let ongoing = per_link("link_overbooked", "1 while a link's shares exceed it.");
        let excess =
            per_link("link_excess_bps", "A link's overbooking in the last hour, in bit/s.");
        for link in &broker.links {
            let ends = [&link.from, &link.to];
            let found = broker.overbookings.iter().find(|found| [&found.from, &found.to] == ends);
            reservable.with_label_values(&ends).set(link.rate_bps as f64);
            ongoing.with_label_values(&ends).set(found.is_some_and(|found| found.ongoing).into());
            excess.with_label_values(&ends).set(found.map_or(0.0, |found| found.excess_bps as f64));
        }
    }

    fn usage(&self, totals: &UsageTotals) {
        let Usage { passed_packets, passed_bytes, dropped_packets, .. } = totals.policers;
        for (name, help, value) in [
            ("policer_passed_packets_total", "Packets that policers let through.", passed_packets),
            ("policer_passed_bytes_total", "The size of those IP packets.", passed_bytes),
            ("policer_dropped_packets_total", "Packets that policers dropped.", dropped_packets),
        ] {
            self.counter(name, help, value);
        }
        let per_link = |name, help| self.counters(name, help, &["from", "to", "traffic"]);
        let packets = per_link("link_passed_packets_total", "Packets sent on a link.");
        let bytes = per_link("link_passed_bytes_total", "Bytes sent on a link, as on the wire.");
        let dropped = per_link("link_dropped_packets_total", "Packets dropped at a link's queues.");
        for link in &totals.links {
            for (traffic, usage) in [("reserved", link.reserved), ("best_effort", link.best_effort)]
            {
                let labels = [&*link.from, &*link.to, traffic];
                packets.with_label_values(&labels).inc_by(usage.passed_packets);
                bytes.with_label_values(&labels).inc_by(usage.passed_bytes);
                dropped.with_label_values(&labels).inc_by(usage.dropped_packets);
            }
        }
    }

    fn epoch(&self, epoch: u64) {
        self.gauge("epoch", "The latest hand-over that this node took part in.", epoch as f64);
    }

    fn flag(&self, name: &str, help: &str, value: bool) {
        self.gauge(name, help, value.into());
    }

    fn gauge(&self, name: &str, help: &str, value: f64) {
        self.gauges(name, help, &[]).with_label_values::<&str>(&[]).set(value);
    }

    fn counter(&self, name: &str, help: &str, value: u64) {
        self.counters(name, help, &[]).with_label_values::<&str>(&[]).inc_by(value);
    }

    fn gauges(&self, name: &str, help: &str, labels: &[&str]) -> GaugeVec {
        self.add(GaugeVec::new(Opts::new(name, help), labels).expect(VALID))
    }

    fn counters(&self, name: &str, help: &str, labels: &[&str]) -> IntCounterVec {
        self.add(IntCounterVec::new(Opts::new(name, help), labels).expect(VALID))
    }

    fn add<C: Collector + Clone + 'static>(&self, metric: C) -> C {
        self.0.register(Box::new(metric.clone())).expect(VALID);
        metric
    }
}
