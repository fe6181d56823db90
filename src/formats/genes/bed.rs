//! Genes from a BED file, whose coordinates are 0-based and half-open. Rows that share a name are one gene.

use bytesize::ByteSize;
use hashbrown::HashMap;

use crate::error::{At, Error, Result};
use crate::formats::cells::{self, TextRow};
use crate::formats::coordinates::{chromosome_name, parse_coordinate};
use crate::formats::headings::{CHROMOSOME_HEADINGS, Headings, take_header};
use crate::formats::input::Input;
use crate::formats::text::read_text;
use crate::genome::{Gene, GeneSet, Region, Span};

const MAX_TEXT: ByteSize = ByteSize::gb(1);

/// The most rows of titles and column headings that may stand above the first row of numbers.
const MAX_HEADING_ROWS: usize = 3;

const START_HEADINGS: &[&str] = &["start", "chromstart", "txstart", "genestart", "startposition", "begin", "from"];
const END_HEADINGS: &[&str] = &["end", "chromend", "txend", "geneend", "endposition", "stop", "to"];
const NAME_HEADINGS: &[&str] = &["name", "gene", "genesymbol", "symbol", "hgncsymbol"];

/// Which column of a table of genes holds what.
struct BedColumns {
    chromosome: usize,
    start: usize,
    end: usize,
    name: Option<usize>,
}

impl BedColumns {
    const STANDARD: Self = Self { chromosome: 0, start: 1, end: 2, name: Some(3) };

    fn from_headings(headings: &Headings) -> Option<Self> {
        let chromosome = headings.find(CHROMOSOME_HEADINGS)?;
        let start = headings.find(START_HEADINGS)?;
        let end = headings.find(END_HEADINGS)?;
        // The name follows the coordinates in a BED file, whatever it is called there.
        let after_coordinates = (start == chromosome + 1 && end == start + 1).then_some(end + 1);
        let first_name = NAME_HEADINGS.iter().filter_map(|&heading| headings.find(&[heading])).min();
        Some(Self { chromosome, start, end, name: first_name.or(after_coordinates) })
    }

    /// Whether a row has a number where the start or the end belongs, as no title or heading has.
    fn has_coordinates(&self, row: &TextRow) -> bool {
        [self.start, self.end].iter().any(|&column| row.cell(column).starts_with(|first: char| first.is_ascii_digit()))
    }

    fn parse_region(&self, row: &TextRow) -> Result<Region, String> {
        if row.cells.len() <= self.chromosome.max(self.start).max(self.end) {
            return Err("a BED row needs a chromosome, a start and an end".to_owned());
        }
        let start = parse_coordinate(row.cell(self.start))?;
        let end = parse_coordinate(row.cell(self.end))?;
        let chromosome = row.cell(self.chromosome);
        if chromosome.is_empty() {
            return Err("the chromosome is missing".to_owned());
        }
        if start >= end {
            return Err("the end must be above the start".to_owned());
        }
        Ok(Region { chromosome: chromosome_name(chromosome), first: start + 1, last: end })
    }
}

