//! Keeps the last checkpoint in each slot of a job, as a list of parts that only the job can interpret. The column that
//! holds the slot is named `chunk`.
//!
//! A small checkpoint is written in one transaction, with a row for each part, numbered from 0. A large one would keep
//! the store's one writer from everyone else for seconds. So it is cut into pieces, which are written one at a time on
//! whichever of two shelves the slot is not using. A last transaction then writes the contents, which name that shelf:
//!
//! | `part` | Row |
//! | --- | --- |
//! | -1 | The contents: the shelf, and the length of each part |
//! | -2, -4, -6, … | The pieces on shelf 0 |
//! | -3, -5, -7, … | The pieces on shelf 1 |

use rusqlite::{Connection, OptionalExtension, Transaction, params};

use super::columns::JsonColumn;
use super::database::{Durability, Store};
use super::job_row::JobId;
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};

/// The most bytes that one transaction writes, which is some milliseconds' work.
pub(super) const PIECE_BYTES: usize = if cfg!(test) { 64 << 10 } else { 4 << 20 };

/// How many pieces one transaction deletes. Deleting is much quicker than writing.
const PIECES_PER_DELETION: usize = 8;

/// How many rows of any kind one transaction deletes. Most are far smaller than a piece.
const ROWS_PER_DELETION: usize = 32;

const CONTENTS_PART: i64 = -1;

/// The key of a slot's rows.
#[derive(Clone, Copy)]
struct SlotKey {
    job: i64,
    slot: i64,
}

/// Where the pieces of a large checkpoint lie, and how they make its parts.
struct CheckpointContents {
    shelf: usize,
    part_lengths: Vec<usize>,
}

impl Store {
    /// The parts of the checkpoint in a slot. An empty slot has none. Damaged rows give parts that fail their seal.
    pub fn checkpoint(&self, job: JobId, slot: usize) -> Result<Vec<Vec<u8>>> {
        let key = SlotKey { job: job.0, slot: slot as i64 };
        self.read(|db| {
            // The transaction gives all the reads one snapshot.
            let db = db.unchecked_transaction()?;
            let Some(contents) = read_row(&db, key, CONTENTS_PART)? else { return read_small(&db, key) };
            match CheckpointContents::decode(&contents) {
                Ok(contents) => read_large(&db, key, &contents),
                Err(_) => Ok(vec![contents]),
            }
        })
    }

    /// Replaces the checkpoint in a slot, wholly or not at all. Nothing is saved for a job that has ended meanwhile.
    pub fn save_checkpoint(&self, job: JobId, slot: usize, parts: &[Vec<u8>]) -> Result<()> {
        let key = SlotKey { job: job.0, slot: slot as i64 };
        let part_lengths: Vec<usize> = parts.iter().map(Vec::len).collect();
        let bytes = part_lengths.iter().sum();
        self.check_room(bytes)?;
        let old_contents = self.read(|db| read_row(db, key, CONTENTS_PART))?;
        let old_shelf = old_contents.and_then(|bytes| CheckpointContents::decode(&bytes).ok()).map(|old| old.shelf);

        if bytes <= PIECE_BYTES {
            self.replace_rows(key, (0..).zip(parts))?;
        } else {
            let shelf = usize::from(old_shelf == Some(0));
            // A kill may have left pieces there.
            self.clear_shelf(key, shelf)?;
            for (index, piece) in parts.iter().flat_map(|part| part.chunks(PIECE_BYTES)).enumerate() {
                self.write_unless_ended(key, |db| insert_row(db, key, piece_part(shelf, index), piece))?;
            }
            self.replace_rows(key, [(CONTENTS_PART, &CheckpointContents { shelf, part_lengths }.encode())])?;
        }
        old_shelf.map_or(Ok(()), |shelf| self.clear_shelf(key, shelf))
    }

