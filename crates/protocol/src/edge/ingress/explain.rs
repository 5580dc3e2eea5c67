//! Puts into words why a request does not fit.

use flowlane_model::{Bandwidth, LinkId, format_duration};
use flowlane_te::policy::Unfit;
use flowlane_te::{Denial, EdgeAdmission, Goal, Placement, Restriction, Shortfall, Unmet, Want};

use crate::context::Context;
use crate::{Cause, Refusal, Terms};

/// No refusal names more silent routers than this.
const MAX_NAMED: usize = 4;

struct Explainer<'a> {
    cx: &'a Context,
    denial: &'a Denial,
    want: &'a Want,
    terms: Terms,
    /// The delay budget that was left for this domain and those after it.
    budget: String,
}

pub(super) fn explain(
    cx: &Context,
    engine: &EdgeAdmission,
    (placement, want): (&Placement, &Want),
    denial: &Denial,
) -> Box<Refusal> {
    let terms = placement.terms();
    let left = terms.delay.map(|bound| bound.budget.saturating_sub(want.spent.unwrap_or_default()));
    let budget = placement.allotted().or(left).map(format_duration).unwrap_or_default();
    let mut refusal = Explainer { cx, denial, want, terms, budget }.unmet();
    refusal.is_hopeless = denial.is_hopeless;
    if let (true, Some(link)) = (denial.is_hopeless, link_of(denial.unmet)) {
        refusal.free = refusal.free.min(Some(engine.admission().free(link)));
    }
    refusal
}

fn link_of(unmet: Unmet) -> Option<LinkId> {
    match unmet {
        Unmet::Unfit(Unfit::Room(Shortfall::Link { link, .. })) => Some(link),
        _ => None,
    }
}

impl Explainer<'_> {
    fn egress(&self) -> &str {
        match self.want.goal {
            Goal::Outside => "a member",
            _ => self.cx.name(self.cx.edge(self.want.egress)),
        }
    }

    fn unmet(&self) -> Box<Refusal> {
        let (cx, to) = (self.cx, self.egress());
        match self.denial.unmet {
            Unmet::Unfit(unfit) => self.unfit(unfit),
            Unmet::Backup(unfit) => {
                let mut refusal = self.unfit(unfit);
                refusal.reason += ", so it cannot keep a backup";
                refusal
            }
            Unmet::NoDisjointPair => {
                let remedy = if cx.settings.k == 1 { "; set k to 2 or more" } else { "" };
                let predicate = format!(
                    "cannot protect it: it has no two link-disjoint paths to {to} that are up{remedy}"
                );
                cx.refusal(Cause::NoDisjointPath, &predicate)
            }
            Unmet::Together(free) => {
                let (rate, kept) = (self.want.rate, self.restrictions());
                let predicate = format!(
                    "needs {rate}, and has {free} free on all its paths to {to} together{kept}"
                );
                let mut refusal = cx.refusal(Cause::NoBandwidth, &predicate);
                refusal.free = Some(free);
                refusal
            }
        }
    }

    fn unfit(&self, unfit: Unfit) -> Box<Refusal> {
        let (cx, budget) = (self.cx, &self.budget);
        match unfit {
            Unfit::Room(Shortfall::Link { link, free, needed }) => {
                let mut refusal =
                    cx.refusal_on(link, Cause::NoBandwidth, &self.room(link, free, needed));
                refusal.free = Some(free);
                if needed > self.want.rate && self.terms.delay.is_some() {
                    refusal.reason += &format!("; it takes that much to meet a delay of {budget}");
                    if needed > cx.network[link].reservable() {
                        refusal.cause = Cause::Delay;
                    }
                }
                refusal
            }
            Unfit::Delay { least } => {
                let predicate = format!(
                    "cannot meet a delay of {budget}: propagation alone takes {} or more",
                    format_duration(least)
                );
                cx.refusal(Cause::Delay, &predicate)
            }
            Unfit::BestEffort { link, room, needed } => {
                let predicate = format!(
                    "would delay best-effort traffic too much on {}: the flow's mean rate is \
                     {needed}, and there is room for {room}",
                    cx.link_name(link)
                );
                let mut refusal = cx.refusal_on(link, Cause::BestEffort, &predicate);
                refusal.free = Some(room);
                refusal
            }
            _ => cx.refusal(Cause::NoPath, &format!("has no working path to {}", self.egress())),
        }
    }

    fn room(&self, link: LinkId, free: Bandwidth, needed: Bandwidth) -> String {
        let Denial { is_link_wide, is_hopeless, restrictions, .. } = self.denial;
        let has = match (is_hopeless, is_link_wide, restrictions.is_empty()) {
            (true, ..) => format!("which can never carry more than {free}"),
            (_, true, true) => {
                format!(
                    "which is full: {free} of its {} is free",
                    self.cx.network[link].reservable()
                )
            }
            (_, true, false) => format!("and can have {free} of it"),
            (_, false, _) => format!("and has {free} free in its share of it"),
        };
        format!("needs {needed} on {}, {has}{}", self.cx.link_name(link), self.restrictions())
    }

    /// The clauses that say what withholds the rest of the link, to follow the amount that is free.
    fn restrictions(&self) -> String {
        let cx = self.cx;
        let phrase = |restriction: &Restriction| match restriction {
            Restriction::ClassLimit => {
                let class = &cx.network.classes().types()[usize::from(self.terms.class)];
                format!(" for class {}", class.name)
            }
            Restriction::BestEffort => " within the bound for best effort".into(),
            Restriction::Floors => {
                "; other edge routers need some to keep within the network's limits".into()
            }
            Restriction::Contracts => "; some is set aside for contracts".into(),
            Restriction::Plan => "; the broker's plan keeps some for other pairs of routers".into(),
            Restriction::Silent(edges) => {
                let names = edges.iter().take(MAX_NAMED).map(|&edge| &**cx.name(cx.edge(edge)));
                let mut names = Vec::from_iter(names).join(", ");
                if edges.len() > MAX_NAMED {
                    names += &format!(" and {} more", edges.len() - MAX_NAMED);
                }
                format!("; some is held by edge routers that are silent or cannot lend: {names}")
            }
            Restriction::Broker => {
                let broker = cx.network.node_name(cx.broker());
                format!("; {broker} took some back, and has not granted it again")
            }
            _ => "; share from other edge routers did not come in time, so try again".into(),
        };
        self.denial.restrictions.iter().map(phrase).collect()
    }
}
