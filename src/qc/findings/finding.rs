//! One thing that a check has noticed.

use std::fmt::{self, Display};

use hashbrown::HashSet;
use serde::{Deserialize, Serialize};

use super::code::FindingCode;
use super::severity::Severity;
use crate::genome::Site;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    pub code: FindingCode,
    pub severity: Severity,
    /// All the study's samples that are concerned. A panel's samples are never here, since it may be restricted.
    pub samples: Vec<String>,
    /// Those of the samples that are to stay if the others are excluded, such as the best of some duplicates.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spared: Vec<String>,
    /// All the variants that are concerned, as [`variant_name`] writes them.
    pub variants: Vec<String>,
    /// What was seen, without a final full stop. It names only the first few samples or variants.
    pub message: String,
    /// What to do about it, in whole sentences.
    pub remedy: String,
}

/// A check that the data could not support.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SkippedCheck {
    pub code: FindingCode,
    /// For example, "it needs 20 samples, and there are 3".
    pub reason: String,
}

impl Finding {
    /// Makes a finding with its code's usual severity and remedy.
    pub fn new(code: FindingCode, message: impl Into<String>) -> Self {
        Self {
            code,
            severity: code.usual_severity(),
            samples: Vec::new(),
            spared: Vec::new(),
            variants: Vec::new(),
            message: message.into(),
            remedy: code.usual_remedy().to_owned(),
        }
    }

    /// Makes a finding of each message.
    pub fn each(code: FindingCode, messages: impl IntoIterator<Item = String>) -> impl Iterator<Item = Self> {
        messages.into_iter().map(move |message| Self::new(code, message))
    }

    pub fn with_severity(self, severity: Severity) -> Self {
        Self { severity, ..self }
    }

    pub fn with_remedy(self, remedy: impl Into<String>) -> Self {
        Self { remedy: remedy.into(), ..self }
    }

    pub fn with_samples(self, samples: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { samples: samples.into_iter().map(Into::into).collect(), ..self }
    }

    pub fn sparing(self, spared: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { spared: spared.into_iter().map(Into::into).collect(), ..self }
    }

    pub fn with_variants(self, variants: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { variants: variants.into_iter().map(Into::into).collect(), ..self }
    }

    /// The finding as one line of text, unless it is only a note.
    pub fn warning(&self) -> Option<String> {
        (self.severity > Severity::Note).then(|| self.to_string())
    }

    /// The samples that the report's table marks for `--exclude-samples-file`.
    pub fn samples_to_exclude(&self) -> Vec<&String> {
        if !self.calls_for_exclusion() {
            return Vec::new();
        }
        let spared: HashSet<&String> = self.spared.iter().collect();
        self.samples.iter().filter(|sample| !spared.contains(sample)).collect()
    }

    /// The variants that the report's table marks for `--exclude-variants-file`.
    pub fn variants_to_exclude(&self) -> Vec<&String> {
        self.variants.iter().filter(|_| self.calls_for_exclusion()).collect()
    }

    /// Whether leaving out what it names is a remedy. For most codes it is.
    fn calls_for_exclusion(&self) -> bool {
        use FindingCode::*;
        match self.code {
            // The fault lies in a label, a list or a whole file, and the samples may be sound.
            PedigreeContradicted | UnnamedRelatives | UnusedFamilies | MixedReads | SamePersonsReads => false,
            MissingReferenceCalls => false,
            // The reads are corrected for these.
            UnmarkedDuplicates | ConvertedBases | DamagedBases => false,
            _ => self.severity > Severity::Note,
        }
    }
}

impl Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}. {}", self.message, self.remedy)
    }
}

impl SkippedCheck {
    pub fn new(code: FindingCode, reason: impl Into<String>) -> Self {
        Self { code, reason: reason.into() }
    }
}

/// Names a record as `CHROM:POS:REF:ALT`, with commas between several ALT alleles.
pub fn variant_name(chromosome: &str, site: &Site) -> String {
    let alts: Vec<&str> = site.alts().collect();
    let alts = if alts.is_empty() { ".".to_owned() } else { alts.join(",") };
    format!("{chromosome}:{}:{}:{alts}", site.pos, site.reference())
}
