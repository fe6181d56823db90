//! Encodes the variants of a PGEN or a BGEN on all cores.

use std::ops::Range;

use rayon::prelude::*;

use super::variant_ids::variant_alleles;
use crate::error::{At, Result};
use crate::genome::{DiploidAllele, Record};

/// The genotypes in a run of records, which one core encodes by itself.
const RUN_GENOTYPES: usize = 128 << 10;

/// The most records in a run, so that narrow records keep all cores busy too.
const MAX_RUN_RECORDS: usize = 256;

/// The runs that each thread encodes before any is taken, which bounds the bytes that wait in memory.
const RUNS_PER_THREAD: usize = 16;

/// The variants of some consecutive records.
struct VariantRun<T> {
    bytes: Vec<u8>,
    variants: Vec<VariantInRun<T>>,
}

struct VariantInRun<T> {
    /// Where its bytes are among the run's.
    place: Range<usize>,
    /// Whatever else its encoder gave.
    outcome: T,
}

/// One variant, as it was encoded.
pub struct EncodedVariant<'a, T> {
    pub record: &'a Record,
    /// Its second allele.
    pub allele: &'a str,
    pub bytes: &'a [u8],
    pub outcome: T,
}

/// Lets `encode` append the bytes of each ALT allele of each record, and gives them to `take` in order.
pub fn encode_variants<T: Send>(
    chromosome: &str,
    records: &[Record],
    samples: usize,
    encode: impl Fn(&Record, DiploidAllele, &mut Vec<u8>) -> T + Sync,
    mut take: impl FnMut(EncodedVariant<T>) -> Result<()>,
) -> Result<()> {
    let encode_run = |records: &[Record]| -> Result<VariantRun<T>> {
        let mut run = VariantRun { bytes: Vec::new(), variants: Vec::with_capacity(records.len()) };
        for record in records {
            for alt in 0..variant_alleles(&record.site).count() {
                let allele =
                    DiploidAllele::new(record, alt, samples).at(format_args!("{chromosome}:{}", record.site.pos))?;
                let start = run.bytes.len();
                let outcome = encode(record, allele, &mut run.bytes);
                run.variants.push(VariantInRun { place: start..run.bytes.len(), outcome });
            }
        }
        Ok(run)
    };
    let run_length = RUN_GENOTYPES.div_ceil(samples).min(MAX_RUN_RECORDS);
    for wave in records.chunks(run_length * RUNS_PER_THREAD * rayon::current_num_threads()) {
        let runs: Vec<_> = wave.par_chunks(run_length).map(encode_run).collect();
        for (run, records) in runs.into_iter().zip(wave.chunks(run_length)) {
            let VariantRun { bytes, variants } = run?;
            let mut variants = variants.into_iter();
            for record in records {
                for (allele, VariantInRun { place, outcome }) in variant_alleles(&record.site).zip(&mut variants) {
                    take(EncodedVariant { record, allele, bytes: &bytes[place], outcome })?;
                }
            }
        }
    }
    Ok(())
}
