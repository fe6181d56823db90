//! How grave a finding is, and what the findings of a job come to.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

/// The variants are in order of gravity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// It is worth knowing, and needs no action.
    Note,
    /// Some samples or variants may come out worse than the user expects.
    Warn,
    /// The result should not be used until this is put right.
    Fail,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    #[default]
    Pass,
    Warn,
    Fail,
}

impl Verdict {
    /// The gravest finding decides.
    pub fn of(severities: impl IntoIterator<Item = Severity>) -> Self {
        match severities.into_iter().max() {
            None | Some(Severity::Note) => Self::Pass,
            Some(Severity::Warn) => Self::Warn,
            Some(Severity::Fail) => Self::Fail,
        }
    }
}

impl Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Pass => "pass",
            Self::Warn => "warn",
            Self::Fail => "fail",
        })
    }
}
