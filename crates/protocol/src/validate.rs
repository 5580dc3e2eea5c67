//! Checks each received message: that its sender may send it, and that its ids and rates are in
//! range. After this check every id in a message is safe to index with.

use std::collections::BTreeMap;

use flowlane_model::{
    Bandwidth, DomainId, Endpoint, LinkId, MAX_PATHS, Network, NodeId, Role, RouterId,
};
use flowlane_te::{Contract, Timetable};

use crate::message::{
    Body, BrokerCommand, IngressPaths, Kept, LabelDistribution, LoanMessage, MAX_LENT,
    RestartMessage, RouterReply, TableReply, TableUpdate, WitnessMessage,
};
use crate::signal::{DownstreamSignal, Hop, Path, SessionSpec, Traffic, UpstreamSignal};
use crate::{Entry, EntryKey, Refusal, Terms, codec};

/// A refusal is passed on and stored, so it must stay far below the size of a message.
const MAX_REFUSAL: usize = 16 << 10;

/// A message that its sender had no right to send, or that makes no sense in this network.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Violation(&'static str);

/// The nodes that `me` keeps a connection with, in order. The relation is symmetric.
pub fn peers(network: &Network, me: NodeId) -> Vec<NodeId> {
    let mut peers: Vec<NodeId> = network.nodes().filter(|&n| are_peers(network, me, n)).collect();
    peers.sort_unstable();
    peers
}

fn are_peers(network: &Network, a: NodeId, b: NodeId) -> bool {
    let is_inside = a != b && network.domain_of(a) == network.domain_of(b);
    let (NodeId::Router(a), NodeId::Router(b)) = (a, b) else { return is_inside };
    let has_edge = [a, b].iter().any(|&router| network[router].role() == Role::Edge);
    is_inside && has_edge || network.link_between(a, b).is_some()
}

pub(crate) fn is_endpoint(network: &Network, endpoint: Endpoint) -> bool {
    match endpoint {
        Endpoint::Host(host) => host.index() < network.hosts().len(),
        Endpoint::Edge(router) => {
            network.routers().get(router.index()).is_some_and(|router| router.role() == Role::Edge)
        }
    }
}

fn require(holds: bool, problem: &'static str) -> Result<(), Violation> {
    if holds { Ok(()) } else { Err(Violation(problem)) }
}

