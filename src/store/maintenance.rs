//! Backs up a store and checks one, while others go on using it.

use std::fs::File;
use std::io;
use std::path::Path;

use rayon::prelude::*;
use rusqlite::OpenFlags;
use rusqlite::backup::{Backup, StepResult};

use super::address::BlockIndex;
use super::connection::connect;
use super::database::Store;
use super::entry::{DatasetEntry, DatasetKind};
use super::job_search::JobFilter;
use crate::error::{At, Error, Kind, Result};
use crate::genome::{Dataset, Detail};

/// Asks SQLite's backup to copy every page in one step, and so from one snapshot. A backup in several steps would start
/// over at each write to the store.
const ALL_PAGES: i32 = -1;

impl Store {
    /// Writes the store as it is at one moment to a new file, which appears only when it is whole.
    pub fn backup(&self, path: &Path) -> Result<()> {
        self.write_backup(path).at(format_args!("cannot write {}", path.display()))
    }

    fn write_backup(&self, path: &Path) -> Result<()> {
        if path.exists() {
            return Err(Error::input("it exists, and a backup never replaces a file"));
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // SQLite needs the partial file to have a name. A kill leaves the file behind, so the name is not a hidden one.
        let mut prefix = path.file_name().unwrap_or_default().to_owned();
        prefix.push(".");
        let partial = tempfile::Builder::new().prefix(&prefix).suffix(".partial").tempfile_in(folder)?;

        let mut copy = connect(partial.path(), OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        copy.pragma_update(None, "journal_mode", "OFF")?;
        let outcome = self.read(|db| Ok(Backup::new(db, &mut copy)?.step(ALL_PAGES)?))?;
        if outcome != StepResult::Done {
            return Err(Error::new(Kind::Busy, "another process has kept the store locked"));
        }
        copy.close().map_err(|(_, error)| error)?;

        let backup = partial.persist_noclobber(path).map_err(|failure| failure.error)?;
        backup.sync_all()?;
        // The new name is safe from a power cut only once its folder is on the disk too.
        Ok(File::open(folder)?.sync_all()?)
    }

    /// Has SQLite check its own structures, then decodes every block of every project's datasets. Gives all that is wrong.
    pub fn check(&self) -> Result<Vec<Error>> {
        let mut faults = self.check_sqlite().unwrap_or_else(|fault| vec![fault]);
        for store in self.all_projects().stores()? {
            let project_faults = store.check_project()?.into_iter();
            faults.extend(project_faults.map(|fault| match store.project().unless_default() {
                Some(project) => fault.at(format_args!("project '{project}'")),
                None => fault,
            }));
        }
        Ok(faults)
    }

    fn check_project(&self) -> Result<Vec<Error>> {
        let mut faults = Vec::new();
        if let Err(fault) = self.jobs(&JobFilter::default(), None, u32::MAX) {
            faults.push(fault);
        }
        for entry in self.entries_of_project()? {
            match self.check_dataset(entry) {
                Ok(block_faults) => faults.extend(block_faults),
                Err(fault) => faults.push(fault),
            }
        }
        // A dataset that was deleted during the check is no fault.
        faults.retain(|fault| fault.kind != Kind::NotFound);
        Ok(faults)
    }

    fn check_sqlite(&self) -> Result<Vec<Error>> {
        let complaints: Vec<String> = self.read(|db| {
            let sql = "SELECT integrity_check FROM pragma_integrity_check WHERE integrity_check != 'ok' UNION ALL
                       SELECT 'a row of ' || \"table\" || ' has lost its row of ' || parent FROM pragma_foreign_key_check";
            Ok(db.prepare(sql)?.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?)
        })?;
        Ok(complaints.iter().map(|complaint| Error::damaged(format!("SQLite says '{complaint}'"))).collect())
    }

    /// Gives the faults of single blocks, and fails if the dataset as a whole cannot be read.
    fn check_dataset(&self, entry: DatasetEntry) -> Result<Vec<Error>> {
        if !DatasetKind::WITH_RECORDS.contains(&entry.label.kind) {
            io::copy(&mut self.open_file_dataset(&entry), &mut io::sink())?;
            return Ok(Vec::new());
        }
        // What is on the disk is to be checked, and not a copy that was read earlier.
        self.uncache(entry.id);
        let stored = self.open_dataset(entry)?;
        let dataset: &dyn Dataset = &stored;
        let DatasetEntry { label, summary, .. } = &stored.entry;
        if dataset.samples() != summary.samples || dataset.records() != summary.variants {
            return Err(Error::damaged("its header and its listing give different counts").at(label));
        }
        dataset.map()?;
        let blocks: Vec<BlockIndex> = stored.manifest.blocks().collect();
        let fault_of = |BlockIndex { chromosome, block }| dataset.block(chromosome, block, Detail::Everything).err();
        Ok(blocks.into_par_iter().filter_map(fault_of).collect())
    }
}
