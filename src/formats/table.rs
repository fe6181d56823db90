//! Haplotypes as tab-separated values: a row for each record, and a column for each haplotype.

use std::io::Write;

use crate::error::{At, Result};
use crate::genome::{Calls, Header, Record, Sink};

pub struct TableWriter<W> {
    out: W,
    samples: usize,
}

impl<W> TableWriter<W> {
    pub fn new(out: W) -> Self {
        Self { out, samples: 0 }
    }
}

impl<W: Write + Send> Sink for TableWriter<W> {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.samples = header.samples.len();
        let mut row = b"chrom\tpos\tid\tref\talt".to_vec();
        for (sample, haplotype) in header.samples.iter().flat_map(|sample| [(sample, 0), (sample, 1)]) {
            row.push(b'\t');
            push_text(&format!("{sample}_{haplotype}"), &mut row);
        }
        row.push(b'\n');
        Ok(self.out.write_all(&row)?)
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        let (mut row, mut number) = (Vec::new(), itoa::Buffer::new());
        for Record { site, calls, .. } in records {
            row.clear();
            push_text(chromosome, &mut row);
            let alts = site.alts().collect::<Vec<_>>().join(",");
            for cell in
                [number.format(site.pos), site.id(), site.reference(), if alts.is_empty() { "." } else { &alts }]
            {
                row.push(b'\t');
                push_text(cell, &mut row);
            }
            let alleles = calls.as_ref().map_or_else(|| vec![Calls::MISSING; 2 * self.samples], Calls::alleles);
            let absent = |haplotype: usize| calls.as_ref().is_some_and(|own| own.is_absent(haplotype));
            for (haplotype, allele) in alleles.into_iter().enumerate() {
                match allele {
                    _ if absent(haplotype) => row.push(b'\t'),
                    Calls::MISSING => row.extend(b"\t."),
                    0..10 => row.extend([b'\t', b'0' + allele as u8]),
                    _ => row.extend([b'\t'].iter().chain(number.format(allele).as_bytes())),
                }
            }
            row.push(b'\n');
            self.out.write_all(&row)?;
        }
        Ok(())
    }
}

/// One row of any other table.
pub fn write_row(out: &mut dyn Write, cells: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
    let mut row = Vec::new();
    for cell in cells {
        push_text(&cell.as_ref().replace('\t', " "), &mut row);
        row.push(b'\t');
    }
    row.pop();
    row.push(b'\n');
    out.write_all(&row).at("cannot write the table")
}

/// An apostrophe keeps a spreadsheet from taking the text for a formula, or for the start of a quotation.
fn push_text(text: &str, row: &mut Vec<u8>) {
    if text.starts_with(['=', '+', '-', '@', '"']) && text != "-" {
        row.push(b'\'');
    }
    row.extend(text.bytes().map(|byte| if byte == b'\r' { b' ' } else { byte }));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::{spool, vcf};
    use crate::genome::{Dataset, Detail};

    #[test]
    fn a_table_tells_missing_from_absent_and_holds_no_formula() {
        let source = spool(vcf("X 5 A C,G GT 2|0 1 .|1\nX 9 T - DP 1 2 3").replace("S1", "=1+1"));
        let mut table = TableWriter::new(Vec::new());
        table.begin(source.header()).unwrap();
        table.write("X", source.block(0, 0, Detail::Calls).unwrap()).unwrap();
        let expected =
            "chrom|pos|id|ref|alt|S0_0|S0_1|'=1+1_0|'=1+1_1|S2_0|S2_1\nX|5|.|A|C,G|2|0|1||.|1\nX|9|.|T|-|.|.|.|.|.|.\n";
        assert_eq!(String::from_utf8(table.out).unwrap().replace('\t', "|"), expected);
    }
}
