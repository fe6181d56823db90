//! `phase`, `impute`, `evaluate` and `demo` on files.

mod commands;
mod formats;
mod outside;
mod published;

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::server::client::{haploom, output, records};

/// The first 120 kb of the demo's data, as `cohort.vcf` and `truth.vcf`, and its `map`. The first 40 samples at every
/// tenth site are `study.vcf`, and the others are `panel.vcf`.
pub fn stocked() -> TempDir {
    let (folder, demo) = (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")).join("demo"));
    fs::copy(demo.join("chr20.gmap.gz"), folder.path().join("map")).unwrap();
    for (name, file) in [("cohort", "cohort.vcf.gz"), ("truth", "truth.bcf")] {
        output(command(&folder, &format!("import cohort --name {name}")).arg(demo.join(file)));
        output(&mut command(&folder, &format!("export {name} --region 20:1-1120000 -o {name}.vcf")));
    }
    fs::write(folder.path().join("study.vcf"), part(&folder, "cohort.vcf", 0..40, 10)).unwrap();
    fs::write(folder.path().join("panel.vcf"), part(&folder, "truth.vcf", 40..502, 1)).unwrap();
    folder
}

/// Some samples of a file, at every so many sites.
pub fn part(folder: &TempDir, name: &str, samples: std::ops::Range<usize>, every: usize) -> String {
    let line = |(at, line): (usize, &str)| {
        let columns: Vec<&str> = line.split('\t').collect();
        let own = || [&columns[..9], &columns[9..][samples.clone()]].concat().join("\t") + "\n";
        if line.starts_with("##") {
            Some(format!("{line}\n"))
        } else {
            (line.starts_with('#') || at % every == 0).then(own)
        }
    };
    read(folder, name).lines().enumerate().filter_map(line).collect()
}

/// The arguments are separated by spaces.
fn command(folder: &TempDir, arguments: &str) -> Command {
    haploom(folder.path(), &arguments.split(' ').collect::<Vec<_>>())
}

fn run(folder: &TempDir, arguments: &str) -> String {
    output(&mut command(folder, arguments))
}

fn read(folder: &TempDir, name: &str) -> String {
    fs::read_to_string(folder.path().join(name)).unwrap()
}
