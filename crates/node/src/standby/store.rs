//! A leading broker's store, in etcd. No change is made once its term is over.
//!
//! The records are under `records/`. The key `head` holds a format version, the term and a number
//! that rises with each transaction, so one that timed out cannot arrive late and undo a later one.

use flowlane_protocol::{Stored, Write};
use serde_json::Value;
use tracing::warn;

use super::election::Term;
use super::etcd::{self, Etcd, Result};

const FORMAT: &str = "1";
/// Within etcd's default limits on one transaction: 128 changes and 1.5 MiB.
const MAX_CHANGES: usize = 120;
const MAX_BYTES: usize = 1 << 20;
/// The last word of `head`. A batch that needs several transactions is partial until its last.
const WHOLE: &str = "whole";
const PARTIAL: &str = "partial";

#[derive(Debug)]
pub(crate) struct SharedStore {
    term: Term,
    transactions: u64,
}

/// Why a term's store cannot be opened.
#[derive(Debug, thiserror::Error)]
pub(super) enum OpenError {
    /// Another term may do better.
    #[error("{0}")]
    Failed(String),
    #[error("it has a newer format; upgrade Flowlane")]
    Newer,
}

impl From<String> for OpenError {
    fn from(problem: String) -> Self {
        Self::Failed(problem)
    }
}

/// What etcd holds under a domain's prefix.
#[derive(Debug)]
pub(super) enum Ledger {
    Whole(Vec<etcd::Pair>),
    Partial,
    Missing,
}

impl Ledger {
    /// As it is at one instant.
    pub(super) async fn read(etcd: &Etcd, prefix: &str) -> std::result::Result<Self, OpenError> {
        let (head_key, records) = (head_key(prefix), records(prefix));
        let all = etcd.get(etcd::prefix(&format!("{prefix}/"))).await?;
        let head = all.iter().find(|(key, _)| *key == head_key).map(|(_, head)| head.clone());
        let head = String::from_utf8_lossy(&head.unwrap_or_default()).into_owned();
        let record = |(key, value): etcd::Pair| {
            Some((key.strip_prefix(records.as_bytes())?.to_vec(), value))
        };
        match head.split(' ').collect::<Vec<_>>()[..] {
            [FORMAT, _, _, WHOLE] => Ok(Self::Whole(all.into_iter().filter_map(record).collect())),
            [format, ..] if format != FORMAT && format.parse::<u32>().is_ok() => {
                Err(OpenError::Newer)
            }
            [""] => Ok(Self::Missing),
            _ => Ok(Self::Partial),
        }
    }
}

impl SharedStore {
    pub(super) async fn open(term: Term) -> std::result::Result<(Self, Stored), OpenError> {
        let store = Self { term, transactions: 0 };
        match Ledger::read(&store.term.etcd, &store.term.prefix).await? {
            Ledger::Whole(pairs) => {
                store.begin(None).await?;
                return Ok((store, Stored { pairs, may_be_stale: false }));
            }
            Ledger::Partial => {
                warn!("the last leader left its ledger half written; asking the edge routers");
            }
            Ledger::Missing => {}
        }
        Ok(store.cleared().await?)
    }

    /// Deletes every record. The broker then learns the shares from the edge routers.
    pub(super) async fn cleared(self) -> Result<(Self, Stored)> {
        self.begin(Some(etcd::delete(etcd::prefix(&records(&self.term.prefix))))).await?;
        Ok((self, Stored::default()))
    }

    /// Sets `head` to this term's, whatever it was.
    async fn begin(&self, change: Option<Value>) -> Result<()> {
        let head = self.head(WHOLE);
        let changes: Vec<_> =
            change.into_iter().chain([etcd::put(&head_key(&self.term.prefix), &head, 0)]).collect();
        self.transact(&[self.term.fence()], &changes).await
    }

    /// After a failure, the next batch must include all of this one's keys.
    pub(crate) async fn commit(&mut self, writes: &[Write]) -> Result<()> {
        // etcd refuses a transaction that names a key twice.
        let latest: std::collections::BTreeMap<_, _> = writes.iter().map(|w| (&w.key, w)).collect();
        let writes: Vec<&Write> = latest.into_values().collect();
        let mut rest = &writes[..];
        loop {
            let part = rest.split_off(..fitting(rest)).unwrap_or_default();
            self.transactions += 1;
            let (key, head) = (
                head_key(&self.term.prefix),
                self.head(if rest.is_empty() { WHOLE } else { PARTIAL }),
            );
            let changes = part.iter().map(|write| self.change(write));
            let changes: Vec<_> = changes.chain([etcd::put(&key, &head, 0)]).collect();
            self.transact(&[self.term.fence(), etcd::is_less(&key, &head)], &changes).await?;
            if rest.is_empty() {
                return Ok(());
            }
        }
    }

    async fn transact(&self, conditions: &[Value], changes: &[Value]) -> Result<()> {
        let revision = self.term.etcd.transact(conditions, changes).await?;
        revision.map(drop).ok_or_else(|| "this broker no longer leads".into())
    }

    fn change(&self, write: &Write) -> Value {
        let key = [records(&self.term.prefix).as_bytes(), &write.key].concat();
        match &write.value {
            Some(value) => etcd::put(&key, value, 0),
            None => etcd::delete(etcd::key(&key)),
        }
    }

    fn head(&self, state: &str) -> Vec<u8> {
        format!("{FORMAT} {:020} {:020} {state}", self.term.number, self.transactions).into_bytes()
    }
}

fn head_key(prefix: &str) -> Vec<u8> {
    format!("{prefix}/head").into_bytes()
}

fn records(prefix: &str) -> String {
    format!("{prefix}/records/")
}

/// How many of `writes` go into the next transaction: at least one, if there is one.
fn fitting(writes: &[&Write]) -> usize {
    let totals = writes.iter().take(MAX_CHANGES).scan(0, |total, write| {
        *total += write.key.len() + write.value.as_ref().map_or(0, Vec::len);
        Some(*total)
    });
    totals.take_while(|&total| total <= MAX_BYTES).count().max(1).min(writes.len())
}
