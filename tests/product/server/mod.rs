//! Tests of the store and the server, as their users meet them.

mod access;
mod choices;
pub mod client;
mod commands;
mod disk;
mod files;
mod forms;
mod genes;
mod jobs;
mod networks;
mod pages;
mod paths;
mod patient;
mod queries;
mod remote;
mod restarts;
mod running;
mod uploads;

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

use self::client::{Server, haploom, output, records};

pub const COHORT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/demo/cohort.vcf.gz");
pub const TRUTH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/demo/truth.bcf");
pub const MAP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/demo/chr20.gmap.gz");

pub const TINY: &str = "##fileformat=VCFv4.2
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tAda\tBo\tCy
7\t1000000\trs1\tACGT\tA\t.\t.\t.\tGT\t0|1\t0|0\t1|0
7\t2000000\t.\tC\tG,T\t.\t.\tAC=3,1\tGT:DP\t1|2:9\t1|0:8\t0|1:7
7\t3000000\t.\tG\tA\t.\t.\t.\tGT\t1|0\t1|0\t0|0
X\t500\t.\tT\tC\t.\t.\t.\tGT\t1\t.|1\t0|1
";

/// A server on an empty store.
pub fn empty_server(flags: &[&str]) -> (TempDir, Server) {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), flags);
    (folder, server)
}

/// A server with the demo's `cohort` and `map`.
pub fn demo_server(flags: &[&str]) -> (TempDir, Server) {
    let (folder, server) = empty_server(flags);
    server.upload("cohorts", "cohort", fs::read(COHORT).unwrap()).json(201);
    server.upload("maps", "map", fs::read(MAP).unwrap()).json(201);
    (folder, server)
}

pub fn short_job() -> Value {
    json!({"kind": "phase", "cohort": "cohort", "map": "map", "region": "20:1000000-1020000", "preset": "fast"})
}

/// This job would take minutes, and no test waits for it.
pub fn endless_job() -> Value {
    json!({"kind": "phase", "cohort": "cohort", "burn_in": 1000})
}

pub fn with_setting(mut job: Value, key: &str, value: impl Into<Value>) -> Value {
    job[key] = value.into();
    job
}

/// How a command failed.
pub struct Failure {
    pub status: i32,
    /// What it wrote to standard error.
    pub message: String,
}

/// Runs a command that must fail.
pub fn failure(command: &mut Command) -> Failure {
    let output = command.output().unwrap();
    assert!(!output.status.success(), "{command:?} succeeded");
    Failure { status: output.status.code().unwrap(), message: String::from_utf8(output.stderr).unwrap() }
}

/// Counts the rows of a table in the store, including those that no listing shows.
pub fn count_rows(folder: &Path, table: &str) -> u32 {
    let store = rusqlite::Connection::open(folder.join("haploom.db")).unwrap();
    store.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0)).unwrap()
}

/// Waits for a condition, and gives up after a minute or more.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    for _ in 0..12_000 {
        if holds() {
            return;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    panic!("it never came to hold");
}
