//! Puts a server on loopback under load, in two scenarios.
//!
//! `cargo bench --bench load -- SECONDS [mixed|crowd]`
//!
//! `LOAD_PROGRAM` names another build of haploom to measure, such as a released one.

mod crowd;
#[path = "../measure/mod.rs"]
mod measure;
mod mixed;

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use self::measure::arguments;
use self::measure::client::{Server, haploom};

fn start_server(folder: &Path, flags: &[&str]) -> Server {
    let mut command = match std::env::var_os("LOAD_PROGRAM") {
        Some(program) => Command::new(fs::canonicalize(program).expect("LOAD_PROGRAM")),
        None => haploom(folder, &[]),
    };
    Server::spawn(
        command.current_dir(folder).args(["serve", "--listen", "127.0.0.1:0", "--log-level", "warn"]).args(flags),
    )
}

fn demo_file(name: &str) -> Vec<u8> {
    fs::read(format!("{}/demo/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn main() {
    let arguments = arguments();
    let Some(length) = arguments.first().map(|seconds| Duration::from_secs(seconds.parse().unwrap())) else {
        return eprintln!("skipped: give the seconds after --");
    };
    match arguments.get(1).map(String::as_str) {
        Some("mixed") => mixed::run(length),
        Some("crowd") => crowd::run(length),
        Some(other) => panic!("there is no scenario '{other}'. There are mixed and crowd"),
        None => {
            mixed::run(length);
            crowd::run(length);
        }
    }
}
