//! Tests of the simulator through its public interface.

mod common;
mod experiments;
mod gathering;
mod log;
mod policies;
mod released;
mod schemes;
mod workload;
