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
    ExcessHeterozygosity, "excess_heterozygosity", Warn,
        "Genotype these samples again from fresh DNA, or leave them out with --exclude-samples-file.";
    LowHeterozygosity, "low_heterozygosity", Warn,
        "Unless they are inbred, call these samples from their reads with 'haploom call', or leave them out with \
         --exclude-samples-file.";
    DuplicateSamples, "duplicate_samples", Warn,
        "Check the samples' labels, and leave out one of each pair with --exclude-samples-file.";
    UnnamedRelatives, "unnamed_relatives", Note,
        "If you know the families, give them with --pedigree for a better phase. The report lists every pair.";
    SamplesInPanel, "samples_in_panel", Warn,
        "Do not judge accuracy by these samples. Leave them out of the study, or out of the panel.";
    UnusedFamilies, "unused_families", Warn,
        "Give the .fam file with --pedigree too.";
    MixedChips, "mixed_chips", Note,
        "Nothing needs doing. Call rates are judged within each chip.";

    // These are about markers.
    MarkerCallRate, "marker_call_rate", Warn,
        "Leave these markers out with --exclude-variants-file.";
    MarkerFrequency, "marker_frequency", Warn,
        "Check these markers' alleles, and leave the faulty ones out with --exclude-variants-file.";

    // These are about the genotypes as a whole.
    OppositeFrequencies, "opposite_frequencies", Fail,
        "Convert the original genotypes again, with a program that recodes the calls when it changes REF.";
    MissingReferenceCalls, "missing_reference_calls", Fail,
        "Call the samples jointly, or merge them with 'bcftools merge --missing-to-ref'.";
    UntypedStretch, "untyped_stretch", Warn,
        "Check that no part of the study was lost. If none was, leave these stretches out with --region or --min-r2.";
    PedigreeContradicted, "pedigree_contradicted", Warn,
        "Check the pedigree and the samples' labels.";

    // These are about reads.
    FewReads, "few_reads", Warn,
        "Sequence these samples again, or leave them out with --exclude-samples-file.";
    UnmarkedDuplicates, "unmarked_duplicates", Warn,
        "Mark the duplicates, as with samtools markdup. The useful depth is lower than the files suggest.";
    ConvertedBases, "converted_bases", Warn,
        "Expect less of these samples at C/T and G/A SNPs, or use a library without conversion.";
    DamagedBases, "damaged_bases", Warn,
        "Treat rare alleles that the damage could have made with caution, or repair the DNA before sequencing.";
    ReadsContradictGenotypes, "reads_contradict_genotypes", Warn,
        "Check which sample each file of reads is given to, and the labels of the genotypes.";
    ContaminatedReads, "contaminated_reads", Warn,
        "Sequence these samples again from fresh DNA, or leave them out with --exclude-samples-file.";
    SamePersonsReads, "same_persons_reads", Warn,
        "If they are one person's, give the files one name in the list of reads, which pools them.";

    // These are about how the panel's haplotypes explain the calls.
    MarkerMisfit, "marker_misfit", Warn,
        "Check these markers' clusters, strands and positions, or leave them out with --exclude-variants-file.";
    SampleMisfit, "sample_misfit", Warn,
        "Check these samples' calls and ancestry. If both are right, use a panel that includes their population.";

    // These are about how the inputs were read, and how they fit together.
    MapMisfit, "map_misfit", Warn,
        "Give a map of the study's species, build and chromosome with --map.";
}
