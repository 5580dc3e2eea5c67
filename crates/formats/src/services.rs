//! The classes and the bound for best effort in a network file. docs/reference/classes.md describes them.

use flowlane_model::{
    BestEffortBound, ClassType, Classes, ConstraintModel, LOWEST_PRIORITY, Percent, Queue,
};
use serde::Deserialize;
use toml::{Spanned, Value};

use crate::units::{Part, Span};
use crate::{InputError, Source};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[class]] table")]
pub(crate) struct ClassEntry {
    name: Spanned<String>,
    dscp: Spanned<Value>,
    limit: Option<Part>,
    setup_priority: Option<u8>,
    holding_priority: Option<u8>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [constraints] table")]
pub(crate) struct ConstraintsTable {
    model: Spanned<String>,
    threshold: Option<Part>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [best_effort] table")]
pub(crate) struct BestEffortTable {
    max_delay: Spanned<Span>,
    queue: Option<Spanned<String>>,
    deviation: Option<Spanned<Span>>,
    packet_bytes: Option<Spanned<u32>>,
    mean_hops: Option<Spanned<f64>>,
}

pub(crate) fn classes(
    source: &Source,
    table: Option<&ConstraintsTable>,
    entries: &[ClassEntry],
) -> Result<Classes, InputError> {
    let model = table.map(|table| model(source, table)).transpose()?.unwrap_or_default();
    if entries.is_empty() {
        let problem = "there is nothing to constrain; add a [[class]] with a `name` and a `dscp`";
        let unused = table.map(|table| source.error_at(table.model.span(), problem));
        return unused.map_or(Ok(Classes::default()), Err);
    }
    let mut types: Vec<ClassType> = Vec::new();
    for entry in entries {
        let dscp = code_point(entry.dscp.get_ref()).ok_or_else(|| {
            let remedy = "write a number from 1 to 63, or a name such as \"EF\" or \"AF41\"";
            source.error_at(entry.dscp.span(), format!("this is no code point; {remedy}"))
        })?;
        let mut class = ClassType::new(entry.name.get_ref(), dscp);
        let outer = types.last().filter(|_| model == ConstraintModel::RussianDolls);
        let unlimited = outer.map_or(Percent::WHOLE, |outer| outer.limit);
        class.limit = entry.limit.map_or(unlimited, |limit| limit.0);
        class.setup_priority = entry.setup_priority.unwrap_or(LOWEST_PRIORITY);
        class.holding_priority = entry.holding_priority.unwrap_or(class.setup_priority);
        types.push(class);
    }
    Classes::new(model, types)
        .map_err(|(at, error)| source.error_at(entries[at].name.span(), error))
}

/// In lower case, with only its letters and digits: `M/M/1` is `mm1`.
fn bare(word: &str) -> String {
    word.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

fn model(source: &Source, table: &ConstraintsTable) -> Result<ConstraintModel, InputError> {
    let problem = match (&*bare(table.model.get_ref()), table.threshold) {
        ("rdm", None) => return Ok(ConstraintModel::RussianDolls),
        ("mam", None) => return Ok(ConstraintModel::MaximumAllocation),
        ("mar", Some(part)) => return Ok(ConstraintModel::AllocationWithReservation(part.0)),
        ("mar", None) => "MAR keeps part of a link free; add a line such as `threshold = \"10%\"`",
        ("rdm" | "mam", Some(_)) => "only the model `mar` has a `threshold`; remove it",
        _ => "this is no model of constraints; write \"rdm\", \"mam\" or \"mar\"",
    };
    Err(source.error_at(table.model.span(), problem))
}

/// A number, or one of the names of RFC 2474, 2597 and 3246.
fn code_point(value: &Value) -> Option<u8> {
    let Some(text) = value.as_str() else { return value.as_integer()?.try_into().ok() };
    match *text.trim().to_lowercase().as_bytes() {
        [b'e', b'f'] => Some(46),
        [b'c', b's', class @ b'0'..=b'7'] => Some((class - b'0') * 8),
        [b'a', b'f', class @ b'1'..=b'4', drop @ b'1'..=b'3'] => {
            Some((class - b'0') * 8 + (drop - b'0') * 2)
        }
        _ => text.trim().parse().ok(),
    }
}

pub(crate) fn best_effort(
    source: &Source,
    table: &BestEffortTable,
) -> Result<BestEffortBound, InputError> {
    let mut bound = BestEffortBound::new(table.max_delay.get_ref().0);
    if bound.max_delay.is_zero() {
        let problem = "no packet is that quick; write a delay such as \"20 ms\"";
        return Err(source.error_at(table.max_delay.span(), problem));
    }
    let queue = table.queue.as_ref().map(|queue| (bare(queue.get_ref()), queue.span()));
    bound.queue = match (queue, &table.deviation) {
        (Some((name, _)), Some(deviation)) if name == "gg1" => {
            Queue::Gg1 { deviation: deviation.get_ref().0 }
        }
        (Some((name, at)), None) if name == "gg1" => {
            let problem = "G/G/1 needs the spread; add a line such as `deviation = \"200 us\"`";
            return Err(source.error_at(at, problem));
        }
        (Some((name, at)), _) if name != "mm1" => {
            return Err(source.error_at(at, "this is no queue; write \"M/M/1\" or \"G/G/1\""));
        }
        (_, Some(deviation)) => {
            let problem = "only G/G/1 has a deviation; remove it, or add `queue = \"G/G/1\"`";
            return Err(source.error_at(deviation.span(), problem));
        }
        (_, None) => Queue::Mm1,
    };
    if let Some(packet) = &table.packet_bytes {
        bound.packet = *packet.get_ref();
        if !(1..=65_535).contains(&bound.packet) {
            return Err(source.error_at(packet.span(), "write a size from 1 to 65535 bytes"));
        }
    }
    if let Some(hops) = &table.mean_hops {
        bound.hops = *hops.get_ref();
        if !(1.0..=255.0).contains(&bound.hops) {
            return Err(source.error_at(hops.span(), "write a number of links from 1 to 255"));
        }
    }
    Ok(bound)
}
