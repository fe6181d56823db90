//! A text read a line at a time, with errors that name the line.

use std::io::{BufRead, BufReader, Read};

use crate::error::{At, Error, Result, commas};
use crate::formats::input::Input;
use crate::formats::limits::{Limit, RECORD};
use crate::formats::text;
use crate::formats::unpack::Bytes;

pub struct Lines {
    pub name: String,
    bytes: BufReader<Bytes>,
    line: Vec<u8>,
    number: usize,
}

impl Lines {
    pub fn new(input: Input) -> Result<Self> {
        let bytes = BufReader::with_capacity(1 << 20, text::normalise(input.bytes).at(&input.name)?);
        Ok(Self { name: input.name, bytes, line: Vec::new(), number: 0 })
    }

    /// Parses the next line that is neither blank nor a comment.
    pub fn next<T>(&mut self, parse: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
        loop {
            self.line.clear();
            let read = self.bytes.by_ref().take(RECORD.most as u64 + 1).read_until(b'\n', &mut self.line);
            let read = read.map_err(Error::from).and_then(|count| RECORD.check(count).map(|()| count));
            if read.at(format_args!("{}, after line {}", self.name, commas(self.number)))? == 0 {
                return Ok(None);
            }
            self.number += 1;
            let line = text::decode(&self.line);
            let start =
                line.trim_start_matches(|own: char| own.is_whitespace() || matches!(own, '"' | ',' | ';' | '\x1a'));
            if !start.is_empty() && !start.starts_with('#') {
                return parse(line.trim())
                    .map(Some)
                    .map_err(|error| error.at(format_args!("{}, line {}", self.name, commas(self.number))));
            }
        }
    }

    pub fn all<T>(mut self, limit: Limit, mut parse: impl FnMut(&str) -> Result<T>) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        while let Some(row) = self.next(|line| limit.check(rows.len() + 1).and_then(|()| parse(line)))? {
            rows.push(row);
        }
        Ok(rows)
    }
}
