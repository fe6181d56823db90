//! What the user is told about the inputs.

use serde::{Deserialize, Serialize};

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
