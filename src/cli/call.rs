//! `haploom call`

use std::path::PathBuf;

use super::execution::Running;
use super::job::JobOptions;
use crate::error::Result;
use crate::jobs::JobKind;

#[derive(clap::Args)]
pub struct Call {
    #[command(flatten)]
    given: CallInput,

    #[command(flatten)]
    running: Running,
}

#[derive(clap::Args)]
pub struct CallInput {
    /// In place of --reads: a VCF or BCF with PL or GL; '-' is standard input
    #[arg(required_unless_present = "reads", conflicts_with_all = ["reads", "fasta"])]
    input: Option<PathBuf>,

    /// The sites to call, as VCF or BCF [default: the panel's, or the input's, or those found in the reads]
    #[arg(long, value_name = "F", conflicts_with = "panel")]
    sites: Option<PathBuf>,
}

impl CallInput {
    /// Hands the sites over to the options.
    pub fn path(self, options: &mut JobOptions) -> PathBuf {
        options.reads.sites = self.sites;
        self.input.or(options.reads.reads.clone()).unwrap_or_default()
    }
}

impl Call {
    pub fn run(mut self) -> Result<()> {
        let input = self.given.path(&mut self.running.options);
        self.running.run(JobKind::Call, &input)
    }
}
