//! The admission decision: within the router's shares if possible, else by gathering share from
//! other edge routers, else by pre-empting.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Time};

use super::denial::LocalRules;
use super::dry_run::{DryRun, FindPlacement, Shares, dry_run_in, with_shares};
use super::want::Attempt;
use super::{Denial, EdgeAdmission, Goal, Placement, Want};
use crate::admission::largest_where;
use crate::gather::SurveyResult;
use crate::policy::Unfit;
use crate::{Reach, Restriction, Shortfall, Unmet};

/// The outcome of a [`Want`].
#[derive(Debug)]
#[must_use]
#[non_exhaustive]
pub enum Decision {
    /// It is booked.
    Held,
    /// It fits once some weaker reservations have ended. Nothing is booked yet.
    Preempt(Box<Preemption>),
    /// It may fit with share from other edge routers. Run the next [errand](EdgeAdmission::errand),
    /// and then decide it again.
    Gather,
    /// It does not fit.
    Denied(Denial),
}

/// A way to meet a request at the cost of other reservations.
#[derive(Debug)]
pub struct Preemption(DryRun);

impl Preemption {
    /// The ids of the flows and groups that must end.
    pub fn victims(&self) -> &[u64] {
        &self.0.victims
    }

    /// Whether these victims are enough. If not, decide the request again once they have ended.
    pub fn is_complete(&self) -> bool {
        self.0.is_complete
    }

    /// The placement that it would lead to.
    pub fn placement(&self) -> &Placement {
        &self.0.placement
    }
}

impl EdgeAdmission {
    /// The longest that a request is kept waiting for share.
    pub const GATHER_LIMIT: Duration = Duration::from_secs(2);

    /// Decides a request. Unless it is held, the placement holds what it did before.
    ///
    /// `others` finds this router's other placements by id, for a flow that may pre-empt them.
    #[inline]
    pub fn decide(
        &mut self,
        placement: &mut Placement,
        want: &Want,
        now: Time,
        others: impl Fn(u64) -> Option<Placement>,
    ) -> Decision {
        let is_new = placement.rates().all(|(egress, _)| egress != want.egress);
        let detour = match want.avoid.is_empty() {
            true => None,
            false => self.decide_detour(placement, want, now, &others),
        };
        let decision =
            detour.unwrap_or_else(|| self.decide_directly(placement, want, now, &others));
        if let Some(rate) = want.request {
            match &decision {
                Decision::Preempt(preemption) if !preemption.is_complete() => {}
                Decision::Held | Decision::Preempt(_) if is_new => {
                    let booking = placement.booking();
                    self.counters
                        .offered(want.egress, booking.map_or(rate, |booking| booking.held()));
                }
                Decision::Denied(denial) if !denial.is_hopeless => {
                    self.count_refusal(placement, want, rate);
                }
                _ => {}
            }
        }
        decision
    }

    /// Decides a request as if the links that it avoids were down. `None` if it must use them.
    fn decide_detour(
        &mut self,
        placement: &mut Placement,
        want: &Want,
        now: Time,
        others: FindPlacement,
    ) -> Option<Decision> {
        let mut avoided = want.avoid.clone();
        avoided.retain(|&link| self.admission.is_alive(&[link]));
        avoided.iter().for_each(|&link| self.admission.set_dead(link, true));
        let decision = self.decide_directly(placement, want, now, others);
        avoided.iter().for_each(|&link| self.admission.set_dead(link, false));
        (want.must_avoid || matches!(decision, Decision::Held | Decision::Gather))
            .then_some(decision)
    }

    /// Decides a request over all links that are up.
    #[inline]
    fn decide_directly(
        &mut self,
        placement: &mut Placement,
        want: &Want,
        now: Time,
        others: FindPlacement,
    ) -> Decision {
        let pinned = self.contract_path(placement, want.egress);
        let pinned = pinned.map(|path| Want { goal: Goal::Along(path), ..want.clone() });
        let want = pinned.as_ref().unwrap_or(want);
        self.change(placement, |this, placement| {
            match this.config.attempt(want).fit(&mut this.admission, placement) {
                Ok(()) => Decision::Held,
                Err(unmet) => this.decide_shortfall(placement, want, unmet, now, others),
            }
        })
    }

    /// Books a pre-emption if it is complete, and returns the ids of its victims. The caller must
    /// [lower](Self::lower) them all to zero before anything else, since until then the shares are
    /// overbooked.
    #[must_use]
    pub fn preempt(&mut self, placement: &mut Placement, preemption: Preemption) -> Vec<u64> {
        let Preemption(mut run) = preemption;
        let victims = std::mem::take(&mut run.victims);
        if run.is_complete {
            self.change(placement, |this, placement| this.commit(placement, run));
        }
        victims
    }

