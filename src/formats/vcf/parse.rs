//! One line of a VCF's body.

use std::borrow::Cow;

use super::genotypes::parse_samples;
use crate::error::{Error, Result, commas};
use crate::formats::limits::{ALTS, FORMAT_KEYS};
use crate::formats::text::{decode, excerpt};
use crate::genome::{Fields, Record, Site};

/// Gives the chromosome and the record. The line has no line end.
pub fn parse_record<'a>(line: &'a [u8], samples: &[String]) -> Result<(Cow<'a, str>, Record)> {
    let mut tabs = [line.len(); 9];
    let found = tabs.iter_mut().zip(memchr::memchr_iter(b'\t', line)).map(|(slot, at)| *slot = at).count();
    if found < 7 {
        return Err(Error::input(format!(
            "{} columns where a record has at least 8, separated by tabs: {}",
            found + 1,
            excerpt(line)
        )));
    }
    let chromosome = line[..tabs[0]].trim_ascii();
    if chromosome.is_empty() {
        return Err(Error::input("the record names no chromosome"));
    }
    let digits = line[tabs[0] + 1..tabs[1]].trim_ascii();
    let pos = str::from_utf8(digits).ok().and_then(|text| text.parse::<i32>().ok()).and_then(|pos| pos.try_into().ok());
    let pos = pos.ok_or_else(|| Error::input(format!("POS is {}, not a whole number below 2^31", excerpt(digits))))?;
    let site = site(pos, &decode(&line[tabs[1] + 1..tabs[7]]))?;

    let after = |tab: usize| line.get(tab + 1..).unwrap_or_default();
    let (format, cells) =
        (after(tabs[7]).get(..tabs[8].saturating_sub(tabs[7] + 1)).unwrap_or_default(), after(tabs[8]));
    let (calls, fields) = match samples {
        [] if cells.is_empty() => (None, Fields::default()),
        _ if samples.is_empty() || cells.is_empty() => return Err(wrong_count(cells, samples.len())),
        _ => parse_samples(checked_keys(decode(format).trim())?, cells, site.alts().count(), samples)?,
    };
    Ok((decode(chromosome), Record { site, calls, fields }))
}

fn site(pos: u32, text: &str) -> Result<Site> {
    let untidy = text.split('\t').any(|column| column.is_empty() || column.trim_ascii().len() < column.len());
    let tidy =
        || text.split('\t').map(|column| Some(column.trim_ascii()).filter(|text| !text.is_empty()).unwrap_or("."));
    let site = if untidy { Site::new(pos, tidy().collect::<Vec<_>>().join("\t")) } else { Site::new(pos, text) };
    let site = site.ok_or_else(|| Error::input("the columns from ID to INFO are not six"))?;
    let (alts, empty) = site.alts().fold((0, false), |(alts, empty), alt| (alts + 1, empty || alt.is_empty()));
    ALTS.check(alts)?;
    if empty { Err(Error::input("ALT lists an empty allele. Remove the stray comma")) } else { Ok(site) }
}

/// A key that stood twice would put the values out of step with the keys.
fn checked_keys(format: &str) -> Result<&str> {
    for (at, key) in format.split(':').enumerate().skip(1) {
        FORMAT_KEYS.check(at + 1)?;
        if format.split(':').take(at).any(|earlier| earlier == key) {
            return Err(Error::input(format!("FORMAT has the key {} twice", excerpt(key.as_bytes()))));
        }
    }
    Ok(format)
}

pub fn wrong_count(cells: &[u8], samples: usize) -> Error {
    let found = if cells.is_empty() { 0 } else { memchr::memchr_iter(b'\t', cells).count() + 1 };
    Error::input(format!("{} genotypes, but the header names {} samples", commas(found), commas(samples)))
}
