//! Holds `src` to the structure that `docs/architecture.md` describes.

mod circles;
mod source;
mod twins;

use std::fs;
use std::path::{Path, PathBuf};

use circles::find_circles;
use source::{Modules, read_crate};
use twins::find_twins;

/// The folders from the top down, each with those that it may use beside `genome` and `error.rs`.
const LAYERS: &[(&str, &[&str])] = &[
    ("cli", &["server", "schedule", "analyses", "workflows", "inputs", "pipeline", "store", "formats", "qc", "hmm"]),
    ("server", &["schedule", "analyses", "inputs", "pipeline", "store", "formats", "qc"]),
    ("schedule", &["workflows", "study", "inputs", "pipeline", "store", "formats", "qc"]),
    ("analyses", &["workflows", "study", "inputs", "pipeline", "formats", "qc", "phase"]),
    ("workflows", &["study", "inputs", "pipeline", "formats", "qc", "phase", "impute", "call", "hmm"]),
    ("study", &["inputs", "pipeline", "formats", "qc", "call"]),
    ("inputs", &["store", "formats", "qc"]),
    ("pipeline", &["hmm"]),
    ("store", &["pbwt"]),
    ("formats", &[]),
    ("qc", &[]),
    ("phase", &["impute", "hmm", "pbwt"]),
    ("impute", &["hmm", "pbwt"]),
    ("call", &["hmm", "pbwt"]),
    ("hmm", &[]),
    ("pbwt", &[]),
    ("genome", &[]),
];

/// The libraries that only one folder may name, each with that folder.
const CONFINED_LIBRARIES: [(&str, &str); 3] = [("noodles_", "formats"), ("rusqlite", "store"), ("axum", "server")];

/// BGEN's index is an SQLite database, though it has nothing to do with the store.
const BGEN_INDEX: (&str, &str) = ("rusqlite", "formats/bgen/index.rs");

const WORKFLOWS: [&str; 3] = ["phase", "impute", "call"];

/// A folder's row in [`LAYERS`].
fn rank(folder: &str) -> usize {
    let row = LAYERS.iter().position(|(name, _)| *name == folder);
    row.unwrap_or_else(|| panic!("{folder} has no place among the layers"))
}

fn may_use(folder: &str, other: &str) -> bool {
    let (_, allowed) = LAYERS[rank(folder)];
    [folder, "genome", "error"].contains(&other) || allowed.contains(&other)
}

fn source_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn describe_circles(modules: &Modules) -> String {
    find_circles(modules).iter().map(ToString::to_string).collect()
}

#[test]
fn the_table_of_layers_points_only_downwards() {
    for (folder, allowed) in LAYERS {
        for other in *allowed {
            assert!(rank(other) > rank(folder), "{folder} may use {other}, which is not below it");
        }
    }
}

#[test]
fn each_folder_uses_only_those_below_it() {
    let mut faults = Vec::new();
    let mut uses = 0;
    for (module_path, module) in read_crate(&source_folder()) {
        // `lib.rs` and `error.rs` lie in no folder.
        if module.file.parent() == Some(Path::new("")) {
            continue;
        }
        let folder = &module_path[1];
        let text = fs::read_to_string(source_folder().join(&module.file)).unwrap();
        let without_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        for rest in without_tests.split("crate::").skip(1) {
            let other = rest.split(|letter: char| !letter.is_alphanumeric()).next().unwrap();
            if !may_use(folder, other) {
                faults.push(format!("{} uses {other}", module.file.display()));
            }
            uses += 1;
        }
        for (library, home) in CONFINED_LIBRARIES {
            let is_bgen_index = library == BGEN_INDEX.0 && module.file == Path::new(BGEN_INDEX.1);
            if folder != home && !is_bgen_index && without_tests.contains(library) {
                faults.push(format!("{} uses {library}", module.file.display()));
            }
        }
    }
    assert!(uses > 300 && faults.is_empty(), "{faults:#?}");
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let circles = describe_circles(&read_crate(&source_folder()));
    assert!(circles.is_empty(), "{circles}");
}

#[test]
fn no_two_types_share_a_name() {
    let twins = find_twins(&read_crate(&source_folder()));
    assert!(twins.is_empty(), "{twins:#?}");
}

#[test]
fn scheduling_names_no_particular_workflow() {
    let mut modules = read_crate(&source_folder());
    modules.retain(|_, module| module.file.starts_with("schedule"));
    assert!(!modules.is_empty(), "src/schedule is missing");

    let mut faults = Vec::new();
    for module in modules.values() {
        let paths: Vec<_> = module.used.iter().chain(module.imported.values()).chain(&module.globs).collect();
        for workflow in WORKFLOWS {
            let in_a_path = paths.iter().any(|path| path.windows(2).any(|pair| pair == ["workflows", workflow]));
            // Its `JobKind`, such as `PHASE`, could also be reached through a re-export.
            let kind = workflow.to_uppercase();
            let names_its_kind = paths.iter().any(|path| path.contains(&kind));
            if in_a_path || names_its_kind || module.strings.contains(workflow) {
                faults.push(format!("{} names {workflow}", module.file.display()));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

/// A crate in which `reader.rs` uses `shapes/site.rs` through a re-export, and `site.rs` ends with the given code.
fn made_up_crate(end_of_site: &str) -> Modules {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir(root.path().join("shapes")).unwrap();
    for (file, text) in [
        ("lib.rs", "mod reader; mod shapes;"),
        ("reader.rs", "use crate::shapes::{Locus, WIDTH}; pub struct Reader; pub fn read() {}"),
        ("shapes/mod.rs", "mod site; pub use site::Site as Locus; pub const WIDTH: usize = 1;"),
        ("shapes/site.rs", &format!("pub struct Site; {end_of_site}")),
    ] {
        fs::write(root.path().join(file), text).unwrap();
    }
    read_crate(root.path())
}

#[test]
fn a_circle_is_found_however_its_import_is_written() {
    let expected = "A circle of 2 files:\n  reader.rs -> shapes/site.rs: Site\n  shapes/site.rs -> reader.rs: read\n";
    for code in [
        "use crate::reader::read;",
        "use crate::reader::{self}; fn load() { reader::read() }",
        "use crate::reader::*; fn load() { read() }",
        "fn load() { super::super::reader::read() }",
        "fn load() { assert_eq!((), crate::reader::read()) }",
    ] {
        assert_eq!(describe_circles(&made_up_crate(code)), expected, "{code}");
    }
}

#[test]
fn reexports_and_test_code_close_no_circle() {
    for code in [
        "",
        "use super::WIDTH;",
        "pub use crate::reader::read;",
        "#[cfg(test)] mod tests { use crate::reader::read; }",
        "impl Site { #[cfg(any(test, fuzzing))] fn load() { crate::reader::read() } }",
    ] {
        assert_eq!(describe_circles(&made_up_crate(code)), "", "{code}");
    }
}

#[test]
fn twins_are_found_outside_test_code() {
    assert_eq!(find_twins(&made_up_crate("enum Reader {}")), ["Reader: reader.rs, shapes/site.rs"]);
    assert!(find_twins(&made_up_crate("#[cfg(test)] enum Reader {}")).is_empty());
}
