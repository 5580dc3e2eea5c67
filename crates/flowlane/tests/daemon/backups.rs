//! `backup` and `restore` with `--config`.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::site::{Site, until};

const LEAF: &str = "--config nodes/E2/node.toml";

#[track_caller]
fn json(site: &Site, line: &str) -> Value {
    let done = site.run(&format!("{line} --json"));
    assert!(done.status.success(), "{done:?}");
    serde_json::from_slice(&done.stdout).unwrap()
}

#[track_caller]
fn refuses(site: &Site, line: &str, code: i32, words: &str) {
    let done = site.run(line);
    let said = String::from_utf8_lossy(&done.stderr);
    assert!(done.status.code() == Some(code) && said.contains(words), "{line}: {said}");
}

fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

#[tokio::test]
async fn a_leaf_comes_back_with_the_reservations_of_its_backup() {
    let site = Site::new("--lifetime 2min");
    let [_broker, _ingress, leaf] = site.start_all().await;
    let kept = site.reserve().await.unwrap();
    let taken = json(&site, &format!("backup {LEAF} --out hot"));
    let mode = fs::metadata(site.dir.path().join("hot")).unwrap().permissions().mode();
    assert_eq!((mode & 0o777, &taken["node"]), (0o600, &"E2".into()));
    site.reserve().await.unwrap();
    refuses(&site, &format!("restore {LEAF} hot"), 1, "E2 is running; stop it first");

    drop(leaf);
    refuses(&site, &format!("backup {LEAF} --out hot"), 2, "--force");
    let later = json(&site, &format!("backup {LEAF} --out cold"));
    assert!(later["records"].as_u64() > taken["records"].as_u64());
    let restored = json(&site, &format!("restore {LEAF} hot"));
    assert_eq!(restored["records"], taken["records"]);
    assert!(site.dir.path().join(restored["replaced"].as_str().unwrap()).join("state.db").exists());

    let _leaf = site.start("E2");
    let client = site.client("E2");
    until(async || client.status().await.is_ok()).await;
    let held = client.reservations().await.unwrap();
    assert_eq!((held.len(), &held[0].id), (1, &kept.id));
    until(async || site.reserve().await.is_ok()).await;
    json(&site, &format!("backup {LEAF} --out hot --force"));
}

#[tokio::test]
async fn a_wrong_file_is_refused_and_changes_nothing() {
    let site = Site::new("");
    refuses(&site, &format!("backup {LEAF} --out none"), 1, "it is empty; start E2 first");
    drop(site.start_all().await);
    json(&site, &format!("backup {LEAF} --out good"));
    json(&site, "backup --config nodes/E1/node.toml --out other");
    let path = |name| site.dir.path().join(name);
    let mut bytes = fs::read(path("good")).unwrap();
    fs::write(path("short"), &bytes[..50]).unwrap();
    bytes[50] ^= 1;
    fs::write(path("flipped"), bytes).unwrap();

    let before = files(&path("nodes/E2/store"));
    for (line, words) in [
        ("restore other", "other: it is a backup of E1, not of E2"),
        ("restore short", "cut short after 50 bytes"),
        ("restore flipped", "fails its checksum"),
        ("restore net.toml", "not a Flowlane backup"),
        ("restore nodes", "cannot read it"),
        ("restore none", "cannot read it"),
        ("restore E2 good", "cannot be used with"),
        ("backup --out nodes --force", "it is a folder"),
        ("backup --out no/where", "its folder does not exist"),
    ] {
        refuses(&site, &format!("{line} {LEAF}"), 2, words);
    }
    let network = site.read("nodes/E2/network.toml");
    site.write("nodes/E2/network.toml", &network.replace("1 Gb", "2 Gb"));
    refuses(&site, &format!("restore {LEAF} good"), 2, "other routers, links or capacities");
    assert!(files(&path("nodes/E2/store")) == before);
}
