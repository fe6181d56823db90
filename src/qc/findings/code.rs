//! The table of the findings' codes. Scripts rely on them, so a released code keeps its name and its meaning.
//! `docs/qc.md` describes each.

use serde::{Deserialize, Serialize};

use super::severity::Severity;

/// Makes the enum from rows of a variant, its name in reports, its usual severity and its usual remedy.
macro_rules! finding_codes {
    ($($variant:ident, $name:literal, $severity:ident, $remedy:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub enum FindingCode {
            $(#[serde(rename = $name)] $variant,)*
        }

        impl FindingCode {
            #[cfg(test)]
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            pub(super) fn usual_severity(self) -> Severity {
                match self {
                    $(Self::$variant => Severity::$severity,)*
                }
            }

            pub(super) fn usual_remedy(self) -> &'static str {
                match self {
                    $(Self::$variant => $remedy,)*
                }
            }
        }
    };
}

finding_codes! {
    // These are about samples.
    SampleCallRate, "sample_call_rate", Warn,
        "Genotype these samples again, or leave them out with --exclude-samples-file.";

    // These are about markers.
    MarkerCallRate, "marker_call_rate", Warn,
        "Leave these markers out with --exclude-variants-file.";

    // These are about the genotypes as a whole.
    PedigreeContradicted, "pedigree_contradicted", Warn,
        "Check the pedigree and the samples' labels.";

    // These are about reads.
    FewReads, "few_reads", Warn,
        "Sequence these samples again, or leave them out with --exclude-samples-file.";

    // These are about how the inputs were read, and how they fit together.
    MapMisfit, "map_misfit", Warn,
        "Give a map of the study's species, build and chromosome with --map.";
}
