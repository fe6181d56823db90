//! What a file of genotypes turned out to hold.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Inspection {
    /// As told by its content: `VCF`, `BCF`, `PLINK .bed`, `PLINK .ped`, `Oxford haplotypes` or `consumer genotypes`.
    pub format: String,
    pub samples: usize,
    pub variants: usize,
    pub chromosomes: Vec<String>,
    /// `GRCh37` or `GRCh38`, if the header or the positions suggest one.
    pub build: Option<String>,
    /// Absent if it has no calls.
    pub ploidy: Option<Ploidy>,
    /// The samples whose sex X or Y shows.
    pub males: usize,
    pub females: usize,
    /// The share of genotypes that lack an allele.
    pub missing_fraction: f64,
    /// The share of heterozygotes that are phased, if there are any.
    pub phased_fraction: Option<f64>,
    /// What is put right in reading it.
    pub repairs: Vec<String>,
    /// What may stop a job, or make its result worse.
    pub warnings: Vec<String>,
}

/// Of the calls as they are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Ploidy {
    Haploid,
    Diploid,
    Mixed,
}
