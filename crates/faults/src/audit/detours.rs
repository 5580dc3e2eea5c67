//! What is `active` gets packets, also while a core router can install nothing.

use std::time::Duration;

use flowlane_model::{Bandwidth, Endpoint, LinkId, RouterId};
use flowlane_protocol::{Call, Entry, EntryKey, Request, Reservation, ReservationState};
use rand::Rng;
use rand::seq::IteratorRandom;

use super::{group_of, links_of};
use crate::contracts::has_limits;
use crate::world::{Death, World};
use crate::{Checked, ensure};

/// A silent router is noticed within 3 s, and a branch then has 2 s to find another path.
const SETTLING: Duration = Duration::from_secs(6);

impl World {
    /// Stops a core router's daemon or breaks its data plane, and takes a link from a tree of its
    /// domain. Returns whether there was such a tree. The link stays down.
    pub(crate) fn audit_detours(&mut self, rng: &mut impl Rng) -> Checked<bool> {
        let mut used = Vec::new();
        for join in self.active_joins() {
            used.extend(links_of(&self.network, &join)?.into_iter().flat_map(|s| s.links));
        }
        let network = &self.network;
        let inside = used.into_iter().filter(|&link| !network[link].peering);
        let pairs = inside.flat_map(|link| {
            network[network.owner(link)].cores.iter().map(move |&core| (link, core))
        });
        let Some((link, core)) = pairs.choose(rng) else { return Ok(false) };
        let (at, is_killed) = (self.machine_of(core), rng.random_bool(0.7));
        match is_killed {
            true => self.stop(at, Death::Kill),
            false => self.machines[at].is_kernel_broken = true,
        }
        self.run_for(Duration::from_millis(rng.random_range(0..5_000)))?;
        self.set_link(link, false)?;
        self.run_for(SETTLING)?;
        self.audit_branches()?;
        if is_killed {
            self.audit_flows_around(core)?;
        }
        self.machines[at].is_kernel_broken = false;
        self.start(at).map(|()| true)
    }

    fn active_joins(&self) -> Vec<Reservation> {
        let mut all = self.reservations();
        all.retain(|held| held.state == ReservationState::Active && held.request.group.is_some());
        all
    }

    /// Checks that each kernel on the way to an active member copies its group along that way.
    pub(crate) fn audit_branches(&self) -> Checked {
        for join in self.active_joins() {
            let Some((group, _)) = group_of(&join) else { continue };
            let segments = links_of(&self.network, &join)?;
            let mut arrival = None;
            for link in segments.into_iter().flat_map(|segment| segment.links) {
                let machine = &self.machines[self.machine_of(self.network[link].from)];
                let global = |link: LinkId| machine.links[link.index()];
                let copies = machine.kernel.entries.iter().any(|entry| match entry {
                    ((_, EntryKey::Group(of, _)), Entry::Group(part)) => {
                        (*of, part.incoming.map(global)) == (group, arrival)
                            && part.outgoing.iter().any(|&(out, _)| global(out) == link)
                    }
                    _ => false,
                });
                ensure(copies && !self.dead_links.contains(&link), || {
                    format!("{} is active, and gets nothing over {}", join.id, self.link_name(link))
                })?;
                arrival = Some(link);
            }
        }
        Ok(())
    }

    /// Checks that a small flow keeps away from a silent router wherever another path has room.
    fn audit_flows_around(&mut self, core: RouterId) -> Checked {
        if !self.settings.gather || has_limits(&self.network) || !self.contracts.is_empty() {
            return Ok(());
        }
        let edges = self.network[self.network[core].domain].edges.clone();
        for (&from, &to) in edges.iter().zip(&edges[1..]) {
            let (network, reserved) = (&self.network, self.reserved());
            let is_clear = |&link: &LinkId| {
                let free = network[link].reservable() - reserved[link.index()];
                network[link].to != core && free >= Bandwidth::from_mbps(2)
            };
            if !self.labelled_paths(from, to).iter().any(|links| links.iter().all(is_clear)) {
                continue;
            }
            let rate = Bandwidth::from_bps(1_000);
            let request = Request::new(Endpoint::Edge(from), Endpoint::Edge(to), rate);
            let answer = self.ask(self.machine_of(to), Call::Reserve(request))?;
            let name = &self.network[core].name;
            ensure(
                matches!(&answer, Ok(Some(held)) if !held.segments[0].path.contains(name)),
                || format!("a flow could go round the silent {name}, and got {answer:?}"),
            )?;
        }
        Ok(())
    }
}
