//! Reads contracts and their schedule, and lays them on the calendar of one provisioning period.

mod classes;
mod periods;
mod pipes;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use flowlane_formats::{Column, InputError, Record, Source, TomlRecord};
use flowlane_model::{Bandwidth, Name, Network, RouterId};
use jiff::tz::TimeZone;
use serde::Deserialize;
use toml::Spanned;

use self::classes::{CLASS_KEYS, Class, SERVICE_KEYS, Service};
use self::periods::{PERIOD_KEYS, PROVISIONING_KEYS, Provisioning, read_periods};
use self::pipes::{CONTRACT_KEYS, Contract, Definitions};
use crate::Limits;
use crate::calendar::{self, Side, Window, parse_instant, parse_zone};

const VERSION: u32 = 1;
const MAX_NAME_CHARS: usize = 64;
const MAX_KINDS: usize = 64;
const MAX_PIPES: usize = 50_000;
/// Each pipe's separate stretches of time in the provisioning period, added up.
const MAX_WINDOWS: usize = 1_000_000;
/// Each trunk is reckoned anew at every change of period.
const MAX_TRUNK_CHANGES: usize = 10_000_000;

/// One direction of a contract, between two edge routers.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Pipe {
    /// The contract's name.
    pub contract: Name,
    /// The ingress.
    pub from: RouterId,
    /// The egress.
    pub to: RouterId,
    /// The contracted rate.
    pub rate: Bandwidth,
    /// Its class of service.
    pub class: Name,
    /// That class's over-subscription factor.
    pub oversubscription: f64,
    /// What its bounds on delay and loss allow.
    pub limits: Limits,
    /// When it is in force, in order. There is at least one.
    pub windows: Arc<[Window]>,
}

/// A forecasting period.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Period {
    /// Its name.
    pub name: Name,
    /// When it comes round, in order. There is at least one.
    pub windows: Vec<Window>,
    /// Files of measured traffic in this period, oldest first.
    pub history: Vec<PathBuf>,
}

/// The contracts that are in force in one provisioning period.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Contracts {
    /// The provisioning period.
    pub span: Window,
    /// How long before a contract starts its capacity is kept from new on-demand flows.
    pub lead: Duration,
    /// The forecasting periods, which cover the span once.
    pub periods: Vec<Period>,
    /// Every contract's pipes.
    pub pipes: Vec<Pipe>,
    /// What was assumed or left out, a sentence each.
    pub notes: Vec<String>,
    zone: TimeZone,
}

/// What the command line adds to a file of contracts.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ContractOptions {
    /// A TOML file with the periods, classes and services, for contracts that come without them.
    pub schedule: Option<Source>,
    /// The start of the provisioning period, in place of the file's.
    pub start: Option<String>,
    /// The time zone, in place of the file's. A contract's own still counts.
    pub timezone: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    timezone: Option<Spanned<String>>,
    provisioning: Option<TomlRecord>,
    period: Vec<TomlRecord>,
    class: Vec<TomlRecord>,
    service: Vec<TomlRecord>,
    contract: Vec<TomlRecord>,
}

impl File {
    fn parse(source: &Source) -> Result<Self, InputError> {
        source.check_toml_version(VERSION)?;
        source.parse_toml()
    }

    fn has_schedule(&self) -> bool {
        let lists = [&self.period, &self.class, &self.service];
        self.timezone.is_some()
            || self.provisioning.is_some()
            || lists.iter().any(|l| !l.is_empty())
    }
}

fn records<'a>(
    source: &'a Source,
    tables: Vec<TomlRecord>,
    keys: &[Column],
) -> Result<Vec<Record<'a>>, InputError> {
    tables.into_iter().map(|table| source.record(table, keys)).collect()
}

/// A record's name, which must be new.
fn name_of(
    record: &Record,
    kind: &str,
    is_taken: impl Fn(&str) -> bool,
) -> Result<Name, InputError> {
    let problem = match record.text("name") {
        None => format!("the {kind} has no `name`; give it one"),
        Some(name) if name.chars().count() > MAX_NAME_CHARS => {
            format!("the name has over {MAX_NAME_CHARS} characters; shorten it")
        }
        Some(name) if is_taken(name) => format!("another {kind} is named `{name}`; rename one"),
        Some(name) => return Ok(name.into()),
    };
    Err(record.error("name", problem))
}

