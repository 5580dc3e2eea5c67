//! An ingress: holds bandwidth for the flows and groups that enter its domain at it.
//!
//! [`EdgeAdmission`] makes the decisions, and the ingress adds signalling and storage. Every event
//! changes a session's members, or what the session depends on, and then calls `settle`, which alone
//! works out what to hold, ask for, install and answer.

mod admit;
mod borrower;
mod confirm;
mod contracts;
mod cuts;
mod downlinks;
mod explain;
mod footprint;
mod gather;
mod handover;
mod hold;
mod lender;
mod loans;
mod member;
mod members;
mod orders;
mod refuse;
mod repair;
mod session;
mod sessions;
mod settle;
mod top_up;
mod two_way;
mod waiting;

use std::collections::VecDeque;

use flowlane_model::{LinkId, RouterId};
use flowlane_te::{EdgeAdmission, LabelledPath, Rules};

use self::borrower::Borrower;
use self::contracts::Contracts;
use self::downlinks::Downlinks;
use self::handover::{Handover, Shrink};
use self::lender::Lender;
use self::member::Member;
use self::members::MemberIds;
use self::repair::Repair;
use self::session::Session;
use self::sessions::{Among, Sessions};
use self::waiting::{Parked, Waiter, Waiting};
use super::claims::{Claims, News};
use super::installer::Installer;
use super::queries::Queries;
use crate::context::Context;
use crate::message::FromTable;
use crate::record::Records;
use crate::signal::{Hop, Room, Spec, Upward};
use crate::{Available, Cause, EdgeStatus, RestoreError};

#[derive(Debug)]
pub(super) struct Ingress {
    id: RouterId,
    engine: EdgeAdmission,
    sessions: Sessions,
    downlinks: Downlinks,
    handover: Handover,
    /// A SHRINK that waits for the flows that it does away with to end.
    shrink: Option<Shrink>,
    contracts: Contracts,
    repair: Repair,
    waiting: Waiting,
    borrower: Borrower,
    lender: Lender,
    pub(super) installer: Installer,
    /// The QUERY messages for which this domain's room is known, to be passed on or answered.
    rooms: VecDeque<((Hop, u64), Spec, Room)>,
}

impl Ingress {
    pub(super) fn new(
        cx: &mut Context,
        id: RouterId,
        records: &mut Records,
        may_be_stale: bool,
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
        Ok(Self {
            id,
            handover: Handover::new(cx, records, &mut engine, may_be_stale)?,
            sessions: Sessions::restore(cx, records, &mut engine)?,
            contracts: Contracts::restore(cx, records, &mut engine)?,
            engine,
            downlinks: Downlinks::default(),
            shrink: None,
            repair,
            waiting: Waiting::default(),
            borrower: Borrower::default(),
            lender: Lender::default(),
            installer: Installer::default(),
            rooms: VecDeque::new(),
        })
    }

    /// Brings the stored sessions back to life. Whoever had a request open will ask again.
    pub(super) fn resume(&mut self, cx: &mut Context, claims: &mut Claims) {
        let mut last = 0;
        while let Some(id) = self.sessions.after(Among::All, last) {
            let mut has_changed = false;
            self.with(cx, claims, id, |this, cx, claims, session| {
                session.members.iter().for_each(|member| this.downlinks.file(cx, id, member));
                let open = session.members.iter().filter(|member| member.is_pending());
                let open: MemberIds = open.map(Member::id).collect();
                has_changed = session.group_key().is_some() || !open.is_empty();
                open.into_iter().for_each(|member| this.withdraw(cx, session, member));
                session.resume_two_way(cx, claims);
            });
            // Writing all the others again would only slow the start.
            if !has_changed {
                self.sessions.leave_unsaved(id);
            }
            last = id;
        }
    }

