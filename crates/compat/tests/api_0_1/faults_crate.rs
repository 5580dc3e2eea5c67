// Written by `scripts/freeze-api`.
use crate::*;

fn _0(x: &faults::Verdict) { let faults::Verdict { events: a0, faults: a1, requests: a2, confirmed: a3, audited: a4, violation: a5, .. } = x; let v = (a0, a1, a2, a3, a4, a5); let _: (&u64, &u64, &u64, &u64, &std::collections::BTreeMap<&'static str, u64>, &Option<String>) = v; }
fn _1(x: faults::Verdict) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Default + PartialEq + Eq { x }
fn _2() { let _: fn(u64) -> faults::Verdict = faults::run; }
fn _3(a0: u64, a1: impl FnMut(&str) + 'static) -> faults::Verdict { faults::run_logged(a0, a1) }
