//! Protection switching: what a link failure does to the flows and branches that cross it.
//!
//! Backups share their bandwidth, so all are released before any flow switches, and those that
//! still fit are reserved again afterwards. Meanwhile their bandwidth is withheld from new
//! requests, so the switch-over can be spread over time. One failure therefore never costs a
//! protected flow its path, but it can cost any of them its backup.

use std::collections::BTreeMap;

use flowlane_model::LinkId;
use smallvec::SmallVec;

use super::{EdgeAdmission, Placement};
use crate::load::Load;
use crate::{Booking, LabelledPath};

/// By link and class, the bandwidth of released backups, which stays reserved until the switch-over
/// ends.
pub(super) type ReleasedBackups = BTreeMap<(LinkId, u8), Load>;

/// The booking that a protected flow gets, if it fits, once every backup has been released.
#[derive(Debug)]
pub struct Switchover {
    booking: Booking,
    /// The flow's booking after the release, to detect a change before the switch.
    left: Option<Booking>,
}

impl Switchover {
    /// Whether it moves the flow to its backup. Apply those first, since the others only restore a
    /// backup.
    pub fn moves(&self) -> bool {
        self.left.is_none()
    }

    /// The paths that it needs.
    pub fn paths(&self) -> impl Iterator<Item = &LabelledPath> {
        self.booking.legs().iter().chain(self.booking.backup()).map(|leg| &leg.path)
    }
}

impl EdgeAdmission {
    /// Takes the paths that are `broken` from a flow or a group. Returns whether there was one.
    pub fn detach(
        &mut self,
        placement: &mut Placement,
        is_broken: impl Fn(&LabelledPath) -> bool,
    ) -> bool {
        let is_hit = placement.paths().any(&is_broken);
        if is_hit {
            self.change(placement, |this, placement| {
                placement.tree.detach(&mut this.admission, |_, path| is_broken(path));
                let Some(qos) = &mut placement.qos else { return };
                let Some(booking) = qos.booking.take() else { return };
                this.admission.unbook(&booking);
                if !booking.legs().iter().any(|leg| is_broken(&leg.path)) {
                    this.admission.book(qos.booking.insert(booking.unprotected()));
                }
            });
        }
        is_hit
    }

    /// The first step of a switch-over: takes a flow's backup, and its path too if that is broken.
    /// Returns what to [`switch`](Self::switch) it to, unless the backup was broken as well.
    pub fn give_up_backup(
        &mut self,
        placement: &mut Placement,
        is_broken: impl Fn(&LabelledPath) -> bool,
    ) -> Option<Switchover> {
        let booking = placement.booking().filter(|booking| booking.backup().is_some())?.clone();
        self.change(placement, |this, placement| {
            this.admission.release_backup(&booking, |link, freed| {
                let released = this.released.entry((link, booking.class())).or_default();
                *released = released.zip(freed, |a, b| a + b);
            });
            if let Some(s) = &mut placement.qos {
                s.booking = Some(booking.unprotected());
            }
        });
        let is_cut = self.detach(placement, &is_broken);
        booking.backup().filter(|backup| !is_broken(&backup.path))?;
        let booking = if is_cut { booking.switched()? } else { booking };
        Some(Switchover { booking, left: placement.booking().cloned() })
    }

    /// The second step: books a switch-over if it fits, and the flow has not changed since the first.
    pub fn switch(
        &mut self,
        placement: &mut Placement,
        Switchover { booking, left }: Switchover,
    ) -> bool {
        let has_rate = placement.rates().any(|(_, rate)| rate == booking.rate());
        if !has_rate || placement.booking() != left.as_ref() {
            return false;
        }
        self.change(placement, |this, placement| {
            let (admission, class) = (&mut this.admission, booking.class());
            let mut lifted = SmallVec::<[_; 16]>::new();
            for link in booking.links() {
                if let Some(released) = this.released.remove(&(link, class)) {
                    admission.remove(link, class, released);
                    lifted.push((link, released, admission.load_on(link)));
                }
            }
            if let Some(bare) = &left {
                admission.unbook(bare);
            }
            let fits = admission.could_hold(&booking);
            let booking = if fits { Some(booking) } else { left };
            if let Some(booking) = &booking {
                admission.book(booking);
            }
            if let Some(qos) = &mut placement.qos {
                qos.booking = booking.clone();
            }
            for (link, released, before) in lifted {
                let taken = admission.load_on(link).zip(before, |now, before| now - before);
                let rest = released.zip(taken, |released, taken| released - taken);
                admission.add(link, class, rest);
                this.released.insert((link, class), rest);
            }
            fits
        })
    }

    /// The last step: frees what the backups held, and no flow has taken again.
    pub fn end_switch_over(&mut self) {
        for ((link, class), released) in std::mem::take(&mut self.released) {
            self.admission.remove(link, class, released);
        }
        self.fill_set_asides();
    }
}
