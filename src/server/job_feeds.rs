//! Follows jobs for their listeners. A job is read once for each change, however many listen to it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use hashbrown::HashMap;
use tokio::sync::{Notify, watch};

use super::threads::blocking;
use crate::error::Result;
use crate::store::JobId;

/// The least time between two events. Small windows take many steps a second, which no client needs to hear of.
const MIN_EVENT_INTERVAL: Duration = Duration::from_millis(50);

/// A job's first events come sooner, one in this share of its feed's age, so that a small job's end is told at once.
const AGE_PER_INTERVAL: u32 = 20;

/// A job with many listeners has fewer events, so that about a thousand a second are sent in all.
const INTERVAL_PER_LISTENER: Duration = Duration::from_millis(1);

/// A job as it was at one moment.
#[derive(Clone)]
pub struct JobSnapshot {
    pub json: Arc<str>,
    pub is_final: bool,
}

/// What a feed last read of its job.
struct FeedReading {
    snapshot: JobSnapshot,
    began: Instant,
}

/// The feeds of the jobs that have listeners. Its clones share them.
#[derive(Clone, Default)]
pub struct JobFeeds(Arc<Mutex<HashMap<JobId, JobFeed>>>);

#[derive(Clone)]
struct JobFeed {
    snapshots: watch::Sender<Option<FeedReading>>,
    /// Asks for the job to be read, though it may not have changed.
    refresh: Arc<Notify>,
}

/// One client's place in a feed.
pub struct JobListener {
    snapshots: watch::Receiver<Option<FeedReading>>,
    last: JobSnapshot,
    joined: Instant,
}

impl JobFeeds {
    /// How many clients are listening, to all jobs together.
    pub fn listener_count(&self) -> usize {
        self.feeds().values().map(|feed| feed.snapshots.receiver_count()).sum()
    }

    /// Listens to a job that the client has just seen as `first`. If nobody follows the job yet, it is read with
    /// `read` whenever `changes` is marked.
    pub fn listen(
        &self,
        id: JobId,
        first: JobSnapshot,
        changes: watch::Receiver<()>,
        read: impl Fn() -> Result<JobSnapshot> + Clone + Send + 'static,
    ) -> JobListener {
        let joined = Instant::now();
        let mut feeds = self.feeds();
        let feed = feeds.entry(id).or_insert_with(|| {
            let feed = JobFeed { snapshots: watch::Sender::new(None), refresh: Arc::default() };
            tokio::spawn(self.clone().follow(id, feed.clone(), changes, read));
            feed
        });
        let snapshots = feed.snapshots.subscribe();
        // The job may have changed since the client saw it, and not change again.
        feed.refresh.notify_one();
        JobListener { snapshots, last: first, joined }
    }

    async fn follow(
        self,
        id: JobId,
        feed: JobFeed,
        mut changes: watch::Receiver<()>,
        read: impl Fn() -> Result<JobSnapshot> + Clone + Send + 'static,
    ) {
        let opened = Instant::now();
        loop {
            tokio::select! {
                Ok(()) = changes.changed() => {}
                () = feed.refresh.notified() => {}
                () = feed.snapshots.closed() => {}
            }
            {
                let mut feeds = self.feeds();
                if feed.snapshots.is_closed() {
                    feeds.remove(&id);
                    return;
                }
            }
            let began = Instant::now();
            // A job that cannot be read has been deleted. Dropping its feed ends its listeners' events.
            let Ok(snapshot) = blocking(read.clone()).await else {
                self.feeds().remove(&id);
                return;
            };
            feed.snapshots.send_replace(Some(FeedReading { snapshot, began }));
            let listeners = feed.snapshots.receiver_count() as u32;
            let interval = MIN_EVENT_INTERVAL.min(opened.elapsed() / AGE_PER_INTERVAL);
            tokio::time::sleep(interval.max(INTERVAL_PER_LISTENER * listeners)).await;
        }
    }

    fn feeds(&self) -> MutexGuard<'_, HashMap<JobId, JobFeed>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl JobListener {
    /// Waits until the job differs from what the client last saw. It gives `None` once the job has ended.
    pub async fn next_change(&mut self) -> Option<Arc<str>> {
        if self.last.is_final {
            return None;
        }
        // An earlier reading may be older than what the client saw first.
        let is_news = |reading: &FeedReading| reading.began >= self.joined && reading.snapshot.json != self.last.json;
        let news = self.snapshots.wait_for(|reading| reading.as_ref().is_some_and(is_news)).await.ok()?;
        self.last = news.as_ref()?.snapshot.clone();
        Some(self.last.json.clone())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    fn snapshot(json: &str) -> JobSnapshot {
        JobSnapshot { json: json.into(), is_final: json == "ended" }
    }

    #[test]
    fn a_change_is_read_once_for_all_listeners() {
        tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(async {
            let reads = Arc::new(AtomicUsize::new(0));
            let counted_reads = reads.clone();
            let read = move || {
                let earlier_reads = counted_reads.fetch_add(1, Ordering::Relaxed);
                Ok(snapshot(if earlier_reads == 0 { "running" } else { "ended" }))
            };
            let feeds = JobFeeds::default();
            let changes = watch::Sender::new(());
            let id = "1".parse().unwrap();
            let listen = |_| feeds.listen(id, snapshot("queued"), changes.subscribe(), read.clone());
            let mut listeners: Vec<JobListener> = (0..100).map(listen).collect();
            for expected in [Some("running"), Some("ended")] {
                for listener in &mut listeners {
                    assert_eq!(listener.next_change().await.as_deref(), expected);
                }
                changes.send_replace(());
            }
            assert_eq!(listeners[0].next_change().await, None);
            assert_eq!(reads.load(Ordering::Relaxed), 2);
        });
    }
}