    /// Empties some of a job's slots.
    pub fn delete_checkpoints(&self, job: JobId, slots: &[usize]) -> Result<()> {
        let sql = "DELETE FROM checkpoints WHERE rowid IN (
                       SELECT rowid FROM checkpoints WHERE job = ? AND chunk IN (SELECT value FROM json_each(?)) LIMIT ?)";
        let delete_some = |db: &Transaction| {
            Ok(db.prepare_cached(sql)?.execute(params![job.0, JsonColumn(slots), ROWS_PER_DELETION as i64])?)
        };
        while self.write(Durability::SurvivesKill, delete_some)? == ROWS_PER_DELETION {}
        Ok(())
    }

    /// Replaces all of a slot's rows but its pieces, and with that its checkpoint.
    fn replace_rows<'a>(&self, key: SlotKey, rows: impl IntoIterator<Item = (i64, &'a Vec<u8>)>) -> Result<()> {
        self.write_unless_ended(key, |db| {
            // The job has got further, so earlier crashes no longer count against it.
            db.prepare_cached("UPDATE jobs SET crashes = 0 WHERE id = ?")?.execute([key.job])?;
            let sql = "DELETE FROM checkpoints WHERE job = ? AND chunk = ? AND part >= ?";
            db.prepare_cached(sql)?.execute([key.job, key.slot, CONTENTS_PART])?;
            rows.into_iter().try_for_each(|(part, bytes)| insert_row(db, key, part, bytes))
        })
    }

    fn clear_shelf(&self, key: SlotKey, shelf: usize) -> Result<()> {
        let sql = "DELETE FROM checkpoints WHERE rowid IN (
                       SELECT rowid FROM checkpoints WHERE job = ? AND chunk = ? AND part < ? AND -part % 2 = ? LIMIT ?)";
        let values = [key.job, key.slot, CONTENTS_PART, shelf as i64, PIECES_PER_DELETION as i64];
        let delete_some = |db: &Transaction| Ok(db.prepare_cached(sql)?.execute(values)?);
        while self.write(Durability::SurvivesKill, delete_some)? == PIECES_PER_DELETION {}
        Ok(())
    }

    fn write_unless_ended(&self, key: SlotKey, work: impl FnOnce(&Transaction) -> Result<()>) -> Result<()> {
        self.write(Durability::SurvivesKill, |db| {
            let sql = "SELECT 1 FROM jobs WHERE id = ? AND finished IS NULL";
            let is_unfinished = db.prepare_cached(sql)?.exists([key.job])?;
            if is_unfinished { work(db) } else { Ok(()) }
        })
    }
}

impl CheckpointContents {
    fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        bytes.size(self.shelf);
        bytes.size(self.part_lengths.len());
        for &length in &self.part_lengths {
            bytes.size(length);
        }
        bytes
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let mut decoder = Decoder(bytes);
        let shelf = decoder.size()?;
        let part_lengths = decoder.list(|decoder| decoder.size())?;
        if shelf > 1 || part_lengths.is_empty() { Err(damaged()) } else { Ok(Self { shelf, part_lengths }) }
    }
}

/// The value of the column `part` for a piece.
fn piece_part(shelf: usize, index: usize) -> i64 {
    -((2 + 2 * index + shelf) as i64)
}

fn read_small(db: &Connection, key: SlotKey) -> Result<Vec<Vec<u8>>> {
    let sql = "SELECT bytes FROM checkpoints WHERE job = ? AND chunk = ? AND part >= 0 ORDER BY part";
    let mut select = db.prepare_cached(sql)?;
    let parts = select.query_map([key.job, key.slot], |row| row.get(0))?;
    Ok(parts.collect::<Result<_, _>>()?)
}

fn read_large(db: &Connection, key: SlotKey, contents: &CheckpointContents) -> Result<Vec<Vec<u8>>> {
    let mut parts = Vec::new();
    let mut pieces_read = 0;
    for &length in &contents.part_lengths {
        let mut part = Vec::new();
        // A damaged length may be more than can be had, and the part then comes out short.
        let _ = part.try_reserve_exact(length);
        while part.len() < length
            && let Some(piece) = read_row(db, key, piece_part(contents.shelf, pieces_read))?
        {
            part.extend_from_slice(&piece);
            pieces_read += 1;
        }
        parts.push(part);
    }
    Ok(parts)
}

fn read_row(db: &Connection, key: SlotKey, part: i64) -> Result<Option<Vec<u8>>> {
    let mut select = db.prepare_cached("SELECT bytes FROM checkpoints WHERE (job, chunk, part) = (?, ?, ?)")?;
    Ok(select.query_row([key.job, key.slot, part], |row| row.get(0)).optional()?)
}

/// Two commands may run one job at once, so the row may be there already.
fn insert_row(db: &Connection, key: SlotKey, part: i64, bytes: &[u8]) -> Result<()> {
    db.prepare_cached("REPLACE INTO checkpoints VALUES (?, ?, ?, ?)")?
        .execute(params![key.job, key.slot, part, bytes])?;
    Ok(())
}
