//! Reroutes flows and branches after a link failure, a few hundred in each turn.
//!
//! Protected flows switch to their backups first. Then all broken branches are freed before any is
//! moved, so that each can use what the others held. Last they are placed again, oldest first.

use std::collections::BTreeMap;

use flowlane_model::FlowLabel;
use flowlane_te::{Admission, EdgeAdmission, LabelledPath, Switchover};
use rustc_hash::FxHashSet;

use super::session::Session;
use super::sessions::{Sessions, Subset};
use crate::context::Context;
use crate::signal::Traffic;

/// The stages of a repair, in order. A stage that scans the sessions holds the last id that it has
/// handled.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Idle,
    GivingUpBackups(u64),
    Switching,
    Detaching(u64),
    Placing(u64),
}

#[derive(Debug, Default)]
pub(super) struct Repair {
    stage: Stage,
    /// Whether the broken sessions must be tried again after the stages under way.
    must_retry: bool,
    /// The labels that have been withdrawn, or now name other links.
    gone: FxHashSet<FlowLabel>,
    /// By session, with the flows that move to their backups first.
    switches: BTreeMap<(bool, u64), Switchover>,
}

fn is_broken(admission: &Admission, gone: &FxHashSet<FlowLabel>, path: &LabelledPath) -> bool {
    !admission.is_alive(&path.links)
        || gone.contains(&path.label) && !admission.paths_to(path.label.egress()).contains(path)
}

/// A placement's own paths that are broken.
fn broken_paths(
    admission: &Admission,
    gone: &FxHashSet<FlowLabel>,
    session: &Session,
) -> Vec<LabelledPath> {
    // A reverse path is rerouted by the group's own ingress, not here.
    let paths =
        session.placement.paths().filter(|_| !matches!(session.traffic, Traffic::ReversePath(_)));
    paths.filter(|path| is_broken(admission, gone, path)).cloned().collect()
}

impl Repair {
    /// A link has failed, or these labels have been withdrawn.
    pub(super) fn start(&mut self, gone: impl IntoIterator<Item = FlowLabel>) {
        self.gone.extend(gone);
        self.stage = Stage::GivingUpBackups(0);
    }

    /// Links, paths or shares have changed, so what is broken may now fit.
    pub(super) fn retry(&mut self) {
        self.must_retry = true;
    }

    /// Whether backups have been given up, and some flows have yet to switch.
    pub(super) fn is_switching(&self) -> bool {
        matches!(self.stage, Stage::GivingUpBackups(_) | Stage::Switching)
    }

    /// Continues the repair while the turn has time. Returns the next session to reconcile.
    pub(super) fn next(
        &mut self,
        cx: &mut Context,
        engine: &mut EdgeAdmission,
        sessions: &mut Sessions,
    ) -> Option<u64> {
        while (self.stage != Stage::Idle || self.must_retry) && cx.has_time() {
            let (stage, to_settle) = match self.stage {
                Stage::Idle => (Stage::Placing(0), None),
                Stage::GivingUpBackups(last) => match sessions.after(Subset::Protected, last) {
                    Some(id) => {
                        self.give_up_backup(cx, engine, sessions, id);
                        (Stage::GivingUpBackups(id), None)
                    }
                    None => (Stage::Switching, None),
                },
                Stage::Switching => match self.switches.pop_first() {
                    Some(((_, id), switch)) => {
                        self.switch(cx, engine, sessions, id, switch);
                        (Stage::Switching, Some(id))
                    }
                    None => {
                        engine.end_switch_over();
                        (Stage::Detaching(0), None)
                    }
                },
                Stage::Detaching(last) => match sessions.after(Subset::All, last) {
                    Some(id) => {
                        self.detach(cx, engine, sessions, id);
                        (Stage::Detaching(id), None)
                    }
                    None => {
                        self.gone.clear();
                        (Stage::Placing(0), None)
                    }
                },
                Stage::Placing(last) => {
                    self.must_retry &= last != 0;
                    let next = sessions.after(Subset::Broken, last);
                    (next.map_or(Stage::Idle, Stage::Placing), next)
                }
            };
            self.stage = stage;
            if to_settle.is_some() {
                return to_settle;
            }
        }
        None
    }

    fn give_up_backup(
        &mut self,
        cx: &mut Context,
        engine: &mut EdgeAdmission,
        sessions: &mut Sessions,
        id: u64,
    ) {
        cx.spend(Context::RECONCILE_COST);
        let broken =
            sessions.get(id).map(|session| broken_paths(engine.admission(), &self.gone, &session));
        let Some((broken, placement)) = broken.zip(sessions.mark_broken(id)) else { return };
        if let Some(switch) = engine.give_up_backup(placement, |path| broken.contains(path)) {
            self.switches.insert((!switch.moves(), id), switch);
        }
    }

    fn switch(
        &self,
        cx: &mut Context,
        engine: &mut EdgeAdmission,
        sessions: &mut Sessions,
        id: u64,
        switch: Switchover,
    ) {
        // A second failure may have come since the backups were given up.
        let is_whole = switch.paths().all(|path| !is_broken(engine.admission(), &self.gone, path));
        if let Some(placement) = sessions.mark_broken(id).filter(|_| is_whole) {
            let moves = switch.moves();
            cx.counters.rerouted += u64::from(engine.switch(placement, switch) && moves);
        }
    }

    fn detach(
        &self,
        cx: &mut Context,
        engine: &mut EdgeAdmission,
        sessions: &mut Sessions,
        id: u64,
    ) {
        cx.spend(Context::LOOKUP_COST);
        let Some(session) = sessions.get(id) else { return };
        let (broken, admission) =
            (broken_paths(engine.admission(), &self.gone, &session), engine.admission());
        let exits = session.members.hops().iter().filter_map(|down| down.hop.peering);
        let lacks_peering =
            exits.chain(session.placement.entry()).any(|link| !admission.is_alive(&[link]));
        if (lacks_peering || !broken.is_empty())
            && let Some(placement) = sessions.mark_broken(id)
        {
            cx.spend(Context::LOOKUP_COST);
            engine.detach(placement, |path| broken.contains(path));
        }
    }
}
