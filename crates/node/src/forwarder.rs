//! Hands the protocol's batches to the data plane, which blocks and so has a thread of its own.

use std::error::Error;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use flowlane_dataplane::{Backend, FibManager, LinuxBackend, Probes};
use flowlane_model::{Network, NodeId, RouterId};
use flowlane_protocol::Install;
use flowlane_te::best_effort_routes;
use tracing::warn;

use crate::Config;
use crate::driver::Handle;
use crate::monitor::{Monitor, Reading};
use crate::repairs::Repairs;

/// The time from one check of the data plane to the next.
const REPAIR_INTERVAL: Duration = Duration::from_millis(250);

/// Feeds a router's data plane. Its threads end when this is dropped.
#[derive(Debug)]
pub(crate) struct Forwarder {
    jobs: Arc<mpsc::Sender<Job>>,
    repairs: Arc<Repairs>,
    _probing: Option<mpsc::Sender<()>>,
}

/// Work for the data plane's thread.
#[derive(Debug)]
pub(crate) enum Job {
    Install(Install),
    Read(Reading),
}

impl Forwarder {
    /// Sets up the data plane, if the config asks for one. Each result goes to `handle`.
    pub(crate) fn start(config: &Config, handle: Handle) -> Result<Option<Self>, Box<dyn Error>> {
        let (Some(options), NodeId::Router(me)) = (config.linux_options(), config.me) else {
            return Ok(None);
        };
        let backend = LinuxBackend::start(config.network.clone(), me, &options)?;
        if backend.ignores_delay() {
            warn!("this kernel has no netem, so links carry packets without their delay");
        }
        if let Some(obstacle) = backend.ipv4_obstacle() {
            warn!("this router carries only IPv6: {obstacle}");
        }
        let every = config.settings.link_probe;
        let probing = match config.probes_links() {
            true => Some(probe(Probes::new(&config.network, me)?, every, handle.clone())?),
            false => None,
        };
        let report = move |result| handle.installed(result);
        let forwarder = Self::spawn(config.network.clone(), me, backend, report)?;
        Ok(Some(Self { _probing: probing, ..forwarder }))
    }

    /// Starts the thread that installs batches on `backend`, and reports each one's result in turn.
    /// Between batches it reads counters, and has the back end repair what others have changed.
    pub(crate) fn spawn(
        network: Arc<Network>,
        me: RouterId,
        backend: impl Backend + Send + 'static,
        report: impl Fn(Result<(), String>) + Send + 'static,
    ) -> io::Result<Self> {
        let mut manager = FibManager::new(network.clone(), me, backend);
        let (sender, jobs) = mpsc::channel();
        let forwarder = Self { jobs: Arc::new(sender), repairs: Arc::default(), _probing: None };
        let repairs = forwarder.repairs.clone();
        std::thread::Builder::new().name("dataplane".into()).spawn(move || {
            let routes = |dead: &_| best_effort_routes(&network, me, dead);
            let mut repair_at = Instant::now() + REPAIR_INTERVAL;
            loop {
                match jobs.recv_timeout(repair_at.saturating_duration_since(Instant::now())) {
                    Ok(Job::Install(batch)) => report(guarded(|| manager.install(&batch, routes))),
                    Ok(Job::Read(reading)) => reading.answer(&mut manager),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => break,
                }
                if Instant::now() >= repair_at {
                    repairs.record(guarded(|| manager.repair()));
                    repair_at = Instant::now() + REPAIR_INTERVAL;
                }
            }
        })?;
        Ok(forwarder)
    }

    pub(crate) fn monitor(&self) -> Monitor {
        Monitor::new(self.repairs.clone(), Arc::downgrade(&self.jobs))
    }

    /// The protocol waits for each result before it makes another batch, so none pile up.
    pub(crate) fn install(&self, batch: Install) {
        let _ = self.jobs.send(Job::Install(batch));
    }
}

