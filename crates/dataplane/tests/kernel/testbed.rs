//! The routers and hosts of `three-domains`, and the table entries that the protocol would make.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use flowlane_dataplane::{Carrier, Counters, Error, FibManager, LinuxBackend, LinuxOptions, Meter};
use flowlane_dataplane::{Underlay, address, address4, attach_host, link_interface};
use flowlane_formats::{NetworkOptions, read_network};
use flowlane_model::{Accounting, Bandwidth, Endpoint, Filter, LinkId, Network, RouterId};
use flowlane_protocol::{Change, Entry, EntryKey, FlowRule, Install, NextHop};
use flowlane_te::best_effort_routes;

use crate::namespace::Namespace;

/// The labelled paths that the tests use.
const PATHS: [(&str, &[&str]); 5] = [
    ("0.1.0", &["A.E1", "A.C1", "A.E2"]),
    ("0.2.0", &["B.E1", "B.C2", "B.C3", "B.E3"]),
    ("0.2.1", &["B.E1", "B.C2", "B.C1", "B.C3", "B.E3"]),
    ("0.1.0", &["B.E1", "B.C2", "B.E2"]),
    ("0.1.0", &["C.E1", "C.C1", "C.E2"]),
];

pub(crate) const fn kbps(rate: u64) -> Bandwidth {
    Bandwidth::from_bps(rate * 1000)
}

/// How a test wants the network.
#[derive(Clone, Copy)]
pub(crate) struct Setup {
    /// Whether the test sends IPv4.
    pub(crate) ipv4: bool,
    pub(crate) capacity: Bandwidth,
    pub(crate) accounting: Accounting,
    /// Neighbours that are joined by a veth pair named `cable` and the pair's position.
    pub(crate) cables: &'static [[&'static str; 2]],
}

impl Setup {
    /// Every link has 4 Mbit/s, which a busy machine can still flood.
    pub(crate) const IPV6: Self =
        Self { ipv4: false, capacity: kbps(4000), accounting: Accounting::Ip, cables: &[] };
    pub(crate) const IPV4: Self = Self { ipv4: true, ..Self::IPV6 };
}

/// Makes a test of each function, which takes a [`Setup`], in each family.
macro_rules! in_both_families {
    ($($test:ident),+ $(,)?) => {
        $crate::testbed::in_both_families!(ipv6, IPV6: $($test),+);
        $crate::testbed::in_both_families!(ipv4, IPV4: $($test),+);
    };
    ($family:ident, $setup:ident: $($test:ident),+) => {
        mod $family {$(
            #[test]
            #[ignore = "needs root"]
            fn $test() {
                super::$test($crate::testbed::Setup::$setup);
            }
        )+}
    };
}
pub(crate) use in_both_families;

pub(crate) struct Testbed {
    pub(crate) setup: Setup,
    network: Network,
    pub(crate) underlay: Underlay,
    namespaces: BTreeMap<String, Namespace>,
    routers: BTreeMap<String, FibManager<LinuxBackend>>,
    _switch: Namespace,
}

impl Testbed {
    pub(crate) fn new(setup: Setup) -> Self {
        Self::without(setup, &[])
    }

    /// Leaves these routers' namespaces with nothing but their way to the others.
    pub(crate) fn without(setup: Setup, absent: &[&str]) -> Self {
        let mut options = NetworkOptions::default();
        options.capacity = Some(setup.capacity);
        let network = read_network("three-domains", &options).unwrap().network;
        let routers = network.routers().iter().map(|router| router.name.clone());
        let names = routers.chain(network.hosts().iter().map(|host| host.name.clone()));
        let underlay: Underlay = names.zip((1..).map(|n| IpAddr::from([10, 0, 0, n]))).collect();

        let switch = Namespace::new();
        let mut script = "link add switch mtu 1600 up type bridge\n".to_owned();
        let namespaces: BTreeMap<_, _> =
            underlay.keys().map(|name| (name.to_string(), Namespace::new())).collect();
        for (n, namespace) in namespaces.values().enumerate() {
            let peer = format!("peer name eth0 mtu 1600 netns {}", namespace.path());
            script += &format!("link add port{n} mtu 1600 master switch up type veth {peer}\n");
        }
        switch.run("ip -batch -", &script);
        for (name, namespace) in &namespaces {
            let own = underlay[name.as_str()];
            let script = format!("link set lo up\nlink set eth0 up\naddr add {own}/24 dev eth0\n");
            namespace.run("ip -batch -", &script);
        }
        for (n, [first, second]) in setup.cables.iter().enumerate() {
            let peer = format!("peer name cable{n} netns {}", namespaces[*second].path());
            namespaces[*first].run(&format!("ip link add cable{n} type veth {peer}"), "");
        }

        let routers = BTreeMap::new();
        let mut bed = Self { setup, network, underlay, namespaces, routers, _switch: switch };
        for id in bed.network.host_ids() {
            let host = &bed.network[id];
            let carrier = &bed.options(&host.name).carriers[&bed.network[host.at].name];
            bed.at(&host.name).enter(|| attach_host(&bed.network, id, carrier)).unwrap();
        }
        for router in bed.network.routers().to_vec() {
            if !absent.contains(&&*router.name) {
                bed.restart(&router.name, vec![]);
            }
        }
        bed
    }

    pub(crate) fn options(&self, name: &str) -> LinuxOptions {
        let mut options = LinuxOptions::from(&self.underlay);
        options.accounting = self.setup.accounting;
        for (n, &[first, second]) in self.setup.cables.iter().enumerate() {
            for (_, far) in [(first, second), (second, first)].into_iter().filter(|c| c.0 == name) {
                options.carriers.insert(far.into(), Carrier::Interface(format!("cable{n}")));
            }
        }
        options
    }

