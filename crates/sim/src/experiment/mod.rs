//! Sweeps of simulations from a TOML file, run on all cores with several seeds.

mod file;
mod metric;
mod plan;
mod results;
mod voip;

use std::cmp::Reverse;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use flowlane_formats::{InputError, Source};
use flowlane_model::{Network, closest};

use self::metric::Metric;
use crate::report::{Figure, Report};
use crate::{Outcome, Settings, SimError, fluid_bound, simulate};

const PAPER: &str = include_str!("../../experiments/paper.toml");
const ALLOCATORS: &str = include_str!("../../experiments/allocators.toml");
const BEST_EFFORT: &str = include_str!("../../experiments/best-effort.toml");
const GATHERING: &str = include_str!("../../experiments/gathering.toml");
const MULTIPATH: &str = include_str!("../../experiments/multipath.toml");

/// The names that stand for an experiment without a file.
pub fn built_in_names() -> impl Iterator<Item = &'static str> {
    BUILT_IN.into_iter().chain(["gathering"])
}

/// The first twelve of [`built_in_names`].
pub const BUILT_IN: [&str; 12] = [
    "paper",
    "fig5",
    "fig6",
    "fig7",
    "fig8",
    "fig9",
    "fig10",
    "fig11",
    "allocators",
    "voip",
    "best-effort",
    "multipath",
];

/// What the user may say about an experiment beside its file.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Short runs, two seeds and three points on each curve.
    pub quick: bool,
    /// The number of seeds, in place of the file's.
    pub seeds: Option<u64>,
    /// The simulated time of every run, in place of the file's.
    pub duration: Option<Duration>,
}

/// One simulation, or one fluid bound.
struct Job {
    network_name: String,
    network: Arc<Network>,
    settings: Settings,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Simulation,
    /// A simulation of voice trunks, in place of the requests that the settings describe.
    Voice,
    Bound,
}

enum Answer {
    Simulated(Box<Outcome>),
    Bound(f64),
}

impl Job {
    /// Roughly in proportion to the time that it takes.
    fn work(&self) -> u64 {
        let Self { settings, network, .. } = self;
        let joins = settings.total_arrivals(network) * settings.receivers as f64;
        if self.kind == Kind::Bound {
            1
        } else {
            (joins * settings.duration.as_secs_f64()) as u64 + 1
        }
    }

    fn run(&self) -> Result<Answer, SimError> {
        let simulated = |outcome| Answer::Simulated(Box::new(outcome));
        match self.kind {
            Kind::Voice => voip::simulate(&self.network, &self.settings).map(simulated),
            Kind::Bound => fluid_bound(&self.network, &self.settings).map(Answer::Bound),
            Kind::Simulation => simulate(&self.network, &self.settings).map(simulated),
        }
    }

    /// Its position among `jobs`, to which it is added unless an equal one is there.
    fn join(self, jobs: &mut Vec<Job>) -> usize {
        let is_same = |other: &Job| {
            Arc::ptr_eq(&other.network, &self.network)
                && (other.kind, &other.settings) == (self.kind, &self.settings)
        };
        jobs.iter().position(is_same).unwrap_or_else(|| {
            jobs.push(self);
            jobs.len() - 1
        })
    }
}

#[derive(Clone)]
struct Curve {
    label: String,
    /// Each x, with the positions of its jobs.
    points: Vec<(f64, Vec<usize>)>,
}

/// A figure that awaits its results.
struct Planned {
    figure: Figure,
    metric: Metric,
    curves: Vec<Curve>,
}

/// How far an experiment has come.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// The runs that have ended.
    pub finished: usize,
    /// Their part of all the work, from 0 to 1.
    pub fraction: f64,
}

/// An experiment that has been read and checked.
pub struct Experiment {
    title: String,
    description: Option<String>,
    quick: bool,
    seeds: u64,
    figures: Vec<Planned>,
    jobs: Vec<Job>,
    /// Makes further figures that need no simulation, given whether to be quick.
    appendix: Option<fn(bool) -> Vec<Figure>>,
}

impl Experiment {
    /// Reads a file, or one of [`built_in_names`].
    pub fn load(name: impl AsRef<Path>, options: &Options) -> Result<Self, InputError> {
        let path = name.as_ref();
        let name = path.to_string_lossy();
        if built_in_names().any(|known| known == name) && !path.is_file() {
            let text = match &*name {
                "voip" => {
                    let planned = voip::plan(options, plan::seeds(None, options)?);
                    return planned.map_err(|error| InputError::new("--duration", error));
                }
                "allocators" => ALLOCATORS,
                "best-effort" => BEST_EFFORT,
                "gathering" => GATHERING,
                "multipath" => MULTIPATH,
                _ => PAPER,
            };
            let wanted = |figure: &str| !name.starts_with("fig") || figure.starts_with(&*name);
            let source = Source::from_bytes(&*name, text.as_bytes())?;
            return plan::plan(&source, Path::new(""), options, wanted);
        }
        if !path.try_exists().unwrap_or(true) {
            let all = Vec::from_iter(built_in_names());
            let remedy = match closest(&name, all.iter().copied()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("name a TOML file, or one of `{}`", all.join("`, `")),
            };
            return Err(InputError::new(name, format!("there is no such experiment; {remedy}")));
        }
        plan::plan(&Source::read(path)?, path.parent().unwrap_or(path), options, |_| true)
    }

    /// How many runs it takes.
    pub fn runs(&self) -> usize {
        self.jobs.len()
    }

    /// Runs it on up to `threads` threads. The results do not depend on their number.
    pub fn run(
        &self,
        threads: usize,
        mut progress: impl FnMut(Progress),
    ) -> Result<Report, SimError> {
        // Longest first, so that no core waits long at the end.
        let mut order: Vec<usize> = (0..self.jobs.len()).collect();
        order.sort_by_key(|&at| Reverse(self.jobs[at].work()));
        let total: u64 = self.jobs.iter().map(Job::work).sum();
        let (jobs, order, next) = (&self.jobs, &order, &AtomicUsize::new(0));
        let mut answers = Vec::new();
        thread::scope(|scope| {
            let (sender, receiver) = mpsc::channel();
            for sender in vec![sender; threads.clamp(1, jobs.len())] {
                scope.spawn(move || {
                    while let Some(&at) = order.get(next.fetch_add(1, Ordering::Relaxed))
                        && sender.send((at, jobs[at].run())).is_ok()
                    {}
                });
            }
            let mut done = 0;
            for (at, answer) in receiver {
                answers.push((at, answer?));
                done += jobs[at].work();
                progress(Progress {
                    finished: answers.len(),
                    fraction: done as f64 / total as f64,
                });
            }
            Ok(())
        })?;
        answers.sort_by_key(|&(at, _)| at);
        let answers: Vec<Answer> = answers.into_iter().map(|(_, answer)| answer).collect();
        Ok(results::report(self, &answers))
    }
}
