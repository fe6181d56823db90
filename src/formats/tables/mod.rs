//! The formats that are plain tables of alleles: PLINK, Oxford, and consumer genotyping files.

mod bed;
mod consumer;
mod lines;
mod oxford;
mod ped;
mod plink;
#[cfg(test)]
mod tests;

pub use bed::Bed;
pub use consumer::Consumer;
pub use oxford::Oxford;
pub use ped::Ped;

use super::text::{excerpt, may_be_thousands};
use crate::error::{Error, Result};
use crate::genome::{Calls, Fields, Header, Position, Record, Site};

/// Genotypes in one batch of records.
const BATCH: usize = 4 << 20;

fn header(samples: Vec<String>) -> Header {
    Header { lines: vec!["##fileformat=VCFv4.2".to_owned(), Header::OBSERVED_ALLELES.to_owned()], samples }
}

fn position(word: &str) -> Result<Position> {
    let whole =
        word.parse::<f64>().ok().filter(|value| value.fract() == 0.0 && (0.0..f64::from(i32::MAX)).contains(value));
    whole.filter(|_| !may_be_thousands(word)).map(|value| value as Position).ok_or_else(|| {
        Error::input(format!("{} is not a position. Write it in digits alone", excerpt(word.as_bytes())))
    })
}

/// REF comes first among the `alleles`. With none, it is `N`.
fn record(pos: Position, id: &str, alleles: &[&str], calls: Calls) -> Result<Record> {
    if let Some(allele) = alleles.iter().find(|allele| allele.contains(',') || **allele == ".") {
        return Err(Error::input(format!("{} is not an allele", excerpt(allele.as_bytes()))));
    }
    let alts = if alleles.len() > 1 { alleles[1..].join(",") } else { ".".to_owned() };
    let site = Site::new(pos, format!("{id}\t{}\t{alts}\t.\t.\t.", alleles.first().unwrap_or(&"N")));
    Ok(Record { site: site.expect("words hold no tab"), calls: Some(calls), fields: Fields::default() })
}

/// Each sample's own name, or if those repeat, its family's and its own.
fn sample_names(pairs: &[[String; 2]]) -> Result<Vec<String>> {
    let repeated = |names: &[String]| {
        let mut seen = hashbrown::HashSet::new();
        names.iter().find(|name| !seen.insert(*name)).cloned()
    };
    let own: Vec<String> = pairs.iter().map(|pair| pair[1].clone()).collect();
    let names = if repeated(&own).is_none() { own } else { pairs.iter().map(|pair| pair.join("_")).collect() };
    match repeated(&names) {
        Some(name) => Err(Error::input(format!("sample '{name}' is named twice. Rename or remove one of them"))),
        None if names.is_empty() => Err(Error::input("it names no sample")),
        None => Ok(names),
    }
}
