//! What provisioning writes, and what a daemon says of files that are wrong.

use std::collections::BTreeMap;
use std::fs;
use std::net::Ipv4Addr;
use std::os::unix::fs::PermissionsExt;

use flowlane_dataplane::Carrier;
use flowlane_model::Accounting;
use flowlane_node::{Addresses, Config, ProvisionError, provision};

use crate::impostor::{forge, papers_of};
use crate::site::Site;

fn complaint(site: &Site, name: &str) -> String {
    Config::load(site.file(name, "node.toml")).unwrap_err().to_string()
}

#[test]
fn a_folder_stands_alone_and_keeps_other_domains_secrets() {
    let site = Site::new();
    let moved = tempfile::tempdir().unwrap();
    let folder = moved.path().join("node");
    fs::rename(site.layout.folder(site.node("B.E1")), &folder).unwrap();
    drop(site);
    assert_eq!(Config::load(folder.join("node.toml")).unwrap().name(), "B.E1");
    for file in ["node.toml", "network.toml"] {
        assert!(!fs::read_to_string(folder.join(file)).unwrap().contains("A.C1"), "{file}");
    }
    let authorities = fs::read_dir(folder.join("authorities")).unwrap();
    let mut names: Vec<_> = authorities.map(|file| file.unwrap().file_name()).collect();
    names.sort();
    assert_eq!(names, ["A.crt", "B.crt"]);
}

#[test]
fn secrets_are_private_and_never_overwritten() {
    let site = Site::new();
    let (key, token) = (site.file("A.E1", "node.key"), site.file("A.E1", "token"));
    for path in [key, token, site.layout.token_file(), site.layout.authorities().join("A.key")] {
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600, "{path:?}");
    }
    let before = (site.token(), papers_of(&site, "A.E1"));
    let addresses = |node| site.addresses[&node].clone();
    let again = provision(&site.network, &site.settings, addresses, site.dir.path());
    assert!(matches!(again, Err(ProvisionError::Input(_))));
    assert_eq!((site.token(), papers_of(&site, "A.E1")), before);
    assert!(!format!("{:?}", site.config("A.E1")).contains(&site.token()));
}

#[test]
fn a_mistake_in_the_config_is_given_with_its_line() {
    let site = Site::new();
    let path = site.file("A.E1", "node.toml");
    let original = fs::read_to_string(&path).unwrap();
    for (from, to, remedy) in [
        ("version = 1", "version = 2", "upgrade Flowlane"),
        ("name = \"A.E1\"", "name = \"A.E11\"", "did you mean `A.E1`?"),
        ("k = 4", "k = 17", "from 1 to 16"),
        (
            "lending = \"auto\"\ngather = true",
            "gather = true\nlending = \"never\"",
            "gathering off",
        ),
        ("period", "perod", "did you mean `period`?"),
        ("\"15 s\"", "15", "no unit"),
        ("\"15 s\"", "\"1 s\"", "2s or more"),
        ("lifetime", "restart_grace = \"25 h\"\nlifetime", "24h or less"),
        ("lifetime", "link_probe = \"never\"\nlifetime", "write on, off or"),
        ("lifetime", "link_probe = 10\nlifetime", "no unit"),
        ("lifetime", "link_probe = \"2 s\"\nlifetime", "1ms to 1s"),
        ("lifetime", "accounting = \"wires\"\nlifetime", "`wire`"),
        ("listen = \"", "listen = \"x", "an IP address and a port"),
        ("token_file", "max_pending = 0\ntoken_file", "from 1 to"),
        ("\"A.E2\" = \"", "\"A.E2\" = \"udp://", "a host and a port"),
        ("\"A.E2\" = ", "\"A.E22\" = ", "did you mean `A.E2`?"),
        ("A = ", "Z = ", "no domain named `Z`"),
    ] {
        let line = original[..original.find(from).unwrap()].matches('\n').count() + 1;
        fs::write(&path, original.replacen(from, to, 1)).unwrap();
        let said = complaint(&site, "A.E1");
        assert!(said.contains(&format!("node.toml:{line}: ")) && said.contains(remedy), "{said}");
    }
    for (key, remedy) in [("\"A.E2\" = ", "under [peers]"), ("A = ", "under [authorities]")] {
        fs::write(&path, original.replacen(key, "# ", 1)).unwrap();
        assert!(complaint(&site, "A.E1").contains(remedy), "{key}");
    }
}

#[test]
fn the_data_planes_settings_reach_the_routers_that_have_one() {
    let site = Site::new();
    assert!(site.config("A.E1").linux_options().is_none() && !site.config("A.E1").probes_links());
    let core = Ipv4Addr::new(192, 0, 2, 1).into();
    let addresses = |node| {
        let mut own = site.addresses[&node].clone();
        own.tunnels.insert("A.C1".into(), core);
        own.interfaces.insert("S".into(), "eth1".into());
        own
    };
    let mut settings = site.settings.clone();
    settings.dataplane = true;
    for (accounting, probes) in [(Accounting::Ip, true), (Accounting::Wire, false)] {
        (settings.accounting, settings.probe_links) = (accounting, probes);
        let dir = tempfile::tempdir().unwrap();
        let layout = provision(&site.network, &settings, addresses, dir.path()).unwrap();
        let [router, broker] =
            ["A.E1", "A.broker"].map(|name| Config::load(layout.config(site.node(name))).unwrap());
        let options = router.linux_options().unwrap();
        assert_eq!((options.accounting, router.probes_links()), (accounting, probes));
        assert_eq!(options.carriers["A.C1"], Carrier::Tunnel(core));
        assert_eq!(options.carriers["S"], Carrier::Interface("eth1".into()));
        assert!(broker.linux_options().is_none() && !broker.probes_links());
    }
}

