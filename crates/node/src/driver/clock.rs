//! The machine's clocks, and the node's own time, which the monotonic clock advances.

use std::sync::LazyLock;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use flowlane_model::Time;
use flowlane_protocol::ClockReading;
use rustix::time::{ClockId, clock_gettime};
use tokio::time::Instant;

/// The kernel's random id for this boot. Empty where the system has none.
pub(crate) static BOOT_ID: LazyLock<String> = LazyLock::new(|| {
    let text = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    text.trim().into()
});

/// The wall clock, and the time since boot, which also runs while the machine is suspended.
pub(crate) fn read_clocks() -> ClockReading {
    let wall = Time::ZERO + SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let digits: String = BOOT_ID.chars().filter(char::is_ascii_hexdigit).take(16).collect();
    let uptime = Duration::try_from(clock_gettime(ClockId::Boottime)).ok();
    ClockReading::new(wall, u64::from_str_radix(&digits, 16).ok().zip(uptime))
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Clock {
    /// The node's time at `origin`.
    pub(crate) started: Time,
    /// The machine's clocks at `origin`.
    pub(crate) reading: ClockReading,
    origin: Instant,
}

impl Clock {
    /// Starts at the wall clock's time. A node with a store then sets `started` to its own.
    pub(crate) fn start() -> Self {
        let reading = read_clocks();
        Self { started: reading.wall, reading, origin: Instant::now() }
    }

    pub(crate) fn now(&self) -> Time {
        self.started + self.uptime()
    }

    pub(crate) fn uptime(&self) -> Duration {
        self.origin.elapsed()
    }

    pub(super) fn instant(&self, time: Time) -> Instant {
        self.origin + (time - self.started)
    }
}
