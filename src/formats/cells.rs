//! Small tables as people save them: tabs, spaces, commas or semicolons, with or without quotes.

use std::borrow::Cow;

use super::limits::{CELLS, COLUMNS};
use super::text::excerpt;
use crate::error::{Error, Result, commas, some_names};

/// A cell in quotes may hold this many line breaks. A quote that is not closed by then is a stray one.
const MAX_BREAKS_IN_CELL: usize = 20;

/// What a spreadsheet shows in a cell whose formula has failed.
const FAILED_FORMULAS: [&str; 7] = ["#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];

/// One line of a table, and its cells. It has at least one.
pub struct TextRow<'a> {
    /// The first line of the file is number 1.
    pub line_number: usize,
    pub line: &'a str,
    pub cells: Vec<String>,
}

impl TextRow<'_> {
    pub fn is_comment(&self) -> bool {
        is_comment(&self.cells[0])
    }

    /// Gives a cell, which is empty if the row ends before it.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// Counts the cells up to the last that is not empty.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// Makes an error that names this row and quotes it.
    pub fn error(&self, file_name: &str, cause: impl std::fmt::Display) -> Error {
        let line = excerpt(self.line.as_bytes());
        Error::input(format!("{cause}, in {line}")).at(format_args!("{file_name}, line {}", commas(self.line_number)))
    }
}

/// Splits the lines that have any text. The separator is the first that gives most of them `min_columns` cells or more.
pub fn rows(text: &str, min_columns: usize) -> Result<Vec<TextRow<'_>>> {
    let separator = detect_separator(text, min_columns);
    let mut rows = Vec::new();
    let mut cell_count = 0;
    let mut rest = text;
    let mut line_number = 1;
    while !rest.is_empty() {
        let (line, after) = rest.split_at(row_length(rest, separator));
        if is_row(line) {
            let cells = first_cells(line, separator);
            cell_count += cells.len();
            CELLS.check(cell_count)?;
            rows.push(TextRow { line_number, line, cells });
        }
        line_number += 1 + line.matches('\n').count();
        rest = after_line_end(after);
    }
    Ok(rows)
}

/// The rows of a list of variants or regions. It may be a VCF, whose `##` lines are none.
pub fn rows_of_list(text: &str) -> Result<Vec<TextRow<'_>>> {
    let mut rows = rows(text, 2)?;
    rows.retain(|row| !row.line.starts_with("##"));
    drop_margin(&mut rows);
    Ok(rows)
}

/// A line such as `sep=;` is a hint for spreadsheets, and one of backquotes is left from Markdown. Neither is a row.
pub fn is_row(line: &str) -> bool {
    line.chars().any(char::is_alphanumeric) && !line.starts_with("sep=") && !line.starts_with("```")
}

/// Whether a line or its first cell is a comment. One that starts with a failed formula looks like one, but is a row.
pub fn is_comment(text: &str) -> bool {
    text.starts_with('#') && !is_failed_formula(text)
}

fn is_failed_formula(text: &str) -> bool {
    FAILED_FORMULAS.iter().any(|error| text.starts_with(error))
}

/// Removes the rows that start with a failed formula, unless they are usable all the same, and gives a warning of them.
pub fn leave_out_failed_formulas(rows: &mut Vec<TextRow>, is_usable: impl Fn(&TextRow) -> bool) -> Option<String> {
    let failed = rows.extract_if(.., |row| is_failed_formula(row.cell(0)) && !is_usable(row));
    let lines: Vec<String> = failed.map(|row| format!("line {}", commas(row.line_number))).collect();
    (!lines.is_empty())
        .then(|| format!("rows that start with a spreadsheet's error are left out: {}", some_names(&lines)))
}

