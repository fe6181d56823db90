//! Parses one line of a VCF's body.

use super::genotypes::{parse_samples, wrong_cell_count};
use crate::error::{Error, Result};
use crate::formats::limits::{ALTS, FORMAT_KEYS};
use crate::formats::source::PlacedRecord;
use crate::formats::text::{decode, excerpt};
use crate::genome::{FormatFields, Position, Record, Site};

/// The line has no line end.
pub fn parse_record<'a>(line: &'a [u8], samples: &[String]) -> Result<PlacedRecord<'a>> {
    // The nine columns from CHROM to FORMAT each end at a tab, or else with the line.
    let mut column_ends = [line.len(); 9];
    let mut columns = 1;
    for (end, tab) in column_ends.iter_mut().zip(memchr::memchr_iter(b'\t', line)) {
        *end = tab;
        columns += 1;
    }
    if columns < 8 {
        return Err(Error::input(format!(
            "{columns} columns where a record has at least 8, separated by tabs: {}",
            excerpt(line)
        )));
    }
    let [chromosome_end, pos_end, .., info_end, format_end] = column_ends;

    let chromosome = line[..chromosome_end].trim_ascii();
    if chromosome.is_empty() {
        return Err(Error::input("the record names no chromosome"));
    }
    let digits = line[chromosome_end + 1..pos_end].trim_ascii();
    let pos = parse_position(digits)
        .ok_or_else(|| Error::input(format!("POS is {}, not a whole number below 2^31", excerpt(digits))))?;
    let site = parse_site(pos, &decode(&line[pos_end + 1..info_end]))?;

    let format = line.get(info_end + 1..format_end).unwrap_or_default();
    let cells = line.get(format_end + 1..).unwrap_or_default();
    let record = if samples.is_empty() && cells.is_empty() {
        Record { site, calls: None, fields: FormatFields::default() }
    } else if samples.is_empty() || cells.is_empty() {
        return Err(wrong_cell_count(cells, samples.len()));
    } else {
        let format = decode(format);
        check_format_keys(format.trim())?;
        parse_samples(site, format.trim(), cells, samples)?
    };
    Ok((decode(chromosome), record))
}

fn parse_position(digits: &[u8]) -> Option<Position> {
    let pos: i32 = str::from_utf8(digits).ok()?.parse().ok()?;
    pos.try_into().ok()
}

/// `text` is the columns from ID to INFO. They are trimmed, and an empty one becomes `.`.
fn parse_site(pos: Position, text: &str) -> Result<Site> {
    let site = if may_be_untidy(text.as_bytes()) {
        let trimmed = text.split('\t').map(str::trim_ascii);
        let columns: Vec<&str> = trimmed.map(|column| if column.is_empty() { "." } else { column }).collect();
        Site::new(pos, columns.join("\t"))
    } else {
        Site::new(pos, text)
    };
    let site = site.ok_or_else(|| Error::input("the columns from ID to INFO are not six"))?;

    let mut alts = 0;
    let mut has_empty_alt = false;
    for alt in site.alts() {
        alts += 1;
        has_empty_alt |= alt.is_empty();
    }
    ALTS.check(alts)?;
    if has_empty_alt {
        return Err(Error::input("ALT lists an empty allele. Remove the stray comma"));
    }
    Ok(site)
}

/// A column that is empty, or has white space at an end, puts two blanks side by side or one at an end of the text.
fn may_be_untidy(columns: &[u8]) -> bool {
    let is_blank = |byte: &u8| *byte <= b' ';
    // Unlike `any`, `fold` does not stop early, and so compares many bytes at once.
    let neighbours = columns.iter().zip(columns.get(1..).unwrap_or_default());
    let has_two_blanks = neighbours.fold(false, |found, (byte, next)| found | (is_blank(byte) & is_blank(next)));
    has_two_blanks || columns.first().is_none_or(is_blank) || columns.last().is_none_or(is_blank)
}

/// A key that stood twice would put the values out of step with the keys.
fn check_format_keys(format: &str) -> Result<()> {
    for (index, key) in format.split([':']).enumerate().skip(1) {
        FORMAT_KEYS.check(index + 1)?;
        if format.split([':']).take(index).any(|earlier| earlier == key) {
            return Err(Error::input(format!("FORMAT has the key {} twice", excerpt(key.as_bytes()))));
        }
    }
    Ok(())
}
