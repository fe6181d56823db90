//! Asks long work to stop soon.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::error::{Error, Kind, Result};

/// How soon a sleep ends after the request to stop.
const WAKE_INTERVAL: Duration = Duration::from_millis(50);

/// A request to stop, which all clones of it share.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// The flag that stops the work when it is set, for a signal handler to set.
    pub fn flag(&self) -> &Arc<AtomicBool> {
        &self.0
    }

    pub fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Fails if the work has been asked to stop.
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::new(Kind::Interrupted, "interrupted")) } else { Ok(()) }
    }

    /// Sleeps, and fails as soon as the work is asked to stop.
    pub fn sleep(&self, duration: Duration) -> Result<()> {
        let started = Instant::now();
        while let Some(time_left) = duration.checked_sub(started.elapsed()) {
            self.check()?;
            std::thread::sleep(time_left.min(WAKE_INTERVAL));
        }
        self.check()
    }
}
