//! Drives the `flowlane` binary as a user would, with a lab of its own for each test.
//! `FLOWLANE_TEST_BINARY` names another build to drive, such as a release, by its absolute path.
#![allow(dead_code, reason = "each test binary uses a part of this")]

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

/// Generous, since only a failing test waits it out.
const PATIENCE: Duration = Duration::from_secs(60);
pub(crate) const MBPS: u64 = 1_000_000;

/// How a command ended.
#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code(), stdout, stderr }
    }
}

impl Ran {
    /// Standard output as one JSON value, after checking the exit status.
    #[track_caller]
    pub(crate) fn json(&self, code: i32) -> Value {
        assert_eq!(self.code, Some(code), "{self:#?}");
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }
}

/// A working folder, with the lab in its `.flowlane`. The lab is taken down when this is dropped.
pub(crate) struct TestLab {
    dir: TempDir,
    /// More variables for every command.
    pub(crate) env: Vec<(&'static str, OsString)>,
}

impl TestLab {
    /// A folder with no lab yet.
    pub(crate) fn new() -> Self {
        let dir = tempfile::Builder::new().prefix("flowlane test ").tempdir().unwrap();
        Self { dir, env: Vec::new() }
    }

    /// Runs `flowlane up` with these arguments.
    #[track_caller]
    pub(crate) fn up(args: &[&str]) -> Self {
        let lab = Self::new();
        Ran::from(lab.command("up --json").args(args).output().unwrap()).json(0);
        lab
    }

    /// A lab of one domain from lines such as `E1 C1 100Mbps`. Names that start with E are edges.
    #[track_caller]
    pub(crate) fn of_links(links: &[&str], flags: &str) -> Self {
        let links: Vec<Vec<&str>> = links.iter().map(|link| link.split(' ').collect()).collect();
        let mut routers: Vec<&str> = links.iter().flat_map(|link| &link[..2]).copied().collect();
        routers.sort_unstable();
        routers.dedup();
        let (edges, cores): (Vec<&str>, Vec<&str>) =
            routers.iter().partition(|name| name.starts_with('E'));
        let mut file = format!("[[domain]]\nname = 'D'\nedges = {edges:?}\ncores = {cores:?}\n");
        file.extend(
            links.iter().map(|link| {
                format!("[[link]]\nends = {:?}\ncapacity = {:?}\n", &link[..2], link[2])
            }),
        );
        Self::of_file(&file, flags)
    }

    #[track_caller]
    pub(crate) fn of_file(text: &str, flags: &str) -> Self {
        let lab = Self::new();
        fs::write(lab.path().join("net.toml"), text).unwrap();
        lab.json(&format!("up net.toml {flags}"));
        lab
    }

    pub(crate) fn path(&self) -> &Path {
        self.dir.path()
    }

    /// `flowlane` with the words of `line`, and with its temporary files in this folder too.
    pub(crate) fn command(&self, line: &str) -> Command {
        let other = std::env::var_os("FLOWLANE_TEST_BINARY");
        let mut command = Command::new(other.unwrap_or(env!("CARGO_BIN_EXE_flowlane").into()));
        command.args(line.split_whitespace()).current_dir(self.path());
        command.env_remove("FLOWLANE_LAB").env("TMPDIR", self.path()).envs(self.env.clone());
        command
    }

    pub(crate) fn run(&self, line: &str) -> Ran {
        self.command(line).output().unwrap().into()
    }

    /// The output for people of a command that must succeed.
    #[track_caller]
    pub(crate) fn text(&self, line: &str) -> String {
        let ran = self.run(line);
        assert_eq!(ran.code, Some(0), "{line}: {ran:#?}");
        ran.stdout
    }

    /// The JSON of a command that must succeed.
    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        self.exits(0, line)
    }

    /// The JSON of a command that must end with `code`.
    #[track_caller]
    pub(crate) fn exits(&self, code: i32, line: &str) -> Value {
        self.run(&format!("--json {line}")).json(code)
    }

    /// The id from a `reserve` or `join` that must succeed.
    #[track_caller]
    pub(crate) fn hold(&self, line: &str) -> String {
        text(&self.json(line)["id"]).into()
    }

    /// As `hold`, for a request that may have to wait for shares or for a peer to reconnect.
    #[track_caller]
    pub(crate) fn hold_soon(&self, line: &str) -> String {
        let ran =
            eventually(line, || self.run(&format!("--json {line}")), |ran| ran.code == Some(0));
        text(&ran.json(0)["id"]).into()
    }

    /// A command with `--json`, `--from` and `--to`, whose names may have spaces.
    pub(crate) fn between(&self, line: &str, [from, to]: [&str; 2]) -> Ran {
        self.command(line).args(["--json", "--from", from, "--to", to]).output().unwrap().into()
    }

    /// Reserves at the first try in a lab that is idle, and leaves it idle again.
    #[track_caller]
    pub(crate) fn admits_alone(&self, pair: [&str; 2], bps: u64) {
        let held = self.between(&format!("reserve --rate {bps}bps"), pair).json(0);
        self.json(&format!("release {}", text(&held["id"])));
        self.settles_at(&[]);
    }

    /// Starts a command, and leaves it running.
    pub(crate) fn spawn(&self, line: &str) -> Running {
        Running::from(&mut self.command(line))
    }

    /// `status`, after checking that it shows no overbooking.
    #[track_caller]
    pub(crate) fn status(&self) -> Value {
        let status = self.json("status");
        for link in items(&status["links"]) {
            for (edge, reserved) in link["reserved_bps"].as_object().unwrap() {
                assert!(
                    number(reserved) <= number(&link["share_bps"][edge]),
                    "{edge} is over its share: {link}"
                );
            }
            let fits = sum(&link["share_bps"]) <= number(&link["capacity_bps"]);
            assert!(fits || status["consistent"] == false, "overbooked: {link}");
        }
        status
    }

