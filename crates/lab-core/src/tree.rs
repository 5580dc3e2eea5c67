//! Puts multicast trees together from the routers' own tables.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use flowlane_client::api::GroupEntry;
use flowlane_model::{Bandwidth, GroupMode, Name};
use serde::{Serialize, Serializer};

use crate::Result;
use crate::nodes::Nodes;

/// A group's tree across all domains.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct GroupTree {
    /// S of (S, G).
    pub source: String,
    /// G of (S, G). An IPv4 group has the IPv4-mapped address here, and its own in JSON.
    #[serde(serialize_with = "canonical")]
    pub group: Ipv6Addr,
    /// Who may send.
    pub mode: GroupMode,
    /// The source's edge router.
    pub root: Name,
    /// Every link that some router copies the group's packets onto.
    pub links: Vec<TreeLink>,
    /// The members.
    pub members: Vec<Member>,
    /// Where the tables do not fit together, as during a change or around a dead router.
    pub problems: Vec<String>,
}

fn canonical<S: Serializer>(
    group: &Ipv6Addr,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    group.to_canonical().serialize(serializer)
}

/// A link of a tree, pointing away from the source.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct TreeLink {
    /// The router on the source's side.
    pub from: Name,
    /// The other.
    pub to: Name,
    /// What is reserved on it.
    pub rate_bps: Bandwidth,
}

/// A member of a group.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Member {
    /// The host or edge router.
    pub name: Name,
    /// Its edge router.
    pub at: Name,
    /// What is reserved for it.
    pub rate_bps: Bandwidth,
}

pub(crate) async fn trees(nodes: &Nodes) -> Result<Vec<GroupTree>> {
    let network = nodes.network();
    let tables =
        nodes.survey(&nodes.running_routers()?, |node| async move { node.tables().await }).await;
    let answered: Vec<&Name> = tables.keys().map(|&node| network.node_name(node)).collect();
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (&node, table) in &tables {
        for entry in &table.groups {
            let entries = groups.entry((&entry.source, entry.group)).or_default();
            entries.push((network.node_name(node), entry));
        }
    }
    let tree = |((source, _), entries): ((&String, _), Vec<_>)| {
        let root = &network[network.edge_of(network.endpoint(source)?)].name;
        Ok(assemble(root, &entries, &answered))
    };
    groups.into_iter().map(tree).collect()
}

/// `entries` are one group's, at least one, each with its router.
fn assemble(root: &Name, entries: &[(&Name, &GroupEntry)], answered: &[&Name]) -> GroupTree {
    let GroupEntry { source, group, mode, .. } = entries[0].1;
    let (mut links, mut members, mut problems) = (Vec::new(), Vec::new(), Vec::new());
    let has = |router: &str, fits: &dyn Fn(&GroupEntry) -> bool| {
        entries.iter().any(|(at, entry)| ***at == *router && fits(entry))
    };
    let mut lacks =
        |router: &str, what: String| match answered.iter().any(|name| ***name == *router) {
            true => problems.push(format!("{router} has no entry {what}")),
            false => problems.push(format!("{router} does not answer")),
        };
    for &(at, entry) in entries {
        if let Some(parent) = entry.incoming.as_deref()
            && !has(parent, &|above| above.outgoing.iter().any(|branch| *branch.to == **at))
        {
            lacks(parent, format!("that sends to {at}"));
        }
        for branch in &entry.outgoing {
            if !has(&branch.to, &|below| below.incoming.as_deref() == Some(at)) {
                lacks(&branch.to, format!("for what {at} sends it"));
            }
            let rate_bps = Bandwidth::from_bps(branch.rate_bps);
            links.push(TreeLink { from: at.clone(), to: branch.to.as_str().into(), rate_bps });
        }
        members.extend(entry.members.iter().map(|member| Member {
            name: member.to.as_str().into(),
            at: at.clone(),
            rate_bps: Bandwidth::from_bps(member.rate_bps),
        }));
    }
    problems.sort();
    problems.dedup();
    GroupTree {
        source: source.clone(),
        group: *group,
        mode: *mode,
        root: root.clone(),
        links,
        members,
        problems,
    }
}
