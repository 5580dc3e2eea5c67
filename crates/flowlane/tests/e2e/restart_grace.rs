//! `--restart-grace`, and its key in `node.toml`.

use std::fs;

use crate::common::TestLab;

#[test]
fn init_writes_the_grace_unless_it_is_the_default() {
    let folder = TestLab::new();
    for (given, written) in [("15min", None), ("0", Some("\"0 ms\"")), ("24h", Some("\"24 h\""))] {
        folder.json(&format!("init three-domains --out {given} --restart-grace {given}"));
        let config = format!("{given}/nodes/A.E1/node.toml");
        let text = fs::read_to_string(folder.path().join(&config)).unwrap();
        assert_eq!(text.lines().find_map(|line| line.strip_prefix("restart_grace = ")), written);
        folder.json(&format!("edge --check --config {config}"));
    }
}

#[test]
fn a_grace_of_more_than_a_day_is_refused() {
    for command in ["up three-domains", "init three-domains --out site"] {
        let ran = TestLab::new().run(&format!("{command} --restart-grace 25h"));
        assert!(ran.code == Some(2) && ran.stderr.contains("24h or less"), "{ran:#?}");
    }
}
