//! Reads sites without genotypes from a plain table, such as STITCH's `20 61795 G T`.

use super::lines::{TableLines, without_padding};
use super::records::{MAX_RECORDS_AT_ONCE, TableRecord};
use super::site_columns::SiteColumns;
use crate::error::{Error, Result};
use crate::formats::cells::{self, TextRow};
use crate::formats::coordinates::{chromosome_name, parse_coordinate};
use crate::formats::headings::{HEADER_SEARCH_ROWS, take_header};
use crate::formats::input::Input;
use crate::formats::source::{ParsedRecords, RecordSource};
use crate::genome::{FormatFields, Header, Record};

/// The layout is told from this many rows below the titles.
const SNIFFED_ROWS: usize = 5;

/// A site has a position and its alleles, and mostly a chromosome.
const MIN_COLUMNS: usize = 3;

/// How the lines of one table of sites are to be read.
pub struct SiteTableLayout {
    separator: Option<char>,
    /// This is `None` for a table of positions alone.
    columns: Option<SiteColumns>,
    /// The number of the line that has the first site.
    first_line: usize,
    /// Whether the first cell is several, joined by colons, as in `20:61795:G:T`.
    has_joined_cells: bool,
}

impl SiteTableLayout {
    /// Gives `None` unless a text that starts like this is a table of sites.
    pub fn detect(start: &str) -> Option<Self> {
        if start.lines().any(is_line_of_vcf_header) {
            return None;
        }
        // Lines are counted by their LFs when the sites are read, so a stray CR must not end one here.
        let start = &start.replace('\r', " ");
        let separator = cells::detect_separator(start, MIN_COLUMNS);
        let mut rows = cells::rows(start, MIN_COLUMNS).ok()?;
        let has_number = |row: &TextRow| row.cells.iter().any(|cell| parse_coordinate(cell).is_ok());
        let is_data = |row: &TextRow| row.width() > MIN_COLUMNS && has_number(row);
        let named_columns = take_header(&mut rows, is_data, SiteColumns::from_headings);
        rows.retain(|row| !row.is_comment());

        let below_titles = rows.get(HEADER_SEARCH_ROWS).or(rows.last());
        let has_joined_cells = named_columns.is_none() && below_titles.is_some_and(|row| row.cell(0).contains(':'));
        if has_joined_cells {
            rows.iter_mut().for_each(|row| split_first_cell(&mut row.cells));
        }
        if named_columns.is_none() {
            let titles = rows.iter().take(HEADER_SEARCH_ROWS).take_while(|row| is_title(row)).count();
            rows.drain(..titles);
        }
        rows.truncate(SNIFFED_ROWS);
        let first_line = rows.first()?.line_number;
        if rows.iter().flat_map(|row| &row.cells).any(|cell| is_call(cell)) {
            return None;
        }
        let columns = named_columns.or_else(|| SiteColumns::from_cells(&rows));
        let is_position = |row: &TextRow| row.width() == 2 && parse_coordinate(row.cell(1)).is_ok_and(|pos| pos > 1);
        let layout = Self { separator, columns, first_line, has_joined_cells };
        (columns.is_some() || rows.len() > 1 && rows.iter().all(is_position)).then_some(layout)
    }
}

/// A VCF may start with a byte-order mark or quotes, or lack its `##` lines. Its columns go on after ALT.
fn is_line_of_vcf_header(line: &str) -> bool {
    let line = line.trim_start_matches('"').to_ascii_uppercase();
    line.starts_with("##FILEFORMAT") || ["CHROM", "QUAL", "INFO"].iter().all(|column| line.contains(column))
}

/// A title or a row of unknown headings has neither a digit in its second cell nor an allele. A faulty site has one.
fn is_title(row: &TextRow) -> bool {
    let is_base = |cell: &String| ["A", "C", "G", "T"].contains(&cell.as_str());
    !row.cell(1).contains(|character: char| character.is_ascii_digit()) && !row.cells.iter().any(is_base)
}

fn is_call(cell: &str) -> bool {
    let first_field = cell.split(':').next().unwrap_or_default();
    matches!(first_field.as_bytes(), [b'0'..=b'9' | b'.', b'/' | b'|', b'0'..=b'9' | b'.'])
}

fn split_first_cell(cells: &mut Vec<String>) {
    if !cells.is_empty() {
        let parts = cells::first_cells(&cells[0], Some(':'));
        cells.splice(..1, parts);
    }
}

pub struct SiteTableReader {
    header: Header,
    lines: TableLines,
    layout: SiteTableLayout,
    columns: SiteColumns,
    /// The chromosome that the file's name mentions, which serves if the table has no such column.
    file_chromosome: Option<String>,
}

impl SiteTableReader {
    pub fn new(input: Input, layout: SiteTableLayout) -> Result<Self> {
        let Some(columns) = layout.columns else {
            let cause = "it has positions without alleles. A table of sites needs chromosome, position, REF and ALT";
            return Err(Error::input(cause).at(input.name));
        };
        let file_chromosome = input.chromosome_in_name();
        let mut lines = TableLines::new(input)?;
        lines.skip_to(layout.first_line)?;
        let header = Header { lines: vec!["##fileformat=VCFv4.2".to_owned()], samples: Vec::new() };
        Ok(Self { header, lines, layout, columns, file_chromosome })
    }

    fn next_row(&mut self) -> Result<Option<TableRecord>> {
        let is_skipped = |line: &str| !cells::is_row(line) || cells::is_comment(without_padding(line));
        self.lines.parse_next_unless(is_skipped, |line| {
            if line.contains('\r') {
                return Err(Error::input("the file has two kinds of line end. Save it again"));
            }
            let mut cells = cells::first_cells(line, self.layout.separator);
            if self.layout.has_joined_cells {
                split_first_cell(&mut cells);
            }
            let site = self.columns.parse(&cells)?;
            let chromosome = match self.columns.chromosome {
                Some(column) => cells.get(column).map(String::as_str),
                None => self.file_chromosome.as_deref(),
            };
            let is_name =
                |name: &&str| !name.is_empty() && !name.starts_with('#') && !name.contains(char::is_whitespace);
            let chromosome = chromosome.filter(is_name).ok_or_else(|| Error::input("the site has no chromosome"))?;
            let record = Record { site, calls: None, fields: FormatFields::default() };
            Ok(TableRecord { chromosome: chromosome_name(chromosome), record })
        })
    }
}

impl RecordSource for SiteTableReader {
    fn format(&self) -> &'static str {
        "table of sites"
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn next_records(&mut self) -> Result<Option<ParsedRecords<'_>>> {
        let mut records = ParsedRecords::new();
        while records.len() < MAX_RECORDS_AT_ONCE
            && let Some(TableRecord { chromosome, record }) = self.next_row()?
        {
            records.push((chromosome.into(), record));
        }
        Ok(if records.is_empty() { None } else { Some(records) })
    }
}
