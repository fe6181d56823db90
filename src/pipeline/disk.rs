//! The disk space that a job takes beyond its inputs.

/// About what a record's site takes as text, and once compressed, in bytes.
const SITE_TEXT_BYTES: f64 = 80.0;
const COMPRESSED_SITE_BYTES: f64 = 16.0;

/// The bytes of a genotype as text, with its tab.
const GENOTYPE_TEXT_BYTES: f64 = 4.0;

/// What a window, or a whole job, puts on disk at its peak, in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DiskUse {
    /// What waits in `TMPDIR`.
    pub temporary: f64,
    pub checkpoints: f64,
    pub result: ResultSize,
}

/// The bytes of some records of a result.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ResultSize {
    /// In a compressed format, or in the store.
    pub compressed: f64,
    /// In plain VCF.
    pub text: f64,
}

/// Which checkpoints a job has at once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum KeptCheckpoints {
    /// A plan's folder keeps them all until the join, and so does a command that writes to standard output.
    All,
    /// Otherwise what a job has written is kept, and the checkpoints of that are dropped.
    OfUnwrittenWindows,
}

impl ResultSize {
    /// Takes the bytes of one record's samples: of all that they have once it is compressed, and of their fields other
    /// than GT as text.
    pub fn new(records: f64, samples: f64, compressed_bytes: f64, field_text_bytes: f64) -> Self {
        Self {
            compressed: records * (COMPRESSED_SITE_BYTES + compressed_bytes),
            text: records * (SITE_TEXT_BYTES + GENOTYPE_TEXT_BYTES * samples + field_text_bytes),
        }
    }
}

impl DiskUse {
    /// Adds up the windows of a job that has so many of them unwritten `at_once`.
    pub fn of_windows(windows: impl Iterator<Item = Self>, at_once: usize) -> Self {
        let mut job = Self::default();
        let mut largest_checkpoints = 0.0;
        for window in windows {
            job.temporary = job.temporary.max(window.temporary);
            job.checkpoints += window.checkpoints;
            job.result.compressed += window.result.compressed;
            job.result.text += window.result.text;
            largest_checkpoints = window.checkpoints.max(largest_checkpoints);
        }
        Self { checkpoints: job.checkpoints.min(at_once as f64 * largest_checkpoints), ..job }
    }

    /// All of it, with a compressed result.
    pub fn total(self) -> u64 {
        (self.temporary + self.checkpoints + self.result.compressed).ceil() as u64
    }
}
