//! What the catalogue says of a dataset. The doc comments on these types are also the text of `/openapi.json` and of
//! `--help`.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::columns::variant_name;
use crate::error::{Error, Kind, Result};
use crate::genome::Inspection;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum DatasetKind {
    /// Phased reference haplotypes
    Panel,
    /// Genotypes to work on, or a job's result
    Cohort,
    /// A genetic map
    Map,
    /// A UCSC chain from one genome build to another
    Chain,
    /// BAM and CRAM files
    Reads,
    /// A FASTA that reads were aligned to
    Genome,
    /// Each sample's parents
    Pedigree,
    /// Genes by name, from GFF3, GTF or BED
    Genes,
    /// Samples or variants that a job is to keep or leave out
    List,
}

/// What a dataset is to be stored as.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = Label)]
pub struct DatasetLabel {
    pub name: String,
    pub kind: DatasetKind,
    /// Jobs may use a restricted panel, but the API does not give out its haplotypes.
    pub restricted: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = Summary)]
pub struct DatasetSummary {
    pub samples: usize,
    /// Records, the points of a map, or genes.
    pub variants: usize,
    /// Their names, in order.
    pub chromosomes: Vec<String>,
    /// Whether it has genotypes, and every heterozygous one is phased.
    pub phased: bool,
    /// Its size in the store.
    pub bytes: usize,
    /// A hash of its content, as job reports give it.
    pub fingerprint: String,
    /// What was put right in reading it.
    pub repairs: Vec<String>,
    pub warnings: Vec<String>,
    /// What the file of a panel or a cohort held. A job's output has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inspection: Option<Inspection>,
    /// The name of the genetic map that is kept with a panel or a cohort, which jobs use if they are given none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub map: Option<String>,
}

/// A stored panel, cohort or map.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = Dataset)]
pub struct DatasetEntry {
    #[serde(skip)]
    pub id: i64,
    #[serde(flatten)]
    pub label: DatasetLabel,
    /// Whether all projects may use it. It is left out if not.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    pub shared: bool,
    #[serde(flatten)]
    pub summary: DatasetSummary,
    #[schema(value_type = String, format = DateTime)]
    pub created: Timestamp,
}

impl DatasetKind {
    /// The kinds that are blocks of records. The others are stored files.
    pub const WITH_RECORDS: &[Self] = &[Self::Cohort, Self::Panel];

    /// The kinds that are kept in their own formats, or only linked to.
    pub const FILES: &[Self] = &[Self::Reads, Self::Genome];

    /// Reference data can be shared with all projects. A study's own samples cannot.
    pub fn can_be_shared(self) -> bool {
        !matches!(self, Self::Cohort | Self::Reads | Self::Pedigree | Self::List)
    }
}

impl fmt::Display for DatasetKind {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&variant_name(self))
    }
}

impl DatasetEntry {
    /// The repairs made in reading the dataset, each after its name, as a job's report gives them.
    pub fn repairs(&self) -> impl Iterator<Item = String> {
        self.summary.repairs.iter().map(|repair| format!("{}: {repair}", self.label.name))
    }

    /// Fails if the API may not give out the dataset's samples or haplotypes.
    pub fn check_readable(&self) -> Result<()> {
        if self.label.restricted {
            let cause = format!("{} is restricted: jobs may use it as their panel, but it cannot be read", self.label);
            return Err(Error::new(Kind::Restricted, cause));
        }
        Ok(())
    }
}

impl fmt::Display for DatasetLabel {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} '{}'", self.kind, self.name)
    }
}
