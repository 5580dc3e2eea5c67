//! The flow-level simulator and the daemons' state machines, given the same requests.
//!
//! Both run on a network whose messages take no time, with their brokers polling at the same
//! instants. Every decision must then be the same: who is admitted, on which links, and who is
//! pre-empted.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;
use std::time::Duration;

use flowlane_model::{
    Bandwidth, ConstraintModel, Endpoint, GroupMode, LinkId, Network, RouterId, Time,
};
use flowlane_protocol::{Call, Cause, Request, ReservationId, ReservationState};
use flowlane_sim::{Event, RateRange, Scheme, Settings, Workload, simulate_logged};
use flowlane_te::policy::Policy;
use flowlane_te::{Allocator, Floor};

use super::bench::{PAPER, network};
use super::terms::classed;
use crate::audit::links_of;
use crate::world::World;

const MESH: &str = "A.E1 A.E2 100, A.E2 A.E3 100, A.E3 A.E4 100, A.E4 A.E5 100, A.E5 A.E1 100, \
    A.E1 A.C1 60, A.E3 A.C1 60, A.E4 A.C1 60";
const PERIOD: Duration = Duration::from_secs(4);
const PLANNED: Allocator = Allocator::Planned(Floor::DEFAULT);

#[derive(Debug, Default, PartialEq)]
struct Decisions {
    /// By request and receiver, the links of those that were admitted.
    answers: BTreeMap<(u64, RouterId), Option<Vec<LinkId>>>,
    preempted: BTreeSet<u64>,
}

fn settings(allocator: Allocator, gather: bool) -> Settings {
    let mut settings = Settings::default();
    (settings.scheme, settings.gather, settings.period) =
        (Scheme::Broker(allocator), gather, PERIOD);
    settings.rate = RateRange::new(Bandwidth::from_mbps(1), Bandwidth::from_mbps(12));
    (settings.arrivals, settings.holding) = (Some(2.5), Duration::from_secs(10));
    (settings.duration, settings.warmup) = (Duration::from_secs(60), Some(Duration::ZERO));
    settings
}

/// A live broker takes its first poll to cover a whole period, so none comes in the first.
fn requests(network: &Network, settings: &Settings) -> Vec<flowlane_sim::Request> {
    Workload::new(network, settings).unwrap().filter(|r| r.at > Time::ZERO + PERIOD).collect()
}

fn simulated(network: &Network, settings: &Settings) -> Decisions {
    let mut decisions = Decisions::default();
    let note = |event| match event {
        Event::Admitted { request, receiver, links, .. } => {
            decisions.answers.insert((request, receiver), Some(links));
        }
        Event::Refused { request, receiver, .. } => {
            decisions.answers.insert((request, receiver), None);
        }
        Event::Preempted { request, .. } => assert!(decisions.preempted.insert(request)),
        other => panic!("{other:?}"),
    };
    simulate_logged(network, settings, requests(network, settings), note).unwrap();
    decisions
}

/// By when they end, the flows that stand and the numbers of their requests.
type Ends = BTreeMap<(Time, ReservationId), u64>;

/// Runs on to `time`, and releases each flow as it ends. Returns those that had been pre-empted.
fn end_until(world: &mut World, ends: &mut Ends, time: Time) -> Vec<u64> {
    let mut preempted = Vec::new();
    while let Some(end) = ends.first_entry().filter(|end| end.key().0 <= time) {
        let ((due, id), number) = end.remove_entry();
        world.run_for(due - Time::ZERO - world.now).unwrap();
        let leaf = world.machine_of(id.leaf());
        let state = world.machines[leaf].process.as_ref().unwrap().reservation(id).unwrap().state;
        if matches!(state, ReservationState::Lost(loss) if loss.cause == Cause::Preempted) {
            preempted.push(number);
        }
        world.call(leaf, Call::Release(id)).unwrap();
    }
    world.run_for(time - Time::ZERO - world.now).unwrap();
    preempted
}

