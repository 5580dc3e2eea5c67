//! All that the client of one flow was told.

use flowlane_client::ClientError;
use flowlane_client::api::Reservation;
use tokio::time::Instant;

use super::Arrival;

type Answer = Result<Reservation, ClientError>;

/// One request of a load, and what became of it.
pub struct Record {
    /// What was asked for.
    pub arrival: Arrival,
    /// When it was sent.
    pub asked: Instant,
    /// When the answer came, or the client gave up.
    pub answered: Instant,
    /// `None` if the request was never sent.
    pub answer: Option<Answer>,
    /// Present if it was confirmed.
    pub ending: Option<Ending>,
}

/// How a confirmed flow ended.
pub struct Ending {
    /// Nothing was sent to end the flow before this.
    pub began: Instant,
    /// The answer to a last look at the reservation, and when it came.
    pub look: Option<(Instant, Answer)>,
    /// Whether its router confirmed that it is gone.
    pub is_released: bool,
}
