//! Captures the packets on a link, by running tcpdump at one of its ends.

use std::process::Stdio;
use std::time::Duration;

use flowlane_dataplane::{ENDPOINT_INTERFACE, link_interface};
use flowlane_model::NodeId;
use tokio::io::{AsyncBufReadExt, BufReader};

use crate::error::last_lines;
use crate::exec::Job;
use crate::nodes::Nodes;
use crate::runtime::Input;
use crate::site::{Machine, Site, local_link_id};
use crate::{LabError, Result};

/// Matches the echoes by which routers watch a link, and their answers.
const PROBES: &str = "icmp6 and dst net fe80::/64 and ip6[4:2] = 8";

/// What to capture.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CaptureOptions {
    /// Stop after this long.
    pub duration: Option<Duration>,
    /// Stop after this many packets.
    pub count: Option<u64>,
    /// Keep only the packets that match this pcap-filter expression.
    pub filter: String,
    /// Keep the routers' link probes too.
    pub probes: bool,
}

impl CaptureOptions {
    fn expression(&self) -> String {
        match self.filter.trim() {
            filter if self.probes => filter.into(),
            "" => format!("not ({PROBES})"),
            filter => format!("not ({PROBES}) and ({filter})"),
        }
    }
}

/// How a capture went.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Captured {
    /// The packets written.
    pub packets: u64,
    /// The packets that came too fast to be written. The link did not lose them.
    pub missed: u64,
}

pub(crate) async fn capture<W: std::io::Write + Send + 'static>(
    nodes: &Nodes,
    [a, b]: [&str; 2],
    options: &CaptureOptions,
    open: impl FnOnce() -> Result<W>,
    cancel: impl Future<Output = ()>,
) -> Result<Captured> {
    let runtime = nodes.packets_for("capture")?;
    let (end, interface) = tap(&nodes.site, a, b)?;
    let tcpdump = "tcpdump -Z root --immediate-mode -U -s 1600 -B 32768 -w - -i";
    let mut words: Vec<String> = tcpdump.split(' ').map(String::from).chain([interface]).collect();
    words.extend(options.count.map(|count| format!("-c{count}")));
    words.extend(["--".into(), options.expression()]);
    let (mut pcap, pipe) = std::io::pipe()
        .map_err(|error| LabError::Failed(format!("cannot make a pipe: {error}")))?;
    let mut job = Job::start(runtime.shell(&nodes.site, end)?, Input::None, &words, |client| {
        client.process_group(0).stdin(Stdio::null()).stdout(pipe).stderr(Stdio::piped());
    })?;
    let mut lines = job.client.stderr.take().map(|pipe| BufReader::new(pipe).lines());
    let mut read_until = async |phrase: &str| {
        let mut said = String::new();
        while let Some(lines) = &mut lines
            && let Ok(Some(line)) = lines.next_line().await
        {
            said += &format!("{line}\n");
            if line.contains(phrase) {
                return Ok(said);
            }
        }
        Err(said)
    };
    read_until("listening on").await.map_err(|said| capture_failure(&said))?;
    let mut out = match open() {
        Ok(out) => out,
        Err(error) => return job.finish(async {}).await.and(Err(error)),
    };
    let (closing, closed) = tokio::sync::oneshot::channel::<()>();
    let copier = tokio::task::spawn_blocking(move || {
        let _closing = closing;
        std::io::copy(&mut pcap, &mut out).and_then(|_| out.flush())
    });
    let limit = tokio::time::sleep(options.duration.unwrap_or(Duration::MAX));
    job.finish(async {
        tokio::select! { () = cancel => {}, () = limit => {}, _ = closed => {} }
    })
    .await?;
    match copier.await.unwrap_or_else(|error| Err(error.into())) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            return Err(LabError::Failed(format!("cannot write the capture: {error}")));
        }
        _ => {}
    }
    let said = read_until("dropped by kernel").await.unwrap_or_else(|said| said);
    let figure =
        |phrase| said.lines().find(|l| l.contains(phrase))?.split(' ').next()?.parse().ok();
    match (figure(" captured"), figure("dropped by kernel")) {
        (Some(packets), Some(missed)) => Ok(Captured { packets, missed }),
        _ => Err(LabError::Failed(format!("the capture was cut short: {}", last_lines(&said)))),
    }
}

/// The end at which a link can be watched, and its interface there.
fn tap<'a>(site: &Site, a: &'a str, b: &'a str) -> Result<(&'a str, String)> {
    let (network, first) = (&site.network, site.machine(a)?);
    let found = match (first, site.machine(b)?) {
        (Machine::Node(NodeId::Router(from)), Machine::Node(NodeId::Router(to))) => {
            let link = network.link_between(from, to);
            link.map(|link| (a, link_interface(local_link_id(network, link))))
        }
        (Machine::Host(host), router) | (router, Machine::Host(host)) => {
            let end = if first == router { b } else { a };
            (router == Machine::Node(network[host].at.into()))
                .then(|| (end, ENDPOINT_INTERFACE.into()))
        }
        _ => None,
    };
    found.ok_or_else(|| {
        LabError::BadInput(format!(
            "there is no link between `{a}` and `{b}`; `flowlane status` lists the links"
        ))
    })
}

fn capture_failure(said: &str) -> LabError {
    let words = last_lines(said);
    if said.contains("not found") {
        LabError::Failed(
            "the lab's image has no tcpdump; install it, and start the lab again".into(),
        )
    } else if said.contains("No such device") || !said.contains("tcpdump:") {
        LabError::Failed(format!("the capture did not start: {words}"))
    } else {
        LabError::BadInput(format!("{words}; see `man pcap-filter`"))
    }
}
