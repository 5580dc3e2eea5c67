//! Docker, iperf3 and tcpdump, as the tests use them.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use flowlane_model::FlowLabel;
use rustix::process::Signal;
use serde_json::Value;

use crate::common::{Ran, Running, TestLab, eventually, items, number, signal, text};

pub(crate) const GROUP: &str = "ff3e::1234";

/// One test's flood must not take the processor from another's measurement.
pub(crate) fn alone() -> MutexGuard<'static, ()> {
    static ALONE: Mutex<()> = Mutex::new(());
    ALONE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// With a tenth of each capacity. Every hop of a packet is paid for by its sender's processor, and
/// a busy machine could not flood the real ones.
pub(crate) fn three_domains() -> TestLab {
    let file = include_str!("../../../formats/networks/three-domains.toml");
    TestLab::of_file(&file.replace("0 Mbps", " Mbps"), "--runtime docker --timeout 10min")
}

#[track_caller]
pub(crate) fn succeed(command: &mut Command) -> String {
    let ran = Ran::from(command.output().unwrap());
    assert_eq!(ran.code, Some(0), "{command:?}: {ran:#?}");
    ran.stdout
}

#[track_caller]
pub(crate) fn docker(line: &str) -> String {
    succeed(Command::new("docker").args(line.split_whitespace()))
}

/// Whichever Compose this machine has, run in `dir` with no flags of ours.
pub(crate) fn compose(dir: &Path, line: &str) -> Command {
    let has_plugin = Command::new("docker").args(["compose", "version"]).output().unwrap();
    let mut command =
        Command::new(if has_plugin.status.success() { "docker" } else { "docker-compose" });
    command.args(has_plugin.status.success().then_some("compose"));
    command.args(line.split_whitespace()).current_dir(dir).env("COMPOSE_HTTP_TIMEOUT", "600");
    command
}

/// The lab's Compose project, once `up` has written it down.
pub(crate) fn project(lab: &TestLab) -> String {
    let read =
        || std::fs::read_to_string(lab.path().join(".flowlane/run/.env")).unwrap_or_default();
    let line = eventually("the project's name", read, |line| line.ends_with('\n'));
    line.trim().split_once('=').unwrap().1.into()
}

/// The containers, networks and volumes whose names, not labels, say that they are a project's.
pub(crate) fn remains(project: &str) -> Vec<String> {
    let lists =
        ["ps --all --format {{.Names}}", "network ls --format {{.Name}}", "volume ls --quiet"];
    let all = lists.map(docker).concat();
    all.lines().filter(|name| name.starts_with(project)).map(String::from).collect()
}

/// Waits until a ping gets from one host or router to another.
#[track_caller]
pub(crate) fn reaches(lab: &TestLab, from: &str, to: &str) {
    let ping = format!("exec {from} -- ping -c 1 -W 1 {to}");
    eventually(&ping, || lab.run(&ping), |ran| ran.code == Some(0));
}

/// UDP from S to R1, with a server of its own.
pub(crate) struct Iperf {
    client: Running,
    server: Running,
}

/// What the receiver saw.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Received {
    pub(crate) sent: u64,
    pub(crate) lost: u64,
    pub(crate) mbps: f64,
}

impl Received {
    pub(crate) fn loss(self) -> f64 {
        self.lost as f64 / self.sent as f64
    }
}

impl Iperf {
    /// Returns once the datagrams are flowing. The socket buffers outlast any stall of the machine.
    pub(crate) fn start(lab: &TestLab, port: u16, flags: &str) -> Self {
        let server =
            lab.spawn(&format!("exec R1 -- iperf3 --server --one-off --json --port {port}"));
        let has_socket = |flags: &str| {
            let sockets = format!("exec R1 -- ss {flags} sport = :{port}");
            eventually(&sockets, || lab.text(&sockets), |found| !found.is_empty());
        };
        has_socket("-Htl");
        let udp = format!("--udp --length 1000 --window 4M --port {port}");
        let client = lab.spawn(&format!("exec S -- iperf3 --client R1 {udp} {flags}"));
        has_socket("-Hu");
        Self { client, server }
    }

