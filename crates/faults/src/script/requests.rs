//! The random requests of a storm.

use std::net::Ipv6Addr;
use std::time::Duration;

use flowlane_model::{Bandwidth, Endpoint, Filter, GroupMode, HostId};
use flowlane_protocol::{Call, Request, Terms};
use flowlane_te::policy::DelayBound;
use rand::Rng;
use rand::seq::{IndexedRandom, IteratorRandom};

use super::Script;
use crate::Checked;
use crate::clients::LONG_TTL;

impl Script {
    fn add_terms(&mut self, request: &mut Request) {
        let (rng, network, mut terms) = (&mut self.rng, &self.world.network, Terms::default());
        terms.split = rng.random_bool(0.35);
        // Few flows would need splitting or find backups in every domain, if left to chance.
        if terms.split && rng.random_bool(0.7) {
            request.rate = Bandwidth::from_mbps(rng.random_range(15..70));
        }
        let nearby = network[network[network.edge_of(request.to)].domain].edges.choose(rng);
        if let Some(&edge) = nearby.filter(|_| rng.random()) {
            request.from = Endpoint::Edge(edge);
        }
        let rate = request.rate;
        terms.class = rng.random_range(0..network.classes().types().len()) as u8;
        terms.mean =
            rng.random_bool(0.3).then(|| Bandwidth::from_bps(rng.random_range(1..=rate.bps())));
        terms.protect = !terms.split && rng.random_bool(0.5);
        terms.delay = (!terms.split && rng.random_bool(0.5)).then(|| DelayBound {
            budget: Duration::from_micros(rng.random_range(1_000..40_000)),
            burst: rng.random_range(200..3_000),
        });
        request.terms = Some(Box::new(terms));
    }

    /// Now and then fills a request's paths with weaker classes, so that it must pre-empt.
    fn crowd_out(&mut self, request: &Request) -> Checked {
        let classes = self.world.network.classes().types();
        let setup = classes[request.terms.as_ref().map_or(0, |t| t.class.into())].setup_priority;
        let weaker = (0..).zip(classes).filter(|(_, class)| class.holding_priority > setup);
        let weaker: Vec<u8> = weaker.map(|(number, _)| number).take(2).collect();
        if weaker.is_empty() || self.rng.random() {
            return Ok(());
        }
        let leaf = self.world.machine_of(self.world.network.edge_of(request.to));
        for (mbps, &class) in [32, 32, 16, 16, 8, 8, 4, 2].into_iter().zip(weaker.iter().cycle()) {
            let mut filler = Request::new(request.from, request.to, Bandwidth::from_mbps(mbps));
            filler.ttl = LONG_TTL;
            filler.terms.get_or_insert_default().class = class;
            self.world.call(leaf, Call::Reserve(filler))?;
        }
        self.world.run_for(Duration::from_millis(20))
    }

    fn endpoint(&mut self, among: usize) -> Endpoint {
        let host =
            HostId::new(self.rng.random_range(0..self.world.network.hosts().len().min(among)));
        if self.rng.random_bool(0.9) {
            Endpoint::Host(host)
        } else {
            Endpoint::Edge(self.world.network[host].at)
        }
    }

    pub(super) fn request(&mut self) -> Checked {
        let rate = Bandwidth::from_bps(self.rng.random_range(1..=24_u64).pow(2) * 40_000);
        let held = self.world.clients.held.iter().choose(&mut self.rng);
        let (leaf, call) = match (self.rng.random_range(0..10), held) {
            (0..=1, Some((&id, held))) => (held.leaf, Call::Release(id)),
            (2..=3, Some((&id, held))) => (held.leaf, Call::Resize(id, rate)),
            (4, Some((&id, held))) => (held.leaf, Call::Refresh(id)),
            (5, _) if !self.world.contracts.is_empty() => {
                let routed =
                    &self.world.contracts[self.rng.random_range(0..self.world.contracts.len())];
                let part = routed.contract.rate.bps() / self.rng.random_range(1..=4);
                let mut request = routed.request(Bandwidth::from_bps(part));
                request.ttl = LONG_TTL;
                (self.world.machine_of(routed.contract.to), Call::Reserve(request))
            }
            (6, _) if self.rng.random_bool(0.2) => {
                let [from, to] = [(); 2].map(|()| self.endpoint(usize::MAX));
                (self.world.machine_of(self.world.network.edge_of(to)), Call::Available(from, to))
            }
            (kind, _) => {
                let is_join = kind % 2 == 1;
                let from = self.endpoint(if is_join { 2 } else { usize::MAX });
                let mut request = Request::new(from, self.endpoint(usize::MAX), rate);
                request.ttl =
                    if self.rng.random_bool(0.85) { LONG_TTL } else { Duration::from_secs(1) };
                if is_join {
                    let number = self.rng.random_range(0..3);
                    let modes = [GroupMode::OneToMany, GroupMode::OneSpeaker, GroupMode::AllAtOnce];
                    let mode =
                        modes[(usize::from(number) + usize::from(self.rng.random_bool(0.03))) % 3];
                    // The second source's groups are IPv4.
                    let address = match from == Endpoint::Host(HostId::new(1)) {
                        true => Ipv6Addr::new(0, 0, 0, 0, 0, 0xffff, 0xe801, number),
                        false => Ipv6Addr::new(0xff3e, 0, 0, 0, 0, 0, 0, number),
                    };
                    request.group = Some((address, mode));
                } else {
                    let port = self.rng.random_range(1..=u16::MAX);
                    (request.filter, request.source_port) = match port % 4 {
                        0 => (Filter::Tcp(0), Some(port)),
                        1 => (Filter::Udp(port), Some(port / 2 + 1)),
                        _ => (Filter::Udp(port), None),
                    };
                    if self.rng.random_bool(0.6) {
                        self.add_terms(&mut request);
                        self.crowd_out(&request)?;
                    }
                }
                (
                    self.world.machine_of(self.world.network.edge_of(request.to)),
                    Call::Reserve(request),
                )
            }
        };
        self.world.call(leaf, call).map(drop)
    }
}
