//! Reads PLINK's list of samples: a `.psam`, whose header names its columns, or a `.fam`, which has none.

use super::lines::{TableLines, is_blank_or_comment};
use super::sample_ids::{SampleIds, plink_header};
use crate::error::{At, Error, Result};
use crate::formats::input::Input;
use crate::formats::limits::SAMPLES;
use crate::genome::Header;

/// Gives the header of a dataset of these samples, with their families, parents and sexes.
pub fn read_psam(input: Input) -> Result<Header> {
    let mut lines = TableLines::new(input)?;
    let mut titles: Option<Vec<String>> = None;
    let mut samples = Vec::new();
    let mut read_line = |line: &str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        if samples.is_empty() && matches!(words[..], ["#FID", "IID", ..] | ["#IID", ..]) {
            titles = Some(words.iter().map(|title| title.trim_start_matches('#').to_owned()).collect());
        } else if !is_blank_or_comment(line) {
            SAMPLES.check(samples.len() + 1)?;
            samples.push(match &titles {
                Some(titles) => parse_by_titles(titles, &words)?,
                None if words.len() >= 2 => SampleIds::from_fam_row(&words),
                None => return Err(Error::input("a sample needs a family name and a name of its own")),
            });
        }
        Ok(())
    };
    while lines.parse_next_unless(|_| false, &mut read_line)?.is_some() {}
    plink_header(&samples).at(&lines.file_name)
}

fn parse_by_titles(titles: &[String], words: &[&str]) -> Result<SampleIds> {
    // With a cell left out, the later ones would be read under the wrong titles.
    if words.len() < titles.len() {
        return Err(Error::input(format!("{} columns where the header names {}", words.len(), titles.len())));
    }
    let cell = |wanted: &str| titles.iter().position(|title| title == wanted).map_or("0", |column| words[column]);
    // Several samples of one person differ in their source ID.
    let individual = match cell("SID") {
        "0" => cell("IID").to_owned(),
        source => format!("{}_{source}", cell("IID")),
    };
    Ok(SampleIds::from_fam_row(&[cell("FID"), &individual, cell("PAT"), cell("MAT"), cell("SEX")]))
}
