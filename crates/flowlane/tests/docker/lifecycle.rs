//! Starting and ending labs, the hard ways too.

use std::fs;
use std::path::Path;

use crate::common::{Ran, TestLab, eventually, items, number, text};
use crate::tools::{Family, alone, compose, docker, is_marked, project, reaches, remains, succeed};

/// Names that a shell, YAML, Compose or a resolver would each read as something else.
const ODD: &str = r#"
[[domain]]
name = "no"
edges = ["New York", "${HOME} \"é\": #"]
[[link]]
ends = ["New York", "${HOME} \"é\": #"]
capacity = "10 Mbps"
[[host]]
name = "on"
at = "New York"
"#;

/// A Docker network of the test's own.
struct Obstacle(String);

impl Drop for Obstacle {
    fn drop(&mut self) {
        docker(&format!("network rm {}", self.0));
    }
}

fn subnet_of(network: &str) -> String {
    docker(&format!(
        "network inspect --format {{{{range(.IPAM.Config)}}}}{{{{.Subnet}}}}{{{{end}}}} {network}"
    ))
}

#[test]
fn a_missing_docker_is_named_first_and_nothing_is_made() {
    let lab = TestLab::new();
    let ran = Ran::from(
        lab.command("up three-domains --runtime docker").env("PATH", "").output().unwrap(),
    );
    assert!(ran.code == Some(1) && ran.stderr.contains("install Docker Engine"), "{ran:#?}");
    assert!(!lab.path().join(".flowlane").exists());
}

#[test]
#[ignore = "needs Docker"]
fn a_stopped_docker_or_an_unknown_image_is_named_first() {
    let lab = TestLab::new();
    let mut up = lab.command("up three-domains --runtime docker");
    up.env("DOCKER_HOST", format!("unix:///tmp/flowlane-test-{}.sock", std::process::id()));
    let ran = Ran::from(up.output().unwrap());
    assert!(ran.code == Some(1) && ran.stderr.contains("Docker is not running"), "{ran:#?}");
    lab.exits(2, "up three-domains --runtime docker --image flowlane-test-no-such-image");
    assert!(!lab.path().join(".flowlane").exists());
}

#[test]
#[ignore = "needs Docker"]
fn an_interrupted_or_killed_up_leaves_nothing_that_down_misses() {
    let _alone = alone();
    for is_killed in [false, true] {
        let lab = TestLab::new();
        let up = lab.spawn("up three-domains --runtime docker");
        let project = project(&lab);
        eventually("the first containers", || remains(&project), |made| made.len() > 1);
        if is_killed {
            drop(up);
            lab.json("down");
        } else {
            let ran = up.interrupt();
            assert!(ran.code == Some(1) && ran.stderr.contains("interrupted"), "{ran:#?}");
        }
        assert_eq!(remains(&project), [""; 0]);
    }
}

#[test]
#[ignore = "needs Docker"]
fn a_lab_with_odd_names_avoids_a_taken_subnet_and_obeys_compose() {
    let _alone = alone();
    let lab = TestLab::of_file(ODD, "--runtime docker");
    let project = project(&lab);
    let first = subnet_of(&project);
    // `down` goes by label, so it needs no folder.
    fs::remove_dir_all(lab.path().join(".flowlane")).unwrap();
    assert_eq!(lab.json("down")["stopped"], 4);
    assert_eq!(remains(&project), [""; 0]);

    let obstacle = Obstacle(format!("obstacle-to-{project}"));
    docker(&format!("network create --subnet {first} {}", obstacle.0));
    lab.json("up net.toml --runtime docker");
    assert_ne!(subnet_of(&project), first);
    let run = lab.path().join(".flowlane/run");
    succeed(&mut compose(&run, "down"));
    assert_eq!(remains(&project), [""; 0]);
    succeed(&mut compose(&run, "up -d"));
    let status = eventually(
        "every node",
        || lab.status(),
        |s| items(&s["nodes"]).iter().all(|n| n["up"] == true),
    );
    reaches(&lab, "on", text(&status["nodes"][2]["address"]));

    let powers = "{{.HostConfig.Privileged}}{{.HostConfig.PortBindings}}";
    let powers = docker(&format!("inspect --format {powers} {project}-new-york"));
    assert!(powers.starts_with("false") && powers.contains("127.0.0.1"), "{powers}");
    exec_and_capture_behave_as_commands(&lab);
}

