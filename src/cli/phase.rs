//! `haploom phase` and `haploom impute`

use std::path::PathBuf;

use super::job::JobOptions;
use crate::error::Result;
use crate::jobs::JobKind;

#[derive(clap::Args)]
pub struct Phase {
    /// Genotypes, as VCF or BCF; '-' is standard input
    input: PathBuf,

    /// The result: .vcf, .vcf.gz or .bcf; '-' is standard output
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    options: JobOptions,
}

impl Phase {
    pub fn run(self, kind: JobKind) -> Result<()> {
        self.options.run(kind, &self.input, &self.output).map(drop)
    }
}
