//! A first, rough phasing in one PBWT sweep (Delaneau et al. 2019): at each marker, a haplotype takes the allele of
//! its two neighbours in the order so far.

use super::scaffold::{Scaffold, allowed_choices};
use crate::error::Result;
use crate::genome::{BitMatrix, Interrupt, Marker, WORD, Window, ones};

/// Gives a row for each haplotype of the samples.
pub fn sweep(window: &Window, scaffold: &Scaffold, interrupt: &Interrupt) -> Result<BitMatrix> {
    let mut pbwt = Sweep::new(2 * window.samples, window.panel_haplotypes, scaffold.markers.len());
    let mut by_marker = BitMatrix::zeros(scaffold.markers.len(), 2 * window.samples);
    for (row, &marker) in scaffold.markers.iter().enumerate() {
        interrupt.check()?;
        pbwt.phase(&window.markers[marker], row);
        for (word, votes) in by_marker.row_mut(row).iter_mut().zip(pbwt.votes[..pbwt.targets].chunks(WORD)) {
            *word = votes.iter().rev().fold(0, |word, &vote| word << 1 | u32::from(vote > 0));
        }
        pbwt.sort(row);
    }
    Ok(by_marker.transposed())
}

struct Sweep {
    targets: usize,
    /// By haplotype: 1 for ALT, −1 for REF and 0 while undecided. A last, extra one stays 0 and stands at both ends.
    votes: Vec<i8>,
    /// Each haplotype in order, with the marker at which its match with the one before begins.
    order: Vec<(u32, u32)>,
    spare: Vec<(u32, u32)>,
    rank: Vec<u32>,
    /// By match length.
    weights: Vec<f32>,
}

impl Sweep {
    fn new(targets: usize, panel: usize, markers: usize) -> Self {
        let total = (targets + panel) as u32;
        let order: Vec<(u32, u32)> = [total].into_iter().chain(0..=total).map(|haplotype| (haplotype, 0)).collect();
        let weights = (0..=markers).map(|length| libm::logf(length as f32 + 2.0)).collect();
        Self {
            targets,
            votes: vec![0; total as usize + 1],
            spare: order.clone(),
            order,
            rank: (1..=total).collect(),
            weights,
        }
    }

    fn vote(&self, haplotype: usize) -> i8 {
        let rank = self.rank[haplotype] as usize;
        self.votes[self.order[rank - 1].0 as usize] + self.votes[self.order[rank + 1].0 as usize]
    }

    fn weighted_vote(&self, haplotype: usize, row: usize) -> f32 {
        let rank = self.rank[haplotype] as usize;
        let side = |other: usize, joint: usize| {
            f32::from(self.votes[self.order[other].0 as usize]) * self.weights[row - self.order[joint].1 as usize]
        };
        side(rank - 1, rank) + side(rank + 1, rank + 1)
    }

    fn set(&mut self, sample: usize, choice: usize) {
        self.votes[2 * sample] = 2 * (choice & 1) as i8 - 1;
        self.votes[2 * sample + 1] = (choice & 2) as i8 - 1;
    }

    fn phase(&mut self, marker: &Marker, row: usize) {
        let total = self.rank.len();
        self.votes[..total].fill(-1);
        marker.alt.iter().for_each(|haplotype| self.votes[haplotype] = 1);
        marker
            .panel
            .iter()
            .for_each(|panel| ones(&panel.words()).for_each(|haplotype| self.votes[self.targets + haplotype] = 1));
        let mut missing: Vec<usize> = marker.missing.iter().map(|haplotype| haplotype / 2).collect();
        missing.dedup();
        missing.iter().for_each(|&sample| self.votes[2 * sample..][..2].fill(0));
        let mut open = marker.alt.heterozygotes();
        open.retain(|&sample| self.votes[2 * sample] != 0);
        open.iter().for_each(|&sample| self.votes[2 * sample..][..2].fill(0));

        // The clearest heterozygotes are settled first, and then vote themselves.
        for needed in [3, 2] {
            loop {
                let before = open.len();
                open.retain(|&sample| {
                    let vote = self.vote(2 * sample) - self.vote(2 * sample + 1);
                    if vote.abs() >= needed {
                        self.set(sample, if vote > 0 { 1 } else { 2 });
                    }
                    vote.abs() < needed
                });
                // Stopping when little changes keeps a marker's cost linear.
                if 16 * (before - open.len()) <= open.len() {
                    break;
                }
            }
        }
        let decide = |sweep: &mut Self, sample: usize, allowed: u8| {
            let [a, b] = [0, 1].map(|side| sweep.weighted_vote(2 * sample + side, row));
            let scores = [-a - b, a - b, b - a, a + b];
            let choices = (0..4).rev().filter(|choice| allowed >> choice & 1 == 1);
            sweep.set(sample, choices.max_by(|&x, &y| scores[x].total_cmp(&scores[y])).unwrap_or(0));
        };
        open.into_iter().for_each(|sample| decide(self, sample, 0b0110));
        for sample in missing {
            let pair = [2 * sample, 2 * sample + 1];
            let half = pair.iter().any(|&haplotype| !marker.missing.contains(haplotype));
            decide(self, sample, allowed_choices(half, pair.iter().any(|&haplotype| marker.alt.contains(haplotype))));
        }
    }

    /// Durbin's algorithm 2, without a branch on the allele.
    fn sort(&mut self, row: usize) {
        let total = self.rank.len();
        let references = self.votes.iter().filter(|&&vote| vote < 0).count();
        let fresh = row as u32 + 1;
        let (mut next_reference, mut next_alt, mut since_reference, mut since_alt) = (1, 1 + references, fresh, fresh);
        for &(haplotype, start) in &self.order[1..=total] {
            let alt = self.votes[haplotype as usize] > 0;
            (since_reference, since_alt) = (since_reference.max(start), since_alt.max(start));
            let pick = |if_alt, otherwise| std::hint::select_unpredictable(alt, if_alt, otherwise);
            let place = pick(next_alt as u32, next_reference as u32);
            self.spare[place as usize] = (haplotype, pick(since_alt, since_reference));
            self.rank[haplotype as usize] = place;
            (since_reference, since_alt) = (pick(since_reference, 0), pick(0, since_alt));
            (next_reference, next_alt) = (next_reference + usize::from(!alt), next_alt + usize::from(alt));
        }
        std::mem::swap(&mut self.order, &mut self.spare);
    }
}
