//! The last checkpoint of each chunk of a job, as parts whose meaning is the job's own.

use rusqlite::params;

use super::database::Survives;
use super::{JobId, Store};
use crate::error::Result;

impl Store {
    /// No parts if the chunk has no checkpoint.
    pub fn checkpoint(&self, job: JobId, chunk: usize) -> Result<Vec<Vec<u8>>> {
        self.read(|db| {
            let mut select =
                db.prepare_cached("SELECT bytes FROM checkpoints WHERE job = ? AND chunk = ? ORDER BY part")?;
            Ok(select.query_map(params![job.0, chunk as i64], |row| row.get(0))?.collect::<Result<_, _>>()?)
        })
    }

    /// Replaces the chunk's checkpoint all at once. A job that has ended meanwhile keeps none.
    pub fn save_checkpoint(&self, job: JobId, chunk: usize, parts: &[Vec<u8>]) -> Result<()> {
        self.check_room(parts.iter().map(Vec::len).sum())?;
        self.write(Survives::Kill, |db| {
            if db.prepare_cached("UPDATE jobs SET crashes = 0 WHERE id = ? AND finished IS NULL")?.execute([job.0])?
                == 0
            {
                return Ok(());
            }
            db.prepare_cached("DELETE FROM checkpoints WHERE job = ? AND chunk = ?")?.execute([job.0, chunk as i64])?;
            let mut insert = db.prepare_cached("INSERT INTO checkpoints VALUES (?, ?, ?, ?)")?;
            for (bytes, part) in parts.iter().zip(0i64..) {
                insert.execute(params![job.0, chunk as i64, part, bytes])?;
            }
            Ok(())
        })
    }
}
