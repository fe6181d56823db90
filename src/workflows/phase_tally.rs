//! What the report of any kind of job says of its windows and of its samples' phase.

use serde::{Deserialize, Serialize};

use super::bookmark::Tally;
use super::report::{Report, WindowReport};
use crate::genome::{FieldChanges, Region};
use crate::phase::Diagnostics;
use crate::pipeline::{StepCount, Tallies, WindowBounds};
use crate::study::Study;

#[derive(Default, Serialize, Deserialize)]
pub struct PhaseTally {
    windows: Vec<WindowReport>,
    /// For each window, all of its steps.
    total_steps: Vec<usize>,
    pub calls: Tallies,
    /// What was done to the input's fields.
    pub field_changes: FieldChanges,
}

impl PhaseTally {
    pub fn add_window(&mut self, study: &Study, window: &WindowBounds, diagnostics: Diagnostics, steps: StepCount) {
        let resumed_steps = steps.resumed;
        let chromosome = study.chromosome_name(window.chromosome).to_owned();
        let region = Region { chromosome, first: window.core.first, last: window.core.last };
        self.windows.push(WindowReport { region, markers: window.markers.len(), resumed_steps, diagnostics });
        self.total_steps.push(steps.total);
    }

    /// Counts every step so far as restored, for a run that goes on from a bookmark.
    pub fn count_as_resumed(&mut self) {
        for (window, &total_steps) in self.windows.iter_mut().zip(&self.total_steps) {
            window.resumed_steps = total_steps;
        }
    }

    pub fn fill_in(self, study: &Study, report: &mut Report) {
        report.resumed_steps += self.windows.iter().map(|window| window.resumed_steps).sum::<usize>();
        report.windows = self.windows;
        report.add_samples(study, self.calls);
        report.repairs.extend(self.field_changes.repairs());
    }
}

impl Tally for PhaseTally {
    fn append(&mut self, later: Self) {
        self.windows.extend(later.windows);
        self.total_steps.extend(later.total_steps);
        self.calls.append(later.calls);
        self.field_changes.extend(&later.field_changes);
    }
}
