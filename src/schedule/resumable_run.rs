//! Runs a job so that a later run need not write again what this one has written.
//!
//! After a window, three things happen in this order: its records are made durable, a bookmark is saved together with
//! the state of the result, and the window's checkpoints are deleted. A kill between any two leaves either the old
//! bookmark with the checkpoints that follow it, or the new one. The next run cuts the result back to its bookmark.

use std::time::{Duration, Instant};

use super::stored_checkpoints::{BOOKMARK_SLOT, StoredCheckpoints};
use crate::error::{Kind, Result};
use crate::genome::codec::damaged;
use crate::genome::{Header, Record, Sink};
use crate::pipeline::{CheckpointFault, Checkpoints, Control, Parts, Seal, Stage};
use crate::store::DatasetWriter;
use crate::workflows::{Bookmark, BookmarkSink, PlannedJob, Report};

/// Among windows that keep no checkpoints, the next bookmark waits for this many times what the last took to save.
const WORK_PER_BOOKMARK: u32 = 50;

/// It never waits for longer than this, since a save may have paused to lend its memory to another job.
const MAX_BOOKMARK_WAIT: Duration = Duration::from_secs(300);

pub const RESULT_LOST: &str = "what the job had written was damaged or could not be used, so the job started again";

/// A result that outlasts a run of its job.
pub trait ResumableResult: Sink {
    /// Is called wherever the result could be saved, so that its bytes do not depend on where it was.
    fn end_part(&mut self) -> Result<()> {
        Ok(())
    }

    /// Makes the records so far durable, and gives what [`Self::restore`] needs.
    fn save(&mut self) -> Result<Vec<u8>>;

    /// Goes back to where the result was saved, or else to its start. It is called before any record. If what was
    /// written cannot be used, the error is [`Kind::Damaged`], and the result can still go back to its start.
    fn restore(&mut self, saved: Option<&[u8]>) -> Result<()>;
}

impl ResumableResult for DatasetWriter {
    fn end_part(&mut self) -> Result<()> {
        self.end_block()
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        DatasetWriter::save(self)
    }

    fn restore(&mut self, saved: Option<&[u8]>) -> Result<()> {
        DatasetWriter::restore(self, saved)
    }
}

/// The checkpoints of `control` must be `stored`, or lead to them.
pub fn run_resumably(
    planned: &PlannedJob,
    control: &Control,
    stored: &StoredCheckpoints,
    result: &mut dyn ResumableResult,
) -> Result<Report> {
    let seal = Seal { job_key: planned.key, slot: BOOKMARK_SLOT };
    let mut warning = None;
    let mut bookmark = None;
    if let Some(sealed) = stored.load(BOOKMARK_SLOT)? {
        match seal.open(sealed).map(|(_, parts)| go_back_to(parts, result)) {
            Ok(Ok(restored)) => bookmark = Some(restored),
            Ok(Err(error)) if error.kind != Kind::Damaged => return Err(error),
            Err(fault @ CheckpointFault::Foreign) => warning = fault.restart_message(),
            Ok(Err(_)) | Err(_) => warning = Some(RESULT_LOST),
        }
    }
    if let Some(warning) = warning {
        stored.delete(&[BOOKMARK_SLOT])?;
        control.on_restart.inspect(|observer| observer(warning));
    }
    if bookmark.is_none() {
        result.restore(None)?;
    }

    let checkpoints = control.checkpoints.unwrap_or(stored);
    let mut sink = BookmarkedResult { result, checkpoints, stored, seal, next_due: Instant::now() };
    let outcome = planned.run_from(&bookmark.unwrap_or_default(), control, &mut sink);
    let mut report = outcome.inspect_err(|_| drop(stored.save_plan()))?;
    let untold = warning.filter(|warning| !report.warnings.iter().any(|told| told == warning));
    report.warnings.extend(untold.map(str::to_owned));
    Ok(report)
}

/// The last of a saved bookmark's parts is the state of the result.
fn go_back_to(mut parts: Parts, result: &mut dyn ResumableResult) -> Result<Bookmark> {
    let result_state = parts.pop().ok_or_else(damaged)?;
    let bookmark = Bookmark::from_parts(parts)?;
    result.restore(Some(&result_state))?;
    Ok(bookmark)
}

struct BookmarkedResult<'a> {
    result: &'a mut dyn ResumableResult,
    /// A bookmark is saved through these, so that a job can give way there as at any checkpoint.
    checkpoints: &'a dyn Checkpoints,
    stored: &'a StoredCheckpoints,
    seal: Seal,
    /// From then on a bookmark is worth saving even if it frees no checkpoint.
    next_due: Instant,
}

impl Sink for BookmarkedResult<'_> {
    fn begin(&mut self, header: &Header) -> Result<()> {
        self.result.begin(header)
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        self.result.write(chromosome, records)
    }
}

impl BookmarkSink for BookmarkedResult<'_> {
    fn mark(&mut self, spent_slots: &[usize], bookmark: &dyn Fn() -> Bookmark) -> Result<()> {
        self.result.end_part()?;
        let started = Instant::now();
        if started < self.next_due && !spent_slots.iter().any(|&slot| self.stored.keeps(slot)) {
            return Ok(());
        }
        let mut parts = bookmark().to_parts();
        parts.push(self.result.save()?);
        self.checkpoints.save(BOOKMARK_SLOT, self.seal.apply(Stage::Running, parts))?;
        self.stored.delete(spent_slots)?;
        self.stored.record_time(started.elapsed());
        self.next_due = started + (WORK_PER_BOOKMARK * started.elapsed()).min(MAX_BOOKMARK_WAIT);
        Ok(())
    }
}