#[test]
fn a_mistake_in_the_interfaces_is_given_with_its_line() {
    let site = Site::new();
    let path = site.file("A.E1", "node.toml");
    let original = fs::read_to_string(&path).unwrap();
    for (last_lines, remedy) in [
        ("'A.C11' = 'eth1'", "did you mean `A.C1`?"),
        ("R = 'eth1'", "A.E1 has no link to `R`"),
        ("S = ''", "no interface's name"),
        ("S = 'eth1 up'", "no interface's name"),
        ("S = '192.0.2.1'", "is an address"),
        ("S = 'sixteen-letters-'", "no interface's name"),
        ("'A.C1' = 'eth1'\nS = 'eth1'", "eth1 leads to A.C1 already"),
    ] {
        let text = format!("{original}[dataplane.interfaces]\n{last_lines}");
        fs::write(&path, &text).unwrap();
        let (said, line) = (complaint(&site, "A.E1"), text.lines().count());
        assert!(said.contains(&format!("node.toml:{line}: ")) && said.contains(remedy), "{said}");
    }
    let both = "[dataplane]\ntunnels.S = '192.0.2.1'\ninterfaces.S = 'eth1'";
    fs::write(&path, original + both).unwrap();
    assert!(complaint(&site, "A.E1").contains("S has a tunnel too"));
}

#[test]
fn credentials_that_do_not_fit_are_refused_before_the_start() {
    let site = Site::new();
    let (neighbour, stranger) = (papers_of(&site, "A.E2"), papers_of(&Site::new(), "A.E1"));
    for (file, text, cause) in [
        ("node.crt", &*neighbour.0, "the certificate of A.E2, not of A.E1"),
        ("node.crt", &stranger.0, "not from the authority of domain A"),
        ("node.crt", &forge(&site, "A", "A.E1", "edge", true).0, "has expired"),
        ("node.crt", &neighbour.0[..200], "no whole certificate"),
        ("node.key", &neighbour.1, "not the key of the certificate"),
        ("node.key", "", "no private key"),
        ("token", "\n", "not a token"),
    ] {
        let original = fs::read(site.file("A.E1", file)).unwrap();
        fs::write(site.file("A.E1", file), text).unwrap();
        let said = complaint(&site, "A.E1");
        assert!(said.contains(file) && said.contains(cause), "{said}");
        fs::write(site.file("A.E1", file), original).unwrap();
    }
}

#[test]
fn files_that_went_through_windows_still_load() {
    let site = Site::new();
    for file in ["node.toml", "network.toml", "node.crt", "node.key", "token", "authorities/A.crt"]
    {
        let path = site.file("A.E1", file);
        let text = format!("\u{feff}{}", fs::read_to_string(&path).unwrap().replace('\n', "\r\n"));
        fs::write(path, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
            .unwrap();
    }
    assert_eq!(site.config("A.E1").name(), "A.E1");
}

#[test]
fn addresses_are_completed_without_clashes() {
    let names = ["A.broker", "A.E1", "A.E2", "A.C1", "B.broker", "B.E1", "B.E2"].map(String::from);
    let assign = |hosts: &[&str]| {
        let hosts: BTreeMap<_, _> =
            names.iter().cloned().zip(hosts.iter().map(|&h| h.into())).collect();
        let assigned = Addresses::assign(&names, &hosts, 7400, Ipv4Addr::LOCALHOST.into())?;
        let show = |a: &Addresses| format!("{} {} {}", a.quic, a.quic_listen, a.http_listen);
        Ok::<Vec<_>, String>(names.iter().map(|name| show(&assigned[name])).collect())
    };
    assert_eq!(assign(&[]).unwrap()[2], "127.0.0.1:7402 127.0.0.1:7402 127.0.0.1:7402");
    let mut hosts = ["a.example", "A.example:7400", "192.0.2.1", "b", "b", "c:9", "d"];
    let found = assign(&hosts).unwrap();
    assert_eq!(found[0], "a.example:7401 0.0.0.0:7401 127.0.0.1:7401");
    assert_eq!(found[2], "192.0.2.1:7400 0.0.0.0:7400 127.0.0.1:7400");
    assert_eq!(found[4], "b:7401 0.0.0.0:7401 127.0.0.1:7401");
    hosts[6] = "2001:db8::1";
    assert_eq!(assign(&hosts).unwrap()[6], "[2001:db8::1]:7400 [::]:7400 127.0.0.1:7400");
    assert!(assign(&hosts[..6]).unwrap_err().contains("B.E2 has no address"));
    for bad in ["c:9", "", "d:0", "d:70000", "0.0.0.0", "192.0.2", "http://d", "d e"] {
        hosts[6] = bad;
        assert!(assign(&hosts).unwrap_err().contains("B.E2"), "{bad}");
    }
}
