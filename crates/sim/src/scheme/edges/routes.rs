//! The domains that a flow crosses, and where it enters and leaves each.

use flowlane_model::{LinkId, Network, RouterId};
use flowlane_te::domain_route;
use smallvec::SmallVec;

/// A flow's way across one domain.
#[derive(Clone, Copy)]
pub(super) struct Segment {
    pub(super) ingress: RouterId,
    pub(super) entry: Option<LinkId>,
    /// As numbered in flow labels.
    pub(super) egress: u8,
}

/// The receiver's domain comes first, as a PATH message meets them.
pub(super) type Route = SmallVec<[Segment; 4]>;

/// By the sender's and the receiver's domain, the peerings between them.
pub(super) struct Routes(Vec<Vec<Option<Vec<LinkId>>>>);

impl Routes {
    pub(super) fn new(network: &Network) -> Self {
        let routes = |from| {
            network.domain_ids().map(|to| domain_route(network, from, to, |_| false)).collect()
        };
        Self(network.domain_ids().map(routes).collect())
    }

    /// Empty if no peerings lead from one edge router to the other.
    #[inline]
    pub(super) fn between(&self, network: &Network, from: RouterId, to: RouterId) -> Route {
        let (mut route, mut egress) = (Route::new(), number(network, to));
        if let Some(peerings) = &self.0[network[from].domain.index()][network[to].domain.index()] {
            for &link in peerings.iter().rev() {
                route.push(Segment { ingress: network[link].to, entry: Some(link), egress });
                egress = number(network, network[link].from);
            }
            route.push(Segment { ingress: from, entry: None, egress });
        }
        route
    }
}

/// An edge router's number in flow labels.
#[inline]
pub(super) fn number(network: &Network, edge: RouterId) -> u8 {
    network[edge].edge_index.unwrap_or_default()
}
