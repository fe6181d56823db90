//! The options that all jobs share, and running one on files.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;

use super::progress::Bar;
use super::sources::Sources;
use super::{Threads, interrupt_on_signal, say};
use crate::error::{At, Error, Kind, Result, commas};
use crate::formats::{Output, WholeFile};
use crate::hmm::Isa;
use crate::jobs::{Control, Job, JobKind, Report, Settings, StoredCheckpoints};
use crate::store::Store;

#[derive(Args, Clone, Default)]
pub struct JobOptions {
    /// A genetic map in the PLINK, SHAPEIT, HapMap, IMPUTE or Eagle layout [default: 1 cM per Mb]
    #[arg(long, value_name = "M")]
    pub map: Option<PathBuf>,

    /// Phased reference haplotypes
    #[arg(long, value_name = "P")]
    pub panel: Option<PathBuf>,

    /// Write a report of the job, as JSON
    #[arg(long, value_name = "F")]
    pub report: Option<PathBuf>,

    /// A store. The job is checkpointed there and resumes if run again, and inputs may be names in it
    #[arg(long, value_name = "F", env = "HAPLOOM_DB")]
    pub db: Option<PathBuf>,

    #[command(flatten)]
    pub threads: Threads,

    /// Show only warnings and errors
    #[arg(long, short)]
    pub quiet: bool,

    #[command(flatten)]
    pub settings: Settings,

    /// The instruction set: avx512, avx2, sse2, neon or portable. All give the same records [default: the fastest]
    #[arg(long, value_name = "NAME", env = "HAPLOOM_SIMD", value_parser = Isa::named, help_heading = "Tuning")]
    pub simd: Option<Isa>,
}

impl JobOptions {
    pub fn run(&self, kind: JobKind, input: &Path, output: &Path) -> Result<Report> {
        self.settings.check()?;
        let written = [Some(output), self.report.as_deref()].into_iter().flatten();
        for path in written.filter_map(|path| path.canonicalize().ok()) {
            let read =
                [Some(input), self.panel.as_deref(), self.map.as_deref(), self.db.as_deref()].into_iter().flatten();
            if read.filter_map(|path| path.canonicalize().ok()).any(|read| read == path) {
                return Err(Error::usage(format!(
                    "{} is an input, and would be overwritten. Choose another name",
                    path.display()
                )));
            }
        }
        // A mistaken name should fail now, and not after an hour of reading.
        let create =
            || Ok::<_, Error>((Output::create(output)?, self.report.as_deref().map(WholeFile::create).transpose()?));
        create()?;
        let store = self.db.as_deref().map(Store::open_or_create).transpose()?;
        self.threads.run(|| {
            let (started, bar, mut sources) = (Instant::now(), Bar::new(self.quiet), Sources::new(store.clone()));
            let map = self.map.as_deref().map(|path| sources.map(path)).transpose()?;
            let input = sources.dataset(input)?;
            let panel = self.panel.as_deref().map(|path| sources.dataset(path)).transpose()?;
            let job =
                Job { kind, input: &*input, panel: panel.as_deref(), map: map.as_ref(), settings: &self.settings };
            let plan = job.plan()?;
            let reading = started.elapsed();

            let show = |progress| bar.show(progress);
            let saved = store.as_ref().map(|store| StoredCheckpoints::of_command(store, &job, &sources.entries));
            let saved = saved.transpose()?;
            let control = Control {
                progress: Some(&show),
                checkpoints: saved.as_ref().map(|saved| saved as _),
                isa: self.simd.unwrap_or_default(),
                ..Control::default()
            };
            interrupt_on_signal(&control.interrupt)?;
            let (mut result, report_file) = create()?;
            let mut report = job.run(&plan, &control, &mut result).map_err(|error| stopped(error, saved.as_ref()))?;
            report.timing.reading_s = reading.as_secs_f64();
            report.repairs.splice(..0, sources.repairs);
            report.warnings.splice(..0, sources.warnings);
            if let Some(file) = report_file {
                file.put(
                    &serde_json::to_vec_pretty(&report).map_err(std::io::Error::from).at("cannot write the report")?,
                )?;
            }
            result.commit()?;
            saved.iter().try_for_each(StoredCheckpoints::discard)?;
            drop(bar);
            report.warnings.iter().for_each(|warning| say(format_args!("warning: {warning}")));
            if !self.quiet {
                summarise(&report, output, started.elapsed().as_secs_f64());
            }
            Ok(report)
        })
    }
}

/// Checkpoints are kept if running the command again can help.
fn stopped(error: Error, saved: Option<&StoredCheckpoints>) -> Error {
    match (error.kind, saved) {
        (Kind::Interrupted, Some(_)) => Error::new(error.kind, "interrupted. Run the same command again to resume"),
        (Kind::Input | Kind::Usage, Some(saved)) => saved.discard().err().unwrap_or(error),
        _ => error,
    }
}

fn summarise(report: &Report, output: &Path, seconds: f64) {
    report.repairs.iter().for_each(|repair| say(format_args!("repaired: {repair}")));
    let resumed: usize = report.chunks.iter().map(|chunk| chunk.resumed_steps).sum();
    if resumed > 0 {
        say(format_args!("Resumed: checkpoints held {} steps.", commas(resumed)));
    }
    let sum = |count: fn(&crate::jobs::SampleReport) -> usize| report.samples.iter().map(count).sum::<usize>();
    let (heterozygotes, doubtful) = (sum(|sample| sample.heterozygotes), sum(|sample| sample.doubtful));
    let filled: f64 = report.samples.iter().map(|sample| sample.missing * report.records as f64).sum();
    say(format_args!(
        "Phased {} samples at {} records in {seconds:.1} s ({} threads, {}).",
        commas(report.samples.len()),
        commas(report.records),
        report.timing.threads,
        report.timing.instruction_set
    ));
    say(format_args!(
        "{} heterozygotes, {:.1}% of them with PP of 0.9 or more; {} missing genotypes filled.",
        commas(heterozygotes),
        100.0 - 100.0 * doubtful as f64 / heterozygotes.max(1) as f64,
        commas(filled.round() as usize)
    ));
    if output != Path::new("-") {
        say(format_args!("Wrote {}", output.display()));
    }
}
