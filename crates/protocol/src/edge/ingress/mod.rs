//! The ingress role of an edge router: holds bandwidth for the flows and groups that enter the
//! domain here. Each flow or group is a session, and each PATH from downstream is a member of one.
//!
//! [`EdgeAdmission`] makes the decisions, and the ingress adds signalling and storage. Every event
//! changes a session's members, or something that the session depends on, and then calls
//! `reconcile`. That alone works out what to reserve, signal upstream, install and confirm.

mod admit;
mod borrower;
mod commands;
mod confirm;
mod contracts;
mod detour;
mod entries;
mod explain;
mod gather;
mod handover;
mod hold;
mod lender;
mod loans;
mod member;
mod members;
mod neighbours;
mod outage;
mod reconcile;
mod refuse;
mod repair;
mod rollback;
mod session;
mod sessions;
mod top_up;
mod two_way;
mod waiting;
mod witnesses;

use std::collections::VecDeque;

use flowlane_model::{LinkId, NodeId, RouterId};
use flowlane_te::{EdgeAdmission, LabelledPath, Rules};

use self::borrower::Borrower;
use self::contracts::Contracts;
use self::handover::{Handover, Shrink};
use self::lender::Lender;
use self::member::Member;
use self::members::MemberIds;
use self::neighbours::DownstreamNeighbours;
use self::repair::Repair;
use self::session::Session;
use self::sessions::{Sessions, Subset};
use self::waiting::{QueuedMessage, WaitQueue, Waiter};
use super::path_states::{PathEvent, PathStates};
use super::queries::Queries;
use super::table_sync::TableSync;
use crate::context::Context;
use crate::message::{BrokerCommand, TableReply};
use crate::record::{Key, Records};
use crate::signal::{Hop, Room, SessionSpec, UpstreamSignal};
use crate::{Available, EdgeStatus, Provenance, RestoreError};

#[derive(Debug)]
pub(super) struct Ingress {
    id: RouterId,
    engine: EdgeAdmission,
    sessions: Sessions,
    neighbours: DownstreamNeighbours,
    handover: Handover,
    /// A SHRINK that waits until the flows that it pre-empts have been ended.
    shrink: Option<Shrink>,
    /// A POLL that waits until the router knows that its store is not out of date.
    deferred_poll: Option<BrokerCommand>,
    contracts: Contracts,
    repair: Repair,
    waiting: WaitQueue,
    borrower: Borrower,
    lender: Lender,
    pub(super) table_sync: TableSync,
    /// The queries whose answer for this domain is known, to be passed upstream or answered.
    rooms: VecDeque<((Hop, u64), SessionSpec, Room)>,
}

impl Ingress {
    pub(super) fn new(
        cx: &mut Context,
        id: RouterId,
        records: &mut Records,
        doubts: (bool, Provenance),
        paths: &[LabelledPath],
        dead: &[LinkId],
    ) -> Result<Self, RestoreError> {
        let mut rules = Rules::of(&cx.network, cx.network[id].domain);
        rules.policy = cx.settings.policy;
        let mut engine = EdgeAdmission::new(cx.network.clone(), id, rules);
        engine.set_paths(paths.iter().cloned());
        dead.iter().for_each(|&link| engine.set_dead(link, true));
        let mut repair = Repair::default();
        // The process may have ended in the middle of a repair.
        if !dead.is_empty() {
            repair.start([]);
        }
        let mut ingress = Self {
            id,
            handover: Handover::new(cx, records, &mut engine, doubts)?,
            sessions: Sessions::restore(cx, records, &mut engine)?,
            contracts: Contracts::restore(cx, records, &mut engine)?,
            engine,
            neighbours: DownstreamNeighbours::default(),
            shrink: None,
            deferred_poll: None,
            repair,
            waiting: WaitQueue::default(),
            borrower: Borrower::default(),
            lender: Lender::default(),
            table_sync: TableSync::default(),
            rooms: VecDeque::new(),
        };
        if records.take::<()>(Key::Outdated)?.is_some() {
            ingress.roll_back(cx, "it comes from a backup");
        }
        Ok(ingress)
    }

