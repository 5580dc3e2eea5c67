//! One reservation as its leaf keeps it.

use flowlane_model::{Bandwidth, LinkId, Time};
use serde::{Deserialize, Serialize};

use super::path_states::PathStates;
use super::state_table::Record;
use crate::context::Context;
use crate::record::Key;
use crate::settings::REQUEST_DEADLINE;
use crate::{Answer, CallId, Refusal, Request, Reservation, ReservationId, ReservationState};

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct LeafReservation {
    /// The request as first made, so that a retry under its idempotency key still matches after a
    /// resize.
    pub(super) request: Request,
    /// Zero until it is confirmed.
    pub(super) rate: Bandwidth,
    pub(super) expires: Time,
    pub(super) path_id: Option<u64>,
    pub(super) loss: Option<Box<Refusal>>,
    #[serde(skip)]
    pub(super) pending: Option<Box<PendingRequest>>,
}

/// A new request or an increase that waits for RESV, and the callers to answer then.
#[derive(Debug)]
pub(super) struct PendingRequest {
    pub(super) callers: Vec<CallId>,
    pub(super) rate: Bandwidth,
    pub(super) deadline: Time,
    /// The peerings that earlier attempts found broken.
    pub(super) avoided: Vec<LinkId>,
}

impl Record for LeafReservation {
    type Volatile = ();

    fn key(serial: u64) -> Key {
        Key::Reservation(serial)
    }

    fn is_durable(&self) -> bool {
        true
    }

    fn is_idle(&self) -> bool {
        self.pending.is_none()
    }
}

impl LeafReservation {
    pub(super) fn is_confirmed(&self) -> bool {
        !self.rate.is_zero()
    }

    pub(super) fn is_active(&self) -> bool {
        self.is_confirmed() && self.loss.is_none()
    }

    pub(super) fn wake(&self) -> Time {
        self.pending.as_ref().map_or(self.expires, |pending| pending.deadline.min(self.expires))
    }

    pub(super) fn start_request(&mut self, cx: &Context, caller: CallId, rate: Bandwidth) {
        let (callers, deadline) = (vec![caller], cx.now + REQUEST_DEADLINE);
        self.pending =
            Some(Box::new(PendingRequest { callers, rate, deadline, avoided: Vec::new() }));
    }

    pub(super) fn answer(&mut self, cx: &mut Context, answer: &Answer) {
        for caller in self.pending.take().into_iter().flat_map(|pending| pending.callers) {
            cx.answer(caller, answer.clone());
        }
    }

    pub(super) fn to_reservation(
        &self,
        path_states: &PathStates,
        id: ReservationId,
    ) -> Reservation {
        let state = self.path_id.and_then(|path_id| path_states.get(path_id));
        let state = state.as_deref();
        let status = match &self.loss {
            Some(loss) => ReservationState::Lost(loss.clone()),
            None if state.is_some_and(|state| state.is_repairing()) => ReservationState::Repairing,
            None => ReservationState::Active,
        };
        Reservation {
            id,
            request: Request { rate: self.rate, ..self.request.clone() },
            expires: self.expires,
            state: status,
            segments: state.map(|state| state.segments.clone()).unwrap_or_default(),
            answered_by: state.map_or(id.leaf, |state| state.answered_by),
        }
    }
}
