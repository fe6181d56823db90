//! What other people's haplotypes say of the phase of two of a sample's alleles.
//!
//! The `chain` of links is weakest where a sample has most rare alleles: on an unusual haplotype, which few others
//! resemble. But that is where a panel tells most directly. Two rare alleles that lie on the same few haplotypes there are
//! nearly always in cis, whatever the links between them say. So the odds of the chain are multiplied by those of the
//! shared carriers.
//!
//! Alleles that share most of their carriers travel as a *group*, which lies on one side as a whole. A pair therefore gets
//! the mean log-odds of all pairs between its two groups, and one misplaced allele is outvoted by its companions.
//!
//! `benches/compound_hets` fits the constants to children of the 1000 Genomes Project, whose parents give the truth.

use hashbrown::HashMap;

use super::chain::ChainEnd;
use crate::genome::IndexSet;

/// Commoner alleles share carriers by chance, and the chain has already drawn on what they share beyond that.
const MAX_TELLING_FREQUENCY: f64 = 0.01;

/// Two alleles are in one group if at least this share of each one's carriers has the other.
const GROUP_SHARE: f64 = 0.5;

/// Beside the shared carriers, the chain's log-odds count this much, since both rest on the same panel.
const CHAIN_WEIGHT: f64 = 0.83;

/// This multiplies the odds of trans if the panel has both alleles, but never on one haplotype.
const APART_TRANS_ODDS: f64 = 1.4;

/// The first multiplies the odds of cis if it has them on one haplotype. So does the second, raised to the share of the
/// rarer allele's carriers that have both.
const TOGETHER_CIS_ODDS: f64 = 1.7;
const ALWAYS_TOGETHER_CIS_ODDS: f64 = 17.0;

/// Two alleles that nobody else has arose on the same long branch more often than apart. This multiplies the odds of cis.
const SINGLETONS_CIS_ODDS: f64 = 1.7;

/// No population makes a phase likelier than this. About so many of the surest pairs are right.
const SUREST: f64 = 0.997;

/// A sample's one copy of an allele, as a phasing has placed it.
#[derive(Clone, Copy)]
pub struct RatedAllele<'a> {
    /// The number of the record.
    pub record: usize,
    /// This is true for the second haplotype.
    pub side: bool,
    pub chain_end: ChainEnd,
    /// The panel's haplotypes that have it, if they [are telling](are_telling).
    pub carriers: Option<&'a IndexSet>,
    /// Whether no other haplotype of the cohort or the panel has it.
    pub is_singleton: bool,
}

/// One sample's alleles. Their groups are found only as they are asked for, since a few may be wanted of hundreds.
pub struct PopulationEvidence<'a> {
    /// These are in order of position.
    alleles: Vec<RatedAllele<'a>>,
    /// For each allele, an index into `groups`.
    group_numbers: Vec<Option<usize>>,
    groups: Vec<Vec<usize>>,
    /// The mean log-odds of cis between two groups, of which the one with the lower number comes first.
    means: HashMap<[usize; 2], f64>,
}

/// Whether an allele with these carriers in a panel is rare enough for them to tell of its phase.
pub fn are_telling(carriers: &IndexSet) -> bool {
    !carriers.is_empty() && carriers.len() as f64 <= MAX_TELLING_FREQUENCY * carriers.universe() as f64
}

impl<'a> PopulationEvidence<'a> {
    pub fn new(alleles: Vec<RatedAllele<'a>>) -> Self {
        Self { group_numbers: vec![None; alleles.len()], alleles, groups: Vec::new(), means: HashMap::new() }
    }

    /// The probability that the alleles with these two indices are in cis.
    pub fn cis_probability(&mut self, pair: [usize; 2]) -> f64 {
        let mut numbers = pair.map(|allele| self.group_number(allele));
        numbers.sort_unstable();
        let [first, second] = numbers.map(|number| &self.groups[number][..]);
        let mean = || mean_log_odds(&self.alleles, first, second);
        // Remembering the pairs of lone alleles would only take room.
        let log_odds =
            if first.len() * second.len() == 1 { mean() } else { *self.means.entry(numbers).or_insert_with(mean) };
        (1.0 / (1.0 + libm::exp(-log_odds))).clamp(1.0 - SUREST, SUREST)
    }

    /// A group has the companions of each of its members.
    fn group_number(&mut self, allele: usize) -> usize {
        if let Some(number) = self.group_numbers[allele] {
            return number;
        }
        let number = self.groups.len();
        self.group_numbers[allele] = Some(number);
        let mut members = vec![allele];
        let mut unvisited = Vec::from_iter(self.alleles[allele].carriers);
        while let Some(carriers) = unvisited.pop() {
            for (index, other) in self.alleles.iter().enumerate() {
                if self.group_numbers[index].is_none()
                    && let Some(of_other) = other.carriers.filter(|of_other| travel_together(carriers, of_other))
                {
                    self.group_numbers[index] = Some(number);
                    members.push(index);
                    unvisited.push(of_other);
                }
            }
        }
        members.sort_unstable();
        self.groups.push(members);
        number
    }
}

fn shared_carriers(first: &IndexSet, second: &IndexSet) -> usize {
    first.iter().filter(|&haplotype| second.contains(haplotype)).count()
}

fn travel_together(first: &IndexSet, second: &IndexSet) -> bool {
    let needed = GROUP_SHARE * first.len().max(second.len()) as f64;
    first.len().min(second.len()) as f64 >= needed && shared_carriers(first, second) as f64 >= needed
}

/// The two groups may be one and the same.
fn mean_log_odds(alleles: &[RatedAllele], first_group: &[usize], second_group: &[usize]) -> f64 {
    let mut sum = 0.0;
    let mut pairs = 0.0;
    for &first in first_group {
        for &second in second_group.iter().filter(|&&second| second != first) {
            sum += cis_log_odds(&alleles[first.min(second)], &alleles[first.max(second)]);
            pairs += 1.0;
        }
    }
    sum / pairs
}

fn cis_log_odds(earlier: &RatedAllele, later: &RatedAllele) -> f64 {
    // The two alleles of one call have no link between them.
    let probability = if earlier.record == later.record {
        SUREST
    } else {
        0.5 + 0.5 * earlier.chain_end.sureness_with(&later.chain_end)
    };
    let of_their_sides = libm::log(probability / (1.0 - probability));
    let by_chain = if earlier.side == later.side { of_their_sides } else { -of_their_sides };
    match (earlier.carriers, later.carriers) {
        (Some(first), Some(second)) => CHAIN_WEIGHT * by_chain + log_odds_by_carriers(first, second),
        _ if earlier.is_singleton && later.is_singleton => by_chain + libm::log(SINGLETONS_CIS_ODDS),
        _ => by_chain,
    }
}

fn log_odds_by_carriers(first: &IndexSet, second: &IndexSet) -> f64 {
    let share = shared_carriers(first, second) as f64 / first.len().min(second.len()) as f64;
    if share == 0.0 {
        return -libm::log(APART_TRANS_ODDS);
    }
    libm::log(TOGETHER_CIS_ODDS) + share * libm::log(ALWAYS_TOGETHER_CIS_ODDS)
}
