//! Checkpoints as files, each in the folder of the task that makes it. A result has another name than the state before
//! it, so that a second run of a task cannot set the first one back.
//!
//! In a file, each part of the checkpoint follows its length, which is a little-endian `u64`.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use hashbrown::HashMap;

use super::archive::disown_result;
use super::disk::{if_found, remove_if_found};
use super::file_names::task_file;
use super::roster::DutyRoster;
use crate::error::{At, Result};
use crate::formats::WholeFile;
use crate::pipeline::{CheckpointFault, Checkpoints, Parts, Seal, Stage};

const LENGTH_BYTES: u64 = size_of::<u64>() as u64;

pub struct CheckpointFiles<'a> {
    folder: &'a Path,
    task_of_slot: HashMap<usize, usize>,
    /// The one task whose work may be done. Of any other, only the results are read.
    running_task: Option<usize>,
    /// For each slot of a finished task, the steps that the task had restored from a checkpoint.
    pub resumed_steps: HashMap<usize, usize>,
}

impl<'a> CheckpointFiles<'a> {
    /// The results of the `finished` tasks, and the checkpoints of the one that is running.
    pub fn new(folder: &'a Path, roster: &DutyRoster, finished: &[usize], running_task: Option<usize>) -> Self {
        let mut task_of_slot = HashMap::new();
        for &task in finished.iter().chain(&running_task) {
            task_of_slot.extend(roster.slots_of(task).map(|slot| (slot, task)));
        }
        Self { folder, task_of_slot, running_task, resumed_steps: HashMap::new() }
    }

    /// Reads a slot's result, and gives `None` if nothing is wrong with it.
    pub fn result_fault(&self, slot: usize, job_key: u128) -> Result<Option<CheckpointFault>> {
        let Some(parts) = self.read(slot, Stage::Finished)? else { return Ok(Some(CheckpointFault::Missing)) };
        let seal = Seal { job_key, slot };
        Ok(match seal.open(parts) {
            Ok((Stage::Finished, _)) => None,
            Ok(_) => Some(CheckpointFault::Damaged),
            Err(fault) => Some(fault),
        })
    }

    pub fn discard_result(&self, slot: usize) -> Result<()> {
        remove_if_found(&self.path(slot, Stage::Finished))
    }

    fn path(&self, slot: usize, stage: Stage) -> PathBuf {
        let extension = if stage == Stage::Finished { "result" } else { "state" };
        task_file(self.folder, self.task_of_slot[&slot], &format!("{slot}.{extension}"))
    }

    fn read(&self, slot: usize, stage: Stage) -> Result<Option<Parts>> {
        let path = self.path(slot, stage);
        if_found(read_parts(&path)).at(format_args!("cannot read {}", path.display()))
    }
}

impl Checkpoints for CheckpointFiles<'_> {
    fn load(&self, slot: usize) -> Result<Option<Parts>> {
        match self.read(slot, Stage::Finished)? {
            None if self.running_task == Some(self.task_of_slot[&slot]) => self.read(slot, Stage::Running),
            result => Ok(result),
        }
    }

    fn save(&self, slot: usize, parts: Parts) -> Result<()> {
        let stage = Stage::of(&parts);
        let path = self.path(slot, stage);
        let file =
            write_parts(WholeFile::create(&path)?, &parts).at(format_args!("cannot write {}", path.display()))?;
        file.commit()?;
        if stage == Stage::Finished {
            remove_if_found(&self.path(slot, Stage::Running))?;
        }
        Ok(())
    }

    fn resumed_elsewhere(&self, slot: usize) -> Option<usize> {
        self.resumed_steps.get(&slot).copied()
    }

    fn allow_start(&self, slot: usize) -> Result<()> {
        let task = self.task_of_slot[&slot];
        if self.running_task == Some(task) {
            return Ok(());
        }
        Err(disown_result(self.folder, task))
    }
}

fn write_parts(file: WholeFile, parts: &[Vec<u8>]) -> io::Result<WholeFile> {
    let mut writer = BufWriter::new(file);
    for part in parts {
        writer.write_all(&(part.len() as u64).to_le_bytes())?;
        writer.write_all(part)?;
    }
    Ok(writer.into_inner()?)
}

fn read_parts(path: &Path) -> io::Result<Parts> {
    let file = File::open(path)?;
    let mut bytes_left = file.metadata()?.len();
    let mut reader = BufReader::new(file);
    let mut parts = Vec::new();
    while bytes_left >= LENGTH_BYTES {
        let mut length_bytes = [0; LENGTH_BYTES as usize];
        reader.read_exact(&mut length_bytes)?;
        bytes_left -= LENGTH_BYTES;
        // A damaged length is cut to what the file holds. The parts then fail the check of their seal.
        let length = u64::from_le_bytes(length_bytes).min(bytes_left);
        let mut part = vec![0; length as usize];
        reader.read_exact(&mut part)?;
        bytes_left -= length;
        parts.push(part);
    }
    Ok(parts)
}
