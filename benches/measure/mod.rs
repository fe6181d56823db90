//! What the benchmarks of the program share. Memory and files are read from Linux's `/proc`.

#![allow(dead_code)]

#[path = "../../tests/product/server/client.rs"]
pub mod client;

use std::fs;
use std::time::Instant;

use self::client::Server;

/// What some work gave, and how long it took.
pub struct Timed<T> {
    pub seconds: f64,
    pub value: T,
}

pub fn timed<T>(work: impl FnOnce() -> T) -> Timed<T> {
    let started = Instant::now();
    let value = work();
    Timed { seconds: started.elapsed().as_secs_f64(), value }
}

pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).ceil() as usize]
}

/// The arguments after `--`, without the flags that cargo adds.
pub fn arguments() -> Vec<String> {
    std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect()
}

pub fn resident_megabytes(server: &Server) -> f64 {
    process_status(server, "RssAnon") / 1000.0
}

/// A number from the system's account of the server's process, such as `Threads`. Sizes are in kilobytes.
pub fn process_status(server: &Server, key: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{}/status", server.process.id())).unwrap();
    let value = status.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':')?.split_whitespace().next());
    value.unwrap().parse().unwrap()
}

pub fn open_files(server: &Server) -> usize {
    fs::read_dir(format!("/proc/{}/fd", server.process.id())).unwrap().count()
}
