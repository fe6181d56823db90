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
    SexContradicted, "sex_contradicted", Warn,
        "Check the samples' labels against the lab's records.";
    SexChromosomesDisagree, "sex_chromosomes_disagree", Warn,
        "Check these samples for contamination, and for an unusual number of sex chromosomes.";
    AbsentSamples, "absent_samples", Warn,
        "Give a file that has all samples, or leave the others out with --exclude-samples-file.";
    DoubtfulCalls, "doubtful_calls", Warn,
        "To call them again from their likelihoods and the haplotypes, use 'haploom call'.";
    LikelihoodScale, "likelihood_scale", Warn,
        "If that is wrong, write the field on its standard scale.";
    MixedReads, "mixed_reads", Warn,
        "Check the list of reads and the read groups.";
    UnusedReads, "unused_reads", Warn,
        "Check that the reads are those of the study's samples, under the same names.";
    MapFile, "map_file", Warn,
        "Check the map's columns and units.";
    MapMisfit, "map_misfit", Warn,
        "Give a map of the study's species, build and chromosome with --map.";
    MapIncomplete, "map_incomplete", Warn,
        "Give a map that covers the study, on the same genome build.";
    PedigreeFile, "pedigree_file", Warn,
        "Check the pedigree's columns.";
    PedigreeNames, "pedigree_names", Warn,
        "Check that the pedigree has the samples' names.";
    PanelMissingCalls, "panel_missing_calls", Warn,
        "For a better result, fill them first with 'haploom phase --keep-phase'.";
    PanelLacksChromosome, "panel_lacks_chromosome", Warn,
        "To impute there too, give a panel that has these chromosomes.";
    UnmatchedMarkers, "unmatched_markers", Warn,
        "If they are many, check the study's genome build and strands.";
    Liftover, "liftover", Warn,
        "Check that the chain leads from the study's build to the panel's.";
    EmptyDataset, "empty_dataset", Warn,
        "Check the file that it was imported from.";
    AmbiguousName, "ambiguous_name", Warn,
        "For the file, write ./ before its name.";
    UnmatchedList, "unmatched_list", Warn,
        "Check that the list is for this study, and how it spells the names.";
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_docs_explain_every_code_and_no_other() {
        let page = include_str!("../../../docs/qc.md");
        let mut explained: Vec<&str> =
            page.lines().filter_map(|line| line.strip_prefix("### `")?.strip_suffix('`')).collect();
        let mut codes: Vec<&str> = FindingCode::ALL.iter().map(|code| code.name()).collect();
        explained.sort_unstable();
        codes.sort_unstable();
        assert_eq!(explained, codes);
    }
}
