//! Opens one input at a time, be it a file or a dataset in the store.

use std::path::Path;
use std::sync::Arc;

use super::job_region::JobRegion;
use super::lists::ListText;
use super::notes::Notes;
use super::stored_reads::{stored_fasta, stored_files};
use crate::error::{Error, Kind, Result};
use crate::formats::{
    Fasta, FileLocation, InPlaceOutline, Input, Reads, RecordStream, RegionRequest, Spool, read_chain, read_genes,
    read_list, read_map, read_pedigree, read_region,
};
use crate::genome::{Dataset, GeneSet, GeneticMap, Interrupt, LiftoverChain, Pedigree};
use crate::qc::{Finding, FindingCode};
use crate::store::{DatasetEntry, DatasetKind, Store};

#[derive(Default)]
pub struct Opener {
    /// What was repaired or doubted in the inputs so far.
    pub notes: Notes,
    /// The stored datasets that were opened. They may not be deleted while a job needs them.
    pub entries: Vec<DatasetEntry>,
    /// With a region, only what the job needs is read of files that have an index.
    pub region: Option<JobRegion>,
    /// The datasets that a queued job was given. A client's name means one of these, whatever has that name by now.
    pub held: Vec<DatasetEntry>,
    /// Whether files of genotypes that have an index are left for the tasks of a plan to read.
    pub leaves_in_place: bool,
    store: Option<Store>,
    /// A client of the server can name only what is in the store, and may not read a restricted panel.
    for_client: bool,
    /// Stops the reading of stored datasets.
    interrupt: Interrupt,
    stdin_taken: bool,
}

/// A dataset that was found in the store.
struct StoredInput {
    store: Store,
    entry: DatasetEntry,
}

impl Opener {
    /// Opens files, and with a store also the datasets in it.
    pub fn for_command(store: Option<Store>) -> Self {
        Self { store, ..Self::default() }
    }

    /// Opens stored datasets and nothing else.
    pub fn for_client(store: &Store, interrupt: &Interrupt) -> Self {
        Self { store: Some(store.clone()), for_client: true, interrupt: interrupt.clone(), ..Self::default() }
    }

    /// Opens genotypes, haplotypes or sites.
    pub fn dataset(&mut self, name: &Path) -> Result<Arc<dyn Dataset>> {
        self.dataset_for(name, None)
    }

    /// Opens a dataset that has at least the requested records, or without a request all of them.
    pub fn dataset_for(&mut self, name: &Path, request: Option<&RegionRequest>) -> Result<Arc<dyn Dataset>> {
        if let Some(StoredInput { store, entry }) = self.find_stored(name, DatasetKind::WITH_RECORDS)? {
            let mut dataset = store.open_dataset(entry)?;
            dataset.stop_on(&self.interrupt);
            return Ok(Arc::new(dataset));
        }
        let spool = match request {
            Some(request) if name != Path::new("-") => read_region(name, request)?,
            _ => Spool::read(self.open_file(name)?)?,
        };
        self.notes.add_repairs(spool.name(), spool.repairs());
        Ok(Arc::new(spool))
    }

    /// Gives `None` if the dataset is to be opened now.
    pub(super) fn leave_in_place(
        &self,
        name: &Path,
        request: Option<&RegionRequest>,
    ) -> Result<Option<InPlaceOutline>> {
        let is_stored = |store: &Store| store.entry(&name.to_string_lossy(), DatasetKind::WITH_RECORDS).is_ok();
        if !self.leaves_in_place || self.store.as_ref().is_some_and(is_stored) {
            return Ok(None);
        }
        InPlaceOutline::find(name, request)
    }

    /// Opens a dataset that is to be read once, from start to end.
    pub fn stream(&mut self, name: &Path) -> Result<RecordStream> {
        match self.find_stored(name, DatasetKind::WITH_RECORDS)? {
            Some(StoredInput { store, entry }) => Ok(RecordStream::of_dataset(Arc::new(store.open_dataset(entry)?))),
            None => RecordStream::open(self.open_file(name)?),
        }
    }

    /// Opens the genotypes that a job's result is a copy of, which a client must therefore be allowed to read.
    pub fn cohort(&mut self, name: &Path, request: Option<&RegionRequest>) -> Result<Arc<dyn Dataset>> {
        let cohort = self.dataset_for(name, request)?;
        if let Some(entry) = self.entries.last().filter(|_| self.for_client) {
            entry.check_readable()?;
        }
        self.notes.add_absent_samples(&*cohort);
        Ok(cohort)
    }

    pub fn map(&mut self, name: &Path) -> Result<GeneticMap> {
        if let Some(StoredInput { store, entry }) = self.find_stored(name, &[DatasetKind::Map])? {
            return store.read_map(&entry);
        }
        let (map, warnings) = read_map(self.open_file(name)?)?;
        self.notes.findings.extend(Finding::each(FindingCode::MapFile, warnings));
        Ok(map)
    }

    /// Opens an annotation. [`GeneSet::fitted_to`] then makes it ready for a dataset.
    pub fn genes(&mut self, name: &Path) -> Result<GeneSet> {
        if let Some(StoredInput { store, entry }) = self.find_stored(name, &[DatasetKind::Genes])? {
            return store.read_genes(&entry);
        }
        let genes = read_genes(self.open_file(name)?)?;
        self.notes.findings.extend(Finding::each(FindingCode::UnmatchedList, genes.warnings.clone()));
        Ok(genes)
    }

