//! The decisions of a run, replayed on a plain account of the links.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use flowlane_formats::read_network;
use flowlane_model::{Bandwidth, LinkId, Network, RouterId, Time};
use flowlane_sim::{Event, Request, Settings, Workload, simulate, simulate_logged};
use flowlane_te::shortest_paths;

use crate::common::{built_in, logged, settings};

/// Longer than any gather takes.
const STEP: Duration = Duration::from_secs(4);

/// A run's requests one at a time, with no flow ending while one is decided.
fn spaced(network: &Network, settings: &Settings) -> Vec<Request> {
    let steps = |span: Duration| span.div_duration_f64(STEP) as u32;
    let mut requests = Vec::from_iter(Workload::new(network, settings).unwrap());
    for request in &mut requests {
        request.at = Time::ZERO + STEP * steps(request.at - Time::ZERO);
        request.holding = STEP * steps(request.holding) + STEP / 2;
    }
    requests.dedup_by_key(|request| request.at);
    requests
}

/// By request, the links that it holds.
#[derive(Default)]
struct Account(BTreeMap<u64, BTreeSet<LinkId>>);

impl Account {
    /// Checks that each path joins its ends and has the room. Tells `refused` of each refusal, with
    /// what is free on a link.
    fn replay(
        network: &Network,
        requests: &[Request],
        events: &[Event],
        mut refused: impl FnMut(&Request, RouterId, &dyn Fn(LinkId) -> Bandwidth),
    ) {
        let (mut account, of) = (Self::default(), |number: &u64| &requests[*number as usize]);
        for event in events {
            match event {
                Event::Admitted { request, receiver, links, .. } => {
                    account.0.retain(|other, _| of(other).at + of(other).holding > of(request).at);
                    let end = links.iter().try_fold(of(request).from, |at, &link| {
                        (network[link].from == at).then_some(network[link].to)
                    });
                    assert_eq!(end, Some(*receiver));
                    account.0.entry(*request).or_default().extend(links);
                    let fits =
                        |&link: &LinkId| account.on(requests, link) <= network[link].reservable();
                    assert!(links.iter().all(fits), "{event:?}");
                }
                Event::Refused { request, receiver, .. } => {
                    account.0.retain(|other, _| of(other).at + of(other).holding > of(request).at);
                    let free =
                        |link: LinkId| network[link].reservable() - account.on(requests, link);
                    refused(of(request), *receiver, &free);
                }
                Event::Preempted { request, .. } => assert!(account.0.remove(request).is_some()),
                _ => panic!("{event:?}"),
            }
        }
    }

    fn on(&self, requests: &[Request], link: LinkId) -> Bandwidth {
        let crossing = self.0.iter().filter(|(_, links)| links.contains(&link));
        crossing.map(|(&number, _)| requests[number as usize].rate).sum()
    }
}

fn large(scheme: &str, arrivals: f64) -> Settings {
    let mut settings = settings(scheme, arrivals, 8);
    (settings.rate, settings.gather) = ("5Mbps..50Mbps".parse().unwrap(), true);
    settings
}

#[test]
fn gathering_refuses_only_what_no_labelled_path_has_room_for() {
    let (network, settings) = (built_in("mci", 240), large("greedy", 0.007));
    let requests = spaced(&network, &settings);
    let mut refusals = 0;
    Account::replay(
        &network,
        &requests,
        &logged(&network, &settings, &requests).1,
        |r, to, free| {
            refusals += 1;
            for path in shortest_paths(&network, r.from, to, settings.k, |_| false) {
                assert!(path.iter().any(|&link| free(link) < r.rate), "{r:?}");
            }
        },
    );
    assert!(refusals > 100);
}

#[test]
fn groups_across_domains_get_whole_paths_that_fit() {
    let network = built_in("three-domains", 200);
    for scheme in ["greedy", "planned", "static", "unicast", "cspf"] {
        let mut settings = large(scheme, 0.002);
        settings.receivers = 3;
        let requests = spaced(&network, &settings);
        let (outcome, events) = logged(&network, &settings, &requests);
        assert_eq!(events.len(), 3 * requests.len());
        assert!(outcome.call_blocking > 0.01, "{scheme}");
        assert_eq!(outcome.gathered_fraction > 0.05, scheme != "cspf", "{scheme}");
        Account::replay(&network, &requests, &events, |_, _, _| {});
    }
}

#[test]
fn only_a_weaker_class_is_preempted_and_the_outcome_counts_it() {
    let network = read_network("classes", &Default::default()).unwrap().network;
    for gather in [false, true] {
        let mut settings = settings("greedy", 0.03, 8);
        (settings.rate, settings.warmup) = ("1Mbps..9Mbps".parse().unwrap(), Some(Duration::ZERO));
        (settings.service.preempt, settings.gather) = (true, gather);
        let requests = spaced(&network, &settings);
        let (outcome, events) = logged(&network, &settings, &requests);
        Account::replay(&network, &requests, &events, |_, _, _| {});
        let (mut admitted, mut preempted) = (0.0, 0.0);
        for event in &events {
            admitted += f64::from(matches!(event, Event::Admitted { .. }));
            if let Event::Preempted { request, by, .. } = *event {
                assert!(requests[request as usize].class() < requests[by as usize].class());
                preempted += 1.0;
            }
        }
        assert!(preempted > 100.0);
        assert_eq!(outcome.preempted_fraction, Some(preempted / admitted));
    }
}

#[test]
fn the_log_changes_nothing() {
    let (network, settings) = (built_in("mci", 240), large("planned", 0.007));
    let requests = Vec::from_iter(Workload::new(&network, &settings).unwrap());
    assert_eq!(logged(&network, &settings, &requests).0, simulate(&network, &settings).unwrap());
}

#[test]
fn a_request_that_cannot_be_offered_is_an_error() {
    type Change = fn(&mut Request);
    let (network, settings) = (built_in("mci", 240), large("greedy", 0.001));
    let cases: [(Change, &str); 5] = [
        (|r| r.at = Time::ZERO, "before the last"),
        (|r| r.at = Time::ZERO + Duration::MAX, "after the run"),
        (|r| r.rate = Bandwidth::ZERO, "out of range"),
        (|r| r.from = RouterId::new(99), "edge routers"),
        (|r| r.from = r.receivers()[0], "edge routers"),
    ];
    for (change, cause) in cases {
        let mut requests = Vec::from_iter(Workload::new(&network, &settings).unwrap());
        change(&mut requests[5]);
        let error = simulate_logged(&network, &settings, requests, |_| {}).unwrap_err().to_string();
        assert!(error.contains("request 5") && error.contains(cause), "{error}");
    }
}
