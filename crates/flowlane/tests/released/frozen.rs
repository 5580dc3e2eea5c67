//! A copy of what a release wrote, with new keys and addresses, and a clock set back to its time.
#![allow(dead_code, reason = "each test binary uses a part of this")]

use std::fs;
use std::net::{Ipv4Addr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use reqwest::Method;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::common::{TestLab, eventually, items, number, text};
use crate::site::{Daemon, own_ip};

pub(crate) const RELEASES: [&str; 1] = ["0.1.0"];
const ROUTES: [&str; 3] = ["/v1/status", "/v1/tables", "/v1/reservations"];
/// How long the lab seems to have been stopped.
const PAUSE: Duration = Duration::from_secs(60);

pub(crate) fn fixture(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(path)
}

pub(crate) fn read_json(path: impl AsRef<Path>) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// A working folder with the release's input files in it.
pub(crate) fn with_files(release: &str) -> TestLab {
    let lab = TestLab::new();
    for file in fs::read_dir(fixture(release).join("files")).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), lab.path().join(file.file_name())).unwrap();
    }
    lab
}

/// Has every later command, and the nodes that it starts, take `time` for the present.
pub(crate) fn set_clock(lab: &mut TestLab, time: SystemTime) {
    let mut cc = Command::new("cc");
    cc.args(["-shared", "-fPIC", "-o", "clock.so"]).arg(fixture("clock.c"));
    assert!(cc.current_dir(lab.path()).status().unwrap().success());
    let seconds = |time: SystemTime| time.duration_since(UNIX_EPOCH).unwrap().as_secs() as i64;
    let shift = seconds(time) - seconds(SystemTime::now());
    lab.env = vec![
        // The folder's name has a space, which LD_PRELOAD cannot hold.
        ("LD_LIBRARY_PATH", lab.path().into()),
        ("LD_PRELOAD", "clock.so".into()),
        ("CLOCK_SHIFT_S", shift.to_string().into()),
    ];
}

/// The body of a successful answer.
pub(crate) fn send(request: impl FnOnce(reqwest::Client) -> reqwest::RequestBuilder) -> Value {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        let client = reqwest::Client::builder().no_proxy().timeout(Duration::from_secs(60));
        let answer = request(client.build().unwrap()).send().await.unwrap();
        let (status, body) = (answer.status(), answer.text().await.unwrap());
        assert!(status.is_success(), "{status}: {body}");
        serde_json::from_str(&body).unwrap_or_default()
    })
}

/// Calls a node of a lab. The body of a POST goes with the key that the script used.
pub(crate) fn call(lab: &TestLab, node: &str, method: Method, route: &str, body: &Value) -> Value {
    let folder = lab.path().join(".flowlane");
    let url = format!("{}{route}", text(&read_json(folder.join("lab.json"))["http"][node]));
    let token = fs::read_to_string(folder.join("run/token")).unwrap();
    send(|client| {
        let request = client.request(method.clone(), url).bearer_auth(token.trim());
        match method {
            Method::GET => request,
            Method::POST => request.header("Idempotency-Key", "call-1").json(body),
            _ => request.json(body),
        }
    })
}

pub(crate) fn get(lab: &TestLab, node: &str, route: &str) -> Value {
    call(lab, node, Method::GET, route, &Value::Null)
}

/// Where `now` no longer says what `then` did. It may have more fields.
pub(crate) fn changes(at: &str, then: &Value, now: &Value) -> Vec<String> {
    let is_kept = match (then, now) {
        (Value::Object(fields), Value::Object(_)) => {
            let within =
                |(key, then): (&String, _)| changes(&format!("{at}.{key}"), then, &now[key]);
            return fields.iter().flat_map(within).collect();
        }
        (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
            let within = |index| changes(&format!("{at}[{index}]"), &then[index], &now[index]);
            return (0..then.len()).flat_map(within).collect();
        }
        // A broker starts a round when it starts.
        _ if at.ends_with(".broker.epoch") => now.as_u64() >= then.as_u64(),
        // Each was made to last a day, and that must neither start again nor be cut short.
        _ if at.ends_with(".expires_in_s") => {
            let passed = 86_400.0 - now.as_f64().unwrap_or_default();
            (PAUSE.as_secs_f64() / 2.0..3_600.0).contains(&passed)
        }
        _ => then == now || then.as_f64().is_some_and(|then| now.as_f64() == Some(then)),
    };
    Vec::from_iter((!is_kept).then(|| format!("{at} was {then}, and is {now}")))
}

/// A stopped lab.
pub(crate) struct Frozen {
    pub(crate) lab: TestLab,
    /// In place of 127.0.0.1, so that the ports in its files are free.
    pub(crate) ip: Ipv4Addr,
    /// By node and route, what the release answered before it stopped.
    shown: Value,
}

impl Frozen {
    pub(crate) fn thaw(release: &str, archive: &str, shown: &str) -> Self {
        let (mut lab, ip) = (with_files(release), own_ip());
        let folder = lab.path().join(".flowlane");
        fs::create_dir_all(folder.join("logs")).unwrap();
        let mut tar = Command::new("tar");
        tar.arg("-xzf").arg(fixture(release).join(archive)).current_dir(&folder);
        assert!(tar.status().unwrap().success());
        let stopped = folder.join("lab.json").metadata().unwrap().modified().unwrap();
        set_clock(&mut lab, stopped + PAUSE);

        lab.json("init network.toml --out keys");
        let keys = lab.path().join("keys");
        let readdress = |file: PathBuf| {
            let moved = fs::read_to_string(&file).unwrap().replace("127.0.0.1", &ip.to_string());
            fs::write(file, moved).unwrap();
        };
        readdress(folder.join("lab.json"));
        fs::copy(keys.join("token"), folder.join("run/token")).unwrap();
        for node in fs::read_dir(folder.join("run/nodes")).unwrap().map(Result::unwrap) {
            readdress(node.path().join("node.toml"));
            let name = node.file_name().to_str().unwrap().replace(".broker2", ".broker");
            copy_keys(&keys.join("nodes").join(name), &node.path());
        }
        Self { lab, ip, shown: read_json(fixture(release).join(shown)) }
    }

