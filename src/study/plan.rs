//! What planning finds out about a study, whatever the workflow.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::datasets::Study;
use super::rewrite::Rewriting;
use crate::error::Result;
use crate::genome::{ChromosomeSpan, Span};
use crate::inputs::Notes;
use crate::pipeline::WindowBounds;
use crate::qc::{Matching, MatchingReport, PedigreeReport, Relatives, Sexes, Statistics};

#[derive(Default, Serialize, Deserialize)]
pub struct StudyPlan {
    pub windows: Vec<WindowBounds>,
    /// For each of the input's chromosomes, how its markers match the panel's. There is none without a panel, or
    /// outside the region. A saved plan keeps these apart, so that a task loads only its own chromosome's.
    #[serde(skip)]
    pub matchings: Vec<Option<Matching>>,
    pub matching_report: Option<MatchingReport>,
    pub relatives: Relatives,
    pub pedigree_report: Option<PedigreeReport>,
    pub sexes: Sexes,
    /// Whether the input has fields by which a call can be doubted, and the methods are not shown such calls.
    #[serde(default)]
    pub leaves_out_doubtful_calls: bool,
    pub notes: Notes,
    #[serde(default)]
    pub statistics: Statistics,
    /// How the study was rewritten. There is none if it is used as it was given.
    #[serde(default)]
    pub rewriting: Option<Rewriting>,
    /// The chromosomes that go without the map, since it does not fit them.
    #[serde(default)]
    pub maps_set_aside: BTreeSet<usize>,
}

pub struct PlannedStudy {
    /// The study that the windows refer to, which may have been lifted over or given the panel's alleles.
    pub study: Study,
    pub plan: StudyPlan,
}

impl StudyPlan {
    /// Turns the study that was given to planning into the one that the windows refer to.
    pub fn rewrite_again(&self, study: &mut Study) -> Result<()> {
        if let Some(rewriting) = &self.rewriting {
            // The plan has the report and the notes of the first time.
            rewriting.apply(study, &mut MatchingReport::default(), &mut Notes::default())?;
        }
        study.maps_set_aside = self.maps_set_aside.clone();
        Ok(())
    }

    /// Each chromosome that has windows, with the span that they cover.
    pub fn spans(&self) -> Vec<ChromosomeSpan> {
        let covered = |windows: &[WindowBounds]| ChromosomeSpan {
            chromosome: windows[0].chromosome,
            span: Span::new(windows[0].span.first, windows[windows.len() - 1].span.last),
        };
        self.windows.chunk_by(|window, next| window.chromosome == next.chromosome).map(covered).collect()
    }
}
