//! Hands a router's tables to its data plane, one batch at a time, and acknowledges each entry to
//! its ingress once it is installed.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;

use flowlane_model::{RouterId, Time};

use super::labels::LabelTable;
use super::table::EntryTable;
use crate::context::Context;
use crate::message::{Body, TableReply};
use crate::settings::RETRY;
use crate::{Change, EntryKey, Install};

/// By ingress and key, the version to acknowledge.
type PendingAcks = BTreeMap<(RouterId, EntryKey), u64>;

#[derive(Debug, Default)]
pub(crate) struct DataplaneSync {
    /// Whether the data plane is known to match the tables, apart from the changes in the fields
    /// below.
    is_in_sync: bool,
    labels: BTreeSet<u8>,
    entries: BTreeSet<(RouterId, EntryKey)>,
    dead_links: bool,
    waiting: PendingAcks,
    under_way: Option<PendingAcks>,
    /// The last failure, and when to try again.
    failure: Option<(String, Time)>,
}

impl DataplaneSync {
    pub(crate) fn labels_changed(&mut self, cx: &Context, ingress: u8) {
        if cx.settings.dataplane {
            self.labels.insert(ingress);
        }
    }

    pub(crate) fn entry_changed(&mut self, cx: &Context, root: RouterId, key: EntryKey) {
        if cx.settings.dataplane {
            self.entries.insert((root, key));
        }
    }

    pub(crate) fn links_changed(&mut self) {
        self.dead_links = true;
    }

    pub(crate) fn acknowledge_when_done(
        &mut self,
        cx: &mut Context,
        root: RouterId,
        key: EntryKey,
        version: u64,
    ) {
        if cx.settings.dataplane {
            self.waiting.insert((root, key), version);
        } else {
            acknowledge(cx, [((root, key), version)], &Ok(()));
        }
    }

    /// Hands over the next batch, if there is one and the last is done.
    pub(crate) fn start(
        &mut self,
        cx: &mut Context,
        labels: &LabelTable,
        table: &EntryTable,
        dead_links: impl FnOnce() -> Change,
    ) {
        if !cx.settings.dataplane
            || self.under_way.is_some()
            || self.failure.as_ref().is_some_and(|&(_, retry)| !cx.is_due(retry))
        {
            return;
        }
        let replace = !self.is_in_sync;
        if replace {
            self.labels = labels.ingresses().collect();
            self.entries = table.entries().map(|(root, key, _)| (root, key)).collect();
        }
        let label_change = |n| Change::Labels(n, labels.next_hops_from(n).collect());
        let entry_change = |(root, key)| Change::Entry(root, key, table.get(root, &key).cloned());
        let changes: Vec<Change> = (take(&mut self.labels).into_iter().map(label_change))
            .chain(take(&mut self.entries).into_iter().map(entry_change))
            .chain((take(&mut self.dead_links) || replace).then(dead_links))
            .collect();
        if changes.is_empty() {
            return acknowledge(cx, take(&mut self.waiting), &Ok(()));
        }
        self.under_way = Some(take(&mut self.waiting));
        cx.output.install = Some(Install { replace, changes });
    }

    pub(crate) fn finished(&mut self, cx: &mut Context, result: Result<(), String>) {
        let Some(acks) = self.under_way.take() else { return };
        acknowledge(cx, acks, &result);
        self.is_in_sync = result.is_ok();
        if let (Err(error), None) = (&result, &self.failure) {
            cx.warn(format!("the data plane refused a change: {error}"));
        }
        self.failure = result.err().map(|error| (error, cx.now + RETRY));
    }

    pub(crate) fn not_ready(&self, cx: &Context) -> Option<String> {
        match &self.failure {
            Some((error, _)) => Some(format!("its data plane fails: {error}")),
            None => (cx.settings.dataplane && !self.is_in_sync)
                .then(|| "its data plane is being set up".to_owned()),
        }
    }
}

fn acknowledge(
    cx: &mut Context,
    acks: impl IntoIterator<Item = ((RouterId, EntryKey), u64)>,
    result: &Result<(), String>,
) {
    for ((root, key), version) in acks {
        // An error from `nft` or `tc` can quote a whole ruleset.
        let result = result.as_ref().copied().map_err(|error| error.chars().take(300).collect());
        cx.send(root, Body::TableReply(TableReply::Done { version, key, result }));
    }
}
