//! Divides each link so that every edge router is as likely as the others to run out on it.

use flowlane_model::{Bandwidth, LinkId};

use super::ShareTable;

/// How far towards the plan an edge router's load is expected to get in one period.
const CONVERGENCE: f64 = 0.5;
const BISECTIONS: usize = 30;

/// What the plan expects of one edge router on one link, in bit/s.
#[derive(Clone, Copy, Default)]
struct ExpectedLoad {
    held: f64,
    flow: f64,
    arriving: f64,
    /// The variance of the load that arrives in a period, in a Poisson number of requests.
    variance: f64,
}

impl ExpectedLoad {
    /// Flows cannot be moved, so the load gets no nearer to the plan than new flows take it.
    fn expected(&self) -> f64 {
        self.held + (CONVERGENCE * (self.flow - self.held)).clamp(-self.arriving, self.arriving)
    }
}

/// By link and edge router.
pub(super) struct ExpectedLoads(Vec<Vec<ExpectedLoad>>);

impl ExpectedLoads {
    /// No flows yet. The table's shares must still equal what is held.
    pub(super) fn new(table: &ShareTable) -> Self {
        let load =
            |held: Bandwidth| ExpectedLoad { held: held.bps() as f64, ..ExpectedLoad::default() };
        let on_link = |link: usize| table.shares.iter().map(|held| load(held[link])).collect();
        Self((0..table.room.len()).map(on_link).collect())
    }

    /// Counts a path's flow, of which `arriving` comes in the next period in requests of `size`.
    pub(super) fn add(&mut self, edge: u8, links: &[LinkId], flow: f64, arriving: f64, size: f64) {
        for link in links {
            let load = &mut self.0[link.index()][usize::from(edge)];
            load.flow += flow;
            load.arriving += arriving;
            load.variance += arriving * size;
        }
    }

    /// Raises the shares to the expected load plus the same number of standard deviations for all:
    /// `margin` if the link has the room, and else as many as it has, which may be below zero.
    pub(super) fn meet(&self, table: &mut ShareTable, margin: f64) {
        for (link, loads) in self.0.iter().enumerate() {
            let users = (0..=u8::MAX).zip(loads).filter(|(_, load)| load.variance > 0.0);
            let users: Vec<(u8, f64, f64)> = users
                .map(|(edge, load)| {
                    let share = table.shares[usize::from(edge)][link].bps() as f64;
                    (edge, load.expected() - share, load.variance.sqrt())
                })
                .collect();
            let lack =
                |(_, gap, deviation): &(u8, f64, f64), z: f64| (gap + z * deviation).max(0.0);
            let room = table.room[link].bps() as f64;
            let none =
                users.iter().map(|(_, gap, deviation)| -gap / deviation).fold(margin, f64::min);
            let (mut fits, mut most) = (none, margin);
            for _ in 0..BISECTIONS {
                let z = (fits + most) / 2.0;
                let total: f64 = users.iter().map(|user| lack(user, z)).sum();
                *(if total <= room { &mut fits } else { &mut most }) = z;
            }
            for user in &users {
                let amount = Bandwidth::from_bps(lack(user, most).ceil() as u64);
                table.give(user.0, &[LinkId::new(link)], amount);
            }
        }
    }

    /// Hands out a `part` of each link's room, in proportion to the standard deviations.
    pub(super) fn spread(&self, table: &mut ShareTable, part: f64) {
        for (link, loads) in self.0.iter().enumerate() {
            let total: f64 = loads.iter().map(|load| load.variance.sqrt()).sum();
            let room = table.room[link].bps() as f64 * part;
            for (edge, load) in (0..=u8::MAX).zip(loads).filter(|(_, load)| load.variance > 0.0) {
                let amount = (room * load.variance.sqrt() / total).ceil();
                table.give(edge, &[LinkId::new(link)], Bandwidth::from_bps(amount as u64));
            }
        }
    }
}
