//! What edge and core routers have in common, and where each message goes inside one.

mod dataplane;
mod labels;
mod table;

use flowlane_model::{LinkId, NodeId, Role, RouterId};

use self::dataplane::DataplaneSync;
use self::labels::LabelTable;
use self::table::EntryTable;
use crate::context::Context;
use crate::edge::Edge;
use crate::linkstate::LinkState;
use crate::message::{Body, LabelDistribution};
use crate::record::Records;
use crate::signal::{DownstreamSignal, Hop, SessionSpec, UpstreamSignal};
use crate::{Call, CallError, CallId, Change, Provenance, RestoreError, Status, restarts};

#[derive(Debug)]
pub(crate) struct Router {
    id: RouterId,
    links: LinkState,
    labels: LabelTable,
    table: EntryTable,
    dataplane: DataplaneSync,
    edge: Option<Edge>,
}

impl Router {
    pub(crate) fn new(
        cx: &mut Context,
        id: RouterId,
        records: &mut Records,
        doubts: (bool, Provenance),
    ) -> Result<Self, RestoreError> {
        restarts::resume(cx, id, records)?;
        let links = LinkState::new(cx, records)?;
        let labels = LabelTable::new(cx, id, records)?;
        let table = EntryTable::new(cx, records)?;
        let mut edge = None;
        if cx.network[id].role() == Role::Edge {
            let (paths, dead) = (labels.own_paths(), links.dead_links());
            edge = Some(Edge::new(cx, id, records, doubts, paths, &dead)?);
        }
        Ok(Self { id, links, labels, table, dataplane: DataplaneSync::default(), edge })
    }

    pub(crate) fn edge(&self) -> Option<&Edge> {
        self.edge.as_ref()
    }

    pub(crate) fn labels(&self) -> &LabelTable {
        &self.labels
    }

    pub(crate) fn table(&self) -> &EntryTable {
        &self.table
    }

    pub(crate) fn peer_changed(&mut self, cx: &mut Context, peer: NodeId, connected: bool) {
        if connected {
            self.links.peer_up(cx, peer);
        }
        match (&mut self.edge, peer) {
            (Some(edge), _) if connected => edge.peer_up(cx, peer),
            (Some(edge), NodeId::Router(peer)) => edge.peer_down(cx, peer),
            _ => {}
        }
    }

    pub(crate) fn wall_clock_stepped(&mut self, cx: &Context) {
        if let Some(edge) = &mut self.edge {
            edge.wall_clock_stepped(cx);
        }
    }

    pub(crate) fn receive(&mut self, cx: &mut Context, from: NodeId, body: Body) {
        self.dispatch(cx, from, body);
        self.drain_loopback(cx);
    }

    fn drain_loopback(&mut self, cx: &mut Context) {
        while let Some(body) = cx.loopback.pop_front() {
            self.dispatch(cx, cx.me, body);
        }
    }

    fn dispatch(&mut self, cx: &mut Context, from: NodeId, body: Body) {
        match (body, from, &mut self.edge) {
            (Body::Up(hop, signal), ..) if hop.up != self.id => relay_up(cx, hop, signal),
            (body @ Body::Down(hop, _), ..) if hop.down != self.id => cx.send(hop.down, body),
            (Body::Up(hop, signal), _, Some(edge)) => edge.upstream_signal(cx, hop, signal),
            (Body::Down(hop, signal), _, Some(edge)) => edge.downstream_signal(cx, hop, signal),
            (Body::Command(command), _, Some(edge)) => edge.command(cx, command),
            (Body::Loan(header, message), NodeId::Router(from), Some(edge)) => {
                edge.handle_loan(cx, from, header, message);
            }
            (Body::Witness(message), _, Some(edge)) => edge.handle_witness(cx, from, message),
            (Body::Restart(message), NodeId::Router(from), _) => {
                restarts::receive(cx, self.id, from, message);
            }
            (Body::TableReply(answer), NodeId::Router(from), Some(edge)) => {
                edge.table_answered(cx, from, answer);
            }
            (Body::TableUpdate(message), NodeId::Router(root), _) => {
                self.table.receive(cx, &mut self.dataplane, root, message);
            }
            (Body::Adverts(adverts), ..) => {
                let has_changed = self.links.receive(cx, adverts);
                if has_changed {
                    self.links_changed(cx);
                }
            }
            (Body::LabelDistribution(LabelDistribution::Survey { nonce, digests }), ..) => {
                self.labels.survey(cx, nonce, &digests);
            }
            (Body::LabelDistribution(LabelDistribution::Routes(ingress, received)), _, edge) => {
                let Some(before) = self.labels.replace(cx, ingress, received) else { return };
                self.dataplane.labels_changed(cx, ingress);
                if let Some(edge) = edge.as_mut().filter(|_| self.labels.is_own(ingress)) {
                    edge.paths_changed(&before, self.labels.own_paths());
                }
            }
            // The authority check lets nothing else through.
            _ => {}
        }
    }

