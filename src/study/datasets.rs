//! The data that a job works on.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::evidence::EvidenceDataset;
use super::read_phase::ReadPhased;
use crate::error::{Error, Result};
use crate::formats::Fasta;
use crate::genome::{
    ChromosomeMap, Dataset, GeneticMap, InheritanceMode, LiftoverChain, MapOrigin, Pedigree, is_unplaced_contig,
};
use crate::inputs::{JobInputs, Notes, VariantList};

/// The user's samples, with all that is given to help with them. Clones share the data.
#[derive(Clone)]
pub struct Study {
    /// The samples' genotypes. Where they are to be called, this has the sites only.
    pub input: Arc<dyn Dataset>,
    /// The reads or likelihoods that genotypes are to be called from.
    pub evidence: Option<Arc<EvidenceDataset>>,
    /// The genotypes with the phase that reads settle, which `input` is made from.
    pub read_phased: Option<Arc<ReadPhased>>,
    pub panel: Option<Arc<dyn Dataset>>,
    pub map: Option<Arc<GeneticMap>>,
    /// The chromosomes that go without the map, since planning found that it does not fit them.
    pub maps_set_aside: BTreeSet<usize>,
    pub chain: Option<Arc<LiftoverChain>>,
    /// The panel's genome, by which indels in repeats are matched.
    pub genome: Option<Arc<Fasta>>,
    pub pedigree: Option<Arc<Pedigree>>,
    /// The records that planning is to take out of `input`.
    pub excluded_variants: Option<Arc<VariantList>>,
    /// What was repaired or doubted in reading these.
    pub notes: Notes,
    /// Whether it is planned only for an estimate, which a client waits for and which needs no findings.
    pub is_outline: bool,
    /// Whether the header declares phase sets. Every window asks, and a draft assembly's header is long.
    pub has_phase_sets: bool,
}

impl Study {
    /// Puts `input` together with the panel, map, chain and pedigree among `inputs`.
    pub fn new(input: Arc<dyn Dataset>, inputs: JobInputs) -> Self {
        let JobInputs { panel, map, chain, genome, pedigree, excluded_variants, notes, .. } = inputs;
        Self {
            has_phase_sets: input.header().has_phase_sets(),
            input,
            evidence: None,
            read_phased: None,
            panel,
            map,
            maps_set_aside: BTreeSet::new(),
            chain,
            genome,
            pedigree,
            excluded_variants,
            notes,
            is_outline: false,
        }
    }

    /// Encodes what it took a pass over all the reads to find, for [`JobInputs::found_in_reads`].
    pub fn found_in_reads(&self) -> Option<Vec<Vec<u8>>> {
        match &self.evidence {
            Some(evidence) => evidence.found_sites(),
            None => self.read_phased.as_deref().map(ReadPhased::links),
        }
    }

    pub fn samples(&self) -> usize {
        self.input.samples()
    }

    pub fn evidence(&self) -> Result<&EvidenceDataset> {
        self.evidence.as_deref().ok_or_else(|| Error::usage("the job needs reads or likelihoods"))
    }

    pub fn panel_haplotypes(&self) -> usize {
        2 * self.panel.as_ref().map_or(0, |panel| panel.samples())
    }

    pub fn chromosome_name(&self, chromosome: usize) -> &str {
        &self.input.chromosomes()[chromosome].name
    }

    /// Whether any of the input's phase is to be kept. That of phase sets always is, and with `keep_all` the rest too.
    pub fn keeps_phase(&self, keep_all: bool) -> bool {
        keep_all || self.has_phase_sets
    }

    /// Without a map, this gives one without points, which stands for 1 cM per Mb.
    pub fn chromosome_map(&self, chromosome: usize) -> Result<&ChromosomeMap> {
        static UNIFORM: ChromosomeMap = ChromosomeMap { name: None, points: Vec::new() };
        match &self.map {
            _ if self.maps_set_aside.contains(&chromosome) => Ok(&UNIFORM),
            Some(map) if !self.may_lack_map(chromosome) => map.chromosome(self.chromosome_name(chromosome)),
            _ => Ok(&UNIFORM),
        }
    }

    /// Whether the map lacks a chromosome that no map is expected to have: Y, MT, or a loose scaffold beside the
    /// chromosomes that it does have. A map that the user did not give may lack any.
    pub fn may_lack_map(&self, chromosome: usize) -> bool {
        let is_mapped = |name: &str| self.map.as_ref().is_none_or(|map| map.has_chromosome(name));
        let name = self.chromosome_name(chromosome);
        if is_mapped(name) {
            return false;
        }
        if self.map.as_ref().is_some_and(|map| map.origin != MapOrigin::Given) {
            return true;
        }
        match self.input.inheritance_mode(chromosome) {
            InheritanceMode::Y | InheritanceMode::Mitochondrial => true,
            InheritanceMode::Autosomal => {
                is_unplaced_contig(name) && self.input.chromosomes().iter().any(|other| is_mapped(&other.name))
            }
            InheritanceMode::X | InheritanceMode::Other => false,
        }
    }
}
