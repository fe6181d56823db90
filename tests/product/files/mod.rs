//! Tests of `phase`, `impute`, `evaluate` and `demo` on files.

mod commands;
mod formats;
mod genotype_checks;
mod outside;
mod published;
mod result_fields;

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::server::client::{haploom, output, records};

/// The first 120 kb of the demo's data, as `cohort.vcf` and `truth.vcf`, and its `map`. The first 40 samples at every
/// tenth site are `study.vcf`, and the others are `panel.vcf`.
pub fn demo_files() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let demo = Path::new(env!("CARGO_MANIFEST_DIR")).join("demo");
    fs::copy(demo.join("chr20.gmap.gz"), folder.path().join("map")).unwrap();
    for (name, file) in [("cohort", "cohort.vcf.gz"), ("truth", "truth.bcf")] {
        output(command(&folder, &format!("import cohort --name {name}")).arg(demo.join(file)));
        output(&mut command(&folder, &format!("export {name} --region 20:1-1120000 -o {name}.vcf")));
    }
    fs::write(folder.path().join("study.vcf"), subset_vcf(&folder, "cohort.vcf", 0..40, 10)).unwrap();
    fs::write(folder.path().join("panel.vcf"), subset_vcf(&folder, "truth.vcf", 40..502, 1)).unwrap();
    folder
}

/// A VCF with only some samples of the file `name`, and only every so many of its records.
pub fn subset_vcf(folder: &TempDir, name: &str, samples: std::ops::Range<usize>, every: usize) -> String {
    let mut subset = String::new();
    for (number, line) in read(folder, name).lines().enumerate() {
        if line.starts_with("##") {
            subset += &format!("{line}\n");
        } else if line.starts_with('#') || number % every == 0 {
            let columns: Vec<&str> = line.split('\t').collect();
            let (fixed, calls) = columns.split_at(9);
            subset += &[fixed, &calls[samples.clone()]].concat().join("\t");
            subset.push('\n');
        }
    }
    subset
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
