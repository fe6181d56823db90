//! Chooses a sample's states: the PBWT neighbours of its latest haplotypes, and carriers of the rare alleles in its
//! reads. The panel is sorted once, so that an iteration's cost grows only with the logarithm of its size.

use rayon::prelude::*;

use super::priors::Priors;
use super::{Window, bit};
use crate::genome::random::{Seed, Stream, below};
use crate::genome::{BitMatrix, WORD};
use crate::hmm::Composites;
use crate::pbwt::{Direction, Index};

const DIRECTIONS: [Direction; 2] = [Direction::Forward, Direction::Backward];

/// Below this frequency, an allele is found through its carriers and is not sorted on: one wrong draw would end a match.
const RARE: f32 = 0.03;

/// Carriers offered for a rare allele that a read shows.
const CARRIERS: usize = 4;

/// The most cM, and the most common markers, between two points at which neighbours are found.
const SPACING: (f32, usize) = (0.03, 48);

/// Neighbours offered for a haplotype at a point. The nearest few always are, and the rest are drawn.
const OFFERS: usize = 8;
const NEAREST: usize = 4;

/// Beside a panel more than this many times as large, the samples' own uncertain haplotypes add little.
const PANEL_DWARFS: usize = 4;

pub struct Selection {
    states: usize,
    /// The samples' haplotypes, which come before the panel's.
    own: usize,
    copies_cohort: bool,
    /// The markers that are common enough to sort on.
    keys: Vec<usize>,
    /// Places among the keys.
    points: Vec<usize>,
    /// The panel at the keys, and its order in each direction.
    panel: BitMatrix,
    indexes: Vec<Index>,
    /// By sample, in order: the markers at which its reads show a rare allele.
    claims: Vec<Vec<u32>>,
    /// By marker, the panel's carriers of a rare allele.
    carriers: Vec<Vec<u32>>,
}

/// One round's view of the haplotypes.
pub struct Neighbours<'a> {
    selection: &'a Selection,
    haplotypes: &'a BitMatrix,
    direction: usize,
    /// The samples at the keys, and their order if they copy from each other.
    cohort: BitMatrix,
    index: Option<Index>,
}

impl Selection {
    pub fn new(window: &Window, priors: &Priors, haplotypes: &BitMatrix, states: usize, seed: Seed) -> Self {
        let (own, markers) = (2 * window.evidence.len(), window.cm.len());
        let rare = (RARE * priors.haplotypes as f32).max(1.5);
        let mut keys: Vec<usize> = (0..markers).filter(|&marker| priors.minor_count(marker) >= rare).collect();
        if keys.is_empty() {
            keys.extend(0..markers);
        }
        let mut points = vec![0];
        for at in 1..keys.len() {
            let last = points[points.len() - 1];
            if window.cm[keys[at]] - window.cm[keys[last]] >= SPACING.0 || at - last >= SPACING.1 {
                points.push(at);
            }
        }
        points.push(keys.len());
        let panel = at_keys(haplotypes, own..haplotypes.rows(), &keys);
        let indexes = DIRECTIONS.par_iter().map(|&direction| Index::new(&panel, &points, direction, seed)).collect();
        let is_rare = |marker: usize| priors.minor_count(marker) < rare;
        let carriers = (0..window.panel.len()).map(|marker| match priors.minor_allele(marker) {
            _ if !is_rare(marker) => Vec::new(),
            0 => window.panel[marker].complement().iter().map(|haplotype| (own + haplotype) as u32).collect(),
            _ => window.panel[marker].iter().map(|haplotype| (own + haplotype) as u32).collect(),
        });
        let claims = window.evidence.par_iter().map(|evidence| {
            let seen = evidence.observations.iter().map(|seen| (seen.marker(), usize::from(seen.alt())));
            let likely = evidence.likelihoods.iter().flat_map(|&(marker, own)| {
                [0, 1]
                    .into_iter()
                    .filter(move |allele| own[1] > own[2 - 2 * allele])
                    .map(move |allele| (marker as usize, allele))
            });
            let claimed =
                seen.chain(likely).filter(|&(marker, allele)| is_rare(marker) && allele == priors.minor_allele(marker));
            let mut claims: Vec<u32> = claimed.map(|own| own.0 as u32).collect();
            claims.sort_unstable();
            claims.dedup();
            claims
        });
        let copies_cohort = own > 2 && own * PANEL_DWARFS >= panel.rows();
        Self {
            states,
            own,
            copies_cohort,
            claims: claims.collect(),
            carriers: carriers.collect(),
            keys,
            points,
            panel,
            indexes,
        }
    }

