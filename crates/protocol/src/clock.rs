//! A node's own time, which no step of the wall clock can move, in this run or between two.
//!
//! Every deadline is on that clock. Only a plan's calendar follows the wall clock.

use std::time::Duration;

use flowlane_model::Time;
use serde::{Deserialize, Serialize};

/// The wall clock has stepped once it is this far from where it was expected.
const STEP: Duration = Duration::from_secs(1);
/// While a node writes to its store, the stored reading is never older than this.
const STORE_INTERVAL: Duration = Duration::from_secs(1);

/// What the machine's clocks say at one moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClockReading {
    /// The wall clock, from 1970. It may step either way.
    pub wall: Time,
    /// A number that changes with each boot of the machine, and the time since that boot.
    pub boot: Option<(u64, Duration)>,
}

impl ClockReading {
    /// A reading with these fields.
    pub fn new(wall: Time, boot: Option<(u64, Duration)>) -> Self {
        Self { wall, boot }
    }
}

/// A node's time, and what the machine's clocks said then.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Anchor {
    time: Time,
    reading: ClockReading,
}

impl Anchor {
    /// The node's time at a later reading. Across a reboot only the wall clock can say how long the
    /// node was away, and it counts for nothing if it has gone back.
    pub(crate) fn time_at(&self, later: ClockReading) -> Time {
        self.time
            + match (self.reading.boot, later.boot) {
                (Some((boot, before)), Some((same, after))) if boot == same => {
                    after.saturating_sub(before)
                }
                _ => later.wall - self.reading.wall,
            }
    }
}

#[derive(Debug)]
pub(crate) struct Clock {
    anchor: Anchor,
    stored_at: Option<Time>,
}

impl Clock {
    pub(crate) fn new(now: Time, reading: ClockReading) -> Self {
        Self { anchor: Anchor { time: now, reading }, stored_at: None }
    }

    /// The wall clock at one of the node's times.
    pub(crate) fn wall_at(&self, time: Time) -> Time {
        self.anchor.reading.wall + (time - self.anchor.time)
    }

    /// The node's time when the wall clock gets to `wall`.
    pub(crate) fn time_of(&self, wall: Time) -> Time {
        self.anchor.time + (wall - self.anchor.reading.wall)
    }

    /// Takes in a new reading. If the wall clock has stepped, returns by how many seconds.
    pub(crate) fn update(&mut self, now: Time, mut reading: ClockReading) -> Option<f64> {
        let expected = self.wall_at(now);
        let (ahead, behind) = (reading.wall - expected, expected - reading.wall);
        let has_stepped = ahead.max(behind) >= STEP;
        if has_stepped {
            self.stored_at = None;
        } else {
            reading.wall = expected;
        }
        self.anchor = Anchor { time: now, reading };
        has_stepped.then_some(ahead.as_secs_f64() - behind.as_secs_f64())
    }

    /// What to store, if anything. An idle node stores nothing unless the wall clock has stepped.
    pub(crate) fn due_for_store(&mut self, now: Time, is_writing: bool) -> Option<Anchor> {
        if self.stored_at.is_some_and(|last| !is_writing || now - last < STORE_INTERVAL) {
            return None;
        }
        self.stored_at = Some(now);
        let since = now - self.anchor.time;
        let boot = self.anchor.reading.boot.map(|(boot, uptime)| (boot, uptime + since));
        Some(Anchor { time: now, reading: ClockReading { wall: self.wall_at(now), boot } })
    }
}
