//! Reads a table a line at a time, with errors that name the line.

use std::io::{BufRead, BufReader, Read};

use crate::error::{At, Result, commas};
use crate::formats::input::Input;
use crate::formats::limits::{Limit, RECORD};
use crate::formats::text;
use crate::formats::unpack::ByteStream;

const BUFFER_BYTES: usize = 1 << 20;

/// Ctrl-Z, with which some DOS programs end a file.
const DOS_END_OF_FILE: char = '\x1a';

/// The lines of a table, without those that are blank or comments.
pub struct TableLines {
    pub file_name: String,
    bytes: BufReader<ByteStream>,
    /// The line that was read last.
    line: Vec<u8>,
    /// The number of that line, counted from 1.
    line_number: usize,
}

impl TableLines {
    pub fn new(input: Input) -> Result<Self> {
        let normalised = text::normalise(input.bytes).at(&input.name)?;
        let bytes = BufReader::with_capacity(BUFFER_BYTES, normalised);
        Ok(Self { file_name: input.name, bytes, line: Vec::new(), line_number: 0 })
    }

    /// Parses the next line, or gives `None` at the end of the file.
    pub fn parse_next<T>(&mut self, parse: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
        self.parse_next_unless(is_blank_or_comment, |line| parse(line.trim()))
    }

    /// Parses the next line that is not skipped, with its outer tabs, which may part empty cells.
    pub fn parse_next_unless<T>(
        &mut self,
        is_skipped: impl Fn(&str) -> bool,
        parse: impl FnOnce(&str) -> Result<T>,
    ) -> Result<Option<T>> {
        loop {
            let length =
                self.read_line().at(format_args!("{}, after line {}", self.file_name, commas(self.line_number)))?;
            if length == 0 {
                return Ok(None);
            }
            self.line_number += 1;
            let line = text::decode(&self.line);
            if is_skipped(&line) {
                continue;
            }
            return match parse(line.trim_end_matches(['\r', '\n'])) {
                Ok(row) => Ok(Some(row)),
                Err(error) => Err(error.at(format_args!("{}, line {}", self.file_name, commas(self.line_number)))),
            };
        }
    }

    /// Passes over the lines above the one with this number.
    pub fn skip_to(&mut self, line_number: usize) -> Result<()> {
        while self.line_number + 1 < line_number && self.read_line().at(&self.file_name)? > 0 {
            self.line_number += 1;
        }
        Ok(())
    }

    /// Parses all the lines that are left, and fails if there are more of them than `limit` allows.
    pub fn parse_all<T>(mut self, limit: Limit, mut parse: impl FnMut(&str) -> Result<T>) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        loop {
            let row = self.parse_next(|line| {
                limit.check(rows.len() + 1)?;
                parse(line)
            })?;
            match row {
                Some(row) => rows.push(row),
                None => return Ok(rows),
            }
        }
    }

    /// Reads one line and gives its length. It stops a byte past the limit, so an endless line takes bounded memory.
    fn read_line(&mut self) -> Result<usize> {
        self.line.clear();
        let length = self.bytes.by_ref().take(RECORD.max as u64 + 1).read_until(b'\n', &mut self.line)?;
        RECORD.check(length)?;
        Ok(length)
    }
}

pub fn is_blank_or_comment(line: &str) -> bool {
    let content = without_padding(line);
    content.is_empty() || content.starts_with('#')
}

/// A spreadsheet saves a blank row as bare separators, and may put a comment in quotes.
pub fn without_padding(line: &str) -> &str {
    line.trim_start_matches(|first: char| first.is_whitespace() || matches!(first, '"' | ',' | ';' | DOS_END_OF_FILE))
}