    /// Its brokers, or else its routers.
    fn nodes(&self, brokers: bool) -> Vec<&str> {
        let names = self.shown.as_object().unwrap().keys().map(String::as_str);
        names.filter(|name| name.contains(".broker") == brokers).collect()
    }

    /// Not by `fault start`, which waits for absent peers and tells a router its dead links anew.
    fn start(&self, node: &str) -> Daemon {
        let folder = self.lab.path().join(".flowlane").canonicalize().unwrap();
        let row = self.lab.node(node);
        let log = fs::File::create(folder.join(format!("logs/{node}.log"))).unwrap();
        let mut command = self.lab.command(&format!("{} --config", text(&row["role"])));
        command.arg(folder.join(format!("run/nodes/{node}/node.toml")));
        let mut daemon = Daemon(command.stdout(Stdio::null()).stderr(log).spawn().unwrap());
        let listens = || {
            assert_eq!(daemon.0.try_wait().unwrap(), None, "{node} did not start");
            TcpStream::connect(text(&row["http"]).trim_start_matches("http://")).is_ok()
        };
        eventually(node, listens, |&listens| listens);
        daemon
    }

    fn shows_as_before(&self, node: &str, routes: &[&str]) {
        let look = || {
            let known = routes.iter().filter(|&&route| !self.shown[node][route].is_null());
            let compare =
                |&route| changes(route, &self.shown[node][route], &get(&self.lab, node, route));
            known.flat_map(compare).collect::<Vec<_>>()
        };
        eventually(&format!("{node} to show what it did"), look, Vec::is_empty);
    }

    /// With no peer running, so that all it shows comes from its own store.
    pub(crate) fn each_node_alone_is_as_before(&self) {
        for node in [self.nodes(true), self.nodes(false)].concat() {
            let mut daemon = self.start(node);
            self.shows_as_before(node, &ROUTES);
            // In good order, so that a broker gives up its lease.
            daemon.signal(Signal::TERM);
            assert!(daemon.0.wait().unwrap().success());
        }
    }

    /// The routers meet, the brokers settle the loans, and every reservation can be released.
    pub(crate) fn goes_on_and_drains(&self) {
        let (lab, routers) = (&self.lab, self.nodes(false));
        let _daemons = Vec::from_iter(routers.iter().map(|node| self.start(node)));
        for node in &routers {
            let look = || get(lab, node, "/v1/status");
            eventually(node, look, |now| items(&now["missing"]).len() == 1 && now["ready"] == true);
        }
        routers.iter().for_each(|node| self.shows_as_before(node, &ROUTES));
        self.a_retry_finds_its_reservation();

        let reserved = lab.reserved();
        for broker in self.nodes(true) {
            lab.json(&format!("fault start {broker}"));
            eventually(broker, || self.is_settled(broker), |&settled| settled);
        }
        assert_eq!(lab.reserved(), reserved);
        routers.iter().for_each(|node| self.shows_as_before(node, &["/v1/reservations"]));

        // The stored flow has 4 of the contract's 6 Mbit/s.
        let radio = "reserve --from S --to R2 --contract radio --rate";
        assert_eq!(lab.exits(3, &format!("{radio} 2001kbps"))["cause"], "contract");
        lab.hold_soon(&format!("{radio} 2Mbps"));

        lab.json("release --all");
        lab.settles_at(&[]);
        for empty in ["list", "tree"] {
            eventually(empty, || lab.json(empty), |left| items(left).is_empty());
        }
    }

    fn a_retry_finds_its_reservation(&self) {
        let request = json!({"from": "A.E3", "to": "R1", "rate_bps": 800_000, "ttl_s": 86_400});
        let again = call(&self.lab, "A.E2", Method::POST, "/v1/reservations", &request);
        let held = items(&self.shown["A.E2"]["/v1/reservations"]["reservations"]);
        assert!(held.iter().any(|flow| flow["id"] == again["id"]), "{again} is a new one");
    }

    /// Whether a new round has left each edge router with just what the ledger says.
    fn is_settled(&self, broker: &str) -> bool {
        let status = get(&self.lab, broker, "/v1/status");
        let agrees = |row: &Value| {
            let name = text(&row["edge"]);
            let edge = &get(&self.lab, name, "/v1/status")["edge"];
            let shares = items(&edge["links"]).iter().map(|link| link["share_bps"].clone());
            number(&edge["epoch"]) > number(&self.shown[name]["/v1/status"]["edge"]["epoch"])
                && row["share_bps"] == Value::from_iter(shares)
        };
        status["broker"]["ledger"].as_array().is_some_and(|ledger| ledger.iter().all(agrees))
    }
}

/// From a node's folder that `init` has just written.
pub(crate) fn copy_keys(from: &Path, to: &Path) {
    fs::create_dir(to.join("authorities")).unwrap();
    let trusted = fs::read_dir(from.join("authorities")).unwrap();
    let trusted = trusted.map(|file| Path::new("authorities").join(file.unwrap().file_name()));
    for file in trusted.chain(["node.crt", "node.key", "token"].map(PathBuf::from)) {
        fs::copy(from.join(&file), to.join(&file)).unwrap();
    }
}