    /// Resumes the stored sessions after a restart. Pending requests are dropped, and their senders
    /// will retransmit them.
    pub(super) fn resume(&mut self, cx: &mut Context, path_states: &mut PathStates) {
        let mut last = 0;
        while let Some(id) = self.sessions.after(Subset::All, last) {
            let mut has_changed = false;
            self.with_session(cx, path_states, id, |this, cx, path_states, session| {
                session.members.iter().for_each(|member| this.neighbours.record(cx, id, member));
                let open = session.members.iter().filter(|member| member.is_pending());
                let open: MemberIds = open.map(Member::id).collect();
                has_changed = session.group_key().is_some() || !open.is_empty();
                open.into_iter().for_each(|member| this.withdraw(cx, session, member));
                session.resume_two_way(cx, path_states);
            });
            // Writing all the others again would only slow the start.
            if !has_changed {
                self.sessions.leave_unsaved(id);
            }
            last = id;
        }
    }

    /// Changes a session, if it still exists, and reconciles it.
    fn with_session(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        id: u64,
        change: impl FnOnce(&mut Self, &mut Context, &mut PathStates, &mut Session),
    ) {
        if let Some(mut session) = self.sessions.take(id) {
            change(self, cx, path_states, &mut session);
            self.reconcile(cx, path_states, session);
        }
    }

    fn reconcile_by_id(&mut self, cx: &mut Context, path_states: &mut PathStates, id: u64) {
        self.with_session(cx, path_states, id, |_, _, _, _| {});
    }

    pub(super) fn has_path_state(&self, session: u64, path_id: u64) -> bool {
        self.sessions.get(session).is_some_and(|session| session.path_ids().any(|c| c == path_id))
    }

    pub(super) fn is_up(&self, link: LinkId) -> bool {
        self.engine.admission().is_alive(&[link])
    }

    pub(super) fn signal(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        hop: Hop,
        signal: UpstreamSignal,
    ) {
        // TEAR and QUERY do not count as a refresh. A router that has lost its store sends them
        // too, and its old state here must time out.
        if !matches!(signal, UpstreamSignal::Tear(_) | UpstreamSignal::Query(..)) {
            self.neighbours.heard(cx, hop);
        }
        self.contracts.tick(cx, &mut self.engine);
        match signal {
            UpstreamSignal::Path(path) => self.handle_path(cx, path_states, hop, &path),
            UpstreamSignal::Tear(path_id) => self.handle_tear(cx, path_states, hop, path_id),
            UpstreamSignal::Refresh(sent) => self.neighbours.answer_refresh(cx, hop, sent),
            UpstreamSignal::Audit(first) => self.neighbours.answer_audit(cx, hop, first),
            UpstreamSignal::Fed { path_id, version, result } => {
                let Some(id) = self.neighbours.session_of(hop, path_id) else { return };
                self.with_session(cx, path_states, id, |this, cx, path_states, session| {
                    this.fed(cx, path_states, session, (hop, path_id), version, result);
                });
            }
            UpstreamSignal::Query(id, spec) => self.query(cx, hop, id, *spec),
        }
    }

    fn handle_tear(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        hop: Hop,
        path_id: u64,
    ) {
        self.neighbours.acknowledge_lost(hop, path_id);
        self.waiting.remove(Waiter::Path(hop, path_id));
        let Some(id) = self.neighbours.session_of(hop, path_id) else { return };
        self.with_session(cx, path_states, id, |this, cx, _, session| {
            this.remove(cx, session, (hop, path_id))
        });
    }

