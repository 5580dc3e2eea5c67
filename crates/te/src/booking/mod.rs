//! A unicast flow that asks for more than a rate, as its ingress books it: in a class, within a
//! delay, with a backup, or over several paths.

mod level;
mod preempt;
mod rebalance;
mod select;

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Network};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

pub(crate) use self::preempt::{AsHolding, PreemptionIndex, VictimChoice};
pub use self::preempt::{Holder, Holding};
pub use self::select::{Need, Unmet};
use crate::load::Load;
use crate::policy::{Ask, Unfit};
use crate::{Admission, LabelledPath, Shortfall};

/// The length of a part of a flow's path, as far as its delay depends on it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reach {
    /// The number of links.
    pub hops: u16,
    /// The time that a signal takes along them.
    pub propagation: Duration,
}

impl Reach {
    pub(crate) fn of<'a>(network: &Network, links: impl IntoIterator<Item = &'a LinkId>) -> Self {
        let one =
            |&link: &LinkId| Self { hops: 1, propagation: network[link].delay.unwrap_or_default() };
        links.into_iter().map(one).fold(Self::default(), Self::then)
    }

    /// This part followed by another.
    #[must_use]
    pub fn then(self, other: Self) -> Self {
        let propagation = self.propagation.saturating_add(other.propagation);
        Self { hops: self.hops.saturating_add(other.hops), propagation }
    }
}

/// One labelled path of a flow, and what is reserved on it. A split flow has one for each
/// [`Part`](crate::policy::Part).
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Leg {
    /// The path.
    pub path: LabelledPath,
    /// The most that the flow sends on it.
    pub rate: Bandwidth,
    /// What is reserved on its links: more than `rate` where a delay bound needs that.
    pub held: Bandwidth,
    /// What the flow sends on it on average.
    pub mean: Bandwidth,
}

impl Leg {
    /// The part of a split flow that sends `rate` on `path`.
    pub(crate) fn part(path: LabelledPath, rate: Bandwidth, whole: &Ask) -> Self {
        Self { path, rate, held: rate, mean: scale(whole.mean, rate, whole.rate) }
    }

    fn load(&self) -> Load {
        Load { held: self.held, mean: self.mean }
    }
}

/// All that a flow holds in one domain.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Booking {
    class: u8,
    entry: Option<LinkId>,
    /// Never empty, and with a backup only one.
    legs: SmallVec<[Leg; 1]>,
    backup: Option<Leg>,
    allotted: Option<Duration>,
}

impl Booking {
    /// A flow on these legs, if there are any, with no peering and no backup.
    pub(crate) fn of(class: u8, legs: SmallVec<[Leg; 1]>) -> Option<Self> {
        let booking = Self { class, entry: None, legs, backup: None, allotted: None };
        (!booking.legs.is_empty()).then_some(booking)
    }

    /// The paths that carry the flow: one, unless it is split.
    pub fn legs(&self) -> &[Leg] {
        &self.legs
    }

    /// The path that takes over when a link of the other fails.
    pub fn backup(&self) -> Option<&Leg> {
        self.backup.as_ref()
    }

    /// This domain's part of the flow's delay budget. The leg and the backup both keep within it.
    pub fn allotted(&self) -> Option<Duration> {
        self.allotted
    }

    /// The flow's rate.
    pub fn rate(&self) -> Bandwidth {
        self.legs.iter().map(|leg| leg.rate).sum()
    }

    /// The most hops and the longest propagation on any of its paths, with the peering before them.
    pub fn reach(&self, network: &Network) -> Reach {
        let each = self
            .all_legs()
            .map(|leg| Reach::of(network, self.entry.iter().chain(&*leg.path.links)));
        each.fold(Reach::default(), |a, b| Reach {
            hops: a.hops.max(b.hops),
            propagation: a.propagation.max(b.propagation),
        })
    }

    /// The same without its backup.
    #[must_use]
    pub fn unprotected(&self) -> Self {
        Self { backup: None, ..self.clone() }
    }

    /// The flow on its backup, if it has one.
    pub fn switched(&self) -> Option<Self> {
        Some(Self { legs: [self.backup.clone()?].into(), ..self.unprotected() })
    }

    /// The same paths for the lower rate of `need`. It takes no more of any link.
    #[must_use]
    pub fn lowered(&self, network: &Network, need: &Need) -> Self {
        let ask = need.within(self.allotted);
        let lower = |leg: &mut Leg, rate: Bandwidth| {
            let Reach { hops, propagation } =
                Reach::of(network, self.entry.iter().chain(&*leg.path.links));
            let timely = ask.delay.and_then(|bound| bound.rate(hops.into(), propagation));
            leg.held = leg.held.min(timely.unwrap_or_default().max(rate));
            (leg.rate, leg.mean) = (rate, leg.mean.min(rate));
        };
        let (mut lowered, mut rest, mut total) = (self.clone(), ask.rate, self.rate());
        for leg in &mut lowered.legs {
            let part = scale(rest, leg.rate, total);
            (rest, total) = (rest - part, total - leg.rate);
            lower(leg, part);
        }
        lowered.legs.retain(|leg| !leg.rate.is_zero());
        if let Some(leg) = &mut lowered.backup {
            lower(leg, ask.rate);
        }
        lowered
    }

