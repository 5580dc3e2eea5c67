//! Mistakes get a message with the place and the remedy, and exit status 2.

use std::fs;

use crate::common::{TestLab, text};

const GOOD: &str = r#"[[domain]]
name = "A"
edges = ["E1", "E2"]
[[link]]
ends = ["E1", "E2"]
capacity = "100 Mbps"
"#;

#[test]
fn a_bad_network_file_starts_nothing() {
    let lab = TestLab::new();
    let crowd: String = (3..=257).map(|n| format!(", \"E{n}\"")).collect();
    for (good, bad, line, remedy) in [
        (r#"ends = ["E1", "E2"]"#, r#"ends = ["E1", "E22"]"#, 5, "did you mean `E2`"),
        (r#""E2"]"#, r#""E2", "E1"]"#, 3, "name of its own"),
        (r#"capacity = "100 Mbps""#, "", 4, "--default-capacity"),
        ("100 Mbps", "0 Mbps", 6, "is zero; write"),
        ("100 Mbps", "-1 Mbps", 6, "is negative; write"),
        ("100 Mbps", "100", 6, "has no unit; write"),
        ("capacity", "capacty", 6, "did you mean `capacity`"),
        (r#""E2"]"#, &format!(r#""E2"{crowd}]"#), 3, "more than 256"),
    ] {
        fs::write(lab.path().join("net.toml"), GOOD.replacen(good, bad, 1)).unwrap();
        for command in ["up", "inspect", "paths"] {
            let answer = lab.exits(2, &format!("{command} net.toml"));
            let error = text(&answer["error"]);
            assert!(
                error.starts_with(&format!("net.toml:{line}: ")) && error.contains(remedy),
                "{error}"
            );
        }
    }
    assert!(!lab.path().join(".flowlane").exists());
}

#[test]
fn a_bad_argument_is_named_with_its_remedy() {
    let lab = TestLab::of_links(&["E1 C1 10Mbps", "C1 E2 10Mbps"], "");
    for (line, remedy) in [
        ("up mci -k 17", "from 1 to 16"),
        ("paths mci -k 0", "from 1 to 16"),
        ("up mci --period 0s", "100ms or more"),
        ("up mci --link-probe never", "write on, off or"),
        ("up mci --accounting ethernet", "write ip or wire"),
        ("host attach three-domains S", "--tunnel"),
        ("host attach three-domains R11 --tunnel 192.0.2.1", "did you mean `R1`"),
        ("host attach three-domains A.E1 --tunnel 192.0.2.1", "is an edge router"),
        ("host attach three-domains A.E1 --tunnel 192.0.2.1:7400", "with no port"),
        ("host attach three-domains A.E1 --interface eth1;ls", "no interface's name"),
        ("up mci --gather yes", "on or off"),
        ("up mci --gather on --lending never", "turn gathering off, or choose lending"),
        ("init mci --out x --gather on --lending never", "turn gathering off, or choose lending"),
        ("available --from E1 --to E22", "did you mean `E2`"),
        ("available --from C1 --to E2", "C1"),
        ("available --from E1", "--to"),
        ("up three-domain", "did you mean `three-domains`"),
        ("reserve --from E1 --to E2 --rate 5", "has no unit"),
        ("reserve --from E1 --to E2 --rate -5Mbps", "is negative"),
        ("reserve --from E1 --to E2 --rate 1Mbps --ttl 0s", "from 1ms"),
        ("reserve --from E1 --to E2 --rate 1Mbps --udp 1 --tcp 1", "cannot be used with"),
        ("reserve --from E1 --to E22 --rate 1Mbps", "did you mean `E2`"),
        ("reserve --from C1 --to E2 --rate 1Mbps", "C1"),
        ("join --source E1 --group 2001:db8::1 --at E2 --rate 1Mbps", "such as ff3e::8000:1"),
        ("usage r0-ffff", "flowlane list"),
        ("release r0-ffff", "flowlane list"),
        ("release ../status", "flowlane list"),
        ("resize r99-1 --rate 1Mbps", "flowlane list"),
        ("fault kill D.brokr", "did you mean `D.broker`"),
        ("fault link-down E1 E2", "no link between"),
        ("retire C1", "name an edge router"),
        ("retire D.broker", "name an edge router"),
        ("logs E11", "did you mean `E1`"),
        ("trace 0.1.16", "255.255.15"),
        ("trace 0.1.3", "flowlane paths"),
        ("trace 0.0.1", "flowlane paths"),
        ("trace 2.2.0", "flowlane paths"),
        ("load --arrivals 0 --duration 1s", "above 0"),
        ("load --arrivals NaN --duration 1s", "above 0"),
        ("load --arrivals 1 --duration 0s", "1ms or more"),
        ("load --arrivals 1e9 --duration 1s", "lower --arrivals"),
        ("load --arrivals 1 --duration 1s --from E1 --to E1", "check --from"),
        ("experiment multicast-join --out x --seeds 0", "from 1 to"),
    ] {
        let ran = lab.run(&format!("--json {line}"));
        assert!(
            text(&ran.json(2)["error"]).contains(remedy) && ran.stderr.contains(remedy),
            "{line}: {ran:#?}"
        );
    }
    lab.settles_at(&[]);
}

#[test]
fn usage_says_that_a_lab_of_processes_has_no_packets() {
    let lab = TestLab::of_links(&["E1 E2 10Mbps"], "");
    let id = lab.hold("reserve --from E1 --to E2 --rate 1Mbps");
    assert!(text(&lab.exits(2, &format!("usage {id}"))["error"]).ends_with("--runtime docker`"));
}

#[test]
fn every_command_has_an_example_in_its_help() {
    let lab = TestLab::new();
    let help = lab.text("--help");
    let lines = help
        .lines()
        .skip_while(|&line| line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands: Vec<&str> = lines.filter_map(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"demo"), "{help}");
    for command in commands.into_iter().filter(|&command| command != "help") {
        assert!(
            lab.text(&format!("{command} --help")).contains(&format!("  flowlane {command}")),
            "{command}"
        );
    }
}
