//! Haploid imputation: the allele that a phased haplotype should have at a marker, by those that it copies from.

use crate::genome::WORD;
use crate::hmm::{Grid, Haploid, Isa, Model, Rates, States, Step, Unknown};

/// What all haplotypes share.
pub struct Copying<'a> {
    pub isa: Isa,
    pub grid: Grid<'a>,
    pub rates: Rates,
}

/// A run of markers is one step while the chance of a switch inside it is below this.
const SWITCHES_PER_RUN: f32 = 0.03;

#[derive(Default)]
pub struct Workspace {
    pub states: States,
    pub steps: Vec<Step>,
    passes: Haploid,
}

impl<'a> Copying<'a> {
    pub fn new(isa: Isa, cm: &'a [f32], rates: Rates) -> Self {
        Self { isa, grid: Grid::new(cm, SWITCHES_PER_RUN / rates.switch), rates }
    }

    pub fn model<'w>(&self, work: &'w Workspace) -> Model<'w> {
        Model { states: &work.states, steps: &work.steps, rates: self.rates }
    }

    /// For each marker in `asked`, the probability of ALT given the haplotype's other alleles. Those in `hidden`,
    /// which must be asked about, are not used at all.
    pub fn impute(&self, row: &[u32], asked: &[u32], hidden: &[u32], work: &mut Workspace) -> Vec<f32> {
        let Workspace { states, steps, passes } = work;
        let mut runs = Vec::with_capacity(WORD);
        steps.clear();
        for (word, &alleles) in row.iter().enumerate() {
            self.grid.steps(word, alleles, asked[word], |_| Unknown::Alleles(0b1111), &mut runs);
            for run in runs.drain(..) {
                // A posterior leaves out its step's whole emission, so the marker asked about gets a step to itself.
                if run.known != 0 {
                    steps.push(Step { site: 0, unknown: Unknown::Nothing, ..run });
                }
                if run.site != 0 {
                    steps.push(Step { known: run.site & !hidden[word], ..run });
                }
            }
        }
        let posteriors = passes.posteriors(self.isa, &Model { states, steps, rates: self.rates });
        let sites = steps.iter().filter(|step| step.site != 0);
        posteriors.zip(sites).map(|(posterior, step)| states.alt_mass(step, posterior)).collect()
    }
}
