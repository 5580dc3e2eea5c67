//! The few calls of etcd's v3 API that are needed, over its JSON gateway.
//!
//! The gateway writes bytes in base64 and 64-bit numbers as text, and leaves out zero values.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use flowlane_client::server::root_cause;
use serde_json::{Value, json};

use crate::identity::quoted;

/// Short enough that another renewal fits in the lease after one that hangs.
const LEASE_TIMEOUT: Duration = Duration::from_millis(1_200);
const DATA_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) type Result<T> = std::result::Result<T, String>;

/// A key and its value.
pub(super) type Pair = (Vec<u8>, Vec<u8>);

/// A cluster. After a failure the next call goes to its next member.
#[derive(Debug, Clone)]
pub(super) struct Etcd {
    http: reqwest::Client,
    endpoints: Arc<[String]>,
    preferred: Arc<AtomicUsize>,
}

impl Etcd {
    pub(super) fn new(endpoints: &[String]) -> Self {
        let builder = reqwest::Client::builder().no_proxy();
        let http = builder.redirect(reqwest::redirect::Policy::none()).build();
        let http = http.expect("a client with no TLS and no proxy has nothing to fail on");
        Self { http, endpoints: endpoints.into(), preferred: Arc::default() }
    }

    /// A new lease's id.
    pub(super) async fn grant(&self, ttl: Duration) -> Result<u64> {
        let granted = self.post("lease/grant", json!({"TTL": ttl.as_secs()}), DATA_TIMEOUT).await?;
        number(&granted["ID"]).ok_or_else(|| "etcd granted no lease".into())
    }

    /// Whether the lease still existed.
    pub(super) async fn renew(&self, lease: u64) -> Result<bool> {
        let body = json!({"ID": lease.to_string()});
        let answer = self.post("lease/keepalive", body, LEASE_TIMEOUT).await?;
        Ok(number(&answer["result"]["TTL"]).is_some_and(|ttl| ttl > 0))
    }

    /// Tries each member once. If none works, the lease ends by itself.
    pub(super) async fn revoke(&self, lease: u64) {
        for _ in self.endpoints.iter() {
            let body = json!({"ID": lease.to_string()});
            if self.post("lease/revoke", body, LEASE_TIMEOUT).await.is_ok() {
                return;
            }
        }
    }

    /// The keys in a range from [`key`] or [`prefix`], all at one instant.
    pub(super) async fn get(&self, range: Value) -> Result<Vec<Pair>> {
        let answer = self.post("kv/range", range, DATA_TIMEOUT).await?;
        let bytes = |text: &Value| BASE64_STANDARD.decode(text.as_str().unwrap_or_default()).ok();
        let pairs = answer["kvs"].as_array().into_iter().flatten();
        let pairs = pairs.map(|pair| bytes(&pair["key"]).zip(bytes(&pair["value"])));
        pairs.collect::<Option<_>>().ok_or_else(|| "etcd's answer is not base64".into())
    }

    /// Makes all of `changes` if all of `conditions` hold, and then returns the new revision.
    pub(super) async fn transact(
        &self,
        conditions: &[Value],
        changes: &[Value],
    ) -> Result<Option<u64>> {
        let body = json!({"compare": conditions, "success": changes});
        let answer = self.post("kv/txn", body, DATA_TIMEOUT).await?;
        Ok(number(&answer["header"]["revision"]).filter(|_| answer["succeeded"] == true))
    }

    async fn post(&self, path: &str, body: Value, timeout: Duration) -> Result<Value> {
        let turn = self.preferred.load(Ordering::Relaxed);
        let endpoint = &self.endpoints[turn % self.endpoints.len()];
        let request = self.http.post(format!("{endpoint}/v3/{path}")).json(&body).timeout(timeout);
        let problem = match async { request.send().await?.json::<Value>().await }.await {
            // A streaming call, as a renewal is, wraps its answer in `result`.
            Ok(answer) if answer.get("result").unwrap_or(&answer).get("header").is_some() => {
                return Ok(answer);
            }
            Ok(answer) => quoted(&answer.get("message").unwrap_or(&answer).to_string()),
            Err(error) if error.is_decode() => self.why_no_json(endpoint).await.into(),
            Err(error) => root_cause(&error),
        };
        self.preferred.store(turn + 1, Ordering::Relaxed);
        Err(format!("etcd at {endpoint} does not work: {problem}"))
    }

    /// etcd tells its version even while its gateway is off.
    async fn why_no_json(&self, endpoint: &str) -> &'static str {
        let request = self.http.get(format!("{endpoint}/version")).timeout(LEASE_TIMEOUT);
        let answer =
            async { request.send().await?.json::<Value>().await }.await.unwrap_or_default();
        let version = answer["etcdserver"].as_str().unwrap_or_default();
        let mut numbers = version.split('.').map(|number| number.parse::<u32>().ok());
        if (numbers.next().flatten(), numbers.next().flatten()) >= (Some(3), Some(4)) {
            "its JSON gateway is off, as it is by default when etcd starts with --config-file; \
             set `enable-grpc-gateway: true` in that file, and restart etcd"
        } else {
            "this is not etcd 3.4 or later"
        }
    }
}

/// The range of one key.
pub(super) fn key(key: &[u8]) -> Value {
    json!({"key": encode(key)})
}

/// The range of all keys that start with `folder`, which ends in `/`.
pub(super) fn prefix(folder: &str) -> Value {
    let end = format!("{}0", folder.strip_suffix('/').unwrap_or(folder));
    json!({"key": encode(folder.as_bytes()), "range_end": encode(end.as_bytes())})
}

/// With a lease other than zero, the key goes when the lease does.
pub(super) fn put(key: &[u8], value: &[u8], lease: u64) -> Value {
    json!({"request_put": {"key": encode(key), "value": encode(value), "lease": lease.to_string()}})
}

pub(super) fn delete(range: Value) -> Value {
    json!({"request_delete_range": range})
}

/// Revision zero stands for a key that does not exist.
pub(super) fn was_created_at(key: &[u8], revision: u64) -> Value {
    json!({"key": encode(key), "target": "CREATE", "create_revision": revision.to_string()})
}

pub(super) fn is_less(key: &[u8], value: &[u8]) -> Value {
    json!({"key": encode(key), "target": "VALUE", "result": "LESS", "value": encode(value)})
}

/// Whether `key` exists and goes with this lease.
pub(super) fn has_lease(key: &[u8], lease: u64) -> Value {
    json!({"key": encode(key), "target": "LEASE", "lease": lease.to_string()})
}

fn encode(bytes: &[u8]) -> String {
    BASE64_STANDARD.encode(bytes)
}

fn number(text: &Value) -> Option<u64> {
    text.as_str()?.parse().ok()
}
