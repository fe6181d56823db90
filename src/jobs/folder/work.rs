//! Runs a folder's tasks, tells how they stand, and joins them.

use std::collections::BTreeMap;
use std::fs;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::contents::Restored;
use super::files::{Files, remove};
use super::{Folder, read_json, write_json};
use crate::error::{At, Error, Kind, Result};
use crate::genome::Sink;
use crate::jobs::checkpoint::Fault;
use crate::jobs::task::Resumed;
use crate::jobs::{Control, Plan, Progress, Report};

const DONE: &str = "done";
const PROGRESS: &str = "progress";
const REFUSAL: &str = "refusal";

/// Spares the shared file system.
const PROGRESS_EVERY: Duration = Duration::from_secs(1);

/// Written after all of a task's results.
#[derive(Serialize, Deserialize)]
struct Done {
    key: String,
    seconds: f64,
    resumed: Resumed,
}

impl Folder {
    /// Does what is left of a task, and first of the one that it comes after. Gives whether anything was.
    pub fn run(&self, number: usize, control: &Control) -> Result<bool> {
        let Some(task) = self.tasks.get(number) else {
            let last = self.tasks.len() - 1;
            return Err(Error::usage(format!("the plan has no chunk {number}. Its chunks are 0 to {last}")));
        };
        let restored = Restored::read(&self.archive, self.manifest.contents[0], Some(task.chunk))?;
        if self.fault(number, &restored.plan, &Files::new(self, &restored.plan, Some(number)))?.is_none() {
            return Ok(false);
        }
        let own = self.file(number, "");
        fs::create_dir_all(&own).at(format_args!("cannot make {}", own.display()))?;
        [DONE, REFUSAL].iter().try_for_each(|name| remove(&self.file(number, name)))?;
        let before =
            task.after.map_or(Ok(false), |before| self.run(before, &Control { progress: None, ..control.clone() }));
        before.and_then(|_| self.work(number, &restored, control)).map(|()| true).inspect_err(|error| {
            // Trying again cannot mend the input, so an executor is told not to.
            if matches!(error.kind, Kind::Input | Kind::Usage | Kind::Damaged) {
                let _ = write_json(&self.file(number, REFUSAL), &error.to_string());
            }
        })
    }

    fn work(&self, number: usize, restored: &Restored, control: &Control) -> Result<()> {
        let (task, plan, started) = (&self.tasks[number], &restored.plan, Instant::now());
        let files = Files::new(self, plan, Some(number));
        for slot in task.slots(self.manifest.kind, plan) {
            if files.fault(slot, plan.key)?.is_some_and(|fault| fault != Fault::Missing) {
                files.discard(slot)?;
            }
        }
        let last = Mutex::new(None::<Instant>);
        let record = |progress: Progress| {
            let progress = Progress { chunk: number, chunks: self.tasks.len(), ..progress };
            let mut last = last.lock().unwrap_or_else(PoisonError::into_inner);
            // If the disk fails, the next checkpoint says so.
            if last.is_none_or(|last| last.elapsed() >= PROGRESS_EVERY)
                && write_json(&self.file(number, PROGRESS), &progress).is_ok()
            {
                *last = Some(Instant::now());
            }
            control.progress.inspect(|observer| observer(progress));
        };
        let control = Control { checkpoints: Some(&files), progress: Some(&record), ..control.clone() };
        let resumed = task.run(&restored.job(), plan, &control)?;
        let done = Done { key: self.manifest.key.clone(), seconds: started.elapsed().as_secs_f64(), resumed };
        write_json(&self.file(number, DONE), &done)
    }

    /// Reads all of a task's results.
    fn fault(&self, number: usize, plan: &Plan, files: &Files) -> Result<Option<Fault>> {
        let mut worst = self.done(number).is_none().then_some(Fault::Missing);
        for slot in self.tasks[number].slots(self.manifest.kind, plan) {
            worst = worst.max(files.fault(slot, plan.key)?);
        }
        Ok(worst)
    }

