//! `init`, and daemons as real processes: signals, logs and a disk that fills.

mod backups;
mod disks;
mod site;

use std::io;

use rustix::process::{Pid, Signal};
use serde_json::Value;

use self::site::{Site, until};

#[test]
fn mistakes_end_with_status_2_and_change_nothing() {
    let site = Site::new("");
    site.write("bad.toml", "\"E1\" = \"a\"\nA.broker = \"b\"\n");
    let before = site.read("nodes/E1/node.key");
    let placed = "init net.toml --out new --dataplane --address A.broker=b --address E1=192.0.2.1 \
                  --address";
    for (line, remedy) in [
        ("init net.toml --out .", "--renew"),
        ("init net.toml --out new --renew", "there is no key"),
        ("init net.toml --out . --renew -k 2", "cannot be used with"),
        ("init net.toml --out new --address E1=a", "A.broker has no address"),
        ("init net.toml --out new --address E3=a", "no node named `E3`"),
        ("init net.toml --out new --addresses bad.toml", "bad.toml:2: "),
        ("init net.toml --out new --dataplane", "add --address E1=IP"),
        (&format!("{placed} E2=e2.example"), "add --address E2=IP"),
        (&format!("{placed} E2=192.0.2.1"), "must join two machines"),
        (&format!("{placed} E2=2001:db8::2"), "one IPv4 end and one IPv6 end"),
        (&format!("{placed} E2=192.0.2.2 --interface eth1"), "write ROUTER,NEIGHBOUR="),
        (&format!("{placed} E2=192.0.2.2 --interface E1,E22=eth1"), "did you mean `E2`"),
        (&format!("{placed} E2=192.0.2.2 --interface E1,E2=eth1"), "add --interface E2,E1="),
        ("init net.toml --out new --interface E1,E2=eth1", "--dataplane"),
        ("init net.toml --out new --brokers 2", "--etcd"),
        ("init net.toml --out new --etcd a:1", "add --brokers 2"),
        ("init net.toml --out new --brokers 2 --etcd https://a:1", "no address for etcd"),
        ("broker --config nodes/E1/node.toml", "start it with `flowlane edge`"),
        ("edge --config nodes/E1", "name a file in it"),
    ] {
        let done = site.run(line);
        let said = String::from_utf8_lossy(&done.stderr);
        assert!(done.status.code() == Some(2) && said.contains(remedy), "{line}: {said}");
    }
    assert_eq!(site.read("nodes/E1/node.key"), before);
    assert!(!site.dir.path().join("new").exists());
    assert!(site.run("init net.toml --out . --renew").status.success());
    assert_ne!(site.read("nodes/E1/node.key"), before);
    assert!(site.run("edge --config nodes/E1/node.toml --check").status.success());
}

#[tokio::test]
async fn reservations_survive_every_signal() {
    let site = Site::new("");
    let [_broker, _ingress, mut leaf] = site.start_all().await;
    let mut ids = Vec::new();
    for signal in [Signal::KILL, Signal::TERM, Signal::INT] {
        ids.push(site.reserve().await.unwrap().id);
        leaf.signal(signal);
        assert_eq!(leaf.0.wait().unwrap().success(), signal != Signal::KILL);
        leaf = site.start("E2");
        site.settled("E2").await;
        let kept = site.client("E2").reservations().await.unwrap();
        assert_eq!(kept.into_iter().map(|held| held.id).collect::<Vec<_>>(), ids);
    }
    leaf.signal(Signal::STOP);
    until(async || site.client("E1").status().await.unwrap().missing == ["E2"]).await;
    leaf.signal(Signal::CONT);
    site.settled("E1").await;
    site.ingress_holds(3).await;
}

#[tokio::test]
async fn one_id_follows_a_request_through_the_json_logs() {
    let site = Site::new("");
    let _daemons = site.start_all().await;
    let id = site.reserve().await.unwrap().id;
    for file in ["E1.log", "E2.log"] {
        let log = site.read(file);
        // The last line may be in the middle of being written.
        let mut lines = log.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        let is_about_it = |line| serde_json::from_str::<Value>(line).unwrap()["request"] == id;
        assert!(lines.any(is_about_it), "{file}: {log}");
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_full_disk_refuses_requests_and_loses_nothing() -> io::Result<()> {
    use rustix::process::{Resource, Rlimit, getrlimit, prlimit};
    let site = Site::new("");
    let [_broker, _ingress, mut leaf] = site.start_all().await;
    let first = site.reserve().await.unwrap();
    let (pid, usual) = (Some(Pid::from_child(&leaf.0)), getrlimit(Resource::Fsize));
    prlimit(pid, Resource::Fsize, Rlimit { current: Some(0), ..usual })?;
    // The first meets the failure, and the second a node that knows of it.
    for _ in 0..2 {
        let error = site.reserve().await.unwrap_err();
        assert_eq!(error.refusal().unwrap().cause, "storage", "{error}");
    }
    assert!(site.client("E2").metrics().await.unwrap().contains("flowlane_store_failing 1"));

    prlimit(pid, Resource::Fsize, usual)?;
    until(async || site.reserve().await.is_ok()).await;
    site.ingress_holds(2).await;
    leaf.0.kill().and_then(|()| leaf.0.wait())?;
    let _leaf = site.start("E2");
    site.settled("E2").await;
    let kept = site.client("E2").reservations().await.unwrap();
    assert_eq!((kept.len(), &kept[0].id), (2, &first.id));
    Ok(())
}
