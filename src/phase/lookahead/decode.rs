//! Turns a sample's tally into the phase that agrees best with all the iterations.

use super::tally::{DrawTally, UNIT};
use crate::genome::{Confidence, PhaseConstraint, WORD, ones};
use crate::hmm::LinkPhase;
use crate::phase::alleles::{ALT_FIRST, allele, is_heterozygous, set_choice, swapped};
use crate::phase::constraints;
use crate::phase::scaffold::{GenotypeWord, Scaffold, allowed_choices};
use crate::phase::switches::{LAGS, cheapest_switches};
use crate::phase::weights::{PickedChoice, median_choice};

/// Each further heterozygote back counts 0.3 times as much.
const LAG_WEIGHTS: [i64; LAGS] = [1000, 300, 90, 27];

/// Breaking a constraint costs more than any tally could.
const CONSTRAINT_COST: i64 = 1 << 32;

/// Each draw lacks some of the samples to copy from, so the average is less sure than it should be. Its odds to this
/// power are right as often as they say.
const ODDS_POWER: f32 = 1.55;

/// The lowest probability that is reported for a link. One that its sum leaves open is decided by the further
/// heterozygotes, which does better than a coin.
const LEAST_PROBABILITY: f32 = 0.52;

/// A heterozygous or missing call, with what the tally has for it.
struct TalliedCall {
    marker: usize,
    is_heterozygous: bool,
    /// A heterozygote has a sum for each lag, and a missing call one for each choice.
    sums: [u16; 4],
}

/// Rewrites the sample's pair, which holds its last draw. Returns a confidence for each heterozygote in the result.
pub fn best_phase(
    scaffold: &Scaffold,
    sample: usize,
    tally: &DrawTally,
    iterations: usize,
    pair: &mut [u32],
) -> Vec<Confidence> {
    let total = iterations as i64 * i64::from(UNIT);
    let genotypes: Vec<GenotypeWord> = scaffold.genotypes(sample).collect();
    let calls = tallied_calls(&genotypes, tally);
    let hets: Vec<&TalliedCall> = calls.iter().filter(|call| call.is_heterozygous).collect();
    let costs = switch_costs(&hets, &scaffold.constraints[sample], pair, total);
    let mut switches = cheapest_switches(&costs).into_iter().enumerate();

    // The sums of a missing call take the haplotype with its anchor's ALT for the first, and are mirrored if the result
    // has that ALT on the second.
    let mut anchor_alt_second = hets.first().is_some_and(|het| !allele(pair, het.marker));
    // This is whether an odd number of switches lie behind, so that the last draw's haplotypes have changed places.
    let mut flipped = false;
    let mut confidences = Vec::with_capacity(hets.len());
    for call in &calls {
        let picked = if call.is_heterozygous {
            let (het, switch) = switches.next().unwrap_or_default();
            flipped ^= switch;
            anchor_alt_second = allele(pair, call.marker) == flipped;
            let doubt = f32::from(call.sums[0]) / total as f32;
            let support = if switch { doubt } else { 1.0 - doubt };
            let is_constrained = costs[het][0].abs() == CONSTRAINT_COST;
            let phase_probability = if is_constrained { 1.0 } else { support.max(LEAST_PROBABILITY) };
            PickedChoice { choice: ALT_FIRST, phase_probability }
        } else {
            let word = genotypes[call.marker / WORD];
            let bit = 1 << (call.marker % WORD);
            let allowed = allowed_choices(word.half_missing & bit != 0, word.alleles & bit != 0);
            median_choice(call.sums.map(f32::from), allowed)
        };
        set_choice(pair, call.marker, swapped(picked.choice, anchor_alt_second));
        if is_heterozygous(picked.choice) {
            confidences.push(Confidence::tempered(picked.phase_probability, ODDS_POWER));
        }
    }
    confidences
}

fn tallied_calls(genotypes: &[GenotypeWord], tally: &DrawTally) -> Vec<TalliedCall> {
    let undecided: Vec<u32> = genotypes.iter().map(|word| word.undecided()).collect();
    let mut link_sums = tally.sums();
    let mut missing_sums = tally.missing.iter().copied();
    let tallied = |marker: usize| {
        let is_heterozygous = genotypes[marker / WORD].heterozygous >> (marker % WORD) & 1 == 1;
        let sums = if is_heterozygous { link_sums.next()? } else { missing_sums.next()? };
        Some(TalliedCall { marker, is_heterozygous, sums })
    };
    ones(&undecided).map_while(tallied).collect()
}

/// For each heterozygote and lag, the cost of changing the relative phase that the last draw gave them. That is the
/// tally for the draw less the tally against it, which add up to `total`.
fn switch_costs(
    hets: &[&TalliedCall],
    constraints: &[PhaseConstraint],
    last_draw: &[u32],
    total: i64,
) -> Vec<[i64; LAGS]> {
    let cost = |het: usize, lag: usize| {
        let Some(earlier_het) = het.checked_sub(lag + 1) else { return 0 };
        let earlier = hets[earlier_het];
        let later = hets[het];
        let link = constraints::link_between(constraints, earlier.marker, later.marker);
        if link == LinkPhase::Free {
            return LAG_WEIGHTS[lag] * (total - 2 * i64::from(later.sums[lag]));
        }
        let drawn_in_cis = allele(last_draw, earlier.marker) == allele(last_draw, later.marker);
        if drawn_in_cis == (link == LinkPhase::Cis) { CONSTRAINT_COST } else { -CONSTRAINT_COST }
    };
    (0..hets.len()).map(|het| std::array::from_fn(|lag| cost(het, lag))).collect()
}