    /// What is reserved on each link that has any, by `from>to`.
    #[track_caller]
    pub(crate) fn reserved(&self) -> BTreeMap<String, u64> {
        let status = self.status();
        let links =
            items(&status["links"]).iter().map(|link| (ends(link), sum(&link["reserved_bps"])));
        links.filter(|&(_, bps)| bps > 0).collect()
    }

    /// Waits until exactly these paths, such as `A>B>C`, carry these Mbit/s. Paths add up.
    #[track_caller]
    pub(crate) fn settles_at(&self, paths: &[(&str, u64)]) {
        let mut expected = BTreeMap::new();
        for (path, mbps) in paths {
            for pair in Vec::from_iter(path.split('>')).windows(2) {
                *expected.entry(pair.join(">")).or_default() += mbps * MBPS;
            }
        }
        eventually(
            &format!("reservations of {expected:?}"),
            || self.reserved(),
            |now| *now == expected,
        );
    }

    /// Waits until `list` shows a reservation in a state that `wanted` accepts.
    #[track_caller]
    pub(crate) fn listed(&self, id: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        let find = || items(&self.json("list")).iter().find(|held| held["id"] == id).cloned();
        eventually(id, find, |held| held.as_ref().is_some_and(&wanted)).unwrap()
    }

    /// A node's row of `status`.
    #[track_caller]
    pub(crate) fn node(&self, name: &str) -> Value {
        items(&self.status()["nodes"]).iter().find(|node| node["name"] == name).unwrap().clone()
    }

    /// The processes whose command line names a file in this folder.
    pub(crate) fn daemons(&self) -> Vec<u32> {
        let folder = self.path().canonicalize().unwrap();
        let is_ours = |pid: &u32| {
            let line = fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default();
            String::from_utf8_lossy(&line).contains(folder.to_str().unwrap())
        };
        let names = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.file_name());
        names.filter_map(|name| name.to_str()?.parse().ok()).filter(is_ours).collect()
    }
}

impl Drop for TestLab {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}{}", self.run("status --busy").stdout, self.run("logs -n 8").stdout);
        }
        self.run("down");
        for pid in self.daemons() {
            signal(pid, Signal::KILL);
        }
    }
}

/// A command in the background, which is killed if the test ends first.
pub(crate) struct Running(Option<Child>);

impl From<&mut Command> for Running {
    fn from(command: &mut Command) -> Self {
        Self(Some(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }
}

impl Running {
    pub(crate) fn is_over(&mut self) -> bool {
        self.0.as_mut().unwrap().try_wait().unwrap().is_some()
    }

    #[track_caller]
    pub(crate) fn finish(mut self) -> Ran {
        // It may print more than a pipe holds.
        let stdout = self.0.as_mut().unwrap().stdout.take().unwrap();
        let stdout = std::thread::spawn(|| std::io::read_to_string(stdout).unwrap());
        eventually("the command to end", || self.is_over(), |&over| over);
        let ran = Ran::from(self.0.take().unwrap().wait_with_output().unwrap());
        Ran { stdout: stdout.join().unwrap(), ..ran }
    }

    /// Ctrl-C.
    #[track_caller]
    pub(crate) fn interrupt(self) -> Ran {
        signal(self.0.as_ref().unwrap().id(), Signal::INT);
        self.finish()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            drop((child.kill(), child.wait()));
        }
    }
}

/// Whether the process was there to be signalled.
pub(crate) fn signal(pid: u32, signal: Signal) -> bool {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).is_ok()
}

/// Looks again and again until `wanted` accepts what it sees.
#[track_caller]
pub(crate) fn eventually<T: Debug>(
    what: &str,
    mut look: impl FnMut() -> T,
    wanted: impl Fn(&T) -> bool,
) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        let seen = look();
        if wanted(&seen) {
            return seen;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}; last saw {seen:#?}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// A file of the corpus of real topologies.
pub(crate) fn corpus(file: &str) -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/corpus");
    let path = std::env::var_os("FLOWLANE_CORPUS").map_or_else(beside, PathBuf::from).join(file);
    path.canonicalize()
        .unwrap_or_else(|error| panic!("{}: {error}; set FLOWLANE_CORPUS", path.display()))
}

#[track_caller]
pub(crate) fn items(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is no array"))
}

#[track_caller]
pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is no string"))
}

#[track_caller]
pub(crate) fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| panic!("{value} is no whole number"))
}

/// The total of a map by edge router.
pub(crate) fn sum(map: &Value) -> u64 {
    map.as_object().unwrap().values().map(number).sum()
}

/// A link as `from>to`.
pub(crate) fn ends(link: &Value) -> String {
    format!("{}>{}", text(&link["from"]), text(&link["to"]))
}

/// The link `from>to` of a status.
#[track_caller]
pub(crate) fn link<'a>(status: &'a Value, name: &str) -> &'a Value {
    items(&status["links"]).iter().find(|link| ends(link) == name).unwrap()
}

/// The routers of a reservation's segments, or of traces, as `A>B>C`.
pub(crate) fn way(segments: &Value) -> String {
    Vec::from_iter(items(segments).iter().flat_map(|segment| items(&segment["path"])).map(text))
        .join(">")
}

/// A seeded sample of the pairs of edge routers in a status.
pub(crate) fn edge_pairs(status: &Value, count: usize, seed: u64) -> Vec<[&str; 2]> {
    let edges = items(&status["nodes"]).iter().filter(|node| node["role"] == "edge");
    let edges = Vec::from_iter(edges.map(|node| text(&node["name"])));
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| edges.choose_multiple_array(&mut rng).unwrap()).collect()
}
