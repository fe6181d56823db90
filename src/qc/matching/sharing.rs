//! Refuses a study that has too little in common with its panel, and says what the cause is likely to be.

use super::inputs::MatchingInputs;
use crate::error::{Error, Result, commas};
use crate::genome::Position;

/// With fewer shared markers than this the panel tells next to nothing, unless they are most of the study.
const MIN_SHARED_MARKERS: usize = 10;

/// An error lists at most this many of the panel's chromosomes.
const MAX_NAMES_LISTED: usize = 30;

/// The index in the panel of the study's chromosome.
pub fn panel_chromosome(inputs: MatchingInputs) -> Result<usize> {
    let wanted = inputs.study_chromosome();
    if let Some(index) = inputs.panel.chromosome_named(&wanted.name) {
        return Ok(index);
    }
    let mut covered: Vec<&str> = inputs.panel.ends().map(|(name, _)| name).take(MAX_NAMES_LISTED).collect();
    if inputs.panel.chromosomes().len() > MAX_NAMES_LISTED {
        covered.push("…");
    }
    let cause = format!(
        "the panel has no chromosome {}, on which the study has {} of its {} records; it covers {}. \
         Give a panel that has it, or choose a chromosome with --region",
        wanted.name,
        commas(wanted.records()),
        commas(inputs.study.records()),
        if covered.is_empty() { "none".to_owned() } else { covered.join(", ") }
    );
    Err(Error::input(cause).at(inputs.panel.name()))
}

/// How many of `positions` lie from the first to the last of `bounds`. Both lists are sorted.
fn count_within(positions: &[Position], bounds: &[Position]) -> usize {
    let (Some(first), Some(last)) = (bounds.first(), bounds.last()) else { return 0 };
    positions.partition_point(|pos| pos <= last) - positions.partition_point(|pos| pos < first)
}

/// Fails if `shared` markers are too few, given the positions of all markers in the study and in the panel.
///
/// The share is taken of the sparser file, in the stretch where both have markers. Either file may be the sparser,
/// since either may come from an array.
pub fn check(inputs: MatchingInputs, shared: usize, in_study: &[Position], in_panel: &[Position]) -> Result<()> {
    let possible = count_within(in_study, in_panel).min(count_within(in_panel, in_study));
    let is_large_share = shared as f64 >= inputs.min_shared * possible as f64;
    let is_large_count = shared >= MIN_SHARED_MARKERS.min(in_study.len().div_ceil(2));
    if shared > 0 && is_large_share && (is_large_count || inputs.min_shared == 0.0) {
        return Ok(());
    }
    let lift = "pass --chain to lift the study over";
    let remedy = match (inputs.study.likely_build(), inputs.panel.likely_build()) {
        (Some(study), Some(panel)) if study != panel => {
            format!("The study's genome build is {} and the panel's is {}: {lift}", study.name, panel.name)
        }
        _ if is_large_share && shared > 0 => {
            "That is too few: use a panel or a --region with more, or pass --min-shared 0".to_owned()
        }
        _ => format!(
            "The study looks as if it were on another genome build: {lift}. If it is not, use a panel that covers \
             it, or lower --min-shared"
        ),
    };
    Err(Error::input(format!(
        "only {} of the study's {} markers on chromosome {} are among the {} of panel '{}'. {remedy}",
        commas(shared),
        commas(in_study.len()),
        inputs.study_chromosome().name,
        commas(in_panel.len()),
        inputs.panel.name()
    )))
}
