//! Counts the pages that SQLite has divided the store into.

use rusqlite::Connection;

use crate::error::Result;

/// The size of the database's pages, whether they lie in the file or still in the log.
pub struct PageBytes {
    pub used: u64,
    pub free: u64,
}

impl PageBytes {
    pub fn of(db: &Connection) -> Result<Self> {
        let sql = "SELECT (page_count - freelist_count) * page_size, freelist_count * page_size
                   FROM pragma_page_count, pragma_freelist_count, pragma_page_size";
        let (used, free): (i64, i64) = db.prepare_cached(sql)?.query_row([], |row| row.try_into())?;
        Ok(Self { used: used.cast_unsigned(), free: free.cast_unsigned() })
    }
}
