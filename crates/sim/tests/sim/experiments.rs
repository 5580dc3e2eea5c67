use std::fs;
use std::path::Path;

use flowlane_sim::experiment::{Experiment, Options, built_in_names};
use flowlane_sim::report::{Report, Table};

const SWEEP: &str = r#"
title = "<script>alert(1)</script>"
seeds = 2

[settings]
network = "mci"
capacity = "50 Mbps"
duration = "1h"

[[figure]]
name = "load"
sweep = { arrivals = [0.05, 0.2] }
series = [{ label = "=cmd()</text>", k = 2 }, { scheme = "cspf" }]

[[figure]]
name = "use"
metric = "mean_utilisation"
sweep = { arrivals = [0.2] }
series = [{ scheme = "cspf" }]
"#;

fn load(dir: &Path, text: &str) -> Result<Experiment, String> {
    fs::write(dir.join("sweep.toml"), text).unwrap();
    Experiment::load(dir.join("sweep.toml"), &Options::default()).map_err(|e| e.to_string())
}

#[test]
fn a_sweep_gives_the_same_report_on_any_number_of_threads() {
    let dir = tempfile::tempdir().unwrap();
    let experiment = load(dir.path(), SWEEP).unwrap();
    assert_eq!(experiment.runs(), 8, "figures share their runs");
    let mut fractions = Vec::new();
    let report = experiment.run(3, |progress| fractions.push(progress.fraction)).unwrap();
    assert!(fractions.is_sorted() && fractions.last() == Some(&1.0));
    assert_eq!(report, experiment.run(1, |_| {}).unwrap());
    let points = &report.figures[0].series[1].points;
    assert!(points[0].1.mean < 0.01 && points[1].1.mean > 0.2 && points[1].1.ci95 > Some(0.0));
}

#[test]
fn a_point_that_no_run_measured_is_left_out() {
    let dir = tempfile::tempdir().unwrap();
    let all_refused = "'round_trip'\nsettings = { policy = 'shortest-hop', rate = '1Gbps' }";
    let text = SWEEP.replace("\"mean_utilisation\"", all_refused);
    let report = load(dir.path(), &text).unwrap().run(2, |_| {}).unwrap();
    assert!(report.figures[1].series[0].points.is_empty());
    report.write(dir.path()).unwrap();
}

#[test]
fn runs_that_gather_and_preempt_add_their_columns_after_the_others() {
    let dir = tempfile::tempdir().unwrap();
    let series = "gather = 'on', preempt = true, russian_dolls = ['100%', '70%']";
    let report = load(dir.path(), &SWEEP.replace("k = 2", series)).unwrap().run(2, |_| {}).unwrap();
    report.write(dir.path()).unwrap();
    let runs = fs::read_to_string(dir.path().join("runs.csv")).unwrap();
    let rows: Vec<&str> = runs.lines().collect();
    assert!(rows[0].ends_with(",round_trip_s,gathered_fraction,gather_wait_s,preempted_fraction"));
    assert!(rows[4].rsplit(',').take(3).all(|cell| cell.parse::<f64>().unwrap() > 0.0), "{runs}");
    assert!(rows[5].ends_with(",0,,"), "{runs}");
}

#[test]
fn a_users_text_stays_text_in_every_file() {
    let dir = tempfile::tempdir().unwrap();
    let report = load(dir.path(), SWEEP).unwrap().run(2, |_| {}).unwrap();
    assert_eq!(report.write(dir.path()).unwrap().len(), 6);
    let read = |name| fs::read_to_string(dir.path().join(name)).unwrap();
    assert_eq!(read("runs.csv").lines().count(), 1 + 10);
    assert!(read("runs.csv").contains("load,'=cmd()") && read("load.csv").contains("\n'=cmd()"));
    assert!(read("load.svg").contains("=cmd()&lt;/text&gt;"));
    let page = read("report.html");
    assert!(!page.contains("<script") && page.matches("<svg").count() == 2);
}

#[test]
fn a_report_writes_nothing_outside_its_folder_or_over_itself() {
    for names in [["a", "../b"], ["a", "a"]] {
        let dir = tempfile::tempdir().unwrap();
        let mut report = Report::new("title");
        report.tables.extend(names.map(|name| Table::new(name, &["x"])));
        assert!(report.write(&dir.path().join("out")).is_err());
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 0);
    }
}

#[test]
fn a_mistake_is_found_before_any_run_with_its_line() {
    let cases = [
        ("duration =", "duraton =", ":8", "did you mean `duration`"),
        ("\"50 Mbps\"", "50", ":7", "unit"),
        ("\"cspf\" }]\n\n", "\"ospf\" }]\n\n", ":13", "is not a scheme"),
        ("k = 2", "gather = 'yes'", ":13", "write \"on\" or \"off\""),
        ("k = 2", "gather = true, lending = 'never'", ":13", "gathering takes loans"),
        ("\"mean_utilisation\"", "'gather_wait'", ":19", "set `gather"),
        ("k = 2", "k = 17", ":13", "from 1 to 16"),
        ("[0.05, 0.2]", "[]", ":12", "sweep is empty"),
        ("[0.05, 0.2]", "[-1]", ":13", "positive"),
        ("\"use\"", "\"../use\"", ":16", "name"),
        ("\"use\"", "\"LOAD\"", ":16", "name"),
        ("seeds = 2", "seeds = 0", ":3", "seeds"),
        ("seeds = 2", "version = 2", ":3", "upgrade"),
        ("network = \"mci\"", "", ":13", "no network"),
    ];
    let dir = tempfile::tempdir().unwrap();
    for (right, wrong, line, cause) in cases {
        let message = load(dir.path(), &SWEEP.replace(right, wrong)).err().unwrap();
        let place = format!("sweep.toml{line}");
        assert!(message.contains(&place) && message.contains(cause), "{message}");
    }
}

#[test]
fn every_built_in_study_loads() {
    for name in built_in_names() {
        assert!(Experiment::load(name, &Options::default()).unwrap().runs() > 0, "{name}");
    }
    let slip = Experiment::load("papre", &Options::default()).err().unwrap();
    assert!(slip.to_string().contains("did you mean `paper`"));
}
