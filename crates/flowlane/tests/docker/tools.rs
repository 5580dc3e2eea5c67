//! Docker, iperf3 and tcpdump, as the tests use them.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use flowlane_model::FlowLabel;
use rustix::process::Signal;
use serde_json::Value;

use crate::common::{Ran, Running, TestLab, eventually, items, number, signal, text};

/// A version of IP.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Family {
    V6,
    V4,
}

impl Family {
    pub(crate) const BOTH: [Self; 2] = [Self::V6, Self::V4];

    /// What makes iperf3 or ping use it.
    pub(crate) fn flag(self) -> &'static str {
        if self == Self::V6 { "-6" } else { "-4" }
    }

    pub(crate) fn group(self) -> &'static str {
        if self == Self::V6 { "ff3e::1234" } else { "232.1.2.3" }
    }

    /// Sends `count` datagrams from S to a name or an address, in one burst that fits any queue.
    pub(crate) fn send(self, lab: &TestLab, to: &str, port: u16, count: u32) {
        let database = if self == Self::V6 { "ahostsv6" } else { "ahostsv4" };
        let script = format!(
            "read to _ < <(getent {database} {to})
             for n in $(seq {count}); do echo $n >/dev/udp/$to/{port}; done"
        );
        succeed(lab.command("exec S -- bash -ec").arg(script));
    }

    /// How tcpdump shows this traffic class.
    pub(crate) fn class(self, class: &str) -> String {
        format!("({} {class}", if self == Self::V6 { "class" } else { "tos" })
    }

    /// How many of tcpdump's lines show EF with the label that `reserve` printed for a domain.
    pub(crate) fn count_marked(self, packets: &[String], held: &Value, domain: &str) -> usize {
        let segment = items(&held["segments"]).iter().find(|s| s["domain"] == domain).unwrap();
        let label = u32::from(text(&segment["label"]).parse::<FlowLabel>().unwrap());
        let [_, high, middle, low] = label.to_be_bytes();
        let shown = match self {
            Self::V6 => format!("flowlabel {label:#07x},"),
            Self::V4 => format!("02:f1:{high:02x}:{middle:02x}:{low:02x}:00 >"),
        };
        let class = self.class("0xb8");
        packets.iter().filter(|line| line.contains(&class) && line.contains(&shown)).count()
    }
}

/// One test's flood must not take the processor from another's measurement.
pub(crate) fn alone() -> MutexGuard<'static, ()> {
    static ALONE: Mutex<()> = Mutex::new(());
    ALONE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// With a tenth of each capacity. Every hop of a packet is paid for by its sender's processor, and
/// a busy machine could not flood the real ones.
pub(crate) fn three_domains(flags: &str) -> TestLab {
    let file = include_str!("../../../formats/networks/three-domains.toml");
    TestLab::of_file(
        &file.replace("0 Mbps", " Mbps"),
        &format!("--runtime docker --timeout 10min {flags}"),
    )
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
    /// How often the server reports.
    pub(crate) const INTERVAL: Duration = Duration::from_millis(200);

    /// The Mbit/s that the receiver of one TCP stream saw.
    pub(crate) fn tcp(lab: &TestLab, [client, server]: [&str; 2], port: u16, flags: &str) -> f64 {
        let _server = Self::serve(lab, server, port);
        let line =
            format!("exec {client} -- iperf3 --client {server} --port {port} --json {flags}");
        lab.run(&line).json(0)["end"]["sum_received"]["bits_per_second"].as_f64().unwrap() / 1e6
    }

    /// Returns once it listens.
    fn serve(lab: &TestLab, at: &str, port: u16) -> Running {
        let flags = format!("--one-off --json --port {port} -i {}", Self::INTERVAL.as_secs_f64());
        let server = lab.spawn(&format!("exec {at} -- iperf3 --server {flags}"));
        wait_for_socket(lab, at, "-Htl", port);
        server
    }

    /// Returns once the datagrams are flowing. The socket buffers outlast any stall of the machine.
    pub(crate) fn start(lab: &TestLab, port: u16, flags: &str) -> Self {
        let server = Self::serve(lab, "R1", port);
        let udp = format!("--udp --length 1000 --window 4M --port {port}");
        let client = lab.spawn(&format!("exec S -- iperf3 --client R1 {udp} {flags}"));
        wait_for_socket(lab, "R1", "-Hu", port);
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
    pub(crate) fn stop(self) -> Received {
        Self::report(&self.interrupt())
    }

    /// As `stop`, and returns how many datagrams were lost in each interval that lost any.
    pub(crate) fn stop_with_losses(self) -> Vec<i64> {
        let report = self.interrupt();
        let lost = items(&report["intervals"]).iter().map(|each| lost_in(&each["sum"]));
        lost.filter(|&lost| lost > 0).collect()
    }

    fn interrupt(mut self) -> Value {
        assert!(!self.is_over(), "iperf3 ended too soon: {:#?}", self.client.finish());
        self.client.interrupt();
        let report = self.server.finish().stdout;
        // After an interrupt iperf3 prints a second value.
        serde_json::Deserializer::from_str(&report).into_iter().next().unwrap().unwrap()
    }

    fn report(report: &Value) -> Received {
        let intervals = items(&report["intervals"]).iter().map(|interval| &interval["sum"]);
        let total =
            |field: &str| intervals.clone().map(|sum| sum[field].as_f64().unwrap()).sum::<f64>();
        let sent = total("packets") as u64;
        let lost = intervals.clone().map(lost_in).sum::<i64>().try_into().unwrap();
        assert!(sent > 0, "nothing arrived: {report}");
        Received { sent, lost, mbps: total("bytes") * 8.0 / total("seconds") / 1e6 }
    }
}

/// A datagram that comes late takes back a loss of an earlier interval. iperf3 prints the negative
/// count as an unsigned one.
fn lost_in(interval: &Value) -> i64 {
    let lost = &interval["lost_packets"];
    lost.as_i64().unwrap_or_else(|| number(lost).cast_signed())
}

fn wait_for_socket(lab: &TestLab, at: &str, flags: &str, port: u16) {
    let sockets = format!("exec {at} -- ss {flags} sport = :{port}");
    eventually(&sockets, || lab.text(&sockets), |found| !found.is_empty());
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
            tcpdump
                .args(["-n", "-e", "-v", "-r", "-"])
                .stdin(std::fs::File::open(&self.file).unwrap());
            // It gives an IPv4 packet a second, indented line.
            let printed = Ran::from(tcpdump.output().unwrap()).stdout.replace("\n    ", " ");
            Vec::from_iter(printed.lines().map(String::from))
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

/// Checks that datagrams of both families, from S to `to`, cross a link with the marks that a
/// reservation has in `domain`.
#[track_caller]
pub(crate) fn is_marked(lab: &TestLab, to: &str, port: u16, link: &str, held: (&Value, &str)) {
    let capture = Capture::start(lab, link, port);
    Family::BOTH.iter().for_each(|family| family.send(lab, to, port, 20));
    let packets = capture.finish(40);
    let marked = Family::BOTH.map(|family| family.count_marked(&packets, held.0, held.1));
    assert_eq!(marked, [20, 20], "{packets:?}");
}

pub(crate) fn count_with(packets: &[String], marks: &str) -> usize {
    packets.iter().filter(|packet| packet.contains(marks)).count()
}
