//! Makes one record's calls and dosages from what was imputed and what was typed. A typed call is never changed.

use crate::genome::{Calls, Dosage, Dosages, IndexSet, PhasedSamples, ShownFields};
use crate::impute::ImputedVariant;
use crate::pipeline::Flips;
use crate::qc::TypedAllele;

/// All that is known of one ALT allele. Its haplotypes are as the window has them, before any flip.
pub struct AlleleEstimate<'a> {
    pub imputed: &'a mut ImputedVariant,
    /// The study's calls, if it has the allele.
    pub typed: Option<TypedAllele>,
}

impl AlleleEstimate<'_> {
    /// Whether a haplotype carries the allele, if the study has called it.
    fn typed_at(&self, haplotype: usize) -> Option<bool> {
        self.typed.as_ref()?.call(haplotype)
    }
}

/// What was imputed may be used up.
pub fn genotypes<'a>(
    mut alleles: impl ExactSizeIterator<Item = AlleleEstimate<'a>>,
    flips: &Flips,
    haploid: &IndexSet,
    shown: ShownFields,
) -> (Calls, Dosages) {
    if alleles.len() == 1
        && let Some(allele) = alleles.next()
    {
        return of_one_alt(allele, flips, haploid, shown);
    }
    haplotype_by_haplotype(&alleles.collect::<Vec<_>>(), flips, haploid, shown)
}

fn haplotype_by_haplotype(
    alleles: &[AlleleEstimate],
    flips: &Flips,
    haploid: &IndexSet,
    shown: ShownFields,
) -> (Calls, Dosages) {
    let alts = alleles.len();
    let imputed: Vec<_> = alleles.iter().map(|allele| allele.imputed.percents()).collect();
    let any_typed = alleles.iter().any(|allele| allele.typed.is_some());
    let mut all_percents = vec![0; 2 * haploid.universe() * alts];
    // Alleles that an array cannot see keep their dosage where it has called REF, but do not replace that call. So
    // those dosages are put aside until the calls are made.
    let mut untyped_dosages = vec![Vec::new(); alts];
    for (haplotype, percents) in all_percents.chunks_mut(alts).enumerate() {
        let sample = haplotype / 2;
        // `^ 1` gives the sample's other haplotype: 6 for 7, and 7 for 6.
        let in_window = haplotype ^ usize::from(flips.is_flipped(sample));
        for (percent, of_allele) in percents.iter_mut().zip(&imputed) {
            *percent = of_allele[in_window];
        }
        if !any_typed || alleles.iter().all(|allele| allele.typed_at(in_window).is_none()) {
            continue;
        }
        let carried = alleles.iter().position(|allele| allele.typed_at(in_window) == Some(true));
        let is_absent = haplotype % 2 == 1 && haploid.contains(sample);
        let mut percent_left = if carried.is_some() || is_absent { 0 } else { 100 };
        for (alt, percent) in percents.iter_mut().enumerate() {
            let kept = if alleles[alt].typed_at(in_window).is_none() { percent_left.min(*percent) } else { 0 };
            if kept > 0 {
                untyped_dosages[alt].push(Dosage { haplotype: haplotype as u32, percent: kept });
                percent_left -= kept;
            }
            *percent = if carried == Some(alt) { 100 } else { 0 };
        }
    }
    let (calls, mut dosages) = Dosages::call(&all_percents, alts, haploid.clone(), shown);
    for (uncertain, untyped) in dosages.alts.iter_mut().zip(untyped_dosages) {
        uncertain.extend(untyped);
        uncertain.sort_by_key(|dosage| dosage.haplotype);
    }
    (calls, dosages)
}

/// Handles the usual record, which needs no pass over all haplotypes.
fn of_one_alt(allele: AlleleEstimate, flips: &Flips, haploid: &IndexSet, shown: ShownFields) -> (Calls, Dosages) {
    let mut uncertain = std::mem::take(&mut allele.imputed.uncertain);
    let mut carriers = match &allele.typed {
        None => flips.apply(&allele.imputed.carriers),
        Some(TypedAllele { carriers, unknown }) => {
            uncertain.retain(|dosage| unknown.contains(dosage.haplotype as usize));
            flips.apply(&carriers.difference(unknown).union(&allele.imputed.carriers.intersection(unknown)))
        }
    };
    for of_sample in uncertain.chunk_by_mut(|dosage, next| dosage.haplotype / 2 == next.haplotype / 2) {
        if flips.is_flipped(of_sample[0].haplotype as usize / 2) {
            // Each dosage moves to the sample's other haplotype, and the two change places to stay sorted.
            for dosage in of_sample.iter_mut() {
                dosage.haplotype ^= 1;
            }
            of_sample.reverse();
        }
    }
    if !haploid.is_empty() {
        let exists = |haplotype: u32| haplotype.is_multiple_of(2) || !haploid.contains(haplotype as usize / 2);
        uncertain.retain(|dosage| exists(dosage.haplotype));
        let existing = carriers.iter().map(|haplotype| haplotype as u32).filter(|&haplotype| exists(haplotype));
        carriers = IndexSet::from_sorted(carriers.universe(), existing.collect());
    }
    let calls = Calls {
        alts: vec![carriers],
        missing: IndexSet::empty(2 * haploid.universe()),
        haploid: haploid.clone(),
        phased: PhasedSamples::All,
    };
    (calls, Dosages { alts: vec![uncertain], shown })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn one_alt_by_its_carriers_is_as_haplotype_by_haplotype(
            samples in prop::collection::vec(any::<[u8; 3]>(), 1..50),
            is_typed: bool,
        ) {
            // The bits of a sample's last byte say what it is like.
            let has_bit = |sample: usize, bit: usize| samples[sample][2] >> bit & 1 == 1;
            let haplotypes_with = |bit| IndexSet::from_fn(2 * samples.len(), |one| has_bit(one / 2, bit + one % 2));
            let haploid = IndexSet::from_fn(samples.len(), |sample| has_bit(sample, 4));
            let mut flips = Flips::new(samples.len());
            (0..samples.len()).filter(|&sample| has_bit(sample, 5)).for_each(|sample| flips.toggle(sample));
            let percents: Vec<u8> =
                samples.iter().flat_map(|bytes| &bytes[..2]).map(|byte| byte.saturating_sub(100).min(100)).collect();
            let allele = AlleleEstimate {
                imputed: &mut ImputedVariant::from_percents(&percents),
                typed: is_typed.then(|| TypedAllele { carriers: haplotypes_with(0), unknown: haplotypes_with(2) }),
            };
            let shown = ShownFields::default();
            let expected = haplotype_by_haplotype(std::slice::from_ref(&allele), &flips, &haploid, shown);
            prop_assert_eq!(of_one_alt(allele, &flips, &haploid, shown), expected);
        }
    }
}