fn exec_and_capture_behave_as_commands(lab: &TestLab) {
    let ran = Ran::from(
        lab.command("exec on -- sh -c").arg("echo \"$0\"; exit 7").arg("a $b").output().unwrap(),
    );
    assert_eq!((ran.code, &*ran.stdout), (Some(7), "a $b\n"));
    assert_eq!(lab.run("exec on -- no-such-program").code, Some(127));
    assert_eq!(lab.run("exec nobody -- true").code, Some(2));

    let listens = || lab.text("exec on -- ss -Htl sport = :5201");
    let server = lab.spawn("exec on -- iperf3 --server");
    eventually("the server", listens, |sockets| !sockets.is_empty());
    server.interrupt();
    assert_eq!(listens(), "");

    let capture =
        |flags: &str| Ran::from(lab.command(flags).args(["on", "New York"]).output().unwrap());
    assert_eq!(capture("capture --filter nonsense").code, Some(2));
    assert!(!lab.path().join("capture.pcap").exists());
    assert_eq!(
        number(&capture("--json capture --duration 200ms --filter tcp").json(0)["packets"]),
        0
    );
    assert!(capture("capture --duration 200ms").stderr.contains("capture.pcap exists"));
    lab.exits(2, "capture on no.broker");
}

/// With FLOWLANE_IMAGE set, as `docker/test.sh` has it, this runs what the Dockerfile built.
#[test]
#[ignore = "needs Docker"]
fn the_ready_lab_comes_up_with_compose_alone() {
    let _alone = alone();
    let lab = TestLab::new();
    let image = std::env::var("FLOWLANE_IMAGE");
    let image =
        image.unwrap_or_else(|_| text(&lab.json("image --tag flowlane:test")["image"]).into());
    let committed = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docker/docker-compose.yml");
    fs::copy(committed, lab.path().join("docker-compose.yml")).unwrap();
    succeed(compose(lab.path(), "up -d").env("FLOWLANE_IMAGE", image));

    let id = lab.hold_soon("reserve --from S --to R2 --rate 2Mbps");
    is_marked(&lab, "R2", 6000, "C.C1 C.E2", (&lab.listed(&id, |_| true), "C"));
    lab.json("down");
    assert_eq!(remains("flowlane-three-domains"), [""; 0]);
}

#[test]
#[ignore = "needs Docker"]
fn mci_comes_up_and_carries_labelled_packets() {
    let _alone = alone();
    let lab = TestLab::up(&["mci", "--runtime", "docker", "--timeout", "10min"]);
    let status = lab.status();
    let nodes = items(&status["nodes"]);
    assert!(nodes.len() == 20 && nodes.iter().all(|node| node["up"] == true), "{status}");
    // Every node has met all the others, and has had to learn only this machine's address.
    let entries =
        lab.command("exec").args([text(&nodes[1]["name"]), "ip", "-4", "neighbour"]).output();
    let entries = Ran::from(entries.unwrap()).stdout;
    let on_management = entries.lines().filter(|entry| entry.contains("dev eth0"));
    let (fixed, learnt): (Vec<_>, Vec<_>) = on_management.partition(|e| e.contains("PERMANENT"));
    assert!(fixed.len() == 19 && learnt.len() <= 1, "{entries}");
    let (from, to) = (text(&nodes[1]["name"]), text(&nodes[19]["name"]));
    let reserve =
        lab.command("--json reserve --rate 1Mbps").args(["--from", from, "--to", to]).output();
    let reservation = Ran::from(reserve.unwrap()).json(0);
    let segment = &reservation["segments"][0];
    let watch = [
        "--",
        "timeout",
        "50",
        "tcpdump",
        "-nv",
        "-c1",
        "-Qin",
        "-iany",
        "icmp6 and ip6[40] = 128 and dst net fdf1::/16",
    ];
    let mut watcher = crate::common::Running::from(lab.command("exec").arg(to).args(watch));
    let ping = || {
        lab.command("exec").args([from, "ping", "-c1", "-W1", text(&nodes[19]["address"])]).output()
    };
    eventually(
        "a ping to be seen",
        || ping().unwrap().status.success() && watcher.is_over(),
        |&seen| seen,
    );
    let seen = [watcher.finish().stdout];
    let marked = Family::V6.count_marked(&seen, &reservation, text(&segment["domain"]));
    assert_eq!(marked, 1, "{seen:?}");
}
