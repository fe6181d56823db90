//! A first, rough phasing in one PBWT sweep (Delaneau et al. 2019).
//!
//! The sweep keeps the haplotypes sorted by their alleles so far, read backwards, which puts each beside its longest
//! matches. At the next marker, a haplotype whose allele is open takes that of its two neighbours.

use std::hint::select_unpredictable;

use super::alleles::{ALT_FIRST, ALT_SECOND, BOTH_REF, EITHER_PHASE};
use super::large_panel;
use super::scaffold::{Scaffold, allowed_choices};
use crate::error::Result;
use crate::genome::{BitMatrix, Interrupt, Marker, WORD, Window};

/// A haplotype votes with its allele, so that adding up votes gives the lead of ALT.
const ALT: i8 = 1;
const REF: i8 = -1;
const UNDECIDED: i8 = 0;

/// Of a large panel, about this many haplotypes take part, or twice the study's if those are more. The iterations
/// soon make up for the rest.
const LARGE_PANEL_VOTERS: usize = 256;

/// Phases the scaffold, and returns a row for each haplotype of the samples.
pub fn sweep(window: &Window, scaffold: &Scaffold, interrupt: &Interrupt) -> Result<BitMatrix> {
    let study_haplotypes = 2 * window.samples;
    let mut panel_step = 1;
    if large_panel::is_large(window.panel_haplotypes, study_haplotypes) {
        panel_step = window.panel_haplotypes / LARGE_PANEL_VOTERS.max(2 * study_haplotypes);
    }
    let mut pbwt = PhasingSweep::new(study_haplotypes, window.panel_haplotypes, panel_step, scaffold.markers.len());
    let mut by_marker = BitMatrix::zeros(scaffold.markers.len(), study_haplotypes);
    for (row, &marker) in scaffold.markers.iter().enumerate() {
        interrupt.check()?;
        pbwt.phase(&window.markers[marker], row);
        pbwt.write_alleles(by_marker.row_mut(row));
        pbwt.sort(row);
    }
    Ok(by_marker.transposed())
}

/// One place in the PBWT order.
#[derive(Clone, Copy)]
struct SortedHaplotype {
    haplotype: u32,
    /// The scaffold marker at which its match with the haplotype before it begins.
    match_start: u32,
}

/// The PBWT of the samples' haplotypes and then the panel's, up to the current marker.
struct PhasingSweep {
    study_haplotypes: usize,
    /// One of the panel's haplotypes in this many takes part.
    panel_step: usize,
    /// Each haplotype's vote at the current marker. An extra, last haplotype never decides.
    votes: Vec<i8>,
    /// The haplotypes in PBWT order. The extra one stands at both ends, so that all others have two neighbours.
    order: Vec<SortedHaplotype>,
    next_order: Vec<SortedHaplotype>,
    /// Each haplotype's index in `order`.
    rank: Vec<u32>,
    /// The weight of a neighbour's vote, by the length of its match in markers.
    weights: Vec<f32>,
}

impl PhasingSweep {
    fn new(study_haplotypes: usize, panel_haplotypes: usize, panel_step: usize, markers: usize) -> Self {
        let total = (study_haplotypes + panel_haplotypes / panel_step) as u32;
        let padded = std::iter::once(total).chain(0..=total);
        let order: Vec<_> = padded.map(|haplotype| SortedHaplotype { haplotype, match_start: 0 }).collect();
        Self {
            study_haplotypes,
            panel_step,
            votes: vec![UNDECIDED; total as usize + 1],
            next_order: order.clone(),
            order,
            rank: (1..=total).collect(),
            weights: (0..=markers).map(|length| libm::logf(length as f32 + 2.0)).collect(),
        }
    }

    fn vote_at_rank(&self, rank: usize) -> i8 {
        self.votes[self.order[rank].haplotype as usize]
    }

    /// The sum of the votes of a haplotype's two neighbours.
    fn neighbours_vote(&self, haplotype: usize) -> i8 {
        let rank = self.rank[haplotype] as usize;
        self.vote_at_rank(rank - 1) + self.vote_at_rank(rank + 1)
    }

    /// The same sum, in which the neighbour with the longer match counts for more.
    fn weighted_vote(&self, haplotype: usize, row: usize) -> f32 {
        let rank = self.rank[haplotype] as usize;
        let match_weight = |rank: usize| self.weights[row - self.order[rank].match_start as usize];
        let before = f32::from(self.vote_at_rank(rank - 1)) * match_weight(rank);
        let after = f32::from(self.vote_at_rank(rank + 1)) * match_weight(rank + 1);
        before + after
    }

    /// Turns each bit of the choice into a vote: 0 becomes −1, and 1 stays 1.
    fn set_choice(&mut self, sample: usize, choice: u8) {
        self.votes[2 * sample] = 2 * (choice & 1) as i8 - 1;
        self.votes[2 * sample + 1] = (choice & 2) as i8 - 1;
    }

    fn set_undecided(&mut self, samples: &[usize]) {
        for &sample in samples {
            self.votes[2 * sample..][..2].fill(UNDECIDED);
        }
    }

