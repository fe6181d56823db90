//! The parts of a dataset that a job is asked to work on.

use crate::error::{Error, Result};
use crate::genome::{ChromosomeSpan, Dataset, InheritanceMode, Position, Region, Span};

/// Imputing a region uses the typed markers this far beyond it.
pub const REGION_FLANK: Position = 1_000_000;

/// A record's alleles may be spelt this many bases away in the panel.
const SPELLING_MARGIN: Position = 1000;

/// Gives all that a job on a `region` may look at: that with its flanks, or on a sex chromosome everything, since the
/// samples' sexes are told from all of the input.
pub fn used_spans(dataset: &dyn Dataset, region: Option<&Region>) -> Result<Vec<ChromosomeSpan>> {
    let located = region.and_then(|region| region.locate(dataset.chromosomes()));
    let autosomal =
        located.filter(|located| dataset.inheritance_mode(located.chromosome) == InheritanceMode::Autosomal);
    let Some(ChromosomeSpan { chromosome, span }) = autosomal else { return wanted_spans(dataset, None) };
    let margin = REGION_FLANK + SPELLING_MARGIN;
    let span = Span::new(span.first.saturating_sub(margin), span.last.saturating_add(margin));
    Ok(vec![ChromosomeSpan { chromosome, span }])
}

/// Gives the `region`, or without one every chromosome whole.
pub fn wanted_spans(dataset: &dyn Dataset, region: Option<&Region>) -> Result<Vec<ChromosomeSpan>> {
    let Some(region) = region else {
        let whole = |chromosome| ChromosomeSpan { chromosome, span: Span::WHOLE };
        return Ok((0..dataset.chromosomes().len()).map(whole).collect());
    };
    match region.locate(dataset.chromosomes()) {
        Some(located) => Ok(vec![located]),
        None => Err(Error::input(format!("it has no records on chromosome {}", region.chromosome)).at(dataset.name())),
    }
}
