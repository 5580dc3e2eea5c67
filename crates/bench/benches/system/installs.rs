//! How fast flows from S to R1 are made on `three-domains`, each with a policer of its own.

use std::ops::Range;
use std::time::Duration;

use anyhow::{Context, Result};
use flowlane_model::Bandwidth;
use flowlane_node::Client;
use flowlane_node::api::Reserve;
use tokio::time::{sleep, timeout};

use crate::figures::median;
use crate::lab::{RATE, Testbed};
use crate::{Options, http};

pub(crate) const INGRESSES: [&str; 2] = ["A.E1", "B.E1"];
const LEAF: &str = "B.E3";
/// How long the ingresses may take to follow a round of releases.
const PATIENCE: Duration = Duration::from_secs(120);

/// For all packets, and for longer than any run.
pub(crate) fn request(rate: Bandwidth) -> Reserve {
    let mut request = Reserve::new("S", "R1", rate);
    request.ttl_s = Some(3_600.0);
    request
}

/// The flows of a lab. Those that this makes go to the UDP port of their number.
pub(crate) struct Flows<'a> {
    testbed: &'a Testbed<'a>,
    pub(crate) leaf: &'a Client,
    count: u64,
}

impl<'a> Flows<'a> {
    pub(crate) fn new(testbed: &'a Testbed<'a>) -> Result<Self> {
        Ok(Self { testbed, leaf: testbed.client(LEAF)?, count: 0 })
    }

    /// Adds a flow of the caller's own.
    pub(crate) async fn keep(&mut self, request: &Reserve) -> Result<()> {
        self.leaf.reserve(request).await?;
        self.count += 1;
        Ok(())
    }

    /// Adds flows until there are `count`, and returns the seconds that it took.
    pub(crate) async fn fill_to(&mut self, count: u64) -> Result<f64> {
        let (ids, per_s) = self.reserve(self.count..count).await?;
        self.count = count;
        Ok(ids.len() as f64 / per_s)
    }

    /// The flows made per second beside those that there are: the median of several rounds, each of
    /// which is released again.
    pub(crate) async fn rate_here(&self, options: &Options) -> Result<f64> {
        let (first, mut rates) = (self.count, Vec::new());
        for _ in 0..options.size(7, 3) {
            // This one is confirmed only after the kernels have caught up with the last releases.
            let (alone, _) = self.reserve(first..first + 1).await?;
            let (ids, per_s) =
                self.reserve(first + 1..first + 1 + options.size(1_000, 300)).await?;
            rates.push(per_s);
            self.release([alone, ids].concat()).await?;
        }
        Ok(median(rates))
    }

    /// Releases flows that are not counted, and waits until no ingress has them.
    pub(crate) async fn release(&self, ids: Vec<String>) -> Result<()> {
        let count = ids.len() as u64;
        let ids: std::sync::Arc<[String]> = ids.into();
        http::together(self.leaf, count, move |client, n| {
            let id = ids[n as usize].clone();
            async move { client.release(&id).await }
        })
        .await?;
        let gone = async {
            for ingress in INGRESSES {
                while self.testbed.sessions(ingress).await? > self.count {
                    sleep(Duration::from_millis(50)).await;
                }
            }
            Ok(())
        };
        timeout(PATIENCE, gone).await.context("an ingress keeps flows that were released")?
    }

    /// Returns the ids, and how many were made per second.
    async fn reserve(&self, numbers: Range<u64>) -> Result<(Vec<String>, f64)> {
        let Range { start, end } = numbers;
        http::together(self.leaf, end - start, move |client, n| async move {
            let mut request = request(RATE);
            request.udp = Some((start + n + 1) as u16);
            Ok(client.reserve(&request).await?.id)
        })
        .await
    }
}