    fn done(&self, number: usize) -> Option<Done> {
        read_json::<Done>(&self.file(number, DONE)).ok()?.filter(|done| done.key == self.manifest.key)
    }

    /// As it says itself. Only joining checks that.
    pub fn is_done(&self, number: usize) -> bool {
        self.done(number).is_some()
    }

    pub fn progress(&self, number: usize) -> Progress {
        read_json(&self.file(number, PROGRESS)).ok().flatten().unwrap_or_default()
    }

    /// What a task's last run found wrong with the input. It is told once.
    pub fn take_refusal(&self, number: usize) -> Option<Error> {
        let cause: String = read_json(&self.file(number, REFUSAL)).ok()??;
        let _ = remove(&self.file(number, REFUSAL));
        Some(Error::input(cause))
    }

    /// Checks every task before anything is written, and then holds one chunk at a time.
    pub fn join(&self, control: &Control, sink: &mut dyn Sink) -> Result<Report> {
        let restored = Restored::read(&self.archive, self.manifest.contents[0], None)?;
        let (files, mut faulty) = (Files::new(self, &restored.plan, None), BTreeMap::<Fault, Vec<usize>>::new());
        for number in 0..self.tasks.len() {
            control.interrupt.check()?;
            if let Some(fault) = self.fault(number, &restored.plan, &files)? {
                // So that an executor runs it again.
                let _ = remove(&self.file(number, DONE));
                faulty.entry(fault).or_default().push(number);
            }
        }
        if !faulty.is_empty() {
            return Err(unjoinable(&faulty).at(self.path.display()));
        }
        let started = Instant::now();
        let control = Control { checkpoints: Some(&files), most_chunks: Some(1), ..control.clone() };
        let mut report = restored.job().run(&restored.plan, &control, sink)?;
        (report.inputs, report.timing.writing_s) = (restored.inputs, started.elapsed().as_secs_f64());
        self.report_tasks(&restored.plan, &mut report);
        Ok(report)
    }

    /// To the job that joins them, all steps seem to have been resumed, and to have taken no time.
    fn report_tasks(&self, plan: &Plan, report: &mut Report) {
        let mut resumed = vec![Resumed::default(); plan.chunks.len()];
        report.timing.chunks_s = 0.0;
        for (task, done) in self.tasks.iter().enumerate().filter_map(|(at, task)| Some((task, self.done(at)?))) {
            report.timing.chunks_s += done.seconds;
            resumed[task.chunk].steps += done.resumed.steps;
            resumed[task.chunk].batches += done.resumed.batches;
        }
        report.chunks.iter_mut().zip(&resumed).for_each(|(chunk, own)| chunk.resumed_steps = own.steps);
        let mut stretches = report.imputation.iter_mut().flat_map(|own| &mut own.stretches);
        for (laid_out, own) in plan.layout.stretches.iter().zip(&mut resumed) {
            // A task finishes its stretches in order.
            for stretch in stretches.by_ref().take(laid_out.iter().filter(|own| own.markers > 0).count()) {
                stretch.resumed_batches = stretch.resumed_batches.min(own.batches);
                own.batches -= stretch.resumed_batches;
            }
        }
    }
}

fn unjoinable(faulty: &BTreeMap<Fault, Vec<usize>>) -> Error {
    let list = faulty.iter().map(|(fault, numbers)| {
        let (noun, verb) = if numbers.len() == 1 { ("chunk", "is") } else { ("chunks", "are") };
        let state = match fault {
            Fault::Missing => "missing or unfinished",
            Fault::Damaged => "damaged",
            Fault::Foreign => "from another plan",
        };
        format!("{noun} {} {verb} {state}", ranges(numbers.iter().copied()))
    });
    Error::new(Kind::Io, format!("{}. Run them, and join again", Vec::from_iter(list).join("; ")))
}

/// Rising numbers, as people and Slurm read them: 0-3,7.
pub fn ranges(numbers: impl Iterator<Item = usize>) -> String {
    let run = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    Vec::from_iter(Vec::from_iter(numbers).chunk_by(|a, b| a + 1 == *b).map(run)).join(",")
}
