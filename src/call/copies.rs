//! Finds the PCR and optical copies of a molecule that nobody has marked as duplicates.
//!
//! Fragments with the same ends form a *stack*. Stacks also arise by chance in deep sequence, and by design in
//! amplicons, and their fragments are then different molecules that must all count. The alleles tell the two apart.
//! At a heterozygous site two molecules differ half of the time, whatever their ends, while two copies never do.

use super::probability::log_odds_of_excess;
use crate::genome::{Alignment, CigarOperation, Position};

/// Fewer repeated fragments than this share change no call, and are not looked into.
const MIN_REPEATED_SHARE: f64 = 0.05;

/// Stacks are copies if their fragments differ less than this many times as often as those of different stacks. Most
/// of the fragments that share their ends are then beyond what the depth explains.
const MAX_DIFFERENCE_RATIO: f64 = 0.5;

/// The natural log of the odds that the two rates differ must be at least this.
const MIN_LOG_ODDS: f64 = 6.0;

/// If this share of the reads begin with the same three bases, an enzyme has cut them, as in RAD and GBS. Their stacks
/// are loci, and inbred lines give no heterozygotes to show it.
const CUT_SITE_SHARE: f64 = 0.25;

/// What copies have in common, as in Picard's MarkDuplicates.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FragmentEnds {
    /// Where the 5' end of the read would lie, had none of it been clipped.
    five_prime: Position,
    is_reverse: bool,
    mate_start: Position,
}

/// A base that one fragment clearly shows. These sort by position, and then by stack.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct StackedBase {
    pos: Position,
    /// The first fragment of its stack.
    stack: u32,
    fragment: u32,
    base: u8,
}

/// A base of a fragment that is one of a site's alleles, and that neither miscalls nor damage explain.
pub struct ClearBase {
    pub pos: Position,
    pub fragment: u32,
    pub base: u8,
}

/// Pairs of bases at one site, and how many of those differ.
#[derive(Default)]
struct BasePairs {
    pairs: f64,
    differing: f64,
}

pub struct CopyFinder {
    /// Each fragment's ends, with its number.
    ends: Vec<(FragmentEnds, u32)>,
    /// The number of reads that begin with each three bases.
    first_bases: [u32; 64],
}

impl Default for CopyFinder {
    fn default() -> Self {
        Self { ends: Vec::new(), first_bases: [0; 64] }
    }
}

impl CopyFinder {
    /// Takes the first read of each fragment, in the order of the fragments' numbers. `end` is its [`Alignment::end`].
    pub fn add(&mut self, read: &Alignment, end: Position) {
        let clipped = |operation: Option<&CigarOperation>| match operation {
            Some(&CigarOperation::Clip(length)) => length,
            _ => 0,
        };
        let is_reverse = read.flags & Alignment::REVERSE != 0;
        let five_prime = if is_reverse {
            end.wrapping_add(clipped(read.cigar.last()))
        } else {
            read.start.wrapping_sub(clipped(read.cigar.first()))
        };
        let mate_start = if read.flags & Alignment::PAIRED != 0 { read.mate_start } else { 0 };
        self.ends.push((FragmentEnds { five_prime, is_reverse, mate_start }, self.ends.len() as u32));

        // Bits 1 and 2 of their letters number the bases A, C, T and G, so `^ 2` gives the complement.
        let append = |number: usize, base: &u8| 4 * number + usize::from(base >> 1 & 3);
        let first_bases = if is_reverse {
            read.bases.iter().rev().take(3).fold(0, append) ^ 0b10_10_10
        } else {
            read.bases.iter().take(3).fold(0, append)
        };
        self.first_bases[first_bases] += 1;
    }

    /// Says of each fragment whether it is a copy of an earlier one. Gives `None` unless the library has copies.
    pub fn finish(mut self, bases: impl Iterator<Item = ClearBase>) -> Option<Vec<bool>> {
        let fragments = self.ends.len();
        if self.first_bases.iter().any(|&reads| f64::from(reads) >= CUT_SITE_SHARE * fragments as f64) {
            return None;
        }
        self.ends.sort_unstable();
        let stacks = self.ends.chunk_by(|(ends, _), (next, _)| ends == next);
        if ((fragments - stacks.clone().count()) as f64) < MIN_REPEATED_SHARE * fragments as f64 {
            return None;
        }
        let mut stack_of = vec![0; fragments];
        for stack in stacks {
            for &(_, fragment) in stack {
                stack_of[fragment as usize] = stack[0].1;
            }
        }
        let stacked =
            |ClearBase { pos, fragment, base }| StackedBase { pos, stack: stack_of[fragment as usize], fragment, base };
        let mut bases: Vec<StackedBase> = bases.map(stacked).collect();
        bases.sort_unstable();
        bases.dedup();
        stacks_are_copies(&bases).then(|| (0..).zip(&stack_of).map(|(fragment, &stack)| fragment != stack).collect())
    }
}

/// Each site gives at most one pair of each kind, so that a few deep sites cannot decide.
fn stacks_are_copies(bases: &[StackedBase]) -> bool {
    let mut within = BasePairs::default();
    let mut between = BasePairs::default();
    for at_site in bases.chunk_by(|base, next| base.pos == next.pos) {
        for (sum, in_one_stack) in [(&mut within, true), (&mut between, false)] {
            if let Some(pair) = at_site.windows(2).find(|pair| (pair[0].stack == pair[1].stack) == in_one_stack) {
                sum.pairs += 1.0;
                sum.differing += f64::from(pair[0].base != pair[1].base);
            }
        }
    }
    let common_rate = (within.differing + between.differing) / (within.pairs + between.pairs);
    // This is the G-test of two Poisson rates: what the one has too many, the other has too few.
    let log_odds = log_odds_of_excess(between.differing, common_rate * between.pairs)
        - log_odds_of_excess(within.differing, common_rate * within.pairs);
    within.differing * between.pairs < MAX_DIFFERENCE_RATIO * between.differing * within.pairs
        && log_odds >= MIN_LOG_ODDS
}
