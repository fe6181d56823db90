//! Builds a `.bgen.bgi`, which is an SQLite database with the tables that bgenix makes. It is a file format like any
//! other, and has nothing to do with the store.

use std::fs::File;

use rusqlite::{Connection, params};

use crate::error::{At, Error, Kind, Result};
use crate::formats::scratch::{ScratchFolder, temporary_place};
use crate::formats::unpack::ByteStream;
use crate::genome::Position;
use crate::genome::codec::{Decoder, Encoder};

/// A reader tells by so many of a BGEN's first bytes, and by its length, whether the index is its.
pub const IDENTIFYING_BYTES: u64 = 1000;

/// The file is of no use unless it is finished, so it needs no journal.
const START: &str = "
    PRAGMA journal_mode = OFF;
    PRAGMA synchronous = OFF;
    BEGIN;
    CREATE TABLE Metadata (
        filename TEXT NOT NULL,
        file_size INT NOT NULL,
        last_write_time INT NOT NULL,
        first_1000_bytes BLOB NOT NULL,
        index_creation_time INT NOT NULL
    );
    CREATE TABLE Variant (
        chromosome TEXT NOT NULL,
        position INT NOT NULL,
        rsid TEXT NOT NULL,
        number_of_alleles INT NOT NULL,
        allele1 TEXT NOT NULL,
        allele2 TEXT NULL,
        file_start_position INT NOT NULL,
        size_in_bytes INT NOT NULL,
        PRIMARY KEY (chromosome, position, rsid, allele1, allele2, file_start_position)
    ) WITHOUT ROWID;
";

pub struct IndexedVariant<'a> {
    pub chromosome: &'a str,
    pub pos: Position,
    pub id: &'a str,
    pub alleles: [&'a str; 2],
    /// Where in the file its bytes start.
    pub offset: u64,
    pub length: usize,
}

impl<'a> IndexedVariant<'a> {
    /// Leaves out the offset, which is not known until the variant's part is in its file.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.bytes(self.chromosome.as_bytes());
        out.number(self.pos.into());
        for text in [self.id, self.alleles[0], self.alleles[1]] {
            out.bytes(text.as_bytes());
        }
        out.size(self.length);
    }

    pub fn decode(from: &mut Decoder<'a>, offset: u64) -> Result<Self> {
        Ok(Self {
            chromosome: from.text()?,
            pos: from.number_as()?,
            id: from.text()?,
            alleles: [from.text()?, from.text()?],
            offset,
            length: from.size()?,
        })
    }
}

pub struct BgenIndexBuilder {
    database: Connection,
    folder: ScratchFolder,
}

impl BgenIndexBuilder {
    pub fn new() -> Result<Self> {
        let folder = ScratchFolder::new()?;
        let database = Connection::open(folder.file(0)).map_err(failure)?;
        database.execute_batch(START).map_err(failure)?;
        Ok(Self { database, folder })
    }

    pub fn add(&mut self, variant: &IndexedVariant) -> Result<()> {
        let IndexedVariant { chromosome, pos, id, alleles: [reference, alt], offset, length } = *variant;
        let insert = self.database.prepare_cached("INSERT INTO Variant VALUES (?, ?, ?, 2, ?, ?, ?, ?)");
        let row = params![chromosome, pos, id, reference, alt, offset as i64, length as i64];
        insert.and_then(|mut insert| insert.execute(row)).map(drop).map_err(failure)
    }

    /// The file's name and times are left blank. No reader goes by them, and the same records then give the same index.
    pub fn finish(self, file_length: u64, first_bytes: &[u8]) -> Result<ByteStream> {
        let row = params![file_length as i64, first_bytes];
        self.database.execute("INSERT INTO Metadata VALUES ('', ?, 0, ?, 0)", row).map_err(failure)?;
        self.database.execute_batch("COMMIT").map_err(failure)?;
        // The open file outlasts its folder.
        Ok(Box::new(File::open(self.folder.file(0)).at(temporary_place())?))
    }
}

fn failure(error: rusqlite::Error) -> Error {
    let is_full = error.sqlite_error_code() == Some(rusqlite::ErrorCode::DiskFull);
    Error::new(if is_full { Kind::DiskFull } else { Kind::Io }, error.to_string()).at(temporary_place())
}
