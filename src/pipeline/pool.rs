//! A rayon pool for one piece of work, and a way to keep its threads busy.

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Kind, Result};

/// A thread that is this much nicer than another gets about a sixth of its share of a busy core.
#[cfg(target_os = "linux")]
const BACKGROUND_NICENESS: i32 = 8;

/// With 0, a thread for each core.
pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    build(ThreadPoolBuilder::new().num_threads(threads))?.install(work)
}

/// A pool for a server's long work, whose threads give way to those that answer small requests.
pub fn background_pool(threads: usize) -> Result<ThreadPool> {
    let builder = ThreadPoolBuilder::new().num_threads(threads);
    // Only on Linux does each thread have a priority of its own.
    #[cfg(target_os = "linux")]
    let builder = builder.start_handler(|_| {
        let _ = rustix::process::nice(BACKGROUND_NICENESS);
    });
    build(builder)
}

/// Hands each item to `take` while the next is being made. What one of the two does on one thread then leaves no other
/// thread idle.
pub fn one_ahead<T: Send>(
    mut items: impl Iterator<Item = Result<T>> + Send,
    mut take: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let mut next = items.next();
    while let Some(item) = next {
        let item = item?;
        let taken;
        (taken, next) = rayon::join(|| take(item), || items.next());
        taken?;
    }
    Ok(())
}

fn build(builder: ThreadPoolBuilder) -> Result<ThreadPool> {
    builder.build().map_err(|error| Error::new(Kind::Io, format!("cannot start threads: {error}")))
}
