//! What can be checked without Docker.

use std::collections::HashSet;
use std::path::Path;

use flowlane_formats::write_network;
use flowlane_model::{Bandwidth, LinkSpec, NetworkBuilder, Role};

use super::compose::{self, Variant};
use super::project::{LAB_LABEL, Project};
use super::services::{SETUP, Services, check_size};
use super::subnet::{Subnet, first_free, routes};
use super::{arp, containers, engine, names, prebuilt};
use crate::RuntimeKind;
use crate::folder::{Folder, State};
use crate::site::Site;

fn subnet(text: &str) -> Subnet {
    Subnet::parse(text).unwrap()
}

/// The generator's file for `three-domains`, with a first container that makes the keys, and with
/// variables where a user may need other numbers.
fn ready_lab() -> String {
    let (site, _) = prebuilt::site(Folder::at(Path::new("lab")).unwrap()).unwrap();
    let services = Services::new(&site, Project::prebuilt());
    let (project, image) = (&services.project.0, "${FLOWLANE_IMAGE:-flowlane}");
    let heading = "\
# The three-domains lab. Run `docker compose up -d` in this folder, and then any flowlane command.
# If its addresses are taken, set FLOWLANE_SUBNET (three bytes) or FLOWLANE_PORTS (the hundreds).
# Generated: `FLOWLANE_BLESS=1 cargo test -p flowlane-lab-core ready_lab` writes it again.
";
    let extra = format!(
        "
  # Writes the keys, the configs and the token into .flowlane, unless they are there.
  {SETUP}:
    image: {image}
    build: {{context: .., dockerfile: docker/Dockerfile}}
    container_name: {project}-{SETUP}
    labels: {{{LAB_LABEL}: {project}}}
    network_mode: none
    volumes: [\".:/here\"]
    command: [flowlane, container, setup, --lab, /here/.flowlane, \"10.213.0.0\", \"7401\"]
"
    );
    let common =
        format!("  depends_on: {{{SETUP}: {{condition: service_completed_successfully}}}}\n");
    let run_dir = "./.flowlane/run";
    let variant = Variant { heading, image: image.into(), common: &common, extra: &extra, run_dir };
    let ports = prebuilt::ports(&site, 7401);
    compose::write(&services, subnet("10.213.0.0/24"), &ports, &variant)
        // They would have to follow the subnet, and so small a lab can do with ARP.
        .split_inclusive('\n')
        .filter(|line| !line.contains("mac_address"))
        .collect::<String>()
        .replace("10.213.0.", "${FLOWLANE_SUBNET:-10.213.0}.")
        .replace("127.0.0.1:74", "127.0.0.1:${FLOWLANE_PORTS:-74}")
        .replace("\"7401\"", "\"${FLOWLANE_PORTS:-74}01\"")
}

#[test]
fn the_ready_lab_is_what_the_generator_writes() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docker/docker-compose.yml");
    if std::env::var_os("FLOWLANE_BLESS").is_some() {
        std::fs::write(&path, ready_lab()).unwrap();
    }
    let committed = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    assert!(committed == ready_lab(), "run this test with FLOWLANE_BLESS=1, and review the change");
}

#[tokio::test]
async fn the_ready_lab_keeps_its_keys_until_its_addresses_change() {
    let scratch = tempfile::tempdir().unwrap();
    let dir = scratch.path().join("lab");
    let token_after = async |third: u8| {
        prebuilt::set_up_ready_lab(&dir, [10, 213, third, 0].into(), 7401).await.unwrap();
        std::fs::read(crate::Lab::open(&dir).unwrap().token_file()).unwrap()
    };
    let first = token_after(0).await;
    let hosts_file = dir.join("run").join(names::HOSTS_FILE);
    std::fs::remove_file(&hosts_file).unwrap();
    assert_eq!(token_after(0).await, first);
    let hosts = std::fs::read_to_string(hosts_file).unwrap();
    assert!(hosts.contains("\nfdf1:1:1::1\tA.E1 a-e1\n100.64.1.1\tA.E1 a-e1\n"), "{hosts}");
    assert_ne!(token_after(1).await, first);
    assert!(prebuilt::set_up_ready_lab(&dir, [10, 213, 0, 0].into(), 65_530).await.is_err());
}

#[test]
fn any_names_give_distinct_services_and_stay_text() {
    let names = ["a b", "A.B", "a-b-3", "東京", "no", "setup", "${HOME} \"x\": y"];
    let mut builder = NetworkBuilder::default();
    let domain = builder.domain("D").unwrap();
    names.iter().for_each(|name| builder.router(domain, name, Role::Edge, None).unwrap());
    for pair in names.windows(2) {
        builder.link(pair[0], pair[1], LinkSpec::duplex(Bandwidth::from_bps(1_000_000))).unwrap();
    }
    let state = State::new(RuntimeKind::Docker, write_network(&builder.build()));
    let site = Site::new(Folder::at(Path::new("/labs/My $Lab")).unwrap(), &state).unwrap();
    let services = Services::of(&site);
    assert!(services.project.0.starts_with("flowlane-my-lab-"), "{:?}", services.project);
    let slugs: HashSet<_> = services.all.iter().map(|service| &*service.slug).collect();
    assert!(slugs.len() == names.len() + 1 && !slugs.contains(SETUP) && !slugs.contains(""));

    let variant = Variant { heading: "", image: "i".into(), common: "", extra: "", run_dir: "." };
    let text = compose::write(&services, subnet("10.0.0.0/24"), &[1; 8], &variant);
    assert!(text.is_ascii() && !text.replace("$$", "").contains('$'), "{text}");
    assert!(
        text.contains(r#"flowlane.node: "$${HOME} \"x\": y"}"#) && text.contains("\n  \"no\":")
    );
}

#[test]
fn labs_in_folders_of_one_name_are_different_projects() {
    let project = |path: &str| Project::of(&Folder::at(Path::new(path)).unwrap()).0;
    assert_ne!(project("/one/.flowlane"), project("/two/.flowlane"));
    assert_eq!(project("/one/.flowlane").len(), "flowlane-12345678".len());
}

#[test]
fn a_subnet_avoids_networks_and_routes() {
    let pick = |count, used: &[Subnet]| first_free(count, used).map(|free| free.to_string());
    assert_eq!(pick(20, &[subnet("10.214.0.128/25")]).unwrap(), "10.214.1.0/24");
    assert_eq!(pick(300, &[subnet("10.214.3.0/24")]).unwrap(), "10.214.4.0/22");

    let hex = |bytes: [u8; 4]| format!("{:08X}", u32::from_ne_bytes(bytes));
    let route = |to, mask| format!("tun0\t{}\t0\t1\t0\t0\t0\t{}\t0\n", hex(to), hex(mask));
    let table = [
        "Iface\tDestination\n",
        &route([128, 0, 0, 0], [128, 0, 0, 0]),
        &route([10, 0, 0, 0], [255, 0, 0, 0]),
    ];
    assert_eq!(pick(20, &routes(&table.concat())).unwrap(), "172.29.0.0/24");
    assert_eq!(pick(20, &["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16"].map(subnet)), None);
}

#[test]
fn a_kernel_without_ipv6_is_named_with_the_remedy() {
    let sysctls = tempfile::tempdir().unwrap();
    std::fs::create_dir(sysctls.path().join("ipv4")).unwrap();
    assert!(engine::check_ipv6(sysctls.path()).unwrap_err().to_string().contains("ipv6.disable=1"));
    std::fs::create_dir(sysctls.path().join("ipv6")).unwrap();
    engine::check_ipv6(sysctls.path()).unwrap();
}

#[test]
fn a_network_too_large_for_a_bridge_is_refused() {
    let mut builder = NetworkBuilder::default();
    let domain = builder.domain("D").unwrap();
    (0..1000).for_each(|n| builder.router(domain, &format!("r{n}"), Role::Core, None).unwrap());
    assert!(check_size(&builder.build()).unwrap_err().to_string().contains("1001 containers"));
}

#[test]
fn a_lab_that_would_fill_the_arp_table_is_refused_with_the_remedy() {
    let dir = tempfile::tempdir().unwrap();
    let limit = dir.path().join("gc_thresh3");
    arp::check_room(1000, &limit).unwrap();
    std::fs::write(&limit, "1024\n").unwrap();
    arp::check_room(512, &limit).unwrap();
    let said = arp::check_room(513, &limit).unwrap_err().to_string();
    assert!(said.contains("sysctl -w net.ipv4.neigh.default.gc_thresh3=2050"), "{said}");
}

#[test]
fn reads_the_table_of_docker_top() {
    let rows = containers::parse_top("PID   STAT   COMMAND\n41    Tl     flowlane  edge\n");
    assert!(
        matches!(&rows[..], [(p, words)] if p.pid == 41 && p.paused && words == "flowlane edge")
    );
}

#[test]
fn a_command_that_must_outlive_us_writes_to_no_pipe_and_still_explains_its_failure() {
    let dir = tempfile::tempdir().unwrap();
    let script = "[ -p /dev/stdout ] || [ -p /dev/stderr ] || echo pools overlap >&2; exit 1";
    let mut command = engine::command("sh");
    let error = engine::run_to_its_end(command.args(["-c", script]), &dir.path().join("log"));
    assert!(error.unwrap_err().to_string().ends_with("pools overlap"));
}
