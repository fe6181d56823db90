//! The most that an input may hold. Past a limit it is refused, before it can fill the memory or the disk.
//! `docs/limits.md` lists them.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytesize::ByteSize;

use crate::error::{Error, Result, commas};
use crate::genome::Interrupt;

#[derive(Clone, Copy)]
pub struct Limit {
    pub most: usize,
    of: &'static str,
    remedy: &'static str,
}

const MISTAKEN: &str = "Check that it is the file that was meant";

/// Half a million samples with every field take a fifth of this.
pub const RECORD: Limit =
    Limit { most: if cfg!(test) { 8 << 20 } else { 256 << 20 }, of: "bytes in one line or record", remedy: MISTAKEN };

pub const HEADER: Limit = Limit { of: "bytes of header", ..RECORD };

/// A draft assembly has a line for each scaffold.
pub const HEADER_LINES: Limit = Limit {
    most: 2_000_000,
    of: "header lines, contigs and keys",
    remedy: "Leave out the contigs that are not needed",
};

/// A job's report lists them all, and must fit in one SQLite value.
pub const SAMPLES: Limit = Limit { most: 5_000_000, of: "samples", remedy: "Split it by samples" };

/// The most that BCF can hold, as for the keys.
pub const ALTS: Limit = Limit { most: 65_534, of: "ALT alleles in one record", remedy: "Split it with bcftools norm" };

pub const FORMAT_KEYS: Limit =
    Limit { most: 255, of: "FORMAT keys in one record", remedy: "Drop some with bcftools annotate" };

/// PLINK's list of variants is held in memory, as is all of a `.ped`.
pub const PLINK_VARIANTS: Limit = Limit { most: 100_000_000, of: "variants", remedy: "Split it by chromosome" };

pub const PED_GENOTYPES: Limit =
    Limit { most: 4_000_000_000, of: "genotypes", remedy: "Convert it with plink --make-bed" };

/// Of a map or a list, which is held in memory.
pub const LINES: Limit = Limit { most: 20_000_000, of: "lines", remedy: MISTAKEN };

pub const CELLS: Limit = Limit { most: 50_000_000, of: "cells", remedy: "Leave out the columns that are not needed" };

/// Later columns of a map or a list are not looked at.
pub const COLUMNS: usize = 1024;

/// More than any dataset has, split by scaffold or not.
pub const FILES: Limit = Limit { most: 100_000, of: "files", remedy: "Join some with bcftools concat" };

/// As in Linux.
pub const LONGEST_PATH: usize = 4096;

/// No position is higher.
pub const BASES: Limit = Limit { most: i32::MAX as usize, of: "bases in one chromosome", remedy: MISTAKEN };

impl Limit {
    pub fn check(self, count: usize) -> Result<()> {
        if count <= self.most { Ok(()) } else { Err(self.passed()) }
    }

    pub fn passed(self) -> Error {
        Error::input(format!("it is over the limit of {} {}. {}", commas(self.most), self.of, self.remedy))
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

    /// For the user's own files.
    pub fn unlimited() -> Self {
        Self::new(ByteSize(u64::MAX), &Interrupt::default())
    }

    /// With a count of its own, for bytes that will be counted again.
    pub(super) fn afresh(&self) -> Self {
        Self::new(self.limit, &self.stop)
    }

    pub(super) fn meter<R: Read>(&self, bytes: R) -> Metered<R> {
        Metered(bytes, self.clone())
    }
}

pub struct Metered<R>(R, Allowance);

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(bytes, Allowance { limit, used, stop }) = self;
        stop.check()?;
        let count = bytes.read(buffer)?;
        if used.fetch_add(count as u64, Ordering::Relaxed) + count as u64 > limit.0 {
            return Err(Error::input(format!("it unpacks to over the limit of {}", limit.display().si())).into());
        }
        Ok(count)
    }
}
