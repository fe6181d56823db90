//! The one loop of waves: a few windows are solved side by side, and then written in order.

use std::ops::Range;
use std::time::Instant;

use rayon::prelude::*;

use crate::error::Result;

/// Decides how many windows a wave has. A method spreads its samples over the threads, so it takes several windows to
/// keep them busy only where samples are few.
#[derive(Clone, Copy, Debug)]
pub struct WaveWidth {
    /// Enough samples to keep one thread busy.
    pub samples_per_thread: usize,
    pub samples: usize,
}

impl WaveWidth {
    pub const ONE_WINDOW: Self = Self { samples_per_thread: 0, samples: 1 };

    pub fn on(self, threads: usize) -> usize {
        (threads * self.samples_per_thread / self.samples).clamp(1, threads)
    }

    /// The width on the current rayon pool, within a limit that memory may set.
    pub fn here(self, most_windows: Option<usize>) -> usize {
        self.on(rayon::current_num_threads()).min(most_windows.unwrap_or(usize::MAX))
    }
}

/// Wall-clock seconds.
#[derive(Clone, Copy, Default)]
pub struct WaveTimes {
    pub solving: f64,
    pub writing: f64,
}

/// Both closures are given a window's number.
pub fn in_waves<T: Send>(
    windows: Range<usize>,
    width: usize,
    solve: impl Fn(usize) -> Result<T> + Sync,
    mut write: impl FnMut(usize, T) -> Result<()>,
) -> Result<WaveTimes> {
    let mut times = WaveTimes::default();
    for first in windows.clone().step_by(width) {
        let wave = first..windows.end.min(first + width);
        let started = Instant::now();
        // Errors are collected in order, so that the first window's is reported on any number of threads.
        let solutions: Vec<Result<T>> = wave.clone().into_par_iter().map(&solve).collect();
        times.solving += started.elapsed().as_secs_f64();

        let started = Instant::now();
        for (window, solution) in wave.zip(solutions) {
            write(window, solution?)?;
        }
        times.writing += started.elapsed().as_secs_f64();
    }
    Ok(times)
}