pub fn read_bed(input: Input) -> Result<GeneSet> {
    let file_name = input.name.clone();
    let text = read_text(input, MAX_TEXT)?;
    let mut rows = cells::rows(&text, 3).at(&file_name)?;
    rows.retain(|row| !is_browser_setting(row));
    cells::drop_margin(&mut rows);
    let failed_formulas = cells::leave_out_failed_formulas(&mut rows, |_| false);
    let is_data = |row: &TextRow| BedColumns::STANDARD.parse_region(row).is_ok();
    let columns = take_header(&mut rows, is_data, BedColumns::from_headings).unwrap_or(BedColumns::STANDARD);
    rows.retain(|row| !row.is_comment());
    let heading_rows = rows.iter().take(MAX_HEADING_ROWS).take_while(|row| !columns.has_coordinates(row)).count();

    let mut genes: Vec<Gene> = Vec::new();
    let mut gene_indices = HashMap::new();
    for row in &rows[heading_rows..] {
        let region = columns.parse_region(row).map_err(|cause| row.error(&file_name, cause))?;
        let name = match columns.name.map(|column| row.cell(column)) {
            None | Some("" | ".") => region.to_string(),
            Some(name) => name.to_owned(),
        };
        let index = *gene_indices.entry((name.clone(), region.chromosome.clone())).or_insert(genes.len());
        if let Some(gene) = genes.get_mut(index) {
            gene.add_part(Span::new(region.first, region.last));
        } else {
            genes.push(Gene { name, ..region.into() });
        }
    }
    if genes.is_empty() {
        return Err(Error::input("it has no rows of chromosome, start and end, as a BED file must").at(file_name));
    }
    let warnings = Vec::from_iter(failed_formulas.map(|warning| format!("{file_name}: {warning}")));
    Ok(GeneSet { name: file_name, genes, warnings, ..GeneSet::default() })
}

/// Writes a row for each part of each gene.
pub fn print_bed(genes: &[Gene]) -> String {
    let mut text = String::new();
    for gene in genes {
        for Span { first, last } in &gene.parts {
            text += &format!("{}\t{}\t{last}\t{}\n", gene.region.chromosome, first.saturating_sub(1), gene.name);
        }
    }
    text
}

fn is_browser_setting(row: &TextRow) -> bool {
    matches!(row.line.split_whitespace().next(), Some("track" | "browser"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &'static str) -> Result<Vec<Gene>> {
        Ok(read_bed(Input::new("g.bed", text.as_bytes())?)?.genes)
    }

    #[test]
    fn a_row_that_starts_with_a_spreadsheets_error_is_not_dropped_without_a_word() {
        let text = "# ours\n#N/A\t#N/A\t#N/A\tBRCA2\n7\t99\t200\tCFTR\n";
        let set = read_bed(Input::new("g.bed", text.as_bytes()).unwrap()).unwrap();
        assert_eq!(set.genes.len(), 1);
        assert_eq!(set.warnings, ["g.bed: rows that start with a spreadsheet's error are left out: line 2"]);
    }

    #[test]
    fn exons_join_into_their_gene_and_starts_count_from_zero() {
        let genes =
            read("track name=x\nchrom\tstart\tend\tname\n7\t300\t400\tCFTR\n7\t99\t200\tCFTR\r\n8\t0\t5\n").unwrap();
        let shown: Vec<String> = genes.iter().map(|gene| format!("{} {}", gene.name, gene.region)).collect();
        assert_eq!(shown, ["CFTR 7:100-400", "8:1-5 8:1-5"]);
        assert_eq!(
            [99, 100, 200, 201, 300, 301].map(|pos| genes[0].contains(pos)),
            [false, true, true, false, false, true]
        );
    }

    #[test]
    fn a_table_from_a_spreadsheet_gives_the_same_genes() {
        for text in [
            "Gene name,End (bp),Start (bp),Chromosome\nCFTR,\"2,000\",999.0,7\n",
            "Our genes\nExported: today\nBy: me\nSheet: 1\nchr;start;end;locus\n7;999;2000;CFTR\n",
            ",7,999,2000,CFTR\n",
            "```tsv\n#chrom\tstart\tend\tscore\tname\n7\t999\t2000\t0\tCFTR\u{200b}\n```\n",
            "chrom start end name\n\"1\" 7 999 2000 CFTR\n",
        ] {
            let genes = read(text).unwrap();
            let shown: Vec<String> = genes.iter().map(|gene| format!("{} {}", gene.name, gene.region)).collect();
            assert_eq!(shown, ["CFTR 7:1000-2000"], "{text}");
        }
    }

    #[test]
    fn a_bad_row_is_named() {
        assert!(read("7 1 5\n7 9 3").unwrap_err().to_string().starts_with("g.bed, line 2: the end must be above"));
        assert!(read("7 1e6 2e6").unwrap_err().to_string().contains("whole numbers"));
    }
}
