//! Moves an established split flow's rate towards its quicker paths.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId};

use super::{Booking, scale};
use crate::Admission;
use crate::policy::{self, Part, Shift};

impl Admission {
    /// Makes one [shift](policy::rebalance) in a booking that is reserved here, by each path's
    /// `round_trip`.
    pub(crate) fn rebalance(
        &mut self,
        booking: &mut Booking,
        round_trip: impl Fn(&[LinkId]) -> Duration,
    ) {
        let rate = booking.rate();
        let mean: Bandwidth = booking.legs.iter().map(|leg| leg.mean).sum();
        let parts = booking.legs.iter().map(|leg| Part { path: &leg.path, rate: leg.rate });
        let parts = Vec::from_iter(parts);
        let trips = Vec::from_iter(parts.iter().map(|part| round_trip(&part.path.links)));
        let free = |link| self.room(link, booking.class).width(rate, mean);
        let Some(Shift { from, to, rate: moved }) = policy::rebalance(&parts, &trips, free) else {
            return;
        };
        self.unbook(booking);
        // The same rounded mean leaves one leg and joins the other, so a link that both cross keeps
        // its load.
        let mean = scale(mean, moved, rate).min(booking.legs[from].mean);
        let slow = &mut booking.legs[from];
        (slow.rate, slow.held, slow.mean) =
            (slow.rate - moved, slow.held - moved, slow.mean - mean);
        let quick = &mut booking.legs[to];
        (quick.rate, quick.held, quick.mean) =
            (quick.rate + moved, quick.held + moved, quick.mean + mean);
        self.book(booking);
    }
}
