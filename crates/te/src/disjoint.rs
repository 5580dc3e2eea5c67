//! Makes sure that the labelled paths of each pair include two that share no link.

use std::collections::VecDeque;
use std::sync::Arc;

use flowlane_model::{DomainId, FlowLabel, LinkId, MAX_PATHS, Network, RouterId};

use crate::{LabelledPath, PathTable, shortest_paths};

/// Whether no single link failure cuts both paths. A link fails in both directions.
pub fn are_disjoint(a: &[LinkId], b: &[LinkId]) -> bool {
    a.iter().all(|&link| !b.contains(&link) && !b.contains(&link.reverse()))
}

impl PathTable {
    /// The paths that a broker labels: the `k` shortest, and where no two of them are disjoint,
    /// one or two more that make such a pair if the domain has one. With all 16 labels in use they
    /// take the place of the longest. A `k` of 1 asks for a single path, and gets no more.
    pub fn with_disjoint_pairs(network: &Network, domain: DomainId, k: usize) -> Self {
        let mut table = Self::compute(network, domain, k);
        let mut added = Vec::new();
        for ((ingress, egress), paths) in table.by_pair().filter(|(_, paths)| paths.len() > 1) {
            let is_backed =
                |a: &LabelledPath| paths.iter().any(|b| are_disjoint(&a.links, &b.links));
            if paths.iter().any(is_backed) {
                continue;
            }
            let [from, to] = [ingress, egress].map(|n| network[domain].edges[usize::from(n)]);
            let Some(pair) = disjoint_pair(network, from, to, &paths[0].links) else { continue };
            let kept = &paths[..paths.len().min(MAX_PATHS - 2)];
            let new = pair.into_iter().filter(|links| kept.iter().all(|old| old.links != *links));
            for (number, links) in (kept.len() as u8..).zip(new) {
                added.push(LabelledPath { label: FlowLabel::new(ingress, egress, number), links });
            }
        }
        added.into_iter().for_each(|path| table.insert(path));
        table
    }
}

/// Two disjoint paths, of which `shortest` is one where it can be.
fn disjoint_pair(
    network: &Network,
    from: RouterId,
    to: RouterId,
    shortest: &Arc<[LinkId]>,
) -> Option<[Arc<[LinkId]>; 2]> {
    let second = augmenting_path(network, from, to, shortest)?;
    let best =
        |is_barred: &dyn Fn(LinkId) -> bool| shortest_paths(network, from, to, 1, is_barred).pop();
    if let Some(other) = best(&|link| !are_disjoint(&[link], shortest)) {
        return Some([shortest.clone(), other]);
    }
    // This is a trap topology: the shortest path cuts off every disjoint one. As in Suurballe's
    // algorithm, drop the links that the two paths cross in opposite directions. The rest form two
    // disjoint paths.
    let all = || shortest.iter().chain(&second).copied();
    let flow: Vec<LinkId> = all().filter(|link| all().all(|l| l != link.reverse())).collect();
    let first = best(&|link| !flow.contains(&link))?;
    let other = best(&|link| !flow.contains(&link) || first.contains(&link))?;
    Some([first, other])
}

/// A path that uses the links of `taken` only backwards. There is one exactly if there are two
/// disjoint paths.
fn augmenting_path(
    network: &Network,
    from: RouterId,
    to: RouterId,
    taken: &[LinkId],
) -> Option<Vec<LinkId>> {
    let mut reached_by: Vec<Option<LinkId>> = vec![None; network.routers().len()];
    let mut queue = VecDeque::from([from]);
    while reached_by[to.index()].is_none() {
        for &link in &network[queue.pop_front()?].links {
            let next = network[link].to;
            let is_new = next != from && reached_by[next.index()].is_none();
            if is_new && !network[link].peering && !taken.contains(&link) {
                reached_by[next.index()] = Some(link);
                queue.push_back(next);
            }
        }
    }
    let before = |link: &LinkId| reached_by[network[*link].from.index()];
    Some(std::iter::successors(reached_by[to.index()], before).collect())
}
