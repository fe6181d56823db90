//! Whatever goes wrong, nothing is lost and nothing is silently wrong.

mod crashes;
mod damage;
mod disks;
mod kills;
mod migration;
mod released;
mod resuming;

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::server::client::{Server, haploom, in_shell, output, records};
use crate::server::{
    COHORT, Failure, TINY, count_rows, demo_server, empty_server, eventually, failure, short_job, with_setting,
};

/// A job of several windows, each of many short steps.
fn job_of_windows() -> Value {
    json!({"kind": "phase", "cohort": "cohort", "map": "map", "region": "20:1000000-1100000", "window": 0.15,
           "states": 16, "burn_in": 12, "iterations": 2})
}

fn has_reached(fraction: f64) -> impl Fn(&Value) -> bool {
    move |job| job["progress"]["fraction"].as_f64() >= Some(fraction)
}

fn assert_store_is_sound(folder: &Path, store: &str) {
    output(&mut haploom(folder, &["check", "--db", store]));
}

fn sqlite(folder: &Path) -> rusqlite::Connection {
    rusqlite::Connection::open(folder.join("haploom.db")).unwrap()
}
