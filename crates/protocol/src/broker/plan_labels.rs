//! Labels for the routes of a plan. They are added beside those of the previous plan (make before
//! break). An old label is withdrawn once its ingress has closed it to new flows and it has
//! drained.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use flowlane_model::{FlowLabel, LinkId, MAX_PATHS};
use flowlane_te::{LabelledPath, Timetable};

use super::paths::PathManager;
use crate::context::Context;
use crate::record::Key;

impl PathManager {
    /// Refuses a plan that needs more labels than the on-demand paths leave.
    pub(super) fn check_labels(&self, cx: &Context, plan: &Timetable) -> Result<(), String> {
        let mut wanted = BTreeMap::<_, BTreeSet<&[LinkId]>>::new();
        for pool in plan.pools.iter().filter(|pool| !pool.links.is_empty()) {
            wanted.entry((pool.ingress, pool.egress)).or_default().insert(&pool.links);
        }
        for ((ingress, egress), mut paths) in wanted {
            let labelled = self.table.paths(ingress, egress).iter();
            let own: Vec<_> = labelled.filter(|path| !self.is_planned(path)).collect();
            paths.extend(own.iter().map(|path| &*path.links));
            if paths.len() > MAX_PATHS {
                let edges = &cx.network[cx.network.domain_of(cx.me)].edges;
                let [from, to] = [ingress, egress].map(|edge| cx.name(edges[usize::from(edge)]));
                let (needed, free) = (paths.len() - own.len(), MAX_PATHS - own.len());
                return Err(format!(
                    "the plan needs {needed} more labels from {from} to {to}, and on-demand paths \
                     leave {free} of the {MAX_PATHS}; plan with fewer --labels, or lower -k"
                ));
            }
        }
        Ok(())
    }

    fn is_planned(&self, path: &LabelledPath) -> bool {
        self.planned.get(&path.label) == Some(&path.links)
    }

    /// Labels one ingress's routes where a number is free. Returns its labels that no route needs.
    pub(super) fn label_plan(
        &mut self,
        cx: &mut Context,
        ingress: u8,
        plan: &Timetable,
    ) -> Vec<FlowLabel> {
        let mut has_changed = false;
        for pool in plan.pools.iter().filter(|_| !self.withdrawing.contains(&ingress)) {
            let paths = self.table.paths(ingress, pool.egress);
            if pool.links.is_empty() || paths.iter().any(|path| path.links == pool.links) {
                continue;
            }
            let mut labels = (0..).take(MAX_PATHS).map(|n| FlowLabel::new(ingress, pool.egress, n));
            if let Some(label) = labels.find(|&label| paths.iter().all(|p| p.label != label)) {
                let links = pool.links.clone();
                self.planned.insert(label, links.clone());
                Arc::make_mut(&mut self.table).insert(LabelledPath { label, links });
                has_changed = true;
            }
        }
        if has_changed {
            self.save_planned(cx, ingress);
        }
        let wanted: BTreeSet<&[LinkId]> = plan.pools.iter().map(|pool| &*pool.links).collect();
        let is_spare =
            |path: &&LabelledPath| self.is_planned(path) && !wanted.contains(&*path.links);
        self.table.from_ingress(ingress).filter(is_spare).map(|path| path.label).collect()
    }

    pub(super) fn withdraw_drained(&mut self, cx: &mut Context, ingress: u8, labels: &[FlowLabel]) {
        let is_drained =
            |path: &&LabelledPath| labels.contains(&path.label) && self.is_planned(path);
        let drained: Vec<FlowLabel> =
            self.table.from_ingress(ingress).filter(is_drained).map(|path| path.label).collect();
        for label in &drained {
            Arc::make_mut(&mut self.table).remove(*label);
            self.planned.remove(label);
        }
        if !drained.is_empty() {
            self.withdrawing.insert(ingress);
            self.save_planned(cx, ingress);
        }
    }

    fn save_planned(&mut self, cx: &mut Context, ingress: u8) {
        cx.store_synced(Key::PlanLabels, &self.planned);
        self.save(cx, ingress);
    }
}
