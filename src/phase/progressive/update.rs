//! Updates one sample: the phase of its heterozygotes in progress, which of them are finished, and its missing alleles.

use super::round::Workspace;
use crate::genome::{Confidence, WORD, ones};
use crate::hmm::{Link, Step, Unknown};
use crate::phase::copying::Copying;
use crate::phase::scaffold::{Scaffold, allowed_choices};
use crate::phase::solution::{allele, best, choice, is_heterozygous, set_choice};

/// A heterozygous or missing call.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Call {
    /// Its phase relative to the heterozygote before it may no longer change.
    pub finished: bool,
    pub confidence: Confidence,
}

pub struct Sample<'a> {
    pub scaffold: &'a Scaffold,
    pub index: usize,
    pub pair: &'a mut [u32],
    pub calls: &'a mut Vec<Call>,
}

fn marker(step: &Step) -> usize {
    step.word as usize * WORD + step.site.trailing_zeros() as usize
}

impl Sample<'_> {
    /// With L heterozygotes in progress at first, L^`left` stay so. Gives the number whose phase changed, and the
    /// number that could have.
    pub fn rephase(&mut self, copying: &Copying, left: f32, work: &mut Workspace) -> (usize, usize) {
        let steps = &mut work.copying.steps;
        self.scaffold.steps(self.index, &copying.grid, steps);
        let sites = steps.iter().enumerate().filter(|(_, step)| step.site != 0).map(|(at, _)| at);
        let mut hets: Vec<(usize, usize)> = sites.enumerate().collect();
        self.calls.resize(hets.len(), Call { finished: false, confidence: Confidence::CERTAIN });
        hets.retain(|&(_, step)| matches!(steps[step].unknown, Unknown::Phase(_)));
        let before: Vec<bool> = hets.iter().map(|&(_, step)| allele(self.pair, marker(&steps[step]))).collect();
        let mut untied = 0;
        for at in 1..hets.len() {
            let link = &mut steps[hets[at - 1].1].unknown;
            untied += usize::from(*link == Unknown::Phase(Link::Free));
            if self.calls[hets[at].0].finished {
                *link = Unknown::Phase(if before[at] == before[at - 1] { Link::Cis } else { Link::Trans });
            }
        }

        let mut odds = work.passes.odds(copying.isa, &copying.model(&work.copying)).into_iter();
        let (steps, mut ratios, mut changed) = (&work.copying.steps, Vec::with_capacity(odds.len()), 0);
        let mut alt_first = before.first() == Some(&true);
        for at in 1..hets.len() {
            let (call, was_cis) = (hets[at].0, before[at] == before[at - 1]);
            let cis = match steps[hets[at - 1].1].unknown {
                Unknown::Phase(Link::Free) => {
                    let odds = odds.next().unwrap_or(1.0);
                    let ratio = odds.max(1.0 / odds);
                    ratios.push((ratio, call));
                    self.calls[call].confidence = Confidence::new(1.0 - 1.0 / (1.0 + ratio));
                    if odds == 1.0 { was_cis } else { odds > 1.0 }
                }
                link => link == Unknown::Phase(Link::Cis),
            };
            changed += usize::from(cis != was_cis);
            alt_first ^= !cis;
            set_choice(self.pair, marker(&steps[hets[at].1]), if alt_first { 1 } else { 2 });
        }
        ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
        let open = libm::powf(untied as f32, left).round() as usize;
        ratios.iter().skip(open).for_each(|&(_, call)| self.calls[call].finished = true);
        (changed, hets.len().saturating_sub(1))
    }

    /// Gives each missing allele its likelier value.
    pub fn impute(&mut self, copying: &Copying, work: &mut Workspace) {
        let genotypes: Vec<_> = self.scaffold.genotypes(self.index).collect();
        let missing: Vec<u32> = genotypes.iter().map(|word| word.missing).collect();
        if missing.iter().all(|&word| word == 0) {
            return;
        }
        let (first, second) = self.pair.split_at(self.pair.len() / 2);
        let [first, second] = [first, second].map(|row| copying.impute(row, &missing, &missing, &mut work.copying));
        let unknown: Vec<u32> = genotypes.iter().map(|word| word.heterozygous | word.missing).collect();
        let calls = ones(&unknown).zip(self.calls.iter_mut()).filter(|(marker, _)| allele(&missing, *marker));
        for ((marker, call), (a, b)) in calls.zip(first.into_iter().zip(second)) {
            let (own, bit) = (genotypes[marker / WORD], 1 << (marker % WORD));
            let allowed = allowed_choices(own.half_missing & bit != 0, own.alleles & bit != 0);
            let weights = [(1.0 - a) * (1.0 - b), a * (1.0 - b), (1.0 - a) * b, a * b];
            let open = [0, 1, 2, 3].map(|choice| if allowed >> choice & 1 == 1 { weights[choice] } else { -1.0 });
            set_choice(self.pair, marker, best(&open) as u8);
            call.confidence = Confidence::new(weights[1].max(weights[2]) / (weights[1] + weights[2]).max(1e-20));
        }
    }

    /// One for each heterozygote, filled ones included.
    pub fn confidences(&self) -> Vec<Confidence> {
        let unknown: Vec<u32> =
            self.scaffold.genotypes(self.index).map(|word| word.heterozygous | word.missing).collect();
        let calls = ones(&unknown).zip(self.calls.iter());
        calls
            .filter(|(marker, _)| is_heterozygous(choice(self.pair, *marker)))
            .map(|(_, call)| call.confidence)
            .collect()
    }
}
