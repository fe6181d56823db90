//! Tests of `haploom call` and `haploom phase --reads`.

mod calling;
mod checks;
mod files;
mod options;
mod phasing;
mod real;
mod samples;
mod served;
pub mod simulate;

use std::path::Path;

use self::simulate::{Population, SAMPLES};
use crate::server::client::{haploom, output, records};

const QUICK: &str = "--burn-in 2 --iterations 3";

/// The records that a command writes. Its arguments are separated by spaces.
#[track_caller]
fn run(folder: &Path, arguments: &str) -> Vec<String> {
    records(&output(haploom(folder, &[]).args(arguments.split(' ')).args(["-o", "-"])))
}

#[track_caller]
fn call(population: &Population, arguments: &str) -> Vec<String> {
    run(population.path(), &format!("call {arguments} {QUICK}"))
}

/// The message of a command that must fail, and leave no result.
#[track_caller]
fn refusal(folder: &Path, arguments: &str) -> String {
    let done = haploom(folder, &[]).args(arguments.split(' ')).args(["-o", "refused.vcf"]).output().unwrap();
    let message = String::from_utf8(done.stderr).unwrap();
    assert!(matches!(done.status.code(), Some(1 | 2)) && !folder.join("refused.vcf").exists(), "{message}");
    message
}

/// Each sample's value of one field of a record.
fn field<'a>(record: &'a str, key: &str) -> Vec<&'a str> {
    let columns: Vec<&str> = record.split('\t').collect();
    let index = columns[8].split(':').position(|name| name == key);
    columns[9..].iter().map(|cell| index.and_then(|index| cell.split(':').nth(index)).unwrap_or(".")).collect()
}

fn position(record: &str) -> usize {
    record.split('\t').nth(1).unwrap().parse().unwrap()
}

/// How far a result is from the simulated truth.
#[derive(Debug)]
struct ErrorRates {
    /// The share of wrong genotypes, among those that have an ALT allele in the truth or in the result.
    discordance: f64,
    /// The share of switch errors between consecutive heterozygotes.
    switch: f64,
}

impl Population {
    fn errors(&self, records: &[String]) -> ErrorRates {
        let mut wrong_genotypes = 0.0;
        let mut alt_genotypes = 0.0;
        let mut switches = 0.0;
        let mut links = 0.0;
        // For each sample, this says whether its last heterozygote was the other way round from the truth.
        let mut last_flipped = [None; SAMPLES];
        for record in records {
            let Ok(site) = self.sites.binary_search(&(position(record) - 1)) else { continue };
            for (sample, call) in field(record, "GT").iter().enumerate() {
                let truth = self.alleles(sample, site);
                let called = [0, 2].map(|offset| call.as_bytes()[offset] - b'0');
                let true_copies = truth[0] + truth[1];
                let called_copies = called[0] + called[1];
                wrong_genotypes += f64::from(true_copies != called_copies);
                alt_genotypes += f64::from(true_copies + called_copies > 0);
                if truth[0] == truth[1] || called[0] == called[1] {
                    continue;
                }
                let flipped = truth[0] != called[0];
                if let Some(flipped_before) = last_flipped[sample].replace(flipped) {
                    switches += f64::from(flipped_before != flipped);
                    links += 1.0;
                }
            }
        }
        ErrorRates { discordance: wrong_genotypes / alt_genotypes, switch: switches / links }
    }
}
