//! Validates a user's request at the leaf, and chooses its route between the domains.

use std::net::{IpAddr, Ipv6Addr};

use flowlane_model::{Bandwidth, Filter, Group, LinkId, Network, RouterId};
use flowlane_te::{Asked, domain_route};

use crate::context::Context;
use crate::signal::{DomainRoute, SessionSpec, Traffic};
use crate::{CallError, Cause, Refusal, Request, ReservationId};

const MAX_KEY_BYTES: usize = 255;

pub(super) fn check_rate(rate: Bandwidth) -> Result<(), CallError> {
    if rate.is_zero() || rate > Bandwidth::MAX {
        let problem = format!("the rate must be above zero and at most {}", Bandwidth::MAX);
        return Err(CallError::Invalid(problem));
    }
    Ok(())
}

pub(super) fn check(network: &Network, leaf: RouterId, request: &Request) -> Result<(), CallError> {
    check_rate(request.rate)?;
    let Request { from, to, ttl, filter, group, .. } = *request;
    let problem = if ![from, to].iter().all(|&end| crate::validate::is_endpoint(network, end)) {
        "the sender and the receiver must each be a host or an edge router".to_owned()
    } else if network.edge_of(to) != leaf {
        let (to, its_edge) = (network.endpoint_name(to), &network[network.edge_of(to)].name);
        format!("a receiver asks its own edge router; for {to}, ask {its_edge}")
    } else if from == to {
        format!("{} cannot be both the sender and the receiver", network.endpoint_name(to))
    } else if ttl.is_zero() || ttl > Request::MAX_TTL {
        "the time to live must be above zero and at most 366 days".to_owned()
    } else if let Some(problem) = request.ports().problem() {
        problem.to_owned()
    } else if request.idempotency_key.as_ref().is_some_and(|key| key.len() > MAX_KEY_BYTES) {
        format!("an idempotency key has at most {MAX_KEY_BYTES} bytes")
    } else if let Some(problem) = group.and_then(|(address, _)| group_problem(address)) {
        problem
    } else if group.is_some() && filter != Filter::Any {
        "a join covers all packets to its group, so it takes no port".to_owned()
    } else if group.is_some() && request.terms.is_some() {
        "a join is in the first class, and has no delay bound, mean rate, backup or split"
            .to_owned()
    } else if request.contract.is_some() && (group.is_some() || request.terms.is_some()) {
        "a contract covers plain unicast flows; leave out the group, the class and any other terms"
            .to_owned()
    } else if !request.contract.as_deref().is_none_or(crate::validate::is_contract_name) {
        "a contract's name has from 1 to 64 characters".to_owned()
    } else if let Some(problem) = terms_problem(network, request, request.rate) {
        problem
    } else {
        return Ok(());
    };
    Err(CallError::Invalid(problem))
}

/// Why routers cannot carry a group with this address, if they cannot.
fn group_problem(address: Ipv6Addr) -> Option<String> {
    let address = address.to_canonical();
    let (is_link_local, example) = match address {
        // RFC 5771, section 4: the Local Network Control Block.
        IpAddr::V4(address) => (address.octets()[..3] == [224, 0, 0], "232.1.1.1"),
        // RFC 4291, section 2.7: the interface- and link-local scopes.
        IpAddr::V6(address) => (address.octets()[1] & 0xf <= 2, "ff3e::8000:1"),
    };
    let problem = match address.is_multicast() {
        true => is_link_local.then_some("has a scope that ends at the link")?,
        false => "is not a multicast address",
    };
    Some(format!("{address} {problem}; use one such as {example}"))
}

/// What is wrong with a request's terms at this rate.
pub(super) fn terms_problem(
    network: &Network,
    request: &Request,
    rate: Bandwidth,
) -> Option<String> {
    request.terms.as_ref()?.problem(network, rate)
}

pub(super) fn group_of(request: &Request) -> Option<Group> {
    request.group.map(|(address, _)| Group { source: request.from, address })
}

/// The shortest route from the sender's domain over the peerings that `is_usable` accepts.
pub(super) fn route(
    cx: &Context,
    request: &Request,
    is_usable: impl Fn(LinkId) -> bool,
) -> Result<DomainRoute, Box<Refusal>> {
    let network = &cx.network;
    let [from, to] = [request.from, request.to].map(|end| network[network.edge_of(end)].domain);
    let route = domain_route(network, from, to, |link| !is_usable(link));
    route.map(DomainRoute::from_vec).ok_or_else(|| {
        let (from, to) = (&network[from].name, &network[to].name);
        let predicate = format!("knows no working peerings that lead from domain {from} to {to}");
        cx.refusal(Cause::NoPath, &predicate)
    })
}

pub(crate) fn spec(request: &Request, route: DomainRoute, origin: ReservationId) -> SessionSpec {
    let (from, to, filter) = (request.from, request.to, request.ports());
    let (traffic, receiver) = match group_of(request).zip(request.group) {
        Some((group, (_, mode))) => (Traffic::Group(group, mode), Some(to)),
        None => (Traffic::Flow { from, to, filter, contract: request.contract.clone() }, None),
    };
    let asked = request.terms.as_deref().map(|&terms| Asked::from(terms));
    SessionSpec { traffic, route, receiver, origin, asked: asked.map(Box::new) }
}
