//! The one loop of waves: a few windows are solved side by side, and then written in order.

use std::ops::Range;
use std::time::Instant;

use rayon::prelude::*;

use super::windows::WindowBounds;
use crate::error::Result;

/// A window of up to so many markers and genotypes is too little work to share among threads, as a scaffold of a draft
/// assembly is. A wave has many of these for each thread, whose results together take a few megabytes.
const TINY_WINDOW_MARKERS: usize = 64;
const TINY_WINDOW_GENOTYPES: usize = 64 << 10;
const TINY_WINDOWS_PER_THREAD: usize = 32;

/// Decides how many windows a wave has. A method spreads its samples over the threads, so it takes several windows to
/// keep them busy only where samples are few.
#[derive(Clone, Copy, Debug)]
pub struct WaveWidth {
    /// Enough samples to keep one thread busy.
    pub samples_per_thread: usize,
    pub samples: usize,
}

impl WaveWidth {
    pub fn one_window(samples: usize) -> Self {
        Self { samples_per_thread: 0, samples }
    }

    pub fn on(self, threads: usize) -> usize {
        (threads * self.samples_per_thread / self.samples).clamp(1, threads)
    }

    /// Parts some of the `planned` windows into waves for the current rayon pool, within a limit that memory may set.
    pub fn waves(
        self,
        planned: &[WindowBounds],
        windows: Range<usize>,
        most_windows: Option<usize>,
    ) -> Vec<Range<usize>> {
        let threads = rayon::current_num_threads();
        let width = self.on(threads).min(most_windows.unwrap_or(usize::MAX));
        let marker_limit = TINY_WINDOW_MARKERS.min(TINY_WINDOW_GENOTYPES / self.samples);
        let mut waves = Vec::new();
        let mut first = windows.start;
        while first < windows.end {
            let next = planned[first..].iter().take(TINY_WINDOWS_PER_THREAD * threads);
            let tiny_windows = next.take_while(|window| window.markers.len() <= marker_limit).count();
            let end = windows.end.min(first + width.max(tiny_windows));
            waves.push(first..end);
            first = end;
        }
        waves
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
    waves: Vec<Range<usize>>,
    solve: impl Fn(usize) -> Result<T> + Sync,
    mut write: impl FnMut(usize, T) -> Result<()>,
) -> Result<WaveTimes> {
    let mut times = WaveTimes::default();
    for wave in waves {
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
