//! Tests of PGEN, BGEN and `merge`.

mod merging;
mod outside;
mod sets;

use std::fs;
use std::process::Command;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

use crate::server::client::{haploom, output, records};
use crate::server::failure;

/// A folder to run commands in.
struct Lab(TempDir);

impl Lab {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// The arguments are separated by spaces.
    fn command(&self, arguments: &str) -> Command {
        haploom(self.0.path(), &arguments.split(' ').collect::<Vec<_>>())
    }

    fn run(&self, arguments: &str) -> String {
        output(&mut self.command(arguments))
    }

    /// Runs a command that must succeed, and gives what it says on standard error.
    fn messages(&self, arguments: &str) -> String {
        let done = self.command(arguments).output().unwrap();
        let messages = String::from_utf8(done.stderr).unwrap();
        assert!(done.status.success(), "{arguments}: {messages}");
        messages
    }

    #[track_caller]
    fn refuses(&self, arguments: &str, cause: &str) {
        let message = failure(&mut self.command(arguments)).message;
        assert!(message.contains(cause), "{message}");
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn read(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// Any file of genotypes, as the records of a VCF with spaces for tabs.
    fn as_records(&self, file: &str) -> Vec<String> {
        self.run(&format!("import cohort ./{file} --name read-back"));
        let vcf = self.run("export read-back -o -");
        self.run("delete read-back");
        spaced(&vcf)
    }

    /// Writes a `panel.vcf` of 20 samples at 30 sites of a chromosome, and for each batch `NAME.vcf` with its number of
    /// phased samples at every third site. One site has two ALT alleles. On X, every other sample is male.
    fn write_study(&self, chromosome: &str, batches: &[(&str, usize)]) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
        let mut allele = |site: usize| random.random_range(0..if site == 4 { 3 } else { 2 });
        let founders: Vec<Vec<u8>> = (0..12).map(|_| (0..30).map(&mut allele).collect()).collect();
        for &(name, samples) in [("panel", 20)].iter().chain(batches) {
            let mut haplotype = || {
                let [left, right] = [0; 2].map(|_| &founders[random.random_range(0..founders.len())]);
                let crossover = random.random_range(0..30);
                [&left[..crossover], &right[crossover..]].concat()
            };
            let people: Vec<[Vec<u8>; 2]> = (0..samples).map(|_| [haplotype(), haplotype()]).collect();
            let mut rows = String::new();
            for site in (0..30).filter(|site| name == "panel" || site % 3 == 0) {
                let alts = if site == 4 { "C,G" } else { "C" };
                rows += &format!("{chromosome} {} . A {alts} . . . GT", 10_000_000 + 20_000 * site);
                for (sample, [first, second]) in people.iter().enumerate() {
                    rows += &format!(" {}", first[site]);
                    if chromosome != "X" || sample % 2 == 1 {
                        rows += &format!("|{}", second[site]);
                    }
                }
                rows.push('\n');
            }
            let names: Vec<String> = (0..samples).map(|sample| format!("{name}{sample}")).collect();
            self.write(&format!("{name}.vcf"), vcf("", &names.join(" "), &rows));
        }
    }
}

/// Makes a VCF from further header lines, and from names and rows with spaces for tabs.
fn vcf(lines: &str, samples: &str, rows: &str) -> String {
    let table = format!("#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {samples}\n{rows}");
    let table: Vec<String> = table.lines().map(|row| row.split_whitespace().collect::<Vec<_>>().join("\t")).collect();
    format!("##fileformat=VCFv4.2\n{lines}{}\n", table.join("\n"))
}

fn spaced(text: &str) -> Vec<String> {
    records(text).iter().map(|row| row.replace('\t', " ")).collect()
}

fn numbers(values: &str) -> Vec<f64> {
    values.split(',').map(|value| value.parse().unwrap()).collect()
}

/// The value of a key in a record's INFO. That of a flag is empty.
fn info<'a>(record: &'a str, key: &str) -> Option<&'a str> {
    let mut entries = record.split(' ').nth(7)?.split(';').map(|entry| entry.split_once('=').unwrap_or((entry, "")));
    entries.find(|(name, _)| *name == key).map(|(_, value)| value)
}

/// Each sample's value of a FORMAT key.
fn column<'a>(record: &'a str, key: &str) -> Vec<&'a str> {
    let mut cells = record.split(' ').skip(8);
    let index = cells.next().unwrap().split(':').position(|name| name == key).unwrap();
    cells.map(|cell| cell.split(':').nth(index).unwrap_or(".")).collect()
}
