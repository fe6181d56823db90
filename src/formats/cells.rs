//! Small tables as people save them: tabs, spaces, commas or semicolons, with or without quotes.

use std::borrow::Cow;

use super::limits::{CELLS, COLUMNS};
use crate::error::{Error, Result, commas};

pub struct Row<'a> {
    pub number: usize,
    pub line: &'a str,
    pub cells: Vec<String>,
}

impl Row<'_> {
    pub fn is_remark(&self) -> bool {
        self.cells[0].starts_with('#')
    }

    pub fn error(&self, file: &str, cause: impl std::fmt::Display) -> Error {
        let line = super::text::excerpt(self.line.as_bytes());
        Error::input(format!("{cause}, in {line}")).at(format_args!("{file}, line {}", commas(self.number)))
    }
}

/// The rows that have any text. The separator is the first that gives most rows at least `columns` cells.
pub fn rows(text: &str, columns: usize) -> Result<Vec<Row<'_>>> {
    let lines = || {
        (1..).zip(text.lines()).filter(|(_, line)| line.chars().any(char::is_alphanumeric) && !line.starts_with("sep="))
    };
    let data = || lines().filter(|(_, line)| !line.starts_with('#'));
    let fits = |&separator: &char| {
        2 * data().filter(|(_, line)| line.split(separator).count() >= columns).count() > data().count()
    };
    let separator = ['\t', ';', ','].into_iter().find(fits);
    let mut count = 0;
    let row = |(number, line)| {
        let cells = first_cells(line, separator);
        count += cells.len();
        CELLS.check(count).map(|()| Row { number, line, cells })
    };
    lines().map(row).collect()
}

pub fn first_cells(line: &str, separator: Option<char>) -> Vec<String> {
    split(line, separator).take(COLUMNS).map(Cow::into_owned).collect()
}

/// Without a separator, runs of white space part the cells.
pub fn split(line: &str, separator: Option<char>) -> impl Iterator<Item = Cow<'_, str>> {
    let mut quoted = false;
    let parts = line.split(move |character: char| {
        quoted ^= character == '"';
        !quoted && separator.map_or(character.is_whitespace(), |separator| character == separator)
    });
    parts.map(str::trim).filter(move |cell| separator.is_some() || !cell.is_empty()).map(unquote)
}

pub fn unquote(cell: &str) -> Cow<'_, str> {
    let inside = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inside.map_or(cell.into(), |inside| inside.trim().replace("\"\"", "\"").into())
}