    pub(crate) fn class(&self) -> u8 {
        self.class
    }

    /// What its legs reserve together.
    pub(crate) fn held(&self) -> Bandwidth {
        self.legs.iter().map(|leg| leg.held).sum()
    }

    fn all_legs(&self) -> impl Iterator<Item = &Leg> {
        self.legs.iter().chain(&self.backup)
    }

    /// Its load on each link, the peering first, without its part in the shared backup pools.
    fn own_loads(&self) -> SmallVec<[(LinkId, Load); 16]> {
        let add = |a: Load, b: Load| a.zip(b, |a, b| a + b);
        let all = self.legs.iter().map(Leg::load).fold(Load::default(), add);
        let arriving = self.backup.as_ref().map_or(all, |leg| all.zip(leg.load(), Ord::max));
        let mut loads: SmallVec<_> = self.entry.map(|link| (link, arriving)).into_iter().collect();
        for leg in &self.legs {
            for &link in leg.path.links.iter() {
                match loads.iter_mut().find(|(known, _): &&mut (LinkId, Load)| *known == link) {
                    Some((_, load)) => *load = add(*load, leg.load()),
                    None => loads.push((link, leg.load())),
                }
            }
        }
        loads
    }

    /// Each link of the backup, with the primary path that it protects and the load that it may
    /// have to carry.
    fn shared_loads(&self) -> impl Iterator<Item = (LinkId, &[LinkId], Load)> {
        self.backup.iter().flat_map(|backup| {
            backup.path.links.iter().map(|&link| (link, &*self.legs[0].path.links, backup.load()))
        })
    }

    /// Every link that it holds anything on. One may come twice.
    pub fn links(&self) -> impl Iterator<Item = LinkId> {
        self.entry.into_iter().chain(self.all_legs().flat_map(|leg| leg.path.links.iter().copied()))
    }
}

/// `amount` times `part / whole`, rounded up.
fn scale(amount: Bandwidth, part: Bandwidth, whole: Bandwidth) -> Bandwidth {
    let product = u128::from(amount.bps()) * u128::from(part.bps());
    Bandwidth::from_bps(product.div_ceil(whole.bps().max(1).into()).try_into().unwrap_or(u64::MAX))
}

impl Admission {
    /// Reserves a booking. The caller has had it from a plan, or from its store.
    pub fn book(&mut self, booking: &Booking) {
        let class = booking.class;
        booking.own_loads().into_iter().for_each(|(link, load)| self.add(link, class, load));
        for (link, primary, load) in booking.shared_loads() {
            let growth = self.backups.add(link, class, primary, load);
            self.add(link, class, growth);
        }
        booking.legs.iter().for_each(|leg| self.count(leg.path.label, leg.rate));
    }

    /// Undoes a [`book`](Self::book).
    pub fn unbook(&mut self, booking: &Booking) {
        let class = booking.class;
        booking.own_loads().into_iter().for_each(|(link, load)| self.remove(link, class, load));
        for (link, primary, load) in booking.shared_loads() {
            let freed = self.backups.remove(link, class, primary, load);
            self.remove(link, class, freed);
        }
        booking.legs.iter().for_each(|leg| self.uncount(leg.path.label, leg.rate));
    }

    /// Whether what was admitted before could be booked again within the shares and the limits.
    /// MAR's threshold, which is for new requests, does not apply. Nothing is changed.
    pub fn could_hold(&mut self, booking: &Booking) -> bool {
        self.book(booking);
        let is_kept = booking.links().all(|link| self.is_within_limits(link));
        self.unbook(booking);
        is_kept
    }

    /// Takes a booking's backup out of the pools, and tells `freed` by how much each link's pool
    /// shrinks. That much stays reserved until the caller [`remove`](Self::remove)s it.
    pub(crate) fn release_backup(
        &mut self,
        booking: &Booking,
        mut freed: impl FnMut(LinkId, Load),
    ) {
        for (link, primary, load) in booking.shared_loads() {
            freed(link, self.backups.remove(link, booking.class, primary, load));
        }
        let bare = booking.unprotected();
        booking.own_loads().into_iter().for_each(|(l, load)| self.remove(l, booking.class, load));
        bare.own_loads().into_iter().for_each(|(l, load)| self.add(l, booking.class, load));
    }

    /// Whether a new booking may be made.
    fn admits(&self, booking: &Booking) -> Result<(), Unfit> {
        self.lacks(booking).next().map_or(Ok(()), Err)
    }

    /// Each link on which a new booking does not fit.
    fn lacks(&self, booking: &Booking) -> impl Iterator<Item = Unfit> {
        let shared = booking.shared_loads().map(|(link, primary, load)| {
            (link, self.backups.growth(link, booking.class, primary, load))
        });
        booking.own_loads().into_iter().chain(shared).filter_map(|(link, Load { held, mean })| {
            let room = self.room(link, booking.class);
            if held > room.held {
                Some(Unfit::Room(Shortfall::Link { link, free: room.held, needed: held }))
            } else {
                let unfit = Unfit::BestEffort { link, room: room.mean, needed: mean };
                (mean > room.mean).then_some(unfit)
            }
        })
    }
}
