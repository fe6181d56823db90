//! A dataset's bytes: rows that each hold a few compressed streams under one checksum.

use rusqlite::{OptionalExtension, params};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::Store;
use super::database::Survives;
use crate::error::{Error, Kind, Result};
use crate::genome::codec::{Decoder, Encoder, damaged};

/// Higher levels take much longer for a few per cent.
const ZSTD_LEVEL: i32 = 3;

#[derive(Clone, Copy)]
pub struct Address {
    pub block: usize,
    pub part: usize,
}

impl Address {
    /// What describes a whole dataset, or the start of a stored file. Blocks of records count from 1.
    pub const ROOT: Self = Self { block: 0, part: 0 };

    /// Seeded by the dataset and the address, so that sound bytes in the wrong place fail too.
    fn checksum(self, dataset: i64, bytes: &[u8]) -> i64 {
        let place = [dataset, self.block as i64, self.part as i64].map(i64::to_le_bytes);
        xxh3_64_with_seed(bytes, xxh3_64(place.as_flattened())).cast_signed()
    }
}

/// Streams are compressed apart, since each has its own statistics.
pub fn pack(streams: &[Vec<u8>]) -> Result<Vec<u8>> {
    let (mut compressor, mut out) = (zstd::bulk::Compressor::new(ZSTD_LEVEL)?, Vec::new());
    for stream in streams {
        out.size(stream.len());
        out.bytes(&compressor.compress(stream)?);
    }
    Ok(out)
}

pub fn unpack<const N: usize>(bytes: &[u8]) -> Result<[Vec<u8>; N]> {
    let (mut decompressor, mut from) = (zstd::bulk::Decompressor::new()?, Decoder(bytes));
    let mut streams = [const { Vec::new() }; N];
    for stream in &mut streams {
        stream.try_reserve_exact(from.size()?).map_err(|_| damaged())?;
        decompressor.decompress_to_buffer(from.bytes()?, stream).map_err(|_| damaged())?;
    }
    Ok(streams)
}

impl Store {
    /// Adds packed parts in one short transaction.
    pub(super) fn put_parts(&self, dataset: i64, parts: &[(Address, Vec<u8>)]) -> Result<()> {
        self.check_room(parts.iter().map(|(_, bytes)| bytes.len()).sum())?;
        self.write(Survives::Kill, |db| {
            let mut insert = db.prepare_cached("INSERT INTO parts VALUES (?, ?, ?, ?, ?)")?;
            for (at, bytes) in parts {
                insert.execute(params![
                    dataset,
                    at.block as i64,
                    at.part as i64,
                    at.checksum(dataset, bytes),
                    bytes
                ])?;
            }
            Ok(())
        })
    }

    pub(super) fn part<const N: usize>(&self, dataset: i64, at: Address) -> Result<[Vec<u8>; N]> {
        let (checksum, bytes): (i64, Vec<u8>) = self.read(|db| {
            let mut select =
                db.prepare_cached("SELECT checksum, bytes FROM parts WHERE (dataset, block, part) = (?, ?, ?)")?;
            let found =
                select.query_row([dataset, at.block as i64, at.part as i64], |row| row.try_into()).optional()?;
            match found {
                Some(found) => Ok(found),
                None if db
                    .prepare("SELECT 1 FROM datasets WHERE id = ? AND name IS NOT NULL")?
                    .exists([dataset])? =>
                {
                    Err(lost("a part of it is missing"))
                }
                None => Err(Error::new(Kind::NotFound, "it was deleted while it was being read")),
            }
        })?;
        if checksum != at.checksum(dataset, &bytes) {
            return Err(lost("it fails its checksum"));
        }
        unpack(&bytes)
    }
}

fn lost(sign: &str) -> Error {
    Error::damaged(format!("{sign}. Import the dataset again, or restore the store from a backup"))
}
