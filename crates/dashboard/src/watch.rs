//! Reads the lab once a second, however many pages are open.

use std::collections::{HashSet, VecDeque};
use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use flowlane_client::api::{LinkUsage, Reservation};
use flowlane_lab_core::{Lab, LabStatus, Result};
use flowlane_model::{Network, Role, RouterId};
use futures_util::future::join_all;
use serde_json::{Value, json};
use tokio::sync::watch::Sender;
use tokio::time::{MissedTickBehavior, interval, timeout};

use crate::calls::Calls;
use crate::history::History;
use crate::traffic::Traffic;

const PERIOD: Duration = Duration::from_secs(1);
const GLANCE: Duration = Duration::from_secs(2);
/// A lab under load holds far more reservations than a page can list.
const LISTED_PER_EDGE: usize = 20;
const FOLLOWED: usize = 50;

/// The JSON for the page, or why there is none.
type Picture = std::result::Result<String, String>;

pub(crate) struct Watch {
    dir: PathBuf,
    /// With its token, which is new whenever a lab is brought up.
    lab: Sender<(Arc<Lab>, String)>,
    /// The latest reservations made from the page, which are listed however many others there are.
    followed: Sender<VecDeque<String>>,
    /// With the time at which its reading began.
    picture: Sender<Option<(Instant, Picture)>>,
}

impl Watch {
    pub(crate) fn open(dir: &Path) -> Result<Self> {
        let lab = Lab::open(dir)?;
        let token = token_of(&lab);
        Ok(Self {
            dir: dir.into(),
            lab: Sender::new((Arc::new(lab), token)),
            followed: Sender::default(),
            picture: Sender::new(None),
        })
    }

    pub(crate) fn lab(&self) -> Arc<Lab> {
        self.lab.borrow().0.clone()
    }

    pub(crate) fn lab_token(&self) -> String {
        self.lab.borrow().1.clone()
    }

    pub(crate) fn follow(&self, id: &str) {
        self.followed.send_modify(|ids| {
            ids.push_front(id.into());
            ids.truncate(FOLLOWED);
        });
    }

    pub(crate) async fn picture(&self) -> Picture {
        let mut pictures = self.picture.subscribe();
        let latest = pictures.wait_for(Option::is_some).await.ok().and_then(|seen| seen.clone());
        latest.map_or_else(|| Err("the dashboard is stopping".into()), |(_, picture)| picture)
    }

    /// Waits for a picture that shows what has just been done.
    pub(crate) async fn catch_up(&self) {
        let (now, mut pictures) = (Instant::now(), self.picture.subscribe());
        let fresh = pictures.wait_for(|seen| seen.as_ref().is_some_and(|(at, _)| *at > now));
        // The change is made either way, and the page will see it in a later picture.
        drop(timeout(5 * GLANCE, fresh).await);
    }

    pub(crate) async fn run(&self) -> Infallible {
        let (started, mut history) = (Instant::now(), History::default());
        let mut traffic = Traffic::default();
        let mut ticks = interval(PERIOD);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            let at = Instant::now();
            let picture = self.look(started, &mut history, &mut traffic).await;
            self.picture.send_replace(Some((at, picture.map_err(|error| error.to_string()))));
        }
    }

    async fn look(
        &self,
        started: Instant,
        history: &mut History,
        traffic: &mut Traffic,
    ) -> Result<String> {
        let at_s = started.elapsed().as_secs_f64();
        if token_of(&self.lab()) != self.lab_token() {
            let lab = Lab::open(&self.dir)?;
            let token = token_of(&lab);
            self.lab.send_replace((Arc::new(lab), token));
            self.followed.send_replace(VecDeque::new());
            (*history, *traffic) = Default::default();
        }
        let lab = self.lab();
        let (network, status) = (lab.network(), lab.status().await?);
        let up: HashSet<_> = status.nodes.iter().filter(|node| node.up).map(|n| &n.name).collect();
        let answers =
            |&id: &RouterId| network[id].role() == Role::Edge && up.contains(&network[id].name);
        let edges = network.router_ids().filter(answers).map(async |id| {
            let client = lab.client(id).with_timeout(GLANCE);
            let (metrics, page) =
                tokio::join!(client.metrics(), client.page(None, LISTED_PER_EDGE));
            (metrics.ok().map(|text| (id, Calls::from_metrics(&text))), page.ok())
        });
        let (edges, links) = tokio::join!(join_all(edges), link_usage(&lab, &status, started));
        let (counts, pages): (Vec<_>, Vec<_>) = edges.into_iter().unzip();
        let more = pages.iter().flatten().any(|page| page.next.is_some());
        let mut reservations = self.followed_reservations(&lab).await;
        let shown: HashSet<String> = reservations.iter().map(|held| held.id.clone()).collect();
        let others = pages.into_iter().flatten().flat_map(|page| page.reservations);
        reservations.extend(others.filter(|held| !shown.contains(&held.id)));

        history.record(at_s, status.clone(), counts.into_iter().flatten().collect());
        let picture = json!({
            "network": wiring(network),
            "status": status,
            "traffic": traffic.record(links),
            "reservations": reservations,
            "more_reservations": more,
            "history": history,
        });
        Ok(picture.to_string())
    }

    async fn followed_reservations(&self, lab: &Lab) -> Vec<Reservation> {
        let ids = self.followed.borrow().clone();
        let answers = join_all(ids.iter().map(|id| timeout(GLANCE, lab.reservation(id)))).await;
        answers.into_iter().flatten().flatten().collect()
    }
}

/// The counters of the links of every router that forwards packets, with the seconds from `started`
/// to each answer.
async fn link_usage(lab: &Lab, status: &LabStatus, started: Instant) -> Vec<(f64, LinkUsage)> {
    let forwarding = status.nodes.iter().filter(|node| node.up && node.address.is_some());
    let routers = forwarding.filter_map(|node| lab.network().router(&node.name).ok());
    let answers = routers.map(async |router| {
        let totals = lab.client(router).with_timeout(GLANCE).usage_totals().await;
        let at_s = started.elapsed().as_secs_f64();
        totals.into_iter().flat_map(|totals| totals.links).map(move |link| (at_s, link))
    });
    join_all(answers).await.into_iter().flatten().collect()
}

/// Empty once the lab is down.
fn token_of(lab: &Lab) -> String {
    std::fs::read_to_string(lab.token_file()).unwrap_or_default().trim().into()
}

/// What the map needs beyond the status.
fn wiring(network: &Network) -> Value {
    let routers = network.routers().iter().map(|router| {
        json!({
            "name": router.name,
            "domain": network[router.domain].name,
            "edge": router.role() == Role::Edge,
            "place": router.position.map(|place| [place.longitude, place.latitude]),
        })
    });
    let links = network.links().iter().step_by(2).map(|link| {
        json!({ "ends": [&network[link.from].name, &network[link.to].name], "peering": link.peering })
    });
    let hosts = network.hosts().iter().map(|h| json!({ "name": h.name, "at": network[h.at].name }));
    let domains = network.domains().iter().map(|d| json!({ "name": d.name }));
    json!({
        "domains": Value::from_iter(domains),
        "routers": Value::from_iter(routers),
        "links": Value::from_iter(links),
        "hosts": Value::from_iter(hosts),
    })
}
