//! Records a job's progress on a thread of its own, so that the job's threads never wait for the store to do so.

use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::board::JobBoard;
use crate::error::Result;
use crate::pipeline::Progress;
use crate::store::{JobId, Store};

/// The least time between two writes. Small windows take thousands of steps a second, and a write costs more than one.
const MIN_WRITE_INTERVAL: Duration = Duration::from_millis(10);

/// When it is dropped, it waits until the last progress is in the store.
pub struct ProgressRecorder {
    sender: Option<mpsc::Sender<ProgressUpdate>>,
    /// Dropping this ends the thread's pauses.
    pacer: Option<mpsc::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

struct ProgressUpdate {
    progress: Progress,
    /// Whether no earlier run of the job got so far.
    got_further: bool,
}

impl ProgressRecorder {
    pub fn start(store: Store, board: Arc<JobBoard>, job: JobId) -> Result<Self> {
        let (sender, receiver) = mpsc::channel::<ProgressUpdate>();
        let (pacer, pauses) = mpsc::channel();
        let thread = thread::Builder::new().spawn(move || {
            while let Ok(mut update) = receiver.recv() {
                // Of the updates that have piled up since the last write, only the last is written.
                for later in receiver.try_iter() {
                    update = ProgressUpdate { got_further: update.got_further || later.got_further, ..later };
                }
                // If the store fails, the next checkpoint says so.
                if store.set_progress(job, &update.progress, update.got_further).is_ok() {
                    board.tell_subscribers(job);
                }
                let _ = pauses.recv_timeout(MIN_WRITE_INTERVAL);
            }
        })?;
        Ok(Self { sender: Some(sender), pacer: Some(pacer), thread: Some(thread) })
    }

    pub fn record(&self, progress: Progress, got_further: bool) {
        if let Some(sender) = &self.sender {
            let _ = sender.send(ProgressUpdate { progress, got_further });
        }
    }
}

impl Drop for ProgressRecorder {
    fn drop(&mut self) {
        self.sender = None;
        self.pacer = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schedule::queue::stored_progress;
    use crate::store::NewJob;

    #[test]
    fn recording_does_not_wait_for_the_writer_and_the_last_progress_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open_or_create(&folder.path().join("store.db")).unwrap();
        let id = store.add_job(&NewJob::bare()).unwrap().id;
        let other_writer = rusqlite::Connection::open(store.path()).unwrap();
        other_writer.execute_batch("BEGIN IMMEDIATE").unwrap();

        let recorder = ProgressRecorder::start(store.clone(), Arc::new(JobBoard::new()), id).unwrap();
        for iteration in 1..=100 {
            recorder.record(Progress { iteration, ..Progress::default() }, true);
        }
        assert_eq!(stored_progress(&store.job(id).unwrap()).iteration, 0);
        other_writer.execute_batch("COMMIT").unwrap();
        drop(recorder);
        assert_eq!(stored_progress(&store.job(id).unwrap()).iteration, 100);
    }
}
