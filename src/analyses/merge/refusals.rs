//! Tells from their headers whether batches may be merged.

use hashbrown::HashMap;

use super::batch::{BatchTraits, chromosome_key};
use crate::error::{Error, Result, some_names};
use crate::formats::RecordStream;
use crate::genome::{Header, HeaderSection};

/// A job names its panel by this line.
const PANEL_LINE_START: &str = "##haploom_panel_fingerprint=";

pub fn panel_line(header: &Header) -> Option<&String> {
    header.lines.iter().find(|line| line.starts_with(PANEL_LINE_START))
}

pub fn check_samples(batches: &[RecordStream]) -> Result<()> {
    let mut batch_of_sample = HashMap::new();
    for batch in batches {
        if batch.header.samples.is_empty() {
            return Err(Error::input("it has no samples to merge").at(&batch.name));
        }
        let repeated: Vec<&String> =
            batch.header.samples.iter().filter(|name| batch_of_sample.contains_key(name)).collect();
        if let Some(first) = repeated.first() {
            return Err(Error::input(format!(
                "{} has samples that are also in an earlier batch, such as {}: {}. A sample may be in only one. Leave \
                 them out of the others with 'haploom export --samples' or 'bcftools view -s', or rename them",
                batch.name,
                batch_of_sample[first],
                some_names(&repeated)
            )));
        }
        batch_of_sample.extend(batch.header.samples.iter().map(|name| (name, &batch.name)));
    }
    Ok(())
}

/// A chromosome of two lengths shows two genome builds, in which one position is two places.
pub fn check_builds(batches: &[RecordStream]) -> Result<()> {
    let mut first_lengths = HashMap::new();
    for batch in batches {
        for contig in batch.header.section(HeaderSection::Contig) {
            let Some(length) = contig.get("length") else { continue };
            let key = chromosome_key(contig.id);
            // UCSC's hg19 differs from GRCh37 in its mitochondrion alone, and headers often have the other's length.
            if key == "MT" {
                continue;
            }
            let (first_length, first_batch) = *first_lengths.entry(key).or_insert((length, &batch.name));
            if first_length != length {
                return Err(Error::input(format!(
                    "chromosome {} has {first_length} bases in {first_batch} and {length} in {}, so they are on \
                     different genome builds. Impute all batches from one panel, with --chain where it is needed",
                    contig.id, batch.name
                )));
            }
        }
    }
    Ok(())
}

pub fn check_all_or_none_imputed(batches: &[BatchTraits]) -> Result<()> {
    match [true, false].map(|is_rated| batches.iter().find(|batch| batch.is_rated == is_rated)) {
        [Some(rated), Some(unrated)] => Err(Error::input(format!(
            "{} is imputed, but {} is not: it has no INFO/R2. Impute it from the same panel first",
            rated.name, unrated.name
        ))),
        _ => Ok(()),
    }
}

pub fn check_panels(batches: &[RecordStream]) -> Result<()> {
    let mut panels = batches.iter().filter_map(|batch| Some((&batch.name, panel_line(&batch.header)?)));
    let Some((first_batch, first_panel)) = panels.next() else { return Ok(()) };
    match panels.find(|(_, panel)| *panel != first_panel) {
        None => Ok(()),
        Some((other_batch, _)) => Err(Error::input(format!(
            "{first_batch} and {other_batch} come from different panels, and that would show as false associations. \
             Impute all batches from one panel. If they were, but from another format or region of it, \
             or from a copy that version 0.1.0 imported, pass --same-panel"
        ))),
    }
}
