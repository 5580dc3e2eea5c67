//! No overbooking: from the routers' readings, and from what clients were told.

use std::collections::BTreeMap;
use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId};

use super::standing::Firm;
use super::{Findings, Judge};

/// By link, amounts that certainly held throughout a span, as the steps at its two ends.
#[derive(Default)]
struct Loads(BTreeMap<LinkId, Vec<(Duration, i128)>>);

impl Loads {
    fn add(&mut self, link: LinkId, from: Duration, until: Duration, amount: Bandwidth) {
        if from < until && !amount.is_zero() {
            let bps = i128::from(amount.bps());
            self.0.entry(link).or_default().extend([(from, bps), (until, -bps)]);
        }
    }
}

impl Judge<'_> {
    /// One reading is of one instant, so this needs no care.
    pub(super) fn within_shares(&self) -> Findings {
        let mut findings = Findings::default();
        for (&edge, readings) in &self.history.readings {
            let name = &self.network[edge].name;
            for reading in readings.iter().filter(|reading| !reading.links.is_empty()) {
                findings.judged += 1;
                for &(link, held) in reading.links.iter().filter(|(_, h)| h.reserved > h.share) {
                    let (link, reserved, share) = (self.link_name(link), held.reserved, held.share);
                    findings.add(&format!("{name} {link}"), reading.answered, || {
                        format!("{name} has {reserved} reserved on {link}, in a share of {share}")
                    });
                }
            }
        }
        findings
    }

    /// Shares read at different instants may add up to too much although they never did at one.
    /// But between two readings of one version a share was at least the smaller of the two.
    pub(super) fn shares_within_links(&self) -> Findings {
        let mut loads = Loads::default();
        let pairs = self.history.readings.iter().flat_map(|(&edge, readings)| {
            readings.windows(2).map(move |pair| (edge, &pair[0], &pair[1]))
        });
        for (edge, first, second) in pairs {
            // A restored router that is in doubt admits nothing, and shows as its share what its
            // old store had reserved.
            let is_in_doubt = first.is_recovering && self.was_restored(edge.into(), first.answered);
            if second.version == first.version && second.continues(first) && !is_in_doubt {
                for &(link, held) in &first.links {
                    let least = held.share.min(second.on(link).share);
                    loads.add(link, first.answered, second.asked, least);
                }
            }
        }
        self.within_links(loads, "the shares in force on")
    }

    pub(super) fn flows_within_links(&self, firm: &[Firm]) -> Findings {
        let mut loads = Loads::default();
        for flow in firm {
            for &link in flow.legs.iter().flat_map(|leg| &leg.links) {
                loads.add(link, flow.from, flow.until, flow.rate);
            }
        }
        self.within_links(loads, "the reservations that clients hold on")
    }

    fn within_links(&self, loads: Loads, what: &str) -> Findings {
        let mut findings = Findings::default();
        for (link, mut steps) in loads.0 {
            // At one time, ends come before starts.
            steps.sort_unstable();
            let (limit, name, mut sum) = (self.network[link].reservable(), self.link_name(link), 0);
            for (at, step) in steps {
                sum += step;
                findings.judged += u64::from(step > 0);
                if step > 0 && sum > i128::from(limit.bps()) {
                    let excess = Bandwidth::from_bps((sum - i128::from(limit.bps())) as u64);
                    findings
                        .add(&name, at, || format!("{what} {name} are {excess} over its {limit}"));
                }
            }
        }
        findings
    }
}
