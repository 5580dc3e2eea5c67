//! `node.toml` as it is written. One set of types reads and writes it, so the two cannot drift.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use flowlane_formats::units::Span;
use flowlane_formats::{InputError, Source};
use flowlane_model::Accounting;
use flowlane_protocol::Settings;
use flowlane_te::policy::Policy;
use flowlane_te::{Allocator, Lending};
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::{LinkProbe, resolve_gather};
use crate::identity::quoted;

pub(crate) const VERSION: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ConfigFile {
    pub(crate) version: Option<u32>,
    pub(crate) name: Spanned<String>,
    pub(crate) network: PathBuf,
    pub(crate) store: Option<PathBuf>,
    #[serde(default)]
    pub(crate) settings: SettingsTable,
    pub(crate) http: HttpTable,
    pub(crate) quic: QuicTable,
    /// By domain, the file with its CA's certificate.
    pub(crate) authorities: BTreeMap<Spanned<String>, PathBuf>,
    /// By node, `host:port`.
    #[serde(default)]
    pub(crate) peers: BTreeMap<Spanned<String>, Spanned<PeerAddress>>,
    pub(crate) etcd: Option<EtcdTable>,
    pub(crate) dataplane: Option<DataplaneTable>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct HttpTable {
    pub(crate) listen: Spanned<String>,
    pub(crate) token_file: PathBuf,
    pub(crate) max_pending: Option<Spanned<usize>>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct QuicTable {
    pub(crate) listen: Spanned<String>,
    pub(crate) certificate: PathBuf,
    pub(crate) key: PathBuf,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "this is no address; write \"HOST:PORT\", or a list of those")]
pub(crate) enum PeerAddress {
    One(String),
    /// The addresses of a broker and its standby.
    Several(Vec<String>),
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct EtcdTable {
    pub(crate) member: String,
    pub(crate) endpoints: Spanned<Vec<String>>,
    pub(crate) prefix: String,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct DataplaneTable {
    /// By neighbour or host, where the tunnel to it ends.
    #[serde(default)]
    pub(crate) tunnels: BTreeMap<String, IpAddr>,
    /// By neighbour or host, the Ethernet interface that leads to it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) interfaces: BTreeMap<Spanned<String>, Spanned<String>>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SettingsTable {
    k: Option<Spanned<usize>>,
    period: Option<Spanned<Span>>,
    blocking_target: Option<Spanned<f64>>,
    allocator: Option<Allocator>,
    lending: Option<Lending>,
    gather: Option<Spanned<bool>>,
    policy: Option<Policy>,
    link_probe: Option<Spanned<LinkProbe>>,
    accounting: Option<Accounting>,
    lifetime: Option<Spanned<Span>>,
    restart_grace: Option<Spanned<Span>>,
    max_reservations: Option<usize>,
}

impl SettingsTable {
    pub(crate) fn of(settings: &Settings) -> Self {
        Self {
            k: Some(without_span(settings.k)),
            period: Some(without_span(Span(settings.period))),
            blocking_target: Some(without_span(settings.blocking_target)),
            allocator: Some(settings.allocator),
            lending: Some(settings.lending),
            gather: Some(without_span(settings.gather && settings.lending != Lending::Never)),
            policy: settings.policy,
            // These two and the grace are left out at their defaults, so that a release without
            // them can read the file.
            link_probe: Some(LinkProbe::of(settings))
                .filter(|&probe| probe != LinkProbe::On)
                .map(without_span),
            accounting: Some(settings.accounting).filter(|&rule| rule != Accounting::default()),
            lifetime: Some(without_span(Span(settings.lifetime))),
            restart_grace: (settings.restart_grace != Settings::default().restart_grace)
                .then(|| without_span(Span(settings.restart_grace))),
            max_reservations: Some(settings.max_reservations),
        }
    }

    pub(super) fn resolve(&self, source: &Source) -> Result<Settings, InputError> {
        fn given<T: Copy>(value: &Option<Spanned<T>>) -> Option<T> {
            value.as_ref().map(|value| *value.get_ref())
        }
        let mut settings = Settings::default();
        settings.k = given(&self.k).unwrap_or(settings.k);
        settings.period = given(&self.period).map_or(settings.period, |span| span.0);
        settings.blocking_target = given(&self.blocking_target).unwrap_or(settings.blocking_target);
        settings.allocator = self.allocator.unwrap_or(settings.allocator);
        settings.lending = self.lending.unwrap_or(settings.lending);
        settings.policy = self.policy;
        given(&self.link_probe).unwrap_or_default().apply_to(&mut settings);
        settings.accounting = self.accounting.unwrap_or(settings.accounting);
        settings.lifetime = given(&self.lifetime).map_or(settings.lifetime, |span| span.0);
        settings.restart_grace =
            given(&self.restart_grace).map_or(settings.restart_grace, |span| span.0);
        settings.max_reservations = self.max_reservations.unwrap_or(settings.max_reservations);
        let checked = resolve_gather(given(&self.gather), settings.lending)
            .map_err(|problem| ("gather", problem.to_owned()))
            .and_then(|gather| {
                settings.gather = gather;
                settings.check()
            });
        let Err((key, problem)) = checked else { return Ok(settings) };
        let span = match key {
            "k" => self.k.as_ref().map(Spanned::span),
            "period" => self.period.as_ref().map(Spanned::span),
            "blocking_target" => self.blocking_target.as_ref().map(Spanned::span),
            "gather" => self.gather.as_ref().map(Spanned::span),
            "link_probe" => self.link_probe.as_ref().map(Spanned::span),
            "lifetime" => self.lifetime.as_ref().map(Spanned::span),
            "restart_grace" => self.restart_grace.as_ref().map(Spanned::span),
            _ => None,
        };
        Err(span.map_or_else(|| source.error(&problem), |span| source.error_at(span, &problem)))
    }
}

/// A value that is about to be written, and so has no place in a file yet.
pub(crate) fn without_span<T>(value: T) -> Spanned<T> {
    Spanned::new(0..0, value)
}

pub(super) fn listen_address(
    source: &Source,
    text: &Spanned<String>,
) -> Result<SocketAddr, InputError> {
    text.get_ref().trim().parse().map_err(|_| {
        let remedy = "write an IP address and a port, such as \"127.0.0.1:7400\" or \"[::]:7400\"";
        source.error_at(text.span(), format!("this is not an address to listen on; {remedy}"))
    })
}

/// Whether `text` is an IP address or a host name, then a colon and a port.
pub(crate) fn is_dialable(text: &str) -> bool {
    if let Ok(address) = text.parse::<SocketAddr>() {
        return address.port() != 0 && !address.ip().is_unspecified();
    }
    let is_label = |label: &str| {
        !label.is_empty() && label.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
    };
    text.rsplit_once(':').is_some_and(|(host, port)| {
        // All digits is a mistyped IPv4 address, which a resolver would quietly reinterpret.
        let is_name = host.contains(|c: char| c.is_ascii_alphabetic()) && host.len() < 255;
        let labels_fit = host.strip_suffix('.').unwrap_or(host).split('.').all(is_label);
        is_name && labels_fit && port.parse::<u16>().is_ok_and(|port| port != 0)
    })
}

/// The base URLs of an etcd cluster, which may be given without their scheme.
pub(crate) fn etcd_urls(endpoints: &[String]) -> Result<Vec<String>, String> {
    const REMEDY: &str = "write http://HOST:PORT; for TLS, name a local proxy";
    let url = |text: &String| {
        let address = text.trim().trim_start_matches("http://").trim_end_matches('/');
        let unfit = || format!("`{}` is no address for etcd; {REMEDY}", quoted(text));
        is_dialable(address).then(|| format!("http://{address}")).ok_or_else(unfit)
    };
    if endpoints.is_empty() {
        return Err(format!("etcd has no address; {REMEDY}"));
    }
    endpoints.iter().map(url).collect()
}
