//! A lab in containers that sleeps and wakes.

use crate::common::{TestLab, eventually, link, text, way};
use crate::tools::{alone, compose, docker, is_marked, project, reaches, remains, succeed};

const TRIANGLE: &str = "
domain = [{ name = 'D', edges = ['E1', 'E2'], cores = ['C'] }]
link = [
  { ends = ['E1', 'E2'], capacity = '10 Mbps' },
  { ends = ['E1', 'C'], capacity = '10 Mbps' },
  { ends = ['C', 'E2'], capacity = '10 Mbps' },
]
host = [{ name = 'S', at = 'E1' }, { name = 'R', at = 'E2' }]";

fn is_as_before(lab: &TestLab, id: &str) {
    reaches(lab, "S", "R");
    let held = lab.listed(id, |held| held["state"] == "active");
    assert_eq!(way(&held["segments"]), "E1>C>E2");
    lab.text("exec S -- test -e /root/kept");
    eventually("E1", || lab.node("E1"), |node| node["up"] == true && node["not_ready"].is_null());
    is_marked(lab, "R", 6000, "C E2", (&held, "D"));
}

#[test]
#[ignore = "needs Docker"]
fn stop_and_start_lose_nothing_and_neither_does_compose() {
    let _alone = alone();
    let lab = TestLab::of_file(TRIANGLE, "--runtime docker");
    let (project, run) = (project(&lab), lab.path().join(".flowlane/run"));
    lab.json("fault link-down E1 E2");
    let id = lab.hold_soon("reserve --from S --to R --rate 1Mbps --udp 6000 --ttl 1h");
    lab.text("exec S -- touch /root/kept");
    lab.json("fault pause C");
    assert_eq!(lab.json("stop")["stopped"], 6);
    assert!(text(&lab.exits(1, "status")["error"]).contains("is stopped"));

    // Another image for the nodes, as in an upgrade.
    let Image(image) = &Image(format!("{project}:next"));
    let copy = docker(&format!("commit {project}-d-broker {image}"));
    let woken = lab.run(&format!("--json start --image {image}"));
    let used = docker(&format!("inspect --format {{{{.Image}}}} {project}-e1"));
    assert_eq!((&link(&woken.json(0), "E1>E2")["up"], used), (&false.into(), copy));
    is_as_before(&lab, &id);
    assert_ne!(lab.run("exec E1 -- ping -c 1 -W 1 -t 1 E2").code, Some(0));
    assert_eq!(lab.text("logs E1").matches("started the edge").count(), 2);

    succeed(&mut compose(&run, "stop"));
    assert!(text(&lab.exits(1, "up net.toml --runtime docker")["error"]).contains("is stopped"));
    succeed(&mut compose(&run, "start"));
    is_as_before(&lab, &id);

    lab.json("stop");
    lab.json("down");
    assert_eq!(remains(&project), [""; 0]);
}

/// An image of the test's own.
struct Image(String);

impl Drop for Image {
    fn drop(&mut self) {
        drop(std::process::Command::new("docker").args(["rmi", "--force", &self.0]).output());
    }
}
