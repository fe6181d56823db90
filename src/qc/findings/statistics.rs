//! The measurements behind the findings. They are the columns of the report's tables.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Statistics {
    /// One for each of the study's samples, in its order. It is empty if no check has measured them.
    pub samples: Vec<SampleStatistics>,
    /// Only the variants that a finding names are here, since a study may have many millions.
    pub variants: Vec<VariantStatistics>,
    /// The pairs of the study's samples that are identical or closely related.
    #[serde(default)]
    pub related: Vec<RelatedPair>,
}

/// A value is `None` if it was not measured.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SampleStatistics {
    /// The share of records at which the sample has a call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call_rate: Option<f64>,
    /// Its heterozygous calls on the autosomes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub heterozygous_calls: Option<usize>,
    /// The share of its calls on the autosomes that are heterozygous.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub heterozygosity: Option<f64>,
    /// The inbreeding coefficient F, as `plink2 --het` estimates it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inbreeding: Option<f64>,
    /// The number of its chip, from 1, if the samples were typed on several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chip: Option<usize>,
    /// Its call rate at the records of that chip.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chip_call_rate: Option<f64>,
}

/// A value is `None` if it was not measured.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct VariantStatistics {
    /// The name by which findings know it.
    pub variant: String,
    /// The record's ID column.
    pub id: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call_rate: Option<f64>,
    /// The frequency of the ALT alleles in the study.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frequency: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub panel_frequency: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RelatedPair {
    pub samples: [String; 2],
    pub relationship: Relationship,
    /// Whether the pedigree makes them relatives of any kind.
    pub in_pedigree: bool,
    /// The KING-robust kinship. Inbred lines have none.
    pub kinship: Option<f64>,
    /// The share of the markers at which they are homozygous for different alleles.
    pub ibs0: f64,
    /// The number of markers at which they were compared.
    pub markers: usize,
}

/// What the genotypes of a pair look like, from the closest to the most distant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Relationship {
    Identical,
    /// They share an allele at every marker.
    ParentChild,
    /// They are as close, but do not: mostly full siblings.
    FirstDegree,
    SecondDegree,
    /// They share an allele at every marker of a region so short that many of the cohort do by distant descent.
    SharedHaplotype,
}
