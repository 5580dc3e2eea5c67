//! An experiment's answers, as a report with a table of every run.

use flowlane_model::format_duration;

use super::metric::Metric;
use super::{Answer, Experiment, Job, Planned};
use crate::report::{Figure, Report, Series, Table};
use crate::{Estimate, Scheme, Settings};

impl Answer {
    fn value(&self, metric: Metric) -> Option<f64> {
        match self {
            Self::Simulated(outcome) => metric.of(outcome),
            Self::Bound(bound) => (metric == Metric::BandwidthBlocking).then_some(*bound),
        }
    }
}

/// `answers` are by job.
pub(super) fn report(experiment: &Experiment, answers: &[Answer]) -> Report {
    let mut report = Report::new(&experiment.title);
    report.notes.extend(experiment.description.clone());
    report.notes.push(match experiment.seeds {
        1 => "Each point is one run, so there are no confidence intervals.".into(),
        seeds => format!(
            "Each point is the mean of {seeds} seeds, with its 95% confidence interval. \
                 A seed offers every scheme the same requests."
        ),
    });
    if experiment.quick {
        report.notes.push("These are quick runs, too short to quote.".into());
    }
    let version = env!("CARGO_PKG_VERSION");
    report.notes.push(format!("Simulated by Flowlane {version}."));
    let figure = |planned| figure(planned, &experiment.jobs, answers);
    report.figures = experiment.figures.iter().map(figure).collect();
    report.figures.extend(experiment.appendix.iter().flat_map(|more| more(experiment.quick)));
    report.tables.push(runs(experiment, answers));
    report
}

fn runs(experiment: &Experiment, answers: &[Answer]) -> Table {
    let metrics = Metric::ALL.map(|metric| metric.axis().column);
    let mut columns = vec!["figure", "series", "x", "seed", "requests"];
    columns.extend(metrics.iter().map(String::as_str));
    let mut table = Table::new("runs", &columns);
    for Planned { figure, curves, .. } in &experiment.figures {
        for (curve, (x, jobs)) in curves.iter().flat_map(|c| c.points.iter().map(move |p| (c, p))) {
            for &at in jobs {
                let requests = match &answers[at] {
                    Answer::Simulated(outcome) => outcome.requests.to_string(),
                    Answer::Bound(_) => String::new(),
                };
                let seed = experiment.jobs[at].settings.seed.to_string();
                let run = [figure.name.clone(), curve.label.clone(), x.to_string(), seed, requests];
                let value = |metric| answers[at].value(metric).map(|value| value.to_string());
                table.row(run.into_iter().chain(Metric::ALL.map(|m| value(m).unwrap_or_default())));
            }
        }
    }
    table
}

fn figure(planned: &Planned, jobs: &[Job], answers: &[Answer]) -> Figure {
    let estimate = |(x, runs): &(f64, Vec<usize>)| {
        let values = runs.iter().filter_map(|&at| answers[at].value(planned.metric));
        let values: Vec<f64> = values.collect();
        (!values.is_empty()).then(|| (*x, Estimate::of(&values)))
    };
    let curves = planned.curves.iter();
    let series = curves
        .clone()
        .map(|c| Series::new(&c.label, c.points.iter().filter_map(estimate).collect()));

    // The caption states the settings that all of the figure's runs share.
    let mut runs = curves.flat_map(|curve| &curve.points).map(|(_, runs)| describe(&jobs[runs[0]]));
    let mut shared = runs.next().unwrap_or_default();
    runs.for_each(|other| shared.retain(|phrase| other.contains(phrase)));
    let caption = Some(planned.figure.caption.clone()).filter(|own| !own.is_empty());
    let mut figure = planned.figure.clone();
    (figure.caption, figure.series) = (caption.unwrap_or(shared.join(", ")), series.collect());
    figure
}

fn describe(job: &Job) -> Vec<String> {
    let Settings { scheme, spread, receivers, rate, k, arrivals, outage, .. } = job.settings;
    let mut phrases = vec![
        format!("Network {}", job.network_name),
        format!("scheme {scheme}"),
        match job.settings.demands {
            Some(_) => "arrivals from a demand file".into(),
            None => format!("{spread} arrivals"),
        },
        if receivers == 1 { "unicast".into() } else { format!("{receivers} receivers") },
        format!("requests of {}", rate.to_string().replace("..", " to ")),
        format!("mean holding {}", format_duration(job.settings.holding)),
        format!("{} simulated", format_duration(job.settings.duration)),
        format!("warm-up {}", format_duration(job.settings.warmup())),
    ];
    if scheme != Scheme::Cspf {
        phrases.extend([
            format!("k = {k}"),
            format!("period {}", format_duration(job.settings.period)),
        ]);
        phrases.extend(job.settings.gather.then(|| "gathering".into()));
    }
    phrases.extend(job.settings.service.phrases());
    phrases.extend(arrivals.map(|each| format!("{each} requests/s per router")));
    phrases.extend(outage.map(|outage| format!("no broker {outage}")));
    let lending = job.settings.lending;
    phrases.extend((outage.is_some() || lending.is_on(true)).then(|| format!("lending {lending}")));
    phrases
}
