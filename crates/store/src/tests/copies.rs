//! Stores that are copied, put back, read while in use, or replaced.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

use flowlane_protocol::Provenance::{self, Replaced, Unknown, Untouched};
use tempfile::TempDir;

use super::files::{new_store, open, put, reopen, two_commits, write};
use crate::directory::DATABASE;
use crate::directory::copy::REPLACEMENT;
use crate::{Directory, StoreError};

fn shell(dir: &Path, line: &str) {
    // A file's change time may be as coarse as the kernel's tick.
    let line = format!("sleep 0.02 && {line}");
    assert!(Command::new("sh").args(["-c", &line]).current_dir(dir).status().unwrap().success());
}

/// What a store is taken for in `boot`, after a backup of it while it ran and then `line`.
fn after(line: &str, boot: &str) -> Provenance {
    let dir = TempDir::new().unwrap();
    let (lab, path) = (dir.path().join("lab"), dir.path().join("renamed/store"));
    let (mut store, _) = open(&lab.join("store"), "first").unwrap();
    put(&mut store, "a", "1", true);
    shell(&lab, "cp -a store backup");
    put(&mut store, "a", "2", true);
    drop(store);
    shell(&lab, line);
    fs::rename(lab, dir.path().join("renamed")).unwrap();

    let found = open(&path, boot).unwrap().0.provenance();
    let (mut store, _) = open(&path, boot).unwrap();
    assert_eq!(store.provenance(), found, "a start with no commit has changed it");
    put(&mut store, "b", "3", false);
    drop(store);
    assert_eq!(open(&path, boot).unwrap().0.provenance(), Untouched);
    found
}

#[test]
fn each_way_of_putting_a_copy_back_is_noticed() {
    for line in [
        "rm -r store; cp -a backup store",
        "cp backup/* store/",
        "cp -a backup/* store/",
        "rm -r store; mv backup store",
    ] {
        assert_eq!([after(line, "first"), after(line, "second")], [Replaced; 2], "{line}");
    }
    // As rsync does, which skips a file that looks the same.
    assert_eq!(after("rm backup/stamp; mv backup/* store/", "first"), Replaced);
}

#[test]
fn the_same_files_are_untouched_until_a_reboot() {
    assert_eq!(after("mv store elsewhere; mv elsewhere store", "first"), Untouched);
    assert_eq!(after("true", "second"), Unknown);
    // As release 0.1.0 leaves them.
    assert_eq!(after("rm store/stamp; truncate -s 20 store/lock", "first"), Unknown);
}

#[test]
fn a_snapshot_of_a_busy_store_is_of_one_commit_and_up_to_date() {
    let (dir, mut store) = new_store();
    let committed = AtomicU32::new(0);
    let mut commit = |number: u32| {
        let value = number.to_string();
        let own = format!("slot{}", number % 50);
        store.commit(&[write("last", Some(&value)), write(&own, Some(&value))], false).unwrap();
        committed.store(number, Ordering::SeqCst);
    };
    (0..50).for_each(&mut commit);
    let take_snapshot = || {
        let at_least = committed.load(Ordering::SeqCst);
        let pairs = Directory::new(dir.path(), "first").snapshot().unwrap();
        let number = |(_, value): (_, Vec<u8>)| String::from_utf8(value).unwrap().parse().unwrap();
        let mut numbers: Vec<u32> = pairs.into_iter().map(number).collect();
        numbers.sort_unstable();
        let last = numbers.pop().unwrap();
        assert!(last >= at_least && numbers.into_iter().eq(last - 49..=last));
    };
    // Each snapshot meets a burst of commits that is long enough for a checkpoint or two.
    for first in (50..3_050).step_by(100) {
        std::thread::scope(|scope| {
            scope.spawn(take_snapshot);
            (first..first + 100).for_each(&mut commit);
        });
    }
}

#[test]
fn a_snapshot_refuses_a_store_that_lacks_synced_commits() {
    let (dir, _store) = two_commits();
    shell(dir.path(), "truncate -s 0 journal.0");
    assert!(matches!(Directory::new(dir.path(), "").snapshot(), Err(StoreError::Damaged(_))));
}

#[test]
fn a_replaced_store_is_kept_aside_and_the_new_one_is_incomplete() {
    let (dir, store) = two_commits();
    let replace = || Directory::new(dir.path(), "first").replace(vec![write("c", Some("3"))]);
    assert!(matches!(replace(), Err(StoreError::InUse)));
    drop(store);
    let aside = replace().unwrap().unwrap();
    assert_eq!(Directory::new(aside.as_ref(), "").snapshot().unwrap().len(), 2);
    assert_eq!(Directory::new(dir.path(), "").snapshot().unwrap().len(), 1);
    assert_eq!(reopen(&dir, "first"), ("c=3".into(), true));
}

#[test]
fn a_replacement_that_was_interrupted_is_finished_by_the_next_start() {
    let source = TempDir::new().unwrap();
    Directory::new(source.path(), "").replace(vec![write("c", Some("3"))]).unwrap();
    for done in ["true", "rm state.db", "rm state.db journal.*; : > lock"] {
        let (dir, store) = two_commits();
        drop(store);
        fs::copy(source.path().join(DATABASE), dir.path().join(REPLACEMENT)).unwrap();
        shell(dir.path(), done);
        assert_eq!(Directory::new(dir.path(), "").snapshot().unwrap().len(), 1);
        assert_eq!(reopen(&dir, "first"), ("c=3".into(), true), "{done}");
    }
}
