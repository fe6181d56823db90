//! PLINK and Oxford files give a sample two IDs, where a VCF gives it one name.

use hashbrown::HashSet;

use super::records::table_header;
use crate::error::{Error, Result};
use crate::genome::{Header, SampleDetails, Sex};

/// What stands for a parent who is not known.
const NOBODY: [&str; 4] = ["0", "NA", ".", "-9"];

/// The IDs of one sample, which PLINK calls FID and IID, and what else its row says of it.
pub struct SampleIds {
    family: String,
    individual: String,
    parents: [Option<String>; 2],
    sex: Option<Sex>,
}

impl SampleIds {
    pub fn new(family: &str, individual: &str) -> Self {
        Self { family: family.to_owned(), individual: individual.to_owned(), parents: [None, None], sex: None }
    }

    /// The words are the two IDs, and then as many as there are of father, mother and sex.
    pub fn from_fam_row(words: &[&str]) -> Self {
        let parent = |column: usize| words.get(column).filter(|word| !NOBODY.contains(word)).map(|&id| id.to_owned());
        let sex = match words.get(4).map(|word| word.to_ascii_lowercase()).as_deref() {
            Some("1" | "m" | "male") => Some(Sex::Male),
            Some("2" | "f" | "female") => Some(Sex::Female),
            _ => None,
        };
        Self { parents: [2, 3].map(parent), sex, ..Self::new(words[0], words[1]) }
    }
}

/// The header of a table of these samples, which keeps their families, parents and sexes. It also says if some have a
/// parent among the others, so that a job can ask for them.
pub fn plink_header(samples: &[SampleIds]) -> Result<Header> {
    let mut header = table_header(sample_names(samples)?);
    let describe = |(ids, name): (&SampleIds, &String)| SampleDetails {
        family: Some(ids.family.clone()).filter(|family| family != "0"),
        individual: Some(ids.individual.clone()).filter(|individual| individual != name),
        parents: ids.parents.clone(),
        sex: ids.sex,
    };
    let details: Vec<SampleDetails> = samples.iter().zip(&header.samples).map(describe).collect();
    header.set_sample_details(&details);
    header.count_samples_with_parents();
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
