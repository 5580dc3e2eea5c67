//! Dry runs: what an edge router would decide if it had other shares.

use flowlane_model::{Bandwidth, LinkId};
use smallvec::SmallVec;

use super::want::Attempt;
use super::{EdgeAdmission, Placement};
use crate::booking::{AsHolding, VictimChoice};
use crate::load::Load;
use crate::{Admission, Unmet};

/// A share for each of some links.
pub(super) type Shares = SmallVec<[(LinkId, Bandwidth); 24]>;
/// Finds another placement of the same router by its id.
pub(super) type FindPlacement<'a> = &'a dyn Fn(u64) -> Option<Placement>;

/// A way to meet a request. Nothing of it is booked.
#[derive(Debug)]
pub(super) struct DryRun {
    pub(super) placement: Placement,
    /// The flows and groups that must end first.
    pub(super) victims: Vec<u64>,
    /// Whether these victims are enough, or more must follow.
    pub(super) is_complete: bool,
    /// The least share that it needs of each link whose load it changes.
    pub(super) shares: Shares,
}

/// Runs `look` with these shares in place of the real ones, none below its floor, and then restores
/// the real ones.
pub(super) fn with_shares<T>(
    admission: &mut Admission,
    shares: &[(LinkId, Bandwidth)],
    look: impl FnOnce(&mut Admission) -> T,
) -> T {
    let swap = |&(link, share): &(LinkId, Bandwidth)| {
        let share = share.max(admission.floor(link));
        (link, std::mem::replace(admission.share_mut(link), share))
    };
    let real: Shares = shares.iter().map(swap).collect();
    let result = look(admission);
    real.into_iter().for_each(|(link, share)| *admission.share_mut(link) = share);
    result
}

/// Tries a request within `admission`, and leaves that as it was.
pub(super) fn dry_run_in(
    attempt: Attempt,
    admission: &mut Admission,
    before: &Placement,
) -> Result<DryRun, Unmet> {
    let mut placement = before.clone();
    attempt.fit(admission, &mut placement)?;
    let shares = undo(admission, before, &placement, &[]);
    Ok(DryRun { placement, victims: Vec::new(), is_complete: true, shares })
}

/// Undoes a dry run: unbooks `after`, and books `before` and the `victims` again. Returns the
/// shares that `after` needed.
fn undo(
    admission: &mut Admission,
    before: &Placement,
    after: &Placement,
    victims: &[(u64, Placement)],
) -> Shares {
    let mut needed = SmallVec::<[(LinkId, Bandwidth, Load); 24]>::new();
    for link in after.links() {
        if needed.iter().all(|&(known, ..)| known != link) {
            needed.push((link, admission.least_share(link), admission.load_on(link)));
        }
    }
    after.holding().set(admission, false);
    before.holding().set(admission, true);
    victims.iter().for_each(|(_, victim)| victim.holding().set(admission, true));
    needed.retain(|&mut (link, _, load)| load != admission.load_on(link) || !victims.is_empty());
    needed.into_iter().map(|(link, share, _)| (link, share)).collect()
}

impl EdgeAdmission {
    /// How a request would be met under `shares`. With `others`, only by pre-empting.
    pub(super) fn dry_run(
        &mut self,
        attempt: Attempt,
        before: &Placement,
        shares: &[(LinkId, Bandwidth)],
        others: Option<FindPlacement>,
    ) -> Result<DryRun, Option<Unmet>> {
        let Self { admission, victims, set_asides, .. } = self;
        with_shares(admission, shares, |admission| {
            let Some(others) = others else { return Ok(dry_run_in(attempt, admission, before)?) };
            let [_, need] = attempt.needs(before);
            let is_weaker = |priority, contract: Option<&_>| {
                attempt.rules.outranks(need.class, priority)
                    && contract.is_none_or(|pipe| !set_asides.is_in_force(pipe))
            };
            before.holding().set(admission, false);
            let Some(VictimChoice { booking, victims, is_complete }) = victims.choose(
                admission,
                (attempt.network, &need),
                is_weaker,
                others,
                attempt.want.max_victims,
            ) else {
                before.holding().set(admission, true);
                return Err(None);
            };
            let mut placement = before.clone();
            attempt.adopt(&mut placement, booking);
            victims.iter().for_each(|(_, victim)| victim.holding().set(admission, false));
            placement.holding().set(admission, true);
            let mut shares = undo(admission, before, &placement, &victims);
            if !is_complete {
                shares
                    .iter_mut()
                    .for_each(|(l, share)| *share = admission.shares()[l.index()].min(*share));
            }
            Ok(DryRun {
                placement,
                victims: victims.into_iter().map(|(id, _)| id).collect(),
                is_complete,
                shares,
            })
        })
    }

    /// Books a dry run's placement in place of `placement`.
    pub(super) fn commit(&mut self, placement: &mut Placement, dry_run: DryRun) {
        placement.holding().set(&mut self.admission, false);
        *placement = dry_run.placement;
        placement.holding().set(&mut self.admission, true);
    }
}
