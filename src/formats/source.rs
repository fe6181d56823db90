//! Tells a file of genotypes by its content, and opens the reader for it.

use super::input::Input;
use super::reader::{Batch, VariantReader};
use super::tables::{Bed, Consumer, Oxford, Ped};
use super::unpack::{peek, peek_leniently};
use super::{bcf, text};
use crate::error::{At, Error, Result};
use crate::genome::Header;

/// Files with these endings only describe another file's genotypes.
pub const COMPANIONS: [&str; 6] = ["bim", "fam", "map", "sample", "samples", "legend"];

/// Gives records in the order of its file.
pub trait Source {
    /// What people call it.
    fn format(&self) -> &'static str;

    fn header(&self) -> &Header;

    /// `None` at the end of a whole file.
    fn next_batch(&mut self) -> Result<Option<Batch<'_>>>;

    /// What was put right, once all is read.
    fn repairs(&self) -> Vec<String> {
        Vec::new()
    }
}

pub fn open(mut input: Input) -> Result<Box<dyn Source>> {
    let start;
    (start, input.bytes) = peek(input.bytes, 4).at(&input.name)?;
    match start[..] {
        [0x6c, 0x1b, 1, ..] => return Ok(Box::new(Bed::new(input)?)),
        [0x6c, 0x1b, ..] => {
            let cause =
                "this is a PLINK 2 .pgen, or a .bed in the old sample-major order. Convert it with plink2 --export bcf";
            return Err(Error::input(cause).at(&input.name));
        }
        _ if start == bcf::MAGIC[..4] || start == b"BCF\x04" || start.starts_with(b"##") => {
            return Ok(Box::new(VariantReader::new(input)?));
        }
        _ => {}
    }
    let start;
    (start, input.bytes) = peek_leniently(text::normalise(input.bytes).at(&input.name)?, 1 << 15);
    let start = text::decode(&start);
    let is_vcf = start
        .lines()
        .any(|line| line.trim_start_matches('"').get(..6).is_some_and(|own| own.eq_ignore_ascii_case("#CHROM")));
    let lines = start
        .lines()
        .filter(|line| !is_vcf && !line.trim().is_empty() && !line.trim_start_matches('"').starts_with('#'));
    let first = lines.clone().next().unwrap_or_default();
    let words: Vec<&str> = first.split_whitespace().take(40).collect();
    Ok(match () {
        () if lines.take(5).any(Consumer::fits) => Box::new(Consumer::new(input, &start)?),
        () if Oxford::fits(&words) && (!Ped::fits(&words) || !input.has_companion("map")) => {
            Box::new(Oxford::new(input, &words)?)
        }
        () if Ped::fits(&words) => Box::new(Ped::new(input)?),
        () => Box::new(VariantReader::new(input)?),
    })
}
