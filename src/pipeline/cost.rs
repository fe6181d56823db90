//! A job's memory, time and disk space, from the costs of its parts, and how to run it within a limit of memory.
//!
//! Each workflow works out the costs of its windows. `docs/performance.md` compares the estimates with measured runs.

use std::ops::Range;

use bytesize::ByteSize;
use serde::{Deserialize, Serialize};

use super::disk::{DiskUse, KeptCheckpoints};
use super::task::Task;
use super::waves::WaveWidth;
use crate::error::{Error, Result};

pub const MB: f64 = 1e6;

/// The bytes of the program, and of what the allocator keeps of the buffers that read the input.
const PROCESS_BYTES: f64 = 20.0 * MB;

/// The bytes of the pages that the allocator gives each thread for itself.
const THREAD_BYTES: f64 = 6.0 * MB;

/// The share of the work that one thread does while the others wait.
const SERIAL_SHARE: f64 = 0.03;

/// Roughly the bytes of the records that are being read or checked, and those that are kept of each sample and, in
/// planning, of each record.
const BLOCK_BYTES: f64 = 100.0 * MB;
const SAMPLE_BYTES: f64 = 10_000.0;
const RECORD_BYTES: f64 = 100.0;

/// Roughly the CPU seconds that it takes to read a compressed byte of genotypes, and to check one genotype.
const BYTE_SECONDS: f64 = 2e-7;
const GENOTYPE_SECONDS: f64 = 5e-9;

/// Roughly the shares of the time to write some windows that it takes to turn them, and to join their finished parts.
const TURNING_SHARE: f64 = 0.25;
const JOINING_SHARE: f64 = 0.03;

/// What one part of a job takes, on any number of threads.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub bytes: f64,
    pub bytes_per_thread: f64,
    pub cpu_seconds: f64,
}

/// What a job or a task takes on a given number of threads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ResourceEstimate {
    /// The bytes at the peak.
    pub memory: u64,
    /// The time on the clock, which depends on the processor.
    pub seconds: u64,
    /// The bytes that it adds to the disks at its peak. A plan of an earlier version does not say.
    #[serde(default)]
    pub disk: u64,
}

#[derive(Default)]
pub struct WindowCosts {
    /// The work that takes all samples at once, which is phasing.
    pub solving: Cost,
    /// The work on one batch of samples, which is imputing or calling it.
    pub batch: Cost,
    pub writing: Cost,
    /// The bytes of a solved window that waits for its turn to be written.
    pub result_bytes: f64,
    pub disk: DiskUse,
}

pub struct JobCosts {
    pub windows: Vec<WindowCosts>,
    /// How many batches of samples each window has.
    pub batches: usize,
    pub wave_width: WaveWidth,
    /// The bytes that a process with all of the plan holds throughout, whichever window it is at.
    pub standing_bytes: u64,
}

/// How much of a job runs at once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pace {
    pub threads: usize,
    pub windows: usize,
}

impl ResourceEstimate {
    /// What a process takes that finds nothing to do.
    pub fn idle() -> Self {
        Cost::default().estimate(1)
    }

    /// Estimates the first reading of a piece of a file, of so many compressed bytes.
    pub fn of_reading(bytes: u64, samples: usize, threads: usize) -> Self {
        let cpu_seconds = BYTE_SECONDS * bytes as f64;
        Cost { bytes: BLOCK_BYTES + SAMPLE_BYTES * samples as f64, cpu_seconds, ..Cost::default() }.estimate(threads)
    }

    /// Estimates the planning of a job whose inputs have been read.
    pub fn of_planning(records: usize, samples: usize, genotypes: f64, threads: usize) -> Self {
        let bytes = BLOCK_BYTES + SAMPLE_BYTES * samples as f64 + RECORD_BYTES * records as f64;
        Cost { bytes, cpu_seconds: GENOTYPE_SECONDS * genotypes, ..Cost::default() }.estimate(threads)
    }

    /// Adds work that the same process does afterwards.
    pub fn then(self, later: Self) -> Self {
        Self {
            memory: self.memory.max(later.memory),
            seconds: self.seconds + later.seconds,
            disk: self.disk + later.disk,
        }
    }
}

impl Cost {
    fn estimate(self, threads: usize) -> ResourceEstimate {
        ResourceEstimate { memory: self.memory(threads), seconds: clock_seconds(self.cpu_seconds, threads), disk: 0 }
    }

    fn memory(self, threads: usize) -> u64 {
        (PROCESS_BYTES + self.bytes + threads as f64 * (THREAD_BYTES + self.bytes_per_thread)) as u64
    }
}

/// Follows Amdahl's law.
fn clock_seconds(cpu_seconds: f64, threads: usize) -> u64 {
    (cpu_seconds * (SERIAL_SHARE + (1.0 - SERIAL_SHARE) / threads as f64)).ceil() as u64
}

impl JobCosts {
    pub fn new(windows: Vec<WindowCosts>, batches: usize, wave_width: WaveWidth) -> Self {
        Self { windows, batches, wave_width, standing_bytes: 0 }
    }

    pub fn cpu_seconds(&self) -> f64 {
        let of_window = |window: &WindowCosts| {
            window.solving.cpu_seconds + self.batches as f64 * window.batch.cpu_seconds + window.writing.cpu_seconds
        };
        self.windows.iter().map(of_window).sum()
    }

    pub fn disk(&self, kept: KeptCheckpoints, threads: usize) -> DiskUse {
        let at_once = if kept == KeptCheckpoints::All { self.windows.len() } else { self.wave_width.on(threads) };
        DiskUse::of_windows(self.windows.iter().map(|window| window.disk), at_once)
    }