    /// Counts a refused request as demand, at the rate that it would need on its shortest path.
    fn count_refusal(&mut self, placement: &Placement, want: &Want, rate: Bandwidth) {
        let [need, _] = self.config.attempt(want).needs(placement);
        let shortest =
            self.admission.paths_to(want.egress).first().filter(|_| need.ask.delay.is_some());
        let reach = shortest.map(|path| Reach::of(&self.config.network, &*path.links));
        let amount = reach.map_or(Some(rate), |r| need.ask.amount(r.hops.into(), r.propagation));
        if let Some(amount) = amount {
            self.counters.offered(want.egress, amount);
        }
    }

    /// Decides a request that does not fit the shares.
    fn decide_shortfall(
        &mut self,
        placement: &mut Placement,
        want: &Want,
        unmet: Unmet,
        now: Time,
        others: FindPlacement,
    ) -> Decision {
        let config = self.config.clone();
        let attempt = config.attempt(want);
        let lacks_room = unmet.link().is_some() || matches!(unmet, Unmet::Together(_));
        if !lacks_room {
            let is_hopeless = !matches!(unmet, Unmet::Unfit(Unfit::Room(Shortfall::NoPath)))
                && self.is_hopeless(attempt, placement).is_some();
            return Decision::Denied(Denial { is_hopeless, ..Denial::within_share(unmet) });
        }
        if let Some(denial) = self.is_hopeless(attempt, placement) {
            return Decision::Denied(denial);
        }
        let may_preempt = placement.qos.is_some()
            && want.goal != Goal::Backup
            && config.rules.can_preempt(placement.terms().class);
        let others = may_preempt.then_some(others);
        let mut is_overdue = false;
        if self.gathering.is_on() {
            let links = attempt.links(&self.admission, placement);
            let is_late = now >= want.since + Self::GATHER_LIMIT;
            let surveyed = self.gathering.surveyed(&links, now, is_late);
            let decision = surveyed.map_or(Decision::Gather, |surveyed| {
                self.gather(attempt, placement, (&links, &surveyed), others, now)
            });
            match decision {
                Decision::Gather if is_late => is_overdue = true,
                decision => return decision,
            }
        } else {
            self.report_shortfall(attempt, placement);
        }
        match others.map(|others| self.dry_run(attempt, placement, &[], Some(others))) {
            Some(Ok(run)) => self.accept(placement, run),
            _ => {
                let rules = LocalRules { attempt, placement, set_asides: Some(&self.set_asides) };
                let mut denial = rules.denial(&self.admission, unmet);
                denial.restrictions.extend(is_overdue.then_some(Restriction::Transit));
                Decision::Denied(denial)
            }
        }
    }

    /// The denial of a request that would not fit even if this router had every link to itself.
    fn is_hopeless(&mut self, attempt: Attempt, placement: &Placement) -> Option<Denial> {
        let mut blank = placement.blank(attempt.root);
        if let Some(outside) = placement.outside() {
            blank.tree.set_outside(&mut self.empty, outside).ok()?;
        }
        let unmet = dry_run_in(attempt, &mut self.empty, &blank).err()?;
        let rules = LocalRules { attempt, placement: &blank, set_asides: None };
        Some(Denial { is_hopeless: true, ..rules.denial(&self.empty, unmet) })
    }

    /// Records the shares that a refused request lacked, where the broker cannot infer them from
    /// its rate.
    fn report_shortfall(&mut self, attempt: Attempt, placement: &Placement) {
        let is_pinned =
            matches!(attempt.want.goal, Goal::Along(_)) && placement.contract().is_none();
        if !is_pinned && !placement.terms().protect && !self.admission.has_limits() {
            return;
        }
        let whole = |link: LinkId| (link, attempt.network[link].reservable());
        let shares: Shares =
            attempt.links(&self.admission, placement).into_iter().map(whole).collect();
        let Ok(run) = self.dry_run(attempt, placement, &shares, None) else { return };
        let amount = run.placement.booking().map_or(attempt.want.rate, |booking| booking.held());
        let is_limited =
            run.shares.iter().any(|&(l, share)| share - self.admission.floor(l) > amount);
        if is_pinned || placement.terms().protect || is_limited {
            for (link, share) in run.shares {
                self.counters.fell_short(&self.admission, link, share);
            }
        }
    }

