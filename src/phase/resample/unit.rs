//! The samples that are phased together: one alone, a duo or a trio.

use super::Choices;
use crate::genome::random::{Stream, uniform};
use crate::genome::{BitMatrix, Parents, WORD};
use crate::phase::scaffold::Scaffold;
use crate::phase::solution::set_allele;

pub const MAX_CHAINS: usize = 4;

/// A chain is one of the unit's distinct haplotypes: a child's are its parents'.
#[derive(Clone, Debug)]
pub struct Unit {
    pub chains: usize,
    /// Each sample with its two chains, parents first.
    pub members: Vec<(usize, [usize; 2])>,
}

impl Unit {
    pub fn single(sample: usize) -> Self {
        Self { chains: 2, members: vec![(sample, [0, 1])] }
    }

    fn family(child: usize, parents: Parents) -> Option<Self> {
        let (chains, members) = match parents {
            [Some(father), Some(mother)] => (4, vec![(father, [0, 1]), (mother, [2, 3]), (child, [0, 2])]),
            [Some(father), None] => (3, vec![(father, [0, 1]), (child, [0, 2])]),
            [None, Some(mother)] => (3, vec![(mother, [0, 1]), (child, [2, 0])]),
            [None, None] => return None,
        };
        Some(Self { chains, members })
    }

    /// Trios and duos that have no other relatives, and everyone else alone. `parents` may be empty.
    pub fn all(scaffold: &Scaffold, parents: &[Parents]) -> Vec<Self> {
        let mut links = vec![0; scaffold.samples()];
        for (child, own) in parents.iter().enumerate() {
            links[child] += usize::from(*own != [None; 2]);
            own.iter().flatten().for_each(|&parent| links[parent] += 1);
        }
        let families = parents.iter().enumerate().filter_map(|(child, &own)| Self::family(child, own));
        let apart = families.filter(|unit| unit.members.iter().all(|member| links[member.0] == 1));
        let mut units: Vec<Self> = apart.filter(|unit| unit.is_consistent(scaffold)).collect();
        let mut alone = vec![true; scaffold.samples()];
        units.iter().flat_map(|unit| &unit.members).for_each(|member| alone[member.0] = false);
        units.extend((0..alone.len()).filter(|&sample| alone[sample]).map(Self::single));
        units
    }

    pub fn choices(&self, scaffold: &Scaffold) -> Vec<Choices> {
        self.members.iter().map(|member| Choices::new(scaffold, member.0)).collect()
    }

    /// The choice of each member when chain `k` has the allele in bit `k` of `alleles`.
    pub fn choices_made(&self, alleles: usize) -> impl Iterator<Item = usize> + '_ {
        self.members.iter().map(move |&(_, [a, b])| alleles >> a & 1 | (alleles >> b & 1) << 1)
    }

    /// The markers of a word at which the chains may have these alleles.
    fn open(&self, choices: &[Choices], word: usize, alleles: usize) -> u32 {
        self.choices_made(alleles).zip(choices).fold(u32::MAX, |open, (choice, own)| open & own.0[word][choice])
    }

    fn is_consistent(&self, scaffold: &Scaffold) -> bool {
        let choices = self.choices(scaffold);
        let any = |word| (0..1 << self.chains).fold(0, |any, alleles| any | self.open(&choices, word, alleles));
        (0..choices[0].0.len()).all(|word| any(word) == u32::MAX)
    }

    /// The member's haplotype at which a chain first appears.
    pub fn owner(&self, chain: usize) -> usize {
        let haplotypes = self.members.iter().flat_map(|&(sample, [a, b])| [(2 * sample, a), (2 * sample + 1, b)]);
        haplotypes.into_iter().find(|own| own.1 == chain).map_or(0, |own| own.0)
    }

    /// Random phase, with missing alleles drawn by their frequency.
    pub fn randomise(&self, choices: &[Choices], frequencies: &[f32], stream: &mut Stream, chains: &mut BitMatrix) {
        for (word, frequencies) in frequencies.chunks(WORD).enumerate() {
            let open: Vec<u32> = (0..1 << self.chains).map(|alleles| self.open(choices, word, alleles)).collect();
            for (bit, &frequency) in frequencies.iter().enumerate() {
                let (mut total, mut drawn) = (0.0, 0);
                for alleles in (0..open.len()).filter(|&alleles| open[alleles] >> bit & 1 == 1) {
                    let share = |chain: usize| if alleles >> chain & 1 == 1 { frequency } else { 1.0 - frequency };
                    let weight: f32 = (0..self.chains).map(share).product();
                    total += weight;
                    if total == weight || uniform(stream) * total < weight {
                        drawn = alleles;
                    }
                }
                for chain in 0..self.chains {
                    set_allele(chains.row_mut(chain), word * WORD + bit, drawn >> chain & 1 == 1);
                }
            }
        }
    }
}
