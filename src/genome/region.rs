//! A stretch of one chromosome, written as samtools does: 1-based, both ends included.

use std::fmt;
use std::str::FromStr;

use super::{Chromosome, ChromosomeSpan, Position, Span, find_chromosome};
use crate::error::{Error, Result};

/// No real region is as long as this. The bound keeps the time to split a list in proportion to its length.
const MAX_GROUPED_BYTES: usize = 1000;

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Region {
    pub chromosome: String,
    pub first: Position,
    pub last: Position,
}

impl Region {
    /// The chromosome's index in a dataset, and the span on it.
    pub fn locate(&self, chromosomes: &[Chromosome]) -> Option<ChromosomeSpan> {
        let names = chromosomes.iter().map(|chromosome| chromosome.name.as_str());
        if let Some(chromosome) = find_chromosome(names.clone(), &self.chromosome) {
            return Some(ChromosomeSpan { chromosome, span: Span::new(self.first, self.last) });
        }
        // What was read as a name and a span may be the name of a contig that holds a colon.
        let whole_name = self.to_string().replace(['{', '}'], "");
        let chromosome = find_chromosome(names, &whole_name)?;
        Some(ChromosomeSpan { chromosome, span: Span::WHOLE })
    }

    /// Reads one region of a list. There, as in bcftools, `20:61098` is that position alone, and `20:61098-` runs on.
    pub fn parse_listed(text: &str) -> Result<Self> {
        let region: Self = text.parse()?;
        let is_position = region.last == Position::MAX && ends_with_position(text.trim());
        Ok(Self { last: if is_position { region.first } else { region.last }, ..region })
    }

    /// Reads regions between commas. A comma that groups the digits of a position parts nothing, so
    /// `20:1,000-2,000,21:5` is two regions.
    pub fn parse_list(text: &str) -> Result<Vec<Self>> {
        let mut items: Vec<String> = Vec::new();
        for piece in text.split(',') {
            let digits = piece.bytes().take_while(u8::is_ascii_digit).count();
            let is_number = digits > 0 && (digits == piece.trim_end().len() || piece[digits..].starts_with('-'));
            match items.last_mut().filter(|item| is_number && ends_with_position(item)) {
                Some(item) if digits == 3 && takes_digit_group(item) => item.extend([",", piece]),
                Some(item) if digits >= 3 => {
                    let cause = format!("region '{piece}', after '{item}', names no chromosome");
                    return Err(Error::usage(format!("{cause}: write a list as 20:61098,20:70000-80000")));
                }
                _ if piece.trim().is_empty() => {}
                _ => items.push(piece.to_owned()),
            }
        }
        items.iter().map(|item| Self::parse_listed(item)).collect()
    }
}

fn ends_with_position(region: &str) -> bool {
    region.ends_with(|last: char| last.is_ascii_digit()) && region.contains(':')
}

/// Whether a region ends in at most three digits, which a group of three may follow.
fn takes_digit_group(region: &str) -> bool {
    region.len() < MAX_GROUPED_BYTES && region.bytes().rev().take_while(u8::is_ascii_digit).count() <= 3
}

impl FromStr for Region {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refusal =
            |cause: &str| Error::usage(format!("region '{text}' {cause}: write it as 20 or 20:1,000,000-2,000,000"));
        let parse_position = |number: &str, default: Position| {
            let digits = number.trim().replace(',', "");
            if digits.is_empty() {
                return Ok(default);
            }
            digits.parse().map_err(|_| refusal("has a position that is not a whole number below 2^32"))
        };
        let trimmed = text.trim();
        let (chromosome, span) = split_braced(trimmed).or(trimmed.rsplit_once(':')).unwrap_or((trimmed, ""));
        let (first, last) = span.split_once('-').unwrap_or((span, ""));
        let first = parse_position(first, 0)?;
        let last = parse_position(last, Position::MAX)?;
        if chromosome.is_empty() {
            return Err(refusal("names no chromosome"));
        }
        if first > last {
            return Err(refusal("ends before it starts"));
        }
        Ok(Self { chromosome: chromosome.to_owned(), first, last })
    }
}

/// Splits `{name}` or `{name}:span` in two. Braces go around a name that holds a colon (SAM specification, appendix A).
fn split_braced(text: &str) -> Option<(&str, &str)> {
    let (name, rest) = text.strip_prefix('{')?.rsplit_once('}')?;
    let span = if rest.is_empty() { rest } else { rest.strip_prefix(':')? };
    Some((name, span))
}

impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let name = &self.chromosome;
        let needs_braces = name.contains([':', '{']) || name.trim() != name;
        if needs_braces {
            write!(f, "{{{name}}}")?;
        } else {
            f.write_str(name)?;
        }
        match (self.first, self.last) {
            (0, Position::MAX) => Ok(()),
            (first, Position::MAX) => write!(f, ":{first}"),
            (first, last) => write!(f, ":{first}-{last}"),
        }
    }
}

impl TryFrom<String> for Region {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Region> for String {
    fn from(region: Region) -> Self {
        region.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regions_are_read_as_samtools_reads_them() {
        let read = |text: &str| text.parse().map(|region: Region| (region.chromosome, region.first, region.last));
        assert_eq!(read("chr20:1,000,000-2,000,000").unwrap(), ("chr20".into(), 1_000_000, 2_000_000));
        assert_eq!(read("20").unwrap(), ("20".into(), 0, Position::MAX));
        assert_eq!(read("20:500").unwrap(), ("20".into(), 500, Position::MAX));
        assert!(read("20:9-3").unwrap_err().to_string().contains("ends before it starts"));
        assert!(read("20:1Mb-2Mb").is_err() && read(":1-2").is_err());
        assert_eq!(read("{HLA-A*01:01N}").unwrap(), ("HLA-A*01:01N".into(), 0, Position::MAX));
        assert_eq!("{HLA-A*01:01}:5-9".parse::<Region>().unwrap().to_string(), "{HLA-A*01:01}:5-9");
    }

    #[test]
    fn in_a_list_a_position_stands_alone_and_commas_may_group_digits() {
        let read = |text| Region::parse_list(text).map(|list| Vec::from_iter(list.iter().map(Region::to_string)));
        assert_eq!(read("20:61098,20:70000-80000,X").unwrap(), ["20:61098-61098", "20:70000-80000", "X"]);
        assert_eq!(read("20:1,000-2,000,000,21, 22:5-,").unwrap(), ["20:1000-2000000", "21", "22:5"]);
        assert_eq!(read("{HLA-A*01:01},1,2").unwrap(), ["{HLA-A*01:01}", "1", "2"]);
        assert!(read("20:61098,70000").unwrap_err().to_string().contains("'70000', after '20:61098', names no"));
    }
}
