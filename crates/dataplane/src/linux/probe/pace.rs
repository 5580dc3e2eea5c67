//! When a link's next echo is due, and how many may go unanswered.

use std::time::Duration;

use flowlane_model::{Bandwidth, MAX_LINK_OVERHEAD, PROBE_PERCENT};

/// The interval on a link that carries no reserved traffic, or is down.
pub(super) const IDLE_INTERVAL: Duration = Duration::from_millis(250);
/// The interval on a link that does.
const BUSY_INTERVAL: Duration = Duration::from_millis(10);
/// An unanswered echo is followed up this many times faster.
const HURRY: u32 = 3;
/// How many echoes in a row must go unanswered for a link to count as down.
const PATIENCE: u32 = 5;
/// At the busy interval, this is about two seconds.
const MOST_PATIENCE: u32 = 640;
/// The bits of one echo each way, as each direction of a link has them when both ends probe.
pub(in crate::linux) const ROUND_BITS: u64 = 2 * 8 * (48 + MAX_LINK_OVERHEAD as u64);

/// What an echo carries, and its answer brings back.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Echo {
    /// Whether it was sent at the busy interval.
    pub(super) is_quick: bool,
    pub(super) number: u16,
}

/// Judges one link. It counts rounds and not time, so a router that is starved of CPU takes no
/// link for dead.
#[derive(Debug)]
pub(super) struct Pace {
    /// The shortest interval that keeps the echoes within their part of the link.
    shortest: Duration,
    last_sent: Echo,
    /// Whether quick echoes are being answered. Until they are, they may still be on their way.
    is_primed: bool,
    missed: u32,
    /// The sum of the intervals since the last answer.
    silence: Duration,
    interval: Duration,
    patience: u32,
    /// The last echo that was sent before the link was taken for dead.
    given_up_at: Option<u16>,
    /// `None` until the first answer, since the neighbour may not have started yet.
    pub(super) is_up: Option<bool>,
}

impl Pace {
    pub(super) fn new(capacity: Option<Bandwidth>) -> Self {
        let allowed = capacity.map_or(u64::MAX, |capacity| capacity.bps() / 100 * PROBE_PERCENT);
        Self {
            shortest: Duration::from_micros(ROUND_BITS * 1_000_000 / allowed.max(ROUND_BITS / 8)),
            last_sent: Echo::default(),
            is_primed: false,
            missed: 0,
            silence: Duration::ZERO,
            interval: Duration::ZERO,
            patience: PATIENCE,
            given_up_at: None,
            is_up: None,
        }
    }

    /// Takes in the answers since the last round. Returns the echo to send, and the time until the
    /// next round.
    pub(super) fn round(&mut self, answers: &[Echo], is_busy: bool) -> (Echo, Duration) {
        let idle = IDLE_INTERVAL.max(self.shortest);
        if let Some(last) = answers.last() {
            // A late answer shows that the link was only slow, so it gets longer from now on.
            let is_late =
                |at: u16| answers.iter().any(|echo| at.wrapping_sub(echo.number) < 0x8000);
            if self.given_up_at.take().is_some_and(is_late) {
                self.patience = MOST_PATIENCE.min(4 * self.patience);
            }
            (self.missed, self.silence) = (0, Duration::ZERO);
            (self.is_primed, self.is_up) = (last.is_quick, Some(true));
        } else if self.is_up == Some(true) {
            self.missed += 1;
            self.silence += self.interval;
            let is_overdue = self.missed >= self.patience && self.is_primed;
            if is_overdue || self.missed >= PATIENCE && self.silence >= 2 * idle + self.leeway() {
                (self.is_up, self.given_up_at) = (Some(false), Some(self.last_sent.number));
            }
        }
        let is_quick = is_busy && self.is_up == Some(true);
        let usual = if is_quick { BUSY_INTERVAL.max(self.shortest) } else { idle };
        self.is_primed &= is_quick;
        self.interval =
            if self.missed > 0 && self.is_up == Some(true) { usual / HURRY } else { usual };
        self.last_sent = Echo { is_quick, number: self.last_sent.number.wrapping_add(1) };
        (self.last_sent, self.interval)
    }

    /// The extra time that late answers have earned the link.
    fn leeway(&self) -> Duration {
        BUSY_INTERVAL / HURRY * (self.patience - PATIENCE)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    const MS: Duration = Duration::from_millis(1);

    /// Runs a link for ten seconds, and returns when it was taken for dead and how many echoes it
    /// got. `delay` gives the round trip of an echo that is sent at some time, unless it is lost.
    fn run(
        mbps: u64,
        is_busy: impl Fn(Duration) -> bool,
        delay: impl Fn(Duration) -> Option<Duration>,
    ) -> (Vec<Duration>, u64) {
        let mut pace = Pace::new(Some(Bandwidth::from_bps(mbps * 1_000_000)));
        let (mut now, mut on_the_way) = (Duration::ZERO, VecDeque::<(Duration, Echo)>::new());
        let (mut deaths, mut sent) = (Vec::new(), 0);
        while now < 10_000 * MS {
            let arrived = on_the_way.iter().take_while(|(at, _)| *at <= now).count();
            let answers: Vec<Echo> = on_the_way.drain(..arrived).map(|(_, echo)| echo).collect();
            let was_up = pace.is_up;
            let (echo, wait) = pace.round(&answers, is_busy(now));
            deaths.extend((was_up == Some(true) && pace.is_up == Some(false)).then_some(now));
            on_the_way.extend(delay(now).map(|delay| (now + delay, echo)));
            (now, sent) = (now + wait, sent + 1);
        }
        (deaths, sent)
    }

    #[test]
    fn a_cut_is_found_quickly_while_the_link_is_busy_and_within_a_second_otherwise() {
        for cut in (5000..5300).step_by(7).map(|ms| ms * MS) {
            for (is_busy, limit) in [(true, 35 * MS), (false, 900 * MS)] {
                let (deaths, _) = run(100, |_| is_busy, |now| (now < cut).then_some(MS));
                assert!(matches!(deaths[..], [at] if at > cut && at - cut < limit), "{deaths:?}");
            }
        }
    }

    #[test]
    fn a_long_link_stays_up_when_traffic_starts_and_stops() {
        let is_busy = |now: Duration| now.as_secs() % 2 == 1;
        for round_trip in [30, 120, 400] {
            assert_eq!(run(100, is_busy, |_| Some(round_trip * MS)).0, []);
        }
    }

    #[test]
    fn a_link_that_stalls_is_taken_for_dead_only_once() {
        let stall = |now: Duration| 50u32.saturating_sub(now.subsec_millis()) * MS + MS;
        assert_eq!(run(100, |_| true, |now| Some(stall(now))).0.len(), 1);
    }

    #[test]
    fn a_link_that_has_never_answered_is_not_taken_for_dead() {
        assert_eq!(run(100, |_| true, |_| None).0, []);
    }

    #[test]
    fn echoes_keep_to_their_part_of_a_slow_link() {
        let (_, sent) = run(1, |_| true, |_| Some(MS));
        assert!((70..=81).contains(&sent) && sent * ROUND_BITS / 10 <= 20_300, "{sent}");
    }
}
