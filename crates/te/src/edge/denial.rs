//! Works out why a request does not fit: a link is full, or a restriction withholds what is free.

use flowlane_model::{Bandwidth, LinkId};

use super::dry_run::{Shares, with_shares};
use super::set_asides::SetAsides;
use super::want::Attempt;
use super::{EdgeAdmission, Goal, Placement};
use crate::gather::SurveyResult;
use crate::policy::{Links, Unfit};
use crate::{Admission, Restriction, Shortfall, Unmet};

/// Why a request does not fit.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Denial {
    /// What is lacking on the path that came nearest to fitting.
    pub unmet: Unmet,
    /// Whether `unmet` counts all that the router could gather, and not just its own share.
    pub is_link_wide: bool,
    /// Whether it would not fit in an empty domain either. It is then not counted as demand.
    pub is_hopeless: bool,
    /// What withholds bandwidth that the link has. If empty, the link or the share is full.
    pub restrictions: Vec<Restriction>,
}

impl Denial {
    pub(super) fn within_share(unmet: Unmet) -> Self {
        Self { unmet, is_link_wide: false, is_hopeless: false, restrictions: Vec::new() }
    }
}

/// The restrictions that a router applies within its own shares, as they bear on one request.
pub(super) struct LocalRules<'a> {
    pub(super) attempt: Attempt<'a>,
    pub(super) placement: &'a Placement,
    /// `None` where nothing is set aside.
    pub(super) set_asides: Option<&'a SetAsides>,
}

impl LocalRules<'_> {
    /// The denial of a request that is `unmet` in `admission`. A path that has the room and is
    /// barred by a rule is named before one that is full.
    pub(super) fn denial(&self, admission: &Admission, unmet: Unmet) -> Denial {
        let kept = |unmet| Some((unmet, self.restriction(admission, unmet)?));
        let found = kept(unmet).or_else(|| self.barred_paths(admission).find_map(kept));
        let restrictions = Vec::from_iter(found.clone().map(|(_, restriction)| restriction));
        Denial { restrictions, ..Denial::within_share(found.map_or(unmet, |(unmet, _)| unmet)) }
    }

    /// What no flow has reserved of a share.
    fn unused(&self, admission: &Admission, link: LinkId) -> Bandwidth {
        let set_aside =
            self.set_asides.map_or(Bandwidth::ZERO, |set_asides| set_asides.held_on(link));
        admission.shares()[link.index()] - admission.reserved()[link.index()] + set_aside
    }

    /// Why a new flow does not fit on each path that has its rate unused.
    fn barred_paths(&self, admission: &Admission) -> impl Iterator<Item = Unmet> {
        let (want, is_new) = (self.attempt.want, self.placement.rates().next().is_none());
        let paths = admission.paths_to(want.egress).iter().filter(move |path| {
            let mut links = self.placement.entry().into_iter().chain(path.links.iter().copied());
            is_new
                && want.goal == Goal::Rate
                && admission.is_alive(&path.links)
                && links.all(|link| self.unused(admission, link) >= want.rate)
        });
        paths.filter_map(|path| {
            let [need, _] = self.attempt.needs(self.placement);
            let way: Vec<LinkId> = need.entry.iter().chain(&*path.links).copied().collect();
            let free = |link| match self.placement.qos {
                Some(_) => admission.class_room(link, need.class),
                None => admission.free_on(path, link, need.ask.rate),
            };
            let sparing = admission.sparing().filter(|_| self.placement.qos.is_some());
            let links =
                Links { network: self.attempt.network, shares: admission.shares(), free, sparing };
            links.fit(&way, &need.ask).err().map(Unmet::from)
        })
    }

    /// Which rule leaves the flow less of a link than is unused.
    fn restriction(&self, admission: &Admission, unmet: Unmet) -> Option<Restriction> {
        let (link, free, needed) = unmet.link()?;
        let unreserved = admission.shares()[link.index()] - admission.reserved()[link.index()];
        let room = admission.room(link, self.placement.terms().class);
        if let Unmet::Unfit(Unfit::BestEffort { .. }) | Unmet::Backup(Unfit::BestEffort { .. }) =
            unmet
        {
            Some(Restriction::BestEffort)
        } else if unreserved < needed {
            (self.unused(admission, link) >= needed).then_some(Restriction::Contracts)
        } else if room.held < needed {
            Some(Restriction::ClassLimit)
        } else if room.mean <= free {
            Some(Restriction::BestEffort)
        } else {
            Some(Restriction::Plan)
        }
    }
}

impl EdgeAdmission {
    /// The denial of a request that is `unmet` with all that can be gathered, the `attainable`
    /// shares.
    pub(super) fn explain(
        &mut self,
        attempt: Attempt,
        placement: &Placement,
        surveyed: &SurveyResult,
        attainable: &[(LinkId, Bandwidth)],
        unmet: Unmet,
    ) -> Denial {
        let unused = |&(link, _): &(LinkId, _)| (link, surveyed.on(link).unused);
        let unused: Shares = attainable.iter().map(unused).collect();
        // If the request fits in all that the other routers leave unused, a restriction is the
        // cause.
        let dry_run =
            (unused[..] != *attainable).then(|| self.dry_run(attempt, placement, &unused, None));
        let most = |link| attainable.iter().find(|known| known.0 == link).map(|known| known.1);
        let needed = dry_run.iter().flatten().flat_map(|dry_run| &dry_run.shares);
        let lacks = needed.filter_map(|&(link, share)| Some((share - most(link)?, link, share)));
        if let Some((lack, link, share)) = lacks.max().filter(|(lack, ..)| !lack.is_zero()) {
            let needed = share - self.admission.floor(link);
            let unmet = Unfit::Room(Shortfall::Link { link, free: needed - lack, needed }).into();
            let restrictions = surveyed.restrictions(link, share - lack);
            return Denial { unmet, is_link_wide: true, is_hopeless: false, restrictions };
        }
        let (unmet, shares) = match dry_run {
            Some(Err(Some(unmet))) => (unmet, &unused[..]),
            _ => (unmet, attainable),
        };
        let rules = LocalRules { attempt, placement, set_asides: Some(&self.set_asides) };
        let denial =
            with_shares(&mut self.admission, shares, |admission| rules.denial(admission, unmet));
        Denial { is_link_wide: true, ..denial }
    }
}
