//! PLINK and Oxford files give a sample two IDs, where a VCF gives it one name.

use hashbrown::HashSet;

use super::records::table_header;
use crate::error::{Error, Result};
use crate::genome::Header;

/// The IDs of one sample, which PLINK calls FID and IID.
pub struct SampleIds {
    family: String,
    individual: String,
    /// The individual IDs of its parents, as far as the file has columns for them.
    parents: Vec<String>,
}

impl SampleIds {
    pub fn new(family: &str, individual: &str) -> Self {
        Self { family: family.to_owned(), individual: individual.to_owned(), parents: Vec::new() }
    }

    /// The father and the mother are the first two of the `words` that follow the IDs in a `.fam` or a `.ped`.
    pub fn with_parents<'a>(self, words: impl Iterator<Item = &'a str>) -> Self {
        Self { parents: words.take(2).filter(|&parent| parent != "0").map(str::to_owned).collect(), ..self }
    }
}

/// The header of a PLINK file. It says if some samples have a parent among the others, so that a job can ask for them.
pub fn plink_header(samples: &[SampleIds]) -> Result<Header> {
    let mut header = table_header(sample_names(samples)?);
    let individuals: HashSet<&String> = samples.iter().map(|ids| &ids.individual).collect();
    let children = samples.iter().filter(|ids| ids.parents.iter().any(|parent| individuals.contains(parent))).count();
    if children > 0 {
        header.lines.push(format!("{}{children}", Header::SAMPLES_WITH_PARENTS));
    }
    Ok(header)
}

/// Names each sample by its individual ID. If any of those is repeated, it names every sample `family_individual`.
pub fn sample_names(samples: &[SampleIds]) -> Result<Vec<String>> {
    if samples.is_empty() {
        return Err(Error::input("it names no sample"));
    }
    let short_names: Vec<String> = samples.iter().map(|ids| ids.individual.clone()).collect();
    if first_repeat(&short_names).is_none() {
        return Ok(short_names);
    }
    let full_names: Vec<String> = samples.iter().map(|ids| format!("{}_{}", ids.family, ids.individual)).collect();
    if let Some(name) = first_repeat(&full_names) {
        return Err(Error::input(format!("sample '{name}' is named twice. Rename or remove one of them")));
    }
    Ok(full_names)
}

fn first_repeat(names: &[String]) -> Option<&String> {
    let mut seen = HashSet::new();
    names.iter().find(|name| !seen.insert(*name))
}
