//! Turns a file's faults, timed and seeded, into a list.

use std::ops::Range;
use std::time::Duration;

use flowlane_formats::{InputError, Source};
use flowlane_model::{LinkId, Network, NodeId, Role, format_duration};
use flowlane_node::standby_name;
use flowlane_protocol::peers;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use toml::Spanned;

use crate::fault::{Fault, Scheduled, Side};
use crate::file::{FaultTable, Kind, Names, RandomTable};

const MOST_FAULTS: usize = 1_000;
const FLAP: Duration = Duration::from_millis(150);
const FLAPS: u32 = 3;
const WIPE: Duration = Duration::from_millis(500);
const LONGEST_RANDOM: Duration = Duration::from_secs(4);
/// Draws for each seeded fault, to find one that clashes with no other.
const DRAWS: usize = 20;

pub(crate) struct Scheduler<'a> {
    pub(crate) source: &'a Source,
    pub(crate) network: &'a Network,
    /// Of the load.
    pub(crate) duration: Duration,
    pub(crate) has_standby: bool,
}

/// How seeded faults are drawn.
#[derive(Debug, Clone)]
pub(crate) struct RandomFaults {
    count: usize,
    kinds: Vec<Kind>,
    nodes: Vec<NodeId>,
    longest: Duration,
    has_standby: bool,
}

