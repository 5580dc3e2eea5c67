//! Reads Flowlane's own network file. docs/reference/network-file.md describes it.

use std::collections::{HashMap, HashSet, VecDeque};
use std::fmt::Display;

use flowlane_model::{LinkSpec, Network, NetworkBuilder, NetworkError, Position, Role, closest};
use serde::Deserialize;
use toml::Spanned;

use crate::error::clipped;
use crate::services::{self, BestEffortTable, ClassEntry, ConstraintsTable};
use crate::units::{Load, Rate, Span};
use crate::{InputError, NetworkOptions, Source};

pub(crate) const VERSION: u32 = 1;

type Word = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    #[serde(default)]
    domain: Vec<DomainEntry>,
    #[serde(default)]
    link: Vec<Spanned<LinkEntry>>,
    #[serde(default)]
    host: Vec<HostEntry>,
    #[serde(default)]
    vpn: Vec<VpnEntry>,
    #[serde(default)]
    position: Vec<PositionEntry>,
    #[serde(default)]
    class: Vec<ClassEntry>,
    constraints: Option<ConstraintsTable>,
    best_effort: Option<BestEffortTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[domain]] table")]
struct DomainEntry {
    name: Word,
    edges: Vec<Word>,
    #[serde(default)]
    cores: Vec<Word>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[link]] table")]
struct LinkEntry {
    ends: Spanned<Vec<Word>>,
    capacity: Option<Rate>,
    reverse_capacity: Option<Rate>,
    cap: Option<Spanned<Rate>>,
    delay: Option<Span>,
    best_effort: Option<Spanned<Load>>,
    reverse_best_effort: Option<Load>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[host]] table")]
struct HostEntry {
    name: Word,
    at: Word,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[vpn]] table")]
struct VpnEntry {
    name: Word,
    path: Option<Spanned<Vec<Word>>>,
    ends: Option<Spanned<Vec<Word>>>,
    rate: Spanned<Rate>,
    #[serde(default)]
    one_way: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[position]] table")]
struct PositionEntry {
    router: Word,
    latitude: Spanned<f64>,
    longitude: Spanned<f64>,
}

pub(crate) fn read(source: &Source, options: &NetworkOptions) -> Result<Network, InputError> {
    source.check_toml_version(VERSION)?;
    let file: File = source.parse_toml()?;
    if file.domain.is_empty() {
        let problem = "the file declares no domain; add a [[domain]] with a `name` and `edges`";
        return Err(source.error_at(0..0, problem));
    }
    let members = file.domain.iter().flat_map(|domain| domain.edges.iter().chain(&domain.cores));
    let routers = members.map(text).collect();
    let mut reader = Reader { source, options, file: &file, routers, builder: Default::default() };
    reader.domains()?;
    file.link.iter().try_for_each(|link| reader.link(link))?;
    file.host.iter().try_for_each(|host| reader.host(host))?;
    file.vpn.iter().try_for_each(|vpn| reader.vpn(vpn))?;
    reader.builder.classes(services::classes(source, file.constraints.as_ref(), &file.class)?);
    let bound = file.best_effort.as_ref().map(|table| services::best_effort(source, table));
    reader.builder.best_effort(bound.transpose()?);
    Ok(reader.builder.build())
}

fn text(word: &Word) -> &str {
    word.get_ref()
}

struct Reader<'a> {
    source: &'a Source,
    options: &'a NetworkOptions,
    file: &'a File,
    routers: Vec<&'a str>,
    builder: NetworkBuilder,
}

impl<'a> Reader<'a> {
    fn at<T>(&self, item: &Spanned<T>, problem: impl Display) -> InputError {
        self.source.error_at(item.span(), problem)
    }

    /// Pins an unknown name to its own place in a list, and anything else to the list.
    fn in_list(&self, list: &Spanned<Vec<Word>>, error: NetworkError) -> InputError {
        let unknown = list.get_ref().iter().find(|word| !self.routers.contains(&text(word)));
        unknown.map_or_else(|| self.at(list, &error), |word| self.at(word, &error))
    }

    fn unknown_router(&self, word: &Word) -> InputError {
        let remedy = match closest(text(word), self.routers.iter().copied()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "list it under a domain's `edges` or `cores`".into(),
        };
        self.at(word, format!("there is no router named `{}`; {remedy}", clipped(text(word))))
    }

    fn two(&self, ends: &'a Spanned<Vec<Word>>) -> Result<[&'a Word; 2], InputError> {
        match &ends.get_ref()[..] {
            [a, b] => Ok([a, b]),
            other => {
                Err(self.at(ends, format!("`ends` has {} names; give exactly two", other.len())))
            }
        }
    }

