//! etcd started with `--config-file`, which leaves its JSON gateway off unless the file says so.

use std::process::{Command, Stdio};

use crate::FIRST;
use crate::site::{Daemon, Site, own_ip, until};

#[tokio::test]
#[ignore = "needs etcd"]
async fn a_gateway_that_is_off_is_named_with_its_setting() {
    let ip = own_ip();
    let site = Site::new(&format!("--brokers 2 --etcd {ip}:11000"));
    let start_etcd = |more: &str| {
        let clients = format!("client-urls: http://{ip}:11000\n");
        let peers = format!("listen-peer-urls: http://{ip}:11001\n");
        site.write("etcd.yml", &format!("listen-{clients}advertise-{clients}{peers}{more}"));
        let mut etcd = Command::new("etcd");
        etcd.args(["--config-file", "etcd.yml"]).current_dir(&site.dir).stderr(Stdio::null());
        Daemon(etcd.spawn().expect("etcd is installed"))
    };
    let (etcd, _broker) = (start_etcd(""), site.start(FIRST));
    let setting = "enable-grpc-gateway: true";
    until(async || site.read("A.broker.log").contains(setting)).await;

    drop(etcd);
    let _etcd = start_etcd(setting);
    until(async || site.read("A.broker.log").contains("now leads")).await;
}
