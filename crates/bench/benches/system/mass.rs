//! Events that touch very many flows, and the longest turn that any router takes over each.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use flowlane_model::{Bandwidth, GroupMode, LinkSpec, Network, NetworkBuilder, NodeId, Role};
use flowlane_protocol::{Call, Cause, Request, ReservationId, ReservationState, Settings};

use crate::Options;
use crate::domain::Domain;
use crate::figures::Figures;
use crate::lab::{INGRESS, LEAF, RATE, data_and_voice};

const DETOUR: &str = "A.C1";
/// As many requests as a leaf lets wait.
const CROWD: u64 = 2_048;

/// A link and a detour from the ingress to the leaf, each with room for this many flows.
struct Triangle {
    network: Arc<Network>,
    domain: Domain,
    leaf: NodeId,
}

impl Triangle {
    fn new(flows: u64) -> Result<Self> {
        let mut builder = NetworkBuilder::default();
        let domain = builder.domain("A")?;
        for (name, role) in [(INGRESS, Role::Edge), (LEAF, Role::Edge), (DETOUR, Role::Core)] {
            builder.router(domain, name, role, None)?;
        }
        for [from, to] in [[INGRESS, LEAF], [INGRESS, DETOUR], [DETOUR, LEAF]] {
            builder.link(from, to, LinkSpec::duplex(Bandwidth::from_bps(RATE.bps() * flows)))?;
        }
        builder.classes(data_and_voice()?);
        let network = Arc::new(builder.build());
        let (domain, leaf) = (Domain::start(&network, &Settings::default())?, network.node(LEAF)?);
        Ok(Self { network, domain, leaf })
    }

    fn request(&self, is_voice: bool) -> Result<Request> {
        let mut request =
            Request::new(self.network.endpoint(INGRESS)?, self.network.endpoint(LEAF)?, RATE);
        request.terms = is_voice.then(Box::default);
        request.terms.iter_mut().for_each(|terms| terms.class = 1);
        Ok(request)
    }

    /// Makes `count` reservations, `together` at a time.
    fn reserve(
        &mut self,
        request: &Request,
        count: u64,
        together: u64,
    ) -> Result<Vec<ReservationId>> {
        let mut ids = Vec::new();
        while (ids.len() as u64) < count {
            let calls =
                (0..together.min(count - ids.len() as u64)).map(|_| Call::Reserve(request.clone()));
            for answer in self.domain.call(self.leaf, calls)? {
                ids.push(answer?.context("a reservation was not shown")?.id);
            }
        }
        Ok(ids)
    }

    fn set_link(&mut self, to: &str, up: bool) -> Result<()> {
        let (from, to) = (self.network.router(INGRESS)?, self.network.router(to)?);
        let link = self.network.link_between(from, to).context("there is no such link")?;
        self.domain.call(from.into(), [Call::SetLink(link, up)])?;
        self.domain.run_for(Duration::from_secs(3))
    }

    /// How many reservations are active, and how many have been pre-empted.
    fn census(&mut self) -> [u64; 2] {
        self.domain.node(self.leaf).reservations(None).fold([0; 2], |[active, preempted], flow| {
            match flow.state {
                ReservationState::Lost(loss) => {
                    [active, preempted + u64::from(loss.cause == Cause::Preempted)]
                }
                state => [active + u64::from(state == ReservationState::Active), preempted],
            }
        })
    }

    /// Gives the longest turn and all routers' time since the last report.
    fn report(&mut self, name: &str, figures: &mut Figures) {
        let work = std::mem::take(&mut self.domain.work);
        let longest = work.values().map(|work| work.longest_turn).max().unwrap_or_default();
        figures.number(&format!("{name}_longest_turn_s"), longest.as_secs_f64());
        let time: Duration = work.values().map(|work| work.time).sum();
        figures.number(&format!("{name}_s"), time.as_secs_f64());
    }
}

pub(crate) fn measure(options: &Options, figures: &mut Figures) -> Result<()> {
    voice_loses_its_link(10_000, figures)?;
    voice_meets_a_full_link(options.size(100_000, 20_000), figures)?;
    for (name, members) in [("group_200", 200), ("group_2000", 2_000), ("group_20000", 20_000)] {
        a_group_comes_and_goes(name, members, figures)?;
    }
    figures.ratio("group_joins_2000_over_200", "group_2000_joins_s", "group_200_joins_s");
    figures.ratio("group_joins_20000_over_2000", "group_20000_joins_s", "group_2000_joins_s");
    // Last, since the allocator's tidying after a million flows would fall into the next case.
    many_lose_their_link(options.size(1_000_000, 100_000), figures)
}

fn voice_loses_its_link(flows: u64, figures: &mut Figures) -> Result<()> {
    let mut lab = Triangle::new(flows)?;
    lab.set_link(DETOUR, false)?;
    lab.reserve(&lab.request(true)?, flows, CROWD)?;
    lab.set_link(DETOUR, true)?;
    lab.reserve(&lab.request(false)?, flows, CROWD)?;
    lab.domain.work.clear();
    lab.set_link(LEAF, false)?;
    lab.report("preempting_repair", figures);
    ensure!(lab.census() == [flows; 2], "not all voice moved, or not all data was pre-empted");
    Ok(())
}

fn voice_meets_a_full_link(flows: u64, figures: &mut Figures) -> Result<()> {
    let mut lab = Triangle::new(flows)?;
    lab.set_link(DETOUR, false)?;
    lab.reserve(&lab.request(false)?, flows, CROWD)?;
    lab.domain.work.clear();
    lab.reserve(&lab.request(true)?, 300, 64)?;
    lab.report("preempting_requests", figures);
    ensure!(lab.census() == [flows, 300], "300 requests did not pre-empt 300 flows");
    let mut large = lab.request(true)?;
    large.rate = Bandwidth::from_bps(RATE.bps() * flows / 2);
    lab.reserve(&large, 1, 1)?;
    lab.domain.run_for(Duration::from_secs(1))?;
    lab.report("preempting_half_a_link", figures);
    ensure!(lab.census()[1] == 300 + flows / 2, "half a link did not pre-empt half the flows");
    Ok(())
}

fn many_lose_their_link(flows: u64, figures: &mut Figures) -> Result<()> {
    let mut lab = Triangle::new(flows)?;
    lab.set_link(DETOUR, false)?;
    lab.reserve(&lab.request(false)?, flows, CROWD)?;
    lab.set_link(DETOUR, true)?;
    lab.domain.work.clear();
    lab.set_link(LEAF, false)?;
    figures.count("plain_repair_flows", flows);
    lab.report("plain_repair", figures);
    ensure!(lab.census() == [flows, 0], "not every flow moved");
    Ok(())
}

fn a_group_comes_and_goes(name: &str, members: u64, figures: &mut Figures) -> Result<()> {
    let mut lab = Triangle::new(1_000_000)?;
    let mut join = lab.request(false)?;
    join.group = Some(("ff3e::8000:1".parse()?, GroupMode::AllAtOnce));
    lab.domain.work.clear();
    let ids = lab.reserve(&join, members, CROWD)?;
    lab.report(&format!("{name}_joins"), figures);
    lab.domain.call(lab.leaf, ids.into_iter().map(Call::Release))?;
    lab.report(&format!("{name}_leaves"), figures);
    let ingress = lab.domain.node(lab.network.node(INGRESS)?).status().edge;
    ensure!(ingress.is_some_and(|edge| edge.sessions == 0), "the group has not ended");
    Ok(())
}
