//! What a unicast request may ask beyond a rate.

use std::time::Duration;

use flowlane_model::{Bandwidth, Network, format_duration};
use serde::{Deserialize, Serialize};

use crate::Reach;
use crate::policy::DelayBound;

/// What a unicast request asks beyond its rate.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Terms {
    /// Its class, by position among the network's.
    pub class: u8,
    /// A bound on its delay from the sender's edge router to the receiver's.
    pub delay: Option<DelayBound>,
    /// What it sends on average, where that is less than its rate.
    pub mean: Option<Bandwidth>,
    /// Whether each domain keeps a link-disjoint backup for it.
    pub protect: bool,
    /// Whether a domain may spread it over several paths.
    pub split: bool,
}

impl Terms {
    /// The longest delay bound.
    pub const MAX_DELAY: Duration = Duration::from_secs(60);
    /// The burst of a request that states none: one packet of the largest size.
    pub const DEFAULT_BURST: u32 = 1500;
    /// The largest burst, in bytes.
    pub const MAX_BURST: u32 = 1_000_000_000;

    /// What is wrong with these terms for a flow of `rate`, and the remedy.
    pub fn problem(&self, network: &Network, rate: Bandwidth) -> Option<String> {
        let Self { class, delay, mean, protect, split } = *self;
        let problem = if usize::from(class) >= network.classes().types().len() {
            format!("the network has no class number {class}")
        } else if delay
            .is_some_and(|bound| bound.budget.is_zero() || bound.budget > Self::MAX_DELAY)
        {
            format!(
                "a delay bound must be above zero and at most {}",
                format_duration(Self::MAX_DELAY)
            )
        } else if delay.is_some_and(|bound| !(1..=Self::MAX_BURST).contains(&bound.burst)) {
            format!("a burst has from 1 to {} bytes", Self::MAX_BURST)
        } else if mean == Some(Bandwidth::ZERO) {
            "the mean rate must be above zero".into()
        } else if let Some(mean) = mean.filter(|&mean| mean > rate) {
            let (mean, rate) = (mean.exact(), rate.exact());
            format!(
                "the mean rate of {mean} is above the effective rate of {rate}; a flow cannot \
                 send more on average than is reserved for it"
            )
        } else if split && (protect || delay.is_some()) {
            "a split flow can have neither a backup nor a delay bound; ask for one of them".into()
        } else {
            return None;
        };
        Some(problem)
    }
}

/// A flow's terms, as an ingress is told of them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Asked {
    /// The terms from end to end.
    pub terms: Terms,
    /// The flow's path through the downstream domains, which need part of the delay budget too.
    pub beyond: Reach,
}

impl From<Terms> for Asked {
    /// As the receiver's domain is told of them.
    fn from(terms: Terms) -> Self {
        Self { terms, beyond: Reach::default() }
    }
}
