//! The job that a command keeps in its store, so that the same command run again goes on where this one stopped.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::partial_result::PartialResult;
use super::resumable_run::{RESULT_LOST, run_resumably};
use super::stored_checkpoints::{BOOKMARK_SLOT, StoredCheckpoints};
use crate::error::Result;
use crate::formats::{Output, OutputFormat};
use crate::genome::Interrupt;
use crate::inputs::JobInputs;
use crate::pipeline::{Checkpoints, Control, Parts};
use crate::store::{DatasetEntry, JobId, JobRow, JobRunner, NewJob, Store};
use crate::workflows::{Job, KeptPlan, PlannedJob, Reading, Report};

/// The key in the job's stored request under which the path of its [`PartialResult`] stands.
const PARTIAL_RESULT: &str = "partial_result";

/// A command that has a store, from its planning until it adds its job there.
pub struct CommandPlan {
    store: Store,
    /// What tells the command from others in the store.
    key: String,
    plan_key: u128,
    /// There is none if an earlier run's plan was used.
    new_plan: Option<Parts>,
}

pub struct CommandJob {
    store: Store,
    row: JobRow,
    checkpoints: StoredCheckpoints,
    /// The output's format.
    format: Option<OutputFormat>,
}

impl CommandPlan {
    /// Takes the plan of an earlier command with the same inputs and settings, or else makes one. A store that may only be
    /// read keeps no job, and the plan then has a warning of that.
    pub fn new(
        store: &Store,
        job: Job,
        inputs: JobInputs,
        interrupt: &Interrupt,
    ) -> Result<(PlannedJob, Option<Self>)> {
        if store.is_read_only() {
            let mut planned = job.plan(inputs, Reading::Whole, interrupt)?;
            planned.run_warnings.push(format!(
                "store {} may only be read, so the job runs without checkpoints, and cannot resume if it is stopped",
                store.path().display()
            ));
            return Ok((planned, None));
        }
        let key = format!("{:032x}", job.request_key(&inputs));
        let mut command = Self { store: store.clone(), key, plan_key: job.plan_key(&inputs), new_plan: None };
        if let Some(earlier) = store.job_with_key(JobRunner::Command, &command.key)?
            && let Some(kept) = StoredCheckpoints::kept_plan(store, earlier.id, command.plan_key)?
        {
            return Ok((kept.resume(job, inputs)?, Some(command)));
        }
        let planned = job.plan(inputs, Reading::Whole, interrupt)?;
        command.new_plan = Some(KeptPlan::encode(&planned)?);
        Ok((planned, Some(command)))
    }

    /// Finds the job that an earlier command left, or else adds one.
    pub fn start(self, planned: &mut PlannedJob, inputs: &[DatasetEntry], output: &Path) -> Result<CommandJob> {
        let Self { store, key, plan_key, new_plan } = self;
        let unusable = left_by_first_release(&store, planned)?;
        planned.run_warnings.extend(unusable);

        let mut request = command_request(planned);
        request["settings"] = Value::Object(planned.job.settings.canonical());
        // A result that is written in one piece has nothing to keep, and standard output is wanted as it comes.
        if planned.has_several_parts() && output != Path::new("-") {
            request[PARTIAL_RESULT] = json!(PartialResult::path_beside(output, &key)?.to_str());
        }
        let job = NewJob {
            runner: JobRunner::Command,
            key: Some(&key),
            supersedes: None,
            request,
            inputs,
            has_output: false,
            output: None,
            memory: 0,
            work: 0,
        };
        let row = store.add_job(&job)?;
        let mut checkpoints = StoredCheckpoints::new(&store, row.id, planned);
        if let Some(plan) = new_plan {
            checkpoints.keep_plan(plan_key, plan);
        }
        Ok(CommandJob { store, row, checkpoints, format: OutputFormat::for_output_path(output) })
    }
}

impl CommandJob {
    /// Does what is left of the job, and gives all of its records to `output`.
    pub fn run(&self, planned: &PlannedJob, control: &Control, output: &mut Output) -> Result<Report> {
        let control = Control { checkpoints: Some(&self.checkpoints), ..control.clone() };
        let partial = match partial_result_of(&self.row).zip(self.format) {
            Some((path, format)) => PartialResult::open(&path, format, planned.header()?),
            None => None,
        };
        let mut report = match partial {
            Some(mut partial) => {
                let report = run_resumably(planned, &control, &self.checkpoints, &mut partial)?;
                partial.copy_to(output)?;
                report
            }
            None => {
                let has_lost_windows = self.checkpoints.load(BOOKMARK_SLOT)?.is_some();
                let mut report = planned.run(&control, output).inspect_err(|_| drop(self.checkpoints.save_plan()))?;
                report.warnings.extend(has_lost_windows.then(|| RESULT_LOST.to_owned()));
                report
            }
        };
        report.timing.checkpoints_s = self.checkpoints.seconds();
        Ok(report)
    }

    /// Call this once the result is safe, or if the job can never succeed.
    pub fn discard(&self) -> Result<()> {
        discard_job(&self.store, &self.row)
    }
}

/// Deletes a job with its checkpoints, and with what it had written.
pub fn discard_job(store: &Store, job: &JobRow) -> Result<()> {
    // A kill between the two leaves a job that starts again, and not a file that nothing knows of.
    if let Some(path) = partial_result_of(job) {
        PartialResult::remove(&path);
    }
    store.discard_job_output(job.id)?;
    store.delete_job(job.id)
}

fn partial_result_of(job: &JobRow) -> Option<PathBuf> {
    job.request.get(PARTIAL_RESULT)?.as_str().filter(|_| job.runner == JobRunner::Command).map(PathBuf::from)
}

/// Version 0.1.0 stored no settings with a command's job, so its checkpoints cannot be told to be this command's.
/// This gives a warning for each job that it left on the same input.
fn left_by_first_release(store: &Store, planned: &PlannedJob) -> Result<Vec<String>> {
    let request = command_request(planned);
    let mut jobs = store.unfinished_jobs()?;
    jobs.retain(|job| job.runner == JobRunner::Command && job.request == request);
    let warning = |id: JobId| {
        format!(
            "the checkpoints of job {id} were made by another version, so the job started again. \
             'haploom delete --job {id}' frees their space"
        )
    };
    Ok(jobs.iter().map(|job| warning(job.id)).collect())
}

/// What every version stores as the request of a command's job.
fn command_request(planned: &PlannedJob) -> Value {
    json!({ "kind": planned.job.kind, "cohort": planned.inputs[0].name })
}
