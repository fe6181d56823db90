//! Counts the votes on one sample.

use crate::genome::{Confidence, ones};
use crate::phase::lookahead::decode::cheapest_switches;
use crate::phase::scaffold::Scaffold;
use crate::phase::solution::{Solution, allele, best, choice, is_heterozygous, pair, set_choice, swapped};

/// Each heterozygote is also compared with the second, third and fourth before it. Where voters differ by one
/// misplaced heterozygote, that keeps the result from taking one of its two switches and not the other.
const LAG_WEIGHTS: [f32; 4] = [1.0, 0.1, 0.03, 0.01];

/// Even a guess counts for something.
const LEAST_SURENESS: f32 = 0.02;

/// One voter's say on a heterozygous or missing call.
#[derive(Clone, Copy)]
struct Say {
    choice: u8,
    /// From 0 for a guess to 1 for a certainty.
    sureness: f32,
}

fn says(solution: &Solution, sample: usize, markers: &[usize]) -> Vec<Say> {
    let (own, mut confidences) = (pair(&solution.haplotypes, sample), solution.confidences[sample].iter());
    let say = |&marker: &usize| {
        let choice = choice(own, marker);
        let confidence = if is_heterozygous(choice) { confidences.next() } else { None };
        let sureness = confidence.map_or(1.0, |confidence| confidence.thousandths() as f32 / 500.0 - 1.0);
        Say { choice, sureness: sureness.max(LEAST_SURENESS) }
    };
    markers.iter().map(say).collect()
}

/// Writes the sample's haplotypes over those of the first voter, and gives a confidence for each heterozygote. The
/// voters' weights add up to one.
pub fn count(scaffold: &Scaffold, sample: usize, voters: &[(&Solution, f32)], result: &mut [u32]) -> Vec<Confidence> {
    let (called, unknown): (Vec<u32>, Vec<u32>) =
        scaffold.genotypes(sample).map(|word| (word.heterozygous, word.heterozygous | word.missing)).unzip();
    let markers: Vec<usize> = ones(&unknown).collect();
    let hets: Vec<usize> = (0..markers.len()).filter(|&at| allele(&called, markers[at])).collect();
    let ballots: Vec<(Vec<Say>, f32)> =
        voters.iter().map(|&(solution, weight)| (says(solution, sample, &markers), weight)).collect();

    // How strongly the voters hold that a heterozygote's ALT is in cis with that of an earlier one.
    let support = |at: usize, lag: usize| -> f32 {
        let Some(earlier) = at.checked_sub(lag + 1) else { return 0.0 };
        let own = |(says, weight): &(Vec<Say>, f32)| {
            let sureness = if lag == 0 { says[hets[at]].sureness } else { 1.0 };
            weight * if says[hets[at]].choice == says[hets[earlier]].choice { sureness } else { -sureness }
        };
        ballots.iter().map(own).sum()
    };
    let costs: Vec<_> = (0..hets.len())
        .map(|at| std::array::from_fn(|lag| (1e6 * LAG_WEIGHTS[lag] * support(at, lag)) as i64))
        .collect();
    let mut switches = cheapest_switches(&costs).into_iter().enumerate();

    // The called heterozygote that a filled call is placed against, and its choice.
    let mut anchor = hets.first().map(|&at| (at, ballots[0].0[at].choice));
    let mut confidences = Vec::with_capacity(hets.len());
    for (at, &marker) in markers.iter().enumerate() {
        let (choice, sureness) = match anchor.filter(|_| allele(&called, marker)) {
            Some((_, before)) => {
                let (number, switch) = switches.next().unwrap_or_default();
                anchor = Some((at, swapped(before, switch)));
                let agreement = if switch { -support(number, 0) } else { support(number, 0) };
                (swapped(before, switch), if number == 0 { 1.0 } else { agreement })
            }
            None => {
                let mut votes = [0.0; 4];
                for (says, weight) in &ballots {
                    let turned = anchor.is_some_and(|(at, choice)| says[at].choice != choice);
                    let (choice, sureness) = (usize::from(swapped(says[at].choice, turned)), says[at].sureness);
                    votes[choice] += weight * (1.0 + sureness) / 2.0;
                    votes[usize::from(swapped(choice as u8, true))] += weight * (1.0 - sureness) / 2.0;
                }
                let [none, first, second, both] = votes;
                let choice = [if first >= second { 1 } else { 2 }, 0, 3][best(&[first + second, none, both])];
                (choice, (first - second).abs() / (first + second).max(1e-9))
            }
        };
        set_choice(result, marker, choice);
        confidences.extend(is_heterozygous(choice).then(|| Confidence::new(0.5 + 0.5 * sureness)));
    }
    confidences
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::genome::testing::{bits, observe};

    /// Each voter is its first haplotype and, in tenths from 5 to 9, its confidences. All markers are heterozygous.
    fn vote(voters: &[(&str, &str)]) -> String {
        let solution = |&(alleles, tenths): &(&str, &str)| Solution {
            haplotypes: bits(2, alleles.len(), |row, marker| (alleles.as_bytes()[marker] == b'1') == (row == 0)),
            confidences: vec![
                tenths.bytes().map(|digit| Confidence::new(f32::from(digit - b'0') / 10.0 + 0.09)).collect(),
            ],
        };
        let (solutions, markers): (Vec<Solution>, _) = (voters.iter().map(solution).collect(), voters[0].0.len());
        let scaffold = Scaffold::of(&observe(&solutions[0].haplotypes, 0.0, 0), (0..markers).collect());
        let (voters, mut result): (Vec<_>, _) =
            (solutions.iter().map(|own| (own, 1.0 / voters.len() as f32)).collect(), [0; 2]);
        count(&scaffold, 0, &voters, &mut result);
        (0..markers).map(|marker| if allele(&result, marker) { '1' } else { '0' }).collect()
    }

    #[test]
    fn each_voters_own_switch_is_outvoted_whichever_haplotype_it_puts_first() {
        assert_eq!(vote(&[("00111111", "99999999"), ("11111000", "99999999"), ("00000001", "99999999")]), "00000000");
    }

    #[test]
    fn one_sure_voter_beats_two_that_guess() {
        assert_eq!(vote(&[("000111", "999599"), ("000111", "999599"), ("000000", "999999")]), "000000");
        assert_eq!(vote(&[("000111", "999899"), ("000111", "999899"), ("000000", "999999")]), "000111");
    }
}
