//! iperf3 as the judge of what gets through.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::testbed::Testbed;

/// A test from S that is under way. Its programs end with it.
pub(crate) struct Iperf {
    server: Child,
    client: Child,
}

/// What the receiver reports.
#[derive(Debug)]
pub(crate) struct Report {
    pub(crate) kbps: f64,
    /// The datagrams that were lost, and those that were sent.
    pub(crate) lost_of: Option<(u32, u32)>,
}

impl Iperf {
    /// `options` are the client's.
    pub(crate) fn start(bed: &Testbed, to: &str, port: u16, options: &str) -> Self {
        let spawn = |at: &str, arguments: String| {
            let mut command = Command::new("iperf3");
            command.args(arguments.split(' ')).stdout(Stdio::piped());
            bed.at(at).enter(|| command.spawn().unwrap())
        };
        let address = bed.address(to);
        let mut server = spawn(to, format!("-s -1 -i 0 --forceflush -B {address} -p {port}"));
        let mut lines = BufReader::new(server.stdout.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().contains("listening")));
        let client = format!("-c {address} -p {port} -i 0 -f k --connect-timeout 5000 {options}");
        Self { server, client: spawn("S", client) }
    }

    pub(crate) fn report(mut self) -> Report {
        let output = std::io::read_to_string(self.client.stdout.take().unwrap()).unwrap();
        let line = output.lines().find(|line| line.ends_with("receiver"));
        let words: Vec<&str> = line.unwrap_or_else(|| panic!("{output}")).split(' ').collect();
        let unit = words.iter().position(|&word| word == "Kbits/sec").unwrap();
        let fraction = |word: &&str| {
            let (lost, sent) = word.split_once('/')?;
            Some((lost.parse().ok()?, sent.parse().ok()?))
        };
        Report { kbps: words[unit - 1].parse().unwrap(), lost_of: words.iter().find_map(fraction) }
    }
}

impl Drop for Iperf {
    fn drop(&mut self) {
        for child in [&mut self.client, &mut self.server] {
            let _ = (child.kill(), child.wait());
        }
    }
}