    /// Estimates the whole job in one process, once its inputs have been read.
    pub fn of_whole_job(&self, threads: usize) -> ResourceEstimate {
        let pace = Pace { threads, windows: self.wave_width.on(threads) };
        ResourceEstimate {
            memory: self.memory_at(pace),
            seconds: clock_seconds(self.cpu_seconds(), threads),
            disk: self.disk(KeptCheckpoints::OfUnwrittenWindows, threads).total(),
        }
    }

    /// The part of the whole job's memory that another job in the same process can use while this one waits between two
    /// steps: the program's own, and what its threads work in.
    pub fn spare_while_waiting(&self, threads: usize) -> u64 {
        let windows = self.wave_width.on(threads);
        let held = self.memory_at(Pace { threads: 0, windows }).saturating_sub(PROCESS_BYTES as u64);
        self.memory_at(Pace { threads, windows }) - held
    }

    pub fn of_task(&self, task: &Task, threads: usize) -> ResourceEstimate {
        let window = &self.windows[task.window];
        let solving = if task.solves_window { window.solving } else { Cost::default() };
        let batch = if task.batches.is_empty() { Cost::default() } else { window.batch };
        let batch_seconds = task.batches.len() as f64 * batch.cpu_seconds;
        let share_of_window =
            if self.batches == 0 { 1.0 } else { task.batches.len().max(1) as f64 / self.batches as f64 };
        ResourceEstimate {
            memory: solving.memory(threads).max(batch.memory(threads)),
            seconds: clock_seconds(solving.cpu_seconds, threads) + clock_seconds(batch_seconds, threads),
            disk: (share_of_window * window.disk.checkpoints).ceil() as u64,
        }
    }

    /// Estimates the joining of finished tasks, which holds one window at a time.
    pub fn of_joining(&self, threads: usize) -> ResourceEstimate {
        let writing = || self.windows.iter().map(|window| window.writing);
        ResourceEstimate {
            memory: self.standing_bytes + writing().map(|cost| cost.memory(threads)).max().unwrap_or(0),
            seconds: clock_seconds(writing().map(|cost| cost.cpu_seconds).sum(), threads),
            disk: DiskUse { checkpoints: 0.0, ..self.disk(KeptCheckpoints::All, threads) }.total(),
        }
    }

    /// Estimates the writing of some solved windows.
    pub fn of_writing(&self, windows: Range<usize>, threads: usize) -> ResourceEstimate {
        let windows = self.windows[windows].iter();
        let disk = DiskUse::of_windows(windows.clone().map(|window| window.disk), 0).total();
        let estimates = windows.map(|window| window.writing.estimate(threads));
        ResourceEstimate { disk, ..estimates.fold(ResourceEstimate::default(), ResourceEstimate::then) }
    }

    pub fn of_turning(&self, windows: Range<usize>, threads: usize) -> ResourceEstimate {
        let writing = self.of_writing(windows, threads);
        ResourceEstimate { seconds: (TURNING_SHARE * writing.seconds as f64).ceil() as u64, disk: 0, ..writing }
    }

    /// Estimates the joining of tasks that have written their parts of the result.
    pub fn of_joining_parts(&self, samples: usize) -> ResourceEstimate {
        let cpu_seconds = JOINING_SHARE * self.windows.iter().map(|window| window.writing.cpu_seconds).sum::<f64>();
        let cost = Cost { bytes: BLOCK_BYTES + SAMPLE_BYTES * samples as f64, cpu_seconds, ..Cost::default() };
        ResourceEstimate {
            disk: self.disk(KeptCheckpoints::All, 1).result.compressed.ceil() as u64,
            ..cost.estimate(1)
        }
    }

    /// Finds the fastest pace within `memory`. It gives up windows that run side by side before it gives up threads.
    pub fn pace_within(&self, memory: ByteSize, most_threads: usize) -> Result<Pace> {
        let paces_on = |threads| (1..=self.wave_width.on(threads)).rev().map(move |windows| Pace { threads, windows });
        first_within(memory, (1..=most_threads).rev().flat_map(paces_on), |&pace| self.memory_at(pace))
    }

    fn memory_at(&self, pace: Pace) -> u64 {
        let at_once = pace.windows.min(self.windows.len()) as f64;
        let mut peak = 0;
        for window in &self.windows {
            let solving = Cost { bytes: at_once * window.solving.bytes, ..window.solving };
            let batch = Cost { bytes: at_once * window.batch.bytes, ..window.batch };
            let waiting_bytes = (at_once - 1.0) * window.result_bytes;
            let writing = Cost { bytes: window.writing.bytes + waiting_bytes, ..window.writing };
            for cost in [solving, batch, writing] {
                peak = peak.max(cost.memory(pace.threads));
            }
        }
        self.standing_bytes + peak
    }
}

/// Gives the first of `choices` whose memory is within the limit. They must need less and less.
pub fn first_within<T>(limit: ByteSize, choices: impl Iterator<Item = T>, memory: impl Fn(&T) -> u64) -> Result<T> {
    let mut least = 0;
    for choice in choices {
        least = memory(&choice);
        if least <= limit.0 {
            return Ok(choice);
        }
    }
    Err(Error::input(format!(
        "the job needs {} MB of memory, and --max-memory allows {}. Allow it that, or give it a shorter --window",
        least.div_ceil(1_000_000),
        limit.display().si()
    )))
}
