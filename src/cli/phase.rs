//! `haploom phase` and `haploom impute`

use std::path::PathBuf;

use super::execution::Execution;
use super::job::JobOptions;
use super::remote::Remote;
use crate::error::Result;
use crate::jobs::JobKind;

#[derive(clap::Args)]
pub struct Phase {
    /// Genotypes: VCF, BCF, PLINK, Oxford or consumer files, or a folder or archive of them; '-' is standard input
    input: PathBuf,

    /// The result: .vcf, .vcf.gz, .bcf, .haps or .haps.gz; '-' is standard output
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,

    #[command(flatten)]
    remote: Remote,

    #[command(flatten)]
    options: JobOptions,

    #[command(flatten)]
    execution: Execution,
}

impl Phase {
    pub fn run(self, kind: JobKind) -> Result<()> {
        self.execution.run(self.remote, &self.options, kind, &self.input, &self.output)
    }
}
