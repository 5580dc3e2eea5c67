//! A ledger that an earlier release left in etcd.

use std::net::TcpStream;
use std::process::{Command, Stdio};

use crate::common::{eventually, items, text};
use crate::frozen::{Frozen, RELEASES, fixture, read_json, send};
use crate::site::Daemon;

#[test]
#[ignore = "needs etcd"]
fn a_lab_comes_back_with_its_ledger_in_etcd() {
    for release in RELEASES {
        let frozen = Frozen::thaw(release, "standby.tar.gz", "standby-shown.json");
        let state = read_json(frozen.lab.path().join(".flowlane/lab.json"));
        let (clients, peers) = (text(&state["etcd"][0]), format!("http://{}:11001", frozen.ip));
        let mut etcd = Command::new("etcd");
        etcd.args(["--listen-client-urls", clients, "--advertise-client-urls", clients]);
        etcd.args(["--listen-peer-urls", &peers]).current_dir(frozen.lab.path());
        let _etcd = Daemon(etcd.stderr(Stdio::null()).spawn().expect("etcd is installed"));
        eventually("etcd", || TcpStream::connect(&clients["http://".len()..]).is_ok(), |&up| up);
        for pair in items(&read_json(fixture(release).join("etcd.json"))["pairs"]) {
            send(|client| client.post(format!("{clients}/v3/kv/put")).json(pair));
        }
        frozen.each_node_alone_is_as_before();
        frozen.goes_on_and_drains();
    }
}