    fn positions(&self) -> Result<HashMap<&'a str, Position>, InputError> {
        let known: HashSet<&str> = self.routers.iter().copied().collect();
        let mut positions = HashMap::new();
        for PositionEntry { router, latitude, longitude } in &self.file.position {
            if !known.contains(text(router)) {
                return Err(self.unknown_router(router));
            }
            for (angle, limit) in [(latitude, 90.0), (longitude, 180.0)] {
                if !(-limit..=limit).contains(angle.get_ref()) {
                    let problem =
                        format!("this is off the globe; give -{limit} to {limit} degrees");
                    return Err(self.at(angle, problem));
                }
            }
            let (latitude, longitude) = (*latitude.get_ref(), *longitude.get_ref());
            if positions.insert(text(router), Position { latitude, longitude }).is_some() {
                return Err(self.at(router, "this router already has a position; keep one"));
            }
        }
        Ok(positions)
    }

    fn domains(&mut self) -> Result<(), InputError> {
        if !self.options.edges.is_empty() && self.file.domain.len() > 1 {
            let problem =
                "--edges is for networks of one domain; change `edges` in the file instead";
            return Err(self.source.error(problem));
        }
        let chosen = self.options.chosen_edges(self.source, &self.routers)?;
        let positions = self.positions()?;
        for DomainEntry { name, edges, cores } in &self.file.domain {
            let domain = self.builder.domain(text(name)).map_err(|error| self.at(name, error))?;
            if edges.is_empty() {
                return Err(self.at(name, "this domain has no edge router; list one in `edges`"));
            }
            for (number, router) in edges.iter().chain(cores).enumerate() {
                let listed = number < edges.len();
                let is_edge = chosen.as_ref().map_or(listed, |set| set.contains(text(router)));
                let role = if is_edge { Role::Edge } else { Role::Core };
                let position = positions.get(text(router)).copied();
                let added = self.builder.router(domain, text(router), role, position);
                added.map_err(|error| self.at(router, error))?;
            }
        }
        Ok(())
    }

    fn link(&mut self, entry: &'a Spanned<LinkEntry>) -> Result<(), InputError> {
        let LinkEntry {
            ends,
            capacity,
            reverse_capacity,
            cap,
            delay,
            best_effort,
            reverse_best_effort,
        } = entry.get_ref();
        let [a, b] = self.two(ends)?;
        let forced = self.options.capacity;
        let stated = |rate: &Option<Rate>| forced.or(rate.map(|rate| rate.0));
        let Some(forward) = stated(capacity).or(self.options.default_capacity) else {
            let problem = "this link has no capacity; add a line such as \
                           `capacity = \"100 Mbps\"`, or pass --default-capacity";
            return Err(self.at(entry, problem));
        };
        let mut spec = LinkSpec::duplex(forward);
        spec.capacity[1] = stated(reverse_capacity).or(Some(forward));
        spec.cap = cap.as_ref().map(|cap| cap.get_ref().0).map(|c| forced.map_or(c, |f| f.min(c)));
        spec.delay = delay.map(|delay| delay.0);
        let load = best_effort.as_ref().map(|load| *load.get_ref());
        let loads = [load, reverse_best_effort.or(load)];
        spec.best_effort = loads.map(|load| load.map(|load| load.0).unwrap_or_default());
        self.builder.link(text(a), text(b), spec).map_err(|error| match (&error, cap) {
            (NetworkError::CapAboveCapacity { .. }, Some(cap)) => self.at(cap, error),
            (NetworkError::Overloaded { .. }, _) => self
                .source
                .error_at(best_effort.as_ref().map_or(entry.span(), Spanned::span), error),
            _ => self.in_list(ends, error),
        })
    }

    fn host(&mut self, HostEntry { name, at }: &HostEntry) -> Result<(), InputError> {
        self.builder.host(text(name), text(at)).map_err(|error| match error {
            NetworkError::Unknown { .. } => self.at(at, error),
            _ => self.at(name, error),
        })
    }

    fn vpn(&mut self, entry: &'a VpnEntry) -> Result<(), InputError> {
        let (list, path) = match (&entry.path, &entry.ends) {
            (Some(path), None) => (path, path.get_ref().iter().map(text).collect()),
            (None, Some(ends)) => (ends, self.fewest_hops(ends)?),
            _ => return Err(self.at(&entry.name, "a VPN takes `path` or `ends`; give exactly one")),
        };
        let added =
            self.builder.vpn(text(&entry.name), &path, entry.rate.get_ref().0, entry.one_way);
        added.map_err(|error| match error {
            NetworkError::Duplicate(_) | NetworkError::BadName(_) => self.at(&entry.name, error),
            NetworkError::VpnTooLarge { .. } => self.at(&entry.rate, error),
            _ => self.in_list(list, error),
        })
    }

    /// The router itself, or the one that a host is attached to.
    fn router_of(&self, end: &'a Word) -> Result<&'a str, InputError> {
        let host = self.file.host.iter().find(|host| text(&host.name) == text(end));
        let name = text(host.map_or(end, |host| &host.at));
        if self.routers.contains(&name) { Ok(name) } else { Err(self.unknown_router(end)) }
    }

    /// A breadth-first search, in which links that come earlier in the file win ties.
    fn fewest_hops(&self, ends: &'a Spanned<Vec<Word>>) -> Result<Vec<&'a str>, InputError> {
        let [from, to] = self.two(ends)?;
        let (from, to) = (self.router_of(from)?, self.router_of(to)?);
        let mut neighbours: HashMap<&str, Vec<&str>> = HashMap::new();
        for link in &self.file.link {
            let [a, b] = self.two(&link.get_ref().ends)?.map(text);
            neighbours.entry(a).or_default().push(b);
            neighbours.entry(b).or_default().push(a);
        }
        let mut reached_by = HashMap::from([(from, None)]);
        let mut queue = VecDeque::from([from]);
        while let Some(router) = queue.pop_front() {
            for &next in neighbours.get(router).into_iter().flatten() {
                reached_by.entry(next).or_insert_with(|| {
                    queue.push_back(next);
                    Some(router)
                });
            }
        }
        if !reached_by.contains_key(to) {
            return Err(self.at(ends, format!("no links lead from `{from}` to `{to}`; add some")));
        }
        let mut path: Vec<_> = std::iter::successors(Some(to), |at| reached_by[at]).collect();
        path.reverse();
        Ok(path)
    }
}
