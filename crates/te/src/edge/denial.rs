//! Why a want does not fit: whether its link is full, or who keeps the room.

use flowlane_model::{Bandwidth, LinkId};

use super::set_asides::SetAsides;
use super::trial::{Shares, suppose};
use super::want::Task;
use super::{EdgeAdmission, Goal, Placement};
use crate::gather::Outlook;
use crate::policy::{Links, Unfit};
use crate::{Admission, Keeper, Shortfall, Unmet};

/// Why a want does not fit.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Denial {
    /// What is lacking on the path that came nearest to fitting.
    pub unmet: Unmet,
    /// Whether `unmet` counts all that the router could gather, and not just its own share.
    pub is_link_wide: bool,
    /// Whether it would not fit in an empty domain either. It is then not counted as demand.
    pub is_hopeless: bool,
    /// Who keeps room that the link has. With none, the link or the share is full.
    pub keepers: Vec<Keeper>,
}

impl Denial {
    pub(super) fn within_share(unmet: Unmet) -> Self {
        Self { unmet, is_link_wide: false, is_hopeless: false, keepers: Vec::new() }
    }
}

/// A router's own rules, as they bear on one want.
pub(super) struct OwnRules<'a> {
    pub(super) task: Task<'a>,
    pub(super) placement: &'a Placement,
    /// `None` for books in which nothing is set aside.
    pub(super) aside: Option<&'a SetAsides>,
}

impl OwnRules<'_> {
    /// The denial of a want that is `unmet` in `books`. A path that has the room and is barred by a
    /// rule is named before one that is full.
    pub(super) fn denial(&self, books: &Admission, unmet: Unmet) -> Denial {
        let kept = |unmet| Some((unmet, self.keeper(books, unmet)?));
        let found = kept(unmet).or_else(|| self.barred_paths(books).find_map(kept));
        let keepers = Vec::from_iter(found.clone().map(|(_, keeper)| keeper));
        Denial { keepers, ..Denial::within_share(found.map_or(unmet, |(unmet, _)| unmet)) }
    }

    /// What no flow has reserved of a share.
    fn unused(&self, books: &Admission, link: LinkId) -> Bandwidth {
        let set_aside = self.aside.map_or(Bandwidth::ZERO, |aside| aside.held_on(link));
        books.shares()[link.index()] - books.reserved()[link.index()] + set_aside
    }

    /// Why a new flow does not fit on each path that has its rate unused.
    fn barred_paths(&self, books: &Admission) -> impl Iterator<Item = Unmet> {
        let (want, is_new) = (self.task.want, self.placement.rates().next().is_none());
        let paths = books.paths_to(want.egress).iter().filter(move |path| {
            let mut links = self.placement.entry().into_iter().chain(path.links.iter().copied());
            is_new
                && want.goal == Goal::Rate
                && books.is_alive(&path.links)
                && links.all(|link| self.unused(books, link) >= want.rate)
        });
        paths.filter_map(|path| {
            let [need, _] = self.task.needs(self.placement);
            let way: Vec<LinkId> = need.entry.iter().chain(&*path.links).copied().collect();
            let free = |link| match self.placement.service {
                Some(_) => books.class_room(link, need.class),
                None => books.free_on(path, link, need.ask.rate),
            };
            let sparing = books.sparing().filter(|_| self.placement.service.is_some());
            let links = Links { network: self.task.network, shares: books.shares(), free, sparing };
            links.fit(&way, &need.ask).err().map(Unmet::from)
        })
    }

    /// Which rule leaves the flow less of a link than is unused.
    fn keeper(&self, books: &Admission, unmet: Unmet) -> Option<Keeper> {
        let (link, free, needed) = unmet.link()?;
        let unreserved = books.shares()[link.index()] - books.reserved()[link.index()];
        let room = books.room(link, self.placement.terms().class);
        if let Unmet::Unfit(Unfit::BestEffort { .. }) | Unmet::Backup(Unfit::BestEffort { .. }) =
            unmet
        {
            Some(Keeper::BestEffort)
        } else if unreserved < needed {
            (self.unused(books, link) >= needed).then_some(Keeper::Contracts)
        } else if room.held < needed {
            Some(Keeper::ClassLimit)
        } else if room.mean <= free {
            Some(Keeper::BestEffort)
        } else {
            Some(Keeper::Plan)
        }
    }
}

impl EdgeAdmission {
    /// The denial of a want that is `unmet` with all that can be gathered, the `attainable` shares.
    pub(super) fn explain(
        &mut self,
        task: Task,
        placement: &Placement,
        outlook: &Outlook,
        attainable: &[(LinkId, Bandwidth)],
        unmet: Unmet,
    ) -> Denial {
        let unused = |&(link, _): &(LinkId, _)| (link, outlook.on(link).unused);
        let unused: Shares = attainable.iter().map(unused).collect();
        // If it fits in all that the others leave unused, something keeps that from it.
        let trial = (unused[..] != *attainable).then(|| self.trial(task, placement, &unused, None));
        let most = |link| attainable.iter().find(|known| known.0 == link).map(|known| known.1);
        let needed = trial.iter().flatten().flat_map(|trial| &trial.shares);
        let lacks = needed.filter_map(|&(link, share)| Some((share - most(link)?, link, share)));
        if let Some((lack, link, share)) = lacks.max().filter(|(lack, ..)| !lack.is_zero()) {
            let needed = share - self.books.floor(link);
            let unmet = Unfit::Room(Shortfall::Link { link, free: needed - lack, needed }).into();
            let keepers = outlook.keepers(link, share - lack);
            return Denial { unmet, is_link_wide: true, is_hopeless: false, keepers };
        }
        let (unmet, shares) = match trial {
            Some(Err(Some(unmet))) => (unmet, &unused[..]),
            _ => (unmet, attainable),
        };
        let rules = OwnRules { task, placement, aside: Some(&self.aside) };
        let denial = suppose(&mut self.books, shares, |books| rules.denial(books, unmet));
        Denial { is_link_wide: true, ..denial }
    }
}