impl Scheduler<'_> {
    pub(crate) fn timed(
        &self,
        tables: &[Spanned<FaultTable>],
    ) -> Result<Vec<Scheduled>, InputError> {
        let mut schedule: Vec<Scheduled> = Vec::new();
        for table in tables {
            let fault = self.fault(table.get_ref(), table.span())?;
            if self.has_standby && fault.needs_one_broker(self.network) {
                let problem = "one of two brokers can only be killed, paused or isolated; choose \
                               one of those, or one broker";
                return Err(self.source.error_at(table.span(), problem));
            }
            for scheduled in self.repeats(table.get_ref(), fault)? {
                let problem = if schedule.len() >= MOST_FAULTS {
                    too_many()
                } else if let Some(other) = schedule.iter().find(|p| p.clashes_with(&scheduled)) {
                    format!(
                        "this overlaps `{}` at {}; move one, or end the earlier sooner with `for`",
                        other.fault.describe(self.network),
                        format_duration(other.at)
                    )
                } else {
                    schedule.push(scheduled);
                    continue;
                };
                return Err(self.source.error_at(table.get_ref().at.span(), problem));
            }
        }
        Ok(schedule)
    }

    fn repeats(&self, table: &FaultTable, fault: Fault) -> Result<Vec<Scheduled>, InputError> {
        let (at, is_flap) = (table.at.get_ref().0, table.kind == Kind::Flap);
        let usual = match table.kind {
            Kind::Flap => FLAP,
            Kind::Wipe | Kind::Restore => WIPE,
            _ => self.duration,
        };
        let lasts = table.lasts.map_or(usual, |span| span.0);
        let every = table.every.as_ref().map_or(lasts * 2, |every| every.get_ref().0);
        let times = match (&table.times, &table.every) {
            (Some(times), _) if !(1..=MOST_FAULTS).contains(&(*times.get_ref() as usize)) => {
                let problem = format!("write a number from 1 to {MOST_FAULTS}");
                return Err(self.source.error_at(times.span(), problem));
            }
            (Some(times), _) => *times.get_ref(),
            (None, _) if is_flap => FLAPS,
            (None, Some(every)) => {
                let problem = "`every` is the time between repeats; add `times`";
                return Err(self.source.error_at(every.span(), problem));
            }
            (None, None) => 1,
        };
        let last = at + every * (times - 1);
        if last >= self.duration {
            let [last, end] = [last, self.duration].map(format_duration);
            let problem = format!(
                "this would happen at {last}, and the load ends at {end}; make it earlier, or the \
                 load longer"
            );
            return Err(self.source.error_at(table.at.span(), problem));
        }
        let scheduled =
            |at| Scheduled { at, lasts: lasts.min(self.duration - at), fault: fault.clone() };
        Ok((0..times).map(|turn| scheduled(at + every * turn)).collect())
    }

    fn fault(&self, table: &FaultTable, place: Range<usize>) -> Result<Fault, InputError> {
        let (keys, wanted): (&[&str], _) = match table.kind {
            Kind::Kill => (&["node", "during"], "`node = \"NAME\"`"),
            Kind::Pause | Kind::Isolate | Kind::Wipe => (&["node"], "`node = \"NAME\"`"),
            Kind::Restore => (&["node", "age"], "`node = \"NAME\"`"),
            Kind::Partition | Kind::OneWay => {
                (&["from", "to"], "`from` and `to`, each a list of nodes or domains")
            }
            Kind::LinkDown | Kind::Flap => (&["link"], "`link = [\"ROUTER\", \"ROUTER\"]`"),
        };
        let given = [
            ("node", table.node.as_ref().map(Spanned::span)),
            ("during", table.during.as_ref().map(Spanned::span)),
            ("age", table.age.as_ref().map(Spanned::span)),
            ("from", table.from.as_ref().map(Spanned::span)),
            ("to", table.to.as_ref().map(Spanned::span)),
            ("link", table.link.as_ref().map(Spanned::span)),
        ];
        if let Some((key, Some(span))) =
            given.into_iter().find(|(key, span)| span.is_some() && !keys.contains(key))
        {
            let problem = format!("this kind of fault takes no `{key}`; it takes {wanted}");
            return Err(self.source.error_at(span, problem));
        }
        match (&table.node, &table.link, &table.from, &table.to) {
            (Some(name), ..) if self.is_helper(name.get_ref().trim()) => {
                if table.during.is_some() || !matches!(table.kind, Kind::Kill | Kind::Pause) {
                    let problem = "a second broker or etcd can only be killed or paused; choose one";
                    return Err(self.source.error_at(name.span(), problem));
                }
                let (name, is_pause) = (name.get_ref().trim().into(), table.kind == Kind::Pause);
                Ok(Fault::Helper { name, is_pause })
            }
            (Some(name), ..) if table.kind == Kind::Restore => {
                let age = table.age.as_ref().map_or(self.duration, |age| age.get_ref().0);
                restore(self.network, self.node(name)?, age).ok_or_else(|| {
                    let problem = "a core router holds no shares; name an edge router or a broker";
                    self.source.error_at(name.span(), problem)
                })
            }
            (Some(name), ..) => match (self.node(name)?, &table.during) {
                (node, None) => Ok(on_node(table.kind, node)),
                (NodeId::Broker(domain), _) if self.network[domain].edges.len() > 1 => {
                    Ok(Fault::KillInHandover(domain))
                }
                (_, Some(during)) => Err(self.source.error_at(
                    during.span(),
                    "a hand-over is a broker's, between two edge routers or more; name such a broker",
                )),
            },
            (_, Some(ends), ..) => self.link(ends).map(Fault::LinkDown),
            (.., Some(from), Some(to)) => self.partition(from, to, table.kind == Kind::OneWay),
            _ => Err(self.source.error_at(place, format!("this fault has no target; add {wanted}"))),
        }
    }

    fn is_helper(&self, name: &str) -> bool {
        let is_standby = |domain| standby_name(self.network, domain) == name;
        self.has_standby && (name == "etcd" || self.network.domain_ids().any(is_standby))
    }

    fn node(&self, name: &Spanned<String>) -> Result<NodeId, InputError> {
        let found = self.network.node(name.get_ref().trim());
        found.map_err(|error| self.source.error_at(name.span(), error))
    }

    /// A domain's name stands for all its nodes.
    fn nodes(&self, names: &Names) -> Result<Vec<NodeId>, InputError> {
        let (network, mut nodes) = (self.network, std::collections::BTreeSet::new());
        for name in names {
            let domain =
                network.domain_ids().find(|&id| *network[id].name == *name.get_ref().trim());
            match (self.node(name), domain) {
                (Err(_), Some(id)) => {
                    nodes.extend(network.nodes().filter(|&node| network.domain_of(node) == id));
                }
                (node, _) => nodes.extend([node?]),
            }
        }
        Ok(nodes.into_iter().collect())
    }

    fn link(&self, ends: &Spanned<Names>) -> Result<LinkId, InputError> {
        let fail = |problem: &str| self.source.error_at(ends.span(), problem);
        let [a, b] = &ends.get_ref()[..] else {
            return Err(fail("a link has two ends; name two routers"));
        };
        let link = match (self.node(a)?, self.node(b)?) {
            (NodeId::Router(a), NodeId::Router(b)) => self.network.link_between(a, b),
            _ => None,
        };
        link.ok_or_else(|| fail("no link joins these two; `flowlane inspect` lists the links"))
    }

    fn partition(
        &self,
        from: &Spanned<Names>,
        to: &Spanned<Names>,
        is_one_way: bool,
    ) -> Result<Fault, InputError> {
        let side = |names: &Spanned<Names>| -> Result<Side, InputError> {
            let words: Vec<&str> = names.get_ref().iter().map(|n| n.get_ref().trim()).collect();
            Ok(Side { name: words.join(", "), nodes: self.nodes(names.get_ref())? })
        };
        let (near, far) = (side(from)?, side(to)?);
        let talks =
            |&node: &NodeId| peers(self.network, node).iter().any(|p| far.nodes.contains(p));
        let problem = if let Some(&both) = near.nodes.iter().find(|n| far.nodes.contains(n)) {
            format!("{} is on both sides; leave it out of one", self.network.node_name(both))
        } else if !near.nodes.iter().any(talks) {
            "the two sides never talk, so this would cut nothing; name nodes of one domain, or the \
             ends of a peering"
                .into()
        } else {
            return Ok(Fault::Partition { from: near, to: far, is_one_way });
        };
        Err(self.source.error_at(to.span(), problem))
    }

    pub(crate) fn random_faults(
        &self,
        table: &Spanned<RandomTable>,
    ) -> Result<RandomFaults, InputError> {
        use Kind::{Flap, Isolate, Kill, OneWay, Pause, Wipe};
        let (place, table) = (table.span(), table.get_ref());
        if *table.count.get_ref() > MOST_FAULTS {
            return Err(self.source.error_at(table.count.span(), too_many()));
        }
        let random_faults = RandomFaults {
            count: *table.count.get_ref(),
            kinds: table.kinds.clone().unwrap_or(vec![Kill, Pause, Isolate, OneWay, Flap, Wipe]),
            nodes: match &table.nodes {
                Some(names) => self.nodes(names)?,
                None => self.network.nodes().collect(),
            },
            longest: table.longest.map_or(LONGEST_RANDOM, |span| span.0),
            has_standby: self.has_standby,
        };
        if random_faults.kinds.is_empty() || random_faults.nodes.is_empty() {
            let problem = "`kinds` or `nodes` is empty; list some, or leave the key out";
            return Err(self.source.error_at(place, problem));
        }
        Ok(random_faults)
    }
}

