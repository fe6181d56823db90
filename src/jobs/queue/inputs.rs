//! Opens the stored datasets that a request names.

use super::Request;
use crate::error::{Error, Result};
use crate::formats::{Input, read_chain};
use crate::genome::{Chain, GeneticMap, Interrupt};
use crate::jobs::Job;
use crate::store::{DatasetKind, Entry, Store, StoredDataset};

pub struct Inputs {
    cohort: StoredDataset,
    panel: Option<StoredDataset>,
    map: Option<GeneticMap>,
    chain: Option<Chain>,
    /// All of them, which cannot be deleted until the job ends.
    pub entries: Vec<Entry>,
}

impl Inputs {
    pub fn open(store: &Store, request: &Request, interrupt: &Interrupt) -> Result<Self> {
        let mut entries = Vec::new();
        let mut find = |name: &Option<String>, kinds| {
            let entry = name.as_deref().map(|name| store.entry(name, kinds)).transpose()?;
            entries.extend(entry.clone());
            Ok::<_, Error>(entry)
        };
        let dataset = |entry| store.dataset(entry).map(|dataset| dataset.until(interrupt));
        let chain = |entry: Entry| Ok::<_, Error>(read_chain(Input::new(&entry.label.name, store.file(&entry))?)?.0);
        let names = &request.names;

        let cohort = find(&names.cohort, DatasetKind::VARIANTS)?;
        let cohort =
            cohort.ok_or_else(|| Error::usage("the job has no 'cohort', the name of the genotypes to work on"))?;
        // The result would be a copy of it that anyone may read.
        cohort.check_readable()?;
        Ok(Self {
            cohort: dataset(cohort)?,
            panel: find(&names.panel, DatasetKind::VARIANTS)?.map(dataset).transpose()?,
            map: find(&names.map, &[DatasetKind::Map])?.map(|entry| store.map(&entry)).transpose()?,
            chain: find(&names.chain, &[DatasetKind::Chain])?.map(chain).transpose()?,
            entries,
        })
    }

    pub fn job<'a>(&'a self, request: &'a Request) -> Job<'a> {
        Job {
            kind: request.kind,
            input: &self.cohort,
            panel: self.panel.as_ref().map(|panel| panel as _),
            map: self.map.as_ref(),
            chain: self.chain.as_ref(),
            settings: &request.settings,
        }
    }
}
