//! Why a want does not fit: whether its link is full, or who keeps the room.

use flowlane_model::{Bandwidth, LinkId};

use super::trial::{Shares, suppose};
use super::want::Task;
use super::{EdgeAdmission, Placement};
use crate::gather::Outlook;
use crate::policy::Unfit;
use crate::{Admission, Shortfall, Unmet};

/// Who or what keeps unreserved bandwidth from a request.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keeper {
    /// The limit of the request's own class.
    ClassLimit,
    /// The bound for best-effort traffic.
    BestEffort,
    /// Other edge routers need that share to keep their flows within the network's limits.
    Floors,
    /// It is set aside for contracts.
    Contracts,
    /// The broker's plan keeps it for pairs of routers that have not had their part.
    Plan,
    /// These edge routers, by their numbers in flow labels, do not answer and may hold it.
    Silent(Vec<u8>),
    /// The broker took it back in a hand-over, and has not granted it again.
    Broker,
    /// It did not arrive from the other edge routers in time.
    Transit,
}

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

/// Which of a router's own rules leaves a flow of `class` less of a link than is unreserved.
fn own_rule(books: &Admission, class: u8, unmet: Unmet, set_aside: Bandwidth) -> Option<Keeper> {
    let (link, free, needed) = unmet.link()?;
    let unreserved = books.shares()[link.index()] - books.reserved()[link.index()];
    let room = books.room(link, class);
    if matches!(
        unmet,
        Unmet::Unfit(Unfit::BestEffort { .. }) | Unmet::Backup(Unfit::BestEffort { .. })
    ) {
        Some(Keeper::BestEffort)
    } else if unreserved < needed {
        (unreserved + set_aside >= needed).then_some(Keeper::Contracts)
    } else if room.held < needed {
        Some(Keeper::ClassLimit)
    } else if room.mean <= free {
        Some(Keeper::BestEffort)
    } else {
        Some(Keeper::Plan)
    }
}

impl EdgeAdmission {
    /// The denial of a flow that does not fit in `books`.
    pub(super) fn denial(&self, books: &Admission, placement: &Placement, unmet: Unmet) -> Denial {
        let set_aside = unmet.link().map(|(link, ..)| self.aside.held_on(link)).unwrap_or_default();
        let keepers = Vec::from_iter(own_rule(books, placement.terms().class, unmet, set_aside));
        Denial { keepers, ..Denial::within_share(unmet) }
    }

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
        let set_aside = unmet.link().map(|(link, ..)| self.aside.held_on(link)).unwrap_or_default();
        let class = placement.terms().class;
        let rule =
            suppose(&mut self.books, shares, |books| own_rule(books, class, unmet, set_aside));
        Denial { unmet, is_link_wide: true, is_hopeless: false, keepers: Vec::from_iter(rule) }
    }
}
