//! Turns an experiment file into the runs that it needs, and finds every mistake before any starts.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use flowlane_formats::{
    InputError, NetworkOptions, Source, built_in_networks, read_demands, read_network,
};
use flowlane_model::{Bandwidth, Network};
use flowlane_report::{Figure, is_file_stem};
use toml::Spanned;

use super::file::{FigureEntry, File, Setup, VERSION};
use super::metric::Metric;
use super::{Curve, Experiment, Job, Kind, Options, Planned};
use crate::{Scheme, Settings, bound};

const DEFAULT_SEEDS: u64 = 3;
const MAX_SEEDS: u64 = 1_000;
const MAX_RUNS: usize = 20_000;
const QUICK_SEEDS: u64 = 2;
const QUICK_POINTS: usize = 3;
/// A quick run lasts this many holding times, of which the first three are its warm-up.
const QUICK_HOLDING_TIMES: u32 = 5;

type NetworkKey = (PathBuf, Option<Bandwidth>, Option<Bandwidth>, Vec<String>);

struct Planner<'a> {
    source: &'a Source,
    /// The folder that the file's paths start from.
    base: &'a Path,
    options: &'a Options,
    seeds: u64,
    networks: Vec<(NetworkKey, Arc<Network>)>,
    jobs: Vec<Job>,
    runs: usize,
}

/// The experiment in `source`, or only its figures whose names are `wanted`.
pub(super) fn plan(
    source: &Source,
    base: &Path,
    options: &Options,
    wanted: impl Fn(&str) -> bool,
) -> Result<Experiment, InputError> {
    source.check_toml_version(VERSION)?;
    let file: File = source.parse_toml()?;
    if file.figures.is_empty() {
        return Err(source.error("there is nothing to run; add a [[figure]] table"));
    }
    let seeds = seeds(file.seeds.as_ref().map(|seeds| (source, seeds)), options)?;
    let (networks, jobs) = (Vec::new(), Vec::new());
    let mut planner = Planner { source, base, options, seeds, networks, jobs, runs: 0 };
    let mut figures: Vec<Planned> = Vec::new();
    for entry in file.figures.iter().filter(|entry| wanted(entry.name.get_ref())) {
        let name = entry.name.get_ref();
        let is_taken = |other: &str| other.eq_ignore_ascii_case(name);
        let is_taken = is_taken("runs") || figures.iter().any(|known| is_taken(&known.figure.name));
        if !is_file_stem(name) || is_taken {
            let problem = "a figure's name is that of its files; use up to 80 letters, digits, \
                           `-` and `_`, other than `runs` and the other figures' names";
            return Err(source.error_at(entry.name.span(), problem));
        }
        figures.push(planner.figure(entry, &entry.settings.or(&file.settings))?);
    }
    Ok(Experiment {
        title: file.title.unwrap_or_else(|| source.name().into()),
        description: file.description,
        quick: options.quick,
        seeds,
        figures,
        jobs: planner.jobs,
        appendix: None,
    })
}

pub(super) fn seeds(
    written: Option<(&Source, &Spanned<u64>)>,
    options: &Options,
) -> Result<u64, InputError> {
    let problem = format!("the number of seeds is out of range; choose from 1 to {MAX_SEEDS}");
    let is_sound = |seeds: &u64| (1..=MAX_SEEDS).contains(seeds);
    if let Some((source, written)) = written.filter(|(_, seeds)| !is_sound(seeds.get_ref())) {
        return Err(source.error_at(written.span(), problem));
    }
    let written = written.map_or(DEFAULT_SEEDS, |(_, seeds)| *seeds.get_ref());
    let usual = if options.quick { written.min(QUICK_SEEDS) } else { written };
    Some(options.seeds.unwrap_or(usual)).filter(is_sound).ok_or(InputError::new("--seeds", problem))
}

