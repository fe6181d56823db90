//! The options that all jobs share, and the ways to run or plan a job in this process.

use std::path::{Path, PathBuf};
use std::time::Instant;

use bytesize::ByteSize;
use clap::Args;

use super::console::warn;
use super::flags::{ProjectFlag, ThreadsFlag};
use super::guards::{interrupt_on_signal, refuse_overwriting};
use super::progress::JobProgressBar;
use super::summary::{REPORT_HELP, conclude, tell_notes, write_reports};
use crate::analyses::MaskedJob;
use crate::error::{Error, Kind, Result};
use crate::formats::{Output, OutputFormat, WholeFile};
use crate::genome::Interrupt;
use crate::hmm::Isa;
use crate::inputs::{InputRole, JobInputs, JobRegion, NamedInputs, Opener};
use crate::pipeline::{Control, KeptCheckpoints, on_threads};
use crate::qc::Score;
use crate::schedule::{CommandJob, CommandPlan, FolderRequest, JobDisks, PlanFolder, TaskLimits};
use crate::store::{DatasetEntry, DatasetKind, Store};
use crate::workflows::{CHECKS, Job, JobKind, PlannedJob, Reading, Report, Settings};

#[derive(Args, Clone, Default)]
pub struct JobOptions {
    /// A genetic map in the PLINK, SHAPEIT, HapMap, IMPUTE or Eagle layout [default: the one kept with the panel, or
    /// the cM column of a .bim or .map, or 1 cM per Mb]
    #[arg(long, value_name = "M")]
    pub map: Option<PathBuf>,

    /// Phased reference haplotypes
    #[arg(long, value_name = "P")]
    pub panel: Option<PathBuf>,

    /// A UCSC chain file that lifts the input over to the panel's genome build
    #[arg(long, value_name = "F")]
    pub chain: Option<PathBuf>,

    /// The samples' parents or sexes: a PLINK .fam file, columns of child, father and mother, or a table with a header
    #[arg(long, value_name = "F")]
    pub pedigree: Option<PathBuf>,

    #[arg(long, value_name = "F", help = REPORT_HELP)]
    pub report: Vec<PathBuf>,

    /// A store. The job is checkpointed there and resumes if run again, and inputs may be names in it
    #[arg(long, value_name = "F", env = "HAPLOOM_DB")]
    pub db: Option<PathBuf>,

    #[command(flatten)]
    pub project: ProjectFlag,

    #[command(flatten)]
    pub threads: ThreadsFlag,

    /// Run less at once to stay within this, such as 16GB, or stop at the start. The records stay the same
    #[arg(long, value_name = "SIZE")]
    pub max_memory: Option<ByteSize>,

    /// Show only warnings and errors
    #[arg(long, short)]
    pub quiet: bool,

    #[command(flatten)]
    pub settings: Settings,

    /// Work only on the samples that this file lists, in its order
    #[arg(long, value_name = "F", conflicts_with = "samples", help_heading = CHECKS)]
    pub samples_file: Option<PathBuf>,

    /// Leave out the samples that this file lists, or that a report's samples.tsv marks
    #[arg(long, value_name = "F", help_heading = CHECKS)]
    pub exclude_samples_file: Option<PathBuf>,

    /// Leave out the variants that this file lists by ID or position, or that a report's variants.tsv marks
    #[arg(long, value_name = "F", help_heading = CHECKS)]
    pub exclude_variants_file: Option<PathBuf>,

    /// The instruction set: avx512, avx2, sse2, neon or portable. All give the same records [default: the fastest]
    #[arg(long, value_name = "NAME", env = "HAPLOOM_SIMD", value_parser = Isa::named, help_heading = "Tuning")]
    pub simd: Option<Isa>,

    /// A text file with the path of a BAM or CRAM file on each line, relative to itself; or one such file
    #[arg(long, value_name = "LIST", help_heading = "Reads")]
    pub reads: Option<PathBuf>,

    /// The genome of the reads, or else of the panel: needed for CRAM and for finding sites, and better for indels
    #[arg(long, value_name = "F", help_heading = "Reads")]
    pub fasta: Option<PathBuf>,
}

/// A job's inputs once they are read, with the store that some of them may have come from.
struct OpenedInputs {
    inputs: JobInputs,
    store: Option<Store>,
    /// The inputs that are datasets of the store.
    entries: Vec<DatasetEntry>,
}

/// What planning a job into a folder has come to.
pub enum PlanOutcome {
    /// The report has what is known of the job before it runs.
    Planned { folder: PlanFolder, report: Box<Report> },
    /// A task is to plan the job, once others have read its inputs.
    LeftToTasks(PlanFolder),
    /// The verdict has stopped the job.
    Stopped(Box<Report>),
}

