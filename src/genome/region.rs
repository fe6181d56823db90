//! A stretch of one chromosome, written as samtools does: 1-based, both ends included.

use std::{fmt, str::FromStr};

use super::{Chromosome, Position, find_chromosome};
use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Region {
    pub chromosome: String,
    pub first: Position,
    pub last: Position,
}

impl Region {
    /// The chromosome's place in a dataset, and the span on it. A contig whose name holds a colon is found whole.
    pub fn locate(&self, chromosomes: &[Chromosome]) -> Option<(usize, (Position, Position))> {
        let names = chromosomes.iter().map(|chromosome| chromosome.name.as_str());
        let whole =
            || Some((find_chromosome(names.clone(), &self.to_string().replace(['{', '}'], ""))?, (0, Position::MAX)));
        find_chromosome(names.clone(), &self.chromosome).map(|at| (at, (self.first, self.last))).or_else(whole)
    }
}

impl FromStr for Region {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wrong =
            |cause: &str| Error::usage(format!("region '{text}' {cause}: write it as 20 or 20:1,000,000-2,000,000"));
        let position = |digits: &str, otherwise: Position| match digits.trim().replace(',', "") {
            digits if digits.is_empty() => Ok(otherwise),
            digits => digits.parse().map_err(|_| wrong("has a position that is not a whole number below 2^32")),
        };
        // Braces go around a name that holds a colon (SAM specification, appendix A).
        let braced = text.trim().strip_prefix('{').and_then(|rest| rest.rsplit_once('}'));
        let braced =
            braced.and_then(|(name, rest)| Some((name, if rest.is_empty() { rest } else { rest.strip_prefix(':')? })));
        let (chromosome, span) = braced.or(text.trim().rsplit_once(':')).unwrap_or((text.trim(), ""));
        let (first, last) = span.split_once('-').unwrap_or((span, ""));
        let region = Self {
            chromosome: chromosome.to_owned(),
            first: position(first, 0)?,
            last: position(last, Position::MAX)?,
        };
        match region {
            _ if chromosome.is_empty() => Err(wrong("names no chromosome")),
            _ if region.first > region.last => Err(wrong("ends before it starts")),
            _ => Ok(region),
        }
    }
}

impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let name = &self.chromosome;
        let plain = !name.contains([':', '{']) && name.trim() == name;
        if plain { f.write_str(name) } else { write!(f, "{{{name}}}") }?;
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
}