    /// The store's one set of genes, for a user who names a gene and no set.
    pub fn only_genes(&mut self) -> Result<GeneSet> {
        let Some(store) = &self.store else {
            return Err(Error::usage("a gene's name needs --genes, or a store that has genes"));
        };
        let entry = store.only_genes()?;
        self.genes(Path::new(&entry.label.name))
    }

    pub fn chain(&mut self, name: &Path) -> Result<LiftoverChain> {
        let (chain, _text) = read_chain(self.open_text(name, DatasetKind::Chain)?)?;
        Ok(chain)
    }

    pub fn pedigree(&mut self, name: &Path) -> Result<Pedigree> {
        let earlier_entries = self.entries.len();
        let (pedigree, file) = read_pedigree(self.open_text(name, DatasetKind::Pedigree)?)?;
        // A stored pedigree has brought its notes along, unless it was stored by a version that made none.
        let stored = self.entries.get(earlier_entries).map(|entry| &entry.summary);
        if stored.is_none_or(|summary| summary.repairs.is_empty() && summary.warnings.is_empty()) {
            self.notes.repairs.extend(file.repairs.iter().map(|repair| format!("{}: {repair}", pedigree.name)));
            self.notes.findings.extend(Finding::each(FindingCode::PedigreeFile, file.warnings));
        }
        Ok(pedigree)
    }

    pub fn list(&mut self, name: &Path) -> Result<ListText> {
        ListText::read(self.open_text(name, DatasetKind::List)?)
    }

    pub fn reads(&mut self, name: &Path, fasta: Option<&Path>) -> Result<Reads> {
        let fasta = fasta.map(|name| self.fasta(name)).transpose()?;
        let reads = match self.find_stored(name, &[DatasetKind::Reads])? {
            Some(StoredInput { store, entry }) => {
                Reads::open(entry.label.to_string(), &stored_files(&store, &entry)?, fasta)
            }
            None => {
                let list = read_list(name, &Path::is_file)?;
                self.notes.findings.extend(Finding::each(FindingCode::UnusedReads, list.warnings));
                Reads::open(name.display().to_string(), &list.files, fasta)
            }
        }?;
        self.notes.repairs.extend(reads.pooling_note());
        for (&sample, doubt) in &reads.doubtful_pools {
            let finding = Finding::new(FindingCode::MixedReads, doubt).with_samples([&reads.samples[sample]]);
            self.notes.findings.push(finding);
        }
        Ok(reads)
    }

    pub fn fasta(&mut self, name: &Path) -> Result<Fasta> {
        match self.find_stored(name, &[DatasetKind::Genome])? {
            Some(StoredInput { store, entry }) => stored_fasta(&store, &entry),
            None => Fasta::open(FileLocation::Path(name.to_owned()), name.display().to_string()),
        }
    }

    /// Opens an input that the store keeps as the text that it came as.
    fn open_text(&mut self, name: &Path, kind: DatasetKind) -> Result<Input> {
        match self.find_stored(name, &[kind])? {
            Some(StoredInput { store, entry }) => Input::new(&entry.label.name, store.open_file_dataset(&entry)),
            None => self.open_file(name),
        }
    }

    fn open_file(&mut self, path: &Path) -> Result<Input> {
        if path == Path::new("-") && std::mem::replace(&mut self.stdin_taken, true) {
            return Err(Error::usage("only one input can be '-', standard input"));
        }
        Input::open(path)
    }

    /// Gives `None` if `name` is to be read as a file, which for a client it never is.
    fn find_stored(&mut self, name: &Path, kinds: &[DatasetKind]) -> Result<Option<StoredInput>> {
        let Some(store) = self.store.clone() else { return Ok(None) };
        let entry = if self.for_client {
            let name = name.to_string_lossy();
            match self.held.iter().find(|entry| entry.label.name == name) {
                Some(entry) => entry.clone(),
                None => store.entry(&name, kinds)?,
            }
        } else {
            let Some(entry) = self.stored_before_file(&store, name, kinds)? else { return Ok(None) };
            entry
        };
        self.notes.repairs.extend(entry.repairs());
        let code = match entry.label.kind {
            DatasetKind::Map => FindingCode::MapFile,
            DatasetKind::Pedigree => FindingCode::PedigreeFile,
            DatasetKind::Genes => FindingCode::UnmatchedList,
            DatasetKind::Reads => FindingCode::UnusedReads,
            _ => FindingCode::EmptyDataset,
        };
        self.notes.findings.extend(Finding::each(code, entry.summary.warnings.clone()));
        self.entries.push(entry.clone());
        Ok(Some(StoredInput { store, entry }))
    }

    /// A command's argument may be a stored name or a path, and the store comes first. A stored name holds no slash, so
    /// `./NAME` is always the file.
    fn stored_before_file(
        &mut self,
        store: &Store,
        path: &Path,
        kinds: &[DatasetKind],
    ) -> Result<Option<DatasetEntry>> {
        let name = path.to_str().filter(|name| *name != "-" && !name.contains(std::path::is_separator));
        let Some(name) = name else { return Ok(None) };
        let entry = match store.entry(name, kinds) {
            Err(error) if error.kind == Kind::NotFound && path.exists() => return Ok(None),
            Err(error) if error.kind == Kind::NotFound => {
                return Err(Error::input(format!("there is no file {name}, and {error}")));
            }
            found => found?,
        };
        if path.is_file() {
            let finding = Finding::new(FindingCode::AmbiguousName, format!("the stored {} is used", entry.label));
            self.notes.findings.push(finding.with_remedy(format!("For the file of that name, write ./{name}.")));
        }
        Ok(Some(entry))
    }
}
