//! The table `[dataplane]`: what carries the link to each of a router's neighbours and hosts.

use std::collections::BTreeMap;
use std::net::IpAddr;

use flowlane_dataplane::Carrier;
use flowlane_formats::{InputError, Source};
use flowlane_model::{Name, Network, RouterId, closest};

use super::file::DataplaneTable;
use crate::identity::quoted;

/// Linux's limit.
const LONGEST_INTERFACE_NAME: usize = 15;

/// The routers and hosts to which `router` has a link.
pub fn far_ends(network: &Network, router: RouterId) -> impl Iterator<Item = &Name> {
    let routers = network[router].links.iter().map(|&link| &network[network[link].to].name);
    routers.chain(network.hosts().iter().filter(move |host| host.at == router).map(|h| &h.name))
}

/// Checks the name of an Ethernet interface that a user has given. The error names the remedy.
pub fn check_interface_name(name: &str) -> Result<(), String> {
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
    let problem = if name.parse::<IpAddr>().is_ok() {
        "is an address"
    } else if !is_plain || name.len() > LONGEST_INTERFACE_NAME {
        "is no interface's name"
    } else {
        return Ok(());
    };
    Err(format!("`{}` {problem}; write a name that `ip link` shows, such as eth1", quoted(name)))
}

/// Checks that `interface` can lead from `router` to `far`, beside the interfaces that are `taken`.
pub fn check_interface<'a>(
    network: &Network,
    router: RouterId,
    (far, interface): (&str, &str),
    taken: impl IntoIterator<Item = (&'a Name, &'a String)>,
) -> Result<(), String> {
    let known = || far_ends(network, router).map(|name| &**name);
    if !known().any(|name| name == far) {
        let remedy = closest(far, known()).map_or_else(
            || "name one of its neighbours or hosts".into(),
            |near| format!("did you mean `{near}`?"),
        );
        return Err(format!("{} has no link to `{}`; {remedy}", network[router].name, quoted(far)));
    }
    check_interface_name(interface)?;
    match taken.into_iter().find(|(_, other)| *other == interface) {
        Some((other, _)) => Err(format!(
            "{interface} leads to {other} already; give each link an interface of its own, such \
             as a VLAN"
        )),
        None => Ok(()),
    }
}

/// Tunnels to others than its far ends are allowed, so that a domain's routers can share one list.
pub(super) fn read(
    source: &Source,
    table: &DataplaneTable,
    network: &Network,
    me: RouterId,
) -> Result<BTreeMap<Name, Carrier>, InputError> {
    let mut interfaces = BTreeMap::<Name, String>::new();
    for (key, value) in &table.interfaces {
        let (far, interface) = (key.get_ref().as_str(), value.get_ref().trim());
        check_interface(network, me, (far, interface), &interfaces)
            .map_err(|problem| source.error_at(key.span(), problem))?;
        if table.tunnels.contains_key(far) {
            let problem = format!("{far} has a tunnel too; remove it from one of the two tables");
            return Err(source.error_at(key.span(), problem));
        }
        interfaces.insert(far.into(), interface.into());
    }
    let tunnels =
        table.tunnels.iter().map(|(far, &end)| (far.as_str().into(), Carrier::Tunnel(end)));
    let interfaces = interfaces.into_iter().map(|(far, name)| (far, Carrier::Interface(name)));
    Ok(tunnels.chain(interfaces).collect())
}
