//! Throughput between two hosts, as iperf3 reports it.

use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use crate::Options;
use crate::figures::median;

/// The server's, for TCP and for UDP.
pub(crate) const PORT: u16 = 50_000;
/// A server that is starting, or ending its last test, turns a client away.
const ATTEMPTS: u32 = 10;

/// A sender, and a receiver that runs a server until its container ends.
pub(crate) struct Iperf<'a> {
    options: &'a Options,
    on_sender: Box<dyn Fn() -> Command + 'a>,
    receiver: String,
}

impl<'a> Iperf<'a> {
    /// `on_sender` and `on_receiver` run what is added to them on those hosts.
    pub(crate) fn start(
        options: &'a Options,
        on_sender: impl Fn() -> Command + 'a,
        mut on_receiver: Command,
        receiver: &str,
    ) -> Result<Self> {
        on_receiver.args(["iperf3", "--server", "--daemon", "--port", &PORT.to_string()]);
        let output = on_receiver.output().context("cannot start iperf3")?;
        let said = [output.stdout, output.stderr].concat();
        ensure!(output.status.success(), "cannot start iperf3: {}", String::from_utf8_lossy(&said));
        Ok(Self { options, on_sender: Box::new(on_sender), receiver: receiver.into() })
    }

    /// The 64-byte datagrams that arrive per second from a sender that goes flat out.
    pub(crate) async fn packets_per_s(&self) -> Result<f64> {
        self.median_of("--udp --length 64 --bitrate 0", |end| {
            let number = |key: &str| end["sum"][key].as_f64();
            Some((number("packets")? - number("lost_packets")?) / number("seconds")?)
        })
        .await
    }

    /// What one TCP stream delivers after its first second.
    pub(crate) async fn tcp_bps(&self) -> Result<f64> {
        self.median_of("--omit 1", |end| end["sum_received"]["bits_per_second"].as_f64()).await
    }

    async fn median_of(&self, flags: &str, read: impl Fn(&Value) -> Option<f64>) -> Result<f64> {
        let mut results = Vec::new();
        for _ in 0..self.options.size(3, 1) {
            let end = self.run(flags).await?;
            results.push(read(&end).with_context(|| format!("iperf3 gave no result: {end}"))?);
        }
        Ok(median(results))
    }

    /// The summary of one test.
    async fn run(&self, flags: &str) -> Result<Value> {
        let (receiver, seconds) = (&self.receiver, self.options.size(3, 2));
        let line = format!(
            "iperf3 -6 --client {receiver} --port {PORT} --connect-timeout 3000 --time {seconds} \
             --json {flags}"
        );
        let mut problem = String::new();
        for _ in 0..ATTEMPTS {
            tokio::time::sleep(Duration::from_millis(500)).await;
            let output = (self.on_sender)().args(line.split_whitespace()).output()?;
            problem = match serde_json::from_slice::<Value>(&output.stdout) {
                Ok(mut report) if report["error"].is_null() => return Ok(report["end"].take()),
                Ok(report) => report["error"].to_string(),
                Err(_) => String::from_utf8_lossy(&output.stderr).into(),
            };
        }
        bail!("`{line}` failed: {problem}")
    }
}