pub(crate) fn check(
    network: &Network,
    me: NodeId,
    from: NodeId,
    body: &Body,
) -> Result<(), Violation> {
    let validator = Validator { network, domain: network.domain_of(me) };
    let exists = match from {
        NodeId::Router(router) => router.index() < network.routers().len(),
        NodeId::Broker(domain) => domain.index() < network.domains().len(),
    };
    require(exists && are_peers(network, me, from), "the sender is not a peer of this node")?;
    let is_inside = network.domain_of(from) == validator.domain;
    match (body, from, me) {
        (Body::Up(hop, signal), NodeId::Router(from), NodeId::Router(me)) => {
            validator.hop(*hop, from, me)?;
            match signal {
                UpstreamSignal::Path(path) => validator.path(*hop, path),
                UpstreamSignal::Query(_, spec) => {
                    let is_plain = matches!(spec.traffic, Traffic::Flow { contract: None, .. });
                    require(is_plain, "a QUERY is not for a flow").and(validator.spec(*hop, spec))
                }
                UpstreamSignal::Fed { result: Err(refusal), .. } => check_refusal(refusal),
                _ => Ok(()),
            }
        }
        (Body::Down(hop, signal), NodeId::Router(from), NodeId::Router(me)) => {
            validator.hop(*hop, me, from)?;
            validator.downstream_signal(signal)
        }
        (Body::Restart(message), NodeId::Router(from), NodeId::Router(_)) => {
            let RestartMessage::Restarting { router, .. } = *message else { return Ok(()) };
            // An egress speaks for its own domain's edge routers outwards, and for its neighbours'
            // inwards.
            let is_relayed = || {
                let is_foreign = network[router].domain != validator.domain;
                is_foreign
                    && match is_inside {
                        true => network.link_between(from, router).is_some(),
                        false => network[router].domain == network[from].domain,
                    }
            };
            let exists = router.index() < network.routers().len();
            require(router == from || exists && is_relayed(), "a restart is announced for another")
        }
        _ if !is_inside => Err(Violation("a router of another domain may only signal")),
        (Body::Adverts(adverts), ..) => require(
            adverts.iter().all(|advert| {
                validator.is_link(advert.link)
                    && network[advert.origin(network)].domain == validator.domain
            }),
            "link state names a link of another domain",
        ),
        (Body::TableUpdate(message), NodeId::Router(from), NodeId::Router(me)) => {
            require(validator.is_edge(from), "only an edge router may change a table")?;
            match message {
                TableUpdate::Put { key, entry, .. } => require(
                    validator.is_entry(me, key, entry.as_ref()),
                    "a table entry does not fit this router",
                ),
                TableUpdate::Check(_) => Ok(()),
            }
        }
        (Body::TableReply(message), NodeId::Router(from), NodeId::Router(me)) => {
            let keys = match message {
                TableReply::Done { key, .. } => std::slice::from_ref(key),
                TableReply::Holding(keys) => keys,
            };
            let fit = keys.iter().all(|key| validator.is_entry(from, key, None));
            require(validator.is_edge(me) && fit, "a table's answer names no entry of this router")
        }
        (Body::Loan(header, message), NodeId::Router(from), NodeId::Router(me)) => {
            require(
                validator.is_edge(from) && validator.is_edge(me),
                "a core router holds no shares",
            )?;
            require(header.epoch < u64::MAX / 2, "an epoch is out of range")
                .and(validator.loan_message(message))
        }
        (Body::Witness(message), ..) => {
            let is_edge =
                |node| matches!(node, NodeId::Router(router) if validator.is_edge(router));
            let is_witness = |node| is_edge(node) || matches!(node, NodeId::Broker(_));
            let is_sound = match message {
                WitnessMessage::Recall { .. } => is_edge(from) && is_witness(me),
                WitnessMessage::Recalled { revision, retired, .. } => {
                    is_witness(from)
                        && is_edge(me)
                        && revision.is_none_or(is_revision)
                        && retired.len() <= 256
                }
            };
            require(is_sound, "a RECALL is out of range, or not about an edge router")
        }
        (Body::LabelDistribution(message), NodeId::Broker(_), NodeId::Router(_)) => match message {
            LabelDistribution::Survey { digests, .. } => validator.by_edge(digests),
            LabelDistribution::Routes(ingress, ingress_paths) => {
                validator.ingress_paths(*ingress, ingress_paths)
            }
        },
        (Body::Command(command), NodeId::Broker(_), NodeId::Router(me))
            if validator.is_edge(me) =>
        {
            match command {
                BrokerCommand::Poll(_, None) => Ok(()),
                BrokerCommand::Poll(_, Some(update)) => {
                    check_timetable(network, validator.domain, &update.table)
                }
                BrokerCommand::Shrink { targets, reclaims, .. } => {
                    let are_known = reclaims.iter().all(|reclaim| validator.is_link(reclaim.link));
                    require(are_known, "a cut is on an unknown link")
                        .and(validator.by_link(targets))
                }
                BrokerCommand::Grant { shares, revisions, .. } => {
                    require(
                        revisions.iter().copied().all(is_revision),
                        "a revision is out of range",
                    )?;
                    validator.by_link(shares).and(validator.by_edge(revisions))
                }
            }
        }
        (Body::Command(_) | Body::LabelDistribution(_), ..) => {
            Err(Violation("only a domain's own broker may change its routers' shares and labels"))
        }
        (Body::Reply(reply), NodeId::Router(from), NodeId::Broker(_)) => {
            validator.reply(from, reply)
        }
        _ => Err(Violation("the message is not one that passes between such nodes")),
    }
}

/// Leaves room to count on from it.
fn is_revision(revision: u64) -> bool {
    revision < u64::MAX / 2
}

fn check_refusal(refusal: &Refusal) -> Result<(), Violation> {
    require(codec::size(refusal) <= MAX_REFUSAL, "a refusal is too long")
}

pub(crate) fn is_contract_name(name: &str) -> bool {
    (1..=64).contains(&name.chars().count())
}

