//! What can be done to the machines and the links between them.

use std::time::Duration;

use flowlane_model::{LinkId, NodeId};
use flowlane_protocol::{Call, Node, Provenance, Start};
use rand::Rng;

use super::{Death, Event, World};
use crate::Checked;

/// The daemon notices a dead peer within this time.
const DEAD_INTERVAL: Duration = Duration::from_secs(3);
/// And has a connection to a live one within this.
const RECONNECT: Duration = Duration::from_millis(200);

impl World {
    /// Starts a machine's process, or lets a paused one go on.
    pub(crate) fn start(&mut self, at: usize) -> Checked {
        let machine = &mut self.machines[at];
        if machine.is_running() {
            return Ok(());
        }
        if machine.process.is_none() {
            // With no store, only the wall clock keeps a node's serial numbers rising.
            let least = machine.history.latest_start + Duration::from_secs(1);
            if std::mem::take(&mut machine.history.is_broken) && machine.wall.read(self.now) < least
            {
                machine.wall = machine.wall.set_to(least, self.now);
            }
            let provenance = std::mem::replace(&mut machine.provenance, Provenance::Untouched);
            let start = Start::new(machine.read_clocks(self.now), provenance);
            let (view, settings) = (machine.view.clone(), self.settings.clone());
            let node = Node::start(view, machine.local_id, settings, machine.disk.open(), start);
            let node = node.map_err(|error| error.to_string())?;
            let latest = &mut machine.history.latest_start;
            *latest = node.now().max(start.clock.wall).max(*latest);
            machine.clock = machine.wall.set_to(node.now(), self.now);
            machine.process = Some(node);
        }
        machine.is_paused = false;
        self.tell(at, || "starts".into());
        for (at, event) in std::mem::take(&mut self.held) {
            self.schedule(Duration::ZERO, at, event);
        }
        self.probe_peers(at, RECONNECT);
        self.report_clocks(at)?;
        // A router sees the carrier of its own links, whatever it remembers of them.
        let NodeId::Router(router) = self.machines[at].id else { return Ok(()) };
        self.network[router].links.clone().into_iter().try_for_each(|link| self.report_link(link))
    }

    pub(crate) fn report_clocks(&mut self, at: usize) -> Checked {
        if !self.machines[at].is_running() {
            return Ok(());
        }
        let reading = self.machines[at].read_clocks(self.now);
        self.act(at, |node, now| node.handle_clock(now, reading))
    }

    pub(crate) fn stop(&mut self, at: usize, death: Death) {
        self.tell(at, || format!("dies: {death:?}"));
        let machine = &mut self.machines[at];
        let was_running = machine.is_running();
        (machine.process, machine.is_paused, machine.incarnation) =
            (None, false, machine.incarnation + 1);
        machine.connections.clear();
        let has_forgotten =
            matches!(death, Death::PowerCut | Death::Wipe) || machine.disk.is_failing();
        match death {
            Death::Planned if was_running => machine.disk.close(),
            Death::Kill | Death::Planned => {}
            Death::PowerCut => {
                machine.disk.lose_power(self.rng.random());
                machine.reboot(self.now);
            }
            Death::Wipe => {
                machine.disk = Default::default();
                self.lose_witness(at);
            }
        }
        self.clients.hang_up(at, has_forgotten);
        // A daemon that stops in good order closes its connections.
        let is_orderly = death == Death::Planned && was_running;
        self.probe_peers(at, if is_orderly { Duration::from_millis(10) } else { DEAD_INTERVAL });
    }

    pub(crate) fn pause(&mut self, at: usize) {
        self.tell(at, || "is paused".into());
        self.machines[at].is_paused = self.machines[at].process.is_some();
        self.probe_peers(at, DEAD_INTERVAL);
    }

    /// Loses all messages from one machine to another, until [`heal`](Self::heal).
    pub(crate) fn block(&mut self, from: usize, to: usize) {
        self.blocked.insert((from, to));
        let delay = DEAD_INTERVAL.mul_f64(self.rng.random());
        self.schedule(delay, from, Event::Probe(to));
    }

    pub(crate) fn heal(&mut self) {
        for (from, to) in std::mem::take(&mut self.blocked) {
            self.schedule(RECONNECT, from, Event::Probe(to));
        }
    }

    pub(crate) fn make_room(&mut self, at: usize) -> Checked {
        if !self.machines[at].is_running() {
            return Ok(());
        }
        let was_failing = self.machines[at].disk.is_failing();
        self.machines[at].disk.make_room();
        self.clients.disk_mended(at);
        if !was_failing {
            return Ok(());
        }
        self.act(at, |node, now| node.handle_storage(now, Ok(())))
    }

    pub(crate) fn set_link(&mut self, link: LinkId, up: bool) -> Checked {
        [link, link.reverse()].into_iter().try_for_each(|link| {
            if up {
                self.dead_links.remove(&link);
            } else {
                self.dead_links.insert(link);
            }
            self.report_link(link)
        })
    }

    /// Tells the router at the sending end of a link how it stands.
    fn report_link(&mut self, link: LinkId) -> Checked {
        let at = self.machine_of(self.network[link].from);
        let Some(local) = self.machines[at].local_link(link) else { return Ok(()) };
        self.call(at, Call::SetLink(local, !self.dead_links.contains(&link))).map(drop)
    }
}
