//! Seeded Poisson requests. They depend on no decision, so every scheme is offered the same ones.

use std::time::Duration;

use flowlane_model::{Bandwidth, Network, RouterId, Time};
use flowlane_te::policy::DelayBound;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::Exp1;
use rand_distr::weighted::WeightedAliasIndex;
use smallvec::SmallVec;

use crate::{OfferedLoad, RateRange, Request, SimError, Spread};

/// A sender, and its receiver where a traffic matrix names one.
type Ends = (RouterId, Option<RouterId>);

/// The requests of a run, in order of arrival.
#[derive(Debug, Clone)]
pub struct Requests {
    rng: ChaCha8Rng,
    /// Draws and reshuffles the routers' rates.
    spreader: ChaCha8Rng,
    per_second: f64,
    /// Reshuffling moves the ends and leaves the weights.
    ends: Vec<Ends>,
    weights: Vec<f64>,
    picker: WeightedAliasIndex<f64>,
    reshuffle: Option<(Time, Duration)>,
    /// A permutation of the numbers below `edges - 1`, from which receivers are dealt.
    deck: Vec<usize>,
    receivers: usize,
    rate: RateRange,
    rate_step: Option<Bandwidth>,
    delay: Option<DelayBound>,
    /// The number of classes, and a generator of their own, if there are several.
    classes: Option<(u8, ChaCha8Rng)>,
    holding_ns: f64,
    count: u64,
    now: Time,
    end: Time,
}

impl Requests {
    /// The requests that `load` describes.
    pub fn new(network: &Network, load: &OfferedLoad) -> Result<Self, SimError> {
        load.check(network)?;
        let mut spreader = ChaCha8Rng::seed_from_u64(load.spread_seed.unwrap_or(load.seed));
        spreader.set_stream(1);
        let (edges, per_second) = (network.edge_routers().count(), load.total_arrivals(network));
        let (ends, weights): (Vec<Ends>, Vec<f64>) = match load.matrix() {
            Some(matrix) => matrix.map(|d| ((d.from, Some(d.to)), d.rate.bps() as f64)).unzip(),
            None => {
                let mean = per_second / edges as f64;
                let mut sender = |id| ((id, None), weight(load.spread, mean, &mut spreader));
                network.router_ids().take(edges).map(&mut sender).unzip()
            }
        };
        let shifts = load.spread == Spread::Shifting;
        let classes = load.classes;
        let mut classifier = ChaCha8Rng::seed_from_u64(load.seed);
        classifier.set_stream(2);
        Ok(Self {
            rate_step: load.rate_step,
            delay: load.delay,
            classes: (classes > 1).then_some((classes, classifier)),
            picker: WeightedAliasIndex::new(weights.clone()).map_err(SimError::new)?,
            reshuffle: shifts.then_some((Time::ZERO + load.reshuffle, load.reshuffle)),
            deck: (0..edges - 1).collect(),
            receivers: load.receivers,
            rate: load.rate,
            holding_ns: load.holding.as_nanos() as f64,
            count: 0,
            now: Time::ZERO,
            end: Time::ZERO + load.duration,
            rng: ChaCha8Rng::seed_from_u64(load.seed),
            spreader,
            per_second,
            ends,
            weights,
        })
    }

    /// Each pair's requests per second in the long run, by `from * edges + to`.
    pub fn long_run_rates(&self) -> Vec<f64> {
        let (edges, total) = (self.deck.len() + 1, self.weights.iter().sum::<f64>());
        let mut rates = vec![0.0; edges * edges];
        for (&(from, to), weight) in self.ends.iter().zip(&self.weights) {
            let part = if self.reshuffle.is_some() { 1.0 / edges as f64 } else { weight / total };
            let row = &mut rates[from.index() * edges..][..edges];
            if let Some(to) = to {
                row[to.index()] += self.per_second * part;
            } else {
                row.fill(self.per_second * part * self.receivers as f64 / (edges - 1) as f64);
                row[from.index()] = 0.0;
            }
        }
        rates
    }

    fn exponential(&mut self, mean_ns: f64) -> Duration {
        Duration::from_nanos((self.rng.sample::<f64, _>(Exp1) * mean_ns + 0.5) as u64)
    }

    fn deal_receivers(&mut self, from: RouterId) -> SmallVec<[RouterId; 10]> {
        let mut receivers = SmallVec::new();
        for dealt in 0..self.receivers {
            let drawn = self.rng.random_range(dealt..self.deck.len());
            self.deck.swap(dealt, drawn);
            let number = self.deck[dealt];
            receivers.push(RouterId::new(number + usize::from(number >= from.index())));
        }
        receivers
    }
}

/// A router's rate over the mean. The paper draws rates from 1 per second upwards, which leaves no
/// spread at a mean of 1, so below a mean of 2 they start at half of the mean.
fn weight(spread: Spread, mean: f64, rng: &mut impl Rng) -> f64 {
    let least = mean.recip().min(0.5);
    if spread == Spread::Equal { 1.0 } else { rng.random_range(least..2.0 - least) }
}

impl Iterator for Requests {
    type Item = Request;

    fn next(&mut self) -> Option<Request> {
        self.now = self.now + self.exponential(1e9 / self.per_second);
        if self.now >= self.end {
            return None;
        }
        while let Some((due, every)) = self.reshuffle.filter(|&(due, _)| due <= self.now) {
            self.ends.shuffle(&mut self.spreader);
            self.reshuffle = Some((due + every, every));
        }
        let (from, to) = self.ends[self.rng.sample(&self.picker)];
        let receivers = to.map_or_else(|| self.deal_receivers(from), |to| [to][..].into());
        let (least, most) = (self.rate.least.bps(), self.rate.most.bps());
        let rate = Bandwidth::from_bps(match self.rate_step.map(Bandwidth::bps) {
            None => self.rng.random_range(least..=most),
            Some(step) => least + step * self.rng.random_range(0..=(most - least) / step),
        });
        let class = self.classes.as_mut().map_or(0, |(count, rng)| rng.random_range(0..*count));
        let holding = self.exponential(self.holding_ns);
        let (at, number, delay) = (self.now, self.count, self.delay);
        self.count += 1;
        Some(Request { at, from, rate, holding, number, class, delay, receivers })
    }
}
