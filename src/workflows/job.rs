//! The path of any job: settings → study → plan → windows → join → sink.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::bookmark::{Bookmark, BookmarkSink, ResultTallies, Unmarked};
use super::key::{SHARED_VERSION, job_key};
use super::options::remove_unused;
use super::provenance::{Provenance, sign};
use super::report::{InputReport, Report};
use super::result_sink::ResultSink;
use super::settings::Settings;
use super::standing_memory::standing_bytes;
use super::workflow::{JobKind, MethodVersions, Reading, RunningJob, Workflow, WritingWorkflow, Written};
use crate::error::{Error, Result};
use crate::genome::{FieldChanges, FieldRules, Header, Interrupt, Sink};
use crate::inputs::{JobInputs, JobRegion, RegionReach};
use crate::pipeline::{Control, JobCosts, Task, Tracker};
use crate::qc::Verdict;
use crate::study::{PlannedStudy, PloidyWidening, REGION_FLANK, Study, StudyPlan, choose_samples, narrowed};

/// A job whose settings have been checked and resolved.
pub struct Job {
    pub kind: &'static JobKind,
    /// The settings as they were given, less those that do not apply to its kind.
    pub settings: Settings,
    /// A warning for each option that was taken out.
    pub unused_options: Vec<String>,
    workflow: Box<dyn Workflow>,
}

/// A job that is ready to run. Its study and its settings decide the records, and nothing in [`Control`] does.
pub struct PlannedJob {
    pub job: Job,
    pub study: Study,
    pub plan: StudyPlan,
    /// The inputs as they were given, before any was lifted over or copied into a plan's folder.
    pub inputs: Vec<InputReport>,
    /// Seals its checkpoints.
    pub key: u128,
    /// What the user should hear of the run itself. That says nothing of the data, and so is no finding.
    pub run_warnings: Vec<String>,
    provenance: Provenance,
}

/// What another process needs of a planned job, beside its inputs and its [`StudyPlan`].
#[derive(Serialize, Deserialize)]
pub struct SavedJob {
    inputs: Vec<InputReport>,
    #[serde(default)]
    provenance: Provenance,
    #[serde(default)]
    run_warnings: Vec<String>,
    layout: Value,
}

impl Job {
    pub fn new(kind: &'static JobKind, settings: &Settings) -> Result<Self> {
        let mut settings = settings.clone();
        let unused_options = remove_unused(&mut settings, kind)?;
        let workflow = (kind.resolve)(&settings)?;
        Ok(Self { kind, settings, unused_options, workflow })
    }

    pub fn method_versions(&self) -> MethodVersions {
        let mut versions = self.workflow.method_versions();
        versions.insert("shared".to_owned(), SHARED_VERSION);
        versions
    }

    /// If nothing is known of the job's size until it has begun, this gives the bytes to reserve for it.
    pub fn memory_if_size_unknown(&self, inputs: &JobInputs) -> Option<u64> {
        self.workflow.memory_if_size_unknown(inputs)
    }

    /// The part of the inputs that the job needs, unless it needs all.
    pub fn region(&self) -> Option<JobRegion> {
        let region = self.settings.region.clone()?;
        let mut reach = self.workflow.region_reach();
        if self.settings.absent_is_ref {
            reach = RegionReach { flank: REGION_FLANK, absent_is_ref: true, ..reach };
        }
        Some(JobRegion { region, reach })
    }

    /// Makes the study from the inputs. With reads this can take long, and runs on the current rayon pool.
    pub fn study(&self, mut inputs: JobInputs, reading: Reading, interrupt: &Interrupt) -> Result<Study> {
        choose_samples(&mut inputs, &self.settings.samples)?;
        self.workflow.study(inputs, reading, interrupt)
    }

    /// Makes the study, and plans the job on it.
    pub fn plan(self, inputs: JobInputs, reading: Reading, interrupt: &Interrupt) -> Result<PlannedJob> {
        let provenance = Provenance::new(&inputs);
        let study = Study { is_outline: reading == Reading::Outline, ..self.study(inputs, reading, interrupt)? };
        Ok(PlannedJob { provenance, ..self.plan_study(study)? })
    }

