//! Tests that run the program.

mod association;
mod cluster;
mod faults;
mod files;
mod interface;
mod layers;
mod limits;
mod projects;
mod reads;
mod server;
mod stalls;
mod trios;
mod verdicts;

/// The path of a file or folder among the real data that the ignored tests need.
fn shared(name: &str) -> std::path::PathBuf {
    let folder = std::env::var_os("HAPLOOM_SHARED").unwrap_or(concat!(env!("CARGO_MANIFEST_DIR"), "/../shared").into());
    std::path::Path::new(&folder).join(name).canonicalize().expect("the shared data")
}
