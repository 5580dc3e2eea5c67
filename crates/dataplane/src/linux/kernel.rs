//! Carries out a [`Plan`] in the kernel: a batch at a time, or all of it whatever is there.

use std::collections::{BTreeMap, BTreeSet};

use flowlane_model::{Bandwidth, LinkId};
use nix::net::if_::if_nametoindex;

use super::device::{link_interface, shard_interface};
use super::family::Family;
use super::netlink::nftables::Transaction;
use super::netlink::routing::MAIN_TABLE;
use super::netlink::tc::{self, ClassId};
use super::netlink::{Requests, Socket};
use super::objects::{Diff, PURPOSES};
use super::on_demand::OnDemand;
use super::plan::Plan;
use super::policers::{PolicerId, PolicerIds, SHARDS};
use super::queues::{self, BEST_EFFORT};
use super::router::Router;
use super::ruleset::{self, Ruleset};
use super::setup::{self, Interfaces, Listing};
use super::watch::Watch;
use super::{routes, tools};
use crate::counters::Counters;
use crate::error::Error;
use crate::port::Port;

/// The interface on which version 0.1 had all its policers.
const RELEASED_POLICERS: &str = "fl-police";

/// The network namespace that a router runs in.
#[derive(Debug)]
pub(super) struct Kernel {
    pub(super) router: Router,
    rulesets: Vec<Ruleset>,
    routing: Socket,
    nftables: Socket,
    watch: Watch,
    /// The index of each of the router's interfaces, by its name.
    interfaces: BTreeMap<String, u32>,
    shards: BTreeSet<u32>,
    on_demand: OnDemand,
    /// Damage that has been seen and not yet reported.
    damage: Option<String>,
    pub(super) has_netem: bool,
}

impl Kernel {
    /// Makes the interfaces and loads the fixed rules. Packets go on as the kernel's tables say.
    pub(super) fn open(router: Router) -> Result<Self, Error> {
        let (routing, nftables) = (Socket::routing()?, Socket::nftables()?);
        let mut kernel = Self {
            rulesets: Ruleset::all(&router),
            watch: Watch::beside(&routing, &nftables)?,
            router,
            routing,
            nftables,
            interfaces: BTreeMap::new(),
            shards: BTreeSet::new(),
            on_demand: OnDemand::default(),
            damage: None,
            has_netem: false,
        };
        kernel.prepare()?;
        kernel.has_netem = kernel.has_delay() && setup::has_netem();
        kernel.forget_changes();
        Ok(kernel)
    }

    pub(super) fn has_delay(&self) -> bool {
        let mut delays = self.router.links().filter_map(|link| self.router.network[link].delay);
        delays.any(|delay| !delay.is_zero())
    }

    /// Restores all that `ip` and `nft` set up.
    pub(super) fn prepare(&mut self) -> Result<(), Error> {
        setup::require_sysctls()?;
        let (existing, mut interfaces) = (Listing::read()?, Interfaces::default());
        self.shards = setup::shards_in(&existing);
        interfaces.add_ports(&self.router, &existing)?;
        self.shards.iter().for_each(|&shard| interfaces.add_shard(&self.router, &existing, shard));
        self.interfaces.clear();
        self.make(interfaces)?;
        ruleset::load(&self.rulesets)?;
        self.forget_changes();
        Ok(())
    }

    fn make(&mut self, interfaces: Interfaces) -> Result<(), Error> {
        let (mut requests, rp_filter) = (Requests::default(), setup::rp_filter());
        for name in interfaces.make()? {
            let index = if_nametoindex(&*name).map_err(|_| Error::NoInterface(name.clone()))?;
            if self.router.carries(Family::V4) {
                requests.forward_ipv4(index, rp_filter);
            }
            self.interfaces.insert(name, index);
        }
        self.routing.run(&requests).map(drop)
    }

    /// Says what someone else has changed since the last call.
    pub(super) fn damage(&mut self) -> Option<String> {
        let new = self.watch.damage(&self.interfaces);
        self.damage.take().or(new)
    }

    /// The tools that the daemon starts look like someone else to the watch.
    fn forget_changes(&mut self) {
        self.watch.damage(&self.interfaces);
    }

