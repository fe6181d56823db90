//! The most that an input may hold. Past a limit it is refused, before it can fill the memory or the disk.
//! `docs/limits.md` lists them.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytesize::ByteSize;

use crate::error::{Error, Result, commas};
use crate::genome::Interrupt;

/// The most of something that an input may hold, and what to tell a user whose input has more.
#[derive(Clone, Copy)]
pub struct Limit {
    pub max: usize,
    unit: &'static str,
    remedy: &'static str,
}

const CHECK_THE_FILE: &str = "Check that it is the file that was meant";

/// Half a million samples with every field take a fifth of this.
pub const RECORD: Limit = Limit {
    max: if cfg!(test) { 8 << 20 } else { 256 << 20 },
    unit: "bytes in one line or record",
    remedy: CHECK_THE_FILE,
};

pub const HEADER: Limit = Limit { unit: "bytes of header", ..RECORD };

/// A draft assembly has a line for each scaffold.
pub const HEADER_LINES: Limit = Limit {
    max: 2_000_000,
    unit: "header lines, contigs and keys",
    remedy: "Leave out the contigs that are not needed",
};

/// A job's report lists them all, and must fit in one SQLite value.
pub const SAMPLES: Limit = Limit { max: 5_000_000, unit: "samples", remedy: "Split it by samples" };

/// BCF counts a record's alleles in 16 bits, and REF is one of them.
pub const ALTS: Limit = Limit { max: 65_534, unit: "ALT alleles in one record", remedy: "Split it with bcftools norm" };

/// BCF counts a record's FORMAT keys in 8 bits.
pub const FORMAT_KEYS: Limit =
    Limit { max: 255, unit: "FORMAT keys in one record", remedy: "Drop some with bcftools annotate" };

/// PLINK's list of variants is held in memory, as is all of a `.ped`.
pub const PLINK_VARIANTS: Limit = Limit { max: 100_000_000, unit: "variants", remedy: "Split it by chromosome" };

pub const PED_GENOTYPES: Limit =
    Limit { max: 4_000_000_000, unit: "genotypes", remedy: "Convert it with plink --make-bed" };

/// A map or a list is held in memory, so its lines and cells are limited.
pub const LINES: Limit = Limit { max: 20_000_000, unit: "lines", remedy: CHECK_THE_FILE };

pub const CELLS: Limit = Limit { max: 50_000_000, unit: "cells", remedy: "Leave out the columns that are not needed" };

/// An annotation's genes are held in memory, and so are the transcripts of those without a row. Wheat has 270,000.
pub const GENES: Limit = Limit { max: 2_000_000, unit: "genes and transcripts", remedy: "Keep only the rows of genes" };

pub const GENE_NAME_BYTES: Limit = Limit { max: 200_000_000, unit: "bytes of genes' names", remedy: CHECK_THE_FILE };

/// Later columns of a map or a list are not looked at.
pub const COLUMNS: usize = 1024;

/// This is more than any dataset has, split by scaffold or not.
pub const FILES: Limit = Limit { max: 100_000, unit: "files", remedy: "Join some with bcftools concat" };

/// The longest path in bytes, as in Linux.
pub const LONGEST_PATH: usize = 4096;

/// No position can be higher than this.
pub const BASES: Limit = Limit { max: i32::MAX as usize, unit: "bases in one chromosome", remedy: CHECK_THE_FILE };

impl Limit {
    pub fn check(self, count: usize) -> Result<()> {
        if count <= self.max { Ok(()) } else { Err(self.exceeded()) }
    }

    pub fn exceeded(self) -> Error {
        Error::input(format!("it is over the limit of {} {}. {}", commas(self.max), self.unit, self.remedy))
    }
}

/// How much an input may come to once it is decompressed, and a way to stop reading it. Clones share the count.
#[derive(Clone)]
pub struct Allowance {
    limit: ByteSize,
    used: Arc<AtomicU64>,
    stop: Interrupt,
}

impl Allowance {
    pub fn new(limit: ByteSize, stop: &Interrupt) -> Self {
        Self { limit, used: Arc::default(), stop: stop.clone() }
    }

    /// The allowance for files that users name on their own machines.
    pub fn unlimited() -> Self {
        Self::new(ByteSize(u64::MAX), &Interrupt::default())
    }

    /// Gives the same limit with a separate count, for bytes that will be counted again once they are unpacked.
    pub(super) fn with_new_count(&self) -> Self {
        Self::new(self.limit, &self.stop)
    }

    /// Wraps a reader so that its bytes count against the allowance.
    pub(super) fn meter<R: Read>(&self, bytes: R) -> MeteredReader<R> {
        MeteredReader { bytes, allowance: self.clone() }
    }
}

pub struct MeteredReader<R> {
    bytes: R,
    allowance: Allowance,
}

impl<R: Read> Read for MeteredReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Allowance { limit, used, stop } = &self.allowance;
        stop.check()?;
        let count = self.bytes.read(buffer)?;
        let used_before = used.fetch_add(count as u64, Ordering::Relaxed);
        if used_before + count as u64 > limit.0 {
            return Err(Error::input(format!("it unpacks to over the limit of {}", limit.display().si())).into());
        }
        Ok(count)
    }
}
