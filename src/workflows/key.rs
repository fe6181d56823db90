//! The key that seals a job's checkpoints. Two jobs with one key give the same records.
//!
//! It is a hash of canonical JSON, whose keys are those of a request and so never change. Renaming a field in the
//! code, adding an option or raising the crate's version therefore leaves every checkpoint good.

use serde_json::json;
use xxhash_rust::xxh3::xxh3_128;

use super::report::InputReport;
use super::settings::Settings;
use super::workflow::{JobKind, MethodVersions};

/// The version of what all methods share: matching, windows, what reads say, and the layout of plans and checkpoints.
/// Raise it when a change to any of those would make a resumed job differ from one that ran through.
pub const SHARED_VERSION: u32 = 5;

pub fn job_key(kind: &JobKind, inputs: &[InputReport], settings: &Settings, versions: &MethodVersions) -> u128 {
    let fingerprints = inputs.iter().map(|input| (input.role.clone(), json!(input.fingerprint)));
    let mut canonical = json!({
        "kind": kind.name,
        "inputs": serde_json::Map::from_iter(fingerprints),
        "settings": settings.canonical(),
        "versions": versions,
    });
    canonical.sort_all_objects();
    xxh3_128(canonical.to_string().as_bytes())
}
