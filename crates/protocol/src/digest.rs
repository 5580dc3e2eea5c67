//! The digests by which two nodes compare their state without sending it. They are part of the wire
//! protocol, so they do not depend on the platform.

use flowlane_te::LabelledPath;
use serde::Serialize;

use crate::{Entry, EntryKey, codec};

/// A hash of a value's encoding.
pub(crate) fn of(value: &impl Serialize) -> u64 {
    let mut bytes = Vec::with_capacity(128);
    codec::append(value, &mut bytes);
    let words = bytes.chunks(8).map(|word| word.iter().fold(0, |n, &b| n << 8 | u64::from(b)));
    words.fold(bytes.len() as u64, combine)
}

/// The hash of one confirmed path state. REFRESHED carries the wrapping sum of these over a hop.
pub(crate) fn of_path_state(path_id: u64, version: u64) -> u64 {
    combine(path_id, version)
}

/// What SURVEY carries for one ingress. The order of the paths does not matter.
pub(crate) fn of_paths<'a>(paths: impl IntoIterator<Item = &'a LabelledPath>) -> u64 {
    paths.into_iter().map(of).fold(0, u64::wrapping_add)
}

/// What CHECK carries. The order of the entries does not matter.
pub(crate) fn of_entries<'a>(entries: impl IntoIterator<Item = (&'a EntryKey, &'a Entry)>) -> u64 {
    entries.into_iter().map(|entry| of(&entry)).fold(0, u64::wrapping_add)
}

/// The constants are those of SplitMix64.
fn combine(first: u64, second: u64) -> u64 {
    let mix = |mut x: u64| {
        x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ (x >> 31)
    };
    mix(mix(first) ^ second)
}
