// Written by `scripts/freeze-api`.
use crate::*;

const _: &[fuzz::Target] = fuzz::TARGETS;
fn _1(x: &fuzz::Target) { let fuzz::Target { name: a0, run: a1, samples: a2 } = x; let v = (a0, a1, a2); let _: (&&'static str, &fn(&[u8]) -> bool, &fn() -> Vec<Vec<u8>>) = v; }
fn _2(x: fuzz::Target) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Debug + Clone + Copy { x }
