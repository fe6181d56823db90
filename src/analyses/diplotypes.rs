//! Ranks each sample's haplotype pairs over one gene against a panel, at once and without a job.
//!
//! A phasing job is planned but not run. Planning matches the genotypes to the panel, and its one window then goes to
//! the [`PairRanker`] of the coalescent method.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Error, Result, commas};
use crate::genome::{Dataset, Detail, Interrupt, Position, Region, Site};
use crate::inputs::JobInputs;
use crate::phase::coalescent::{PairRanker, RankedPair};
use crate::study::read_window;
use crate::workflows::phase::{DEFAULT_BEAM, PHASE};
use crate::workflows::{Job, MethodName, PlannedJob, Reading, Settings};

/// The longest gene, in base pairs. That is longer than any human gene. The model has no recombination, so well before
/// this length its probabilities mean little.
const MAX_SPAN: Position = 3_000_000;

/// The length of a window in centimorgans, which is set so high that the genetic map does not cut a gene in two.
const WINDOW_CM: f64 = 10_000.0;

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Diplotype {
    /// Two lists with an allele for each variant; 0 is REF.
    pub haplotypes: [Vec<u16>; 2],
    /// Its share of the probability of all pairs in the beam.
    pub probability: f64,
}

/// One gene of a study, matched to a panel, over which the diplotypes of any sample can be ranked.
pub struct GeneDiplotypes {
    pub chromosome: String,
    pub sites: Vec<Site>,
    /// What was changed in matching the genotypes to the panel.
    pub repairs: Vec<String>,
    /// What was left in doubt in that matching.
    pub warnings: Vec<String>,
    ranker: PairRanker,
    interrupt: Interrupt,
}

impl GeneDiplotypes {
    /// `reserve_memory` is given the bytes that the gene will take, before it does. It may wait for them, or refuse.
    pub fn new(
        input: Arc<dyn Dataset>,
        panel: Arc<dyn Dataset>,
        region: Option<Region>,
        beam: Option<usize>,
        interrupt: &Interrupt,
        reserve_memory: impl FnOnce(u64) -> Result<()>,
    ) -> Result<Self> {
        let settings =
            Settings { region, method: MethodName::Coalescent, beam, window: Some(WINDOW_CM), ..Settings::default() };
        let inputs = JobInputs { cohort: Some(input), panel: Some(panel), ..JobInputs::default() };
        let job = Job::new(&PHASE, &settings)?;
        let planned = job.plan(inputs, Reading::Whole, interrupt)?;
        let memory = planned.costs()?.of_whole_job(rayon::current_num_threads()).memory;
        let PlannedJob { study, plan, .. } = planned;
        let input = &study.input;
        let bounds = match &plan.windows[..] {
            [only] if only.span.last - only.span.first <= MAX_SPAN => only,
            _ => {
                let cause = format!(
                    "pairs are ranked over one gene, of at most {} bp. Choose a region",
                    commas(MAX_SPAN as usize)
                );
                return Err(Error::usage(cause).at(input.name()));
            }
        };
        reserve_memory(memory)?;
        let mut sites = Vec::new();
        for records in input.stream(bounds.chromosome, bounds.span, Detail::Sites) {
            sites.extend(records?.into_iter().map(|record| record.site));
        }
        let window = read_window(&study, &plan, bounds, false)?.genotypes;
        let ranker = PairRanker::new(&window, beam.unwrap_or(DEFAULT_BEAM));
        let chromosome = input.chromosomes()[bounds.chromosome].name.clone();
        Ok(Self {
            chromosome,
            sites,
            warnings: plan.notes.warnings(),
            repairs: plan.notes.repairs,
            ranker,
            interrupt: interrupt.clone(),
        })
    }

    /// The diplotypes of one sample, with the likeliest first.
    pub fn ranked_for(&self, sample: usize) -> Result<Vec<Diplotype>> {
        Ok(self.ranker.rank(sample, &self.interrupt)?.iter().map(|pair| self.diplotype(pair)).collect())
    }

    /// Turns a pair's bits, of which there is one for each marker, into an allele for each site.
    fn diplotype(&self, pair: &RankedPair) -> Diplotype {
        let mut haplotypes = [vec![0; self.sites.len()], vec![0; self.sites.len()]];
        let mut marker = 0;
        for (site_index, site) in self.sites.iter().enumerate() {
            for allele in 1..=site.alts().count() as u16 {
                for (haplotype, carries_allele) in haplotypes.iter_mut().zip(pair.alleles(marker)) {
                    if carries_allele {
                        haplotype[site_index] = allele;
                    }
                }
                marker += 1;
            }
        }
        Diplotype { haplotypes, probability: pair.probability }
    }
}
