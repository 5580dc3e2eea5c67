//! The impairments of the simulated network: loss, duplication and reordering.

use std::time::Duration;

use rand::Rng;

/// The default is a network that delivers everything once, in order, after a millisecond.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Impairments {
    pub(crate) loss: f64,
    pub(crate) duplication: f64,
    /// The part of the messages that are held up, and so overtaken.
    pub(crate) reordering: f64,
    pub(crate) longest_delay: Duration,
    /// The chance that a data plane refuses a batch.
    pub(crate) failed_installs: f64,
}

impl Impairments {
    const LATENCY: Duration = Duration::from_millis(1);

    /// After how long each copy of a message arrives.
    pub(crate) fn arrivals<R: Rng>(&self, rng: &mut R) -> impl Iterator<Item = Duration> + use<R> {
        let arrives = [!rng.random_bool(self.loss), rng.random_bool(self.duplication)];
        arrives.map(|arrives| arrives.then(|| self.delay(rng))).into_iter().flatten()
    }

    pub(crate) fn delay(&self, rng: &mut impl Rng) -> Duration {
        let part = if rng.random_bool(self.reordering) { rng.random::<f64>().powi(2) } else { 0.0 };
        Self::LATENCY + self.longest_delay.mul_f64(part)
    }
}
