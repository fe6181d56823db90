//! Writes the samples' cells of a record with dosages. For imputation, this is most of the text.

use super::call::print_call;
use crate::genome::{Call, Calls, DosageField, Dosages, FormatFields, PhasedSamples, ShownFields};

// These are the cells of a sample whose genotype is certain, by the fields that are shown. A genotype is two bits here,
// with the first haplotype's allele in the lower.
const WITH_DS: [&[u8; 6]; 4] = [b"\t0|0:0", b"\t1|0:1", b"\t0|1:1", b"\t1|1:2"];
const WITH_HDS: [&[u8; 10]; 4] = [b"\t0|0:0:0,0", b"\t1|0:1:1,0", b"\t0|1:1:0,1", b"\t1|1:2:1,1"];
const WITH_GP: [&[u8; 12]; 4] = [b"\t0|0:0:1,0,0", b"\t1|0:1:0,1,0", b"\t0|1:1:0,1,0", b"\t1|1:2:0,0,1"];
const WITH_BOTH: [&[u8; 16]; 4] =
    [b"\t0|0:0:0,0:1,0,0", b"\t1|0:1:1,0:0,1,0", b"\t0|1:1:0,1:0,1,0", b"\t1|1:2:1,1:0,0,1"];

/// The width of the cell of a sample whose genotype is certain.
pub fn certain_cell_bytes(shown: ShownFields) -> usize {
    match (shown.hds, shown.gp) {
        (false, false) => WITH_DS[0].len(),
        (true, false) => WITH_HDS[0].len(),
        (false, true) => WITH_GP[0].len(),
        (true, true) => WITH_BOTH[0].len(),
    }
}

/// Prints FORMAT and every sample's cell.
pub fn print_dosages(calls: &Calls, dosages: &Dosages, fields: &FormatFields, out: &mut Vec<u8>) {
    let ShownFields { hds, gp } = dosages.shown;
    if calls.alts.len() == 1 && calls.haploid.is_empty() && calls.phased == PhasedSamples::All && fields.keys.is_empty()
    {
        return match (hds, gp) {
            (false, false) => print_biallelic(b"\tGT:DS", WITH_DS, calls, dosages, out),
            (true, false) => print_biallelic(b"\tGT:DS:HDS", WITH_HDS, calls, dosages, out),
            (false, true) => print_biallelic(b"\tGT:DS:GP", WITH_GP, calls, dosages, out),
            (true, true) => print_biallelic(b"\tGT:DS:HDS:GP", WITH_BOTH, calls, dosages, out),
        };
    }
    out.extend_from_slice(b"\tGT");
    for key in dosages.shown.fields().map(|field| field.key()).chain(fields.keys()) {
        out.push(b':');
        out.extend_from_slice(key.as_bytes());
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

/// Prints a phased, diploid record with one ALT allele.
///
/// A row of REF cells is laid down, and the carriers' cells are patched. That is all if every sample is certain of its
/// genotype. Otherwise the row is copied piece by piece, with the other samples' cells printed between the pieces.
fn print_biallelic<const WIDTH: usize>(
    format: &[u8],
    certain_cells: [&[u8; WIDTH]; 4],
    calls: &Calls,
    dosages: &Dosages,
    out: &mut Vec<u8>,
) {
    out.extend_from_slice(format);
    let start = out.len();
    let end = start + WIDTH * calls.samples();
    out.extend_from_slice(certain_cells[0]);
    while out.len() < end {
        out.extend_from_within(start..out.len().min(start + end - out.len()));
    }

    let (cells, _) = out[start..].as_chunks_mut();
    let mut previous = usize::MAX;
    calls.alts[0].iter().for_each(|haplotype| {
        // If the sample's first haplotype is a carrier too, it came just before.
        let has_both = haplotype ^ 1 == previous;
        cells[haplotype / 2] = *certain_cells[(1 << (haplotype % 2)) | usize::from(has_both)];
        previous = haplotype;
    });
    if dosages.alts[0].is_empty() {
        return;
    }

    let mut copied = start;
    for of_sample in dosages.alts[0].chunk_by(|left, right| left.haplotype / 2 == right.haplotype / 2) {
        let cell = start + WIDTH * (of_sample[0].haplotype as usize / 2);
        out.extend_from_within(copied..cell);
        copied = cell + WIDTH;
        // The cell starts with its tab and its call, as in `\t0|1`.
        let call = [out[cell], out[cell + 1], out[cell + 2], out[cell + 3]];
        out.extend_from_slice(&call);
        let mut percents = [call[1], call[3]].map(|digit| 100 * (digit - b'0'));
        for dosage in of_sample {
            percents[dosage.haplotype as usize % 2] = dosage.percent;
        }
        dosages.shown.fields().for_each(|field| print_dosage_values(field, &percents[..1], Some(&percents[1..]), out));
    }
    out.extend_from_within(copied..end);
    out.drain(start..end);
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
