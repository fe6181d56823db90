//! The parts that an input can play in a job.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::store::DatasetKind;

/// The small inputs come first, so that a mistake in one is found before a large one is read or uploaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum InputRole {
    Map,
    Chain,
    Pedigree,
    Samples,
    ExcludedSamples,
    ExcludedVariants,
    /// The study's genotypes or likelihoods.
    Cohort,
    Sites,
    Panel,
    Fasta,
    Reads,
}

impl InputRole {
    /// The roles whose inputs are records.
    pub const DATASETS: [Self; 3] = [Self::Cohort, Self::Sites, Self::Panel];

    /// The key that names such an input in a request to the server.
    pub fn key(self) -> &'static str {
        match self {
            Self::Map => "map",
            Self::Chain => "chain",
            Self::Pedigree => "pedigree",
            Self::Samples => "samples_file",
            Self::ExcludedSamples => "exclude_samples_file",
            Self::ExcludedVariants => "exclude_variants_file",
            Self::Cohort => "cohort",
            Self::Sites => "sites",
            Self::Panel => "panel",
            Self::Fasta => "fasta",
            Self::Reads => "reads",
        }
    }

    /// The kind of dataset that such an input is stored as.
    pub fn dataset_kind(self) -> DatasetKind {
        match self {
            Self::Map => DatasetKind::Map,
            Self::Chain => DatasetKind::Chain,
            Self::Pedigree => DatasetKind::Pedigree,
            Self::Samples | Self::ExcludedSamples | Self::ExcludedVariants => DatasetKind::List,
            Self::Cohort | Self::Sites => DatasetKind::Cohort,
            Self::Panel => DatasetKind::Panel,
            Self::Fasta => DatasetKind::Genome,
            Self::Reads => DatasetKind::Reads,
        }
    }
}

/// The inputs that a command or a request gives, each as a path or as a name in the store.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct NamedInputs(BTreeMap<InputRole, PathBuf>);

impl NamedInputs {
    pub fn new<P: AsRef<Path>>(names: impl IntoIterator<Item = (InputRole, Option<P>)>) -> Self {
        let given = names.into_iter().filter_map(|(role, name)| Some((role, name?.as_ref().to_owned())));
        Self(given.collect())
    }

    pub fn get(&self, role: InputRole) -> Option<&Path> {
        self.0.get(&role).map(PathBuf::as_path)
    }

    pub fn iter(&self) -> impl Iterator<Item = (InputRole, &Path)> {
        self.0.iter().map(|(&role, name)| (role, name.as_path()))
    }
}
