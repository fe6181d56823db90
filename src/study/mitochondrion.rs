//! Tells whether a study's mitochondrial positions need lifting over.
//!
//! The human genome comes with one of two mitochondria. GRCh37, GRCh38 and the arrays have the revised Cambridge
//! sequence (rCRS), while UCSC's hg19 has another, two bases longer. So a chain from hg19 fits all of a GRCh37 study
//! except its MT, which it would move by a base or two.

use hashbrown::HashSet;

use super::datasets::Study;
use crate::error::Result;
use crate::genome::{ChainChromosome, Dataset, Detail, Position, Site, Span, find_chromosome};
use crate::inputs::Notes;
use crate::qc::{Finding, FindingCode};

/// The lengths of the two sequences, in base pairs.
const RCRS_LENGTH: Position = 16_569;
const HG19_LENGTH: Position = 16_571;

/// The panel's positions decide if the study shares this many times as many of them one way as the other, and one more.
const DECISIVE_RATIO: usize = 2;

/// Whether the study's mitochondrion is the sequence that the panel's build has. `alignment` is the chain's for it.
pub fn is_on_panels_mitochondrion(
    study: &Study,
    chromosome: usize,
    alignment: Option<&ChainChromosome>,
    notes: &mut Notes,
) -> Result<bool> {
    let Some(panel) = study.panel.as_deref() else { return Ok(false) };
    let in_panel = find_chromosome(panel.ends().map(|(name, _)| name), "MT");
    let new_length = match alignment {
        Some(alignment) => alignment.length,
        None if panel.likely_build().is_some() => RCRS_LENGTH,
        None => return Ok(false),
    };
    if ![RCRS_LENGTH, HG19_LENGTH].contains(&new_length) {
        return Ok(false);
    }
    // A chain to hg19 is used for a GRCh37 panel too, which then has the say.
    let of_panel = in_panel.and_then(|in_panel| {
        shown_length(panel, in_panel).or((!has_ucsc_name(panel, in_panel)).then_some(RCRS_LENGTH))
    });
    let new_length = of_panel.unwrap_or(new_length);
    if let Some(length) = shown_length(&*study.input, chromosome) {
        return Ok(length == new_length);
    }

    if let (Some(in_panel), Some(alignment)) = (in_panel, alignment) {
        let positions: HashSet<Position> = sites(panel, in_panel)?.iter().map(|site| site.pos).collect();
        let given = sites(&*study.input, chromosome)?;
        let in_place = given.iter().filter(|site| positions.contains(&site.pos)).count();
        let lifted = given.iter().filter_map(|site| alignment.lift(site));
        let if_lifted = lifted.filter(|site| positions.contains(&site.pos)).count();
        if in_place.max(if_lifted) > DECISIVE_RATIO * in_place.min(if_lifted) + 1 {
            return Ok(in_place > if_lifted);
        }
    }

    if !has_ucsc_name(&*study.input, chromosome) {
        return Ok(new_length == RCRS_LENGTH);
    }
    if alignment.is_some() && new_length == RCRS_LENGTH {
        let message = format!("{}: chrM is lifted as hg19's mitochondrion", study.input.name());
        let remedy = "If it is the rCRS, as on arrays, name it MT or give it the length 16569 in the header.";
        notes.findings.push(Finding::new(FindingCode::Liftover, message).with_remedy(remedy));
    }
    Ok(false)
}

/// hg19's mitochondrion is always called chrM, but programs give that name to the rCRS too.
fn has_ucsc_name(dataset: &dyn Dataset, chromosome: usize) -> bool {
    dataset.chromosomes()[chromosome].name.eq_ignore_ascii_case("chrM")
}

/// The length of a human mitochondrion, if the header or the last record shows which of the two it is.
fn shown_length(dataset: &dyn Dataset, chromosome: usize) -> Option<Position> {
    let (name, last_record) = dataset.ends().nth(chromosome)?;
    if (RCRS_LENGTH + 1..=HG19_LENGTH).contains(&last_record) {
        return Some(HG19_LENGTH);
    }
    dataset.header().contig_length(name).filter(|length| [RCRS_LENGTH, HG19_LENGTH].contains(length))
}

fn sites(dataset: &dyn Dataset, chromosome: usize) -> Result<Vec<Site>> {
    let mut sites = Vec::new();
    for records in dataset.stream(chromosome, Span::WHOLE, Detail::Sites) {
        sites.extend(records?.into_iter().map(|record| record.site));
    }
    Ok(sites)
}
