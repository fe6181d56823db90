//! The options that bring reads into a job.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::sources::Sources;
use crate::error::Result;
use crate::formats::{Fasta, Reads, read_list};
use crate::genome::{Dataset, Interrupt};
use crate::jobs::{Cohort, JobKind, ReadPhased, Settings, Source};

#[derive(clap::Args, Clone, Default)]
pub struct ReadOptions {
    /// A text file with the path of a BAM or CRAM file on each line, relative to itself; or one such file
    #[arg(long, value_name = "LIST", help_heading = "Reads")]
    pub reads: Option<PathBuf>,

    /// The genome that the reads were aligned to: needed for CRAM and for finding sites, and better for indels
    #[arg(long, value_name = "F", requires = "reads", help_heading = "Reads")]
    pub fasta: Option<PathBuf>,

    /// Only `call` has this option.
    #[arg(skip)]
    pub sites: Option<PathBuf>,
}

impl ReadOptions {
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        [&self.reads, &self.fasta, &self.sites].into_iter().filter_map(Option::as_deref)
    }

    /// A job's input, with its reads if it has any.
    pub fn input(
        &self,
        kind: JobKind,
        input: &Path,
        panel: Option<Arc<dyn Dataset>>,
        settings: &Settings,
        sources: &mut Sources,
    ) -> Result<Box<dyn Dataset>> {
        let fasta = self.fasta.as_deref().map(|path| Fasta::open(path, path.display().to_string())).transpose()?;
        let open = |list: &Path| Reads::open(list.display().to_string(), &read_list(list)?, fasta);
        let (reads, never) = (self.reads.as_deref().map(open).transpose()?, Interrupt::default());
        if kind == JobKind::Call {
            let source = match reads {
                Some(reads) => Source::Reads(reads),
                None => Source::Likelihoods(sources.dataset(input)?.into()),
            };
            let sites = self.sites.as_deref().map(|path| sources.dataset(path)).transpose()?;
            return Ok(Box::new(Cohort::new(source, panel.or(sites.map(Arc::from)), settings, &never)?));
        }
        let Some(reads) = reads else { return sources.dataset(input) };
        let mut phased = ReadPhased::new(sources.dataset(input)?, &reads, settings, &never)?;
        sources.warnings.append(&mut phased.warnings);
        Ok(Box::new(phased))
    }
}
