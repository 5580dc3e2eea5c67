//! One request over several paths (Hsu, Shieh and Chen's multipath selection algorithm).
//!
//! The paper gives the rules for finding paths, and only names its other two steps. The formulas
//! for dividing the rate and for moving it are Flowlane's own.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId};

/// Round-trip times that differ by less than this part of the longer count as equal.
const DEAD_BAND: f64 = 0.1;
/// How much of the relative difference in round-trip time one shift moves.
const DAMPING: f64 = 0.5;

/// One path of a split request, and its part of the rate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Part<P> {
    /// The path.
    pub path: P,
    /// What to reserve on each of its links.
    pub rate: Bandwidth,
}

/// Spreads `rate` over `paths`, or says how much they could carry together.
///
/// The shortest path that can carry it all does so alone. Otherwise paths join, fewest hops first,
/// until they have enough between them, and each gets a part in proportion to what it has. What
/// is `free` on a link that several of them cross counts once. The parts add up to `rate` exactly.
pub fn split<P: AsRef<[LinkId]>>(
    paths: impl IntoIterator<Item = P>,
    rate: Bandwidth,
    free: impl Fn(LinkId) -> Bandwidth,
) -> Result<Vec<Part<P>>, Bandwidth> {
    let mut paths: Vec<P> = paths.into_iter().collect();
    paths.sort_by_key(|path| path.as_ref().len());
    if let Some(at) = paths.iter().position(|path| width(path.as_ref(), &free) >= rate) {
        return Ok(vec![Part { path: paths.swap_remove(at), rate }]);
    }
    let mut paths = paths.into_iter();
    fill_paths(rate, free, |_| paths.next())
}

/// Takes paths from `next`, which is told what the earlier ones left free, until they can carry
/// `rate`, and divides it among them.
pub(super) fn fill_paths<P: AsRef<[LinkId]>>(
    rate: Bandwidth,
    free: impl Fn(LinkId) -> Bandwidth,
    mut next: impl FnMut(&dyn Fn(LinkId) -> Bandwidth) -> Option<P>,
) -> Result<Vec<Part<P>>, Bandwidth> {
    let mut parts: Vec<Part<P>> = Vec::new();
    let mut total = Bandwidth::ZERO;
    while total < rate {
        let left = |link: LinkId| {
            let crossing = parts.iter().filter(|part| part.path.as_ref().contains(&link));
            free(link) - crossing.map(|part| part.rate).sum()
        };
        let path = next(&left).ok_or(total)?;
        let rate = width(path.as_ref(), left);
        if !rate.is_zero() {
            total += rate;
            parts.push(Part { path, rate });
        }
    }
    // Each part is rounded up and the later ones divide what is left, so nothing is lost and no
    // part exceeds its path's width.
    let mut rest = rate;
    for part in &mut parts {
        let scaled = u128::from(rest.bps()) * u128::from(part.rate.bps());
        let own = Bandwidth::from_bps(scaled.div_ceil(u128::from(total.bps().max(1))) as u64);
        total -= part.rate;
        rest -= own;
        part.rate = own;
    }
    parts.retain(|part| !part.rate.is_zero());
    Ok(parts)
}

fn width(path: &[LinkId], free: impl Fn(LinkId) -> Bandwidth) -> Bandwidth {
    path.iter().map(|&link| free(link)).min().unwrap_or(Bandwidth::MAX)
}

/// Rate to move from one part of a split request to another. Both are positions in its parts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shift {
    /// The slower part, which keeps at least half of its rate.
    pub from: usize,
    /// The quicker part.
    pub to: usize,
    /// How much.
    pub rate: Bandwidth,
}

/// The move from a slower part to a quicker one that saves the most time, given each part's
/// round-trip time. `None` once the times are level or the quicker paths are full.
///
/// `free` is what is free with the parts in place. A link that both paths cross needs no room.
pub fn rebalance<P: AsRef<[LinkId]>>(
    parts: &[Part<P>],
    round_trips: &[Duration],
    free: impl Fn(LinkId) -> Bandwidth,
) -> Option<Shift> {
    let timed = || parts.iter().zip(round_trips.iter().map(Duration::as_secs_f64)).enumerate();
    let (mut best, mut most) = (None, 0.0);
    for (from, (slow, long)) in timed() {
        for (to, (quick, short)) in timed().filter(|(_, (_, t))| *t < long * (1.0 - DEAD_BAND)) {
            let own = quick.path.as_ref().iter().filter(|link| !slow.path.as_ref().contains(link));
            let wanted = slow.rate.bps() as f64 * DAMPING * (long - short) / long;
            let wanted = Bandwidth::from_bps(wanted as u64);
            let rate = own.map(|&link| free(link)).fold(wanted, Bandwidth::min);
            let saved = rate.bps() as f64 * (long - short);
            if saved > most {
                (best, most) = (Some(Shift { from, to, rate }), saved);
            }
        }
    }
    best
}