/// The length of a text's first row. That is one line, unless a spreadsheet has put a cell of several into quotes.
fn row_length(text: &str, separator: Option<char>) -> usize {
    let line_length = |text: &str| memchr::memchr2(b'\n', b'\r', text.as_bytes()).unwrap_or(text.len());
    let has_odd_quotes = |line: &str| line.matches('"').count() % 2 == 1;
    let first_line = &text[..line_length(text)];
    let opens_cell = separator.is_some()
        && has_odd_quotes(first_line)
        && split_outside_quotes(first_line, separator).last().is_some_and(|cell| cell.starts_with('"'));
    if !opens_cell {
        return first_line.len();
    }
    let mut rest = &text[first_line.len()..];
    for _ in 0..MAX_BREAKS_IN_CELL {
        let next = after_line_end(rest);
        let (line, after) = next.split_at(line_length(next));
        if has_odd_quotes(line) {
            let closes_cell =
                line.ends_with('"') || line.split('"').skip(1).any(|text| text.chars().next() == separator);
            return if closes_cell { text.len() - after.len() } else { first_line.len() };
        }
        rest = after;
    }
    first_line.len()
}

/// Steps over the CRLF, LF or CR that a text starts with. A file that was edited on two systems has several kinds.
fn after_line_end(text: &str) -> &str {
    text.strip_prefix("\r\n").or(text.get(1..)).unwrap_or_default()
}

/// Gives `None` for a table whose cells are parted by white space.
pub fn detect_separator(text: &str, min_columns: usize) -> Option<char> {
    let data_lines = || text.lines().filter(|line| is_row(line) && !line.starts_with('#'));
    let line_count = data_lines().count();
    let is_wide_enough = |line: &str, separator: char| line.split(separator).count() >= min_columns;
    let parts_most_lines =
        |&separator: &char| 2 * data_lines().filter(|line| is_wide_enough(line, separator)).count() > line_count;
    // A short table may have fewer rows than there are lines of titles above it.
    let parts_last_lines = |&separator: &char| {
        let is_parted = |line: &&str| line.split_whitespace().next().is_some_and(|word| word.contains(separator));
        data_lines().rev().take(2).filter(is_parted).filter(|line| is_wide_enough(line, separator)).count() == 2
    };
    ['\t', ';', ','].into_iter().find(parts_most_lines).or_else(|| [';', ','].into_iter().find(parts_last_lines))
}

/// Gives a line's cells, up to the limit of [`COLUMNS`].
pub fn first_cells(line: &str, separator: Option<char>) -> Vec<String> {
    split(line, separator).take(COLUMNS).map(|cell| trim_invisible(&cell).to_owned()).collect()
}

/// Trims white space, and what cannot be seen: control characters, such as the NUL of a fixed-width export and DOS's
/// Ctrl-Z, the zero-width spaces of web pages, and the byte-order marks of files that were joined.
pub fn trim_invisible(text: &str) -> &str {
    text.trim_matches(|character: char| {
        character.is_whitespace() || character.is_control() || matches!(character, '\u{200b}'..='\u{200f}' | '\u{feff}')
    })
}

/// Whether a cell answers no, as a person or a spreadsheet writes that.
pub fn says_no(cell: &str) -> bool {
    ["no", "n", "false", "0"].iter().any(|no| cell.eq_ignore_ascii_case(no))
}

/// Removes the empty columns at the left, which a table has if it does not start in a spreadsheet's first column.
pub fn drop_margin(rows: &mut [TextRow]) {
    let margin = rows.iter().filter_map(|row| row.cells.iter().position(|cell| !cell.is_empty())).min().unwrap_or(0);
    for row in rows.iter_mut().filter(|row| row.cells.len() > margin) {
        row.cells.drain(..margin);
    }
}

/// Gives a line's cells, trimmed and without their quotes. Without a separator, runs of white space part them.
pub fn split(line: &str, separator: Option<char>) -> impl Iterator<Item = Cow<'_, str>> {
    let cells = split_outside_quotes(line, separator).map(str::trim);
    cells.filter(move |cell| separator.is_some() || !cell.is_empty()).map(unquote)
}

/// Splits at each separator, or without one at each white space, unless it stands between double quotes.
pub fn split_outside_quotes(line: &str, separator: Option<char>) -> impl Iterator<Item = &str> {
    let mut in_quotes = false;
    line.split(move |character: char| {
        in_quotes ^= character == '"';
        !in_quotes && separator.map_or(character.is_whitespace(), |separator| character == separator)
    })
}

/// Removes the quotes around a cell. Inside them, a doubled quote stands for one.
pub fn unquote(cell: &str) -> Cow<'_, str> {
    match cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inside) => inside.trim().replace("\"\"", "\"").into(),
        None => cell.into(),
    }
}
