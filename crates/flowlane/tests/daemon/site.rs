//! A small network from `flowlane init`, whose nodes a test runs as processes.

use std::fs;
use std::net::Ipv4Addr;
use std::process::{Child, Command, Output, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use flowlane_model::Bandwidth;
use flowlane_node::api::{Reservation, Reserve};
use flowlane_node::{Client, ClientError};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

const NETWORK: &str = r#"
domain = [{ name = "A", edges = ["E1", "E2"] }]
link = [{ ends = ["E1", "E2"], capacity = "1 Gbps" }]
"#;
const NODES: [&str; 3] = ["A.broker", "E1", "E2"];

pub(crate) struct Site {
    pub(crate) dir: TempDir,
    written: Value,
}

/// Killed when it is dropped.
pub(crate) struct Daemon(pub(crate) Child);

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

impl Daemon {
    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }
}

/// A loopback address that no other test has, so that none can take its ports.
pub(crate) fn own_ip() -> Ipv4Addr {
    static TAKEN: AtomicU32 = AtomicU32::new(1);
    let own = (std::process::id() % 0xfe00 + 0x100) << 8 | TAKEN.fetch_add(1, Ordering::Relaxed);
    Ipv4Addr::from(127 << 24 | own)
}

impl Site {
    /// `flags` are more for `init`.
    pub(crate) fn new(flags: &str) -> Self {
        let mut site = Self { dir: TempDir::new().unwrap(), written: Value::Null };
        let (ip, standby) = (own_ip(), flags.contains("--brokers 2").then_some("A.broker2"));
        let hosts = NODES.into_iter().chain(standby).map(|name| format!("{name:?} = \"{ip}\"\n"));
        site.write("hosts.toml", &hosts.collect::<String>());
        site.write("net.toml", NETWORK);
        let init = "init net.toml --out . --addresses hosts.toml --first-port 11000 --json";
        let done = site.run(&format!("{init} {flags}"));
        assert!(done.status.success(), "{done:?}");
        site.written = serde_json::from_slice(&done.stdout).unwrap();
        site
    }

    pub(crate) fn write(&self, file: &str, text: &str) {
        fs::write(self.dir.path().join(file), text).unwrap();
    }

    pub(crate) fn read(&self, file: &str) -> String {
        fs::read_to_string(self.dir.path().join(file)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_flowlane"));
        command.args(line.split_whitespace()).current_dir(&self.dir);
        command
    }

    pub(crate) fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    pub(crate) fn field(&self, name: &str, field: &str) -> &str {
        let nodes = self.written["nodes"].as_array().unwrap();
        nodes.iter().find(|node| node["name"] == name).unwrap()[field].as_str().unwrap()
    }

    pub(crate) fn start(&self, name: &str) -> Daemon {
        self.start_with(name, &[])
    }

    /// With more variables in its environment.
    pub(crate) fn start_with(&self, name: &str, env: &[(&str, &str)]) -> Daemon {
        let (role, config) = (self.field(name, "role"), self.field(name, "config"));
        let line = format!("{role} --config {config} --log-format json --log-level debug");
        let log = fs::File::create(self.dir.path().join(format!("{name}.log"))).unwrap();
        let mut command = self.command(&line);
        Daemon(command.envs(env.iter().copied()).stdout(Stdio::null()).stderr(log).spawn().unwrap())
    }

    pub(crate) async fn start_all(&self) -> [Daemon; 3] {
        let daemons = NODES.map(|name| self.start(name));
        for name in NODES {
            self.settled(name).await;
        }
        daemons
    }

    pub(crate) fn client(&self, name: &str) -> Client {
        Client::new(self.field(name, "http"), &self.read("token"))
    }

    pub(crate) async fn settled(&self, name: &str) {
        let client = self.client(name);
        until(async || client.status().await.is_ok_and(|s| s.ready && s.missing.is_empty())).await;
    }

    pub(crate) async fn reserve(&self) -> Result<Reservation, ClientError> {
        self.client("E2").reserve(&Reserve::new("E1", "E2", Bandwidth::from_mbps(1))).await
    }

    pub(crate) async fn ingress_holds(&self, flows: u64) {
        let client = self.client("E1");
        until(async || client.status().await.unwrap().edge.unwrap().sessions == flows).await;
    }
}

pub(crate) async fn until(holds: impl AsyncFn() -> bool) {
    let started = Instant::now();
    while !holds().await {
        assert!(started.elapsed() < Duration::from_secs(60), "the condition never held");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
