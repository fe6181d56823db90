//! All the inputs of one job, opened.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::lists::{ListText, VariantList};
use super::notes::Notes;
use super::opener::Opener;
use super::roles::{InputRole, NamedInputs};
use super::unopened_reads::UnopenedReads;
use crate::error::{Error, Result};
use crate::formats::{Fasta, InPlaceOutline, Reads};
use crate::genome::{Dataset, GeneticMap, LiftoverChain, MapOrigin, Pedigree};

#[derive(Default)]
pub struct JobInputs {
    /// The study's genotypes or likelihoods.
    pub cohort: Option<Arc<dyn Dataset>>,
    pub reads: Option<Reads>,
    /// A task of a plan has these in place of `reads`, so that it opens only the files of its own samples.
    pub unopened_reads: Option<UnopenedReads>,
    /// The sites or the phase that an earlier run of the job found in the reads, which are then not searched again.
    pub found_in_reads: Option<Vec<Vec<u8>>>,
    pub panel: Option<Arc<dyn Dataset>>,
    /// The sites to call, where no panel gives them.
    pub sites: Option<Arc<dyn Dataset>>,
    pub map: Option<Arc<GeneticMap>>,
    pub chain: Option<Arc<LiftoverChain>>,
    /// The panel's genome. A FASTA that comes with reads is theirs, and is not here.
    pub genome: Option<Arc<Fasta>>,
    pub pedigree: Option<Arc<Pedigree>>,
    /// The samples to keep.
    pub sample_list: Option<ListText>,
    pub excluded_samples: Option<ListText>,
    pub excluded_variants: Option<Arc<VariantList>>,
    /// The datasets that have not been read, since tasks are to read them where they are.
    pub in_place: BTreeMap<InputRole, InPlaceOutline>,
    /// The paths or names by which the user gave these.
    pub names: NamedInputs,
    pub notes: Notes,
}

impl JobInputs {
    /// Gives `None` for a role that is not one of [`InputRole::DATASETS`] too.
    pub fn dataset(&self, role: InputRole) -> Option<&Arc<dyn Dataset>> {
        match role {
            InputRole::Cohort => self.cohort.as_ref(),
            InputRole::Sites => self.sites.as_ref(),
            InputRole::Panel => self.panel.as_ref(),
            _ => None,
        }
    }

    pub fn set_dataset(&mut self, role: InputRole, dataset: Arc<dyn Dataset>) {
        match role {
            InputRole::Cohort => self.cohort = Some(dataset),
            InputRole::Sites => self.sites = Some(dataset),
            InputRole::Panel => self.panel = Some(dataset),
            _ => unreachable!("the other inputs are not records"),
        }
    }

    /// Runs on the current rayon pool.
    pub fn open(names: &NamedInputs, opener: &mut Opener) -> Result<Self> {
        let fasta = names.get(InputRole::Fasta);
        let has_reads = names.get(InputRole::Reads).is_some();
        if fasta.is_some() && !has_reads && names.get(InputRole::Panel).is_none() {
            return Err(Error::usage("'fasta' goes with 'reads' or with a 'panel'"));
        }
        let mut inputs = Self { names: names.clone(), ..Self::default() };
        for (role, name) in names.iter() {
            let mut request = match &opener.region {
                Some(region) => region.request(role, names, inputs.cohort.as_deref())?,
                None => None,
            };
            if InputRole::DATASETS.contains(&role) {
                if let Some(outline) = opener.leave_in_place(name, request.as_ref())? {
                    inputs.in_place.insert(role, outline);
                    continue;
                }
                // How much of a panel is needed can depend on the study's records, which are not known yet.
                request.take_if(|_| inputs.in_place.contains_key(&InputRole::Cohort));
            }
            match role {
                InputRole::Map => inputs.map = Some(Arc::new(opener.map(name)?)),
                InputRole::Chain => inputs.chain = Some(Arc::new(opener.chain(name)?)),
                InputRole::Pedigree => inputs.pedigree = Some(Arc::new(opener.pedigree(name)?)),
                InputRole::Samples => inputs.sample_list = Some(opener.list(name)?),
                InputRole::ExcludedSamples => inputs.excluded_samples = Some(opener.list(name)?),
                InputRole::ExcludedVariants => {
                    inputs.excluded_variants = Some(Arc::new(VariantList::parse(opener.list(name)?)?));
                }
                InputRole::Cohort => inputs.cohort = Some(opener.cohort(name, request.as_ref())?),
                InputRole::Sites => inputs.sites = Some(opener.dataset_for(name, request.as_ref())?),
                InputRole::Panel => inputs.panel = Some(opener.dataset_for(name, request.as_ref())?),
                InputRole::Reads => inputs.reads = Some(opener.reads(name, fasta)?),
                // It is opened with the reads.
                InputRole::Fasta if has_reads => {}
                InputRole::Fasta => inputs.genome = Some(Arc::new(opener.fasta(name)?)),
            }
        }
        if inputs.map.is_none() {
            inputs.map = inputs.map_of_datasets()?.map(Arc::new);
        }
        inputs.notes = std::mem::take(&mut opener.notes);
        Ok(inputs)
    }

    /// A hash of each input's contents, with the key of its role.
    pub fn fingerprints(&self) -> Vec<(&'static str, u128)> {
        let genome = self.genome.as_deref().or(self.reads.as_ref().and_then(|reads| reads.fasta.as_ref()));
        let by_role = [
            (InputRole::Map, self.map.as_ref().map(|map| map.fingerprint())),
            (InputRole::Chain, self.chain.as_ref().map(|chain| chain.fingerprint())),
            (InputRole::Pedigree, self.pedigree.as_ref().map(|pedigree| pedigree.fingerprint())),
            (InputRole::Samples, self.sample_list.as_ref().map(ListText::fingerprint)),
            (InputRole::ExcludedSamples, self.excluded_samples.as_ref().map(ListText::fingerprint)),
            (InputRole::ExcludedVariants, self.excluded_variants.as_ref().map(|list| list.fingerprint)),
            (InputRole::Cohort, self.cohort.as_ref().map(|cohort| cohort.fingerprint())),
            (InputRole::Sites, self.sites.as_ref().map(|sites| sites.fingerprint())),
            (InputRole::Panel, self.panel.as_ref().map(|panel| panel.fingerprint())),
            (InputRole::Fasta, genome.map(|genome| genome.fingerprint)),
            (InputRole::Reads, self.reads.as_ref().map(|reads| reads.fingerprint)),
        ];
        by_role.into_iter().filter_map(|(role, fingerprint)| Some((role.key(), fingerprint?))).collect()
    }

    /// The map that is kept with the panel, or else the one that came with the cohort.
    pub fn map_of_datasets(&self) -> Result<Option<GeneticMap>> {
        if let Some(panel) = &self.panel
            && let Some(map) = panel.map()?
        {
            return Ok(Some(GeneticMap { origin: MapOrigin::Panel, ..map }));
        }
        // The map of a cohort that is lifted over has the positions of the old build.
        let Some(cohort) = self.cohort.as_ref().filter(|_| self.chain.is_none()) else { return Ok(None) };
        Ok(cohort.map()?.map(|map| GeneticMap { origin: MapOrigin::Genotypes, ..map }))
    }
}