    /// Works out this domain's part of the answer to a QUERY, which may have to wait for a survey.
    fn query(&mut self, cx: &mut Context, hop: Hop, id: u64, spec: SessionSpec) {
        let (waiter, entry) = (Waiter::Query(hop, id), spec.route.last().copied());
        let dead = entry.into_iter().chain(hop.peering).find(|&link| !self.is_up(link));
        let refusal = (cx.storage_refusal().or_else(|| self.handover.refusal(cx, false)))
            .or_else(|| dead.map(|link| cx.peering_down(link)))
            .or_else(|| Queries::overload(cx, self.waiting.len()));
        let room = refusal.map_or(Ok(()), Err).map(|()| {
            self.engine.set_gathering(cx.settings.gather && self.can_borrow(cx));
            let since = self.waiting.since(waiter).unwrap_or(cx.now);
            self.engine.available(entry, cx.number(hop.egress(&cx.network)), since, cx.now)
        });
        cx.spend(Context::SEARCH_COST);
        let Some(room) = room.transpose() else {
            return self.waiting.enqueue(cx, waiter, || QueuedMessage::Query(Box::new(spec)));
        };
        self.waiting.remove(waiter);
        let room = room.map(|(rate, link)| Available { rate, link: link.map(|l| cx.link_ends(l)) });
        self.rooms.push_back(((hop, id), spec, room));
    }

    pub(super) fn next_room(&mut self) -> Option<((Hop, u64), SessionSpec, Room)> {
        self.rooms.pop_front()
    }

    /// Handles an event of a path state that one of the sessions has sent upstream.
    pub(super) fn handle_event(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        id: u64,
        path_id: u64,
        event: PathEvent,
    ) {
        self.contracts.tick(cx, &mut self.engine);
        self.with_session(cx, path_states, id, |this, cx, path_states, session| {
            // A reverse path serves the members on one hop. The upstream path state serves them
            // all.
            let served = session.reverse_path_hop(path_id);
            let is_served = |hop: Hop| served.is_none_or(|served| hop == served);
            match event {
                PathEvent::Feed(version, rate) if served.is_none() => session.feed(version, rate),
                PathEvent::Changed | PathEvent::Feed(..) => {}
                PathEvent::Refused(rate, refusal) => {
                    if !this.pass_on_refusal(cx, session, rate, &refusal, |m| is_served(m.hop))
                        && path_states.granted(path_id)
                            < session.confirmed_to(|down| is_served(down.hop))
                    {
                        this.drop_hops(cx, session, &refusal, is_served);
                    }
                }
                PathEvent::Lost(loss) => this.drop_hops(cx, session, &loss, is_served),
            }
        });
    }

    pub(super) fn table_answered(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        router: RouterId,
        answer: TableReply,
    ) {
        let was_failing = self.table_sync.failure(router).is_some();
        let (waiters, has_failed) = self.table_sync.answered(cx, router, answer);
        if was_failing && self.table_sync.failure(router).is_none() {
            self.repair.retry();
        }
        for id in waiters {
            self.with_session(cx, path_states, id, |this, cx, _, session| {
                if !has_failed {
                    return;
                }
                // Only the requests that cannot go round the router are refused.
                while !this.review_branches(cx, session) {}
                let refusal = this.install_refusal(cx, router);
                let hops = session.members.hops().iter();
                let hops = hops.filter(|down| session.passes(&cx.network, down, router));
                let open = hops.flat_map(|down| down.members.pending_by_age()).map(Member::id);
                for member in open.collect::<MemberIds>() {
                    this.refuse(cx, session, member, refusal.clone());
                }
            });
        }
    }

    pub(super) fn links_changed(&mut self, cx: &Context, dead: &[LinkId]) {
        if dead.iter().any(|&link| self.is_up(link)) {
            self.repair.start([]);
        }
        for link in cx.network.link_ids() {
            self.engine.set_dead(link, dead.binary_search(&link).is_ok());
        }
        self.repair.retry();
    }

    /// Adopts the broker's paths. Flows on a label that was withdrawn or has new links are
    /// rerouted.
    pub(super) fn paths_changed(&mut self, before: &[LabelledPath], after: &[LabelledPath]) {
        self.engine.set_paths(after.iter().cloned());
        self.contracts.open_paths();
        let is_gone = |path: &&LabelledPath| {
            !self.engine.admission().paths_to(path.label.egress()).contains(path)
        };
        let mut gone = before.iter().filter(is_gone).map(|path| path.label).peekable();
        if gone.peek().is_some() {
            self.repair.start(gone);
        }
        self.repair.retry();
    }

