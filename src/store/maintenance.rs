//! Copies a store and checks one, while others go on using it.

use std::fs::File;
use std::io;
use std::path::Path;

use rayon::prelude::*;
use rusqlite::OpenFlags;
use rusqlite::backup::{Backup, StepResult};

use super::database::connect;
use super::{DatasetKind, Entry, Store};
use crate::error::{At, Error, Kind, Result};
use crate::genome::{Dataset, Detail};

impl Store {
    /// Writes the store as it is at one moment to a new file, which appears only when it is whole.
    pub fn backup(&self, path: &Path) -> Result<()> {
        let place = format!("cannot write {}", path.display());
        if path.exists() {
            return Err(Error::input("it exists, and a backup never replaces a file").at(place));
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // SQLite needs a name for it. A kill leaves it behind, so it is not hidden.
        let mut name = path.file_name().unwrap_or_default().to_owned();
        name.push(".");
        let partial = tempfile::Builder::new().prefix(&name).suffix(".partial").tempfile_in(folder).at(&place)?;
        let mut copy = connect(partial.path(), OpenFlags::SQLITE_OPEN_READ_WRITE).at(&place)?;
        copy.pragma_update(None, "journal_mode", "OFF").at(&place)?;
        // One step reads one snapshot. Several would start over at each write to the store.
        let step = self.read(|db| Ok(Backup::new(db, &mut copy)?.step(-1)?)).at(&place)?;
        if step != StepResult::Done {
            return Err(Error::new(Kind::Busy, "another process has kept the store locked").at(place));
        }
        copy.close().map_err(|(_, error)| error).at(&place)?;
        partial.persist_noclobber(path).map_err(|failure| failure.error).and_then(|file| file.sync_all()).at(&place)?;
        File::open(folder).and_then(|folder| folder.sync_all()).at(place)
    }

    /// Has SQLite check its own structures, then decodes every block of every dataset. Gives all that is wrong.
    pub fn check(&self) -> Result<Vec<Error>> {
        let structure = self.read(|db| {
            let sql = "SELECT integrity_check FROM pragma_integrity_check WHERE integrity_check != 'ok' UNION ALL
                       SELECT 'a row of ' || \"table\" || ' has lost its row of ' || parent FROM pragma_foreign_key_check";
            Ok(db.prepare(sql)?.query_map([], |row| row.get(0))?.collect::<Result<Vec<String>, _>>()?)
        });
        let mut faults = match structure {
            Ok(lines) => lines.into_iter().map(|line| Error::damaged(format!("SQLite says '{line}'"))).collect(),
            Err(error) => vec![error],
        };
        faults.extend(self.jobs(None, None, u32::MAX).err());
        for entry in self.entries(None, "", u32::MAX)? {
            faults.extend(self.check_dataset(entry).unwrap_or_else(|fault| vec![fault]));
        }
        // A dataset may be deleted meanwhile.
        faults.retain(|fault| fault.kind != Kind::NotFound);
        Ok(faults)
    }

    fn check_dataset(&self, entry: Entry) -> Result<Vec<Error>> {
        if !DatasetKind::VARIANTS.contains(&entry.label.kind) {
            return Ok(io::copy(&mut self.file(&entry), &mut io::sink()).map(|_| Vec::new())?);
        }
        self.manifests().remove(&entry.id);
        let stored = self.dataset(entry)?;
        let (dataset, Entry { label, summary, .. }): (&dyn Dataset, _) = (&stored, &stored.entry);
        if (dataset.samples(), dataset.records()) != (summary.samples, summary.variants) {
            return Err(Error::damaged("its header and its listing give different counts").at(label));
        }
        let blocks = dataset.chromosomes().par_iter().enumerate();
        let blocks = blocks.flat_map(|(at, own)| (0..own.blocks.len()).into_par_iter().map(move |block| (at, block)));
        Ok(blocks.filter_map(|(at, block)| dataset.block(at, block, Detail::Everything).err()).collect())
    }
}
