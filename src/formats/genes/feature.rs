//! One row of GFF3 or GTF. The two have the same nine columns, and differ in how the last is written.

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::formats::cells::trim_invisible;
use crate::formats::coordinates::{chromosome_name, parse_coordinate};
use crate::formats::text::excerpt;
use crate::genome::Span;

/// The columns before the attributes, which a row may lack.
const FIXED_COLUMNS: usize = 8;

pub struct Feature<'a> {
    pub chromosome: String,
    pub source: &'a str,
    /// The type of feature, such as `gene`, `mRNA` or `exon`.
    pub kind: &'a str,
    /// Both formats count from 1, and include both ends.
    pub span: Span,
    /// Each key with its value. In GTF a key may come more than once.
    attributes: Vec<(&'a str, &'a str)>,
}

impl<'a> Feature<'a> {
    /// Whether a line has the shape of a row, which no line of BED has: its third column is a word, its seventh a strand
    /// and its eighth a reading frame.
    pub fn is_row(line: &str) -> bool {
        let Some([_, _, kind, _, _, _, strand, frame, _]) = columns(line) else { return false };
        kind.starts_with(char::is_alphabetic)
            && matches!(strand, "+" | "-" | "." | "?")
            && matches!(frame, "0" | "1" | "2" | ".")
    }

    pub fn parse(line: &'a str) -> Result<Self> {
        let fault = |cause: &str| Error::input(format!("{cause}, in {}", excerpt(line.as_bytes())));
        let Some([chromosome, source, kind, start, end, _, _, _, attributes]) = columns(line) else {
            return Err(fault("a row of GFF3 or GTF needs nine columns, with tabs between them"));
        };
        let first = parse_coordinate(start).map_err(|cause| fault(&cause))?;
        let last = parse_coordinate(end).map_err(|cause| fault(&cause))?;
        if chromosome.is_empty() {
            return Err(fault("the chromosome is missing"));
        }
        if first == 0 || last < first {
            return Err(fault("the start must be from 1 up to the end"));
        }
        let chromosome = chromosome_name(&unescape(chromosome));
        Ok(Self { chromosome, source, kind, span: Span::new(first, last), attributes: split_attributes(attributes) })
    }

    /// The value of the first of these keys that the row has.
    pub fn attribute(&self, keys: &[&str]) -> Option<Cow<'a, str>> {
        keys.iter()
            .find_map(|wanted| self.attributes.iter().find(|(key, _)| key == wanted))
            .map(|pair| unescape(pair.1))
    }

    /// Every value of a key, which GFF3 joins by commas and GTF gives one by one.
    pub fn attribute_list(&self, wanted: &str) -> impl Iterator<Item = Cow<'a, str>> {
        let lists = self.attributes.iter().filter(move |(key, _)| *key == wanted);
        lists.flat_map(|&(_, list)| list.split(',')).map(unescape)
    }
}

/// Splits a line at its tabs. One that was copied from a screen has spaces in their place.
fn columns(line: &str) -> Option<[&str; FIXED_COLUMNS + 1]> {
    let separator = if line.contains('\t') { '\t' } else { ' ' };
    let mut columns = [""; FIXED_COLUMNS + 1];
    let mut rest = Some(line);
    for column in &mut columns[..FIXED_COLUMNS] {
        let text = rest?.trim_start_matches(' ');
        let (cell, after) = text.split_once(separator).map_or((text, None), |(cell, after)| (cell, Some(after)));
        *column = trim_invisible(cell).trim_matches('"');
        rest = after;
    }
    let attributes = trim_invisible(rest.unwrap_or_default());
    // A spreadsheet puts quotes around the whole cell.
    columns[FIXED_COLUMNS] = attributes.strip_prefix('"').unwrap_or(attributes);
    Some(columns)
}

/// Reads GFF3's `ID=a;Name=b` and GTF's `gene_id "a"; level 2;`. Keys whose values are empty are left out.
fn split_attributes(mut rest: &str) -> Vec<(&str, &str)> {
    let mut attributes = Vec::with_capacity(32);
    loop {
        rest = rest.trim_start_matches([';', ' ', '\t']);
        let Some(key_end) = rest.find(['=', ' ', ';']) else { return attributes };
        let (key, after_key) = rest.split_at(key_end);
        let text = after_key.trim_start_matches(['=', ' ']);
        // Only GTF has semicolons inside quotes. In GFF3 a quote is a character like any other, and need not be closed.
        let is_quoted = after_key.starts_with(' ') && text.starts_with('"');
        let value_end = if is_quoted { text.find("\";") } else { text.find(';') };
        let (value, after_value) = text.split_at(value_end.unwrap_or(text.len()));
        let value = value.trim_matches(['"', ' ']);
        if !value.is_empty() {
            attributes.push((key, value));
        }
        rest = after_value.trim_start_matches('"');
    }
}

/// Undoes GFF3's escapes, such as `%2C` for a comma. Those of control characters stay, so that a name is one line.
fn unescape(text: &str) -> Cow<'_, str> {
    let Some((start, escaped)) = text.split_once('%') else { return text.into() };
    let mut bytes = start.as_bytes().to_vec();
    for piece in escaped.split('%') {
        let digits = piece.get(..2).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
        match digits.and_then(|digits| u8::from_str_radix(digits, 16).ok()).filter(|byte| !byte.is_ascii_control()) {
            Some(byte) => bytes.extend([byte].iter().chain(&piece.as_bytes()[2..])),
            None => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned().into()
}
