//! What a link costs at a utilisation, and each link's price at its present load.

use flowlane_model::{LinkId, Network};

/// Where the queueing cost, which has a pole at 1, gives way to its Taylor parabola.
const KNEE: f64 = 0.99;
/// Keeps an empty link from being free, so that of two idle routes the shorter wins.
const LEAST_SLOPE: f64 = 1e-9;

/// A convex function of utilisation.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Cost {
    /// Equations 1, 3 and 6: the M/M/1 queue's length, to this power.
    Queue(u32),
    /// A smooth stand-in for the maximum, which grows e-fold with each `1 / sharpness` of
    /// utilisation. Its slope is 1 at `top`, and `floor` on a link far below that.
    Peak { top: f64, sharpness: f64, floor: f64 },
}

impl Cost {
    /// The value, and the first and second derivatives.
    #[inline]
    pub(crate) fn at(self, utilisation: f64) -> [f64; 3] {
        match self {
            Self::Queue(exponent) => {
                let (u, n) = (utilisation.clamp(0.0, KNEE), f64::from(exponent));
                let idle = 1.0 / (1.0 - u);
                let (queue, growth) = (u * idle, idle * idle);
                let lower = queue.powi(exponent.saturating_sub(2) as i32);
                let power = if exponent > 1 { lower * queue } else { 1.0 };
                let slope = n * power * growth;
                let bend = n * (n - 1.0) * lower * growth * growth + 2.0 * slope * idle;
                let past = (utilisation - KNEE).max(0.0);
                let value = power * queue + (slope + 0.5 * bend * past) * past;
                [value, slope + bend * past + LEAST_SLOPE, bend]
            }
            Self::Peak { top, sharpness, floor } => {
                let power = (sharpness * (utilisation - top)).min(200.0);
                let rise = if power < -40.0 { 0.0 } else { power.exp() };
                [rise / sharpness + floor * utilisation, rise + floor, rise * sharpness]
            }
        }
    }
}

/// One link under load. Rates are in bit/s.
#[derive(Debug, Clone, Copy)]
pub(super) struct LoadedLink {
    per_capacity: f64,
    pub(super) load: f64,
    /// The cost's first derivative by the load: the link's length in equation 14.
    pub(super) price: f64,
    /// Its second derivative.
    pub(super) bend: f64,
}

impl LoadedLink {
    /// Every link of a network, empty and not yet priced.
    pub(super) fn all(network: &Network) -> Vec<Self> {
        let empty = |link: LinkId| {
            let per_capacity = 1.0 / network[link].reservable().bps().max(1) as f64;
            Self { per_capacity, load: 0.0, price: 0.0, bend: 0.0 }
        };
        network.link_ids().map(empty).collect()
    }

    pub(super) fn utilisation(&self) -> f64 {
        self.load * self.per_capacity
    }

    pub(super) fn capacity(&self) -> f64 {
        1.0 / self.per_capacity
    }

    /// The link with `extra` more load.
    #[inline]
    pub(super) fn plus(&self, extra: f64, cost: Cost) -> Self {
        let (load, scale) = (self.load + extra, self.per_capacity);
        let [_, slope, bend] = cost.at(load * scale);
        Self { per_capacity: scale, load, price: slope * scale, bend: bend * scale * scale }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_queue_cost_is_the_papers_below_the_knee() {
        assert!((Cost::Queue(1).at(0.75)[0] - 3.0).abs() < 1e-12);
        assert!((Cost::Queue(2).at(0.75)[0] - 9.0).abs() < 1e-12);
    }

    #[test]
    fn derivatives_match_differences_on_both_sides_of_the_knee() {
        let peak = Cost::Peak { top: 1.0, sharpness: 5.0, floor: 0.01 };
        for cost in [Cost::Queue(1), Cost::Queue(2), Cost::Queue(5), peak] {
            for u in [0.1, 0.6, KNEE, 1.0, 3.0] {
                let [below, here, above] = [u - 1e-7, u, u + 1e-7].map(|u| cost.at(u));
                for order in 0..2 {
                    let difference = (above[order] - below[order]) / 2e-7;
                    let error = difference / here[order + 1] - 1.0;
                    assert!(error.abs() < 1e-4, "{cost:?} at {u}, order {order}: {error}");
                }
            }
        }
    }
}