fn live(network: &Network, sim: &Settings) -> Decisions {
    let Scheme::Broker(allocator) = sim.scheme else { panic!("{:?}", sim.scheme) };
    let mut settings = flowlane_protocol::Settings::default();
    (settings.allocator, settings.gather, settings.period) = (allocator, sim.gather, PERIOD);
    settings.policy = sim.service.policy;
    let mut world = World::new(network.clone(), settings, 1);
    world.make_instant();
    world.run_for(PERIOD).unwrap();
    (0..world.machines.len()).for_each(|at| world.start(at).unwrap());

    let (mut decisions, mut ends) = (Decisions::default(), Ends::new());
    for (number, offered) in (0..).zip(requests(network, sim)) {
        decisions.preempted.extend(end_until(&mut world, &mut ends, offered.at));
        for &to in offered.receivers() {
            let mut request =
                Request::new(Endpoint::Edge(offered.from), Endpoint::Edge(to), offered.rate);
            let address = Ipv6Addr::new(0xff3e, 0, 0, 0, 0, 0, 0x8000, number as u16);
            request.group = (sim.receivers > 1).then_some((address, GroupMode::OneToMany));
            if sim.service.preempt {
                request.terms.get_or_insert_default().class = offered.class();
            }
            world.call(world.machine_of(to), Call::Reserve(request)).unwrap();
            world.run_for(Duration::ZERO).unwrap();
            let flow = world.clients.last_answer.take().unwrap().1.ok().flatten();
            ends.extend(flow.iter().map(|flow| ((offered.at + offered.holding, flow.id), number)));
            let segments = flow.map(|flow| links_of(network, &flow).unwrap());
            let links = segments.map(|all| all.into_iter().flat_map(|s| s.links).collect());
            decisions.answers.insert((number, to), links);
        }
    }
    let never = Time::ZERO + Duration::from_secs(290);
    decisions.preempted.extend(end_until(&mut world, &mut ends, never));
    decisions
}

/// Returns what both decided.
fn compare(network: &Network, settings: &Settings) -> Decisions {
    let (sim, live) = (simulated(network, settings), live(network, settings));
    let differs = sim.answers.iter().zip(&live.answers).find(|(a, b)| a != b);
    assert_eq!(differs, None, "{:?}, gathering {}", settings.scheme, settings.gather);
    assert_eq!(sim, live);
    let refused = sim.answers.values().filter(|links| links.is_none()).count();
    let all = sim.answers.len();
    assert!(all > 500 && (all / 20..all * 3 / 4).contains(&refused), "{refused} of {all}");
    sim
}

#[test]
fn plain_flows_are_decided_alike_and_each_scheme_in_its_own_way() {
    let schemes =
        [(Allocator::Greedy, false), (Allocator::Greedy, true), (PLANNED, false), (PLANNED, true)];
    let all =
        schemes.map(|(allocator, gather)| compare(&network(MESH), &settings(allocator, gather)));
    for (at, one) in all.iter().enumerate() {
        assert!(all[..at].iter().all(|other| other != one));
    }
}

#[test]
fn groups_and_flows_across_domains_are_decided_alike() {
    for (receivers, gather) in [(1, false), (1, true), (3, false), (3, true)] {
        let mut settings = settings(Allocator::Greedy, gather);
        settings.receivers = receivers;
        settings.arrivals = Some(1.6);
        settings.holding /= 3;
        compare(&network(PAPER), &settings);
    }
}

#[test]
fn a_policy_places_flows_alike() {
    let mut settings = settings(Allocator::Greedy, true);
    settings.service.policy = Some(Policy::ShortestWidest);
    compare(&network(MESH), &settings);
}

#[test]
fn classes_are_limited_and_pre_empted_alike() {
    // With gathering off, a live broker is also told of the share that limits need, and the
    // simulator's is not.
    for (limits, gather) in [([100; 3], false), ([100; 3], true), ([100, 80, 50], true)] {
        let mut settings = settings(Allocator::Greedy, gather);
        settings.service.preempt = true;
        let decisions = compare(&classed(MESH, ConstraintModel::RussianDolls, limits), &settings);
        assert!(decisions.preempted.len() > 20, "{}", decisions.preempted.len());
    }
}
