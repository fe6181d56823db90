//! Writes one line of a VCF's body.

use super::dosages::print_dosages;
use crate::genome::{Call, Calls, Phased, Record};

pub fn print_record(chromosome: &str, record: &Record, samples: usize, out: &mut Vec<u8>) {
    let Record { site, calls, fields } = record;
    for column in [chromosome, "\t", itoa::Buffer::new().format(site.pos), "\t", site.text()] {
        out.extend_from_slice(column.as_bytes());
    }
    match calls {
        _ if samples == 0 => {}
        Some(calls) if let Some(dosages) = &fields.dosages => print_dosages(calls, dosages, fields, out),
        Some(calls) if fields.keys.is_empty() && calls.haploid.is_empty() && calls.alts.len() < 10 => {
            out.extend_from_slice(b"\tGT");
            print_plain_calls(calls, out);
        }
        Some(calls) => {
            out.extend_from_slice(if fields.keys.is_empty() { b"\tGT" } else { b"\tGT:" });
            out.extend_from_slice(fields.keys.as_bytes());
            for (call, cell) in calls.iter().zip(fields.cells()) {
                out.push(b'\t');
                print_call(call, out);
                if !cell.is_empty() {
                    out.push(b':');
                    out.extend_from_slice(cell);
                }
            }
        }
        None => {
            for cell in [fields.keys.as_bytes()].into_iter().chain(fields.cells().take(samples)) {
                out.push(b'\t');
                out.extend_from_slice(if cell.is_empty() { b"." } else { cell });
            }
        }
    }
    out.push(b'\n');
}

/// Every call is four bytes, so a row of REF calls is laid down and then patched.
fn print_plain_calls(calls: &Calls, out: &mut Vec<u8>) {
    let start = out.len();
    out.resize(start + 4 * calls.samples(), 0);
    let row = &mut out[start..];
    row.as_chunks_mut().0.fill(if calls.phased == Phased::All { *b"\t0|0" } else { *b"\t0/0" });
    if let Phased::Only(samples) = &calls.phased {
        samples.iter().for_each(|sample| row[4 * sample + 2] = b'|');
    }
    for (haplotypes, symbol) in calls.alts.iter().zip(b'1'..).chain([(&calls.missing, b'.')]) {
        haplotypes.iter().for_each(|haplotype| row[2 * haplotype + 1] = symbol);
    }
}

#[inline]
pub fn print_call(call: Call, out: &mut Vec<u8>) {
    let print = |allele: Option<u16>, out: &mut Vec<u8>| match allele {
        None => out.push(b'.'),
        Some(digit @ 0..10) => out.push(b'0' + digit as u8),
        Some(allele) => out.extend_from_slice(itoa::Buffer::new().format(allele).as_bytes()),
    };
    match call {
        Call::Haploid(allele) => print(allele, out),
        Call::Diploid { alleles, phased } => {
            print(alleles[0], out);
            out.push(if phased { b'|' } else { b'/' });
            print(alleles[1], out);
        }
    }
}