    fn links_changed(&mut self, cx: &mut Context) {
        self.dataplane.links_changed();
        if let Some(edge) = &mut self.edge {
            edge.links_changed(cx, &self.links.dead_links());
        }
    }

    pub(crate) fn call(&mut self, cx: &mut Context, id: CallId, call: Call) {
        let invalid = |problem: &str| Err(CallError::Invalid(problem.into()));
        match (call, &mut self.edge) {
            (Call::SetLink(link, up), _) => {
                let answer = match self.own_direction(cx, link) {
                    Some(link) => {
                        if self.links.originate(cx, link, up) {
                            self.links_changed(cx);
                        }
                        Ok(None)
                    }
                    None => invalid("that link does not end at this router"),
                };
                cx.answer(id, answer);
            }
            (Call::Retire(_), _) => cx.answer(id, invalid("ask the domain's broker to retire it")),
            (_, None) => cx.answer(id, invalid("a core router keeps no reservations")),
            (call, Some(edge)) => edge.call(cx, id, call),
        }
        self.drain_loopback(cx);
    }

    fn own_direction(&self, cx: &Context, link: LinkId) -> Option<LinkId> {
        [link, link.reverse()].into_iter().find(|link| cx.network[self.id].links.contains(link))
    }

    pub(crate) fn installed(&mut self, cx: &mut Context, result: Result<(), String>) {
        self.dataplane.finished(cx, result);
        self.drain_loopback(cx);
    }

    pub(crate) fn flush(&mut self, cx: &mut Context, timers_are_due: bool) {
        if timers_are_due {
            self.links.tick(cx);
            self.table.tick(cx, &mut self.dataplane);
            if let Some(edge) = &mut self.edge {
                edge.tick(cx);
            }
            restarts::tick(cx, self.id);
        }
        // Loops until an ingress's entries for its own table, and their acknowledgements, have all
        // been handled.
        loop {
            self.drain_loopback(cx);
            if let Some(edge) = &mut self.edge {
                edge.work(cx);
            }
            if cx.loopback.is_empty() {
                self.start_install(cx);
            }
            if cx.loopback.is_empty() {
                break;
            }
        }
        if let Some(edge) = &mut self.edge {
            edge.save(cx);
        }
    }

    fn start_install(&mut self, cx: &mut Context) {
        let dead_links = || Change::DeadLinks(self.links.dead_links());
        self.dataplane.start(cx, &self.labels, &self.table, dead_links);
    }

    pub(crate) fn describe(&self, cx: &Context, status: &mut Status) {
        status.dead_links = self.links.dead_links();
        status.labels = self.labels.count();
        status.edge = self.edge.as_ref().map(|edge| edge.describe(self.table.aggregates()));
        let no_labels = || "it has had no label table from its broker yet".to_owned();
        status.not_ready = (cx.storage_refusal().map(|refusal| refusal.to_string()))
            .or_else(|| self.edge.as_ref()?.not_ready(cx))
            .or_else(|| (!self.labels.is_complete()).then(no_labels))
            .or_else(|| self.dataplane.not_ready(cx));
    }
}

/// An egress relays signals, and keeps no state for them.
fn relay_up(cx: &mut Context, hop: Hop, signal: UpstreamSignal) {
    // Every other egress of this domain would need the same ingress, so the refusal blames the
    // incoming peering.
    let refusal = |spec: &SessionSpec| {
        let mut refusal = cx.unreachable(hop, hop.up);
        refusal.avoid = spec.route.last().copied();
        refusal
    };
    let answer = match signal {
        UpstreamSignal::Path(path) if !cx.is_connected(hop.up) => {
            DownstreamSignal::refuse(path.path_id, path.seq, refusal(&path.spec))
        }
        UpstreamSignal::Query(id, spec) if !cx.is_connected(hop.up) => {
            DownstreamSignal::Room(id, Err(refusal(&spec)))
        }
        signal => return cx.send(hop.up, Body::Up(hop, signal)),
    };
    cx.send(hop.down, Body::Down(hop, answer));
}