impl Planner<'_> {
    fn figure(&mut self, entry: &FigureEntry, outer: &Setup) -> Result<Planned, InputError> {
        let (x, mut points) = entry.sweep.get_ref().points();
        if points.is_empty() {
            return Err(self.source.error_at(entry.sweep.span(), "the sweep is empty; add values"));
        }
        if entry.series.get_ref().is_empty() {
            let problem = "the figure has no series; add one, such as { scheme = \"greedy\" }";
            return Err(self.source.error_at(entry.series.span(), problem));
        }
        if self.options.quick && points.len() > QUICK_POINTS {
            points = [0, points.len() / 2, points.len() - 1].map(|at| points[at].clone()).into();
        }
        let mut curves: Vec<Curve> = Vec::new();
        for series in entry.series.get_ref() {
            let setup = series.get_ref().or(outer);
            let fail = |problem| Err(self.source.error_at(series.span(), problem));
            if setup.bound == Some(true) && entry.metric != Metric::BandwidthBlocking {
                return fail("the bound is on bandwidth blocking; leave it out of this figure");
            }
            let label = label(&setup);
            if curves.iter().any(|curve| curve.label == label) {
                return fail("two series have the same name; give each a `label` of its own");
            }
            let mut jobs = |(x, swept): &(f64, Setup)| {
                Ok((*x, self.runs(&swept.or(&setup), entry.metric, series.span())?))
            };
            curves.push(Curve {
                label,
                points: points.iter().map(&mut jobs).collect::<Result<_, _>>()?,
            });
        }
        let name = entry.name.get_ref();
        let figure =
            Figure::new(name, entry.title.as_ref().unwrap_or(name), x, entry.metric.axis());
        Ok(Planned { figure, metric: entry.metric, curves })
    }

    /// The jobs of one point, a seed each. A job that another figure has is not run again.
    fn runs(
        &mut self,
        setup: &Setup,
        metric: Metric,
        span: Range<usize>,
    ) -> Result<Vec<usize>, InputError> {
        self.runs += self.seeds as usize;
        if self.runs > MAX_RUNS {
            let problem = format!("the experiment has over {MAX_RUNS} runs; split it");
            return Err(self.source.error_at(span, problem));
        }
        let Some(path) = &setup.network else {
            let problem = "no network is named; add `network = \"mci\"` or a file to [settings]";
            return Err(self.source.error_at(span, problem));
        };
        let network = self.network(path, setup)?;
        let mut settings = setup.settings();
        settings.duration = self.options.duration.unwrap_or(settings.duration);
        if let Some(path) = &setup.demands {
            settings.demands = Some(read_demands(self.base.join(path), &network)?.into());
        }
        let is_bound = setup.bound == Some(true);
        let check = if is_bound { bound::check } else { |n: &Network, s: &Settings| s.check(n) };
        check(&network, &settings).map_err(|error| self.source.error_at(span.clone(), error))?;
        if let Some(problem) = metric.missing(&settings, &network) {
            return Err(self.source.error_at(span, problem));
        }
        if self.options.quick && self.options.duration.is_none() {
            shorten(&mut settings, setup.quick_duration.map(|span| span.0));
            settings.check(&network).map_err(|error| self.source.error_at(span, error))?;
        }
        let seeded = |offset| Job {
            network_name: path.display().to_string(),
            network: network.clone(),
            settings: Settings { seed: settings.seed.wrapping_add(offset), ..settings.clone() },
            kind: if is_bound { Kind::Bound } else { Kind::Simulation },
        };
        Ok((0..self.seeds).map(|offset| seeded(offset).join(&mut self.jobs)).collect())
    }

    fn network(&mut self, path: &Path, setup: &Setup) -> Result<Arc<Network>, InputError> {
        let mut options = NetworkOptions::default();
        options.capacity = setup.capacity.map(|rate| rate.0);
        options.default_capacity = setup.default_capacity.map(|rate| rate.0);
        options.edges = setup.edges.clone().unwrap_or_default();
        let key = (path.into(), options.capacity, options.default_capacity, options.edges.clone());
        if let Some((_, network)) = self.networks.iter().find(|(known, _)| *known == key) {
            return Ok(network.clone());
        }
        let is_built_in = built_in_networks().any(|name| path == Path::new(name));
        let path = if is_built_in { path.into() } else { self.base.join(path) };
        let network = Arc::new(read_network(path, &options)?.network);
        self.networks.push((key, network.clone()));
        Ok(network)
    }
}

fn label(setup: &Setup) -> String {
    match (&setup.label, setup.bound) {
        (Some(label), _) => label.clone(),
        (None, Some(true)) => "fluid bound".into(),
        (None, _) => {
            let Settings { scheme, gather, .. } = setup.settings();
            let policy = setup.policy.map(|policy| format!(", {policy}")).unwrap_or_default();
            let gathers = gather && scheme != Scheme::Cspf;
            format!("{scheme}{policy}{}", if gathers { ", gathering" } else { "" })
        }
    }
}

/// A run with an outage keeps its length, since the outage is what it is about.
fn shorten(settings: &mut Settings, written: Option<Duration>) {
    let quick = settings.holding * QUICK_HOLDING_TIMES;
    if let Some(written) = written {
        settings.duration = written;
    } else if quick < settings.duration && settings.outage.is_none() {
        (settings.duration, settings.warmup) = (quick, Some(settings.holding * 3));
    }
}