/// How a job is to be planned into a folder.
#[derive(Clone, Copy)]
pub struct PlanRequest<'a> {
    pub dir: &'a Path,
    /// With a format, the tasks write the result.
    pub format: Option<OutputFormat>,
    pub in_place: bool,
}

impl JobOptions {
    /// The names of all inputs. The cohort and the sites are passed in, since each command takes them in its own way.
    pub fn inputs(&self, cohort: Option<&Path>, sites: Option<&Path>) -> NamedInputs {
        NamedInputs::new([
            (InputRole::Cohort, cohort),
            (InputRole::Sites, sites),
            (InputRole::Panel, self.panel.as_deref()),
            (InputRole::Map, self.map.as_deref()),
            (InputRole::Chain, self.chain.as_deref()),
            (InputRole::Pedigree, self.pedigree.as_deref()),
            (InputRole::Samples, self.samples_file.as_deref()),
            (InputRole::ExcludedSamples, self.exclude_samples_file.as_deref()),
            (InputRole::ExcludedVariants, self.exclude_variants_file.as_deref()),
            (InputRole::Reads, self.reads.as_deref()),
            (InputRole::Fasta, self.fasta.as_deref()),
        ])
    }

    /// Checks the settings and the files to be written. A mistake should fail now, and not after an hour of reading.
    pub fn checked_job(&self, kind: &'static JobKind, names: &NamedInputs, output: Option<&Path>) -> Result<Job> {
        let job = Job::new(kind, &self.settings)?;
        for written in output.into_iter().chain(self.report.iter().map(PathBuf::as_path)) {
            refuse_overwriting(written, names.iter().map(|(_, path)| path).chain(self.db.as_deref()))?;
        }
        // These only try whether the files can be written. A file that is not committed leaves nothing behind.
        if let Some(output) = output {
            Output::create(output)?;
        }
        for report in &self.report {
            WholeFile::create(report)?;
        }
        Ok(job)
    }

    /// Runs a job and writes its result. With a store the job keeps checkpoints there, and resumes from any it finds.
    pub fn run(&self, kind: &'static JobKind, names: &NamedInputs, output: Option<&Path>) -> Result<Report> {
        let job = self.checked_job(kind, names, output)?;
        let started = Instant::now();
        let report = self.with_inputs(names, job.region(), false, |opened, control| {
            self.plan_and_run(job, opened, control, output, started)
        })?;
        conclude(&report, output, started, self.quiet)?;
        Ok(report)
    }

    fn plan_and_run(
        &self,
        job: Job,
        OpenedInputs { inputs, store, entries }: OpenedInputs,
        control: Control,
        output: Option<&Path>,
        started: Instant,
    ) -> Result<Report> {
        let (mut planned, command) = match store.as_ref().filter(|_| output.is_some()) {
            Some(store) => CommandPlan::new(store, job, inputs, &control.interrupt)?,
            None => (job.plan(inputs, Reading::Whole, &control.interrupt)?, None),
        };
        let reading_s = started.elapsed().as_secs_f64();
        let Some(output) = output.filter(|_| planned.has_records()) else {
            let mut report = self.within_memory(&planned, control, |control| planned.run_for_report(control))?;
            report.timing.reading_s = reading_s;
            write_reports(&report, &self.report)?;
            return Ok(report);
        };
        let kept = if output == Path::new("-") { KeptCheckpoints::All } else { KeptCheckpoints::OfUnwrittenWindows };
        warn(&JobDisks::of_command(store.as_ref(), output).check(&planned, kept)?);
        let stored = command.map(|command| command.start(&mut planned, &entries, output)).transpose()?;
        interrupt_on_signal(&control.interrupt)?;

        let mut result = Output::create(output)?;
        let mut report = self.within_memory(&planned, control, |control| match &stored {
            Some(stored) => stored.run(&planned, control, &mut result).map_err(|error| after_failure(error, stored)),
            None => planned.run(control, &mut result),
        })?;
        report.timing.reading_s = reading_s;
        write_reports(&report, &self.report)?;
        if report.enforce_verdict().is_ok() {
            result.commit()?;
        }
        if let Some(stored) = &stored {
            stored.discard()?;
        }
        Ok(report)
    }

    /// Hides a `share` of the input, and scores what a job makes of it.
    pub fn run_masked(&self, kind: &'static JobKind, names: &NamedInputs, share: f32) -> Result<Score> {
        let job = self.checked_job(kind, names, None)?;
        // All is read, since which calls are hidden depends on every record before them.
        let (score, report) = self.with_inputs(names, None, false, |opened, control| {
            let masked = MaskedJob::new(job, opened.inputs, share)?;
            self.within_memory(&masked.planned, control, |control| masked.run(control))
        })?;
        write_reports(&report, &self.report)?;
        tell_notes(&report, self.quiet);
        report.enforce_verdict()?;
        Ok(score)
    }