fn read_kinds<T>(
    records: &[Record],
    kind: &str,
    read: impl Fn(Name, &Record) -> Result<T, InputError>,
) -> Result<Vec<T>, InputError> {
    if let Some(extra) = records.get(MAX_KINDS) {
        return Err(extra.error("", format!("there are over {MAX_KINDS} of these; remove some")));
    }
    let one = |(at, record): (usize, &Record)| {
        let is_taken = |name: &str| records[..at].iter().any(|r| r.text("name") == Some(name));
        read(name_of(record, kind, is_taken)?, record)
    };
    records.iter().enumerate().map(one).collect()
}

/// The contracts in a file, and the rest of it, which is empty in a spreadsheet.
fn split<'a>(
    source: &'a Source,
    notes: &mut Vec<String>,
) -> Result<(Vec<Record<'a>>, File), InputError> {
    let is_toml = source.name().to_lowercase().ends_with(".toml")
        || source.text().lines().any(|line| line.trim_start().starts_with("[["));
    let (rows, file) = if is_toml {
        let mut file = File::parse(source)?;
        (records(source, std::mem::take(&mut file.contract), CONTRACT_KEYS)?, file)
    } else {
        let (rows, remarks) = source.rows(CONTRACT_KEYS)?.ok_or_else(|| {
            source.error("no heading names the columns; start with the line `name,from,to,rate`")
        })?;
        notes.extend(remarks);
        (rows, File::default())
    };
    if rows.is_empty() {
        return Err(source.error("the file lists no contract; add a [[contract]] table, or a row"));
    }
    Ok((rows, file))
}

impl Contracts {
    /// Reads TOML or CSV. Unless a start is given, the provisioning period starts `now`, in
    /// seconds since 1970, or with the first contract if that is later.
    pub fn parse(
        source: &Source,
        network: &Network,
        options: &ContractOptions,
        now: i64,
    ) -> Result<Self, InputError> {
        let mut notes = Vec::new();
        let (rows, mut file) = split(source, &mut notes)?;
        let home = options.schedule.as_ref().unwrap_or(source);
        if options.schedule.is_some() {
            if file.has_schedule() {
                return Err(source.error("this has a schedule of its own; leave out --schedule"));
            }
            file = File::parse(home)?;
            if !file.contract.is_empty() {
                let count = file.contract.len();
                notes.push(format!("Contracts in the --schedule file are left out: {count}"));
            }
        }
        let zone = match (&options.timezone, &file.timezone) {
            (Some(name), _) => parse_zone(name).map_err(|e| InputError::new("--timezone", e))?,
            (_, Some(name)) => {
                parse_zone(name.get_ref().trim()).map_err(|e| home.error_at(name.span(), e))?
            }
            (None, None) => {
                let has_times = |r: &Record| {
                    ["start", "end", "days", "hours"].iter().any(|key| r.text(key).is_some())
                };
                if rows.iter().any(|row| has_times(row) && row.text("timezone").is_none()) {
                    notes.push(
                        "Times with no zone are taken as UTC; --timezone sets another".into(),
                    );
                }
                TimeZone::UTC
            }
        };
        let mut provisioning = match file.provisioning {
            Some(table) => Provisioning::read(&home.record(table, PROVISIONING_KEYS)?, &zone)?,
            None => Provisioning::default(),
        };
        if let Some(start) = &options.start {
            let start = parse_instant(start, &zone, Side::Start);
            provisioning.start = Some(start.map_err(|e| InputError::new("--start", e))?);
        }
        let classes = read_kinds(&records(home, file.class, CLASS_KEYS)?, "class", Class::read)?;
        let classes = if classes.is_empty() { Class::built_in() } else { classes };
        let services = records(home, file.service, SERVICE_KEYS)?;
        let mut services = read_kinds(&services, "service", Service::read)?;
        let mut built_in = Service::built_in();
        built_in.retain(|known| services.iter().all(|own| own.name != known.name));
        services.extend(built_in);

        let definitions =
            Definitions { network, classes: &classes, services: &services, zone: &zone };
        let contracts = read_contracts(&definitions, &rows)?;
        let first = contracts.iter().map(|contract| contract.term.start).min().unwrap_or(now);
        let start = provisioning.start.unwrap_or(now.max(first));
        let span = start..calendar::after(start, provisioning.length, &zone);
        let periods = periods(home, &records(home, file.period, PERIOD_KEYS)?, &zone, &span)?;
        let mut laid = Self {
            span,
            lead: provisioning.lead,
            periods,
            pipes: Vec::new(),
            notes,
            zone: zone.clone(),
        };
        laid.lay(source, &contracts)?;
        Ok(laid)
    }

