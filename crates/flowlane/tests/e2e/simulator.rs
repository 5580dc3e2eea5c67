//! `flowlane sim` and `flowlane experiment`.

use std::fs;

use serde_json::Value;

use crate::common::{TestLab, items, text};

fn ratio(value: &Value, field: &str) -> f64 {
    value[field].as_f64().unwrap_or_else(|| panic!("no {field} in {value}"))
}

#[test]
fn sim_reports_every_figure_and_stays_above_its_bound() {
    let folder = TestLab::new();
    let run = "sim mci --capacity 100Mbps --arrivals 0.25 --duration 4h --bound";
    let [greedy, planned] =
        ["greedy", "planned:10%"].map(|s| folder.json(&format!("{run} --scheme {s}")));
    assert_eq!(greedy["requests"], planned["requests"]);
    let rising = [
        ratio(&planned, "bound"),
        ratio(&planned, "bandwidth_blocking"),
        ratio(&greedy, "bandwidth_blocking"),
        ratio(&greedy, "worst_pair_blocking"),
    ];
    assert!(rising[0] > 0.1 && rising.is_sorted(), "{rising:?}");
    assert!(ratio(&greedy, "call_blocking") < ratio(&greedy, "bandwidth_blocking"));
    assert!(ratio(&greedy, "mean_utilisation") < ratio(&greedy, "peak_utilisation"));
}

#[test]
fn sim_takes_the_bound_for_best_effort_from_the_network_file() {
    let folder = TestLab::new();
    for scheme in ["greedy", "cspf"] {
        let run = "sim classes --arrivals 0.2 --duration 4h --policy best-effort --scheme";
        let outcome = folder.json(&format!("{run} {scheme}"));
        let delay = ratio(&outcome, "peak_best_effort_delay_s");
        assert!(ratio(&outcome, "call_blocking") > 0.1 && (0.01..=0.1).contains(&delay), "{delay}");
    }
}

#[test]
fn sim_gathers_and_preempts_only_when_asked() {
    let folder = TestLab::new();
    let run = "sim mci --arrivals 0.002 --rate 50Mbps..500Mbps --duration 8h";
    let [usual, on] = ["", " --gather on"].map(|flag| folder.json(&format!("{run}{flag}")));
    assert!(ratio(&usual, "bandwidth_blocking") > 0.5 && ratio(&usual, "gathered_fraction") == 0.0);
    assert!(ratio(&on, "bandwidth_blocking") < 0.01 && ratio(&on, "gathered_fraction") > 0.3);
    assert!((0.01..0.2).contains(&ratio(&on, "gather_wait_s")));
    assert!(on["preempted_fraction"].is_null());
    let run = "sim classes --arrivals 0.2 --duration 4h --preempt --gather on";
    assert!(ratio(&folder.json(run), "preempted_fraction") > 0.1);
    let shown = folder.run(run).stdout;
    assert!(shown.contains("Gathered") && shown.contains("Pre-empted"), "{shown}");
}

#[test]
fn sim_and_experiment_refuse_bad_input_with_its_cause() {
    let folder = TestLab::new();
    fs::write(folder.path().join("file"), "").unwrap();
    for (line, cause) in [
        ("sim mci --arrivals -1", "positive"),
        ("sim mci --arrivals 1 --scheme planned:150%", "floor"),
        ("sim mci --arrivals 1 --receivers 6 --bound", "unicast"),
        ("sim mci --arrivals 1 --policy fastest", "shortest-hop"),
        ("sim mci --arrivals 1 --policy linear --bound", "no path policy"),
        ("sim mci --arrivals 1 --max-delay 1us", "no path can meet"),
        ("sim three-domains --arrivals 1 --max-delay 50ms", "one domain"),
        ("sim mci --arrivals 1 --gather maybe", "write on or off"),
        ("sim mci --arrivals 1 --gather on --lending never", "gathering takes loans"),
        ("sim mci --arrivals 1 --preempt", "no class outranks"),
        ("sim classes --arrivals 1 --preempt --scheme cspf", "only edge routers"),
        ("sim mci --demands absent.csv", "no such file"),
        ("experiment fig12 --out results", "no such experiment"),
        ("experiment fig5 --out file/results", "cannot write"),
    ] {
        let ran = folder.run(line);
        assert!(ran.code == Some(2) && ran.stderr.contains(cause), "{line}: {ran:?}");
    }
}

#[test]
fn a_users_sweep_finds_its_files_beside_it_and_writes_a_report() {
    let folder = TestLab::new();
    let sweep = "[settings]\nnetwork = 'three-domains'\ndemands = 'load.csv'\nduration = '4h'\n\
                 [[figure]]\nname = 'size'\nsweep = { capacity = ['10 Mbps', '100 Mbps'] }\n\
                 series = [{ scheme = 'planned' }, { bound = true }]\n";
    let study = folder.path().join("study");
    fs::create_dir(&study).unwrap();
    fs::write(study.join("sweep.toml"), sweep).unwrap();
    fs::write(study.join("load.csv"), "from,to,rate\nS,R1,20 Mbps\n").unwrap();
    let result = folder.json("experiment study/sweep.toml --out results --duration 3h");
    assert!(text(&result["figures"][0]["caption"]).contains("3 h simulated"));
    let bound = items(&result["figures"][0]["series"][1]["points"]);
    assert!((ratio(&bound[0][1], "mean") - 0.5).abs() < 1e-6 && bound[1][1]["mean"] == 0.0);
    for file in ["runs.csv", "size.csv", "size.svg", "report.html"] {
        assert!(fs::metadata(folder.path().join("results").join(file)).unwrap().len() > 0);
    }
}

#[test]
fn a_flag_that_a_study_cannot_use_is_refused() {
    let dir = TestLab::new();
    for study in ["provisioning", "multicast-join"] {
        for flag in ["--threads 1", "--duration 1h"] {
            let error = dir.exits(2, &format!("experiment {study} --out out {flag}"));
            assert!(error["error"].to_string().contains("is for simulations"), "{error}");
        }
    }
}

#[test]
fn absurd_rates_do_not_overflow() {
    let flags = "--scheme static --arrivals 3e7 --duration 1ms --warmup 0s --holding 3650d";
    let result = TestLab::new().json(&format!("sim three-domains {flags}"));
    assert!(result["bandwidth_blocking"].as_f64().unwrap() > 0.9);
}
