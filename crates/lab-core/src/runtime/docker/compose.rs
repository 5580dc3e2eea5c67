//! Writes a lab's compose file, for people to read as well as for Compose.

use std::net::Ipv4Addr;

use flowlane_client::api::NodeRole;
use flowlane_dataplane::host_script;
use flowlane_model::NodeId;

use super::arp;
use super::names::HOSTS_FILE;
use super::project::LAB_LABEL;
use super::services::{PORT, Service, Services};
use super::subnet::Subnet;
use crate::site::Machine;

/// A link's 1,500 bytes, and 50 for VXLAN.
const MTU: u32 = 1550;

/// What differs between a lab that `up` starts and the prebuilt one. The texts are YAML.
pub(super) struct Variant<'a> {
    /// The comment at the top.
    pub(super) heading: &'a str,
    pub(super) image: String,
    /// More keys for every node and host.
    pub(super) common: &'a str,
    /// More services.
    pub(super) extra: &'a str,
    /// The folder of the nodes' folders, from the compose file.
    pub(super) run_dir: &'a str,
}

/// `ports` are where the nodes' HTTP APIs are published, in order.
pub(super) fn write(
    services: &Services,
    subnet: Subnet,
    ports: &[u16],
    variant: &Variant,
) -> String {
    let Variant { heading, image, common, extra, run_dir } = variant;
    let project = &services.project.0;
    let mut text = format!(
        "\
{heading}#
# Docker's one network carries the control traffic, and each link as a VXLAN tunnel that its own
# two ends make when they start. Names resolve to the addresses inside those tunnels.

x-common: &common
  image: {image}
  pull_policy: never
  cap_add: [NET_ADMIN, NET_RAW]
  sysctls: &ipv6
    net.ipv6.conf.all.disable_ipv6: 0
    net.ipv6.conf.default.disable_ipv6: 0
{common}
x-router: &router
  <<: *common
  sysctls:
    <<: *ipv6
    net.ipv4.ip_forward: 1
    net.ipv6.conf.all.forwarding: 1

networks:
  management:
    name: {project}
    labels: {{{LAB_LABEL}: {project}}}
    driver_opts:
      com.docker.network.driver.mtu: {MTU}
      com.docker.network.bridge.enable_ip_masquerade: \"false\"
    ipam:
      config: [{{subnet: \"{subnet}\"}}]

services:{extra}"
    );
    for service in &services.all {
        let is_router = matches!(service.machine, Machine::Node(NodeId::Router(_)));
        text += &format!(
            "
  {key}:
    <<: *{base}
    container_name: {container}
    hostname: {key}
    labels: {{{LAB_LABEL}: {project}, flowlane.node: {name}}}
    networks: {{management: {{ipv4_address: \"{ip}\"}}}}
",
            key = key(&service.slug),
            base = if is_router { "router" } else { "common" },
            container = services.container(service),
            name = quoted(&service.name),
            ip = subnet.address(service.number),
        );
        text += &particulars(services, service, subnet, ports, run_dir);
    }
    text
}

fn particulars(
    services: &Services,
    service: &Service,
    subnet: Subnet,
    ports: &[u16],
    run_dir: &str,
) -> String {
    let network = &services.site.network;
    let names = quoted(&format!("{run_dir}/{HOSTS_FILE}:/etc/hosts:ro"));
    match service.machine {
        Machine::Node(node) => {
            let (role, port) = (NodeRole::of(network, node).name(), ports[service.number]);
            let mac = arp::mac(subnet.address(service.number));
            let mount = quoted(&format!(
                "{run_dir}/nodes/{}:/node",
                services.site.layout.folder_name(node)
            ));
            format!(
                "    mac_address: \"{mac}\"
    ports: [\"127.0.0.1:{port}:{PORT}\"]
    volumes: [{mount}, {names}]
    command: [flowlane, container, run, {role}, --config, /node/node.toml]
"
            )
        }
        Machine::Host(host) => {
            let edge = subnet.address(services.service(&network[network[host].at].name).number);
            let link = host_script(network, host, edge.into());
            let script =
                format!("{}ip -batch - <<END\n{link}END\nexec sleep infinity", fence(edge));
            let script: String = script.lines().map(|line| format!("        {line}\n")).collect();
            let command = format!("    command:\n      - sh\n      - -ec\n      - |\n{script}");
            format!("    init: true\n    volumes: [{names}]\n{command}")
        }
    }
}

/// The shell commands that leave a host nothing of the management network but its tunnel to
/// `edge`. Docker's resolver goes too, since it answers with that network's addresses.
fn fence(edge: Ipv4Addr) -> String {
    format!(
        "\
ip route flush exact 0.0.0.0/0
nft -f - <<END
table inet flowlane_fence {{
  chain leave {{
    type filter hook postrouting priority filter
    ip daddr {edge} udp dport 4789 accept
    oifname eth0 drop
    ip daddr 127.0.0.11 drop
  }}
}}
END
"
    )
}

/// The image of the routers and brokers in a file that [`write`] or [`with_node_image`] wrote.
pub(super) fn node_image(text: &str) -> Option<&str> {
    let last = text.lines().rev().find_map(|line| line.trim_start().strip_prefix("image: "))?;
    Some(last.trim_matches('"'))
}

/// The same file with another image for routers and brokers. The hosts' services do not change,
/// since Compose would then replace their containers.
pub(super) fn with_node_image(text: &str, image: &str) -> String {
    let own = format!("    image: {}\n", quoted(image));
    let kept = text.lines().filter(|line| !line.starts_with("    image: "));
    let is_node = |line: &str| line.starts_with("    command: [flowlane, container, run,");
    kept.flat_map(|line| [if is_node(line) { &own } else { "" }, line, "\n"]).collect()
}

/// YAML reads a bare `no` or `1` as something other than text.
fn key(slug: &str) -> String {
    const WORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    let is_text = slug.starts_with(|c: char| c.is_ascii_alphabetic()) && !WORDS.contains(&slug);
    if is_text { slug.into() } else { quoted(slug) }
}

/// A YAML string in which Compose finds no variable.
pub(super) fn quoted(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        '$' => "$$".into(),
        ' '..='~' => c.into(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
