//! Who leads: the broker whose lease holds the key `leader`. etcd does the consensus.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until, timeout};
use tracing::{info, warn};

use super::etcd::{self, Etcd, Result};
use crate::config::EtcdConfig;

/// A dead leader is replaced after this, and half a second more for etcd to notice.
const LEASE: Duration = Duration::from_secs(3);
const RENEWAL: Duration = Duration::from_millis(400);
/// How often a standby looks whether the leader is gone.
const POLL: Duration = Duration::from_millis(250);

/// One broker's time as the leader.
#[derive(Debug, Clone)]
pub(super) struct Term {
    pub(super) etcd: Etcd,
    /// All of the domain's keys start with this.
    pub(super) prefix: String,
    /// The revision at which it began, so a later term has a higher one.
    pub(super) number: u64,
    lease: u64,
    /// A moment before the lease was granted.
    began: Instant,
}

impl Term {
    /// Waits until this broker leads. Meanwhile `report` hears who does, or why that is not known.
    pub(super) async fn win(config: &EtcdConfig, report: impl Fn(Result<String>)) -> Self {
        let (etcd, mut logged) = (Etcd::new(&config.endpoints), BTreeSet::new());
        loop {
            let leader = match Self::campaign(&etcd, config).await {
                Ok(Ok(term)) => return term,
                Ok(Err(leader)) => Ok(leader),
                Err(problem) => Err(problem),
            };
            // Each problem of an outage is logged once, since the first may not be the one that lasts.
            logged.retain(|old: &Result<_>| *old == leader || (old.is_err() && leader.is_err()));
            if logged.insert(leader.clone()) {
                match &leader {
                    Ok(leader) => info!("standing by; {leader} leads"),
                    Err(problem) => warn!("standing by; {problem}"),
                }
            }
            report(leader);
            sleep(POLL).await;
        }
    }

    /// The new term, or else the name of the broker that leads.
    pub(super) async fn campaign(etcd: &Etcd, config: &EtcdConfig) -> Result<Result<Self>> {
        let key = leader_key(&config.prefix);
        loop {
            if let Some((_, name)) = etcd.get(etcd::key(&key)).await?.pop() {
                return Ok(Err(crate::identity::quoted(&String::from_utf8_lossy(&name))));
            }
            let (began, lease) = (Instant::now(), etcd.grant(LEASE).await?);
            let claim = etcd::put(&key, config.member.as_bytes(), lease);
            if let Some(number) = etcd.transact(&[etcd::was_created_at(&key, 0)], &[claim]).await? {
                let (etcd, prefix) = (etcd.clone(), config.prefix.clone());
                return Ok(Ok(Self { etcd, prefix, number, lease, began }));
            }
        }
    }

    /// The condition under which a change may be made: that this term has not ended.
    pub(super) fn fence(&self) -> serde_json::Value {
        etcd::has_lease(&leader_key(&self.prefix), self.lease)
    }

    /// Renews the lease, and returns why once the term is over. Renewals that fail are repeated for
    /// as long as the lease may still stand.
    pub(super) async fn hold(&self) -> String {
        let mut renewed = self.began;
        loop {
            let renew = async {
                sleep(RENEWAL).await;
                (Instant::now(), self.renew().await)
            };
            // The deadline comes first, so that a broker which wakes from a pause stops at once.
            tokio::select! {
                biased;
                () = sleep_until(renewed + LEASE) => return "its lease was not renewed in time".into(),
                (asked, result) = renew => match result {
                    Ok(true) => renewed = asked,
                    Ok(false) => return "its lease has ended".into(),
                    Err(problem) => warn!("cannot renew the lease: {problem}; trying again"),
                }
            }
        }
    }

    /// A lease outlives its key if an operator deletes that, so both are checked.
    async fn renew(&self) -> Result<bool> {
        let fence = [self.fence()];
        let check = timeout(RENEWAL, self.etcd.transact(&fence, &[]));
        let (renewed, checked) = tokio::join!(self.etcd.renew(self.lease), check);
        Ok(renewed? && checked != Ok(Ok(None)))
    }

    /// Lets another broker take over without waiting for the lease to end.
    pub(super) async fn resign(&self) {
        self.etcd.revoke(self.lease).await;
    }
}

fn leader_key(prefix: &str) -> Vec<u8> {
    format!("{prefix}/leader").into_bytes()
}
