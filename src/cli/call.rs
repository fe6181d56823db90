//! `haploom call`

use std::path::PathBuf;

use super::job::JobOptions;
use super::remote::Remote;
use crate::error::Result;
use crate::jobs::JobKind;

#[derive(clap::Args)]
pub struct Call {
    /// In place of --reads: a VCF or BCF with PL or GL; '-' is standard input
    #[arg(required_unless_present = "reads", conflicts_with_all = ["reads", "fasta"])]
    input: Option<PathBuf>,

    /// The result: .vcf, .vcf.gz or .bcf; '-' is standard output
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,

    /// The sites to call, as VCF or BCF [default: the panel's, or the input's, or those found in the reads]
    #[arg(long, value_name = "F", conflicts_with = "panel")]
    sites: Option<PathBuf>,

    #[command(flatten)]
    remote: Remote,

    #[command(flatten)]
    options: JobOptions,
}

impl Call {
    pub fn run(mut self) -> Result<()> {
        self.options.reads.sites = self.sites;
        let input = self.input.or(self.options.reads.reads.clone()).unwrap_or_default();
        self.remote.run(&self.options, JobKind::Call, &input, &self.output)
    }
}