fn too_many() -> String {
    format!("a scenario has at most {MOST_FAULTS} timed faults, and as many seeded; split it")
}

fn on_node(kind: Kind, node: NodeId) -> Fault {
    match kind {
        Kind::Pause => Fault::Pause(node),
        Kind::Isolate => Fault::Isolate(node),
        Kind::Wipe => Fault::Wipe(node),
        _ => Fault::Kill(node),
    }
}

fn restore(network: &Network, node: NodeId, age: Duration) -> Option<Fault> {
    let is_core = matches!(node, NodeId::Router(router) if network[router].role() == Role::Core);
    (!is_core).then_some(Fault::Restore { node, age })
}

impl RandomFaults {
    /// Adds faults to `schedule`: fewer than asked for only where they do not fit beside each other.
    pub(crate) fn draw_all(
        &self,
        network: &Network,
        duration: Duration,
        seed: u64,
        schedule: &mut Vec<Scheduled>,
    ) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // The load draws from the first two streams.
        rng.set_stream(2);
        for _ in 0..self.count {
            let fits = |new: &Vec<Scheduled>| {
                new.iter().all(|new| schedule.iter().all(|old| !old.clashes_with(new)))
            };
            let drawn =
                (0..DRAWS).filter_map(|_| self.draw(network, duration, &mut rng)).find(fits);
            schedule.extend(drawn.into_iter().flatten());
        }
    }

    fn draw(
        &self,
        network: &Network,
        duration: Duration,
        rng: &mut impl Rng,
    ) -> Option<Vec<Scheduled>> {
        let (kind, node) = (*self.kinds.choose(rng)?, *self.nodes.choose(rng)?);
        let at = duration.mul_f64(rng.random_range(0.05..0.9));
        let lasts = self.longest.mul_f64(rng.random_range(0.05..1.0)).min(duration - at);
        let side = |node| Side { name: network.node_name(node).to_string(), nodes: vec![node] };
        let fault = match (kind, node) {
            (Kind::Partition | Kind::OneWay, _) => {
                let to = side(*peers(network, node).choose(rng)?);
                Fault::Partition { from: side(node), to, is_one_way: kind == Kind::OneWay }
            }
            (Kind::LinkDown | Kind::Flap, NodeId::Router(router)) => {
                Fault::LinkDown(*network[router].links.choose(rng)?)
            }
            (Kind::LinkDown | Kind::Flap, NodeId::Broker(_)) => return None,
            (Kind::Restore, _) => restore(network, node, at.mul_f64(rng.random_range(0.1..1.0)))?,
            _ => on_node(kind, node),
        };
        if self.has_standby && fault.needs_one_broker(network) {
            return None;
        }
        let (times, lasts) = if kind == Kind::Flap { (FLAPS, FLAP) } else { (1, lasts) };
        let scheduled = |turn| Scheduled { at: at + lasts * 2 * turn, lasts, fault: fault.clone() };
        Some((0..times).map(scheduled).collect())
    }
}
