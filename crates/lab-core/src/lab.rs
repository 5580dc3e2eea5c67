//! What a program can do with a lab. Each method hands its work to the part that has that job.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use flowlane_client::Client;
use flowlane_client::api::{Available, Matrix, Plan, Reservation, Reserve, Usage};
use flowlane_model::{Accounting, Bandwidth, DomainId, FlowLabel, Network, NodeId};

use crate::brokers::Brokers;
use crate::nodes::Nodes;
use crate::reservations::Reservations;
use crate::status::StatusReader;
use crate::trace::Tracer;
use crate::{
    CaptureOptions, Captured, GroupTree, JoinResults, JoinStudy, LabStatus, Listing, LoadReport,
    NodeFault, Overload, Progress, Result, StartOptions, Trace, UpOptions, Workload, capture, exec,
    join_study, lifecycle, load, overload, sleep, tree,
};

/// A lab that is up. Some of its nodes may be dead.
#[derive(Debug)]
pub struct Lab {
    nodes: Nodes,
}

impl Lab {
    /// Starts a lab in `dir`, and returns when every edge router can admit. If that fails, or
    /// `cancel` ends first, nothing is left running.
    ///
    /// The nodes are run from the calling program's own file, which must be `flowlane`.
    pub async fn up(
        dir: &Path,
        network: &Network,
        options: &UpOptions,
        cancel: impl Future<Output = ()>,
    ) -> Result<Self> {
        Ok(Self { nodes: lifecycle::up(dir, network, options, cancel).await? })
    }

    /// Stops the lab in `dir`, and returns how many nodes and hosts were running. Its reservations
    /// and its hosts' files stay for [`start`](Self::start).
    pub async fn stop(dir: &Path) -> Result<usize> {
        sleep::stop(dir).await
    }

    /// Starts every node of the stopped lab in `dir`, and returns when every edge router can admit.
    /// If that fails, or `cancel` ends first, the lab stays stopped. A running lab is left as it is.
    ///
    /// The nodes are run from the calling program's own file, which must be `flowlane`.
    pub async fn start(
        dir: &Path,
        options: &StartOptions,
        cancel: impl Future<Output = ()>,
    ) -> Result<Self> {
        Ok(Self { nodes: sleep::start(dir, options, cancel).await? })
    }

    /// The lab in the folder `dir`. It is an error if that is stopped.
    pub fn open(dir: &Path) -> Result<Self> {
        Ok(Self { nodes: lifecycle::open(dir)? })
    }

    /// What each of the named nodes, or else every node, has logged. Logs outlast the lab.
    pub fn logs(dir: &Path, names: &[String]) -> Result<Vec<(String, String)>> {
        lifecycle::logs(dir, names)
    }

    /// The whole network.
    pub fn network(&self) -> &Network {
        self.nodes.network()
    }

    /// A client for one of the network's nodes.
    pub fn client(&self, node: impl Into<NodeId>) -> &Client {
        self.nodes.client(node)
    }

    /// The file with the token for every node's HTTP API.
    pub fn token_file(&self) -> PathBuf {
        self.nodes.site.layout.token_file()
    }

    /// The compose file that `up` wrote, if this is such a lab.
    pub fn compose_file(&self) -> Option<PathBuf> {
        self.nodes.runtime().packets()?.compose_file(&self.nodes.site)
    }

    /// Whether the lab carries packets, but without the links' delays, as its kernel lacks netem.
    pub fn ignores_delay(&self) -> bool {
        exec::lacks_netem(&self.nodes)
    }

    /// If the lab carries packets, the way whose capacity is furthest beyond what this machine can
    /// forward, if there is one. It takes a few milliseconds to measure the machine.
    pub fn overload(&self) -> Option<Overload> {
        self.nodes.runtime().packets().and_then(|_| overload::on_this_machine(self.network()))
    }

    /// Reserves a flow, or joins a group, at the receiver's edge router.
    pub async fn reserve(&self, request: &Reserve) -> Result<Reservation> {
        self.reservations().reserve(request).await
    }

    /// The largest rate from a sender to a receiver that would be admitted now. Reserves nothing.
    pub async fn available(&self, from: &str, to: &str) -> Result<Available> {
        self.reservations().available(from, to).await
    }

    /// Which bytes a sender's edge router counts against a reservation's rate.
    pub async fn accounting(&self, from: &str) -> Result<Accounting> {
        self.reservations().accounting(from).await
    }

    /// A reservation as it now stands.
    pub async fn reservation(&self, id: &str) -> Result<Reservation> {
        self.reservations().reservation(id).await
    }

    /// What the sender's ingress has counted of a reservation's packets. For a join the sender is
    /// the source, or in a two-way group the member.
    pub async fn usage(&self, held: &Reservation) -> Result<Usage> {
        self.reservations().usage(held).await
    }