    /// Changes a session, if it still exists, and settles it.
    fn with(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        id: u64,
        change: impl FnOnce(&mut Self, &mut Context, &mut Claims, &mut Session),
    ) {
        if let Some(mut session) = self.sessions.take(id) {
            change(self, cx, claims, &mut session);
            self.settle(cx, claims, session);
        }
    }

    fn revisit(&mut self, cx: &mut Context, claims: &mut Claims, id: u64) {
        self.with(cx, claims, id, |_, _, _, _| {});
    }

    pub(super) fn has_claim(&self, session: u64, claim: u64) -> bool {
        self.sessions.get(session).is_some_and(|session| session.claims().any(|c| c == claim))
    }

    pub(super) fn is_up(&self, link: LinkId) -> bool {
        self.engine.books().is_alive(&[link])
    }

    pub(super) fn signal(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        hop: Hop,
        signal: Upward,
    ) {
        // A router that has lost its store sends these too, and will never refresh what it had.
        if !matches!(signal, Upward::Tear(_) | Upward::Query(..)) {
            self.downlinks.heard(cx, hop);
        }
        self.contracts.tick(cx, &mut self.engine);
        match signal {
            Upward::Path(path) => self.path(cx, claims, hop, &path),
            Upward::Tear(claim) => self.tear(cx, claims, hop, claim),
            Upward::Refresh(sent) => self.downlinks.answer_refresh(cx, hop, sent),
            Upward::Audit(first) => self.downlinks.answer_audit(cx, hop, first),
            Upward::Fed { claim, stamp, result } => {
                let Some(id) = self.downlinks.session_of(hop, claim) else { return };
                self.with(cx, claims, id, |this, cx, claims, session| {
                    this.fed(cx, claims, session, (hop, claim), stamp, result);
                });
            }
            Upward::Query(id, spec) => self.query(cx, hop, id, *spec),
        }
    }

    fn tear(&mut self, cx: &mut Context, claims: &mut Claims, hop: Hop, claim: u64) {
        self.downlinks.drop_notice(hop, claim);
        self.waiting.remove(Waiter::Path(hop, claim));
        let Some(id) = self.downlinks.session_of(hop, claim) else { return };
        self.with(cx, claims, id, |this, cx, _, session| this.remove(cx, session, (hop, claim)));
    }

    /// Works out this domain's part of the answer to a QUERY, which may have to wait for a survey.
    fn query(&mut self, cx: &mut Context, hop: Hop, id: u64, spec: Spec) {
        let (waiter, entry) = (Waiter::Query(hop, id), spec.route.last().copied());
        let dead = entry.into_iter().chain(hop.peering).find(|&link| !self.is_up(link));
        let objection = (cx.storage_refusal().or_else(|| self.handover.refusal(cx, false)))
            .or_else(|| dead.map(|link| cx.peering_down(link)))
            .or_else(|| Queries::overload(cx, self.waiting.len()));
        let room = objection.map_or(Ok(()), Err).map(|()| {
            self.engine.set_gathering(cx.settings.gather && self.can_borrow(cx));
            let since = self.waiting.since(waiter).unwrap_or(cx.now);
            self.engine.available(entry, cx.number(hop.egress(&cx.network)), since, cx.now)
        });
        cx.spend(Context::PREEMPTING);
        let Some(room) = room.transpose() else {
            return self.waiting.park(cx, waiter, || Parked::Query(Box::new(spec)));
        };
        self.waiting.remove(waiter);
        let room = room.map(|(rate, link)| Available { rate, link: link.map(|l| cx.link_ends(l)) });
        self.rooms.push_back(((hop, id), spec, room));
    }

    pub(super) fn next_room(&mut self) -> Option<((Hop, u64), Spec, Room)> {
        self.rooms.pop_front()
    }

