//! Opens the inputs that a command names: files, or datasets in the store.

use std::path::Path;

use crate::error::{Error, Kind, Result};
use crate::formats::{Fasta, Input, Location, Reads, Spool, read_chain, read_list, read_map, read_pedigree};
use crate::genome::{Chain, Dataset, GeneticMap, Pedigree};
use crate::jobs::{stored_fasta, stored_files};
use crate::store::{DatasetKind, Entry, Store};

/// Collects what was repaired or doubted on the way.
#[derive(Default)]
pub struct Sources {
    pub repairs: Vec<String>,
    pub warnings: Vec<String>,
    /// The stored datasets that were opened.
    pub entries: Vec<Entry>,
    pub store: Option<Store>,
    stdin_taken: bool,
}

impl Sources {
    pub fn new(store: Option<Store>) -> Self {
        Self { store, ..Self::default() }
    }

    pub fn dataset(&mut self, path: &Path) -> Result<Box<dyn Dataset>> {
        if let Some((store, entry)) = self.stored(path, DatasetKind::VARIANTS)? {
            return Ok(Box::new(store.dataset(entry)?));
        }
        let spool = Spool::read(self.open(path)?)?;
        self.repairs.extend(spool.repairs().iter().map(|repair| format!("{}: {repair}", spool.name())));
        Ok(Box::new(spool))
    }

    pub fn map(&mut self, path: &Path) -> Result<GeneticMap> {
        if let Some((store, entry)) = self.stored(path, &[DatasetKind::Map])? {
            return store.map(&entry);
        }
        let (map, warnings) = read_map(self.open(path)?)?;
        self.warnings.extend(warnings);
        Ok(map)
    }

    pub fn chain(&mut self, path: &Path) -> Result<Chain> {
        Ok(read_chain(self.file(path, DatasetKind::Chain)?)?.0)
    }

    pub fn pedigree(&mut self, path: &Path) -> Result<Pedigree> {
        Ok(read_pedigree(self.file(path, DatasetKind::Pedigree)?)?.0)
    }

    /// An input that the store keeps as it came.
    fn file(&mut self, path: &Path, kind: DatasetKind) -> Result<Input> {
        Ok(match self.stored(path, &[kind])? {
            Some((store, entry)) => Input::new(&entry.label.name, store.file(&entry))?,
            None => self.open(path)?,
        })
    }

    pub fn reads(&mut self, list: &Path, fasta: Option<&Path>) -> Result<Reads> {
        let open = |path: &Path| match self.stored(path, &[DatasetKind::Genome])? {
            Some((store, entry)) => stored_fasta(&store, &entry),
            None => Fasta::open(Location::Path(path.to_owned()), path.display().to_string()),
        };
        let fasta = fasta.map(open).transpose()?;
        let files = match self.stored(list, &[DatasetKind::Reads])? {
            Some((store, entry)) => stored_files(&store, &entry)?,
            None => read_list(list, &Path::is_file)?,
        };
        Reads::open(list.display().to_string(), &files, fasta)
    }

    /// `None` if `path` is to be read as a file. A name holds no slash, so `./NAME` is always the file.
    fn stored(&mut self, path: &Path, kinds: &[DatasetKind]) -> Result<Option<(Store, Entry)>> {
        let name = path.to_str().filter(|name| *name != "-" && !name.contains(std::path::is_separator));
        let (Some(store), Some(name)) = (&self.store, name) else { return Ok(None) };
        let entry = match store.entry(name, kinds) {
            Err(error) if error.kind == Kind::NotFound && path.exists() => return Ok(None),
            Err(error) if error.kind == Kind::NotFound => {
                return Err(Error::input(format!("there is no file {name}, and {error}")));
            }
            found => found?,
        };
        if path.is_file() {
            self.warnings
                .push(format!("the stored {} is used. For the file of that name, write ./{name}", entry.label));
        }
        self.repairs.extend(entry.repairs());
        self.warnings.extend(entry.summary.warnings.iter().cloned());
        self.entries.push(entry.clone());
        Ok(Some((store.clone(), entry)))
    }

    fn open(&mut self, path: &Path) -> Result<Input> {
        if path == Path::new("-") && std::mem::replace(&mut self.stdin_taken, true) {
            return Err(Error::usage("only one input can be '-', standard input"));
        }
        Input::open(path)
    }
}
