//! Refuses a study that has too little in common with its panel, and says what the cause is likely to be.

use super::Pairing;
use crate::error::{Error, Result, commas};
use crate::genome::{Position, find_chromosome};

/// With fewer shared markers than this the panel tells next to nothing, unless they are most of the study.
const FEW: usize = 10;

pub fn panel_chromosome(pairing: Pairing) -> Result<usize> {
    let (own, held) = (&pairing.study.chromosomes()[pairing.chromosome], pairing.panel.chromosomes());
    find_chromosome(held.iter().map(|own| own.name.as_str()), &own.name).ok_or_else(|| {
        let mut names: Vec<&str> = held.iter().take(30).map(|own| own.name.as_str()).collect();
        names.extend((held.len() > 30).then_some("…"));
        let cause = format!(
            "the panel has no chromosome {}, on which the study has {} of its {} records; it covers {}. \
             Give a panel that has it, or choose a chromosome with --region",
            own.name,
            commas(own.records()),
            commas(pairing.study.records()),
            if names.is_empty() { "none".to_owned() } else { names.join(", ") }
        );
        Error::input(cause).at(pairing.panel.name())
    })
}

/// The share is taken of the sparser file, where both have markers: an array and a sequenced cohort may each be either.
pub fn check(pairing: Pairing, shared: usize, in_study: &[Position], in_panel: &[Position]) -> Result<()> {
    let within = |own: &[Position], other: &[Position]| match (other.first(), other.last()) {
        (Some(first), Some(last)) => own.partition_point(|pos| pos <= last) - own.partition_point(|pos| pos < first),
        _ => 0,
    };
    let possible = within(in_study, in_panel).min(within(in_panel, in_study));
    let enough = shared as f64 >= pairing.min_shared * possible as f64;
    if shared > 0 && enough && (shared >= FEW.min(in_study.len().div_ceil(2)) || pairing.min_shared == 0.0) {
        return Ok(());
    }
    let lift = "pass --chain to lift the study over";
    let remedy = match (pairing.study.likely_build(), pairing.panel.likely_build()) {
        (Some(study), Some(panel)) if study != panel => {
            format!("The study's genome build is {} and the panel's is {}: {lift}", study.name, panel.name)
        }
        _ if enough && shared > 0 => {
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
        pairing.study.chromosomes()[pairing.chromosome].name,
        commas(in_panel.len()),
        pairing.panel.name()
    )))
}
