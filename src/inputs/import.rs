//! Reads a file into the store. The command line and uploads both come through here.

use super::lists::ListText;
use crate::error::{Error, Result, some_names};
use crate::formats::{Input, PedigreeFile, Spool, check_gene_count, read_chain, read_genes, read_map, read_pedigree};
use crate::genome::{ChromosomeMap, Dataset, GeneticMap, Interrupt};
use crate::qc::inspect;
use crate::store::{DatasetEntry, DatasetKind, DatasetLabel, DatasetSummary, Store};

/// What a file is to be stored as.
pub struct NewDataset {
    pub label: DatasetLabel,
    /// A map to keep with a panel.
    pub map: Option<GeneticMap>,
}

impl From<DatasetLabel> for NewDataset {
    fn from(label: DatasetLabel) -> Self {
        Self { label, map: None }
    }
}

impl NewDataset {
    /// Fails if it could not be stored so. Asking first saves reading a file in vain.
    pub fn check(&self, store: &Store) -> Result<()> {
        if self.map.is_some() && self.label.kind != DatasetKind::Panel {
            return Err(Error::usage(format!("a map can be kept only with a panel, not with a {}", self.label.kind)));
        }
        store.check_label(&self.label)
    }
}

/// Runs on the current rayon pool. After an error, the store is as it was.
pub fn import(
    store: &Store,
    dataset: impl Into<NewDataset>,
    input: Input,
    interrupt: &Interrupt,
) -> Result<DatasetEntry> {
    let dataset = dataset.into();
    dataset.check(store)?;
    let NewDataset { label, map } = dataset;
    match label.kind {
        DatasetKind::Panel | DatasetKind::Cohort => {
            let mut spool = Spool::read(input)?;
            if let Some(map) = map {
                spool.map = Some(map_for_panel(map, &spool)?);
            }
            let inspection = inspect(&spool, spool.format, spool.repairs())?;
            store.import(label, &spool, Some(inspection), interrupt)
        }
        DatasetKind::Chain => {
            let (chain, text) = read_chain(input)?;
            let chromosomes = chain.chromosomes.iter().map(|chromosome| chromosome.name.clone()).collect();
            let fingerprint = format!("{:032x}", chain.fingerprint());
            let summary =
                DatasetSummary { variants: chain.blocks(), chromosomes, fingerprint, ..DatasetSummary::default() };
            interrupt.check()?;
            store.import_file(label, text.as_bytes(), summary)
        }
        DatasetKind::Reads | DatasetKind::Genome => Err(Error::usage("reads and genomes cannot come from a stream")),
        DatasetKind::Pedigree => {
            let (pedigree, PedigreeFile { text, repairs, warnings }) = read_pedigree(input)?;
            let fingerprint = format!("{:032x}", pedigree.fingerprint());
            let samples = pedigree.people.len();
            let summary = DatasetSummary { samples, fingerprint, repairs, warnings, ..DatasetSummary::default() };
            interrupt.check()?;
            store.import_file(label, text.as_bytes(), summary)
        }
        DatasetKind::List => {
            let list = ListText::read(input)?;
            let summary =
                DatasetSummary { fingerprint: format!("{:032x}", list.fingerprint()), ..DatasetSummary::default() };
            interrupt.check()?;
            store.import_file(label, list.text.as_bytes(), summary)
        }
        DatasetKind::Genes => {
            let genes = read_genes(input)?;
            check_gene_count(&genes)?;
            interrupt.check()?;
            store.import_genes(label, &genes)
        }
        DatasetKind::Map => {
            let (map, warnings) = read_map(input)?;
            interrupt.check()?;
            store.import_map(label, &map, warnings)
        }
    }
}

/// Gives the maps of the panel's chromosomes, each under the panel's name for it.
fn map_for_panel(mut map: GeneticMap, panel: &dyn Dataset) -> Result<GeneticMap> {
    let names: Vec<&str> = panel.ends().map(|(name, _)| name).collect();
    if map.names_no_chromosome() && (map.named_for.is_some() || names.len() > 1) {
        let cause = "the map names no chromosome, and the panel has several. Give a folder of maps, such as chr20.map";
        let named_for = map.named_for.take().ok_or_else(|| Error::input(cause).at(&map.name))?;
        map.chromosomes = vec![ChromosomeMap { name: Some(named_for), ..map.chromosomes[0].clone() }].into();
    }
    let mut chromosomes = Vec::new();
    for &name in &names {
        if let Ok(found) = map.chromosome(name) {
            chromosomes.push(ChromosomeMap { name: Some(name.to_owned()), points: found.points.clone() });
        }
    }
    if chromosomes.is_empty() && !names.is_empty() {
        let cause = format!("the map has none of the panel's chromosomes, which are {}", some_names(&names));
        return Err(Error::input(cause).at(&map.name));
    }
    Ok(GeneticMap { chromosomes: chromosomes.into(), ..map })
}
