//! Lets separate processes write the windows of one result.
//!
//! Which way round a window's haplotypes go follows from all the windows before it on the chromosome. So once they are
//! solved, one pass *turns* them, and leaves a bookmark at the start of each. Any window can then be written by itself.

use std::ops::Range;

use super::bookmark::{Bookmark, ResultTally, Unmarked};
use super::job::{Job, PlannedJob};
use super::workflow::{ExpectedTasks, RunningJob};
use crate::error::Result;
use crate::genome::Sink;
use crate::genome::codec::damaged;
use crate::pipeline::{Control, Parts, Task};

/// The slot of a window's bookmark is its number plus this, which lies far beyond the slots of any workflow.
const FIRST_TURN_SLOT: usize = 1 << 30;

/// The slots that turning a chromosome's windows fills. Its first window needs no bookmark.
pub fn turn_slots(windows: &Range<usize>) -> Range<usize> {
    FIRST_TURN_SLOT + windows.start + 1..FIRST_TURN_SLOT + windows.end
}

impl Job {
    pub fn expected_tasks(&self, samples: usize, panel_samples: Option<usize>) -> Result<ExpectedTasks> {
        Ok(self.writing()?.expected_tasks(samples, panel_samples))
    }
}

impl PlannedJob {
    /// Whether the task that writes a window can do this task's batches too, and so spare reading the panel again.
    pub fn leaves_batches_to_writer(&self, task: &Task) -> Result<bool> {
        Ok(self.job.writing()?.leaves_batches_to_writer(&self.study, task))
    }

    /// Leaves a bookmark in each of the [`turn_slots`]. `windows` are all those of one chromosome.
    pub fn turn(&self, windows: Range<usize>, control: &Control) -> Result<()> {
        let writing = self.job.writing()?;
        self.while_running(windows.clone(), control, |job| {
            let mut carried = Parts::new();
            for (window, slot) in windows.clone().zip(turn_slots(&windows)) {
                control.interrupt.check()?;
                let pass_over = || Ok(Bookmark::at_window(window + 1, writing.pass_over(job, window, &carried)?));
                carried = job.slot(slot, &|_, _| {}).complete(0, |_| pass_over())?.result.carried;
            }
            Ok(())
        })
    }

    /// Gives the sink the header and the records of some windows, which must have been turned.
    pub fn write_windows(&self, windows: Range<usize>, control: &Control, sink: &mut dyn Sink) -> Result<ResultTally> {
        sink.begin(&self.header()?)?;
        self.while_running(windows.clone(), control, |job| {
            let from = bookmark_at(job, windows.start)?;
            Ok(self.write(job, &from, windows.end, &mut Unmarked(sink))?.tally)
        })
    }
}

fn bookmark_at(job: &RunningJob, window: usize) -> Result<Bookmark> {
    let windows = &job.plan.windows;
    if window == 0 || windows[window - 1].chromosome != windows[window].chromosome {
        return Ok(Bookmark::at_window(window, Parts::new()));
    }
    Ok(job.slot(FIRST_TURN_SLOT + window, &|_, _| {}).complete(0, |_| Err(damaged()))?.result)
}