/// Turns an error or a panic of the data plane into a message.
pub(crate) fn guarded<T>(
    work: impl FnOnce() -> Result<T, flowlane_dataplane::Error>,
) -> Result<T, String> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(|error| error.to_string()),
        Err(_) => Err("the data plane crashed".into()),
    }
}

/// Watches the links, at their own pace or `every` so often, until the returned sender is dropped.
fn probe(
    mut probes: Probes,
    every: Option<Duration>,
    handle: Handle,
) -> io::Result<mpsc::Sender<()>> {
    let (sender, stop) = mpsc::channel();
    std::thread::Builder::new().name("probes".into()).spawn(move || {
        let mut wait = every.unwrap_or_default();
        while stop.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
            let changes;
            (changes, wait) = match every {
                Some(every) => (probes.round(), every),
                None => probes.poll(),
            };
            changes.into_iter().for_each(|(link, is_up)| handle.sensed(link, is_up));
        }
    })?;
    Ok(sender)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use flowlane_dataplane::{Error, Fib, FibKey, MemoryBackend, Port};
    use flowlane_formats::{NetworkOptions, read_network};
    use flowlane_model::{Bandwidth, Filter, FlowLabel, Group, GroupMode, LinkId};
    use flowlane_protocol::{Change, Entry, EntryKey, FlowRule, GroupEntry, NextHop};
    use flowlane_te::Destination;

    use super::*;

    const TIMEOUT: Duration = Duration::from_secs(30);

    /// The forwarder of A.E1 in `three-domains`.
    struct Ingress {
        network: Arc<Network>,
        me: RouterId,
        forwarder: Forwarder,
        results: mpsc::Receiver<Result<(), String>>,
    }

    impl Ingress {
        fn on(backend: impl Backend + Send + 'static) -> Self {
            let whole = read_network("three-domains", &NetworkOptions::default()).unwrap().network;
            let me = whole.router("A.E1").unwrap();
            let network = Arc::new(whole.view(whole[me].domain));
            let (sender, results) = mpsc::channel();
            let report = move |result| drop(sender.send(result));
            let forwarder = Forwarder::spawn(network.clone(), me, backend, report).unwrap();
            Self { network, me, forwarder, results }
        }

        /// With an empty table installed.
        fn in_memory() -> (Self, MemoryBackend) {
            let backend = MemoryBackend::default();
            let ingress = Self::on(backend.clone());
            ingress.replace(vec![]).unwrap();
            (ingress, backend)
        }

        fn replace(&self, changes: Vec<Change>) -> Result<(), String> {
            self.forwarder.install(Install { replace: true, changes });
            self.results.recv_timeout(TIMEOUT).unwrap()
        }

        fn update(&self, changes: Vec<Change>) -> Result<(), String> {
            self.forwarder.install(Install { replace: false, changes });
            self.results.recv_timeout(TIMEOUT).unwrap()
        }

        fn link_to(&self, neighbour: &str) -> LinkId {
            self.network.link_between(self.me, self.network.router(neighbour).unwrap()).unwrap()
        }

        /// Reserves 1 Mbit/s from S to a UDP port of R1.
        fn add_flow(&self, number: u64, port: u16) -> Change {
            let [from, to] = ["S", "R1"].map(|name| self.network.endpoint(name).unwrap());
            let rule = FlowRule {
                from,
                to,
                filter: Filter::Udp(port),
                entry: None,
                label: FlowLabel::new(0, 1, 0),
                rate: mbps(1),
                class: 0,
                parts: vec![],
            };
            Change::Entry(self.me, EntryKey::Flow(number), Some(Entry::Flow(rule)))
        }

        fn remove_flow(&self, number: u64) -> Change {
            Change::Entry(self.me, EntryKey::Flow(number), None)
        }
    }

    fn mbps(rate: u64) -> Bandwidth {
        Bandwidth::from_bps(rate * 1_000_000)
    }

    /// Each installed policer's rate, with its flow's filter.
    fn policers(backend: &MemoryBackend) -> Vec<(Filter, Bandwidth)> {
        let flows = backend.installed().flows.into_iter();
        flows
            .flat_map(|(on, flow)| flow.policers.into_values().map(move |r| (on.filter, r)))
            .collect()
    }

    #[test]
    fn installs_and_removes_labels_flows_and_trees() {
        let (ingress, backend) = Ingress::in_memory();
        let empty = backend.installed();
        let link = ingress.link_to("A.C1");
        let hop = NextHop { label: FlowLabel::new(0, 1, 0), link: Some(link) };
        let source = ingress.network.endpoint("S").unwrap();
        let group = Group { source, address: "ff3e::8000:1".parse().unwrap() };
        let (mode, outgoing) = (GroupMode::OneToMany, vec![(link, mbps(1))]);
        let entry = GroupEntry { mode, incoming: None, rate: mbps(2), outgoing, members: vec![] };
        let tree = |entry| Change::Entry(ingress.me, EntryKey::Group(group, None), entry);

        let labels = Change::Labels(0, vec![hop]);
        ingress
            .update(vec![labels, ingress.add_flow(1, 5), tree(Some(Entry::Group(entry)))])
            .unwrap();
        let fib = backend.installed();
        assert!(fib.labels[&0].contains(&hop));
        assert_eq!(policers(&backend), [(Filter::Udp(5), mbps(1))]);
        let ports = &fib.trees[&group.address].values().next().unwrap().ports;
        let [input, output] = ports[..] else { panic!("{ports:?}") };
        assert_eq!((input.endpoint, input.input_rate), (Some(source), Some(mbps(2))));
        assert_eq!((output.port, output.output_rate), (Port::Link(link), Some(mbps(1))));

        ingress
            .update(vec![Change::Labels(0, vec![]), ingress.remove_flow(1), tree(None)])
            .unwrap();
        assert_eq!(backend.installed(), empty);
    }

    #[test]
    fn reservations_of_the_same_packets_share_a_policer() {
        let (ingress, backend) = Ingress::in_memory();
        ingress.update(vec![ingress.add_flow(1, 5), ingress.add_flow(2, 5)]).unwrap();
        assert_eq!(policers(&backend), [(Filter::Udp(5), mbps(2))]);
        ingress.update(vec![ingress.remove_flow(1)]).unwrap();
        assert_eq!(policers(&backend), [(Filter::Udp(5), mbps(1))]);
    }

    #[test]
    fn best_effort_goes_round_a_dead_link_until_it_returns() {
        let (ingress, backend) = Ingress::in_memory();
        let core = Destination::Router(ingress.network.router("A.C1").unwrap());
        let (direct, before) = (ingress.link_to("A.C1"), backend.installed());
        assert_eq!(before.routes[&core], Some(direct));

        ingress.update(vec![Change::DeadLinks(vec![direct])]).unwrap();
        let fib = backend.installed();
        assert_eq!(fib.dead_links, [direct, direct.reverse()].into());
        assert_eq!(fib.routes[&core], Some(ingress.link_to("A.C2")));

        ingress.update(vec![Change::DeadLinks(vec![])]).unwrap();
        assert_eq!(backend.installed(), before);
    }

    #[test]
    fn a_batch_is_one_update_of_only_what_it_changes() {
        let (ingress, backend) = Ingress::in_memory();
        ingress
            .update((1..=100).map(|port| ingress.add_flow(port.into(), port)).collect())
            .unwrap();
        assert_eq!(backend.last_changed().len(), 100);
        ingress.update(vec![ingress.remove_flow(7), ingress.add_flow(101, 101)]).unwrap();
        assert_eq!((backend.last_changed().len(), policers(&backend).len()), (2, 100));

        let Ingress { forwarder, results, .. } = ingress;
        let _outlives_it = forwarder.monitor();
        drop(forwarder);
        assert_eq!(results.recv_timeout(TIMEOUT), Err(RecvTimeoutError::Disconnected));
        assert_eq!(policers(&backend).len(), 100, "a daemon that stops leaves its state in force");
    }

    #[test]
    fn a_replacing_batch_removes_what_an_earlier_daemon_left() {
        let (earlier, backend) = Ingress::in_memory();
        earlier.update(vec![earlier.add_flow(1, 5)]).unwrap();
        let ingress = Ingress::on(backend.clone());
        ingress.replace(vec![ingress.add_flow(2, 6)]).unwrap();
        assert_eq!(policers(&backend), [(Filter::Udp(6), mbps(1))]);
    }

    #[test]
    fn a_failed_install_is_reported_with_the_back_ends_message() {
        let (ingress, backend) = Ingress::in_memory();
        ingress.update(vec![ingress.add_flow(1, 5)]).unwrap();
        backend.fail_next(Error::Rejected { tool: "nft", message: "out of memory".into() });
        let result = ingress.update(vec![ingress.add_flow(2, 6)]);
        assert_eq!(result, Err("`nft` failed: out of memory".into()));
        assert_eq!(policers(&backend), [(Filter::Udp(5), mbps(1))]);

        ingress.replace(vec![ingress.add_flow(3, 7)]).unwrap();
        assert_eq!(policers(&backend), [(Filter::Udp(7), mbps(1))]);
    }

    /// Calls `is_done` until it holds.
    fn until(mut is_done: impl FnMut() -> bool) {
        let deadline = Instant::now() + TIMEOUT;
        while !is_done() {
            assert!(Instant::now() < deadline, "it did not happen");
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    #[test]
    fn an_idle_router_repairs_its_data_plane_and_counts_that() {
        let (ingress, backend) = Ingress::in_memory();
        ingress.update(vec![ingress.add_flow(1, 5)]).unwrap();
        let (before, repairs) = (backend.installed(), ingress.forwarder.monitor().repairs);
        for count in 1..=2 {
            backend.wipe();
            until(|| repairs.count() == count);
            assert_eq!((&backend.installed(), repairs.not_ready()), (&before, None));
        }
    }

    #[test]
    fn a_router_that_gets_one_batch_after_another_still_repairs() {
        let (ingress, backend) = Ingress::in_memory();
        ingress.update(vec![ingress.add_flow(1, 5)]).unwrap();
        let deadline = Instant::now() + TIMEOUT;
        backend.wipe();
        while policers(&backend).is_empty() {
            assert!(Instant::now() < deadline, "there was no repair");
            ingress.update(vec![]).unwrap();
        }
    }

    #[test]
    fn a_failed_repair_is_tried_again_and_batches_are_served_meanwhile() {
        let (ingress, backend) = Ingress::in_memory();
        let repairs = ingress.forwarder.monitor().repairs;
        backend.fail_repairs(Some(|| panic!("a bug in the back end")));
        backend.wipe();
        until(|| repairs.not_ready().is_some_and(|why| why.ends_with("the data plane crashed")));
        ingress.update(vec![ingress.add_flow(1, 5)]).unwrap();
        assert_eq!((repairs.not_ready().is_some(), repairs.count()), (true, 0));

        backend.fail_repairs(None);
        until(|| repairs.not_ready().is_none());
        assert_eq!((repairs.count(), policers(&backend).len()), (1, 1));
    }

    #[test]
    fn a_crash_is_reported_and_the_next_batch_is_served() {
        struct CrashesOnUpdate;
        impl Backend for CrashesOnUpdate {
            fn replace(&mut self, _: &Fib) -> Result<(), Error> {
                Ok(())
            }

            fn update(&mut self, _: &Fib, _: &BTreeSet<FibKey>) -> Result<(), Error> {
                panic!("a bug in the back end")
            }
        }
        let ingress = Ingress::on(CrashesOnUpdate);
        ingress.replace(vec![]).unwrap();
        assert_eq!(ingress.update(vec![]), Err("the data plane crashed".into()));
        assert_eq!(ingress.replace(vec![]), Ok(()));
    }
}
