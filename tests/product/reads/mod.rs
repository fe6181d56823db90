//! `haploom call` and `haploom phase --reads`.

mod calling;
mod files;
mod phasing;
mod real;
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
    let at = columns[8].split(':').position(|own| own == key);
    columns[9..].iter().map(|cell| at.and_then(|at| cell.split(':').nth(at)).unwrap_or(".")).collect()
}

fn position(record: &str) -> usize {
    record.split('\t').nth(1).unwrap().parse().unwrap()
}

impl Population {
    /// The shares of wrong genotypes among those with an ALT allele, and of switches between heterozygotes.
    fn errors(&self, records: &[String]) -> (f64, f64) {
        let (mut counts, mut turned) = ([0.0; 4], [None; SAMPLES]);
        for record in records {
            let Ok(site) = self.sites.binary_search(&(position(record) - 1)) else { continue };
            for (sample, called) in field(record, "GT").iter().enumerate() {
                let ([a, b], [x, y]) = (self.alleles(sample, site), [0, 2].map(|at| called.as_bytes()[at] - b'0'));
                counts[0] += f64::from(a + b != x + y);
                counts[1] += f64::from(a + b + x + y > 0);
                if a != b
                    && x != y
                    && let Some(before) = turned[sample].replace(a != x)
                {
                    counts[2] += f64::from(before != (a != x));
                    counts[3] += 1.0;
                }
            }
        }
        (counts[0] / counts[1], counts[2] / counts[3])
    }
}
