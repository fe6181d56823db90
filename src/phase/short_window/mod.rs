//! Phases a window of a few markers, such as a scaffold of a draft assembly, by listing each sample's possible pairs of
//! haplotypes and fitting the haplotypes' frequencies (Excoffier and Slatkin 1995).
//!
//! Choosing states and iterating the copying model would cost as much for ten markers as for some hundreds. So the
//! default method hands such a window over to this one.

mod frequencies;
mod pairs;
#[cfg(test)]
mod tests;

use self::frequencies::FittedHaplotypes;
use self::pairs::{HaplotypePair, ShortGenotype};
use super::method::{Context, Diagnostics, Method};
use super::phased_scaffold::PhasedScaffold;
use super::scaffold::Scaffold;
use crate::error::Result;
use crate::genome::{Confidence, Phasing, WORD, Window, ones};
use crate::hmm::Rates;

/// Over more markers than this, too many haplotypes are seen only once for their frequencies to tell the phase.
const MAX_SCAFFOLD_MARKERS: usize = 16;

/// The rare markers are placed at rates that nothing has fitted, so a window may have only a few of them.
const MAX_MARKERS: usize = 64;

/// With more pairs than this for the average sample, iterating is as quick as listing them.
const MAX_PAIRS_PER_SAMPLE: usize = 512;

pub struct ShortWindowPhaser<'a> {
    window: &'a Window,
    rates: Rates,
    context: Context,
    scaffold: Scaffold,
    genotypes: Vec<ShortGenotype>,
}

impl<'a> ShortWindowPhaser<'a> {
    /// Gives `None` unless the window is short enough, and most of its samples have most of their calls.
    pub fn new(window: &'a Window, rates: Rates, context: &Context) -> Option<Self> {
        if window.markers.len() > MAX_MARKERS {
            return None;
        }
        let scaffold = Scaffold::new(window);
        if !(1..=MAX_SCAFFOLD_MARKERS).contains(&scaffold.markers.len()) {
            return None;
        }
        let genotypes: Vec<ShortGenotype> =
            (0..window.samples).map(|sample| ShortGenotype::new(&scaffold, sample)).collect();
        let pairs: usize = genotypes.iter().map(ShortGenotype::pair_count).sum();
        let sparse_samples = genotypes.iter().filter(|genotype| genotype.is_sparse()).count();
        let known_samples = window.samples - sparse_samples + window.panel_haplotypes / 2;
        let is_suited = pairs <= MAX_PAIRS_PER_SAMPLE * window.samples && known_samples >= sparse_samples;
        is_suited.then(|| Self { window, rates, context: context.clone(), scaffold, genotypes })
    }
}

impl Method for ShortWindowPhaser<'_> {
    /// All the work is too little to part into steps.
    fn progress(&self) -> (usize, usize) {
        (0, 0)
    }

    fn step(&mut self) -> Result<()> {
        Ok(())
    }

    fn save(&self) -> Vec<Vec<u8>> {
        Vec::new()
    }

    fn restore(&mut self, _parts: &[Vec<u8>]) -> Result<()> {
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<(Phasing, Diagnostics)> {
        let Self { window, rates, context, scaffold, genotypes } = *self;
        let mut haplotypes = scaffold.haplotypes(window);
        let panel = (2 * window.samples..haplotypes.rows()).map(|haplotype| haplotypes.row(haplotype)[0]);
        let frequencies = FittedHaplotypes::fit(scaffold.markers.len(), &genotypes, panel);

        let mut confidences = Vec::with_capacity(window.samples);
        for (sample, genotype) in genotypes.iter().enumerate() {
            context.interrupt.check()?;
            let pairs = frequencies.pairs_of(sample, genotype);
            let best = best_pair(&pairs, genotype.heterozygous);
            confidences.push(link_confidences(&pairs, best));
            haplotypes.row_mut(2 * sample)[0] = best[0];
            haplotypes.row_mut(2 * sample + 1)[0] = best[1];
        }
        let phasing = PhasedScaffold { haplotypes, confidences }.complete(window, &scaffold, rates, &context)?;
        Ok((phasing, Diagnostics::new(&scaffold, rates)))
    }
}

/// A bit for each of the `heterozygous` markers but the first, which is set if its ALT is on the other haplotype than
/// that of the one before.
fn trans_links(first_haplotype: u32, heterozygous: u32) -> u32 {
    let mut links = 0;
    let mut previous_allele = None;
    for marker in ones(&[heterozygous]) {
        let allele = first_haplotype >> marker & 1;
        links |= (allele ^ previous_allele.unwrap_or(allele)) << marker;
        previous_allele = Some(allele);
    }
    links
}

/// The pair with the fewest switch errors to expect, and of those that have its phase the likeliest.
fn best_pair(pairs: &[HaplotypePair], heterozygous: u32) -> [u32; 2] {
    let links_of = |pair: &HaplotypePair| trans_links(pair.haplotypes[0], heterozygous);
    let mut in_trans = [0.0; WORD];
    for pair in pairs {
        ones(&[links_of(pair)]).for_each(|marker| in_trans[marker] += pair.probability);
    }
    let gain = |pair: &HaplotypePair| -> f32 { ones(&[links_of(pair)]).map(|marker| in_trans[marker] - 0.5).sum() };
    let scored = pairs.iter().map(|pair| (gain(pair), pair));
    let best = scored.max_by(|(gain, pair), (other_gain, other)| {
        gain.total_cmp(other_gain).then(pair.probability.total_cmp(&other.probability))
    });
    best.map_or([0; 2], |(_, pair)| pair.haplotypes)
}

/// For each heterozygote of the `best` pair, the probability that its link to the one before is right.
fn link_confidences(pairs: &[HaplotypePair], best: [u32; 2]) -> Vec<Confidence> {
    let mut confidences = Vec::new();
    let mut previous = None;
    for marker in ones(&[best[0] ^ best[1]]) {
        let both = 1 << marker | 1 << previous.unwrap_or(marker);
        let mut right = 0.0;
        let mut all = f32::MIN_POSITIVE;
        // A filled call has a phase only in the pairs that make it a heterozygote too.
        for HaplotypePair { haplotypes: [first, second], probability } in pairs {
            if (first ^ second) & both == both {
                all += probability;
                right += if [0, both].contains(&((first ^ best[0]) & both)) { *probability } else { 0.0 };
            }
        }
        confidences.push(Confidence::new(right / all));
        previous = Some(marker);
    }
    confidences
}
