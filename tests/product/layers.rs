//! Which folder of `src` may use which, as `docs/architecture.md` has it.

use std::fs;
use std::path::{Path, PathBuf};

const METHODS: &[&str] = &["hmm", "pbwt", "genome"];
const BELOW_JOBS: &[&str] = &["store", "formats", "qc", "phase", "impute", "call", "hmm", "pbwt", "genome"];

fn may_use(folder: &str, other: &str) -> bool {
    let below = match folder {
        "cli" => return true,
        "server" => return other != "cli",
        "jobs" => BELOW_JOBS,
        "store" => &["pbwt", "genome"],
        "phase" | "impute" | "call" => METHODS,
        "formats" | "qc" | "hmm" | "pbwt" => &["genome"],
        "genome" => &[],
        _ => panic!("{folder} has no place among the layers"),
    };
    other == folder || other == "error" || below.contains(&other)
}

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let product =
        paths.filter(|path| !["tests", "testing", "fuzzing"].iter().any(|name| path.file_stem().unwrap() == *name));
    product.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

#[test]
fn each_folder_uses_only_those_below_it() {
    let (root, mut faults, mut uses) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Vec::new(), 0);
    for path in sources(&root).iter().filter(|path| path.parent() != Some(&root)) {
        let folder = path.strip_prefix(&root).unwrap().iter().next().unwrap().to_str().unwrap();
        let text = fs::read_to_string(path).unwrap();
        let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        for rest in text.split("crate::").skip(1) {
            let other = rest.split(|own: char| !own.is_alphanumeric()).next().unwrap();
            faults.extend((!may_use(folder, other)).then(|| format!("{} uses {other}", path.display())));
            uses += 1;
        }
        for (library, home) in [("noodles_", "formats"), ("rusqlite", "store"), ("axum", "server")] {
            faults.extend(
                (folder != home && text.contains(library)).then(|| format!("{} uses {library}", path.display())),
            );
        }
    }
    assert!(uses > 300 && faults.is_empty(), "{faults:#?}");
}
