//! Runs one job of the queue, from its checkpoints to its output and its report.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::board::JobBoard;
use super::cluster::ClusterFolders;
use super::giving_way::{GivingWay, YieldingCheckpoints};
use super::locking::lock;
use super::memory::MemoryLedger;
use super::progress_recorder::ProgressRecorder;
use super::request::JobRequest;
use super::signals::StopSignals;
use crate::error::{Error, Kind, Result};
use crate::genome::Interrupt;
use crate::inputs::{JobInputs, Opener};
use crate::pipeline::{Control, KeptCheckpoints, Progress, background_pool};
use crate::schedule::resumable_run::run_resumably;
use crate::schedule::stored_checkpoints::StoredCheckpoints;
use crate::schedule::{JobDisks, PlanFolder};
use crate::store::{DatasetKind, DatasetLabel, DatasetWriter, JobRow, JobState, Store};
use crate::workflows::{Job, KeptPlan, PlannedJob, Reading};

/// A job has got further only if its fraction has risen by more than this, which rounding alone does not do.
const MIN_ADVANCE: f64 = 1e-9;

/// What is done for each job. It is [`Worker::make_output`], except in tests of faulty jobs.
pub type JobBody = fn(&Worker, &JobRow, &StopSignals) -> Result<()>;

pub struct Worker {
    pub store: Store,
    /// The threads that each job gets.
    pub threads: usize,
    /// Without a cluster, jobs run in this process.
    pub cluster_folders: Option<Arc<ClusterFolders>>,
    pub board: Arc<JobBoard>,
    pub memory: MemoryLedger,
    pub job_body: JobBody,
}

/// A job that is ready to run.
enum PreparedJob<'a> {
    Here { planned: Box<PlannedJob>, stored: StoredCheckpoints },
    OnCluster { cluster_folders: &'a ClusterFolders, folder: Box<PlanFolder> },
}

impl Worker {
    /// Runs a job until it ends or is stopped. This fails only if the store cannot be told the outcome.
    pub fn run(&self, job: &JobRow, signals: &StopSignals) -> Result<()> {
        tracing::info!(job = %job.id, project = job.project.unless_default(), resumes = job.resumes(), "job started");
        let started = Instant::now();
        let run_on_pool = || {
            self.memory.wait_for_requests(&signals.interrupt)?;
            background_pool(self.threads)?.install(|| (self.job_body)(self, job, signals))
        };
        let outcome = catch_unwind(AssertUnwindSafe(run_on_pool)).unwrap_or_else(|_panic| {
            Err(Error::damaged("haploom has a bug, which the server's log describes. Please report it"))
        });
        match outcome {
            Ok(()) => {
                let seconds = started.elapsed().as_secs_f64();
                tracing::info!(job = %job.id, output = job.output, seconds, "job succeeded");
                Ok(())
            }
            Err(error) => self.record_stop(job, &error),
        }
    }

    fn record_stop(&self, job: &JobRow, error: &Error) -> Result<()> {
        let next_state = match error.kind {
            Kind::Interrupted => JobState::Queued,
            // A full disk can be put right, so it is no reason to lose the checkpoints.
            Kind::Io | Kind::DiskFull | Kind::Busy => JobState::Paused,
            _ => JobState::Failed,
        };
        let message = error.to_string();
        let cause = if error.kind == Kind::Interrupted { None } else { Some(message.as_str()) };
        let store = self.store.in_project(&job.project);
        if next_state == JobState::Failed {
            store.discard_job_output(job.id)?;
        }
        // A job that a client has paused or cancelled keeps that state.
        let state = store.change_job_state(job.id, &[JobState::Running], next_state, cause)?.state;
        // Cancelling takes the output away from under the job, which is no error.
        match cause.filter(|_| state != JobState::Cancelled) {
            Some(error) => tracing::warn!(job = %job.id, %state, error, "job stopped"),
            None => tracing::info!(job = %job.id, %state, "job stopped"),
        }
        Ok(())
    }

