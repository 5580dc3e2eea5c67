//! Runs the scripts. This is the only part of the crate that touches the machine.

use std::collections::BTreeSet;
use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::{fs, thread};

use flowlane_model::{Network, RouterId};
use flowlane_protocol::Install;

use crate::Error;
use crate::port::{POLICER_IN, POLICER_OUT, Site};
use crate::ruleset::{TABLE, declared};
use crate::shaping::Class;
use crate::table::Table;
use crate::wiring::{self, Interface, Underlay};

/// The kernel of the network namespace that a router runs in.
///
/// Dropping this leaves the kernel as it is, so packets flow on while the daemon is down.
#[derive(Debug)]
pub struct Dataplane {
    site: Site,
    /// `None` while the kernel's state is not known: at the start, and after a failure.
    table: Option<Table>,
    netem: bool,
}

impl Dataplane {
    /// Makes the links that router `me` lacks, and leaves alone those that it has. `network` is its
    /// domain's [view](Network::view). This blocks, as [`install`](Self::install) does.
    pub fn start(network: Arc<Network>, me: RouterId, underlay: &Underlay) -> Result<Self, Error> {
        let site = Site { network, me };
        require_sysctl("net.ipv6.conf.default.disable_ipv6", "0")?;
        require_sysctl("net.ipv6.conf.lo.disable_ipv6", "0")?;
        require_sysctl("net.ipv6.conf.all.forwarding", "1")?;
        let found = run("ip", &["-oneline", "link", "show"], "")?;
        make(&[wiring::policers()], &found)?;
        let netem = tc(&format!(
            "qdisc replace dev {POLICER_OUT} root netem\nqdisc delete dev {POLICER_OUT} root\n"
        ))
        .is_ok();
        let interfaces = site.ports().map(|port| wiring::interface(&site, port, underlay, netem));
        make(&interfaces.collect::<Result<Vec<_>, _>>()?, &found)?;

        let rules = run("ip", &["-6", "rule", "show"], "")?;
        let tables: BTreeSet<&str> =
            rules.lines().filter_map(|l| word_after("lookup", l)).collect();
        let missing =
            wiring::rules(&site).filter(|(table, _)| !tables.contains(&*table.to_string()));
        ip6(&missing.fold(wiring::basics(&site), |script, (_, rule)| script + &rule))?;
        Ok(Self { site, table: None, netem })
    }

    /// Whether one of the router's links has a delay that this kernel cannot add, for want of netem.
    pub fn ignores_delay(&self) -> bool {
        let delays = self.site.links().filter_map(|link| self.site.network[link].delay);
        !self.netem && delays.into_iter().any(|delay| !delay.is_zero())
    }

    /// Carries out a batch. After an error, the next batch must be one that replaces the table.
    pub fn install(&mut self, batch: &Install) -> Result<(), Error> {
        let (mut table, is_new) = match self.table.take() {
            Some(table) if !batch.replace => (table, false),
            _ => (Table::new(self.site.clone(), policers_in_kernel()?), true),
        };
        let plan = table.plan(&batch.changes)?;
        tc(&plan.queues)?;
        if is_new { replace_ruleset(&table, &plan.ruleset) } else { nft(&plan.ruleset) }?;
        ip6(&plan.routes)?;
        tc(&plan.leftovers)?;
        self.table = Some(table);
        Ok(())
    }
}

/// Makes anew each of the interfaces that is not in `found`, the output of `ip link`, as it should be.
fn make(interfaces: &[Interface], found: &str) -> Result<(), Error> {
    let (mut create, mut queues, mut seal) = (String::new(), String::new(), String::new());
    for interface in interfaces {
        let (name, alias) = (&interface.name, interface.alias());
        let line = found.lines().find(|line| line.split([' ', ':', '@']).nth(2) == Some(name));
        if line.and_then(|line| word_after("alias", line)) == Some(&alias) {
            continue;
        }
        create.extend(line.map(|_| format!("link delete {name}\n")));
        create += &interface.create;
        queues += &interface.queues;
        seal += &format!("link set {name} alias {alias}\n");
    }
    // Not `-6`, which would make `ip` refuse a tunnel to an IPv4 address.
    script("ip", &["-batch", "-"], &create)?;
    tc(&queues)?;
    ip6(&seal)
}

/// A table that cannot be refilled, as when another release gave a map another type, is made anew.
fn replace_ruleset(table: &Table, ruleset: &str) -> Result<(), Error> {
    let listing = run("nft", &["list", "chains", "ip6"], "")?;
    let ours = listing.split("table ").find(|part| part.starts_with(&format!("{TABLE} ")));
    let found = declared("chain", ours.unwrap_or_default()).collect();
    nft(&format!("{ruleset}{}", table.delete_other_chains(found)))
        .or_else(|_| nft(&format!("add table {TABLE}\ndelete table {TABLE}\n{ruleset}")))
}

fn policers_in_kernel() -> Result<BTreeSet<Class>, Error> {
    let listing = run("tc", &["class", "show", "dev", POLICER_IN], "")?;
    let numbers = listing.lines().filter_map(|line| word_after("htb", line)?.strip_prefix("1:"));
    Ok(numbers.filter_map(|number| u16::from_str_radix(number, 16).ok()).map(Class).collect())
}

fn word_after<'a>(word: &str, line: &'a str) -> Option<&'a str> {
    line.split_whitespace().skip_while(|&other| other != word).nth(1)
}

/// A container's sysctls are read-only from inside, so one that is right already is not written.
fn require_sysctl(name: &str, value: &'static str) -> Result<(), Error> {
    let path = format!("/proc/sys/{}", name.replace('.', "/"));
    if fs::read_to_string(&path).is_ok_and(|now| now.trim() == value) {
        return Ok(());
    }
    fs::write(&path, value).map_err(|_| Error::Sysctl { name: name.into(), value })
}

fn nft(commands: &str) -> Result<(), Error> {
    script("nft", &["-f", "-"], commands)
}

fn tc(commands: &str) -> Result<(), Error> {
    script("tc", &["-batch", "-"], commands)
}

fn ip6(commands: &str) -> Result<(), Error> {
    script("ip", &["-6", "-batch", "-"], commands)
}

fn script(tool: &'static str, arguments: &[&str], commands: &str) -> Result<(), Error> {
    if commands.is_empty() { Ok(()) } else { run(tool, arguments, commands).map(drop) }
}

fn run(tool: &'static str, arguments: &[&str], input: &str) -> Result<String, Error> {
    let failed = |cause| Error::Tool { tool, cause };
    let mut command = Command::new(tool);
    command.args(arguments).env("LC_ALL", "C");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().map_err(failed)?;
    let stdin = child.stdin.take();
    let output = thread::scope(|scope| {
        // A tool that stops reading has failed, and its own message says why.
        scope.spawn(move || stdin.map(|mut pipe| pipe.write_all(input.as_bytes())));
        child.wait_with_output()
    });
    let output = output.map_err(failed)?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let complaint = String::from_utf8_lossy(&output.stderr);
    let mut lines: Vec<&str> = complaint.lines().take(2).map(str::trim).collect();
    let status = output.status.to_string();
    lines.extend(lines.is_empty().then_some(&*status));
    let message: String = lines.join(": ").chars().take(400).collect();
    if message.contains("Operation not permitted") {
        Err(Error::Forbidden { tool, message })
    } else {
        Err(Error::Rejected { tool, message })
    }
}