    pub(crate) fn at(&self, name: &str) -> &Namespace {
        &self.namespaces[name]
    }

    /// Does what a daemon does when it starts, with its labels and `entries` in its store.
    pub(crate) fn restart(&mut self, router: &str, entries: Vec<Change>) {
        let (view, options) = (Arc::new(self.view(router)), self.options(router));
        let me = view.router(router).unwrap();
        let backend = self.at(router).enter(|| LinuxBackend::start(view.clone(), me, &options));
        self.routers.insert(router.into(), FibManager::new(view, me, backend.unwrap()));
        self.replace(router, entries);
    }

    pub(crate) fn replace(&mut self, router: &str, mut changes: Vec<Change>) {
        changes.push(self.labels(router));
        self.try_install(router, &Install { replace: true, changes }).unwrap();
    }

    pub(crate) fn labels(&self, router: &str) -> Change {
        let hop = |&(label, path): &(&str, &[&str])| {
            let next = path.get(path.iter().position(|&name| name == router)? + 1);
            let link = next.map(|next| self.link(router, router, next));
            Some(NextHop { label: label.parse().unwrap(), link })
        };
        Change::Labels(0, PATHS.iter().filter_map(hop).collect())
    }

    pub(crate) fn install(&mut self, router: &str, changes: Vec<Change>) {
        self.try_install(router, &Install { replace: false, changes }).unwrap();
    }

    pub(crate) fn try_install(&mut self, router: &str, batch: &Install) -> Result<(), Error> {
        let view = self.view(router);
        let routes = |dead: &_| best_effort_routes(&view, view.router(router).unwrap(), dead);
        self.manage(router, |manager| manager.install(batch, routes))
    }

    /// Works with a router's data plane, in its namespace.
    pub(crate) fn manage<T: Send>(
        &mut self,
        router: &str,
        work: impl FnOnce(&mut FibManager<LinuxBackend>) -> T + Send,
    ) -> T {
        let manager = self.routers.get_mut(router).unwrap();
        self.namespaces[router].enter(|| work(manager))
    }

    pub(crate) fn counters(&mut self, router: &str, meter: Meter) -> Counters {
        self.manage(router, |manager| manager.counters(meter)).unwrap()
    }

    /// How many policers a router's kernel has.
    pub(crate) fn policers(&self, router: &str) -> usize {
        let queues = self.at(router).run("tc qdisc show", "");
        queues.lines().filter(|queue| queue.contains(" tbf ") && queue.contains(" fl-rate")).count()
    }

    pub(crate) fn view(&self, router: &str) -> Network {
        self.network.view(self.network[self.router(router)].domain)
    }

    /// Only an edge router's id is the same in every view.
    pub(crate) fn router(&self, name: &str) -> RouterId {
        self.network.router(name).unwrap()
    }

    /// A link's id, as the router `seen_by` knows it.
    pub(crate) fn link(&self, seen_by: &str, from: &str, to: &str) -> LinkId {
        let view = self.view(seen_by);
        view.link_between(view.router(from).unwrap(), view.router(to).unwrap()).unwrap()
    }

    pub(crate) fn interface(&self, from: &str, to: &str) -> String {
        link_interface(self.link(from, from, to))
    }

    pub(crate) fn endpoint(&self, name: &str) -> Endpoint {
        self.network.endpoint(name).unwrap()
    }

    pub(crate) fn address(&self, name: &str) -> IpAddr {
        let endpoint = self.endpoint(name);
        match self.setup.ipv4 {
            true => address4(&self.network, endpoint).unwrap().into(),
            false => address(&self.network, endpoint).into(),
        }
    }

    pub(crate) fn group(&self) -> IpAddr {
        if self.setup.ipv4 { "232.1.1.1" } else { "ff3e::1" }.parse().unwrap()
    }

    /// A rule for packets that start at the ingress.
    pub(crate) fn rule(&self, from: &str, to: &str, label: &str, rate: Bandwidth) -> FlowRule {
        let (from, to, label) = (self.endpoint(from), self.endpoint(to), label.parse().unwrap());
        FlowRule {
            from,
            to,
            filter: Filter::Any,
            entry: None,
            label,
            rate,
            class: 0,
            parts: vec![],
        }
    }

    pub(crate) fn flow(&self, ingress: &str, id: u64, rule: Option<FlowRule>) -> Change {
        Change::Entry(self.router(ingress), EntryKey::Flow(id), rule.map(Entry::Flow))
    }

    /// Sets what A.E2 may send on towards R1.
    pub(crate) fn set_aggregate(&mut self, rate: Bandwidth) {
        let peering = self.link("A.E2", "A.E2", "B.E1");
        let key = EntryKey::Aggregate(peering, Some(self.router("B.E3")));
        let change = Change::Entry(self.router("A.E1"), key, Some(Entry::Aggregate(rate)));
        self.install("A.E2", vec![change]);
    }

    /// Reserves from S to R1 on `label` in B, and returns the entry that A.E1 now has.
    pub(crate) fn reserve(&mut self, id: u64, filter: Filter, label: &str, rate: u64) -> Change {
        let in_a = FlowRule { filter, ..self.rule("S", "R1", "0.1.0", kbps(rate)) };
        let entry = Some(self.link("B.E1", "A.E2", "B.E1"));
        let in_b = FlowRule { filter, entry, ..self.rule("S", "R1", label, kbps(rate)) };
        let at_first = self.flow("A.E1", id, Some(in_a));
        self.install("A.E1", vec![at_first.clone()]);
        self.install("B.E1", vec![self.flow("B.E1", id, Some(in_b))]);
        self.set_aggregate(self.setup.capacity);
        at_first
    }
}