    /// Decides a request by what the other edge routers last said of `links`.
    fn gather(
        &mut self,
        attempt: Attempt,
        placement: &mut Placement,
        (links, surveyed): (&[LinkId], &SurveyResult),
        others: Option<FindPlacement>,
        now: Time,
    ) -> Decision {
        let [available, attainable] = self.possible_shares(attempt.want, links, surveyed);
        let mut unmet = None;
        for others in [None].into_iter().chain(others.map(Some)) {
            if let Ok(run) = self.dry_run(attempt, placement, &available, others) {
                let shares = self.admission.shares();
                if run.shares.iter().all(|&(link, share)| share <= shares[link.index()]) {
                    return self.accept(placement, run);
                }
                for (link, share) in run.shares {
                    self.gathering.earmark(link, share - self.admission.floor(link));
                }
                return Decision::Gather;
            }
            let is_same = available == attainable && others.is_some();
            match if is_same {
                Err(None)
            } else {
                self.dry_run(attempt, placement, &attainable, others)
            } {
                // The bandwidth exists, but is in flight between routers or earmarked for another
                // request.
                Ok(_) => {
                    self.gathering.ask_again();
                    return Decision::Gather;
                }
                Err(why) => unmet = unmet.or(why),
            }
            if others.is_none() && self.gathering.should_resurvey(surveyed, attempt.want.since, now)
            {
                return Decision::Gather;
            }
        }
        let unmet = unmet.expect("a trial that does not pre-empt says why it fails");
        Decision::Denied(self.explain(attempt, placement, surveyed, &attainable, unmet))
    }

    /// The shares that this router could have of `links`: by borrowing now, and once all loans and
    /// grants in flight have arrived.
    fn possible_shares(
        &self,
        want: &Want,
        links: &[LinkId],
        surveyed: &SurveyResult,
    ) -> [Shares; 2] {
        let is_past_plan =
            self.admission.is_past_plan(want.egress, want.rate) && !want.is_confirmed;
        let (mut available, mut attainable) = (Shares::new(), Shares::new());
        for &link in links {
            let (own, estimate) = (self.admission.shares()[link.index()], surveyed.on(link));
            let kept = if is_past_plan { estimate.kept_for_plan } else { Bandwidth::ZERO };
            let most = (estimate.attainable - kept).max(own);
            let earmarked = self.gathering.earmarked(link);
            available.push((link, (own + estimate.slack).min(most) - earmarked));
            attainable.push((link, most));
        }
        [available, attainable]
    }

    fn accept(&mut self, placement: &mut Placement, run: DryRun) -> Decision {
        if run.victims.is_empty() && run.is_complete {
            self.commit(placement, run);
            return Decision::Held;
        }
        if let (Some(own), Some(found)) = (&mut placement.qos, &run.placement.qos) {
            own.reach = found.reach;
        }
        Decision::Preempt(Box::new(Preemption(run)))
    }

    /// The largest plain flow to `egress` that would be admitted now without pre-empting, and the
    /// link that limits it. `None` while that needs an [errand](Self::errand). Nothing is booked.
    pub fn available(
        &mut self,
        entry: Option<LinkId>,
        egress: u8,
        since: Time,
        now: Time,
    ) -> Option<(Bandwidth, Option<LinkId>)> {
        let (config, flow) = (self.config.clone(), self.new_flow(0, entry, egress, None));
        let want = |rate| Want::new(egress, rate, since);
        let links = config.attempt(&want(Bandwidth::MAX)).links(&self.admission, &flow);
        let mut surveyed = None;
        if self.gathering.is_on() && !links.is_empty() {
            let is_late = now >= since + Self::GATHER_LIMIT;
            surveyed = self.gathering.surveyed(&links, now, is_late);
            if !is_late && !surveyed.as_ref().is_some_and(|known| known.is_settled_since(since)) {
                self.gathering.ask_again();
                return None;
            }
        }
        let mut fit = |rate| {
            let want = want(rate);
            let shares = surveyed.as_ref().map(|known| self.possible_shares(&want, &links, known));
            let [_, attainable] = shares.unwrap_or_default();
            let try_in =
                |admission: &mut _| dry_run_in(config.attempt(&want), admission, &flow).map(drop);
            try_in(&mut self.admission)
                .or_else(|_| with_shares(&mut self.admission, &attainable, try_in))
        };
        let rate = largest_where(Bandwidth::MAX, |rate| fit(rate).is_ok());
        let link = fit(rate + Bandwidth::from_bps(1)).err().and_then(Unmet::link);
        Some((rate, link.map(|(link, ..)| link)))
    }
}