    fn unwatched<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.damage = self.damage();
        let result = work(self);
        self.forget_changes();
        result
    }

    fn index(&self, name: &str) -> u32 {
        index_in(&self.interfaces, name)
    }

    /// The policers that an earlier daemon has left.
    pub(super) fn inherited_policers(&mut self) -> Result<PolicerIds, Error> {
        let entries = PURPOSES.0.entries(&mut self.nftables, PURPOSES.1)?;
        let purpose = |[key, id]: [Vec<u8>; 2]| {
            Some((key.try_into().ok()?, PolicerId(u32::from_ne_bytes(id.try_into().ok()?))))
        };
        let purposes: BTreeMap<_, _> = entries.into_iter().filter_map(purpose).collect();
        let mut ids = self.policers()?;
        ids.extend(purposes.values().filter(|id| id.shard() < SHARDS));
        Ok(PolicerIds::inheriting(ids, purposes))
    }

    /// The policers that have a queue.
    fn policers(&mut self) -> Result<BTreeSet<PolicerId>, Error> {
        let mut ids = BTreeSet::new();
        for &shard in &self.shards {
            let index = self.index(&shard_interface(shard));
            let classes = tc::classes(&mut self.routing, index)?;
            ids.extend(classes.into_keys().filter_map(|class| PolicerId::new(shard, class)));
        }
        Ok(ids)
    }

    /// Carries out one batch. Packets see it all at once, when the nftables transaction commits.
    pub(super) fn update(&mut self, diff: &Diff, ids: &mut PolicerIds) -> Result<(), Error> {
        self.apply(diff, Transaction::new(), ids.stale().collect())?;
        ids.free_stale();
        Ok(())
    }

    /// Makes the kernel hold the plan and nothing else, and keeps what is right.
    pub(super) fn restore(&mut self, plan: &mut Plan) -> Result<(), Error> {
        let mut diff = plan.everything(&self.router);
        let policers = self.policers()?;
        let mut requests = Requests::default();
        for link in self.router.links().collect::<Vec<_>>() {
            self.put_link_queues(link, &diff, &mut requests)?;
        }
        routes::put_fixed(&self.router, |port| self.index(&port.interface()), &mut requests);
        let in_use: BTreeSet<u32> = policers.iter().map(|id| id.shard()).collect();
        for &shard in &self.shards {
            self.put_shard(shard, !in_use.contains(&shard), &mut requests);
        }
        self.routing.run(&requests)?;
        self.put_delays()?;

        let mut transaction = self.clearing(&mut diff)?;
        let (live, stale): (Vec<_>, _) =
            policers.iter().partition(|&&id| plan.policer_ids.is_live(id));
        self.on_demand.reset(live.into_iter(), &mut transaction);
        self.apply(&diff, transaction, stale)?;
        plan.policer_ids.free_stale();
        self.remove_released()
    }

    fn put_link_queues(
        &mut self,
        id: LinkId,
        diff: &Diff,
        out: &mut Requests,
    ) -> Result<(), Error> {
        let index = self.index(&link_interface(id));
        let Some(link) = self.router.shaped(id) else { return Ok(()) };
        let classes = link.classes(diff.peering_rates.get(&id).copied());
        let wanted: BTreeSet<ClassId> = classes.iter().map(|class| class.id).collect();
        if !tc::classes(&mut self.routing, index)?.into_keys().eq(wanted) {
            out.reset_root(index, BEST_EFFORT, &queues::size_table(link.overhead));
        }
        classes.iter().for_each(|class| out.put_class(index, class));
        Ok(())
    }

    fn put_delays(&mut self) -> Result<(), Error> {
        let netem = |link| Some(self.router.shaped(link)?.netem(&link_interface(link)));
        let script: String =
            self.router.links().filter(|_| self.has_netem).filter_map(netem).collect();
        self.unwatched(|_| tools::tc(&script))
    }

    fn put_shard(&self, shard: u32, is_empty: bool, out: &mut Requests) {
        let index = self.index(&shard_interface(shard));
        if is_empty {
            let sizes = queues::size_table(self.router.options.accounting.overhead());
            out.reset_root(index, ClassId::ROOT, &sizes);
        }
        routes::put_shard(&self.router, shard, index, out);
    }

    /// Begins a transaction that empties the tables' sets and deletes those that are not ours, and
    /// adds to `diff` the chains to delete. The tables stay, or a packet in flight would find its
    /// entry in neither the old maps nor the new.
    fn clearing(&mut self, diff: &mut Diff) -> Result<Transaction, Error> {
        let mut transaction = Transaction::new();
        for ruleset in &self.rulesets {
            let table = ruleset.table;
            for chain in table.chains(&mut self.nftables)? {
                if !ruleset.declared("chain").any(|fixed| fixed == chain) {
                    transaction.flush_chain(table, &chain);
                    let chain = (table, chain);
                    diff.old_chains.extend((!diff.chains.contains_key(&chain)).then_some(chain));
                }
            }
            for set in table.sets(&mut self.nftables)? {
                transaction.flush_set(table, &set);
                if !ruleset.declared("set").chain(ruleset.declared("map")).any(|ours| ours == set) {
                    transaction.delete_set(table, &set);
                }
            }
        }
        Ok(transaction)
    }

    /// Nothing refers to an object before it is made or after it is deleted.
    fn apply(
        &mut self,
        diff: &Diff,
        mut rules: Transaction,
        mut stale: Vec<PolicerId>,
    ) -> Result<(), Error> {
        self.put_rates(diff)?;
        for (table, chain) in diff.chains.keys() {
            rules.add_chain(*table, chain);
        }
        for (table, chain) in diff.chains.keys().chain(&diff.old_chains) {
            rules.flush_chain(*table, chain);
        }
        for ((table, chain), new) in &diff.chains {
            new.iter().for_each(|rule| rules.add_rule((*table, chain), rule, &|n| self.index(n)));
        }
        diff.old_elements.iter().for_each(|(&set, keys)| rules.delete_elements(set, keys));
        diff.elements.iter().for_each(|(&set, elements)| rules.add_elements(set, elements));
        diff.old_chains.iter().for_each(|(table, chain)| rules.delete_chain(*table, chain));
        stale.retain(|&id| self.on_demand.remove(id, &mut rules));
        rules.commit(&mut self.nftables)?;

        let mut requests = Requests::default();
        for (&prefix, &link) in &diff.routes {
            let by = |port: Port| {
                (port.gateway(Family::of(prefix.address)), self.index(&port.interface()))
            };
            requests.put_route(MAIN_TABLE, prefix, link.map(Port::Link).map(by));
        }
        for id in stale {
            requests.delete_class(self.index(&shard_interface(id.shard())), id.class());
        }
        self.routing.run(&requests).map(drop)
    }

    /// Sets the rates of policers and peerings, and makes the shards that are missing.
    fn put_rates(&mut self, diff: &Diff) -> Result<(), Error> {
        let mut requests = Requests::default();
        for (&id, &rate) in &diff.policers {
            if !self.shards.contains(&id.shard()) {
                let mut interfaces = Interfaces::default();
                interfaces.add_shard(&self.router, &Listing::default(), id.shard());
                self.unwatched(|kernel| kernel.make(interfaces))?;
                self.shards.insert(id.shard());
                self.put_shard(id.shard(), true, &mut requests);
            }
            if self.on_demand.put(id, rate) {
                put_policer(&self.router, &self.interfaces, (id, rate), &mut requests);
            }
        }
        for (&id, &rate) in &diff.peering_rates {
            if let Some(link) = self.router.shaped(id) {
                let class = tc::Class { queue: None, ..link.reserved(Some(rate)) };
                requests.put_class(self.index(&link_interface(id)), &class);
            }
        }
        self.routing.run(&requests).map(drop)
    }

    /// Makes the queues of the policers whose first packets have come.
    pub(super) fn serve_demand(&mut self) -> Result<(), Error> {
        let Self { router, interfaces, routing, nftables, on_demand, .. } = self;
        on_demand.serve(nftables, |due| {
            let mut requests = Requests::default();
            due.iter().for_each(|(&id, &rate)| {
                put_policer(router, interfaces, (id, rate), &mut requests)
            });
            routing.run(&requests).map(drop)
        })
    }

    /// Removes what version 0.1 had outside its table, once nothing leads there.
    fn remove_released(&mut self) -> Result<(), Error> {
        let Ok(policers) = if_nametoindex(RELEASED_POLICERS) else { return Ok(()) };
        let mut requests = Requests::default();
        routes::delete_released_rules(&self.router, &mut requests);
        requests.delete_interface(policers);
        self.unwatched(|kernel| kernel.routing.run(&requests).map(drop))
    }

    /// What has met the queue of a class on an interface.
    pub(super) fn counters(&mut self, interface: &str, class: ClassId) -> Result<Counters, Error> {
        let index = self.index(interface);
        tc::queue_counters(&mut self.routing, index, class)
    }

    pub(super) fn policer_counters(&mut self, id: PolicerId) -> Result<Counters, Error> {
        let (mut sum, has_queue) = self.on_demand.counters(&mut self.nftables, id)?;
        if has_queue {
            sum += self.counters(&shard_interface(id.shard()), id.class())?;
        }
        Ok(sum)
    }

    /// What all policers have counted, those that are gone too.
    pub(super) fn all_policer_counters(&mut self) -> Result<Counters, Error> {
        let mut sum =
            Counters { dropped_packets: self.on_demand.dropped_packets, ..Counters::default() };
        for shard in self.shards.clone() {
            sum += self.counters(&shard_interface(shard), ClassId::ROOT)?;
        }
        Ok(sum)
    }
}

/// No interface has the index 0, so the kernel refuses a request for one that is missing.
fn index_in(interfaces: &BTreeMap<String, u32>, name: &str) -> u32 {
    interfaces.get(name).copied().unwrap_or(0)
}

fn put_policer(
    router: &Router,
    interfaces: &BTreeMap<String, u32>,
    (id, rate): (PolicerId, Bandwidth),
    out: &mut Requests,
) {
    let index = index_in(interfaces, &shard_interface(id.shard()));
    out.put_class(index, &queues::policer(id.class(), rate, router.options.accounting));
}
