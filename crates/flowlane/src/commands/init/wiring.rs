//! For `init --dataplane`: what carries each of a router's links.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use flowlane_model::{Network, RouterId};
use flowlane_node::{Addresses, check_interface, far_ends};

/// Gives the routers in `nodes` the `interfaces` that the flags name, and a tunnel for each other
/// link. `places` is where the user has said that nodes and hosts are. The error names the remedy.
pub(super) fn wire(
    network: &Network,
    nodes: &mut BTreeMap<String, Addresses>,
    places: &BTreeMap<String, String>,
    interfaces: &[String],
) -> Result<(), String> {
    for flag in interfaces {
        add_interface(network, nodes, flag)
            .map_err(|problem| format!("--interface {}: {problem}", flag.escape_debug()))?;
    }
    for router in network.router_ids() {
        let name = &*network[router].name;
        let mut tunnels = BTreeMap::new();
        for far in far_ends(network, router) {
            let is_cable = nodes[name].interfaces.contains_key(far);
            let far_has_cable = nodes.get(&**far).is_some_and(|n| n.interfaces.contains_key(name));
            if far_has_cable && !is_cable {
                return Err(format!(
                    "only one end of the link between {name} and {far} has an interface; add \
                     --interface {name},{far}=INTERFACE"
                ));
            }
            if !is_cable {
                tunnels.insert(far.clone(), tunnel_end(places, name, far)?);
            }
        }
        nodes.entry(name.into()).and_modify(|own| own.tunnels = tunnels);
    }
    Ok(())
}

fn add_interface(
    network: &Network,
    nodes: &mut BTreeMap<String, Addresses>,
    flag: &str,
) -> Result<(), String> {
    let (ends, interface) = flag.rsplit_once('=').ok_or(FORM)?;
    let ((router, far), interface) = (split_ends(network, ends)?, interface.trim());
    let own = nodes.get_mut(&*network[router].name).expect("every router has addresses");
    check_interface(network, router, (far, interface), &own.interfaces)?;
    match own.interfaces.insert(far.into(), interface.into()) {
        Some(earlier) => Err(format!("this link has the interface {earlier} already; name one")),
        None => Ok(()),
    }
}

const FORM: &str = "write ROUTER,NEIGHBOUR=INTERFACE, such as A.E1,A.C1=eth1";

/// A name may have commas of its own.
fn split_ends<'a>(network: &Network, ends: &'a str) -> Result<(RouterId, &'a str), String> {
    let split = |(at, _)| Ok((network.router(ends[..at].trim())?, ends[at + 1..].trim()));
    let tries = ends.match_indices(',').map(split).reduce(Result::or).ok_or(FORM)?;
    tries.map_err(|error: flowlane_model::NetworkError| error.to_string())
}

/// Where the tunnel from the router `near` to `far` ends.
fn tunnel_end(places: &BTreeMap<String, String>, near: &str, far: &str) -> Result<IpAddr, String> {
    let tunnel = format!("the tunnel between {near} and {far}");
    let ip = |name: &str| {
        let text = places.get(name).map_or("", |text| text.trim());
        let bare = || text.trim_matches(['[', ']']).parse().ok();
        text.parse().ok().map(|at: SocketAddr| at.ip()).or_else(bare).ok_or_else(|| {
            format!("{tunnel} needs an IP address for {name}; add --address {name}=IP")
        })
    };
    let ends = [ip(near)?, ip(far)?];
    if ends[0] == ends[1] || ends.iter().any(|end| end.is_loopback() || end.is_unspecified()) {
        Err(format!("{tunnel} must join two machines; give each the address of its own"))
    } else if ends[0].is_ipv4() != ends[1].is_ipv4() {
        Err(format!("{tunnel} has one IPv4 end and one IPv6 end; give both the same kind"))
    } else {
        Ok(ends[1])
    }
}
