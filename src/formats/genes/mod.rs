//! Genes from GFF3, GTF or BED. The content tells which of them a file is.

mod bed;
mod feature;
mod gff;
#[cfg(test)]
mod tests;

pub use self::bed::{print_bed, read_bed};
use self::feature::Feature;
use super::input::Input;
use super::limits::GENES;
use super::tables::is_blank_or_comment;
use super::text::{decode, normalise};
use super::unpack::peek_leniently;
use crate::error::{At, Result};
use crate::genome::GeneSet;

/// The format is told from this many of the first bytes, and from this many of the rows among them.
const SNIFF_BYTES: u64 = 1 << 16;
const SNIFF_ROWS: usize = 10;

pub fn read_genes(mut input: Input) -> Result<GeneSet> {
    let (start, bytes) = peek_leniently(normalise(input.bytes).at(&input.name)?, SNIFF_BYTES);
    input.bytes = bytes;
    if is_gff(&decode(&start)) { gff::read_gff(input) } else { read_bed(input) }
}

/// Fails if there are too many genes to store, since a query reads them all.
pub fn check_gene_count(genes: &GeneSet) -> Result<()> {
    GENES.check(genes.genes.len()).at(&genes.name)
}

fn is_gff(start: &str) -> bool {
    let is_version = |line: &str| line.starts_with("##gff-version") || line.starts_with("#gtf-version");
    let mut rows = start.lines().filter(|line| !is_blank_or_comment(line)).take(SNIFF_ROWS).peekable();
    // Ensembl lists every scaffold before the first row, which may therefore lie beyond the bytes at hand.
    match rows.peek() {
        None => start.lines().any(is_version),
        Some(_) => rows.any(Feature::is_row),
    }
}
