//! What the user is told about the inputs.

use serde::{Deserialize, Serialize};

use crate::error::commas;
use crate::genome::{Dataset, find_chromosome};
use crate::qc::{Finding, FindingCode, SkippedCheck};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Notes {
    /// What was put right in the inputs, a sentence each.
    pub repairs: Vec<String>,
    #[serde(default)]
    pub findings: Vec<Finding>,
    #[serde(default)]
    pub skipped: Vec<SkippedCheck>,
}

impl Notes {
    pub fn add_finding(&mut self, code: FindingCode, message: impl Into<String>) {
        self.findings.push(Finding::new(code, message));
    }

    /// Takes what was put right in the input called `name`.
    pub fn add_repairs(&mut self, name: &str, repairs: &[String]) {
        self.repairs.extend(repairs.iter().map(|repair| format!("{name}: {repair}")));
    }

    /// Warns of the samples that some of a cohort's files lacked.
    pub fn add_absent_samples(&mut self, cohort: &dyn Dataset) {
        // On Y they are the females, and stay missing.
        let is_y = |name: &str| find_chromosome(["Y"].into_iter(), name).is_some();
        for absent in cohort.header().absent_samples().filter(|absent| !is_y(&absent.chromosome)) {
            let message = format!(
                "{}: {} samples were not in the file of chromosome {}, so any calls that they get there are guesses",
                cohort.name(),
                commas(absent.count),
                absent.chromosome
            );
            self.add_finding(FindingCode::AbsentSamples, message);
        }
    }

    /// A line of text for each finding that is more than a note.
    pub fn warnings(&self) -> Vec<String> {
        self.findings.iter().filter_map(Finding::warning).collect()
    }

    pub fn append(&mut self, later: Self) {
        self.repairs.extend(later.repairs);
        self.findings.extend(later.findings);
        self.skipped.extend(later.skipped);
    }
}
