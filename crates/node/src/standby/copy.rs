//! Reads a whole ledger in etcd while a broker may lead, and replaces one while none does.

use std::time::Duration;

use flowlane_protocol::Write;

use super::election::Term;
use super::etcd::{Etcd, Result};
use super::store::{Ledger, SharedStore};
use crate::backup::Pairs;
use crate::config::EtcdConfig;

/// A leader's batch is partial only between two of its transactions.
const READINGS: usize = 10;
const BETWEEN_READINGS: Duration = Duration::from_millis(100);

/// Every record, as of one commit.
pub(crate) async fn read_ledger(config: &EtcdConfig) -> Result<Pairs> {
    let etcd = Etcd::new(&config.endpoints);
    for _ in 0..READINGS {
        let read =
            || async { Ledger::read(&etcd, &config.prefix).await.map_err(|e| e.to_string()) };
        match at_any_member(config, read).await? {
            Ledger::Whole(pairs) => return Ok(pairs),
            Ledger::Missing => return Ok(Pairs::new()),
            Ledger::Partial => tokio::time::sleep(BETWEEN_READINGS).await,
        }
    }
    Err("its last leader left it half written; start a broker, which will learn it anew".into())
}

/// Takes the lead, so that no broker can meanwhile, and makes `writes` the whole ledger. First
/// `set_aside` gets the present records, if there are any, and its answer is returned.
pub(crate) async fn replace_ledger(
    config: &EtcdConfig,
    writes: Vec<Write>,
    set_aside: impl FnOnce(Pairs) -> Result<String>,
) -> Result<Option<String>> {
    let etcd = Etcd::new(&config.endpoints);
    let candidate = EtcdConfig { member: "flowlane restore".into(), ..config.clone() };
    let term = at_any_member(config, || Term::campaign(&etcd, &candidate)).await?;
    let term = term.map_err(|leader| {
        format!("{leader} leads; stop all of the domain's brokers, and wait 4 s if one was killed")
    })?;
    let replace = async {
        let (mut store, old) = SharedStore::open(term.clone()).await.map_err(|e| e.to_string())?;
        let erased = old.pairs.iter().map(|(key, _)| Write { key: key.clone(), value: None });
        let batch: Vec<Write> = erased.chain(writes).collect();
        let aside = (!old.pairs.is_empty()).then(|| set_aside(old.pairs)).transpose()?;
        store.commit(&batch).await.map(|()| aside)
    };
    let outcome = tokio::select! {
        outcome = replace => outcome,
        reason = term.hold() => Err(format!("this command lost the lead, as {reason}; try again")),
    };
    term.resign().await;
    outcome
}

/// After a failure the next call goes to the next member, so this tries each once.
async fn at_any_member<T, F: Future<Output = Result<T>>>(
    config: &EtcdConfig,
    call: impl Fn() -> F,
) -> Result<T> {
    for _ in 1..config.endpoints.len() {
        if let Ok(answer) = call().await {
            return Ok(answer);
        }
    }
    call().await
}
