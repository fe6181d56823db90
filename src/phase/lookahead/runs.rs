//! Cuts a sample's genotypes into the runs of the HMM: short ones around what is in doubt, and long ones elsewhere.

use crate::genome::WORD;
use crate::hmm::{Grid, Rates, Run};
use crate::phase::scaffold::Genotypes;

/// A run expects this many switches at most: within three markers of a site, and elsewhere.
const RUN_SWITCHES: [f32; 2] = [0.012, 0.2];

/// Where all samples' runs break.
pub struct Cutter<'a> {
    cm: &'a [f32],
    grids: [Grid<'a>; 2],
}

/// One word of a sample.
#[derive(Clone, Copy, Default)]
pub struct Word {
    /// Its haplotypes as they are, with REF for what is missing.
    pub alleles: [u32; 2],
    pub missing: u32,
    /// The heterozygotes whose link to the one before is open.
    pub open: u32,
    /// Those whose link to the next one is, and the missing calls within an open link.
    loose: u32,
}

impl Word {
    pub fn new(genotypes: Genotypes, first: u32, open: u32) -> Self {
        let shared = genotypes.alleles & !(genotypes.heterozygous | genotypes.missing);
        let alleles = [first, !first].map(|own| shared | own & genotypes.heterozygous);
        Self { alleles, missing: genotypes.missing, open: open & genotypes.heterozygous, loose: 0 }
    }

    pub fn heterozygous(&self) -> u32 {
        self.alleles[0] ^ self.alleles[1]
    }

    /// Exchanges the haplotypes at these markers.
    pub fn swap(&mut self, markers: u32) {
        let changed = self.heterozygous() & markers;
        self.alleles = self.alleles.map(|alleles| alleles ^ changed);
    }

    fn sites(&self) -> u32 {
        self.open | self.loose | self.missing
    }
}

impl<'a> Cutter<'a> {
    pub fn new(cm: &'a [f32], rates: Rates) -> Self {
        Self { cm, grids: RUN_SWITCHES.map(|switches| Grid::new(cm, switches / rates.switch)) }
    }

    /// The sample's first heterozygote must not be open.
    pub fn cut(&self, words: &mut [Word], reversed: bool, runs: &mut Vec<Run>) {
        find_loose(words);
        runs.clear();
        for (index, word) in words.iter().enumerate() {
            let sites = |index: usize| u64::from(words.get(index).map_or(0, Word::sites));
            let mut near = sites(index.wrapping_sub(1)) >> 16 | sites(index) << 16 | sites(index + 1) << 48;
            for reach in [1, 2] {
                near |= near << reach | near >> reach;
            }
            let near = (near >> 16) as u32;
            let starts = self.grids[0].starts(index) & near | self.grids[1].starts(index) & !near | 1;
            self.cut_word(index, word, starts, reversed, runs);
        }
        if reversed {
            runs.reverse();
        }
    }

    #[inline]
    fn cut_word(&self, index: usize, word: &Word, mut starts: u32, reversed: bool, runs: &mut Vec<Run>) {
        let cm = &self.cm[index * WORD..self.cm.len().min((index + 1) * WORD)];
        let (sites, heterozygous) = (word.sites(), word.heterozygous());
        // A site shares its run with homozygous calls alone.
        let (others, mut rest) = (heterozygous | word.missing, sites);
        while rest != 0 {
            let site = rest.trailing_zeros();
            rest &= rest - 1;
            let before = (others & !(u32::MAX << site)).checked_ilog2().map(|other| (other, site));
            let after = Some((site, site + 1 + (others >> site >> 1).trailing_zeros())).filter(|&(_, next)| next < 32);
            for (low, high) in [before.unwrap_or((0, 0)), after.unwrap_or((0, 0))] {
                let between = (u32::MAX << low << 1) & (u32::MAX >> (31 - high));
                starts |= u32::from(starts & between == 0) << (low + high).div_ceil(2);
            }
        }
        while starts != 0 {
            let first = starts.trailing_zeros() as usize;
            starts &= starts - 1;
            let end = (starts.trailing_zeros() as usize).min(cm.len());
            let run = u32::MAX >> (WORD - (end - first)) << first;
            let site = sites & run;
            let [from, to] = if site == 0 { [first, end - 1] } else { [site.trailing_zeros() as usize; 2] };
            let open = [site & (word.open | word.loose & word.missing) != 0, site & word.loose != 0];
            runs.push(Run {
                word: index as u32,
                known: run & !site,
                alleles: word.alleles,
                site,
                open: if reversed { [open[1], open[0]] } else { open },
                place: 0.5 * (cm[from] + cm[to]),
            });
        }
    }
}

fn find_loose(words: &mut [Word]) {
    let mut carried = false;
    for word in words.iter_mut().rev() {
        // With the last marker lowest, a carry runs from each open heterozygote to the one before it.
        let (between, open) = (u64::from(!word.heterozygous().reverse_bits()), u64::from(word.open.reverse_bits()));
        let reached = (between + (open << 1) + u64::from(carried)) ^ between;
        word.loose = (reached as u32).reverse_bits() & (word.heterozygous() | word.missing);
        carried = reached >> WORD != 0;
    }
}
