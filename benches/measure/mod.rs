//! What the benchmarks of the program share. Memory and files are read from Linux's `/proc`.

#![allow(dead_code)]

#[path = "../../tests/product/server/client.rs"]
pub mod client;

use std::fs;
use std::time::Instant;

use self::client::Server;

pub fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let (started, value) = (Instant::now(), work());
    (started.elapsed().as_secs_f64(), value)
}

pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).ceil() as usize]
}

/// Those after `--`, without the flags that cargo adds.
pub fn arguments() -> Vec<String> {
    std::env::args().skip(1).filter(|own| !own.starts_with("--")).collect()
}

pub fn resident_megabytes(server: &Server) -> f64 {
    let status = fs::read_to_string(format!("/proc/{}/status", server.process.id())).unwrap();
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next());
    kilobytes.unwrap().parse::<f64>().unwrap() / 1000.0
}

pub fn open_files(server: &Server) -> usize {
    fs::read_dir(format!("/proc/{}/fd", server.process.id())).unwrap().count()
}
