//! The broker's side of enforcing a plan of contracts.
//!
//! Each POLL tells an edge router when its contracts are next in force, and each REPORT says what
//! they need now. No round depends on an earlier one, so a broker that was down while contracts
//! started or ended has caught up after one round.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use flowlane_model::{Bandwidth, LinkId};
use flowlane_te::{Stake, Timetable, make_room};

use super::Broker;
use crate::context::Context;
use crate::message::{ContractUpdate, Reclaim, Report};
use crate::record::{Key, Records};
use crate::{CallError, PlanStatus, RestoreError, codec, validate};

/// A plan must fit in one message, and in one value of etcd.
const MAX_PLAN_BYTES: usize = 900_000;
/// A round starts this long after a contract starts or ends, so that the edge router's clock has
/// passed that instant too.
const PAST_BOUNDARY: Duration = Duration::from_millis(2);

#[derive(Debug, Default)]
pub(super) struct Contracts {
    /// The plan, or `None` if this store has never had one.
    table: Option<Timetable>,
    /// Whether a POLL has carried the plan to the edge routers.
    is_sent: bool,
    /// Whether the round of that POLL has ended.
    is_in_force: bool,
    /// By edge router, what the next SHRINK reclaims from it.
    reclaims: BTreeMap<u8, Vec<Reclaim>>,
}

impl Contracts {
    pub(super) fn new(records: &mut Records) -> Result<Self, RestoreError> {
        Ok(Self { table: records.take(Key::Timetable)?, ..Self::default() })
    }

    pub(super) fn add_reclaim(&mut self, edge: u8, reclaim: Reclaim) {
        self.reclaims.entry(edge).or_default().push(reclaim);
    }

    pub(super) fn take_reclaims(&mut self, edge: u8) -> Vec<Reclaim> {
        self.reclaims.remove(&edge).unwrap_or_default()
    }

    pub(super) fn round_ended(&mut self) {
        self.is_in_force = self.is_sent;
    }

    pub(super) fn describe(&self) -> Option<PlanStatus> {
        let table = self.table.as_ref()?;
        let names: BTreeSet<_> = table.contracts().map(|contract| &contract.name).collect();
        let ends = table.contracts().filter_map(|c| c.windows.last()).map(|w| w.end).max();
        Some(PlanStatus { contracts: names.len(), ends, is_in_force: self.is_in_force })
    }
}

impl Broker {
    /// Stores a plan in place of the last, and starts a round for it.
    pub(crate) fn apply(&mut self, cx: &mut Context, table: Timetable) -> Result<(), CallError> {
        let mut bytes = Vec::new();
        codec::append(&table, &mut bytes);
        if bytes.len() > MAX_PLAN_BYTES {
            return Err(CallError::Invalid(format!(
                "the plan takes {} bytes in this domain, and the limit is {MAX_PLAN_BYTES}; plan \
                 for a shorter provisioning period",
                bytes.len()
            )));
        }
        validate::check_timetable(&cx.network, self.domain, &table)
            .map_err(|violation| CallError::Invalid(violation.to_string()))?;
        self.paths.check_labels(cx, &table).map_err(CallError::Conflict)?;
        if let Some(refusal) = cx.storage_refusal() {
            return Err(CallError::Refused(refusal));
        }
        cx.store_synced(Key::Timetable, &table);
        cx.note(format!("a plan with {} one-way contracts is stored", table.contracts().count()));
        let contracts = &mut self.contracts;
        (contracts.table, contracts.is_sent, contracts.is_in_force) = (Some(table), false, false);
        self.next_round = cx.now;
        Ok(())
    }

    /// The part of an edge router's POLL that concerns contracts. Assigns labels to their routes
    /// first.
    pub(super) fn contract_update_for(
        &mut self,
        cx: &mut Context,
        edge: u8,
    ) -> Option<Box<ContractUpdate>> {
        let table = self.contracts.table.as_ref()?.ahead_for(edge, cx.wall());
        self.contracts.is_sent = true;
        let spare = self.paths.label_plan(cx, edge, &table);
        Some(Box::new(ContractUpdate { table, spare }))
    }

    pub(super) fn note_contract_needs(&mut self, cx: &mut Context, edge: u8, report: &Report) {
        let Some(stakes) = &report.stakes else { return };
        if let Some(wait) = stakes.again_in {
            self.next_round = self.next_round.min(cx.now + wait + PAST_BOUNDARY);
        }
        // A plan that came during the poll may want those labels again.
        if self.contracts.is_sent {
            self.paths.withdraw_drained(cx, edge, &stakes.drained);
        }
    }

    /// Raises `held` by the set-asides, and lowers it by what is to be pre-empted for them.
    pub(super) fn hold_for_contracts(
        &mut self,
        cx: &Context,
        reports: &BTreeMap<u8, Report>,
        held: &mut [Vec<Bandwidth>],
    ) {
        self.contracts.reclaims.clear();
        let is_sure =
            |edge: u8, report: &Report| !report.recovering && !self.ledger.is_retired(edge);
        let sure: BTreeMap<u8, &Report> = reports
            .iter()
            .filter(|(edge, r)| is_sure(**edge, r))
            .map(|(&edge, r)| (edge, r))
            .collect();
        let stakes = sure.values().flat_map(|report| &report.stakes).flat_map(|s| s.links.keys());
        let links: BTreeSet<LinkId> = stakes.copied().filter(|l| !self.dead.contains(l)).collect();
        for link in links {
            let stake = |(edge, row): (u8, &Vec<Bandwidth>)| {
                let (flows, report) = (row[link.index()], sure.get(&edge));
                // Nothing can be pre-empted at a router that has not reported.
                let firm = if report.is_some() { Bandwidth::ZERO } else { flows };
                let plain = Stake { flows, due: flows, soon: flows, firm, ..Stake::default() };
                let own = report.and_then(|report| report.stakes.as_ref()?.links.get(&link));
                own.copied().unwrap_or(plain)
            };
            let stakes: Vec<Stake> = (0..=u8::MAX).zip(&*held).map(stake).collect();
            let rulings = make_room(cx.network[link].reservable(), &stakes);
            for (edge, (stake, ruling)) in (0..=u8::MAX).zip(stakes.iter().zip(rulings)) {
                held[usize::from(edge)][link.index()] = ruling.share;
                let ceiling = (!ruling.preempt.is_zero()).then(|| stake.due - ruling.preempt);
                if ceiling.is_some() || !ruling.owed.is_zero() {
                    let reclaim = Reclaim { link, ceiling, owed: ruling.owed, is_excess: false };
                    self.contracts.reclaims.entry(edge).or_default().push(reclaim);
                }
                // Other routers may admit flows into this bandwidth before they shrink, so another
                // round checks.
                let has = sure.get(&edge).map(|report| report.shares[link.index()]);
                if stake.soon > stake.flows && has.is_some_and(|has| has < ruling.share) {
                    self.retry_soon(cx);
                }
            }
        }
    }
}