    /// Starts a reservation's time to live again.
    pub async fn refresh(&self, id: &str) -> Result<Reservation> {
        self.reservations().refresh(id).await
    }

    /// Changes a reservation's rate. After a refusal the old rate stands.
    pub async fn resize(&self, id: &str, rate: Bandwidth) -> Result<Reservation> {
        self.reservations().resize(id, rate).await
    }

    /// Ends a reservation, or leaves a group.
    pub async fn release(&self, id: &str) -> Result<()> {
        self.reservations().release(id).await
    }

    /// Every reservation that a live edge router holds.
    pub async fn list(&self) -> Result<Listing> {
        self.reservations().list().await
    }

    /// Does `fault` to a node. Returns `false` if the node was that way already.
    pub async fn fault(&self, name: &str, fault: NodeFault) -> Result<bool> {
        self.nodes.faults().inject_and_settle(name, fault).await
    }

    /// Takes a link down, or brings it up, in both directions. Returns the ends that are not
    /// running: each is told when it is started or resumed.
    pub async fn set_link(&self, a: &str, b: &str, up: bool) -> Result<Vec<String>> {
        self.nodes.faults().set_link(a, b, up).await
    }

    /// Has a domain's broker store a plan. Returns whether a round then carried it out in time.
    pub async fn apply_plan(&self, domain: DomainId, plan: &Plan) -> Result<bool> {
        self.brokers().apply_plan(domain, plan).await
    }

    /// A domain's traffic matrix, as of its broker's last poll.
    pub async fn traffic(&self, domain: DomainId) -> Result<Matrix> {
        self.brokers().traffic(domain).await
    }

    /// Tells an edge router's broker that it is dead for good, which frees its shares.
    pub async fn retire(&self, name: &str) -> Result<()> {
        self.brokers().retire(name).await
    }

    /// The lab now. A node that is dead, paused or stuck is shown as down.
    pub async fn status(&self) -> Result<LabStatus> {
        StatusReader { nodes: &self.nodes }.status().await
    }

    /// Traces `label` in `domain`, or else in each domain whose ingress has it.
    pub async fn trace_label(&self, label: FlowLabel, domain: Option<&str>) -> Result<Vec<Trace>> {
        Tracer { nodes: &self.nodes }.trace_label(label, domain).await
    }

    /// Traces the label that a reservation has in each domain, the sender's first.
    pub async fn trace_reservation(&self, id: &str) -> Result<Vec<Trace>> {
        Tracer { nodes: &self.nodes }.trace_reservation(id).await
    }

    /// Every group that a live router has an entry for, by source and address.
    pub async fn trees(&self) -> Result<Vec<GroupTree>> {
        tree::trees(&self.nodes).await
    }

    /// Offers `workload` until it is over or `cancel` ends, then releases all that it holds.
    /// `progress` is called about once a second with the time gone by.
    pub async fn load(
        &self,
        workload: &Workload,
        cancel: impl Future<Output = ()>,
        progress: impl FnMut(Duration, Progress),
    ) -> LoadReport {
        load::load(&self.nodes, workload, cancel, progress).await
    }

    /// Runs the experiment, calling `progress` with each round's number as it starts. All that it
    /// reserves is released, also when it fails or `cancel` ends.
    pub async fn join_study(
        &self,
        study: &JoinStudy,
        cancel: impl Future<Output = ()>,
        progress: impl FnMut(u64),
    ) -> Result<JoinResults> {
        join_study::run(&self.nodes, study, cancel, progress).await
    }

    /// Runs a command on a host or node, with this program's standard streams, and returns its
    /// exit status. If `cancel` ends first, the command is ended.
    pub async fn exec(
        &self,
        name: &str,
        command: &[OsString],
        cancel: impl Future<Output = ()>,
    ) -> Result<u8> {
        exec::exec(&self.nodes, name, command, cancel).await
    }

    /// Captures both directions of the link between two routers, or a host and its router, as
    /// seen from the first. Once packets are being caught, `open` is called for the place that
    /// the pcap goes to. The capture ends at the options' limits, or when `cancel` does.
    pub async fn capture<W: std::io::Write + Send + 'static>(
        &self,
        ends: [&str; 2],
        options: &CaptureOptions,
        open: impl FnOnce() -> Result<W>,
        cancel: impl Future<Output = ()>,
    ) -> Result<Captured> {
        capture::capture(&self.nodes, ends, options, open, cancel).await
    }

    /// For the experiments in other Flowlane crates. It may change in any release.
    #[doc(hidden)]
    pub fn nodes(&self) -> &Nodes {
        &self.nodes
    }

    fn reservations(&self) -> Reservations<'_> {
        Reservations { nodes: &self.nodes }
    }

    fn brokers(&self) -> Brokers<'_> {
        Brokers { nodes: &self.nodes }
    }
}