    /// Checks that the study's parts suit each other, and cuts the work into windows.
    pub fn plan_study(mut self, study: Study) -> Result<PlannedJob> {
        let inputs = InputReport::of_study(&study);
        let key = self.key(&inputs);
        let PlannedStudy { study, plan } = self.workflow.plan(study)?;
        let run_warnings = self.unused_options.clone();
        Ok(PlannedJob { job: self, study, plan, inputs, key, run_warnings, provenance: Provenance::default() })
    }

    /// Puts a planned job together again from what a plan's folder has kept of it.
    pub fn restore(mut self, saved: SavedJob, inputs: JobInputs, plan: StudyPlan) -> Result<PlannedJob> {
        let key = self.key(&saved.inputs);
        // The folder has only the chosen samples.
        let study = self.workflow.study(inputs, Reading::Whole, &Interrupt::default())?;
        let SavedJob { inputs, provenance, run_warnings, layout } = saved;
        self.workflow.restore_layout(layout)?;
        Ok(PlannedJob { job: self, study, plan, inputs, key, run_warnings, provenance })
    }

    pub(super) fn writing(&self) -> Result<&dyn WritingWorkflow> {
        let no_records = || Error::usage(format!("a job of kind {} writes no records", self.kind.name));
        self.workflow.writing().ok_or_else(no_records)
    }

    /// With no inputs, this is the key of the settings and the methods alone.
    pub fn key(&self, inputs: &[InputReport]) -> u128 {
        job_key(self.kind, inputs, &self.workflow.settings(), &self.method_versions())
    }
}

impl PlannedJob {
    pub fn save(&self) -> SavedJob {
        SavedJob {
            inputs: self.inputs.clone(),
            provenance: self.provenance.clone(),
            run_warnings: self.run_warnings.clone(),
            layout: self.job.workflow.save_layout(),
        }
    }

    pub fn costs(&self) -> Result<JobCosts> {
        let costs = self.job.workflow.costs(&self.study, &self.plan)?;
        Ok(JobCosts { standing_bytes: standing_bytes(&self.study, &self.plan), ..costs })
    }

    pub fn tasks(&self) -> Vec<Task> {
        self.job.workflow.tasks(&self.study, &self.plan)
    }

    /// Leaves a task's result in the checkpoints. Gives, for each of its slots, the steps that were restored.
    pub fn run_task(&self, task: &Task, control: &Control) -> Result<Vec<usize>> {
        self.while_running(task.window..task.window + 1, control, |job| self.job.workflow.run_task(job, task))
    }

    /// Whether there are records to compute. A strict job has none if planning has found that it fails.
    pub fn has_records(&self) -> bool {
        let verdict = Verdict::of(self.plan.notes.findings.iter().map(|finding| finding.severity));
        self.job.kind.writes_records && !(self.job.settings.strict && verdict == Verdict::Fail)
    }

    /// Whether a bookmark can fall anywhere before the end of the result.
    pub fn has_several_parts(&self) -> bool {
        self.plan.windows.len() > 1 || self.job.workflow.writing().is_some_and(WritingWorkflow::cuts_windows)
    }

    /// The report of what is known before any method has run.
    pub fn report_of_plan(&self, control: &Control) -> Report {
        let mut report = self.new_report(control);
        report.add_unphased_samples(&self.study, &self.plan);
        report.complete_samples(&self.plan);
        report
    }

    /// Runs a job for which [`Self::has_records`] is false.
    pub fn run_for_report(&self, control: &Control) -> Result<Report> {
        if self.job.kind.writes_records {
            return Ok(self.report_of_plan(control));
        }
        let mut report = self.new_report(control);
        self.while_running(0..self.plan.windows.len(), control, |job| self.job.workflow.check(job, &mut report))?;
        report.complete_samples(&self.plan);
        Ok(report)
    }