    /// An instant as the schedule's clocks show it.
    pub fn local_time(&self, instant: i64) -> String {
        calendar::format_instant(instant, &self.zone)
    }

    fn lay(&mut self, source: &Source, contracts: &[Contract]) -> Result<(), InputError> {
        let (mut idle, mut count) = (Vec::new(), 0);
        for Contract { name, pipes, class, limits, term, weekly, zone } in contracts {
            let within = term.start.max(self.span.start)..term.end.min(self.span.end);
            let windows: Arc<[Window]> = weekly.windows(zone, &within).into();
            count += windows.len() * pipes.len();
            if count > MAX_WINDOWS {
                return Err(source.error(format!(
                    "the contracts start and stop over {MAX_WINDOWS} times in the provisioning \
                     period; give it a shorter `length`"
                )));
            } else if windows.is_empty() {
                idle.push(&**name);
                continue;
            }
            self.pipes.extend(pipes.iter().map(|(&(from, to), &rate)| Pipe {
                contract: name.clone(),
                from,
                to,
                rate,
                class: class.name.clone(),
                oversubscription: class.oversubscription,
                limits: *limits,
                windows: windows.clone(),
            }));
        }
        let trunks: HashSet<_> = self.pipes.iter().map(|p| (p.from, p.to, &p.class)).collect();
        let changes: usize = self.periods.iter().map(|period| period.windows.len()).sum();
        if trunks.len() * changes > MAX_TRUNK_CHANGES {
            return Err(source.error(format!(
                "{} trunks times {changes} changes of period is over {MAX_TRUNK_CHANGES}; give the \
                 provisioning period a shorter `length`",
                trunks.len()
            )));
        }
        let [from, to] = [self.span.start, self.span.end].map(|at| self.local_time(at));
        if self.pipes.is_empty() {
            let problem =
                format!("no contract is in force from {from} to {to}; give --start a date");
            return Err(source.error(problem));
        } else if !idle.is_empty() {
            let (count, some) = (idle.len(), idle[..idle.len().min(3)].join("; "));
            self.notes
                .push(format!("Contracts not in force from {from} to {to}: {count} ({some})"));
        }
        Ok(())
    }
}

fn read_contracts<'a>(
    definitions: &Definitions<'a>,
    rows: &[Record],
) -> Result<Vec<Contract<'a>>, InputError> {
    let (mut contracts, mut names, mut pipes) = (Vec::new(), HashSet::<Name>::new(), 0);
    for row in rows {
        let contract =
            definitions.read(name_of(row, "contract", |name| names.contains(name))?, row)?;
        names.insert(contract.name.clone());
        pipes += contract.pipes.len();
        if pipes > MAX_PIPES {
            let problem = format!("the contracts make over {MAX_PIPES} one-way pipes; join some");
            return Err(row.error("", problem));
        }
        contracts.push(contract);
    }
    Ok(contracts)
}

/// The forecasting periods that come round in `span`. With none given, it is all one.
fn periods(
    home: &Source,
    records: &[Record],
    zone: &TimeZone,
    span: &Window,
) -> Result<Vec<Period>, InputError> {
    if records.is_empty() {
        return Ok(vec![Period {
            name: "all".into(),
            windows: vec![span.clone()],
            history: vec![],
        }]);
    }
    let folder = Path::new(home.name()).parent().unwrap_or(Path::new(""));
    let lay = |((name, weekly), record): ((Name, calendar::Weekly), &Record)| {
        let files = record.text("history").into_iter().flat_map(|list| list.split(','));
        let history = files.map(|file| folder.join(file.trim())).collect();
        Period { name, windows: weekly.windows(zone, span), history }
    };
    let periods = read_periods(records)?.into_iter().zip(records).map(lay);
    Ok(periods.filter(|period| !period.windows.is_empty()).collect())
}
