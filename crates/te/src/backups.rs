//! Backup bandwidth, shared among the flows of a class that no single link failure hits together
//! (Spitler and Lee, section V). An edge router knows all its flows, so the account is exact.

use std::collections::BTreeMap;

use flowlane_model::LinkId;

use crate::load::Load;

/// By link and class, and then by failed link, the load that would move there. Each link reserves
/// one pool for each class: the most that any single failure moves on to it.
#[derive(Debug, Clone, Default)]
pub(crate) struct BackupPools(BTreeMap<(LinkId, u8), BTreeMap<LinkId, Load>>);

/// Names a link by the first of its two directions, which fail together.
fn failure(link: LinkId) -> LinkId {
    link.min(link.reverse())
}

impl BackupPools {
    fn pool(&self, link: LinkId, class: u8) -> Load {
        let moved = self.0.get(&(link, class)).into_iter().flat_map(BTreeMap::values);
        moved.fold(Load::default(), |most, &load| most.zip(load, Ord::max))
    }

    /// How much the pool on `link` must grow to take `load` when any link of `primary` fails.
    pub(crate) fn growth(&self, link: LinkId, class: u8, primary: &[LinkId], load: Load) -> Load {
        let Some(moved) = self.0.get(&(link, class)) else { return load };
        let hit = primary.iter().filter_map(|&link| moved.get(&failure(link)));
        let most = hit.fold(Load::default(), |most, &load| most.zip(load, Ord::max));
        most.zip(load, |a, b| a + b).zip(self.pool(link, class), |needed, pool| needed - pool)
    }

    /// Adds a backup, and returns how much the pool has grown.
    pub(crate) fn add(&mut self, link: LinkId, class: u8, primary: &[LinkId], load: Load) -> Load {
        let growth = self.growth(link, class, primary, load);
        let moved = self.0.entry((link, class)).or_default();
        for &link in primary {
            let sum = moved.entry(failure(link)).or_default();
            *sum = sum.zip(load, |a, b| a + b);
        }
        growth
    }

    /// Takes out all the backups of `part`, and tells `freed` how much each pool has shrunk.
    pub(crate) fn subtract(&mut self, part: &Self, mut freed: impl FnMut(LinkId, u8, Load)) {
        for (&(link, class), moved) in &part.0 {
            let before = self.pool(link, class);
            let sums = self.0.entry((link, class)).or_default();
            for (&failed, &load) in moved {
                sums.entry(failed).and_modify(|sum| *sum = sum.zip(load, |a, b| a - b));
            }
            freed(link, class, before.zip(self.pool(link, class), |before, after| before - after));
        }
    }

    /// Undoes an [`add`](Self::add), and returns how much the pool has shrunk.
    pub(crate) fn remove(
        &mut self,
        link: LinkId,
        class: u8,
        primary: &[LinkId],
        load: Load,
    ) -> Load {
        let before = self.pool(link, class);
        let moved = self.0.entry((link, class)).or_default();
        for &link in primary {
            moved.entry(failure(link)).and_modify(|sum| *sum = sum.zip(load, |a, b| a - b));
        }
        moved.retain(|_, sum| !sum.held.is_zero());
        if moved.is_empty() {
            self.0.remove(&(link, class));
        }
        before.zip(self.pool(link, class), |before, after| before - after)
    }
}
