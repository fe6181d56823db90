//! Writes the samples' cells of a record with dosages. For imputation, this is most of the text.

use super::print::print_call;
use crate::genome::{Call, Calls, DosageField, Dosages, Fields, Phased, Shown, WORD};

/// The widest cell without doubt: a tab, GT, DS, HDS and GP.
const CELL: usize = 16;

pub fn print_dosages(calls: &Calls, dosages: &Dosages, fields: &Fields, out: &mut Vec<u8>) {
    out.extend_from_slice(b"\tGT");
    for key in dosages.shown.fields().map(|field| field.key()).chain(fields.keys()) {
        out.push(b':');
        out.extend_from_slice(key.as_bytes());
    }
    if calls.alts.len() == 1 && calls.haploid.is_empty() && calls.phased == Phased::All && fields.keys.is_empty() {
        return print_biallelic(calls, dosages, out);
    }
    let percents = dosages.percents(calls);
    for (sample, (call, cell)) in calls.iter().zip(fields.cells()).enumerate() {
        print_cell(call, percents.of(sample), dosages.shown, out);
        if !cell.is_empty() {
            out.push(b':');
            out.extend_from_slice(cell);
        }
    }
}

/// Cells without doubt come in four kinds of one width, which are copied.
fn print_biallelic(calls: &Calls, dosages: &Dosages, out: &mut Vec<u8>) {
    let cell = |choice: usize, percents: [u8; 2], out: &mut Vec<u8>| {
        let call = Call::Diploid { alleles: [choice & 1, choice >> 1].map(|bit| Some(bit as u16)), phased: true };
        print_cell(call, (&percents[..1], Some(&percents[1..])), dosages.shown, out);
    };
    let certain = |choice: usize| [100 * (choice as u8 & 1), 100 * (choice as u8 >> 1)];
    let (start, mut width) = (out.len(), 0);
    let kinds: [[u8; CELL]; 4] = std::array::from_fn(|choice| {
        let mut kind = [0; CELL];
        cell(choice, certain(choice), out);
        width = out.len() - start;
        kind[..width].copy_from_slice(&out[start..]);
        out.truncate(start);
        kind
    });
    let words = calls.alts[0].words();
    let choice = |sample: usize| (words[2 * sample / WORD] >> (2 * sample % WORD) & 3) as usize;
    let copy = |samples: std::ops::Range<usize>, out: &mut Vec<u8>| {
        let mut end = out.len();
        out.resize(end + samples.len() * width + CELL, 0);
        for sample in samples {
            out[end..end + CELL].copy_from_slice(&kinds[choice(sample)]);
            end += width;
        }
        out.truncate(end);
    };
    let mut next = 0;
    for own in dosages.alts[0].chunk_by(|a, b| a.haplotype / 2 == b.haplotype / 2) {
        let sample = own[0].haplotype as usize / 2;
        copy(std::mem::replace(&mut next, sample + 1)..sample, out);
        let mut percents = certain(choice(sample));
        own.iter().for_each(|doubt| percents[doubt.haplotype as usize % 2] = doubt.percent);
        cell(choice(sample), percents, out);
    }
    copy(next..calls.samples(), out);
}

#[inline]
fn print_cell(call: Call, (first, second): (&[u8], Option<&[u8]>), shown: Shown, out: &mut Vec<u8>) {
    out.push(b'\t');
    print_call(call, out);
    for field in shown.fields() {
        let mut separator = b':';
        field.values(first, second, |value| {
            out.extend_from_slice(&[std::mem::replace(&mut separator, b','), b'0' + (value / DosageField::ONE) as u8]);
            let mut rest = value % DosageField::ONE;
            if rest != 0 {
                out.push(b'.');
            }
            while rest != 0 {
                out.push(b'0' + (rest / 1000) as u8);
                rest = rest % 1000 * 10;
            }
        });
    }
}
