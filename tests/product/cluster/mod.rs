//! A job gives the same result in one process, by chunks, through Slurm and through Snakemake.

mod chunks;
mod parts;
mod slurm;
mod slurm_faults;
mod workflow;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;
use tempfile::TempDir;

use crate::files::{demo_files, subset_vcf};
use crate::reads::simulate::Population;
use crate::server::client::{Server, haploom, output, records};
use crate::server::{eventually, failure};

const PHASE: &str = "phase few.vcf --map steep.map --window 7 --fields PP --states 32 --burn-in 2 --iterations 2";
const IMPUTE: &str =
    "impute wide.vcf --panel narrow.vcf --map steep.map --window 20 --batch 200 --states 16 --burn-in 0 --iterations 1";
const CALL: &str =
    "call --reads bams.txt --panel panel.vcf --fasta genome.fa --batch 5 --fields AD,GP --burn-in 2 --iterations 3";

/// A temporary folder with the files that these jobs name.
struct Lab(TempDir);

impl Lab {
    fn new() -> Self {
        // The files are made once for all tests, and kept by name.
        static FILES: LazyLock<BTreeMap<OsString, Vec<u8>>> = LazyLock::new(|| {
            let real = demo_files();
            let simulated = Population::new(2);
            simulated.write("few.vcf", subset_vcf(&real, "cohort.vcf", 0..24, 1));
            simulated.write("wide.vcf", subset_vcf(&real, "cohort.vcf", 0..270, 4));
            simulated.write("wide-phased.vcf", subset_vcf(&real, "truth.vcf", 0..270, 10));
            simulated.write("narrow.vcf", subset_vcf(&real, "truth.vcf", 440..500, 1));
            simulated.write("steep.map", "20 . 0 1000000\n20 . 30 1120000\n");
            let entries = fs::read_dir(simulated.path()).unwrap().map(Result::unwrap);
            entries.map(|entry| (entry.file_name(), fs::read(entry.path()).unwrap())).collect()
        });
        let lab = Self(tempfile::tempdir().unwrap());
        for (name, bytes) in FILES.iter() {
            fs::write(lab.path().join(name), bytes).unwrap();
        }
        lab
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    /// The arguments are separated by spaces.
    fn command(&self, arguments: &str) -> Command {
        haploom(self.path(), &Vec::from_iter(arguments.split(' ')))
    }

    fn run(&self, arguments: &str) -> String {
        output(&mut self.command(arguments))
    }

    fn refusal(&self, arguments: &str) -> String {
        failure(&mut self.command(arguments)).message
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path().join(name)).unwrap()
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    fn in_one_process(&self, job: &str) -> String {
        self.run(&format!("{job} -o -"))
    }

    /// Plans a job in `folder`, and gives the number of its chunks.
    fn plan(&self, job: &str, folder: &str) -> usize {
        self.run(&format!("plan {job} --dir {folder}")).lines().last().unwrap().parse().unwrap()
    }
}
