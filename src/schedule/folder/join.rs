//! Makes the result of a folder whose tasks are done.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use super::archive::{ArchiveName, ArchiveReader};
use super::disk::remove_if_found;
use super::file_names::DONE;
use super::plan_folder::PlanFolder;
use super::roster::TaskKind;
use super::work::WrittenPart;
use crate::error::{Error, Kind, Result};
use crate::formats::{EncodedPart, Output, OutputFormat};
use crate::genome::Sink;
use crate::pipeline::{CheckpointFault, Control, Progress};
use crate::schedule::number_ranges::format_ranges;
use crate::workflows::{Report, ResultTally};

impl PlanFolder {
    /// Refuses an output that is not of the format which the tasks write.
    pub fn check_output(&self, path: &Path) -> Result<()> {
        match self.manifest.format()?.zip(OutputFormat::for_output_path(path)) {
            Some((written, wanted)) if written.name != wanted.name => Err(Error::usage(format!(
                "the plan's chunks write {0}, so the output's name must end in .{0}. For {1}, plan with --format {1}",
                written.name, wanted.name
            ))),
            _ => Ok(()),
        }
    }

    /// Strings the tasks' parts together if they have written any, and otherwise does as [`Self::join`].
    pub fn join_into(&self, control: &Control, output: &mut Output) -> Result<Report> {
        if self.manifest.format.is_none() {
            return self.join(control, output);
        }
        self.check_inputs()?;
        // A part is checked as it is copied, which is too late for what has gone to standard output.
        let are_all_done = (0..self.manifest.tasks.len()).all(|number| self.is_done(number));
        if !are_all_done || matches!(output, Output::Stdout(_)) {
            self.check_all_results(control)?;
        }
        let started = Instant::now();
        match self.join_parts(control, output) {
            Ok(report) => Ok(self.with_times(report, started)),
            // There may be more damaged parts than the first, and the user is to hear of all.
            Err(error) if error.kind == Kind::Io => self.check_all_results(control).and(Err(error)),
            Err(error) => Err(error),
        }
    }

    /// Runs the whole job with every checkpoint finished. It checks every task before anything is written, and then
    /// holds one window at a time.
    pub fn join(&self, control: &Control, sink: &mut dyn Sink) -> Result<Report> {
        self.check_inputs()?;
        self.check_all_results(control)?;
        let planned = self.planned_job(0..usize::MAX)?;
        let checkpoints = self.checkpoints_of(&Vec::from_iter(0..self.manifest.tasks.len()), None)?;
        let started = Instant::now();
        let control = Control { checkpoints: Some(&checkpoints), most_windows: Some(1), ..control.clone() };
        Ok(self.with_times(planned.run(&control, sink)?, started))
    }

    fn join_parts(&self, control: &Control, output: &mut Output) -> Result<Report> {
        let planned = self.planned_job(0..0)?;
        output.begin(&planned.header()?)?;
        let roster = self.roster()?;
        let writes = |&number: &usize| roster.by_task[number].iter().any(|duty| duty.kind == TaskKind::Write);
        let writers: Vec<usize> = (0..roster.by_task.len()).filter(writes).collect();
        let append_part = |(parts_before, &number): (usize, &usize)| {
            control.interrupt.check()?;
            let archive = ArchiveReader::open(&self.path, ArchiveName::Task(number))?;
            let part: WrittenPart = archive.read_root(&self.manifest.task_key())?;
            let summary = archive.read_bytes(part.summary)?;
            output.append_part(EncodedPart { bytes: &mut archive.stream(part.bytes), summary: &summary })?;
            let fraction = (parts_before + 1) as f64 / writers.len() as f64;
            let chunks = roster.by_task.len();
            control.tell_of_progress(Progress { fraction, chunk: number, chunks, iteration: 1, iterations: 1 });
            ResultTally::from_parts([archive.read_bytes(part.tally[0])?, archive.read_bytes(part.tally[1])?])
        };
        // Each part is appended as the report asks for its tally, so that only one tally is held at a time.
        planned.report_of_result(control, &mut writers.iter().enumerate().map(append_part))
    }

    fn with_times(&self, mut report: Report, started: Instant) -> Report {
        let receipts = (0..self.manifest.tasks.len()).filter_map(|number| self.receipt(number));
        report.timing.chunks_s = receipts.map(|receipt| receipt.seconds).sum();
        report.timing.writing_s = started.elapsed().as_secs_f64();
        report
    }

    fn check_all_results(&self, control: &Control) -> Result<()> {
        let mut tasks_by_fault = BTreeMap::<CheckpointFault, Vec<usize>>::new();
        let mut is_planned = true;
        for number in 0..self.manifest.tasks.len() {
            control.interrupt.check()?;
            // Until the job is planned, it is not known what the later tasks should have left.
            let missing_receipt = || (!self.is_done(number)).then_some(CheckpointFault::Missing);
            let fault = if is_planned { self.worst_fault(number)? } else { missing_receipt() };
            if let Some(fault) = fault {
                // Without its receipt, an executor runs the task again.
                let _ = remove_if_found(&self.task_file(number, DONE));
                tasks_by_fault.entry(fault).or_default().push(number);
                is_planned &= self.planner() != Some(number);
            }
        }
        if tasks_by_fault.is_empty() {
            return Ok(());
        }
        let faults: Vec<_> = tasks_by_fault.iter().map(|(&fault, numbers)| describe_fault(fault, numbers)).collect();
        let cause = format!("{}. Run them, and join again", faults.join("; "));
        Err(Error::new(Kind::Io, cause).at(self.path.display()))
    }
}

fn describe_fault(fault: CheckpointFault, tasks: &[usize]) -> String {
    let state = match fault {
        CheckpointFault::Missing => "missing or unfinished",
        CheckpointFault::Damaged => "damaged",
        CheckpointFault::Foreign => "from another plan",
    };
    match tasks {
        [task] => format!("chunk {task} is {state}"),
        _ => format!("chunks {} are {state}", format_ranges(tasks)),
    }
}
