//! What imputation counts for its report while it writes.

use serde::{Deserialize, Serialize};

use super::misfits::report_fit;
use super::report::ImputationReport;
use crate::qc::PanelFit;
use crate::study::Study;
use crate::workflows::bookmark::Tally;
use crate::workflows::phase_tally::PhaseTally;
use crate::workflows::report::Report;

#[derive(Default, Serialize, Deserialize)]
pub struct ImputationTally {
    /// It counts every record that is written, and the heterozygotes of the typed ones.
    pub typed: PhaseTally,
    pub fit: PanelFit,
    /// The stretches are kept apart to the end, so that their means are rounded alike however the job was parted.
    pub stretches: Vec<ImputationReport>,
}

impl ImputationTally {
    /// Counts every step so far as restored, for a run that goes on from a bookmark.
    pub fn count_as_resumed(&mut self, batches: usize) {
        self.typed.count_as_resumed();
        for stretch in self.stretches.iter_mut().flat_map(|report| &mut report.stretches) {
            stretch.resumed_batches = batches;
        }
    }

    pub fn fill_in(self, study: &Study, prephased: bool, report: &mut Report) {
        self.typed.fill_in(study, report);
        report_fit(&self.fit, study, report);
        if prephased {
            report.omit_confidence();
        }
        let mut section = ImputationReport::new(prephased);
        for stretch in self.stretches {
            section.append(stretch);
        }
        report.resumed_steps += section.stretches.iter().map(|stretch| stretch.resumed_batches).sum::<usize>();
        report.set_section(ImputationReport::SECTION, &section);
    }
}

impl Tally for ImputationTally {
    fn append(&mut self, later: Self) {
        self.typed.append(later.typed);
        self.fit.append(later.fit);
        self.stretches.extend(later.stretches);
    }
}
