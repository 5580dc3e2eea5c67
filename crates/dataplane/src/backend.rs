//! The interface between a router's forwarding state and whatever forwards its packets.

use std::collections::BTreeSet;

use crate::counters::{Counters, Meter};
use crate::error::Error;
use crate::fib::{Fib, FibKey};

/// Installs the [`Fib`] of one router.
///
/// Both methods may block, and return once the state is in force. Packets should meet a call's
/// labels, flows and trees all together or not at all; routes may follow one by one. The first call
/// is to [`replace`](Self::replace), and so is the one after an error.
pub trait Backend {
    /// Installs all of `fib` and removes everything else, including what an earlier process left.
    /// Packets that both the old state and the new would forward are not interrupted.
    fn replace(&mut self, fib: &Fib) -> Result<(), Error>;

    /// Brings the `changed` parts into line with `fib`, and removes those that it no longer has.
    /// The rest of `fib` is as it was in the last call, so the work need not grow with its size.
    fn update(&mut self, fib: &Fib, changed: &BTreeSet<FibKey>) -> Result<(), Error>;

    /// Restores whatever someone else has changed, and says what that was. `fib` is as it was in
    /// the last call. Call it several times a second: a back end may also finish work here that it put
    /// off. It is cheap while all is well, and after an error it can be tried again.
    fn repair(&mut self, _fib: &Fib) -> Result<Option<String>, Error> {
        Ok(None)
    }

    /// Reads a meter. A back end that forwards nothing counts nothing.
    fn counters(&mut self, _meter: Meter) -> Result<Counters, Error> {
        Ok(Counters::default())
    }
}