    /// Takes in what has become of one of a session's own claims.
    pub(super) fn news(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        id: u64,
        claim: u64,
        news: News,
    ) {
        self.contracts.tick(cx, &mut self.engine);
        self.with(cx, claims, id, |this, cx, claims, session| {
            // A claim serves one hop's members if it is their way back, and otherwise all.
            let served = session.return_hop(claim);
            let is_served = |hop: Hop| served.is_none_or(|served| hop == served);
            match news {
                News::Feed(stamp, rate) if served.is_none() => session.feed(stamp, rate),
                News::Changed | News::Feed(..) => {}
                News::Refused(rate, refusal) => {
                    if !this.pass_on_refusal(cx, session, rate, &refusal, |m| is_served(m.hop))
                        && claims.granted(claim) < session.confirmed_to(|down| is_served(down.hop))
                    {
                        this.drop_hops(cx, session, &refusal, is_served);
                    }
                }
                News::Lost(loss) => this.drop_hops(cx, session, &loss, is_served),
            }
        });
    }

    pub(super) fn table_answered(
        &mut self,
        cx: &mut Context,
        claims: &mut Claims,
        router: RouterId,
        answer: FromTable,
    ) {
        let (waiters, error) = self.installer.answered(cx, router, answer);
        for id in waiters {
            self.with(cx, claims, id, |this, cx, _, session| {
                let Some(error) = &error else { return };
                let predicate = format!("could not install a rule on {}: {error}", cx.name(router));
                let refusal = cx.refusal(Cause::Install, &predicate);
                let hops = session.members.hops().iter();
                let hops = hops.filter(|down| session.passes(&cx.network, down, router));
                let open = hops.flat_map(|down| down.roll.pending_by_age()).map(Member::id);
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

    /// Takes in the broker's paths. A flow must leave a label that no longer means what it did.
    pub(super) fn paths_changed(&mut self, before: &[LabelledPath], after: &[LabelledPath]) {
        self.engine.set_paths(after.iter().cloned());
        self.contracts.open_paths();
        let is_gone = |path: &&LabelledPath| {
            !self.engine.books().paths_to(path.label.egress()).contains(path)
        };
        let mut gone = before.iter().filter(is_gone).map(|path| path.label).peekable();
        if gone.peek().is_some() {
            self.repair.start(gone);
        }
        self.repair.retry();
    }

    pub(super) fn peer_up(&mut self, cx: &Context, peer: RouterId) {
        self.installer.peer_up(cx, peer);
        self.borrower.heard(peer);
        self.lender.peer_up(peer);
    }

    pub(super) fn tick(&mut self, cx: &mut Context, claims: &mut Claims) {
        if self.handover.tick(cx, &mut self.engine) {
            self.repair.retry();
        }
        self.contracts.tick(cx, &mut self.engine);
        self.installer.tick(cx);
        self.downlinks.tick(cx);
        while let Some((hop, claim)) = self.downlinks.next_abandoned(cx) {
            self.tear(cx, claims, hop, claim);
        }
        while let Some(id) = self.sessions.next_due(cx) {
            self.revisit(cx, claims, id);
        }
    }

    /// Goes on with all that can take more than one turn.
    pub(super) fn work(&mut self, cx: &mut Context, claims: &mut Claims) {
        self.contracts.tick(cx, &mut self.engine);
        self.make_way(cx, claims);
        self.gather(cx, claims);
        let mut has_repaired = false;
        while let Some(id) = self.repair.next(cx, &mut self.engine, &mut self.sessions) {
            self.revisit(cx, claims, id);
            has_repaired = true;
        }
        if has_repaired {
            self.gather(cx, claims);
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
        let (books, set_aside) = (self.engine.books(), Vec::from_iter(self.engine.set_asides()));
        let mut reserved = books.reserved().to_vec();
        set_aside.iter().for_each(|&(link, held, _)| reserved[link.index()] -= held);
        EdgeStatus {
            epoch: self.handover.epoch(),
            broker_heard: self.handover.broker_heard,
            shares: books.shares().to_vec(),
            reserved,
            set_aside,
            floors: books.floors(),
            sessions: self.sessions.len(),
            ..EdgeStatus::default()
        }
    }
}
