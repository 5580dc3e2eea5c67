//! What an edge router would decide if it had other shares.

use flowlane_model::{Bandwidth, LinkId};
use smallvec::SmallVec;

use super::want::Task;
use super::{EdgeAdmission, Placement};
use crate::booking::{Choice, Holds};
use crate::load::Load;
use crate::{Admission, Unmet};

/// A share for each of some links.
pub(super) type Shares = SmallVec<[(LinkId, Bandwidth); 24]>;
/// Finds another placement of the same router by its id.
pub(super) type Others<'a> = &'a dyn Fn(u64) -> Option<Placement>;

/// A way to meet a want. Nothing of it is booked.
#[derive(Debug)]
pub(super) struct Trial {
    pub(super) placement: Placement,
    /// The flows and groups that must end first.
    pub(super) victims: Vec<u64>,
    /// Whether it fits once they have, or more must follow them.
    pub(super) is_whole: bool,
    /// The least share that it needs of each link whose load it changes.
    pub(super) shares: Shares,
}

/// Runs `look` on books with these shares, none below its floor, and puts the true ones back.
pub(super) fn suppose<T>(
    books: &mut Admission,
    shares: &[(LinkId, Bandwidth)],
    look: impl FnOnce(&mut Admission) -> T,
) -> T {
    let swap = |&(link, share): &(LinkId, Bandwidth)| {
        let share = share.max(books.floor(link));
        (link, std::mem::replace(books.share_mut(link), share))
    };
    let real: Shares = shares.iter().map(swap).collect();
    let result = look(books);
    real.into_iter().for_each(|(link, share)| *books.share_mut(link) = share);
    result
}

/// Meets a want within `books`, and leaves them as they were.
pub(super) fn try_out(
    task: Task,
    books: &mut Admission,
    before: &Placement,
) -> Result<Trial, Unmet> {
    let mut placement = before.clone();
    task.fit(books, &mut placement)?;
    let shares = undo(books, before, &placement, &[]);
    Ok(Trial { placement, victims: Vec::new(), is_whole: true, shares })
}

/// Books `before` and the `victims` in the place of `after`. Returns the shares that it needed.
fn undo(
    books: &mut Admission,
    before: &Placement,
    after: &Placement,
    victims: &[(u64, Placement)],
) -> Shares {
    let mut needed = SmallVec::<[(LinkId, Bandwidth, Load); 24]>::new();
    for link in after.links() {
        if needed.iter().all(|&(known, ..)| known != link) {
            needed.push((link, books.least_share(link), books.load_on(link)));
        }
    }
    after.holding().set(books, false);
    before.holding().set(books, true);
    victims.iter().for_each(|(_, victim)| victim.holding().set(books, true));
    needed.retain(|&mut (link, _, load)| load != books.load_on(link) || !victims.is_empty());
    needed.into_iter().map(|(link, share, _)| (link, share)).collect()
}

impl EdgeAdmission {
    /// How a want would be met under `shares`. With `others` it may pre-empt, and must.
    pub(super) fn trial(
        &mut self,
        task: Task,
        before: &Placement,
        shares: &[(LinkId, Bandwidth)],
        others: Option<Others>,
    ) -> Result<Trial, Option<Unmet>> {
        let Self { books, victims, aside, .. } = self;
        suppose(books, shares, |books| {
            let Some(others) = others else { return Ok(try_out(task, books, before)?) };
            let [_, need] = task.needs(before);
            let is_weaker = |priority, contract: Option<&_>| {
                task.rules.outranks(need.class, priority)
                    && contract.is_none_or(|pipe| !aside.is_in_force(pipe))
            };
            before.holding().set(books, false);
            let Some(Choice { booking, victims, is_whole }) = victims.choose(
                books,
                (task.network, &need),
                is_weaker,
                others,
                task.want.most_victims,
            ) else {
                before.holding().set(books, true);
                return Err(None);
            };
            let mut placement = before.clone();
            task.adopt(&mut placement, booking);
            victims.iter().for_each(|(_, victim)| victim.holding().set(books, false));
            placement.holding().set(books, true);
            let mut shares = undo(books, before, &placement, &victims);
            if !is_whole {
                shares
                    .iter_mut()
                    .for_each(|(l, share)| *share = books.shares()[l.index()].min(*share));
            }
            Ok(Trial {
                placement,
                victims: victims.into_iter().map(|(id, _)| id).collect(),
                is_whole,
                shares,
            })
        })
    }

    /// Books a trial's placement in the place of `placement`.
    pub(super) fn commit(&mut self, placement: &mut Placement, trial: Trial) {
        placement.holding().set(&mut self.books, false);
        *placement = trial.placement;
        placement.holding().set(&mut self.books, true);
    }
}