    pub fn copies_cohort(&self) -> bool {
        self.copies_cohort
    }

    pub fn neighbours<'a>(&'a self, haplotypes: &'a BitMatrix, round: usize, seed: Seed) -> Neighbours<'a> {
        let (cohort, direction) = (at_keys(haplotypes, 0..self.own, &self.keys), round % 2);
        let index = self.copies_cohort.then(|| Index::new(&cohort, &self.points, DIRECTIONS[direction], seed));
        Neighbours { selection: self, haplotypes, direction, cohort, index }
    }
}

impl Neighbours<'_> {
    pub fn choose(&self, sample: usize, stream: &mut Stream, composites: &mut Composites) {
        let Selection { states, own, keys, points, panel, indexes, claims, carriers, .. } = self.selection;
        composites.reset(self.haplotypes.rows(), *states);
        let others =
            (if self.index.is_some() { 0 } else { *own }..self.haplotypes.rows()).filter(|other| other / 2 != sample);
        if others.clone().nth(*states).is_none() {
            return others.for_each(|other| composites.offer(other, 0, || true));
        }
        // A short window has few points, so each must give more.
        let draws = OFFERS.max(*states / points.len());
        let width = 2 * draws;
        let (mut claims, mut found) = (claims[sample].iter().peekable(), Vec::new());
        for (point, &key) in points.iter().enumerate() {
            let marker = keys.get(key).copied().unwrap_or(self.haplotypes.columns());
            while let Some(&claim) = claims.next_if(|&&claim| claim as usize <= marker) {
                let carriers = carriers.get(claim as usize).map_or(&[][..], Vec::as_slice);
                let start = below(stream, carriers.len());
                for &carrier in carriers[start..].iter().chain(&carriers[..start]).take(CARRIERS) {
                    composites.offer(carrier as usize, claim as usize, || true);
                }
            }
            for query in [2 * sample, 2 * sample + 1].map(|haplotype| self.cohort.row(haplotype)) {
                found.clear();
                let in_panel = indexes[self.direction].nearest(panel, query, point);
                found.extend(in_panel.take(width).map(|(length, other)| (length, own + other as usize)));
                if let Some(index) = &self.index {
                    let in_cohort =
                        index.nearest(&self.cohort, query, point).map(|(length, other)| (length, other as usize));
                    found.extend(in_cohort.filter(|own| own.1 / 2 != sample).take(width));
                    found.sort_by_key(|own| std::cmp::Reverse(own.0));
                    found.truncate(width);
                }
                for at in 0..draws.min(found.len()) {
                    let pick = if at < NEAREST { at } else { at + below(stream, found.len() - at) };
                    found.swap(at, pick);
                    composites.offer(found[at].1, marker, || true);
                }
            }
        }
    }
}

fn at_keys(haplotypes: &BitMatrix, rows: std::ops::Range<usize>, keys: &[usize]) -> BitMatrix {
    BitMatrix::from_rows(rows.len(), keys.len(), |row, words| {
        let own = haplotypes.row(rows.start + row);
        for (word, keys) in words.iter_mut().zip(keys.chunks(WORD)) {
            *word = keys.iter().rev().fold(0, |word, &marker| word << 1 | bit(own, marker) as u32);
        }
    })
}