    /// Does what is left of a job, and publishes its report with its output, if it has one.
    pub fn make_output(&self, job: &JobRow, signals: &StopSignals) -> Result<()> {
        let store = self.store.in_project(&job.project);
        let started = Instant::now();
        let giving_way = GivingWay::new(&store, &self.board, job.id, signals);
        // A resumed job goes back to its last checkpoints, which must not look like going back.
        let earlier_fraction = Mutex::new(stored_progress(job).fraction);
        let recorder = ProgressRecorder::start(store.clone(), self.board.clone(), job.id)?;
        let on_progress = |progress: Progress| {
            let earlier_fraction = *lock(&earlier_fraction);
            let got_further = progress.fraction > earlier_fraction + MIN_ADVANCE;
            if !got_further {
                giving_way.note_catching_up();
            }
            if progress.fraction >= earlier_fraction {
                recorder.record(progress, got_further);
            }
        };
        // A job that has to start again does go back.
        let restart_warnings = Mutex::new(Vec::new());
        let on_restart = |message: &str| {
            tracing::warn!(job = %job.id, "{message}");
            lock(&restart_warnings).push(message.to_owned());
            *lock(&earlier_fraction) = 0.0;
            on_progress(Progress::default());
        };
        let control = Control {
            interrupt: signals.interrupt.clone(),
            on_progress: Some(&on_progress),
            on_restart: Some(&on_restart),
            ..Control::default()
        };

        let prepared = self.prepare(job, &control)?;
        let reading_time = started.elapsed();
        let mut output = None;
        let mut report = match prepared {
            PreparedJob::Here { planned, stored } => {
                let checkpoints = YieldingCheckpoints { stored: &stored, planned: &planned, giving_way: &giving_way };
                let control = Control { checkpoints: Some(&checkpoints), ..control };
                let mut report = if planned.has_records() {
                    run_resumably(&planned, &control, &stored, output.insert(self.output_writer(job)?))?
                } else {
                    planned.run_for_report(&control)?
                };
                report.timing.checkpoints_s = stored.seconds();
                report
            }
            PreparedJob::OnCluster { cluster_folders, folder } => {
                let log = |message| tracing::info!(job = %job.id, "{message}");
                let writer = output.insert(self.output_writer(job)?);
                // The folder keeps the tasks' results, so they are joined from the start.
                writer.restore(None)?;
                cluster_folders.slurm().run(&folder, &control, &log, |control| folder.join(control, writer))?
            }
        };

        // A cluster's folder is replaced before the job runs, so the report has not heard of that restart.
        for message in lock(&restart_warnings).drain(..) {
            if !report.warnings.contains(&message) {
                report.warnings.push(message);
            }
        }
        report.timing.reading_s = reading_time.as_secs_f64();
        let report_json = serde_json::to_string(&report).map_err(std::io::Error::from)?;
        // The last progress must be in the store while the job still counts as running.
        drop(recorder);
        if let Err(error) = report.enforce_verdict() {
            drop(output);
            store.discard_job_output(job.id)?;
            store.end_job_without_output(job.id, Some(&error.to_string()), &report_json)?;
            return Err(error);
        }
        match output {
            Some(output) => store.complete_job(job.id, output, &report_json).map(drop),
            None => store.end_job_without_output(job.id, None, &report_json),
        }
    }

    /// Plans the job, unless a cluster has its plan from an earlier run.
    fn prepare(&self, job: &JobRow, control: &Control) -> Result<PreparedJob<'_>> {
        let cluster_folders = self.cluster_folders.as_deref();
        if let Some(cluster_folders) = cluster_folders
            && let Some(folder) = cluster_folders.open(job, control)?
        {
            return Ok(PreparedJob::OnCluster { cluster_folders, folder: Box::new(folder) });
        }
        let (planned, stored) = self.plan(job, &control.interrupt)?;
        let Some(cluster_folders) = cluster_folders.filter(|_| planned.has_records()) else {
            return Ok(PreparedJob::Here { planned: Box::new(planned), stored });
        };
        let folder = Box::new(cluster_folders.create(job, &planned, control)?);
        Ok(PreparedJob::OnCluster { cluster_folders, folder })
    }

    fn output_writer(&self, job: &JobRow) -> Result<DatasetWriter> {
        let name = job.output.clone().unwrap_or_default();
        self.store
            .in_project(&job.project)
            .job_output(job.id, DatasetLabel { name, kind: DatasetKind::Cohort, restricted: false })
    }

    /// Takes the plan from an earlier run or from the submission, if either has left one.
    fn plan(&self, row: &JobRow, interrupt: &Interrupt) -> Result<(PlannedJob, StoredCheckpoints)> {
        let request = JobRequest::parse(row.request.clone())?;
        let job = Job::new(request.kind, &request.settings)?;
        for warning in &job.unused_options {
            tracing::warn!(job = %row.id, "{warning}");
        }
        let store = self.store.in_project(&row.project);
        let mut opener = Opener::for_client(&store, interrupt);
        opener.held = store.held_inputs(row.id)?;
        let inputs = JobInputs::open(&request.datasets.inputs(), &mut opener)?;
        let plan_key = job.plan_key(&inputs);
        let kept = StoredCheckpoints::kept_plan(&store, row.id, plan_key)?;
        let is_kept = kept.is_some();
        let submitted = self.board.submitted_plans.take(row.id);
        let mut planned = match kept.or_else(|| KeptPlan::decode(submitted?).ok()) {
            Some(plan) => plan.resume(job, inputs)?,
            None => job.plan(inputs, Reading::Whole, interrupt)?,
        };
        let mut stored = StoredCheckpoints::new(&store, row.id, &planned);
        if !is_kept {
            // A resumed job has taken some of the room itself, and is not warned again.
            let warnings = JobDisks::of_server(&store).check(&planned, KeptCheckpoints::OfUnwrittenWindows)?;
            warnings.iter().for_each(|warning| tracing::warn!(job = %row.id, "{warning}"));
            planned.run_warnings.extend(warnings);
            stored.keep_plan(plan_key, KeptPlan::encode(&planned)?);
        }
        Ok((planned, stored))
    }
}

/// A job's progress as the store last heard it.
pub fn stored_progress(job: &JobRow) -> Progress {
    let stored = job.progress.clone().and_then(|json| serde_json::from_value(json).ok());
    let mut progress: Progress = stored.unwrap_or_default();
    if job.state == JobState::Succeeded {
        progress.fraction = 1.0;
    }
    progress
}
