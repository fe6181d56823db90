//! `haploom phase` and `haploom impute`

use std::path::PathBuf;

use super::execution::Running;
use crate::error::Result;
use crate::jobs::JobKind;

#[derive(clap::Args)]
pub struct Phase {
    #[command(flatten)]
    given: Genotypes,

    #[command(flatten)]
    running: Running,
}

#[derive(clap::Args)]
pub struct Genotypes {
    /// Genotypes: VCF, BCF, PLINK, Oxford or consumer files, or a folder or archive of them; '-' is standard input
    pub input: PathBuf,
}

impl Phase {
    pub fn run(self, kind: JobKind) -> Result<()> {
        self.running.run(kind, &self.given.input)
    }
}
