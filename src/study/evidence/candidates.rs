//! Finds the sites of a job that is given none, in the pooled reads of all its samples.

use std::fmt::Write;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::call::{ReadFilters, VariantFinder, VariantPool};
use crate::error::{Error, Kind, Result};
use crate::formats::{Input, ReadFile, Reads, Spool};
use crate::genome::{Dataset, Interrupt, Position, Region, Span, find_chromosome};

/// The bases that are searched at a time. Each takes a few bytes for each file that is being read.
const BASES_AT_ONCE: Position = 4 << 20;

/// The part of one chromosome that is searched.
struct SearchRange<'a> {
    chromosome: &'a str,
    positions: Range<Position>,
}

/// The sites that were found, as a compressed VCF. A job keeps this, so that it never searches twice.
pub struct FoundSites(pub Vec<u8>);

impl FoundSites {
    pub fn dataset(&self) -> Result<Arc<dyn Dataset>> {
        let text = zstd::decode_all(self.0.as_slice())?;
        let input = Input::new("the sites found", std::io::Cursor::new(text))?;
        Ok(Arc::new(Spool::read(input)?))
    }
}

pub fn find(reads: &Reads, region: Option<&Region>, filters: ReadFilters, interrupt: &Interrupt) -> Result<FoundSites> {
    if reads.fasta.is_none() {
        let cause = "finding sites in the reads takes the reference genome. Give --fasta, or else --panel or --sites";
        return Err(Error::usage(cause));
    }
    let mut header = String::from("##fileformat=VCFv4.2\n");
    let mut body = String::new();
    for SearchRange { chromosome, positions } in search_ranges(reads, region) {
        if !has_reads(reads, chromosome, &positions)? {
            continue;
        }
        let reference = reads.reference(chromosome)?.expect("there is a FASTA");
        let _ = writeln!(header, "##contig=<ID={chromosome},length={}>", reference.len());
        for start in positions.clone().step_by(BASES_AT_ONCE as usize) {
            let end = positions.end.min(start.saturating_add(BASES_AT_ONCE));
            let search_file = |file: &ReadFile| -> Result<VariantPool> {
                let mut finders: Vec<VariantFinder> =
                    file.samples.iter().map(|_| VariantFinder::new(&reference, start..end, filters)).collect();
                file.scan(reads.fasta.as_ref(), chromosome, Span::new(start, end - 1), |sample, read| {
                    finders[sample].add(read);
                    interrupt.check()
                })?;
                Ok(finders.into_iter().map(VariantFinder::finish).fold(VariantPool::default(), VariantPool::merge))
            };
            let pools = reads.files.par_iter().map(search_file);
            let pooled = pools.try_reduce(VariantPool::default, |pool, other| Ok(pool.merge(other)))?;
            for variant in pooled.candidates(start, reads.samples.len()) {
                let reference = String::from_utf8_lossy(&variant.reference);
                let alt = String::from_utf8_lossy(&variant.alt);
                let _ = writeln!(body, "{chromosome}\t{}\t.\t{reference}\t{alt}\t.\tPASS\t.", variant.pos);
            }
        }
    }
    if body.is_empty() {
        let place = region.map(|region| format!(" in {region}")).unwrap_or_default();
        return Err(Error::input(format!("the reads show no variant{place}")).at(&reads.name));
    }
    let text = header + "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n" + &body;
    Ok(FoundSites(zstd::encode_all(text.as_bytes(), zstd::DEFAULT_COMPRESSION_LEVEL)?))
}

/// Gives each chromosome that any file has, once, cut to the region.
fn search_ranges<'a>(reads: &'a Reads, region: Option<&Region>) -> Vec<SearchRange<'a>> {
    let mut ranges: Vec<SearchRange> = Vec::new();
    for (number, file) in reads.files.iter().enumerate() {
        let is_first_file = number == 0;
        if !is_first_file && file.contigs() == reads.files[number - 1].contigs() {
            continue;
        }
        for (name, length) in file.contigs() {
            let span = match region {
                Some(region) if find_chromosome([name.as_str()].into_iter(), &region.chromosome).is_none() => continue,
                Some(region) => Span::new(region.first.max(1), region.last.min(*length)),
                None => Span::new(1, *length),
            };
            let is_new =
                || is_first_file || find_chromosome(ranges.iter().map(|range| range.chromosome), name).is_none();
            if span.first <= span.last && is_new() {
                ranges.push(SearchRange { chromosome: name, positions: span.first..span.last.saturating_add(1) });
            }
        }
    }
    ranges
}

/// Headers name many chromosomes that have no reads, and that the FASTA need not have.
fn has_reads(reads: &Reads, chromosome: &str, positions: &Range<Position>) -> Result<bool> {
    let span = Span::new(positions.start, positions.end - 1);
    for file in &reads.files {
        // Only an error ends a scan early.
        let stop_at_first_read = |_, _: &_| Err(Error::new(Kind::Interrupted, "found"));
        match file.scan(reads.fasta.as_ref(), chromosome, span, stop_at_first_read) {
            Err(error) if error.kind == Kind::Interrupted => return Ok(true),
            outcome => outcome?,
        }
    }
    Ok(false)
}
