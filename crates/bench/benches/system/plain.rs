//! A chain of containers that the kernel routes over VXLAN, with no queues, rules or daemons. It is
//! wired as a Docker lab is: one bridge carries every tunnel.

use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::Options;
use crate::iperf::Iperf;

/// Its containers, network and image tag are removed when this is dropped.
pub(crate) struct Chain {
    /// Of the network and the image, and the start of each container's.
    name: String,
    hops: usize,
}

impl Chain {
    pub(crate) fn up(options: &Options, hops: usize) -> Result<Self> {
        let chain = Self { name: format!("flowlane-bench-{}", std::process::id()), hops };
        let name = &chain.name;
        succeed(Command::new(&options.flowlane).args(["image", "--tag", name]))?;
        docker(&format!(
            "network create --opt com.docker.network.driver.mtu=1550 \
             --opt com.docker.network.bridge.enable_ip_masquerade=false {name}"
        ))?;
        let mut underlay = Vec::new();
        for container in chain.containers() {
            docker(&format!(
                "run --detach --rm --init --name {container} --network {name} --cap-add NET_ADMIN \
                 --sysctl net.ipv6.conf.all.disable_ipv6=0 \
                 --sysctl net.ipv6.conf.default.disable_ipv6=0 \
                 --sysctl net.ipv6.conf.all.forwarding=1 {name} sleep 1800"
            ))?;
            let format = "{{range.NetworkSettings.Networks}}{{.IPAddress}}{{end}}";
            underlay.push(docker(&format!("inspect --format {format} {container}"))?);
        }
        for place in 0..=hops {
            succeed(chain.exec(place).args(["sh", "-ec", &wiring(place, &underlay)]))?;
        }
        Ok(chain)
    }

    /// From one end to the other.
    pub(crate) fn iperf<'a>(&'a self, options: &'a Options) -> Result<Iperf<'a>> {
        Iperf::start(options, || self.exec(0), self.exec(self.hops), &address(self.hops, 2))
    }

    fn containers(&self) -> impl Iterator<Item = String> {
        (0..=self.hops).map(|place| self.container(place))
    }

    fn container(&self, place: usize) -> String {
        format!("{}-{place}", self.name)
    }

    fn exec(&self, place: usize) -> Command {
        let mut command = Command::new("docker");
        command.args(["exec", &self.container(place)]).stdin(Stdio::null());
        command
    }
}

impl Drop for Chain {
    fn drop(&mut self) {
        let (name, containers) = (&self.name, Vec::from_iter(self.containers()).join(" "));
        for line in [
            format!("rm --force {containers}"),
            format!("network rm {name}"),
            format!("rmi {name}"),
        ] {
            if let Err(error) = docker(&line) {
                eprintln!("{error}");
            }
        }
    }
}

/// Of the sender's end (1) or the receiver's end (2) of a hop. Hops count from 1.
fn address(hop: usize, end: usize) -> String {
    format!("fd00:{hop}::{end}")
}

/// The commands that give the container at `place` its tunnels, and routes to both ends of the chain.
fn wiring(place: usize, underlay: &[String]) -> String {
    let hops = underlay.len() - 1;
    let tunnel = |hop: usize, end: usize, neighbour: usize, last_hop: usize| {
        let (own, far, remote) = (address(hop, end), address(hop, 3 - end), &underlay[neighbour]);
        format!(
            "ip link add hop{hop} mtu 1500 type vxlan id {hop} remote {remote} dstport 4789 nolearning
             ip address add {own}/64 dev hop{hop} nodad
             ip link set hop{hop} up
             ip route add {}/64 via {far} metric 2000\n",
            address(last_hop, 0)
        )
    };
    let back = (place > 0).then(|| tunnel(place, 2, place - 1, 1));
    let onward = (place < hops).then(|| tunnel(place + 1, 1, place + 1, hops));
    back.into_iter().chain(onward).collect()
}

fn docker(line: &str) -> Result<String> {
    succeed(Command::new("docker").args(line.split_whitespace()))
}

fn succeed(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} failed: {said}");
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}
