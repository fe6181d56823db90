//! Turns a sample's tally into the phase that agrees best with all the iterations.

use super::tally::{LAGS, Tally, UNIT};
use crate::genome::{Confidence, WORD, ones};
use crate::hmm::Link;
use crate::phase::scaffold::{Scaffold, allowed_choices};
use crate::phase::solution::swapped;
use crate::phase::ties;

/// Each further heterozygote back counts 0.3 times as much.
const LAG_WEIGHTS: [i64; LAGS] = [1000, 300, 90, 27];

/// Breaking a tie costs more than any evidence could.
const TIE_COST: i64 = 1 << 32;

/// Each draw lacks some of the samples to copy from, so the average is less sure than it should be. Its odds to this
/// power are right as often as they say.
const ODDS_POWER: f32 = 1.55;

/// A link that its own sum leaves open is decided by the further heterozygotes, which does better than a coin.
const LEAST_SHARE: f32 = 0.52;

/// Rewrites the sample's two rows, which hold its last draw, and gives a confidence for each heterozygote in them.
pub fn decide(
    scaffold: &Scaffold,
    sample: usize,
    tally: &Tally,
    iterations: usize,
    pair: &mut [u32],
) -> Vec<Confidence> {
    let (first, second) = pair.split_at_mut(pair.len() / 2);
    let total = iterations as i64 * i64::from(UNIT);
    let genotypes: Vec<_> = scaffold.genotypes(sample).collect();
    let unknown: Vec<u32> = genotypes.iter().map(|word| word.heterozygous | word.missing).collect();
    let has = |word: u32, marker: usize| word >> (marker % WORD) & 1 == 1;
    let (mut links, mut missing) = (tally.sums(), tally.missing.iter().copied());
    let sums =
        |marker: usize| if has(genotypes[marker / WORD].missing, marker) { missing.next() } else { links.next() };
    let sites: Vec<(usize, [u16; 4])> = ones(&unknown).zip(ones(&unknown).map_while(sums)).collect();
    let hets: Vec<_> = sites.iter().filter(|(marker, _)| has(genotypes[marker / WORD].heterozygous, *marker)).collect();

    let cost = |at: usize, lag: usize| {
        let Some(earlier) = at.checked_sub(lag + 1).map(|earlier| hets[earlier].0) else { return 0 };
        let (marker, sums) = *hets[at];
        match ties::between(&scaffold.ties[sample], earlier, marker) {
            Link::Free => LAG_WEIGHTS[lag] * (total - 2 * i64::from(sums[lag])),
            link if (link == Link::Cis)
                == (has(first[earlier / WORD], earlier) == has(first[marker / WORD], marker)) =>
            {
                TIE_COST
            }
            _ => -TIE_COST,
        }
    };
    let costs: Vec<[i64; LAGS]> = (0..hets.len()).map(|at| std::array::from_fn(|lag| cost(at, lag))).collect();
    let mut switches = cheapest_switches(&costs).into_iter().enumerate();

    let mut mirror = hets.first().is_some_and(|(marker, _)| !has(first[marker / WORD], *marker));
    let (mut flipped, mut confidences) = (false, Vec::with_capacity(hets.len()));
    for &(marker, sums) in &sites {
        let (word, own) = (marker / WORD, genotypes[marker / WORD]);
        let (choice, confidence) = if has(own.heterozygous, marker) {
            let (at, switch) = switches.next().unwrap_or_default();
            flipped ^= switch;
            mirror = has(first[word], marker) == flipped;
            let doubt = f32::from(sums[0]) / total as f32;
            let share = if switch { doubt } else { 1.0 - doubt };
            (swapped(1, mirror), if costs[at][0].abs() == TIE_COST { 1.0 } else { share.max(LEAST_SHARE) })
        } else {
            let allowed = allowed_choices(has(own.half_missing, marker), has(own.alleles, marker));
            let (choice, confidence) = fill(sums.map(f32::from), allowed);
            (swapped(choice as u8, mirror), confidence)
        };
        for (row, bit) in [(&mut *first, choice & 1), (&mut *second, choice >> 1)] {
            row[word] = row[word] & !(1 << (marker % WORD)) | u32::from(bit) << (marker % WORD);
        }
        if matches!(choice, 1 | 2) {
            confidences.push(Confidence::tempered(confidence, ODDS_POWER));
        }
    }
    confidences
}

/// The median genotype, which has the fewest wrong alleles on average, and for a heterozygote how sure its phase is.
pub fn fill(weights: [f32; 4], allowed: u8) -> (usize, f32) {
    let [none, first, second, both] = [0, 1, 2, 3].map(|choice| weights[choice] * f32::from(allowed >> choice & 1));
    match () {
        () if none > first + second + both => (0, 1.0),
        () if both > none + first + second => (3, 1.0),
        () if first + second == 0.0 => (1, 0.5),
        () => (if first >= second { 1 } else { 2 }, first.max(second) / (first + second)),
    }
}

/// `costs[i][lag − 1]` is paid if an odd number of switches lie between heterozygotes `i − lag` and `i`. Gives
/// whether to switch just before each one. The state of the dynamic programme is the last three answers.
pub fn cheapest_switches(costs: &[[i64; LAGS]]) -> Vec<bool> {
    const STATES: usize = 1 << (LAGS - 1);
    let mut best = [i64::MAX / 2; STATES];
    best[0] = 0;
    let mut came_by_switch = Vec::with_capacity(costs.len());
    for cost in costs {
        let paths: [i64; 2 * STATES] = std::array::from_fn(|path| {
            let odd = |lag: usize| i64::from((path & ((2 << lag) - 1)).count_ones() & 1);
            best[path >> 1] + (0..LAGS).map(|lag| cost[lag] * odd(lag)).sum::<i64>()
        });
        best = std::array::from_fn(|state| paths[state].min(paths[state + STATES]));
        came_by_switch
            .push((0..STATES).fold(0u8, |bits, state| bits | u8::from(paths[state + STATES] < paths[state]) << state));
    }
    let mut state = (0..STATES).min_by_key(|&state| best[state]).unwrap_or(0);
    let mut switches = vec![false; costs.len()];
    // A switch before the first heterozygote would change nothing.
    for (switch, bits) in switches.iter_mut().zip(came_by_switch).skip(1).rev() {
        *switch = state & 1 == 1;
        state = (state + STATES * usize::from(bits >> state & 1)) >> 1;
    }
    switches
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn total_cost(costs: &[[i64; LAGS]], switches: &[bool]) -> i64 {
        let odd =
            |at: usize, lag: usize| switches[at.saturating_sub(lag)..=at].iter().filter(|&&switch| switch).count() % 2;
        (0..costs.len()).map(|at| (0..LAGS).map(|lag| costs[at][lag] * odd(at, lag) as i64).sum::<i64>()).sum()
    }

    proptest! {
        #[test]
        fn the_decoding_is_as_cheap_as_the_best_of_all(mut costs in prop::collection::vec(prop::array::uniform4(-50..90i64), 0..11)) {
            costs.iter_mut().enumerate().for_each(|(at, cost)| cost[at.min(LAGS)..].fill(0));
            let all = (0..1 << costs.len()).map(|bits| (0..costs.len()).map(|at| bits >> at & 1 == 1).collect::<Vec<_>>());
            prop_assert_eq!(Some(total_cost(&costs, &cheapest_switches(&costs))), all.map(|switches| total_cost(&costs, &switches)).min());
        }
    }
}
