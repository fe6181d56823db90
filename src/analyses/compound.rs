//! Finds a gene's pairs of rare heterozygotes. A cohort that has no PP is first phased around the gene, to rate them.
//!
//! PP is the FORMAT field with the probability that a heterozygote is phased rightly. [`RareHets`] makes of it the
//! probability that two rare alleles are in cis or in trans.

use std::sync::Arc;

use crate::error::{Error, Result, commas};
use crate::formats::Spool;
use crate::genome::{ChromosomeSpan, Dataset, Detail, Gene, GeneticMap, Interrupt, Position, Region, Span};
use crate::inputs::JobInputs;
use crate::pipeline::Control;
use crate::qc::RareHets;
use crate::workflows::phase::PHASE;
use crate::workflows::{Field, Job, Reading, Settings, within};

/// The highest frequency in the cohort at which an allele is rare, unless the user gives another.
pub const DEFAULT_MAX_FREQUENCY: f64 = 0.01;

/// The base pairs on each side of a gene that are phased with it.
const FLANK: Position = 250_000;

/// A search for compound heterozygotes in one cohort, which can be run on any number of genes.
pub struct CompoundSearch<'a> {
    pub cohort: &'a Arc<dyn Dataset>,
    pub map: Option<Arc<GeneticMap>>,
    /// The highest frequency in the cohort at which an allele is rare.
    pub max_frequency: f64,
    /// The most genotypes that may be phased for one gene.
    pub max_phased_genotypes: usize,
    pub interrupt: Interrupt,
    /// Is given the bytes that phasing a gene will take, before it does. It may wait for them, or refuse.
    pub reserve_memory: &'a (dyn Fn(u64) -> Result<()> + Sync),
}

impl<'a> CompoundSearch<'a> {
    /// Whether each gene must be phased first.
    pub fn must_phase(&self) -> bool {
        !self.cohort.header().has_phase_confidence() && self.cohort.samples() > 1
    }

    pub fn check_max_frequency(&self) -> Result<()> {
        within("max-af", self.max_frequency, 0.0..=0.5)
    }

    pub fn run(&self, gene: &Gene) -> Result<RareHets<'a>> {
        self.check_max_frequency()?;
        let absent = || {
            Error::usage(format!("it has no records on chromosome {}", gene.region.chromosome)).at(self.cohort.name())
        };
        let ChromosomeSpan { chromosome, span } = gene.region.locate(self.cohort.chromosomes()).ok_or_else(absent)?;
        let name = &self.cohort.chromosomes()[chromosome].name;
        let mut rare_hets = RareHets::new(&self.cohort.header().samples, self.max_frequency);
        let rephased = if self.must_phase() && self.count_records(chromosome, span)? > 0 {
            Some(self.phase_around(chromosome, span)?)
        } else {
            None
        };
        // Between two phase sets the order of the alleles means nothing, unless a job has joined them.
        let is_order_trusted = rephased.is_none() || !self.cohort.header().limits_phase_to_sets();
        // A contig whose name holds a colon is found whole, and what was read as the gene's span is part of that name.
        let is_whole_contig = span != Span::new(gene.region.first, gene.region.last);

        // The rephased records are the cohort's in the same order, but in other blocks. They have one chromosome.
        let mut rephased_blocks =
            rephased.iter().flat_map(|spool| (spool as &dyn Dataset).stream(0, span, Detail::Everything));
        let mut rephased_records = Vec::new().into_iter();
        let detail = if rephased.is_some() { Detail::Calls } else { Detail::Everything };
        for records in self.cohort.stream(chromosome, span, detail) {
            for given in records? {
                while rephased_records.len() == 0 {
                    let Some(block) = rephased_blocks.next() else { break };
                    rephased_records = block?.into_iter();
                }
                let rephased_record = rephased_records.next();
                let record_with_pp = rephased_record.as_ref().unwrap_or(&given);
                let is_in_gene = is_whole_contig || gene.contains(given.site.pos);
                rare_hets.add(name, &given, record_with_pp, is_order_trusted, is_in_gene);
            }
        }
        Ok(rare_hets)
    }

    fn count_records(&self, chromosome: usize, span: Span) -> Result<usize> {
        self.cohort.stream(chromosome, span, Detail::Sites).map(|records| Ok(records?.len())).sum()
    }

    /// Phases a gene with its flanks, and gives the records with their PP.
    fn phase_around(&self, chromosome: usize, gene_span: Span) -> Result<Spool> {
        let first = gene_span.first.saturating_sub(FLANK);
        let last = gene_span.last.saturating_add(FLANK);
        let genotypes = self.count_records(chromosome, Span { first, last })? * self.cohort.samples();
        if genotypes > self.max_phased_genotypes {
            let cause = format!(
                "it has no PP, and {} genotypes around the region are too many to phase at once. Run a phase job with the field PP, and ask of its output",
                commas(genotypes)
            );
            return Err(Error::usage(cause).at(self.cohort.name()));
        }
        let region = Region { chromosome: self.cohort.chromosomes()[chromosome].name.clone(), first, last };
        let settings = &Settings { region: Some(region), fields: vec![Field::Pp], ..Settings::default() };
        let inputs = JobInputs { cohort: Some(self.cohort.clone()), map: self.map.clone(), ..JobInputs::default() };
        let planned = Job::new(&PHASE, settings)?.plan(inputs, Reading::Whole, &self.interrupt)?;
        (self.reserve_memory)(planned.costs()?.of_whole_job(rayon::current_num_threads()).memory)?;
        let mut rephased = Spool::new(self.cohort.name(), self.cohort.header().clone())?;
        planned.run(&Control { interrupt: self.interrupt.clone(), ..Control::default() }, &mut rephased)?;
        Ok(rephased)
    }
}
