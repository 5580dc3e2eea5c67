//! Checks what a user asks for, and puts it in the protocol's terms.

use std::time::Duration;

use axum::http::{HeaderMap, StatusCode};
use flowlane_dataplane::address4;
use flowlane_model::{Bandwidth, Endpoint, Filter, Name, Network};
use flowlane_protocol::{Request, Terms};
use flowlane_te::policy::DelayBound;

use super::error::{ApiError, Result};
use crate::Config;
use crate::api::Reserve;

const LONGEST_KEY: usize = 255;
const SHORTEST_TTL_S: f64 = 0.001;
const SHORTEST_DELAY_S: f64 = 0.000_001;

/// A sender, and a receiver that this router serves.
pub(super) fn endpoints(config: &Config, from: &str, to: &str) -> Result<(Endpoint, Endpoint)> {
    let network = &config.network;
    let endpoint = |field, name: &str| {
        network.endpoint(name.trim()).map_err(|e| ApiError::invalid(format!("{field}: {e}")))
    };
    let (from, to) = (endpoint("from", from)?, endpoint("to", to)?);
    let leaf = network.edge_of(to);
    if config.me != leaf.into() {
        let (me, to, leaf) = (config.name(), network.endpoint_name(to), &network[leaf].name);
        return Err(ApiError::invalid(format!(
            "to: {me} does not serve {to}; ask the receiver's edge router, {leaf}"
        )));
    }
    Ok((from, to))
}

pub(super) fn reserve(config: &Config, body: &Reserve, headers: &HeaderMap) -> Result<Request> {
    let (from, to) = endpoints(config, &body.from, &body.to)?;
    let mut request = Request::new(from, to, rate(body.rate_bps)?);
    request.ttl = body.ttl_s.map_or(Ok(Request::DEFAULT_TTL), ttl)?;
    (request.filter, request.source_port) = (filter(body)?, body.source_port);
    request.group = match (body.group, body.mode) {
        (None, None) => None,
        (None, Some(_)) => return Err(ApiError::invalid("mode: only a join has one; add `group`")),
        (Some(group), mode) => Some((group, mode.unwrap_or_default())),
    };
    if body.group.is_some_and(|group| group.to_canonical().is_ipv4()) {
        check_ipv4(&config.network, "from", from)?;
        check_ipv4(&config.network, "to", to)?;
    }
    request.idempotency_key = idempotency_key(headers)?;
    request.terms = terms(&config.network, body)?;
    request.contract = body.contract.as_deref().map(|name| name.trim().into());
    Ok(request)
}

/// The source and the members of an IPv4 group each need an IPv4 address.
fn check_ipv4(network: &Network, field: &str, endpoint: Endpoint) -> Result<()> {
    if address4(network, endpoint).is_some() {
        return Ok(());
    }
    Err(ApiError::invalid(format!(
        "{field}: {} has no IPv4 address, as the address plan has no room for it; use an IPv6 \
         group such as ff3e::8000:1",
        network.endpoint_name(endpoint)
    )))
}

/// The protocol checks how the terms go together.
fn terms(network: &Network, body: &Reserve) -> Result<Option<Box<Terms>>> {
    let mut terms = Terms::default();
    if let Some(name) = &body.class {
        let class = network.classes().find(name);
        terms.class = class.map_err(|error| ApiError::invalid(format!("class: {error}")))?;
    }
    let most = Terms::MAX_DELAY.as_secs_f64();
    terms.delay = match (body.max_delay_s, body.burst_bytes) {
        (None, None) => None,
        (None, Some(_)) => {
            return Err(ApiError::invalid("burst_bytes: it goes with a bound; add `max_delay_s`"));
        }
        (Some(seconds), burst) if (SHORTEST_DELAY_S..=most).contains(&seconds) => {
            let budget = Duration::from_secs_f64(seconds);
            Some(DelayBound { budget, burst: burst.unwrap_or(Terms::DEFAULT_BURST) })
        }
        (Some(_), _) => {
            let remedy = format!("write from {SHORTEST_DELAY_S} to {most} seconds");
            return Err(ApiError::invalid(format!("max_delay_s: this is out of range; {remedy}")));
        }
    };
    terms.mean = body.mean_rate_bps.map(Bandwidth::from_bps);
    (terms.protect, terms.split) = (body.protect, body.split);
    Ok((body.class.is_some() || terms != Terms::default()).then(|| Box::new(terms)))
}

pub(super) fn rate(bps: u64) -> Result<Bandwidth> {
    let most = Bandwidth::MAX.bps();
    if (1..=most).contains(&bps) {
        return Ok(Bandwidth::from_bps(bps));
    }
    Err(ApiError::invalid(format!("rate_bps: this is out of range; write from 1 to {most}")))
}

fn ttl(seconds: f64) -> Result<Duration> {
    let most = Request::MAX_TTL.as_secs_f64();
    if (SHORTEST_TTL_S..=most).contains(&seconds) {
        return Ok(Duration::from_secs_f64(seconds));
    }
    let remedy = format!("write from {SHORTEST_TTL_S} to {most} seconds");
    Err(ApiError::invalid(format!("ttl_s: this is out of range; {remedy}")))
}

fn filter(body: &Reserve) -> Result<Filter> {
    let problem = match (body.udp, body.tcp, body.source_port) {
        (None, None, None) => return Ok(Filter::Any),
        _ if body.group.is_some() => "a join covers all packets to its group; leave out the port",
        (Some(_), Some(_), _) => "a reservation has one filter; give `udp` or `tcp`, not both",
        (None, None, _) => "source_port: it needs a protocol; add `udp` or `tcp`, with 0 for any",
        (.., Some(0)) => "source_port: there is no port 0; write from 1 to 65535",
        (Some(0), _, None) | (_, Some(0), None) => {
            "there is no port 0; write from 1 to 65535, or add `source_port` for 0 to mean any"
        }
        (Some(port), None, _) => return Ok(Filter::Udp(port)),
        (None, Some(port), _) => return Ok(Filter::Tcp(port)),
    };
    Err(ApiError::invalid(problem))
}

fn idempotency_key(headers: &HeaderMap) -> Result<Option<Name>> {
    let mut values = headers.get_all("idempotency-key").iter();
    let Some(value) = values.next() else { return Ok(None) };
    match value.to_str() {
        Ok(key) if (1..=LONGEST_KEY).contains(&key.len()) && values.next().is_none() => {
            Ok(Some(key.into()))
        }
        _ => Err(ApiError::new(
            StatusCode::BAD_REQUEST,
            format!("send one Idempotency-Key of 1 to {LONGEST_KEY} printable ASCII characters"),
        )),
    }
}