    pub(crate) fn is_over(&mut self) -> bool {
        self.client.is_over()
    }

    pub(crate) fn finish(self) -> Received {
        let client = self.client.finish();
        assert_eq!(client.code, Some(0), "{client:#?}");
        Self::report(&self.server.finish().json(0))
    }

    /// Ends it early, as Ctrl-C does.
    pub(crate) fn stop(mut self) -> Received {
        assert!(!self.is_over(), "iperf3 ended too soon: {:#?}", self.client.finish());
        self.client.interrupt();
        let report = self.server.finish().stdout;
        // After an interrupt iperf3 prints a second value.
        Self::report(
            &serde_json::Deserializer::from_str(&report).into_iter().next().unwrap().unwrap(),
        )
    }

    fn report(report: &Value) -> Received {
        let intervals = items(&report["intervals"]).iter().map(|interval| &interval["sum"]);
        let total =
            |field: &str| intervals.clone().map(|sum| sum[field].as_f64().unwrap()).sum::<f64>();
        let (sent, lost) = (total("packets") as u64, total("lost_packets") as u64);
        assert!(sent > 0, "nothing arrived: {report}");
        Received { sent, lost, mbps: total("bytes") * 8.0 / total("seconds") / 1e6 }
    }
}

/// A `flowlane capture` in the background.
pub(crate) struct Capture {
    child: Child,
    file: PathBuf,
}

impl Capture {
    /// Returns once packets to the UDP port are being caught on the link `ends`, such as `S A.E1`.
    pub(crate) fn start(lab: &TestLab, ends: &str, port: u16) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let file = format!("{}.pcap", COUNT.fetch_add(1, Ordering::Relaxed));
        let mut command =
            lab.command(&format!("--json capture {ends} --duration 3min --out {file}"));
        command.args(["--filter", &format!("udp dst port {port}")]);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert!(line.starts_with("Capturing"), "{line}");
        Self { child, file: lab.path().join(file) }
    }

    /// Ends it once it holds `due` packets, and returns tcpdump's line for each that it holds.
    pub(crate) fn finish(self, due: usize) -> Vec<String> {
        let read = || {
            let mut tcpdump = Command::new("tcpdump");
            tcpdump.args(["-n", "-v", "-r", "-"]).stdin(std::fs::File::open(&self.file).unwrap());
            Vec::from_iter(Ran::from(tcpdump.output().unwrap()).stdout.lines().map(String::from))
        };
        eventually(&format!("{due} packets"), read, |lines| lines.len() >= due);
        signal(self.child.id(), Signal::INT);
        let summary = Ran::from(self.child.wait_with_output().unwrap()).json(0);
        let lines = read();
        assert_eq!(
            (number(&summary["packets"]), number(&summary["missed"])),
            (lines.len() as u64, 0)
        );
        lines
    }
}

/// Sends `count` datagrams from S, in one burst that fits any queue.
pub(crate) fn send(lab: &TestLab, to: &str, port: u16, count: u32) {
    let script = format!("for n in $(seq {count}); do echo $n >/dev/udp/{to}/{port}; done");
    succeed(lab.command("exec S -- bash -ec").arg(script));
}

/// How tcpdump shows EF with the label that `reserve` printed for a domain.
pub(crate) fn marks(reservation: &Value, domain: &str) -> String {
    let segment = items(&reservation["segments"]).iter().find(|s| s["domain"] == domain).unwrap();
    let label: FlowLabel = text(&segment["label"]).parse().unwrap();
    format!("class 0xb8, flowlabel {:#07x},", u32::from(label))
}

pub(crate) fn count_with(packets: &[String], marks: &str) -> usize {
    packets.iter().filter(|packet| packet.contains(marks)).count()
}
