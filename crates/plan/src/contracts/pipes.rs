//! Translation and mapping (section 4.3.1): a contract becomes one-way pipes in a class of service.

use std::collections::BTreeMap;

use flowlane_formats::{Column, InputError, Record, edge_named};
use flowlane_model::{Bandwidth, Name, Network, RouterId};
use jiff::tz::TimeZone;

use super::classes::{Bounds, Class, Service, find};
use super::periods::read_weekly;
use crate::Limits;
use crate::calendar::{Side, Weekly, Window, parse_instant, parse_zone};

pub(super) const CONTRACT_KEYS: &[Column] = &[
    Column::text(&["name", "contract", "contract name", "id", "contract id", "sls"]),
    Column::text(&["from", "source", "src", "origin", "ingress", "from site"]),
    Column::text(&["to", "destination", "dest", "dst", "target", "egress", "to site"]),
    Column::text(&["sites", "vpn", "vpn sites"]),
    Column::text(&["direction"]),
    Column::text(&["service"]),
    Column::number(&["rate", "bandwidth", "throughput", "bit rate"]),
    Column::number(&["max_delay", "delay", "latency", "max latency"]),
    Column::number(&["max_loss", "loss", "packet loss"]),
    Column::text(&["class", "cos", "class of service"]),
    Column::text(&["start", "start date", "starts", "valid from"]),
    Column::text(&["end", "end date", "ends", "valid to", "valid until"]),
    Column::text(&["days", "day", "weekdays"]),
    Column::text(&["hours", "time", "times"]),
    Column::text(&["timezone", "zone", "tz"]),
];

const MAX_SITES: usize = 100;

/// A contract, checked and translated but not yet laid on the calendar.
#[derive(Debug)]
pub(super) struct Contract<'a> {
    pub(super) name: Name,
    /// By ingress and egress. A VPN's sites at one edge router add up.
    pub(super) pipes: BTreeMap<(RouterId, RouterId), Bandwidth>,
    pub(super) class: &'a Class,
    pub(super) limits: Limits,
    pub(super) term: Window,
    pub(super) weekly: Weekly,
    pub(super) zone: TimeZone,
}

/// What contracts refer to.
pub(super) struct Definitions<'a> {
    pub(super) network: &'a Network,
    pub(super) classes: &'a [Class],
    pub(super) services: &'a [Service],
    pub(super) zone: &'a TimeZone,
}

impl<'a> Definitions<'a> {
    pub(super) fn read(&self, name: Name, record: &Record) -> Result<Contract<'a>, InputError> {
        let service = record.read("service", |text| find(self.services, |s| &s.name, text))?;
        let rate = record.read("rate", str::parse)?.or(service.map(|service| service.rate));
        let rate = rate.ok_or_else(|| {
            record.error("", format!("`{name}` has no `rate` and no `service`; give it one"))
        })?;
        let bounds = Bounds::read(record)?.or(service.map(|s| s.bounds).unwrap_or_default());
        let (class, bounds) = match record.read("class", |t| find(self.classes, |c| &c.name, t))? {
            Some(class) => (class, bounds.or(class.bounds)),
            None => (Class::for_bounds(self.classes, bounds), bounds),
        };
        let zone = record.read("timezone", parse_zone)?.unwrap_or_else(|| self.zone.clone());
        let start = record.read("start", |text| parse_instant(text, &zone, Side::Start))?;
        let end = record.read("end", |text| parse_instant(text, &zone, Side::End))?;
        let term = start.unwrap_or(-1)..end.unwrap_or(i64::MAX);
        if term.is_empty() {
            let [start, end] = ["start", "end"].map(|key| record.text(key).unwrap_or("1970"));
            let problem = format!("the end, {end}, is not after the start, {start}; correct one");
            return Err(record.error("end", problem));
        }
        Ok(Contract {
            name,
            pipes: self.pipes(record, rate)?,
            class,
            limits: Limits::new(bounds.delay, bounds.loss, class.hop),
            term,
            weekly: read_weekly(record)?,
            zone,
        })
    }

    fn pipes(
        &self,
        record: &Record,
        rate: Bandwidth,
    ) -> Result<BTreeMap<(RouterId, RouterId), Bandwidth>, InputError> {
        let site = |key| record.read(key, |name| edge_named(self.network, name));
        let vpn = record.read("sites", |list| self.sites(list))?;
        let is_two_way = record.read("direction", parse_direction)?.unwrap_or(vpn.is_some());
        let sites = match (site("from")?, site("to")?, vpn) {
            (Some(from), Some(to), None) => vec![from, to],
            (None, None, Some(sites)) => sites,
            _ => {
                return Err(
                    record.error("", "give `from` and `to` for a pipe, or `sites` for a VPN")
                );
            }
        };
        let mut pipes = BTreeMap::new();
        for &from in if is_two_way { &sites[..] } else { &sites[..1] } {
            for &to in sites.iter().filter(|&&to| to != from) {
                *pipes.entry((from, to)).or_default() += rate;
            }
        }
        if pipes.is_empty() {
            let edge = &self.network[sites[0]].name;
            let problem = format!("every site is at {edge}, so no link is crossed; name another");
            return Err(
                record.error(if record.text("to").is_some() { "to" } else { "sites" }, problem)
            );
        }
        Ok(pipes)
    }

    fn sites(&self, list: &str) -> Result<Vec<RouterId>, String> {
        let mut names: Vec<&str> = list.split([',', ';', '|']).map(str::trim).collect();
        names.retain(|name| !name.is_empty());
        if !(2..=MAX_SITES).contains(&names.len()) {
            return Err(format!("a VPN has 2 to {MAX_SITES} sites; list them with commas between"));
        }
        if let Some(at) = (1..names.len()).find(|&at| names[..at].contains(&names[at])) {
            return Err(format!("`{}` is listed twice; remove one", names[at]));
        }
        names.iter().map(|name| edge_named(self.network, name)).collect()
    }
}

/// Whether it is two-way.
fn parse_direction(text: &str) -> Result<bool, String> {
    match &*text.to_lowercase().replace([' ', '-', '_'], "") {
        "both" | "bothways" | "twoway" | "bidirectional" | "duplex" => Ok(true),
        "oneway" | "unidirectional" | "simplex" => Ok(false),
        _ => Err(format!("`{text}` is unknown; write `one-way` or `both`")),
    }
}
