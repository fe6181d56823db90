//! The commands, flags, routes and fields are promises. After a deliberate change, `INSTA_UPDATE=always cargo test
//! interface` rewrites the snapshots.

use std::path::Path;

use crate::server::client::{haploom, output};
use crate::server::fresh;

/// Of a command, and of all those under it.
fn help(words: &[&str]) -> String {
    let own = output(haploom(Path::new("."), words).arg("--help"));
    let listed =
        own.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|line| line.split_whitespace().next());
    let below = listed.filter(|name| *name != "help").map(|name| help(&[words, &[name]].concat()));
    format!("$ {} --help\n{own}\n{}", [&["haploom"], words].concat().join(" "), String::from_iter(below))
}

#[test]
fn the_command_line_is_as_promised() {
    insta::assert_snapshot!("help", help(&[]));
}

#[test]
fn the_api_is_as_promised() {
    let mut schema = fresh(&[]).1.get("/openapi.json");
    assert_eq!(schema["info"]["version"].take(), env!("CARGO_PKG_VERSION"));
    insta::assert_snapshot!("openapi", serde_json::to_string_pretty(&schema).unwrap());
}
