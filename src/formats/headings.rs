//! Finds the header of a table that people have made, and its columns by what they are called.

use super::cells::TextRow;

/// The header is looked for in this many rows, since it may have a title, an export's details or comments above it.
pub const HEADER_SEARCH_ROWS: usize = 10;

/// What a column of samples' names may be called, with the least doubtful first.
pub const SAMPLE_HEADINGS: &[&str] = &[
    "sample",
    "iid",
    "id2",
    "sm",
    "individual",
    "indiv",
    "ind",
    "id",
    "name",
    "subject",
    "participant",
    "person",
    "patient",
    "animal",
    "accession",
];

pub const FAMILY_HEADINGS: &[&str] = &["fid", "family", "fam", "id1"];

pub const CHROMOSOME_HEADINGS: &[&str] = &["chrom", "chr", "chromosome", "contig", "seq", "chromosomescaffold"];

pub const POSITION_HEADINGS: &[&str] =
    &["pos", "position", "bp", "basepair", "basepairlocation", "coordinate", "genpos", "physicalposition", "mapinfo"];

/// What a column of variants' names or IDs may be called, with the least doubtful first.
pub const VARIANT_HEADINGS: &[&str] = &["rs", "snp", "variant", "marker", "id", "name", "probeset"];

/// A heading means the same with any of these after it: `Sample`, `Samples`, `Sample ID` and `sample_name` are one.
const IDLE_ENDINGS: [&str; 10] = ["", "s", "id", "ids", "iid", "name", "names", "number", "no", "code"];

/// The cells of a row, taken for the headings of the rows below it. Each is in lower case, and has only its letters and
/// digits, without any remark in brackets: `Sex (1 = male)` is `sex`.
pub struct Headings(Vec<String>);

impl Headings {
    pub fn new(header: &TextRow, below: &[TextRow]) -> Self {
        let mut headings: Vec<String> = header.cells.iter().map(|cell| plain_heading(cell)).collect();
        let is_numbered = !below.is_empty() && below.iter().zip(1..).all(|(row, n)| row.cell(0).parse() == Ok(n));
        // A lone '#' marks the header as a comment, unless it heads the rows' numbers.
        if header.cell(0) == "#" && !(is_numbered && below[0].cells.len() == headings.len()) {
            headings.remove(0);
        }
        // R's write.table numbers the rows, and gives that column no heading.
        let has_row_names =
            is_numbered && below.iter().all(|row| row.cells.len() == headings.len() + 1 && row.cell(1) != "0");
        if has_row_names {
            headings.insert(0, String::new());
        }
        Self(headings)
    }

    /// Gives the column of the first of the `wanted` words that is a heading.
    pub fn find(&self, wanted: &[&str]) -> Option<usize> {
        wanted.iter().find_map(|word| {
            let means_word = |heading: &str| heading.strip_prefix(word).is_some_and(|end| IDLE_ENDINGS.contains(&end));
            self.columns(means_word).next()
        })
    }

    /// Gives the columns whose headings pass a test, from the left.
    pub fn columns(&self, is_wanted: impl Fn(&str) -> bool) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(move |&column| !self.0[column].is_empty() && is_wanted(&self.0[column]))
    }

    /// Counts the columns up to the last that has a heading.
    pub fn width(&self) -> usize {
        self.0.iter().rposition(|heading| !heading.is_empty()).map_or(0, |last| last + 1)
    }
}

fn plain_heading(cell: &str) -> String {
    let before_remark = cell.split(['(', '[']).find(|part| !part.is_empty()).unwrap_or_default();
    before_remark.to_lowercase().chars().filter(|character| character.is_alphanumeric()).collect()
}

/// Finds the first row in whose headings `read` finds its columns, and removes it with all above it. The search ends at
/// the first row that `is_data`. A comment is a header only if it is as wide as the table, since it may be a sentence.
pub fn take_header<Columns>(
    rows: &mut Vec<TextRow>,
    is_data: impl Fn(&TextRow) -> bool,
    read: impl Fn(&Headings) -> Option<Columns>,
) -> Option<Columns> {
    for index in 0..rows.len().min(HEADER_SEARCH_ROWS) {
        let row = &rows[index];
        if !row.is_comment() && is_data(row) {
            return None;
        }
        let below = &rows[index + 1..];
        let headings = Headings::new(row, below);
        let first_row = below.iter().find(|row| !row.is_comment());
        let may_be_header = !row.is_comment() || first_row.is_some_and(|first| first.width() == headings.width());
        if may_be_header && let Some(columns) = read(&headings) {
            rows.drain(..=index);
            return Some(columns);
        }
    }
    None
}
