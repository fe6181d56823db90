//! Shows the methods one copy where a sample has one, however it is written, and writes the result as the input was.

use std::sync::Arc;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::datasets::Study;
use crate::error::Result;
use crate::genome::{Chromosome, ChromosomeCopies, Dataset, Detail, Header, Record};
use crate::qc::Sexes;

/// Gives the study with haploid calls wherever a sample has one copy.
pub fn narrowed(study: &Study, sexes: &Sexes) -> Study {
    let chromosomes = 0..study.input.chromosomes().len();
    let copies = chromosomes.filter_map(|chromosome| Some((chromosome, sexes.copies(chromosome)?.clone())));
    let input = Arc::new(NarrowedDataset { input: study.input.clone(), copies: copies.collect() });
    Study { input, ..study.clone() }
}

/// Undoes [`narrowed`] for the samples that the input wrote as diploid.
pub struct PloidyWidening<'a> {
    copies: HashMap<&'a str, &'a ChromosomeCopies>,
}

impl<'a> PloidyWidening<'a> {
    pub fn new(study: &'a Study, sexes: &'a Sexes) -> Self {
        let chromosomes = 0..study.input.chromosomes().len();
        let copies =
            chromosomes.filter_map(|chromosome| Some((study.chromosome_name(chromosome), sexes.copies(chromosome)?)));
        Self { copies: copies.collect() }
    }

    pub fn restore_ploidy(&self, chromosome: &str, records: &mut [Record]) {
        if let Some(copies) = self.copies.get(chromosome) {
            records.par_iter_mut().for_each(|record| copies.restore_ploidy(record));
        }
    }
}

struct NarrowedDataset {
    input: Arc<dyn Dataset>,
    /// The chromosomes on which some samples have one copy.
    copies: HashMap<usize, ChromosomeCopies>,
}

impl Dataset for NarrowedDataset {
    fn name(&self) -> &str {
        self.input.name()
    }

    fn header(&self) -> &Header {
        self.input.header()
    }

    fn chromosomes(&self) -> &[Chromosome] {
        self.input.chromosomes()
    }

    fn chromosome_named(&self, name: &str) -> Option<usize> {
        self.input.chromosome_named(name)
    }

    fn fingerprint(&self) -> u128 {
        self.input.fingerprint()
    }

    fn block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Vec<Record>> {
        let mut records = self.input.block(chromosome, block, detail)?;
        if let Some(copies) = self.copies.get(&chromosome) {
            records.iter_mut().for_each(|record| copies.make_haploid(record));
        }
        Ok(records)
    }
}
