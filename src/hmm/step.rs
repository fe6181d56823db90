//! Steps of the HMM. One step covers a run of markers within a word, and a state either matches all of it or not.

use crate::genome::WORD;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub word: u32,
    /// The markers of the run whose allele is known, and those alleles.
    pub known: u32,
    pub alleles: u32,
    /// The bit of the one marker, if any, at which something is to be found out.
    pub site: u32,
    pub unknown: Unknown,
    /// In cM. A pass may take the steps in either order.
    pub place: f32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unknown {
    Nothing,
    /// A heterozygote's phase, with what is known of it relative to the next heterozygote in the pass.
    Phase(Link),
    /// The alleles. Bit `a + 2b` is set if the first haplotype may carry `a` while the second carries `b`.
    Alleles(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    Free,
    /// The two ALT alleles are on one haplotype.
    Cis,
    Trans,
}

/// The places of a window's markers, and where every haplotype's runs must break.
pub struct Grid<'a> {
    cm: &'a [f32],
    /// By word, the markers that start a run.
    starts: Vec<u32>,
}

impl<'a> Grid<'a> {
    /// No run is longer than `longest` cM, since nothing can switch inside one.
    pub fn new(cm: &'a [f32], longest: f32) -> Self {
        let mut starts = vec![0; cm.len().div_ceil(WORD)];
        let mut start = 0.0;
        for (marker, &place) in cm.iter().enumerate() {
            if marker % WORD == 0 || place - start > longest {
                starts[marker / WORD] |= 1 << (marker % WORD);
                start = place;
            }
        }
        Self { cm, starts }
    }

    /// The markers of one word that start a run.
    #[inline]
    pub fn starts(&self, word: usize) -> u32 {
        self.starts[word]
    }

    /// Appends the steps of one word, breaking runs so that each has at most one of the `sites`.
    #[inline]
    pub fn steps(
        &self,
        word: usize,
        alleles: u32,
        sites: u32,
        unknown: impl Fn(u32) -> Unknown,
        steps: &mut Vec<Step>,
    ) {
        let cm = &self.cm[word * WORD..self.cm.len().min((word + 1) * WORD)];
        let mut first = 0;
        while first < cm.len() {
            let later =
                |bits: u32, after: usize| (after + 1 + (bits >> after >> 1).trailing_zeros() as usize).min(cm.len());
            let mut end = later(self.starts[word], first);
            let site = first + (sites >> first).trailing_zeros() as usize;
            if site < end && later(sites, site) < end {
                // A switch between two sites most likely lies in the widest gap between them.
                let gap = |&marker: &usize| (cm[marker] - cm[marker - 1]).to_bits();
                end = (site + 1..=later(sites, site)).max_by_key(gap).unwrap_or(end);
            }
            let run = u32::MAX >> (WORD - (end - first)) << first;
            let (bit, place) = if site < end { (1 << site, cm[site]) } else { (0, 0.5 * (cm[first] + cm[end - 1])) };
            let unknown = if bit == 0 { Unknown::Nothing } else { unknown(bit) };
            steps.push(Step { word: word as u32, known: run & !bit, alleles, site: bit, unknown, place });
            first = end;
        }
    }
}