    /// Decides every haplotype's allele at the marker in this row of the scaffold.
    fn phase(&mut self, marker: &Marker, row: usize) {
        self.load_alleles(marker);
        let mut missing: Vec<usize> = marker.missing.iter().map(|haplotype| haplotype / 2).collect();
        missing.dedup();
        self.set_undecided(&missing);
        // A call with ALT beside a missing allele looks heterozygous, and is taken out again here.
        let mut heterozygotes = marker.alt.heterozygotes();
        heterozygotes.retain(|&sample| self.votes[2 * sample] != UNDECIDED);
        self.set_undecided(&heterozygotes);

        // The clearest heterozygotes are settled first, and then vote themselves.
        for needed_lead in [3, 2] {
            self.settle_clear(&mut heterozygotes, needed_lead);
        }
        for sample in heterozygotes {
            self.settle_by_match_length(sample, EITHER_PHASE, row);
        }
        for sample in missing {
            let haplotypes = [2 * sample, 2 * sample + 1];
            let half_missing = haplotypes.iter().any(|&haplotype| !marker.missing.contains(haplotype));
            let has_alt = haplotypes.iter().any(|&haplotype| marker.alt.contains(haplotype));
            self.settle_by_match_length(sample, allowed_choices(half_missing, has_alt), row);
        }
    }

    fn load_alleles(&mut self, marker: &Marker) {
        let total = self.rank.len();
        self.votes[..total].fill(REF);
        marker.alt.iter().for_each(|haplotype| self.votes[haplotype] = ALT);
        if let Some(panel) = &marker.panel {
            let words = panel.words();
            for (voter, vote) in self.votes[self.study_haplotypes..total].iter_mut().enumerate() {
                let haplotype = voter * self.panel_step;
                *vote = if words[haplotype / WORD] >> (haplotype % WORD) & 1 == 1 { ALT } else { REF };
            }
        }
    }

    /// Settles and removes the heterozygotes whose four neighbours favour one phase by at least `needed_lead` votes.
    fn settle_clear(&mut self, heterozygotes: &mut Vec<usize>, needed_lead: i8) {
        loop {
            let before = heterozygotes.len();
            heterozygotes.retain(|&sample| {
                let lead = self.neighbours_vote(2 * sample) - self.neighbours_vote(2 * sample + 1);
                let is_clear = lead.abs() >= needed_lead;
                if is_clear {
                    self.set_choice(sample, if lead > 0 { ALT_FIRST } else { ALT_SECOND });
                }
                !is_clear
            });
            // Stopping when little changes keeps a marker's cost linear.
            let settled = before - heterozygotes.len();
            if 16 * settled <= heterozygotes.len() {
                break;
            }
        }
    }

    /// Gives a sample the allowed choice that the weighted votes favour, or the lowest of several equal ones.
    fn settle_by_match_length(&mut self, sample: usize, allowed: u8, row: usize) {
        let first = self.weighted_vote(2 * sample, row);
        let second = self.weighted_vote(2 * sample + 1, row);
        let scores = [-first - second, first - second, second - first, first + second];
        let choices = (0..4u8).rev().filter(|choice| allowed >> choice & 1 == 1);
        let best = choices.max_by(|&left, &right| scores[usize::from(left)].total_cmp(&scores[usize::from(right)]));
        self.set_choice(sample, best.unwrap_or(BOTH_REF));
    }

    /// Packs the samples' alleles at the current marker into bits.
    fn write_alleles(&self, words: &mut [u32]) {
        for (word, votes) in words.iter_mut().zip(self.votes[..self.study_haplotypes].chunks(WORD)) {
            *word = votes.iter().rev().fold(0, |bits, &vote| bits << 1 | u32::from(vote > 0));
        }
    }

    /// Moves the carriers of ALT behind those of REF, keeping the order of each. This is algorithm 2 of Durbin (2014),
    /// without a branch on the allele.
    fn sort(&mut self, row: usize) {
        let total = self.rank.len();
        let ref_count = self.votes.iter().filter(|&&vote| vote < 0).count();
        let mut next_ref_rank = 1;
        let mut next_alt_rank = 1 + ref_count;
        // A haplotype's match with the last one that had its allele begins at the latest of the starts between them.
        // The first with each allele has no such match, so its start lies beyond this marker.
        let mut ref_start = row as u32 + 1;
        let mut alt_start = row as u32 + 1;
        for &SortedHaplotype { haplotype, match_start } in &self.order[1..=total] {
            let is_alt = self.votes[haplotype as usize] > 0;
            let by_allele = |if_alt, if_ref| select_unpredictable(is_alt, if_alt, if_ref);
            ref_start = ref_start.max(match_start);
            alt_start = alt_start.max(match_start);
            let rank = by_allele(next_alt_rank as u32, next_ref_rank as u32);
            self.next_order[rank as usize] =
                SortedHaplotype { haplotype, match_start: by_allele(alt_start, ref_start) };
            self.rank[haplotype as usize] = rank;
            ref_start = by_allele(ref_start, 0);
            alt_start = by_allele(0, alt_start);
            next_ref_rank += usize::from(!is_alt);
            next_alt_rank += usize::from(is_alt);
        }
        std::mem::swap(&mut self.order, &mut self.next_order);
    }
}
