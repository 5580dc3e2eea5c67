//! Where nodes listen, and where their peers find them.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use flowlane_model::Name;

use crate::config::file::is_dialable;
use crate::identity::quoted;

/// One node's addresses.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Addresses {
    /// The `host:port` that its peers dial.
    pub quic: String,
    /// The UDP socket that it binds.
    pub quic_listen: SocketAddr,
    /// The TCP socket of its HTTP API.
    pub http_listen: SocketAddr,
    /// For a router with a data plane: where the tunnels to its neighbours and hosts end.
    pub tunnels: BTreeMap<Name, IpAddr>,
    /// For such a router too: the Ethernet interfaces that lead to those with no tunnel.
    pub interfaces: BTreeMap<Name, String>,
    /// For a broker: the second one, and the etcd cluster through which the two take turns.
    pub(super) standby: Option<Box<(Self, Vec<String>)>>,
}

impl Addresses {
    /// A node that its peers dial at `quic`.
    pub fn new(quic: impl Into<String>, quic_listen: SocketAddr, http_listen: SocketAddr) -> Self {
        Self {
            quic: quic.into(),
            quic_listen,
            http_listen,
            tunnels: BTreeMap::new(),
            interfaces: BTreeMap::new(),
            standby: None,
        }
    }

    /// A node that only this machine can reach.
    pub fn loopback(quic_port: u16, http_port: u16) -> Self {
        let at = |port| SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        Self::new(at(quic_port).to_string(), at(quic_port), at(http_port))
    }

    /// Gives a broker a standby. Both then keep the ledger in the etcd cluster with these URLs.
    #[must_use]
    pub fn with_standby(self, standby: Self, etcd: Vec<String>) -> Self {
        Self { standby: Some(Box::new((standby, etcd))), ..self }
    }

    /// The addresses of the nodes with these `names`, from the `HOST` or `HOST:PORT` that `hosts`
    /// gives for each. With no hosts at all, every node is on loopback.
    ///
    /// A node with no port takes the lowest from `first_port` that is free on its host. Its HTTP
    /// API has the same port number, on `http_ip`. The error ends with the remedy.
    pub fn assign(
        names: &[String],
        hosts: &BTreeMap<String, String>,
        first_port: u16,
        http_ip: IpAddr,
    ) -> Result<BTreeMap<String, Self>, String> {
        let mut places = Vec::new();
        let mut taken = HashSet::new();
        for name in names {
            let text = hosts.get(name).map(String::as_str);
            let text = text.or(hosts.is_empty().then_some("127.0.0.1")).ok_or_else(|| {
                format!("{name} has no address; give one for every node, brokers included")
            })?;
            let (host, port) = split(text.trim()).ok_or_else(|| {
                format!("`{}` is no address for {name}; write HOST or HOST:PORT", quoted(text))
            })?;
            if port.is_some_and(|port| !taken.insert((host.clone(), port))) {
                return Err(format!("{name} shares {text} with another node; change its port"));
            }
            places.push((name.clone(), host, port));
        }
        // A socket on `::` also speaks IPv4, but cannot be had on a host without IPv6.
        let any: IpAddr = match places.iter().any(|(_, host, _)| host.starts_with('[')) {
            true => Ipv6Addr::UNSPECIFIED.into(),
            false => Ipv4Addr::UNSPECIFIED.into(),
        };
        let mut ports = HashMap::new();
        let place = |(node, host, port): (String, String, Option<u16>)| {
            let free = ports.entry(host.clone()).or_insert(first_port.max(1)..=u16::MAX);
            let port = port.or_else(|| free.find(|&port| !taken.contains(&(host.clone(), port))));
            let port = port.ok_or(format!("{host} runs out of ports; start from a lower one"))?;
            let quic = format!("{host}:{port}");
            let loopback = quic.parse().ok().filter(|at: &SocketAddr| at.ip().is_loopback());
            let quic_listen = loopback.unwrap_or((any, port).into());
            // Nodes on 127.0.0.2 and 127.0.0.3 share a machine, and may share a port number.
            let http_listen = loopback.filter(|_| http_ip.is_loopback());
            Ok((node, Self::new(quic, quic_listen, http_listen.unwrap_or((http_ip, port).into()))))
        };
        places.into_iter().map(place).collect()
    }
}

/// The host as it stands before a port, and the port if there is one.
fn split(text: &str) -> Option<(String, Option<u16>)> {
    let (host, port) = match text.rsplit_once(':') {
        _ if text.parse::<Ipv6Addr>().is_ok() => (format!("[{text}]"), None),
        Some((host, port)) if !text.ends_with(']') => (host.into(), Some(port.parse().ok()?)),
        _ => (text.to_owned(), None),
    };
    let host = host.to_lowercase();
    let host = if host == "localhost" { Ipv4Addr::LOCALHOST.to_string() } else { host };
    is_dialable(&format!("{host}:{}", port.unwrap_or(1))).then_some((host, port))
}