    /// Plans a job into a folder. `task_limits` is given this command's number of threads. Once the inputs are read,
    /// a signal sets `interrupt`.
    pub fn plan(
        &self,
        job: Job,
        names: &NamedInputs,
        request: PlanRequest,
        task_limits: impl Fn(usize) -> TaskLimits + Sync,
        interrupt: &Interrupt,
    ) -> Result<PlanOutcome> {
        let PlanRequest { dir, format, in_place } = request;
        self.with_inputs(names, job.region(), in_place, |OpenedInputs { inputs, entries, .. }, control| {
            let request = FolderRequest { path: dir, limits: task_limits(rayon::current_num_threads()), format };
            let has_stored_records = entries.iter().any(|entry| DatasetKind::WITH_RECORDS.contains(&entry.label.kind));
            if in_place {
                warn(&copied_inputs(&inputs, &entries));
            }
            // Without a plan, all of a stored cohort would have to be copied for a job on one region of it.
            if in_place && (!inputs.in_place.is_empty() || has_stored_records && job.region().is_none()) {
                interrupt_on_signal(interrupt)?;
                return PlanFolder::create_in_place(request, &job, &inputs, interrupt).map(PlanOutcome::LeftToTasks);
            }
            let planned = job.plan(inputs, Reading::Whole, &control.interrupt)?;
            let report = planned.report_of_plan(&control);
            if !planned.has_records() {
                return Ok(PlanOutcome::Stopped(Box::new(report)));
            }
            interrupt_on_signal(interrupt)?;
            let folder = PlanFolder::create(request, &planned, interrupt)?;
            warn(&JobDisks::of_plan(dir).check(&planned, KeptCheckpoints::All)?);
            Ok(PlanOutcome::Planned { folder, report: Box::new(report) })
        })
    }

    /// Reads the inputs, and shows the progress of `work` on them.
    fn with_inputs<T: Send>(
        &self,
        names: &NamedInputs,
        region: Option<JobRegion>,
        leaves_in_place: bool,
        work: impl FnOnce(OpenedInputs, Control) -> Result<T> + Send,
    ) -> Result<T> {
        let store = self.db.as_deref().map(Store::open_or_create).transpose()?.map(|store| self.project.enter(store));
        self.threads.run(|| {
            let bar = JobProgressBar::new(self.quiet);
            let mut opener = Opener::for_command(store.clone());
            opener.region = region;
            opener.leaves_in_place = leaves_in_place;
            let inputs = JobInputs::open(names, &mut opener)?;
            let control = Control {
                on_progress: Some(&|progress| bar.show(progress)),
                on_restart: Some(&|message| bar.note(message)),
                isa: self.simd.unwrap_or_default(),
                ..Control::default()
            };
            work(OpenedInputs { inputs, store, entries: opener.entries }, control)
        })
    }

    /// Runs `work` on as many threads and windows as the memory allows.
    fn within_memory<T: Send>(
        &self,
        planned: &PlannedJob,
        control: Control,
        work: impl FnOnce(&Control) -> Result<T> + Send,
    ) -> Result<T> {
        let Some(memory) = self.max_memory else { return work(&control) };
        let pace = planned.costs()?.pace_within(memory, rayon::current_num_threads())?;
        on_threads(pace.threads, || work(&Control { most_windows: Some(pace.windows), ..control }))
    }
}

/// A warning for each file of genotypes that could not stay in place.
fn copied_inputs(inputs: &JobInputs, stored: &[DatasetEntry]) -> Vec<String> {
    let datasets = [&inputs.cohort, &inputs.panel].into_iter().flatten();
    let files = datasets.filter(|dataset| stored.iter().all(|entry| entry.label.name != dataset.name()));
    let remedy = "Only a .vcf.gz or .bcf with a current index can, or a folder of them with the same samples";
    files.map(|file| format!("{} cannot stay in place, so it was read and copied. {remedy}", file.name())).collect()
}

/// The error to give for a failed job. Its checkpoints are discarded if running the command again cannot help.
fn after_failure(error: Error, stored: &CommandJob) -> Error {
    match error.kind {
        Kind::Interrupted => Error::new(error.kind, "interrupted. Run the same command again to resume"),
        Kind::Input | Kind::Usage => stored.discard().err().unwrap_or(error),
        _ => error,
    }
}

/// The help of `--output` for a job's result.
pub fn result_help() -> String {
    format!("The result: {}; '-' is standard output", OutputFormat::command_line_endings())
}
