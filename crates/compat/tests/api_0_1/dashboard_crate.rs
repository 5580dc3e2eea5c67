// Written by `scripts/freeze-api`.
use crate::*;

fn _0(x: &dashboard::Dashboard) { let _ = x; }
async fn _1(a0: &std::path::Path, a1: u16) -> lab::Result<dashboard::Dashboard> { <dashboard::Dashboard>::bind(a0, a1).await }
fn _2(a0: &std::path::Path, a1: u16) -> impl Send { <dashboard::Dashboard>::bind(a0, a1) }
fn _3() { let _: fn(&dashboard::Dashboard) -> String = <dashboard::Dashboard>::url; }
async fn _4(a0: dashboard::Dashboard) -> lab::Result<()> { <dashboard::Dashboard>::serve(a0).await }
fn _5(x: dashboard::Dashboard) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe { x }
