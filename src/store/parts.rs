//! Reads and writes the bytes of datasets. A part is one row, with a few compressed streams under one checksum.

use std::cell::RefCell;

use rusqlite::{Connection, OptionalExtension, params};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};
use zstd::bulk::{Compressor, Decompressor};

use super::address::PartAddress;
use super::database::{Durability, Store};
use super::pages::PageBytes;
use crate::error::{Error, Kind, Result};
use crate::genome::codec::{Decoder, Encoder, damaged};

thread_local! {
    // Making these anew would take longer than a small part's coding does.
    static COMPRESSOR: RefCell<Compressor<'static>> = RefCell::default();
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

/// A part that is compressed and ready to be written.
pub struct PackedPart {
    address: PartAddress,
    /// For each stream, its plain length and then its compressed bytes.
    pub bytes: Vec<u8>,
}

impl PackedPart {
    /// Compresses the streams one by one, since each has its own statistics. Higher levels than the default take
    /// much longer, and save only a few per cent.
    pub fn new(address: PartAddress, streams: &[Vec<u8>]) -> Result<Self> {
        let mut bytes = Vec::new();
        for stream in streams {
            bytes.size(stream.len());
            bytes.bytes(&COMPRESSOR.with_borrow_mut(|compressor| compressor.compress(stream))?);
        }
        Ok(Self { address, bytes })
    }
}

/// Gives back the streams from the bytes of a [`PackedPart`].
pub fn unpack<const STREAMS: usize>(bytes: &[u8]) -> Result<[Vec<u8>; STREAMS]> {
    let mut decoder = Decoder(bytes);
    let mut streams = [const { Vec::new() }; STREAMS];
    for stream in &mut streams {
        let plain_length = decoder.size()?;
        stream.try_reserve_exact(plain_length).map_err(|_| damaged())?;
        let packed = decoder.bytes()?;
        let outcome = DECOMPRESSOR.with_borrow_mut(|decompressor| decompressor.decompress_to_buffer(packed, stream));
        outcome.map_err(|_| damaged())?;
    }
    Ok(streams)
}

impl Store {
    /// Adds parts to a dataset in one short transaction.
    pub(super) fn write_parts(&self, dataset_id: i64, parts: &[PackedPart]) -> Result<()> {
        self.check_room(parts.iter().map(|part| part.bytes.len()).sum())?;
        self.write(Durability::SurvivesKill, |db| {
            let used_before = PageBytes::of(db)?.used;
            let mut insert = db.prepare_cached("INSERT INTO parts VALUES (?, ?, ?, ?, ?)")?;
            for PackedPart { address, bytes } in parts {
                let checksum = checksum(dataset_id, *address, bytes);
                insert.execute(params![dataset_id, address.block as i64, address.part as i64, checksum, bytes])?;
            }
            let growth = PageBytes::of(db)?.used.saturating_sub(used_before).cast_signed();
            db.prepare_cached("UPDATE datasets SET disk_bytes = disk_bytes + ? WHERE id = ?")?
                .execute([growth, dataset_id])?;
            Ok(())
        })
    }

    /// Reads a part, verifies its checksum, and gives its streams.
    pub(super) fn read_part<const STREAMS: usize>(
        &self,
        dataset_id: i64,
        address: PartAddress,
    ) -> Result<[Vec<u8>; STREAMS]> {
        unpack(&self.read_packed_part(dataset_id, address)?)
    }

    /// Reads a part and verifies its checksum, but leaves it compressed.
    pub(super) fn read_packed_part(&self, dataset_id: i64, address: PartAddress) -> Result<Vec<u8>> {
        let sql = "SELECT checksum, bytes FROM parts WHERE (dataset, block, part) = (?, ?, ?)";
        let (stored_checksum, bytes): (i64, Vec<u8>) = self.read(|db| {
            let mut select = db.prepare_cached(sql)?;
            match select.query_row(row_key(dataset_id, address), |row| row.try_into()).optional()? {
                Some(row) => Ok(row),
                None if is_published(db, dataset_id)? => Err(damaged_part("a part of it is missing")),
                None => Err(Error::new(Kind::NotFound, "it was deleted while it was being read")),
            }
        })?;
        if stored_checksum != checksum(dataset_id, address, &bytes) {
            return Err(damaged_part("it fails its checksum"));
        }
        Ok(bytes)
    }
}

/// The values of the columns `dataset`, `block` and `part`.
fn row_key(dataset_id: i64, address: PartAddress) -> [i64; 3] {
    [dataset_id, address.block as i64, address.part as i64]
}

/// Hashes a part's bytes with its row's key as the seed, so that sound bytes in the wrong row fail too.
fn checksum(dataset_id: i64, address: PartAddress, bytes: &[u8]) -> i64 {
    let key = row_key(dataset_id, address).map(i64::to_le_bytes);
    let seed = xxh3_64(key.as_flattened());
    xxh3_64_with_seed(bytes, seed).cast_signed()
}

fn is_published(db: &Connection, dataset_id: i64) -> Result<bool> {
    Ok(db.prepare("SELECT 1 FROM datasets WHERE id = ? AND name IS NOT NULL")?.exists([dataset_id])?)
}

fn damaged_part(symptom: &str) -> Error {
    Error::damaged(format!("{symptom}. Import the dataset again, or restore the store from a backup"))
}
