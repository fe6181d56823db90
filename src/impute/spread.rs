//! Turns one haplotype's posteriors at the anchors into dosages at the variants, linearly in cM between anchors.

use super::reference::{Reference, TILE};
use crate::genome::WORD;
use crate::hmm::{Found, Isa, Sources, Unknown, weigh_alleles};

#[derive(Default)]
pub struct Spreader {
    /// By variant of the common layer.
    pub common: Vec<f32>,
    /// By variant of the rare layer. Zero except at those `touched`.
    rare: Vec<f32>,
    touched: Vec<u32>,
    /// By state, the haplotype that it last copied, and how many of that one's rare alleles are behind.
    cursors: Vec<(u32, u32)>,
    copied: Vec<(u64, f32)>,
    /// By haplotype of the panel, its posteriors added up over the anchors. Zero between calls.
    totals: Vec<f32>,
    /// The haplotype of each likely state, anchor after anchor.
    haplotypes: Vec<u32>,
}

/// What a haplotype counts for, from its posterior here and in all. One that is copied far and wide is a closer
/// relative than its match here says.
#[inline]
fn weight(posterior: f32, total: f32) -> f32 {
    posterior * (posterior * total).sqrt().sqrt().sqrt()
}

impl Spreader {
    pub fn spread(&mut self, isa: Isa, reference: &Reference, found: &Found, mut sources: Sources) {
        self.touched.drain(..).for_each(|variant| self.rare[variant as usize] = 0.0);
        self.rare.resize(reference.rare.variants.len(), 0.0);
        self.common.clear();
        self.common.resize(reference.common.variants.len(), 0.0);
        self.cursors.clear();
        let asked =
            || reference.anchors.iter().enumerate().filter(|(_, anchor)| anchor.step.unknown != Unknown::Nothing);
        self.totals.resize(reference.haplotypes(), 0.0);
        let mut ahead = sources.clone();
        for ((_, anchor), states) in asked().zip(found.steps()) {
            let sources = ahead.at(anchor.marker);
            self.haplotypes.extend(states.iter().map(|state| sources[state.0 as usize]));
            states.iter().for_each(|state| self.totals[sources[state.0 as usize] as usize] += state.1);
        }
        let mut weights = Vec::new();
        for ((at, anchor), states) in asked().zip(found.steps()) {
            let sources = sources.at(anchor.marker);
            let total = |state: u32| self.totals[sources[state as usize] as usize];
            weights.clear();
            weights.extend(states.iter().map(|&(state, posterior)| (state, weight(posterior, total(state)))));
            // The states that were dropped hand their share to the others.
            let scale = 1.0 / weights.iter().map(|state| state.1).sum::<f32>();
            self.add_common(isa, reference, at, (&weights, sources), scale);
            self.add_rare(reference, at, (&weights, sources), scale);
        }
        self.haplotypes.drain(..).for_each(|haplotype| self.totals[haplotype as usize] = 0.0);
    }

    /// The variants of the rare layer that have a dosage, in no order.
    pub fn rare(&self) -> impl Iterator<Item = (usize, f32)> + '_ {
        self.touched.iter().map(|&variant| (variant as usize, self.rare[variant as usize]))
    }

    fn add_common(&mut self, isa: Isa, reference: &Reference, anchor: usize, (states, sources): Copied, scale: f32) {
        let [mut from, middle, end] = reference.common.around(anchor);
        while from < end {
            let (tile, word, base) = (&reference.tiles[from / TILE], from % TILE / WORD, from / WORD * WORD);
            let to = end.min(base + 2 * WORD).min((from / TILE + 1) * TILE);
            self.copied.clear();
            self.copied.extend(states.iter().map(|&(state, weight)| {
                let row = tile.row(sources[state as usize] as usize);
                (u64::from(row[word]) | u64::from(row[(word + 1) % (TILE / WORD)]) << WORD, weight)
            }));
            let masses = weigh_alleles(isa, &self.copied);
            for (range, before) in [(from..middle.clamp(from, to), true), (middle.clamp(from, to)..to, false)] {
                let own = masses[range.start - base..].iter().zip(&reference.common.along[range.clone()]);
                for (dosage, (mass, along)) in self.common[range].iter_mut().zip(own) {
                    *dosage += mass * scale * if before { *along } else { 1.0 - along };
                }
            }
            from = to;
        }
    }

    fn add_rare(&mut self, reference: &Reference, anchor: usize, (states, sources): Copied, scale: f32) {
        let [from, middle, end] = reference.rare.around(anchor).map(|variant| variant as u32);
        self.cursors.resize(sources.len(), (u32::MAX, 0));
        for &(state, weight) in states.iter().filter(|_| from < end) {
            let (source, cursor) = (sources[state as usize], &mut self.cursors[state as usize]);
            let alleles = reference.rare_alleles(source as usize);
            if cursor.0 != source {
                *cursor = (source, alleles.partition_point(|&variant| variant < from) as u32);
            }
            cursor.1 += alleles[cursor.1 as usize..].iter().take_while(|&&variant| variant < from).count() as u32;
            for &variant in alleles[cursor.1 as usize..].iter().take_while(|&&variant| variant < end) {
                let along = reference.rare.along[variant as usize];
                let (dosage, share) =
                    (&mut self.rare[variant as usize], if variant < middle { along } else { 1.0 - along });
                let added = weight * scale * share;
                if *dosage == 0.0 && added > 0.0 {
                    self.touched.push(variant);
                }
                *dosage += added;
            }
        }
    }
}

/// The likely states with their probabilities, and the haplotype that each state copies.
type Copied<'a> = (&'a [(u32, f32)], &'a [u32]);
