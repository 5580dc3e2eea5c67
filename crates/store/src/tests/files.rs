//! The store in a real directory.

use std::fs::{self, File};
use std::path::Path;

use flowlane_protocol::{Stored, Write};
use tempfile::TempDir;

use crate::directory::DATABASE;
use crate::files::JOURNALS;
use crate::store::VERSION;
use crate::{Directory, Folder, StoreError};

pub(super) type Store = crate::Store<Directory>;

pub(super) fn open(dir: &Path, boot: &str) -> Result<(Store, Stored), StoreError> {
    Store::open(Directory::new(dir, boot))
}

pub(super) fn write(key: &str, value: Option<&str>) -> Write {
    Write { key: key.into(), value: value.map(Vec::from) }
}

/// The one that a new store writes to.
const JOURNAL: &str = JOURNALS[0];

pub(super) fn new_store() -> (TempDir, Store) {
    let dir = TempDir::new().unwrap();
    let (store, stored) = open(dir.path(), "first").unwrap();
    assert!(stored.pairs.is_empty() && !stored.may_be_stale);
    (dir, store)
}

pub(super) fn put(store: &mut Store, key: &str, value: &str, sync: bool) {
    store.commit(&[write(key, Some(value))], sync).unwrap();
}

/// The files as `kill -9` would leave them, which dropping the store would tidy up.
fn as_if_killed(dir: &TempDir) -> TempDir {
    let copy = TempDir::new().unwrap();
    for file in fs::read_dir(dir).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), copy.path().join(file.file_name())).unwrap();
    }
    copy
}

pub(super) fn reopen(dir: &TempDir, boot: &str) -> (String, bool) {
    let (_, mut stored) = open(dir.path(), boot).unwrap();
    stored.pairs.sort();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    let pairs = stored.pairs.into_iter().map(|(key, value)| text(key) + "=" + &text(value));
    (pairs.collect::<Vec<_>>().join(" "), stored.may_be_stale)
}

pub(super) fn two_commits() -> (TempDir, Store) {
    let (dir, mut store) = new_store();
    put(&mut store, "a", "1", true);
    put(&mut store, "b", "2", false);
    (dir, store)
}

#[test]
fn writes_apply_in_order() {
    let (dir, mut store) = two_commits();
    let writes = [("a", None), ("c", Some("3")), ("c", Some("")), ("unknown", None)];
    store.commit(&writes.map(|(key, value)| write(key, value)), false).unwrap();
    assert_eq!(reopen(&as_if_killed(&dir), "first"), ("b=2 c=".into(), false));
}

#[test]
fn only_a_crash_of_the_machine_leaves_doubt() {
    let (dir, mut store) = two_commits();
    assert_eq!(reopen(&as_if_killed(&dir), "first"), ("a=1 b=2".into(), false));
    assert_eq!(reopen(&as_if_killed(&dir), "second"), ("a=1 b=2".into(), true));
    store.close().unwrap();
    drop(store);
    assert_eq!(reopen(&dir, "second"), ("a=1 b=2".into(), false));
}

#[test]
fn without_a_boot_id_every_kill_leaves_doubt() {
    let dir = TempDir::new().unwrap();
    let (mut store, _) = open(dir.path(), "").unwrap();
    put(&mut store, "a", "1", false);
    assert_eq!(reopen(&as_if_killed(&dir), ""), ("a=1".into(), true));
}

#[test]
fn a_lost_store_is_not_taken_for_a_new_one() {
    let (dir, _store) = two_commits();
    let copy = as_if_killed(&dir);
    for name in [DATABASE, JOURNAL] {
        fs::remove_file(copy.path().join(name)).unwrap();
    }
    // Twice, since the daemon can die again before its first commit.
    assert_eq!(reopen(&copy, "first"), (String::new(), true));
    assert_eq!(reopen(&copy, "first"), (String::new(), true));
}

