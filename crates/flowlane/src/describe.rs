//! Reservations and trees as text for people.

use std::collections::HashSet;
use std::time::Duration;

use flowlane_lab_core::GroupTree;
use flowlane_model::{Bandwidth, format_duration};
use flowlane_node::api::{Available, Reservation, Reserve, Segment, Strand};

use crate::output::counted;
use crate::table::{Table, or_dash};

/// `S`, or `(S, ff3e::8000:1)` for a join.
pub(crate) fn sender(Reservation { from, group, .. }: &Reservation) -> String {
    group.map_or_else(|| from.clone(), |group| format!("({from}, {})", group.to_canonical()))
}

/// Such as `UDP port 5004` or `TCP from port 5001`, unless it covers all packets.
pub(crate) fn ports(held: &Reservation) -> Option<String> {
    let (protocol, port) =
        held.udp.map(|port| ("UDP", port)).or(held.tcp.map(|port| ("TCP", port)))?;
    Some(match (held.source_port, port) {
        (None, _) => format!("{protocol} port {port}"),
        (Some(source), Reserve::ANY_PORT) => format!("{protocol} from port {source}"),
        (Some(source), _) => format!("{protocol} from port {source} to port {port}"),
    })
}

/// A time to live, with no more digits than people need.
pub(crate) fn span(seconds: f64) -> String {
    let millis = if seconds < 10.0 { (seconds * 1e3).round() } else { seconds.round() * 1e3 };
    format_duration(Duration::from_millis(millis as u64))
}

/// One line on what is held, and one for each domain on the way.
pub(crate) fn reservation(held: &Reservation) -> String {
    let Reservation { id, to, answered_by, .. } = held;
    let mut line =
        format!("{id}: {} from {} to {to}", Bandwidth::from_bps(held.rate_bps), sender(held));
    line.extend(ports(held).map(|ports| format!(", {ports}")));
    line.extend(held.group.map(|_| format!(", answered by {answered_by}")));
    line.extend(held.class.as_ref().map(|class| format!(", class {class}")));
    line.extend(held.contract.as_ref().map(|name| format!(", contract {name}")));
    line.extend(held.mean_rate_bps.map(|mean| format!(", mean {}", Bandwidth::from_bps(mean))));
    line.extend(held.max_delay_s.map(|bound| format!(", within {}", delay(bound))));
    line += &format!(", expires in {}\n", span(held.expires_in_s));
    if held.class.is_some() {
        return line + &provisions(held);
    }
    let mut table = Table::new(["", "DOMAIN", "LABEL", "PATH"]);
    for segment in &held.segments {
        table.row([
            &"",
            &segment.domain,
            &or_dash(segment.label.as_ref()),
            &segment.path.join(" > "),
        ]);
    }
    format!("{line}{table}")
}

/// The rate has all its digits, since a rounded one might be refused.
pub(crate) fn available(from: &str, to: &str, room: &Available) -> String {
    let rate = Bandwidth::from_bps(room.rate_bps);
    let limit = match &room.link {
        Some(link) => format!("the limit is on {} > {}", link.from, link.to),
        None if rate.is_zero() => "no path between them is up".into(),
        None => "no link limits it".into(),
    };
    format!("{} is available from {from} to {to}; {limit}.", rate.exact())
}

/// To the microsecond.
fn delay(seconds: f64) -> String {
    format_duration(Duration::from_micros((seconds * 1e6).round() as u64))
}

/// A line for each path of a flow with terms, and one for each stretch that is not protected.
fn provisions(held: &Reservation) -> String {
    let mut table = Table::new(["", "DOMAIN", "LABEL", "RESERVED", "DELAY", "PATH"]);
    let mut bare = Vec::new();
    for (at, segment) in held.segments.iter().enumerate() {
        let Segment { domain, label, path, reserved_bps, backup, parts, .. } = segment;
        let own = parts.is_empty().then(|| (or_dash(label.as_ref()), *reserved_bps, path, ""));
        let others =
            parts.iter().map(|part| (part, "")).chain(backup.iter().map(|b| (b, " (backup)")));
        let others = others.map(|(Strand { label, path, reserved_bps, .. }, note)| {
            (label.clone(), Some(*reserved_bps), path, note)
        });
        for (label, reserved, path, note) in own.into_iter().chain(others) {
            let reserved = or_dash(reserved.map(Bandwidth::from_bps));
            let bound = or_dash(segment.max_delay_s.map(delay));
            table.row([&"", domain, &label, &reserved, &bound, &(path.join(" > ") + note)]);
        }
        let before = at.checked_sub(1).and_then(|before| held.segments[before].path.last());
        bare.extend(
            before.zip(path.first()).map(|(from, to)| format!("the peering {from} > {to}")),
        );
        bare.extend((backup.is_none() && path.len() > 1).then(|| format!("domain {domain}")));
    }
    match held.protect && !bare.is_empty() {
        true => format!("{}\nNo backup for {}.", table.to_string().trim_end(), bare.join(", ")),
        false => table.to_string(),
    }
}

/// A heading, the tree from its root, and any parts that are cut off from it.
pub(crate) fn tree(tree: &GroupTree) -> String {
    let GroupTree { source, group, mode, root, links, members, problems, .. } = tree;
    let total: Bandwidth = links.iter().map(|link| link.rate_bps).sum();
    let mut lines = vec![format!(
        "({source}, {}), {}: {}, {}, {total} on all links together",
        group.to_canonical(),
        mode.name(),
        counted(members.len(), "member"),
        counted(links.len(), "link"),
    )];
    let routers =
        links.iter().map(|link| &link.from).chain(members.iter().map(|member| &member.at));
    let tops = routers.filter(|&router| links.iter().all(|link| link.to != *router));
    let mut drawn = HashSet::new();
    for top in [root].into_iter().chain(tops) {
        if !drawn.contains(&**top) {
            lines.push(top.to_string());
            draw_below(tree, top, "", &mut drawn, &mut lines);
        }
    }
    lines.extend(problems.iter().map(|problem| format!("! {problem}")));
    lines.join("\n")
}

fn draw_below<'a>(
    tree: &'a GroupTree,
    router: &'a str,
    indent: &str,
    drawn: &mut HashSet<&'a str>,
    lines: &mut Vec<String>,
) {
    if !drawn.insert(router) {
        return;
    }
    let members = tree.members.iter().filter(|member| *member.at == *router);
    let links = tree.links.iter().filter(|link| *link.from == *router);
    let members =
        members.map(|member| (format!("member {}  {}", member.name, member.rate_bps), None));
    let links = links.map(|link| (format!("{}  {}", link.to, link.rate_bps), Some(&link.to)));
    let mut children = members.chain(links).peekable();
    while let Some((text, next)) = children.next() {
        let (fork, rail) =
            if children.peek().is_some() { ("├ ", "│ ") } else { ("└ ", "  ") };
        lines.push(format!("{indent}{fork}{text}"));
        if let Some(next) = next {
            draw_below(tree, next, &format!("{indent}{rail}"), drawn, lines);
        }
    }
}
