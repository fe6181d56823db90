//! Tab-separated values: haplotypes, with a row for each record and a column for each haplotype, and other tables.
//!
//! Each field that is asked for adds a column for each sample, after those of the haplotypes.

use std::io::Write;

use super::field_cells::FieldCells;
use super::format_encoder::FormatEncoder;
use crate::error::{At, Result};
use crate::genome::{Calls, Header, QualityKeys, QueryField, Record, Site};

/// A spreadsheet takes a cell that starts with one of these for a formula, or for the start of a quotation.
const FORMULA_STARTS: [char; 5] = ['=', '+', '-', '@', '"'];

#[derive(Default)]
pub struct TsvEncoder {
    samples: usize,
    fields: Vec<QueryField>,
    /// With any field come the columns `r2` and `imputed`, unless the dataset has neither.
    quality_keys: Option<QualityKeys>,
}

impl TsvEncoder {
    fn sample_fields(&self) -> impl Iterator<Item = QueryField> {
        self.fields.iter().copied().filter(|field| field.is_by_sample())
    }
}

impl FormatEncoder for TsvEncoder {
    fn show_fields(&mut self, fields: &[QueryField]) {
        self.fields = fields.to_vec();
    }

    fn begin(&mut self, header: &Header, out: &mut dyn Write) -> Result<()> {
        self.samples = header.samples.len();
        let keys = QualityKeys::of(header);
        self.quality_keys = (!self.fields.is_empty() && (keys.has_r2() || keys.has_origin())).then_some(keys);
        let mut row = b"chrom\tpos\tid\tref\talt".to_vec();
        if self.quality_keys.is_some() {
            row.extend(b"\tr2\timputed");
        }
        for sample in &header.samples {
            for haplotype in 0..2 {
                push_cell(&format!("{sample}_{haplotype}"), &mut row);
            }
        }
        for field in self.sample_fields() {
            for sample in &header.samples {
                push_cell(&format!("{sample}_{}", field.key()), &mut row);
            }
        }
        row.push(b'\n');
        Ok(out.write_all(&row)?)
    }

    fn write(&mut self, chromosome: &str, records: &[Record], out: &mut dyn Write) -> Result<()> {
        let mut row = Vec::new();
        for record in records {
            row.clear();
            push_site(chromosome, &record.site, &mut row);
            if let Some(keys) = self.quality_keys {
                push_cell(keys.r2(&record.site).unwrap_or("."), &mut row);
                push_cell(
                    keys.is_imputed(&record.site).map_or(".", |imputed| if imputed { "1" } else { "0" }),
                    &mut row,
                );
            }
            push_alleles(record.calls.as_ref(), self.samples, &mut row);
            for field in self.sample_fields() {
                let cells = FieldCells::of(record, field, self.samples);
                (0..self.samples).for_each(|sample| push_cell(cells.of_sample(sample), &mut row));
            }
            row.push(b'\n');
            out.write_all(&row)?;
        }
        Ok(())
    }
}

fn push_cell(text: &str, row: &mut Vec<u8>) {
    row.push(b'\t');
    push_text(text, row);
}

fn push_site(chromosome: &str, site: &Site, row: &mut Vec<u8>) {
    let mut digits = itoa::Buffer::new();
    let alts = site.alts().collect::<Vec<_>>().join(",");
    let alts = if alts.is_empty() { "." } else { &alts };
    push_text(chromosome, row);
    for cell in [digits.format(site.pos), site.id(), site.reference(), alts] {
        push_cell(cell, row);
    }
}

/// A missing allele is `.`, and the cell of the haplotype that a haploid sample lacks is empty.
fn push_alleles(calls: Option<&Calls>, samples: usize, row: &mut Vec<u8>) {
    let mut digits = itoa::Buffer::new();
    let alleles = calls.map_or_else(|| vec![Calls::MISSING; 2 * samples], Calls::alleles);
    for (haplotype, allele) in alleles.into_iter().enumerate() {
        match allele {
            _ if calls.is_some_and(|calls| calls.is_absent(haplotype)) => row.push(b'\t'),
            Calls::MISSING => row.extend(b"\t."),
            0..10 => row.extend([b'\t', b'0' + allele as u8]),
            _ => {
                row.push(b'\t');
                row.extend(digits.format(allele).as_bytes());
            }
        }
    }
}

/// Writes one row of a table of anything but haplotypes. A tab within a cell becomes a space.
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

/// An apostrophe before a cell keeps a spreadsheet from acting on it.
fn push_text(text: &str, row: &mut Vec<u8>) {
    let is_negative_number =
        text.strip_prefix('-').is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.'));
    if text.starts_with(FORMULA_STARTS) && !is_negative_number {
        row.push(b'\'');
    }
    row.extend(text.bytes().map(|byte| if byte == b'\r' { b' ' } else { byte }));
}

/// Gives the text of a cell without the apostrophe that [`write_row`] may have put before it.
pub fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| text.starts_with(FORMULA_STARTS)).unwrap_or(cell)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::{spool, vcf};
    use crate::genome::{Dataset, Detail};

    #[test]
    fn a_table_tells_missing_from_absent_and_holds_no_formula() {
        let source = spool(vcf("X 5 A C,G GT 2|0 1 .|1\nX 9 T - DP 1 2 3").replace("S1", "=1+1"));
        let mut encoder = TsvEncoder::default();
        let mut table = Vec::new();
        encoder.begin(source.header(), &mut table).unwrap();
        encoder.write("X", &source.block(0, 0, Detail::Calls).unwrap(), &mut table).unwrap();
        let expected =
            "chrom|pos|id|ref|alt|S0_0|S0_1|'=1+1_0|'=1+1_1|S2_0|S2_1\nX|5|.|A|C,G|2|0|1||.|1\nX|9|.|T|-|.|.|.|.|.|.\n";
        assert_eq!(String::from_utf8(table).unwrap().replace('\t', "|"), expected);
    }
}
