//! The traffic on each link, from the change in its sending router's counters.

use std::collections::HashMap;

use flowlane_client::api::{LinkUsage, Usage};
use serde::Serialize;

/// The last reading of each direction of a link, by the names of its ends, with its time.
#[derive(Debug, Default)]
pub(crate) struct Traffic(HashMap<(String, String), (f64, LinkUsage)>);

/// One direction of a link, between two readings.
#[derive(Debug, PartialEq, Serialize)]
pub(crate) struct LinkTraffic {
    from: String,
    to: String,
    reserved: Rates,
    best_effort: Rates,
}

#[derive(Debug, PartialEq, Serialize)]
struct Rates {
    sent_bps: u64,
    dropped_per_s: f64,
}

impl Traffic {
    /// Takes the links that have just been read, each with its time in seconds. Returns those that
    /// were also read the last time, unless their counters have started again.
    pub(crate) fn record(&mut self, links: Vec<(f64, LinkUsage)>) -> Vec<LinkTraffic> {
        let before = std::mem::take(&mut self.0);
        let change = |(at_s, now): (f64, LinkUsage)| {
            let ends = (now.from.clone(), now.to.clone());
            self.0.insert(ends.clone(), (at_s, now.clone()));
            let (earlier_s, earlier) = before.get(&ends)?;
            let span_s = at_s - earlier_s;
            Some(LinkTraffic {
                reserved: rates(earlier.reserved, now.reserved, span_s)?,
                best_effort: rates(earlier.best_effort, now.best_effort, span_s)?,
                from: now.from,
                to: now.to,
            })
        };
        links.into_iter().filter_map(change).collect()
    }
}

fn rates(before: Usage, now: Usage, span_s: f64) -> Option<Rates> {
    let per_s = |before: u64, now: u64| Some(now.checked_sub(before)? as f64 / span_s);
    Some(Rates {
        sent_bps: (8.0 * per_s(before.passed_bytes, now.passed_bytes)?) as u64,
        dropped_per_s: per_s(before.dropped_packets, now.dropped_packets)?,
    })
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, from_value, json};

    use super::*;

    /// Reads a link on which best effort has sent twice the reserved `bytes`, and dropped a hundredth.
    fn read(traffic: &mut Traffic, at_s: f64, bytes: u64) -> Value {
        let link = json!({
            "from": "a",
            "to": "b",
            "reserved": { "passed_packets": 0, "passed_bytes": bytes, "dropped_packets": 0 },
            "best_effort":
                { "passed_packets": 0, "passed_bytes": 2 * bytes, "dropped_packets": bytes / 100 },
        });
        json!(traffic.record(vec![(at_s, from_value(link).unwrap())]))
    }

    #[test]
    fn a_rate_is_the_change_between_two_readings_in_a_row() {
        let mut traffic = Traffic::default();
        assert_eq!(read(&mut traffic, 1.0, 5_000), json!([]));
        let rates = json!([{
            "from": "a",
            "to": "b",
            "reserved": { "sent_bps": 4_000, "dropped_per_s": 0.0 },
            "best_effort": { "sent_bps": 8_000, "dropped_per_s": 5.0 },
        }]);
        assert_eq!(read(&mut traffic, 3.0, 6_000), rates);
        assert_eq!(read(&mut traffic, 4.0, 100), json!([]), "the router has restarted");
        assert_eq!(read(&mut traffic, 6.0, 1_100), rates);
        assert_eq!(traffic.record(vec![]), []);
        assert_eq!(read(&mut traffic, 60.0, 9_000), json!([]), "the router was silent");
    }
}
