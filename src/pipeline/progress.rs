//! Adds up the progress of windows that are solved side by side.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::control::{Control, Progress};
use super::windows::WindowBounds;

pub struct Tracker<'a> {
    control: &'a Control<'a>,
    /// Each window's share of the work that this process does.
    weights: Vec<f64>,
    done: Mutex<WorkDone>,
}

struct WorkDone {
    by_window: Vec<f64>,
    total: f64,
}

impl<'a> Tracker<'a> {
    /// Follows the work on the windows in `tracked`, weighing each by its markers.
    pub fn new(windows: &[WindowBounds], tracked: Range<usize>, control: &'a Control<'a>) -> Self {
        let size = |window: usize| if tracked.contains(&window) { windows[window].markers.len() + 1 } else { 0 };
        let total_size: usize = tracked.clone().map(size).sum();
        let weights = (0..windows.len()).map(|window| size(window) as f64 / total_size as f64).collect();
        let done = Mutex::new(WorkDone { by_window: vec![0.0; windows.len()], total: 0.0 });
        Self { control, weights, done }
    }

    /// Counts the windows that an earlier run wrote as done.
    pub fn skip(&self, windows: Range<usize>) {
        let mut done = self.done.lock().unwrap_or_else(PoisonError::into_inner);
        for window in windows {
            done.by_window[window] = self.weights[window];
            done.total += self.weights[window];
        }
    }

    /// Reports that a stage of a window's work has taken `step` of its `steps`. The stage covers the shares in
    /// `stage` of all the work on that window: `0.0..1.0` if it is the only one.
    pub fn report(&self, window: usize, stage: Range<f64>, step: usize, steps: usize) {
        let share = stage.start + (stage.end - stage.start) * step as f64 / steps as f64;
        self.report_share(window, share, step, steps);
    }

    /// Reports that `share` of all the work on a window is done.
    pub fn report_share(&self, window: usize, share: f64, step: usize, steps: usize) {
        if self.control.on_progress.is_none() {
            return;
        }
        // The lock is held while the observer listens, so that it hears the fractions in order.
        let mut done = self.done.lock().unwrap_or_else(PoisonError::into_inner);
        let now = self.weights[window] * share;
        let before = std::mem::replace(&mut done.by_window[window], now);
        done.total += now - before;
        self.control.tell_of_progress(Progress {
            fraction: done.total.clamp(0.0, 1.0),
            chunk: window,
            chunks: self.weights.len(),
            iteration: step,
            iterations: steps,
        });
    }
}
