//! Writes the samples' cells of a record with dosages. For imputation, this is most of the text.

use std::ops::Range;

use super::call::print_call;
use crate::genome::{Call, Calls, DosageField, Dosages, FormatFields, PhasedSamples, ShownFields, WORD};

/// The bytes of the widest cell of a sample whose genotype is certain: a tab and `0|1:1:0,1:0,1,0`.
const CERTAIN_CELL_BYTES: usize = 16;

/// Prints FORMAT and every sample's cell.
pub fn print_dosages(calls: &Calls, dosages: &Dosages, fields: &FormatFields, out: &mut Vec<u8>) {
    out.extend_from_slice(b"\tGT");
    for key in dosages.shown.fields().map(|field| field.key()).chain(fields.keys()) {
        out.push(b':');
        out.extend_from_slice(key.as_bytes());
    }
    if calls.alts.len() == 1 && calls.haploid.is_empty() && calls.phased == PhasedSamples::All && fields.keys.is_empty()
    {
        return print_biallelic(calls, dosages, out);
    }
    let percents = dosages.percents(calls);
    for (sample, (call, other_values)) in calls.iter().zip(fields.cells()).enumerate() {
        let (first, second) = percents.of_sample(sample);
        print_cell(call, first, second, dosages.shown, out);
        if !other_values.is_empty() {
            out.push(b':');
            out.extend_from_slice(other_values);
        }
    }
}

/// Prints a phased, diploid record with one ALT allele. A genotype is two bits here, with the first haplotype's allele
/// in the lower: 0b01 is `1|0`.
///
/// Most samples are certain of their genotype. Their cells come in four kinds of one width, which are printed once
/// and then copied. Only the other samples' cells are printed one by one.
fn print_biallelic(calls: &Calls, dosages: &Dosages, out: &mut Vec<u8>) {
    let print_genotype = |genotype: usize, percents: [u8; 2], out: &mut Vec<u8>| {
        let alleles = [genotype & 1, genotype >> 1].map(|allele| Some(allele as u16));
        print_cell(Call::Diploid { alleles, phased: true }, &percents[..1], Some(&percents[1..]), dosages.shown, out);
    };
    let certain_percents = |genotype: usize| [100 * (genotype as u8 & 1), 100 * (genotype as u8 >> 1)];

    // The four kinds are printed at the end of `out` and taken off again, which needs no other buffer.
    let start = out.len();
    let mut certain_cells = [[0; CERTAIN_CELL_BYTES]; 4];
    let mut width = 0;
    for (genotype, cell) in certain_cells.iter_mut().enumerate() {
        print_genotype(genotype, certain_percents(genotype), out);
        width = out.len() - start;
        cell[..width].copy_from_slice(&out[start..]);
        out.truncate(start);
    }

    let alt_bits = calls.alts[0].words();
    let genotype_of = |sample: usize| (alt_bits[2 * sample / WORD] >> (2 * sample % WORD) & 0b11) as usize;
    // A copy of fixed size is the fastest. What it writes past the cell's width, the next cell overwrites.
    let copy_certain_cells = |samples: Range<usize>, out: &mut Vec<u8>| {
        let mut end = out.len();
        out.resize(end + samples.len() * width + CERTAIN_CELL_BYTES, 0);
        for sample in samples {
            out[end..end + CERTAIN_CELL_BYTES].copy_from_slice(&certain_cells[genotype_of(sample)]);
            end += width;
        }
        out.truncate(end);
    };

    let mut next_sample = 0;
    for sample_dosages in dosages.alts[0].chunk_by(|left, right| left.haplotype / 2 == right.haplotype / 2) {
        let sample = sample_dosages[0].haplotype as usize / 2;
        copy_certain_cells(next_sample..sample, out);
        let mut percents = certain_percents(genotype_of(sample));
        for dosage in sample_dosages {
            percents[dosage.haplotype as usize % 2] = dosage.percent;
        }
        print_genotype(genotype_of(sample), percents, out);
        next_sample = sample + 1;
    }
    copy_certain_cells(next_sample..calls.samples(), out);
}

/// `first` and `second` are the percentages of each ALT allele on the sample's haplotypes.
#[inline]
fn print_cell(call: Call, first: &[u8], second: Option<&[u8]>, shown: ShownFields, out: &mut Vec<u8>) {
    out.push(b'\t');
    print_call(call, out);
    for field in shown.fields() {
        print_dosage_values(field, first, second, out);
    }
}

/// Prints a colon, and then one sample's values of a field between commas.
#[inline]
pub fn print_dosage_values(field: DosageField, first: &[u8], second: Option<&[u8]>, out: &mut Vec<u8>) {
    let mut separator = b':';
    field.values(first, second, |value| {
        out.push(std::mem::replace(&mut separator, b','));
        DosageField::print(value, out);
    });
}
