//! Follows a flow label from router to router, by what each one's own table says.

use flowlane_client::api::LabelEntry;
use flowlane_model::{DomainId, FlowLabel, Name, RouterId};
use serde::Serialize;

use crate::nodes::Nodes;
use crate::reservations::Reservations;
use crate::{LabError, Result};

/// Where the packets with a label go in one domain.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Trace {
    /// The domain.
    pub domain: Name,
    /// The label. Null for a flow that is waiting for a new path.
    pub label: Option<String>,
    /// The routers that were reached, from the ingress on.
    pub path: Vec<Name>,
    /// Why the trace ends before the label's egress, if it does.
    pub problem: Option<String>,
}

/// Follows labels through a lab's routers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tracer<'a> {
    pub(crate) nodes: &'a Nodes,
}

impl Tracer<'_> {
    pub(crate) async fn trace_label(
        &self,
        label: FlowLabel,
        domain: Option<&str>,
    ) -> Result<Vec<Trace>> {
        let domains = match domain {
            Some(name) => vec![self.domain_named(name)?],
            None => self.nodes.network().domain_ids().collect(),
        };
        let mut traces = Vec::new();
        for domain in domains {
            traces.extend(self.follow(domain, label).await?);
        }
        if traces.is_empty() {
            let problem = format!(
                "no ingress has the label {label} in its table; `flowlane paths` lists the labels"
            );
            return Err(LabError::BadInput(problem));
        }
        Ok(traces)
    }

    pub(crate) async fn trace_reservation(&self, id: &str) -> Result<Vec<Trace>> {
        let reservation = Reservations { nodes: self.nodes }.reservation(id).await?;
        if let Some(loss) = reservation.loss {
            return Err(LabError::Lost(Box::new(loss)));
        }
        let mut traces = Vec::new();
        for segment in reservation.segments {
            let domain = self.domain_named(&segment.domain)?;
            let followed = match segment.label.as_deref().and_then(|label| label.parse().ok()) {
                Some(label) => self.follow(domain, label).await?,
                None => None,
            };
            traces.push(followed.unwrap_or_else(|| Trace {
                domain: segment.domain.into(),
                label: segment.label,
                path: vec![],
                problem: Some("the ingress has no path for it".into()),
            }));
        }
        Ok(traces)
    }

    fn domain_named(&self, name: &str) -> Result<DomainId> {
        let network = self.nodes.network();
        network.domain_ids().find(|&id| &*network[id].name == name).ok_or_else(|| {
            let name = name.escape_debug();
            LabError::BadInput(format!(
                "unknown domain `{name}`; `flowlane status` lists the domains"
            ))
        })
    }

    /// `None` if the label does not start in this domain.
    async fn follow(&self, domain: DomainId, label: FlowLabel) -> Result<Option<Trace>> {
        let network = self.nodes.network();
        let edge = |number: u8| network[domain].edges.get(usize::from(number)).copied();
        let (Some(mut here), Some(egress)) = (edge(label.ingress()), edge(label.egress())) else {
            return Ok(None);
        };
        // A flow that leaves where it enters crosses no link, so no table has its one label.
        let is_local = label == FlowLabel::new(label.ingress(), label.ingress(), 0);
        let (text, mut path) = (label.to_string(), Vec::new());
        let problem = loop {
            let name = &network[here].name;
            if path.contains(name) {
                break Some(format!("it loops back to {name}"));
            }
            path.push(name.clone());
            let Some((labels, cut_off)) = self.forwarding(here).await? else {
                break Some(format!("{name} does not answer"));
            };
            match labels.into_iter().find(|entry| entry.label == text).map(|entry| entry.next_hop) {
                None if is_local => break None,
                None if path.len() == 1 => return Ok(None),
                None => break Some(format!("{name} does not have the label")),
                Some(None) => {
                    break (here != egress).then(|| format!("{name} takes itself for the egress"));
                }
                Some(Some(next)) if cut_off.contains(&next) => {
                    break Some(format!("the link from {name} to {next} is down"));
                }
                Some(Some(next)) => here = network.router(&next)?,
            }
        };
        Ok(Some(Trace { domain: network[domain].name.clone(), label: Some(text), path, problem }))
    }

    /// A router's labels, and the neighbours to which its link is down.
    async fn forwarding(&self, router: RouterId) -> Result<Option<(Vec<LabelEntry>, Vec<String>)>> {
        let running = self.nodes.running([router.into()])?;
        let both = self
            .nodes
            .survey(&running, |node| async move { tokio::try_join!(node.tables(), node.status()) });
        Ok(both.await.into_values().next().map(|(tables, status)| {
            let own = status.dead_links.into_iter().filter(|link| link.from == status.name);
            (tables.labels, own.map(|link| link.to).collect())
        }))
    }
}