#[test]
fn a_log_cut_short_is_noticed() {
    let (dir, mut store) = two_commits();
    let length = |dir: &TempDir| fs::metadata(dir.path().join(JOURNAL)).unwrap().len();
    let cut = |length| {
        let copy = as_if_killed(&dir);
        let log = File::options().write(true).open(copy.path().join(JOURNAL));
        log.unwrap().set_len(length).unwrap();
        reopen(&copy, "first")
    };
    assert_eq!(cut(length(&dir) - 1), ("a=1".into(), true));
    // Without a synced commit, what is left could hold shares that were since given up.
    let synced = store.start_sync()();
    store.finish_sync(synced).unwrap();
    assert_eq!(cut(length(&dir) - 1), (String::new(), true));
    put(&mut store, "c", "3", true);
    assert_eq!(cut(length(&dir) - 1), (String::new(), true));
}

#[test]
fn a_file_with_any_page_wiped_or_cut_off_is_moved_aside() {
    let (dir, mut store) = new_store();
    (0..60).for_each(|n| put(&mut store, &n.to_string(), &"x".repeat(500), false));
    store.close().unwrap();
    drop(store);
    let whole = fs::read(dir.path().join(DATABASE)).unwrap();
    for page in (0..whole.len()).step_by(4096) {
        let mut wiped = whole.clone();
        wiped[page..][..4096].fill(0);
        for bytes in [&wiped[..], &whole[..page.max(200)]] {
            let copy = as_if_killed(&dir);
            fs::write(copy.path().join(DATABASE), bytes).unwrap();
            let (pairs, in_doubt) = reopen(&copy, "first");
            assert!(
                pairs.is_empty() && in_doubt,
                "page at {page}, {} bytes: {pairs:?}",
                bytes.len()
            );
            assert_eq!(fs::read(copy.path().join("damaged-1").join(DATABASE)).unwrap(), bytes);
        }
    }
}

#[test]
fn commits_come_back_whole_across_folds_and_restarts() {
    let (dir, mut store) = new_store();
    let mut expected = std::collections::BTreeMap::new();
    for step in 0..3_000_u32 {
        let (key, value) = ((step * 7 % 101).to_be_bytes().to_vec(), step.to_be_bytes().to_vec());
        let value = Some(value).filter(|_| step % 3 > 0);
        store.commit(&[Write { key: key.clone(), value: value.clone() }], false).unwrap();
        expected.insert(key, value);
        if step % 293 == 0 {
            drop(store);
            let mut stored;
            (store, stored) = open(dir.path(), "first").unwrap();
            stored.pairs.sort();
            let left =
                expected.iter().filter_map(|(key, value)| Some((key.clone(), value.clone()?)));
            assert!(!stored.may_be_stale && left.eq(stored.pairs), "at step {step}");
        }
    }
    drop(store);
    assert!(Directory::new(dir.path(), "").open_database().unwrap().1.head.number > 2_000);
}

#[test]
fn commits_beyond_a_damaged_one_never_come_back() {
    let (dir, mut store) = two_commits();
    let damage = fs::metadata(dir.path().join(JOURNAL)).unwrap().len() as usize - 1;
    put(&mut store, "c", "3", false);
    drop(store);
    let mut bytes = fs::read(dir.path().join(JOURNAL)).unwrap();
    bytes[damage] ^= 1;
    fs::write(dir.path().join(JOURNAL), bytes).unwrap();
    let (mut store, stored) = open(dir.path(), "first").unwrap();
    assert!(stored.may_be_stale);
    put(&mut store, "d", "4", false);
    assert_eq!(reopen(&as_if_killed(&dir), "first"), ("a=1 d=4".into(), false));
}

#[test]
fn a_newer_format_is_left_alone() {
    let (dir, store) = two_commits();
    drop(store);
    let sqlite = rusqlite::Connection::open(dir.path().join(DATABASE)).unwrap();
    sqlite.pragma_update(None, "user_version", VERSION + 1).unwrap();
    drop(sqlite);
    assert!(matches!(open(dir.path(), "first"), Err(StoreError::Newer(2))));
    assert!(!dir.path().join("damaged-1").exists());
}

#[test]
fn a_second_daemon_is_kept_out() {
    let (dir, store) = two_commits();
    assert!(matches!(open(dir.path(), "first"), Err(StoreError::InUse)));
    drop(store);
    assert!(open(dir.path(), "first").is_ok());
}
