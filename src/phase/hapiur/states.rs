//! Lists the states of a block that a unit's genotypes allow: pairs of haploid states, or a duo's three, or a trio's four.

use hashbrown::HashMap;

use super::block::{Block, Segment, subsets};
use crate::phase::resample::{MAX_CHAINS, Unit};

/// A haploid state for each chain.
pub type Joint = [u32; MAX_CHAINS];

/// With up to this many missing calls in a block, every complement is looked up.
const MAX_ENUMERATED: u32 = 3;

/// With more, a sample gets at most one pair for this many haploid states.
const HAPLOID_PER_PAIR: usize = 20;
const MIN_PAIRS: usize = 32;

/// A family's states are cut off here, the frequent haplotypes first. Only runs of missing calls come near it.
const MAX_FAMILY_STATES: usize = 512;

/// The markers of a block at which a sample may make each choice.
#[derive(Clone, Copy)]
pub struct Open(pub [Segment; 4]);

impl Open {
    #[inline]
    fn allows(self, a: Segment, b: Segment) -> bool {
        let [none, first, second, both] = self.0;
        let any = none | first | second | both;
        (!a & !b & none | a & !b & first | !a & b & second | a & b & both) == any
    }
}

#[derive(Default)]
pub struct Finder {
    set: Vec<u64>,
    /// By chain, the states that have all of its known alleles.
    candidates: [Vec<u32>; MAX_CHAINS],
    complements: HashMap<Segment, u32>,
    pub found: Vec<Joint>,
}

impl Finder {
    /// `open` has an entry for each member.
    pub fn find(&mut self, block: &Block, unit: &Unit, open: &[Open]) {
        self.found.clear();
        // For each chain, where it may have REF and where ALT: Mendel's first law, at all markers at once.
        let mut may = [[0; 2]; MAX_CHAINS];
        for alleles in 0..1 << unit.chains {
            let markers =
                unit.choices_made(alleles).zip(open).fold(Segment::MAX, |all, (choice, own)| all & own.0[choice]);
            (0..unit.chains).for_each(|chain| may[chain][alleles >> chain & 1] |= markers);
        }
        let [none, first, second, both] = open[0].0;
        let missing = (none | both) & (first | second);
        let few_missing = unit.chains == 2 && missing.count_ones() <= MAX_ENUMERATED;
        for (&[reference, alt], states) in
            may.iter().zip(&mut self.candidates).take(if few_missing { 1 } else { unit.chains })
        {
            block.consistent(alt & !reference, reference & !alt, &mut self.set, states);
        }
        let heterozygous = (first | second) & !missing;
        match unit.chains {
            2 if few_missing => self.look_up_complements(block, open[0], heterozygous, missing),
            2 => self.pair_the_frequent(block, open[0], heterozygous, missing),
            _ => self.search(block, unit, open, 0, [0; MAX_CHAINS]),
        }
    }

    fn look_up_complements(&mut self, block: &Block, open: Open, heterozygous: Segment, missing: Segment) {
        for &state in &self.candidates[0] {
            let own = block.segments[state as usize];
            let complements = subsets(missing).map(|filled| (own ^ heterozygous) & !missing | filled);
            let others =
                complements.filter(|&other| open.allows(own, other)).filter_map(|other| block.lookup.get(&other));
            self.found.extend(others.map(|&other| [state, other, 0, 0]));
        }
    }

    /// Gives each of the most frequent states its most frequent complement.
    fn pair_the_frequent(&mut self, block: &Block, open: Open, heterozygous: Segment, missing: Segment) {
        let most = (block.segments.len() / HAPLOID_PER_PAIR).max(MIN_PAIRS) / 2;
        let segment = |state: u32| block.segments[state as usize];
        for chain in 0..2 {
            self.complements.clear();
            self.complements
                .extend(self.candidates[1 - chain].iter().rev().map(|&state| (segment(state) & !missing, state)));
            let pair = |&state: &u32| {
                let other = *self.complements.get(&((segment(state) ^ heterozygous) & !missing))?;
                let [a, b] = if chain == 0 { [state, other] } else { [other, state] };
                open.allows(segment(a), segment(b)).then_some([a, b, 0, 0])
            };
            self.found.extend(self.candidates[chain].iter().filter_map(pair).take(most));
        }
        self.found.sort_unstable();
        self.found.dedup();
    }

    /// Gives the chains their states in turn, and checks each member once both of its chains have one.
    fn search(&mut self, block: &Block, unit: &Unit, open: &[Open], chain: usize, mut joint: Joint) {
        if chain == unit.chains {
            return self.found.push(joint);
        }
        for at in 0..self.candidates[chain].len() {
            joint[chain] = self.candidates[chain][at];
            let segment = |chain: usize| block.segments[joint[chain] as usize];
            let mut members = unit.members.iter().zip(open).filter(|((_, [a, b]), _)| *a.max(b) == chain);
            if self.found.len() < MAX_FAMILY_STATES
                && members.all(|((_, [a, b]), own)| own.allows(segment(*a), segment(*b)))
            {
                self.search(block, unit, open, chain + 1, joint);
            }
        }
    }
}
