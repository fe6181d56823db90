//! Tests of `haploom qc`, of verdicts and `--strict`, of the report's tables, and of the options that leave things out.

mod exclusions;
mod reports;
mod strict;

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::reads::simulate::SeededRandom;
use crate::server::client::{Server, haploom, output, records};
use crate::server::failure;

const SAMPLES: usize = 24;
const MARKERS: usize = 200;

/// In `plate.vcf`, this sample lacks most of its calls, and so does this marker.
const FAILED_SAMPLE: usize = 3;
const FAILED_MARKER: usize = 7;

const QUICK: &str = "--burn-in 0 --iterations 1 --states 16";

/// A folder with `clean.vcf`, `plate.vcf`, and `merged.vcf`, which has `./.` for every `0/0`.
struct Lab(TempDir);

/// Unrelated samples, the same ones each time. Marker `n` is `rsN` at `1000 * (n + 1)`, and `edit` may change a call.
fn cohort(edit: impl Fn(usize, usize, &'static str) -> &'static str) -> String {
    let mut random = SeededRandom::new(1);
    let names = Vec::from_iter((0..SAMPLES).map(|sample| format!("S{sample}"))).join("\t");
    let mut vcf = format!("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{names}\n");
    for marker in 0..MARKERS {
        vcf += &format!("1\t{}\trs{marker}\tA\tG\t.\t.\t.\tGT", 1000 * (marker + 1));
        for sample in 0..SAMPLES {
            let alts = (0..2).filter(|_| random.below(3) == 0).count();
            vcf += &format!("\t{}", edit(marker, sample, ["0/0", "0/1", "1/1"][alts]));
        }
        vcf.push('\n');
    }
    vcf
}

fn plate() -> String {
    let has_failed =
        |marker, sample| (sample == FAILED_SAMPLE && marker % 4 != 0) || (marker == FAILED_MARKER && sample % 4 != 0);
    cohort(|marker, sample, call| if has_failed(marker, sample) { "./." } else { call })
}

impl Lab {
    fn new() -> Self {
        let lab = Self(tempfile::tempdir().unwrap());
        lab.write("clean.vcf", cohort(|_, _, call| call));
        lab.write("plate.vcf", plate());
        lab.write("merged.vcf", cohort(|_, _, call| if call == "0/0" { "./." } else { call }));
        lab
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path().join(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path().join(name)).unwrap()
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    fn has(&self, name: &str) -> bool {
        self.path().join(name).exists()
    }

    /// The arguments are separated by spaces.
    fn command(&self, arguments: &str) -> Command {
        haploom(self.path(), &Vec::from_iter(arguments.split_whitespace()))
    }

    fn on_server(&self, server: &Server, arguments: &str) -> Command {
        let mut command = self.command(&format!("{arguments} --server http://{}", server.address));
        command.env("NO_PROXY", "*");
        command
    }

    /// The standard error of a command that must succeed.
    #[track_caller]
    fn log(&self, arguments: &str) -> String {
        let done = self.command(arguments).output().unwrap();
        let log = String::from_utf8(done.stderr).unwrap();
        assert!(done.status.success(), "{log}");
        log
    }

    /// The whole result of a quick phasing.
    #[track_caller]
    fn phase(&self, arguments: &str) -> String {
        output(&mut self.command(&format!("phase {arguments} {QUICK} -o -")))
    }
}

/// The codes of a report's findings that are more than notes.
fn codes(report: &Value) -> Vec<&str> {
    let findings = report["findings"].as_array().unwrap().iter().filter(|finding| finding["severity"] != "note");
    findings.map(|finding| finding["code"].as_str().unwrap()).collect()
}

fn sample_names(vcf: &str) -> Vec<&str> {
    vcf.lines().find(|line| line.starts_with("#CHROM")).unwrap().split('\t').skip(9).collect()
}
