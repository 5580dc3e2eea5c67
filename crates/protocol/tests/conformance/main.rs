//! Holds the codec to the cases in this folder. README.md describes them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use flowlane_protocol::{codec, probe};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

/// A message and its exact bytes.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Valid {
    name: String,
    kind: String,
    message: Value,
    hex: String,
}

/// Bytes that the decoder must refuse.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Malformed {
    reason: String,
    hex: String,
    /// Zeros are appended up to this length.
    #[serde(default)]
    pad_to: usize,
    /// A part of the decoder's error.
    error: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CaseFile<T> {
    wire_version: u32,
    cases: Vec<T>,
}

fn read_cases<T: DeserializeOwned>(folder: &str) -> Vec<T> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance").join(folder);
    let paths: BTreeSet<_> = fs::read_dir(folder).unwrap().map(|e| e.unwrap().path()).collect();
    let mut cases = Vec::new();
    for path in paths {
        let file: CaseFile<T> = serde_json::from_slice(&fs::read(&path).unwrap())
            .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        assert_eq!(file.wire_version, codec::WIRE_VERSION, "{}", path.display());
        cases.extend(file.cases);
    }
    assert!(!cases.is_empty());
    cases
}

fn from_hex(hex: &str) -> Vec<u8> {
    let byte = |pair| u8::from_str_radix(pair, 16).unwrap_or_else(|_| panic!("bad hex: {hex}"));
    hex.split_whitespace().map(byte).collect()
}

fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" ")
}

fn check_both_directions(case: &Valid) -> Result<(), String> {
    let message = probe::from_readable(&case.message).map_err(|error| error.to_string())?;
    if message.kind() != case.kind {
        return Err(format!("is of kind {}", message.kind()));
    }
    let (bytes, mut encoded) = (from_hex(&case.hex), Vec::new());
    codec::encode(&message, &mut encoded);
    if encoded != bytes {
        return Err(format!("encodes as {}", to_hex(&encoded)));
    }
    let decoded = codec::decode(&bytes).map_err(|error| error.to_string())?;
    let readable = probe::to_readable(&decoded, serde_json::value::Serializer).unwrap();
    if readable != case.message {
        return Err(format!("decodes as {readable}"));
    }
    match (0..bytes.len()).find(|&end| codec::decode(&bytes[..end]).is_ok()) {
        Some(end) => Err(format!("is still accepted when cut to {end} bytes")),
        None => Ok(()),
    }
}

#[test]
fn each_message_has_exactly_its_bytes() {
    let failure =
        |case: Valid| Some(format!("{}: {}", case.name, check_both_directions(&case).err()?));
    let failures: Vec<String> = read_cases("valid").into_iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

#[test]
fn malformed_bytes_are_refused_for_their_reason() {
    let failure = |case: Malformed| {
        let mut bytes = from_hex(&case.hex);
        bytes.resize(bytes.len().max(case.pad_to), 0);
        match codec::decode(&bytes) {
            Err(error) if error.to_string().contains(&case.error) => None,
            outcome => Some(format!("{}: {outcome:?}", case.reason)),
        }
    };
    let failures: Vec<String> = read_cases("malformed").into_iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

/// The JSON pointer and name of all that could be an enum variant: strings and one-key objects.
fn possible_variants(value: &Value, pointer: String, found: &mut Vec<(String, String)>) {
    match value {
        Value::String(name) => found.push((pointer, name.clone())),
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                possible_variants(item, format!("{pointer}/{index}"), found);
            }
        }
        Value::Object(fields) => {
            for (name, field) in fields {
                if fields.len() == 1 {
                    found.push((pointer.clone(), name.clone()));
                }
                possible_variants(field, format!("{pointer}/{name}"), found);
            }
        }
        _ => {}
    }
}

/// All variants of the enum at `pointer`, or `None` if there is no enum. Serde lists them when it
/// meets an unknown one, so the test needs no list of its own that could fall behind the types.
fn declared_variants(message: &Value, pointer: &str) -> Option<BTreeSet<String>> {
    let mut altered = message.clone();
    *altered.pointer_mut(pointer)? = json!({ "?": null });
    let error = probe::from_readable(&altered).err()?.to_string();
    let listed = error.strip_prefix("unknown variant `?`")?;
    Some(listed.split('`').skip(1).step_by(2).map(String::from).collect())
}

/// Message kinds and signal kinds are enum variants, as are causes, filters and table entries.
#[test]
fn every_variant_on_the_wire_has_a_case() {
    let mut covered = BTreeMap::<BTreeSet<String>, BTreeSet<String>>::new();
    for case in read_cases::<Valid>("valid") {
        assert!(declared_variants(&case.message, "").is_some(), "serde no longer lists variants");
        let mut found = Vec::new();
        possible_variants(&case.message, String::new(), &mut found);
        for (pointer, name) in found {
            if let Some(declared) = declared_variants(&case.message, &pointer) {
                covered.entry(declared).or_default().insert(name);
            }
        }
    }
    let missing: Vec<_> = covered.iter().flat_map(|(all, seen)| all.difference(seen)).collect();
    assert!(missing.is_empty(), "no case in tests/conformance/valid has {missing:?}");
}
