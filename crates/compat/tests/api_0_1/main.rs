//! The libraries' public interface at a release. It passes by compiling.
//!
//! Written by `scripts/freeze-api`. If it stops compiling, so may a user's code: mend the library.
#![allow(dead_code, deprecated, unused_imports, clippy::all, reason = "none of this is run")]

#[rustfmt::skip]
mod dashboard_crate;
#[rustfmt::skip]
mod dataplane_crate;
#[rustfmt::skip]
mod faults_crate;
#[rustfmt::skip]
mod formats_crate;
#[rustfmt::skip]
mod fuzz_crate;
#[rustfmt::skip]
mod lab_crate;
#[rustfmt::skip]
mod model_crate;
#[rustfmt::skip]
mod node_crate;
#[rustfmt::skip]
mod plan_crate;
#[rustfmt::skip]
mod protocol_crate;
#[rustfmt::skip]
mod sim_crate;
#[rustfmt::skip]
mod te_crate;

use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::panic::UnwindSafe;
use std::time::Duration;

use flowlane_dashboard as dashboard;
use flowlane_dataplane as dataplane;
use flowlane_faults as faults;
use flowlane_formats as formats;
use flowlane_fuzz as fuzz;
use flowlane_lab as lab;
use flowlane_model as model;
use flowlane_node as node;
use flowlane_plan as plan;
use flowlane_protocol as protocol;
use flowlane_sim as sim;
use flowlane_te as te;