/// Checks a plan, or an edge router's part of one.
pub(crate) fn check_timetable(
    network: &Network,
    domain: DomainId,
    table: &Timetable,
) -> Result<(), Violation> {
    let (validator, mut pipes) = (Validator { network, domain }, std::collections::BTreeSet::new());
    let edge = |number: u8| network[domain].edges.get(usize::from(number)).copied();
    require(table.lead.as_secs() <= 86_400, "a plan's lead is above one day")?;
    for pool in &table.pools {
        let is_path = edge(pool.ingress).zip(edge(pool.egress)).is_some_and(|(from, to)| {
            let enters = |link| validator.is_peering(link) && network[link].to == from;
            validator.is_path_inside(from, &pool.links, to) && pool.entry.is_none_or(enters) && {
                let mut passed = std::collections::BTreeSet::from([from]);
                pool.links.iter().all(|&link| passed.insert(network[link].to))
            }
        });
        require(is_path, "a plan's route is not a loop-free path through this domain")?;
        let is_factor = (1.0..=1000.0).contains(&pool.oversubscription);
        require(is_factor, "an over-subscription factor is not from 1 to 1000")?;
        for Contract { name, from, to, rate, windows } in &pool.contracts {
            let is_sound = is_contract_name(name) && !rate.is_zero() && *rate <= Bandwidth::MAX;
            require(is_sound, "a contract's name or rate is out of range")?;
            require(
                validator.is_edge(*from) && validator.is_edge(*to),
                "a contract ends at a core router",
            )?;
            require(pipes.insert((name, from, to)), "a contract is listed twice")?;
            let times = windows.iter().flat_map(|window| [window.start, window.end]);
            let are_in_order = times.is_sorted() && windows.iter().all(|window| !window.is_empty());
            require(are_in_order, "a contract's windows are empty or out of order")?;
        }
    }
    Ok(())
}

struct Validator<'a> {
    network: &'a Network,
    domain: DomainId,
}

