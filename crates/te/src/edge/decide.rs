//! The decision: within the shares if it can be, else by gathering, else by pre-empting.

use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId, Time};

use super::denial::OwnRules;
use super::trial::{Others, Shares, Trial, suppose, try_out};
use super::want::Task;
use super::{Denial, EdgeAdmission, Goal, Placement, Want};
use crate::admission::largest_where;
use crate::gather::Outlook;
use crate::policy::Unfit;
use crate::{Keeper, Reach, Shortfall, Unmet};

/// What has come of a [`Want`].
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

/// A way to meet a want at the cost of other reservations.
#[derive(Debug)]
pub struct Preemption(Trial);

impl Preemption {
    /// The ids of the flows and groups that must end.
    pub fn victims(&self) -> &[u64] {
        &self.0.victims
    }

    /// Whether these victims are all. If not, the want is decided again once they have ended.
    pub fn is_whole(&self) -> bool {
        self.0.is_whole
    }

    /// The placement that it would lead to.
    pub fn placement(&self) -> &Placement {
        &self.0.placement
    }
}

impl EdgeAdmission {
    /// The longest that a want is kept waiting for share.
    pub const GATHER_LIMIT: Duration = Duration::from_secs(2);

    /// Decides a want. Unless it is held, the placement holds what it did before.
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
        let pinned = self.contract_path(placement, want.egress);
        let pinned = pinned.map(|path| Want { goal: Goal::Along(path), ..want.clone() });
        let want = pinned.as_ref().unwrap_or(want);
        let is_new = placement.rates().all(|(egress, _)| egress != want.egress);
        let decision = self.change(placement, |this, placement| {
            match this.site.task(want).fit(&mut this.books, placement) {
                Ok(()) => Decision::Held,
                Err(unmet) => this.miss(placement, want, unmet, now, &others),
            }
        });
        if let Some(rate) = want.request {
            match &decision {
                Decision::Preempt(preemption) if !preemption.is_whole() => {}
                Decision::Held | Decision::Preempt(_) if is_new => {
                    let booking = placement.booking();
                    self.meter.offered(want.egress, booking.map_or(rate, |booking| booking.held()));
                }
                Decision::Denied(denial) if !denial.is_hopeless => {
                    self.count_refusal(placement, want, rate);
                }
                _ => {}
            }
        }
        decision
    }

    /// Books a pre-emption if it is whole, and returns the ids of its victims. The caller
    /// [lowers](Self::lower) them all to nothing before it does anything else; until then the
    /// shares are overdrawn.
    #[must_use]
    pub fn preempt(&mut self, placement: &mut Placement, preemption: Preemption) -> Vec<u64> {
        let Preemption(mut trial) = preemption;
        let victims = std::mem::take(&mut trial.victims);
        if trial.is_whole {
            self.change(placement, |this, placement| this.commit(placement, trial));
        }
        victims
    }

    /// A refused request wanted what its shortest path needs.
    fn count_refusal(&mut self, placement: &Placement, want: &Want, rate: Bandwidth) {
        let [need, _] = self.site.task(want).needs(placement);
        let shortest =
            self.books.paths_to(want.egress).first().filter(|_| need.ask.delay.is_some());
        let reach = shortest.map(|path| Reach::of(&self.site.network, &*path.links));
        let amount = reach.map_or(Some(rate), |r| need.ask.amount(r.hops.into(), r.propagation));
        amount.into_iter().for_each(|amount| self.meter.offered(want.egress, amount));
    }

    /// Decides a want that does not fit the shares.
    fn miss(
        &mut self,
        placement: &mut Placement,
        want: &Want,
        unmet: Unmet,
        now: Time,
        others: Others,
    ) -> Decision {
        let site = self.site.clone();
        let task = site.task(want);
        let lacks_room = unmet.link().is_some() || matches!(unmet, Unmet::Together(_));
        if !lacks_room {
            let is_hopeless = !matches!(unmet, Unmet::Unfit(Unfit::Room(Shortfall::NoPath)))
                && self.is_hopeless(task, placement).is_some();
            return Decision::Denied(Denial { is_hopeless, ..Denial::within_share(unmet) });
        }
        if let Some(denial) = self.is_hopeless(task, placement) {
            return Decision::Denied(denial);
        }
        let may_preempt = placement.service.is_some()
            && want.goal != Goal::Backup
            && site.rules.can_preempt(placement.terms().class);
        let others = may_preempt.then_some(others);
        let mut is_overdue = false;
        if self.gathering.is_on() {
            let links = task.links(&self.books, placement);
            let is_late = now >= want.since + Self::GATHER_LIMIT;
            let outlook = self.gathering.outlook(&links, now, is_late);
            let decision = outlook.map_or(Decision::Gather, |outlook| {
                self.gather(task, placement, (&links, &outlook), others, now)
            });
            match decision {
                Decision::Gather if is_late => is_overdue = true,
                decision => return decision,
            }
        } else {
            self.tell_broker(task, placement);
        }
        match others.map(|others| self.trial(task, placement, &[], Some(others))) {
            Some(Ok(trial)) => self.take_up(placement, trial),
            _ => {
                let rules = OwnRules { task, placement, aside: Some(&self.aside) };
                let mut denial = rules.denial(&self.books, unmet);
                denial.keepers.extend(is_overdue.then_some(Keeper::Transit));
                Decision::Denied(denial)
            }
        }
    }

    /// Why a want would not fit even if this router had every link to itself.
    fn is_hopeless(&mut self, task: Task, placement: &Placement) -> Option<Denial> {
        let mut blank = placement.blank(task.root);
        if let Some(outside) = placement.outside() {
            blank.tree.set_outside(&mut self.idle, outside).ok()?;
        }
        let unmet = try_out(task, &mut self.idle, &blank).err()?;
        let rules = OwnRules { task, placement: &blank, aside: None };
        Some(Denial { is_hopeless: true, ..rules.denial(&self.idle, unmet) })
    }

    /// Names the shares that a want lacks, where the broker cannot tell them from its rate.
    fn tell_broker(&mut self, task: Task, placement: &Placement) {
        let is_pinned = matches!(task.want.goal, Goal::Along(_)) && placement.contract().is_none();
        if !is_pinned && !placement.terms().protect && !self.books.has_limits() {
            return;
        }
        let whole = |link: LinkId| (link, task.network[link].reservable());
        let shares: Shares = task.links(&self.books, placement).into_iter().map(whole).collect();
        let Ok(trial) = self.trial(task, placement, &shares, None) else { return };
        let amount = trial.placement.booking().map_or(task.want.rate, |booking| booking.held());
        let is_limited =
            trial.shares.iter().any(|&(l, share)| share - self.books.floor(l) > amount);
        if is_pinned || placement.terms().protect || is_limited {
            for (link, share) in trial.shares {
                self.meter.fell_short(&self.books, link, share);
            }
        }
    }

    /// Decides a want by what the other edge routers last said of `links`.
    fn gather(
        &mut self,
        task: Task,
        placement: &mut Placement,
        (links, outlook): (&[LinkId], &Outlook),
        others: Option<Others>,
        now: Time,
    ) -> Decision {
        let [available, attainable] = self.prospects(task.want, links, outlook);
        let mut unmet = None;
        for others in [None].into_iter().chain(others.map(Some)) {
            if let Ok(trial) = self.trial(task, placement, &available, others) {
                let shares = self.books.shares();
                if trial.shares.iter().all(|&(link, share)| share <= shares[link.index()]) {
                    return self.take_up(placement, trial);
                }
                for (link, share) in trial.shares {
                    self.gathering.claim(link, share - self.books.floor(link));
                }
                return Decision::Gather;
            }
            let is_same = available == attainable && others.is_some();
            match if is_same { Err(None) } else { self.trial(task, placement, &attainable, others) }
            {
                // The room is there, but on its way between routers, or counted on by another want.
                Ok(_) => {
                    self.gathering.ask_again();
                    return Decision::Gather;
                }
                Err(why) => unmet = unmet.or(why),
            }
            if others.is_none() && self.gathering.doubts(outlook, task.want.since, now) {
                return Decision::Gather;
            }
        }
        let unmet = unmet.expect("a trial that does not pre-empt says why it fails");
        Decision::Denied(self.explain(task, placement, outlook, &attainable, unmet))
    }

    /// The shares that this router could have of `links`: at once, and when all loans have arrived.
    fn prospects(&self, want: &Want, links: &[LinkId], outlook: &Outlook) -> [Shares; 2] {
        let is_past_plan = self.books.is_past_plan(want.egress, want.rate) && !want.stands;
        let (mut available, mut attainable) = (Shares::new(), Shares::new());
        for &link in links {
            let (own, prospect) = (self.books.shares()[link.index()], outlook.on(link));
            let kept = if is_past_plan { prospect.kept_for_plan } else { Bandwidth::ZERO };
            let most = (prospect.attainable - kept).max(own);
            let claimed = self.gathering.claimed(link);
            available.push((link, (own + prospect.slack).min(most) - claimed));
            attainable.push((link, most));
        }
        [available, attainable]
    }

    fn take_up(&mut self, placement: &mut Placement, trial: Trial) -> Decision {
        if trial.victims.is_empty() && trial.is_whole {
            self.commit(placement, trial);
            return Decision::Held;
        }
        if let (Some(own), Some(found)) = (&mut placement.service, &trial.placement.service) {
            own.reach = found.reach;
        }
        Decision::Preempt(Box::new(Preemption(trial)))
    }

    /// The largest plain flow to `egress` that would be admitted now without pre-empting, and why
    /// no larger one would. `None` while that needs an [errand](Self::errand). Nothing is booked.
    pub fn available(
        &mut self,
        entry: Option<LinkId>,
        egress: u8,
        since: Time,
        now: Time,
    ) -> Option<(Bandwidth, Option<LinkId>)> {
        let (site, flow) = (self.site.clone(), self.new_flow(0, entry, egress, None));
        let want = |rate| Want::new(egress, rate, since);
        let links = site.task(&want(Bandwidth::MAX)).links(&self.books, &flow);
        let mut outlook = None;
        if self.gathering.is_on() && !links.is_empty() {
            let is_late = now >= since + Self::GATHER_LIMIT;
            outlook = self.gathering.outlook(&links, now, is_late);
            if !is_late && !outlook.as_ref().is_some_and(|known| known.is_settled_since(since)) {
                self.gathering.ask_again();
                return None;
            }
        }
        let mut fit = |rate| {
            let want = want(rate);
            let shares = outlook.as_ref().map(|known| self.prospects(&want, &links, known));
            let [_, attainable] = shares.unwrap_or_default();
            let attempt = |books: &mut _| try_out(site.task(&want), books, &flow).map(drop);
            attempt(&mut self.books).or_else(|_| suppose(&mut self.books, &attainable, attempt))
        };
        let rate = largest_where(Bandwidth::MAX, |rate| fit(rate).is_ok());
        let link = fit(rate + Bandwidth::from_bps(1)).err().and_then(Unmet::link);
        Some((rate, link.map(|(link, ..)| link)))
    }
}