    pub(super) fn peer_up(&mut self, cx: &mut Context, peer: NodeId) {
        self.handover.witnesses.peer_up(cx, peer);
        let NodeId::Router(peer) = peer else { return };
        self.table_sync.peer_up(cx, peer);
        self.borrower.heard(peer);
        self.lender.peer_up(peer);
        if cx.settings.dataplane {
            self.repair.retry();
        }
    }

    pub(super) fn peer_down(
        &mut self,
        cx: &mut Context,
        path_states: &mut PathStates,
        peer: RouterId,
    ) {
        for id in self.table_sync.peer_down(peer) {
            self.reconcile_by_id(cx, path_states, id);
        }
    }

    pub(super) fn wall_clock_stepped(&mut self, cx: &Context) {
        self.engine.pass_boundary(cx.wall());
    }

    pub(super) fn tick(&mut self, cx: &mut Context, path_states: &mut PathStates) {
        if self.handover.tick(cx, &mut self.engine) {
            self.repair.retry();
        }
        self.contracts.tick(cx, &mut self.engine);
        self.table_sync.tick(cx);
        self.neighbours.tick(cx);
        while let Some((hop, path_id)) = self.neighbours.next_timed_out(cx) {
            self.handle_tear(cx, path_states, hop, path_id);
        }
        while let Some(id) = self.sessions.next_due(cx) {
            self.reconcile_by_id(cx, path_states, id);
        }
    }

    /// Continues the work that can take more than one turn: a rollback, a SHRINK, gathering and
    /// repairs.
    pub(super) fn work(&mut self, cx: &mut Context, path_states: &mut PathStates) {
        self.drop_old_sessions(cx, path_states);
        if self.handover.witnesses.review(cx) {
            self.repair.retry();
        }
        if let Some(poll) = self.deferred_poll.take_if(|_| self.handover.may_report()) {
            self.command(cx, path_states, poll);
        }
        self.contracts.tick(cx, &mut self.engine);
        self.continue_shrink(cx, path_states);
        self.gather(cx, path_states);
        let mut has_repaired = false;
        while let Some(id) = self.repair.next(cx, &mut self.engine, &mut self.sessions) {
            self.reconcile_by_id(cx, path_states, id);
            has_repaired = true;
        }
        if has_repaired {
            self.gather(cx, path_states);
        }
    }

    pub(super) fn save(&mut self, cx: &mut Context) {
        self.handover.save(cx, &self.engine);
        self.sessions.save(cx);
    }

    pub(super) fn not_ready(&self, cx: &Context) -> Option<String> {
        let is_starting = self.handover.is_starting().then(|| "it waits for its broker".to_owned());
        self.handover.refusal(cx, false).map(|refusal| refusal.to_string()).or(is_starting)
    }

    pub(super) fn describe(&self) -> EdgeStatus {
        let (admission, set_aside) =
            (self.engine.admission(), Vec::from_iter(self.engine.set_asides()));
        let mut reserved = admission.reserved().to_vec();
        set_aside.iter().for_each(|&(link, held, _)| reserved[link.index()] -= held);
        let is_in_doubt = self.handover.witnesses.has_doubt() || self.handover.is_forgetting();
        // Shares from files that have been put back are likely to be void.
        let is_void =
            is_in_doubt && self.handover.witnesses.is_replaced() || self.handover.is_forgetting();
        EdgeStatus {
            is_in_doubt,
            epoch: self.handover.epoch(),
            broker_heard: self.handover.broker_heard,
            shares: if is_void { admission.floors() } else { admission.shares().to_vec() },
            reserved,
            set_aside,
            floors: admission.floors(),
            sessions: self.sessions.len(),
            ..EdgeStatus::default()
        }
    }
}
