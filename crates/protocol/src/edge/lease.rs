//! One reservation as its leaf keeps it.

use flowlane_model::{Bandwidth, LinkId, Time};
use serde::{Deserialize, Serialize};

use super::claims::Claims;
use super::shelf::Record;
use crate::context::Context;
use crate::record::Key;
use crate::settings::REQUEST_DEADLINE;
use crate::{Answer, CallId, Refusal, Request, Reservation, ReservationId, ReservationState};

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Lease {
    /// As first made, so that a retry under its idempotency key is known after a resize too.
    pub(super) request: Request,
    /// Zero until it is confirmed.
    pub(super) rate: Bandwidth,
    pub(super) expires: Time,
    pub(super) claim: Option<u64>,
    pub(super) loss: Option<Box<Refusal>>,
    #[serde(skip)]
    pub(super) question: Option<Box<Question>>,
}

/// A request or an increase that waits for the ingress.
#[derive(Debug)]
pub(super) struct Question {
    pub(super) callers: Vec<CallId>,
    pub(super) rate: Bandwidth,
    pub(super) deadline: Time,
    /// The peerings that earlier attempts found broken.
    pub(super) avoided: Vec<LinkId>,
}

impl Record for Lease {
    type Extra = ();

    fn key(serial: u64) -> Key {
        Key::Lease(serial)
    }

    fn is_durable(&self) -> bool {
        true
    }

    fn is_at_rest(&self) -> bool {
        self.question.is_none()
    }
}

impl Lease {
    pub(super) fn is_confirmed(&self) -> bool {
        !self.rate.is_zero()
    }

    pub(super) fn is_standing(&self) -> bool {
        self.is_confirmed() && self.loss.is_none()
    }

    pub(super) fn wake(&self) -> Time {
        self.question.as_ref().map_or(self.expires, |q| q.deadline.min(self.expires))
    }

    pub(super) fn ask(&mut self, cx: &Context, caller: CallId, rate: Bandwidth) {
        let (callers, deadline) = (vec![caller], cx.now + REQUEST_DEADLINE);
        self.question = Some(Box::new(Question { callers, rate, deadline, avoided: Vec::new() }));
    }

    pub(super) fn answer(&mut self, cx: &mut Context, answer: &Answer) {
        for caller in self.question.take().into_iter().flat_map(|question| question.callers) {
            cx.answer(caller, answer.clone());
        }
    }

    pub(super) fn view(&self, claims: &Claims, id: ReservationId) -> Reservation {
        let claim = self.claim.and_then(|claim| claims.get(claim));
        let claim = claim.as_deref();
        let state = match &self.loss {
            Some(loss) => ReservationState::Lost(loss.clone()),
            None if claim.is_some_and(|claim| claim.is_repairing()) => ReservationState::Repairing,
            None => ReservationState::Active,
        };
        Reservation {
            id,
            request: Request { rate: self.rate, ..self.request.clone() },
            expires: self.expires,
            state,
            segments: claim.map(|claim| claim.segments.clone()).unwrap_or_default(),
            answered_by: claim.map_or(id.leaf, |claim| claim.answered_by),
        }
    }
}