    fn new_report(&self, control: &Control) -> Report {
        let settings = self.job.workflow.settings();
        let mut report = Report::new(self.job.kind.name, self.inputs.clone(), settings, &self.plan, control);
        report.warnings.splice(..0, self.run_warnings.iter().cloned());
        report
    }

    /// Runs on the current rayon pool. After an error, the sink holds no whole result. Nor may the result be kept if
    /// [`Report::enforce_verdict`] fails.
    pub fn run(&self, control: &Control, sink: &mut dyn Sink) -> Result<Report> {
        self.run_from(&Bookmark::default(), control, &mut Unmarked(sink))
    }

    /// Gives the sink the header, and then only the records after the bookmark. The report is that of all records.
    pub fn run_from(&self, from: &Bookmark, control: &Control, sink: &mut dyn BookmarkSink) -> Result<Report> {
        // Many slots may start again for one reason, which the user hears once.
        let restarts = Mutex::new(BTreeSet::new());
        let on_restart = |message: &str| {
            let is_new = restarts.lock().unwrap_or_else(PoisonError::into_inner).insert(message.to_owned());
            if let Some(observer) = control.on_restart.filter(|_| is_new) {
                observer(message);
            }
        };
        let control = Control { on_restart: Some(&on_restart), ..control.clone() };

        sink.begin(&self.header()?)?;
        let windows = 0..self.plan.windows.len();
        let written = self.while_running(windows.clone(), &control, |job| {
            job.tracker.skip(0..from.next.window);
            self.write(job, from, windows.end, sink)
        })?;

        let mut report = self.report_of_result(&control, &mut std::iter::once(Ok(written.tally)))?;
        report.set_times(written.times);
        report.warnings.extend(restarts.into_inner().unwrap_or_else(PoisonError::into_inner));
        Ok(report)
    }

    /// The result's header, which describes the samples and says how the result was made.
    pub fn header(&self) -> Result<Header> {
        let writing = self.job.writing()?;
        let mut header = writing.header(&self.study);
        header.add_sample_details(self.study.pedigree.as_deref(), &self.plan.sexes.by_sample);
        // The job has had its chance to use the families, so a later one need not ask for them.
        header.lines.retain(|line| !line.starts_with(Header::SAMPLES_WITH_PARENTS));
        let mut provenance = self.provenance.lines(self.job.kind.name, &self.job.settings, &self.inputs);
        provenance.extend(writing.header_notes(&self.plan));
        sign(&mut header, &provenance);
        Ok(header)
    }

    /// The report of a result whose parts have all been written.
    pub fn report_of_result(&self, control: &Control, tallies: &mut ResultTallies) -> Result<Report> {
        let mut report = self.new_report(control);
        let mut recounted = FieldChanges::default();
        let mut tallies = tallies.inspect(|tally| tally.iter().for_each(|tally| recounted.extend(&tally.recounted)));
        self.job.writing()?.report(&self.study, &mut tallies, &mut report)?;
        report.complete_samples(&self.plan);
        report.repairs.extend(recounted.repairs());
        Ok(report)
    }

    pub(super) fn write(
        &self,
        job: &RunningJob,
        from: &Bookmark,
        end: usize,
        sink: &mut dyn BookmarkSink,
    ) -> Result<Written> {
        let writing = self.job.writing()?;
        let mut sink = ResultSink {
            sink,
            widening: PloidyWidening::new(&self.study, &self.plan.sexes),
            rules: writing.keeps_input_info().then(|| FieldRules::new(self.study.input.header())),
            recounted_earlier: &from.tally.recounted,
        };
        let mut written = writing.write(job, from, end, &mut sink)?;
        written.tally.recounted = sink.recounted();
        Ok(written)
    }

    pub(super) fn while_running<T>(
        &self,
        windows: Range<usize>,
        control: &Control,
        work: impl FnOnce(&RunningJob) -> Result<T>,
    ) -> Result<T> {
        let study = narrowed(&self.study, &self.plan.sexes);
        let tracker = Tracker::new(&self.plan.windows, windows, control);
        work(&RunningJob { study: &study, plan: &self.plan, control, tracker, key: self.key })
    }
}