impl Validator<'_> {
    fn is_link(&self, link: LinkId) -> bool {
        link.index() < self.network.links().len()
    }

    fn is_peering(&self, link: LinkId) -> bool {
        self.is_link(link) && self.network[link].peering
    }

    fn is_edge(&self, router: RouterId) -> bool {
        self.is_endpoint(Endpoint::Edge(router))
    }

    fn is_endpoint(&self, endpoint: Endpoint) -> bool {
        is_endpoint(self.network, endpoint)
    }

    fn by_link<T>(&self, row: &[T]) -> Result<(), Violation> {
        require(row.len() == self.network.links().len(), "a list by link has the wrong length")
    }

    fn by_edge<T>(&self, row: &[T]) -> Result<(), Violation> {
        let edges = self.network[self.domain].edges.len();
        require(row.len() == edges, "a list by edge router has the wrong length")
    }

    /// Whether `links` lead from one router to another, all inside this domain.
    fn is_path_inside(&self, from: RouterId, links: &[LinkId], to: RouterId) -> bool {
        let step = |at: RouterId, &link: &LinkId| {
            let link = self.network.links().get(link.index())?;
            (link.from == at && !link.peering).then_some(link.to)
        };
        let mut sorted = links.to_vec();
        sorted.sort_unstable();
        links.iter().try_fold(from, step) == Some(to) && sorted.windows(2).all(|w| w[0] != w[1])
    }

    /// Checks that a hop exists in this network, and that `upper` is the next router upstream of
    /// `lower` on it.
    fn hop(&self, hop: Hop, lower: RouterId, upper: RouterId) -> Result<(), Violation> {
        let network = self.network;
        let is_declared = |link| self.is_peering(link) && network[link].to == hop.down;
        let is_whole = self.is_edge(hop.down)
            && self.is_edge(hop.up)
            && hop.peering.is_none_or(is_declared)
            && network[hop.egress(network)].domain == network[hop.up].domain;
        require(is_whole, "a router may only signal inside its domain or over its own peering")?;
        let is_on_hop = lower != hop.up && (lower == hop.down || lower == hop.egress(network));
        require(
            is_on_hop && hop.next_upstream(network, lower) == upper,
            "a signal is in another's name",
        )
    }

    fn path(&self, hop: Hop, path: &Path) -> Result<(), Violation> {
        require(!path.rate.is_zero() && path.rate <= Bandwidth::MAX, "a rate is out of range")?;
        self.spec(hop, &path.spec)
    }

    fn spec(&self, hop: Hop, spec: &SessionSpec) -> Result<(), Violation> {
        let network = self.network;
        let is_flow = matches!(spec.traffic, Traffic::Flow { .. });
        let are_sound = |terms: &Terms| is_flow && terms.problem(network, Bandwidth::MAX).is_none();
        require(
            spec.asked.iter().all(|asked| are_sound(&asked.terms)),
            "a PATH has unsound terms",
        )?;
        let is_at_leaf = |to| self.is_endpoint(to) && network.edge_of(to) == hop.down;
        let is_sound = match &spec.traffic {
            Traffic::Flow { from, to, filter, contract } => {
                require(filter.problem().is_none(), "a PATH has ports that no packet can have")?;
                let is_beyond = |to| network[network.edge_of(to)].domain != self.domain;
                self.is_endpoint(*from)
                    && self.is_endpoint(*to)
                    && if hop.peering.is_some() { is_beyond(*to) } else { is_at_leaf(*to) }
                    && spec.receiver.is_none()
                    && contract.iter().all(|name| is_contract_name(name) && spec.asked.is_none())
            }
            Traffic::Group(group, _) => {
                self.is_endpoint(group.source)
                    && group.address.to_canonical().is_multicast()
                    && spec.receiver.is_some() == hop.peering.is_none()
                    && spec.receiver.is_none_or(is_at_leaf)
            }
            Traffic::ReversePath(links) => {
                let enters = |&link: &LinkId| self.is_peering(link) && network[link].to == hop.up;
                let inside = &links[usize::from(links.first().is_some_and(enters))..];
                let is_plain = hop.peering.is_none() && spec.route.is_empty();
                let is_sound = is_plain && self.is_path_inside(hop.up, inside, hop.down);
                return require(is_sound, "a return path is not a path");
            }
        };
        require(is_sound, "a PATH names an unknown sender, group or receiver")?;
        require(
            self.is_route(spec, hop) && spec.ingress(network) == Some(hop.up),
            "a PATH's route is not a loop-free way from its sender to this ingress",
        )
    }

    fn is_route(&self, spec: &SessionSpec, hop: Hop) -> bool {
        let network = self.network;
        let Some(source) = spec.traffic.source() else { return false };
        let mut passed = smallvec::SmallVec::<[DomainId; 8]>::new();
        let mut at = network[network.edge_of(source)].domain;
        spec.route.iter().chain(&hop.peering).all(|&link| {
            let leaves_here = self.is_peering(link) && network.owner(link.reverse()) == at;
            passed.push(at);
            leaves_here && {
                at = network.owner(link);
                !passed.contains(&at)
            }
        })
    }

    fn downstream_signal(&self, signal: &DownstreamSignal) -> Result<(), Violation> {
        match signal {
            DownstreamSignal::Resv(resv) => {
                let domains = self.network.domains().len();
                let are_known = resv.segments.iter().all(|s| s.domain.index() < domains);
                require(are_known && self.is_edge(resv.answered_by), "a RESV names a stranger")
            }
            DownstreamSignal::Refuse { refusal, .. } | DownstreamSignal::Lost(_, refusal) => {
                check_refusal(refusal)
            }
            DownstreamSignal::Room(_, room) => {
                require(codec::size(room) <= MAX_REFUSAL, "a ROOM is too long")
            }
            DownstreamSignal::Inventory { first, last, .. } => {
                require(first <= last, "a range is empty")
            }
            DownstreamSignal::Feed { rate, .. } => {
                require(*rate <= Bandwidth::MAX, "a rate is too high")
            }
            _ => Ok(()),
        }
    }

    /// Whether another ingress may put this entry in the table of `router`.
    fn is_entry(&self, router: RouterId, key: &EntryKey, entry: Option<&Entry>) -> bool {
        let leaves = |link| self.is_link(link) && self.network[link].from == router;
        match (key, entry) {
            (EntryKey::Group(group, peering), None | Some(Entry::Group(_))) => {
                let is_here = |to| self.is_endpoint(to) && self.network.edge_of(to) == router;
                let fits = match entry {
                    Some(Entry::Group(entry)) => {
                        entry.incoming.is_some_and(|link| leaves(link.reverse()))
                            && entry.outgoing.iter().all(|&(link, _)| leaves(link))
                            && entry.members.iter().all(|&(member, _)| is_here(member))
                    }
                    _ => true,
                };
                fits && self.is_endpoint(group.source)
                    && group.address.to_canonical().is_multicast()
                    && peering.is_none_or(|link| self.is_peering(link))
            }
            (EntryKey::Aggregate(link, to), None | Some(Entry::Aggregate(_))) => {
                self.is_peering(*link) && leaves(*link) && to.is_none_or(|to| self.is_edge(to))
            }
            _ => false,
        }
    }

    fn ingress_paths(&self, ingress: u8, ingress_paths: &IngressPaths) -> Result<(), Violation> {
        let edges = &self.network[self.domain].edges;
        let edge = |number: u8| edges.get(usize::from(number)).copied();
        let is_sound = ingress_paths.paths.iter().all(|path| {
            let ends = edge(ingress).zip(edge(path.label.egress()));
            path.label.ingress() == ingress
                && ends.is_some_and(|(from, to)| self.is_path_inside(from, &path.links, to))
        });
        let is_bounded =
            edge(ingress).is_some() && ingress_paths.paths.len() <= edges.len() * MAX_PATHS;
        require(is_sound && is_bounded, "a labelled path is not a path")
    }

    fn reply(&self, from: RouterId, reply: &RouterReply) -> Result<(), Violation> {
        let edges = self.network[self.domain].edges.len();
        if let RouterReply::Lacking { ingresses, .. } = reply {
            let are_known = ingresses.iter().all(|&ingress| usize::from(ingress) < edges);
            return require(are_known, "a survey's answer names an unknown ingress");
        }
        require(self.is_edge(from), "a core router holds no shares")?;
        match reply {
            RouterReply::Report(report) => {
                self.by_link(&report.shares)?;
                self.by_link(&report.reserved)?;
                self.by_edge(&report.pairs)?;
                let mut staked = report.stakes.iter().flat_map(|stakes| stakes.links.keys());
                let are_known = report.short.iter().all(|&(link, _)| self.is_link(link))
                    && staked.all(|&link| self.is_link(link));
                require(are_known && report.epoch < u64::MAX / 2, "a report is out of range")
            }
            RouterReply::Kept(_, Kept { shares, loans, released, revision }) => {
                require(is_revision(*revision), "a revision is out of range")?;
                let released = released.iter().map(|(link, _)| link);
                let mut links = loans.iter().flat_map(|net| net.0.keys()).chain(released);
                require(links.all(|&link| self.is_link(link)), "a loan is on an unknown link")?;
                shares.as_ref().map_or(Ok(()), |shares| self.by_link(shares))
            }
            _ => Ok(()),
        }
    }

    fn loan_message(&self, message: &LoanMessage) -> Result<(), Violation> {
        let is_inside = |link: &LinkId| self.is_link(*link) && !self.network[*link].peering;
        let are_sound = |amounts: &BTreeMap<LinkId, Bandwidth>| {
            amounts.iter().all(|(link, amount)| is_inside(link) && amount.bps() <= MAX_LENT)
        };
        let is_ticket = |ticket: &Option<u64>| ticket.is_none_or(|ticket| ticket < u64::MAX / 2);
        let is_sound = match message {
            LoanMessage::Ask { ticket, links, absent, .. } => {
                is_ticket(ticket)
                    && links.is_sorted_by(|a, b| a < b)
                    && links.iter().all(is_inside)
                    && absent.len() < self.network[self.domain].edges.len()
            }
            LoanMessage::Take { ticket, amounts, .. } => is_ticket(ticket) && are_sound(amounts),
            LoanMessage::Lend { totals, revision, .. } => {
                are_sound(totals) && is_revision(*revision)
            }
            LoanMessage::Offer { .. } | LoanMessage::Taken(_) => true,
        };
        require(is_sound, "a loan is out of range, or on no link inside this domain")
    }
}
