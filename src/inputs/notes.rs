//! What the user is told about the inputs.

use serde::{Deserialize, Serialize};

use crate::qc::{Finding, SkippedCheck};

/// Each note is one sentence.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Notes {
    /// What was put right in the inputs.
    pub repairs: Vec<String>,
    /// What may make the result worse than the user expects.
    pub warnings: Vec<String>,
    #[serde(default)]
    pub findings: Vec<Finding>,
    #[serde(default)]
    pub skipped: Vec<SkippedCheck>,
}

impl Notes {
    pub fn append(&mut self, later: Self) {
        self.repairs.extend(later.repairs);
        self.warnings.extend(later.warnings);
        self.findings.extend(later.findings);
        self.skipped.extend(later.skipped);
    }
}
