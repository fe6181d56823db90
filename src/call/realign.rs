//! The likelihood of a short stretch of a read under one haplotype: a pair HMM (Durbin et al. 1998, chapter 4).

use std::ops::Range;

/// The probability that a gap goes on.
const EXTEND: f64 = 0.25;

/// Repeats are followed this far. A read seldom spans a longer one.
const MAX_REPEAT: usize = 100;

/// The reference bases that a read must span to tell the alleles at `site` apart: in a repeat, a gap can lie anywhere.
pub fn reach(reference: &[u8], site: &Range<usize>, alleles: &[Box<[u8]>]) -> Option<Range<usize>> {
    let (before, after) = (reference.get(..site.start)?, reference.get(site.end..)?);
    let mut reach = site.clone();
    for allele in alleles.iter().filter(|allele| !allele.is_empty() && allele.len() != site.len()) {
        let ahead = allele.iter().chain(after).zip(&reference[site.start..]);
        let behind = allele.iter().rev().chain(before.iter().rev()).zip(reference[..site.end].iter().rev());
        let same = |(a, b): &(&u8, &u8)| a == b;
        let extra = site.len().saturating_sub(allele.len());
        reach.end = reach.end.max(site.start + ahead.take(MAX_REPEAT).take_while(same).count() + extra);
        reach.start =
            reach.start.min(site.end.saturating_sub(behind.take(MAX_REPEAT).take_while(same).count() + extra));
    }
    Some(reach)
}

/// Summed over all alignments of the whole of both. Each base comes with its probability of being wrong.
pub fn likelihood(bases: &[(u8, f32)], haplotype: &[u8], open: f64) -> f64 {
    // By the haplotype's bases used so far: the paths that end in a match, an insertion and a deletion.
    let mut row = vec![[0.0f64; 3]; haplotype.len() + 1];
    row[0][0] = 1.0;
    let deletion = |left: [f64; 3]| left[0] * open + left[2] * EXTEND;
    let insertion = |above: [f64; 3]| 0.25 * (above[0] * open + above[1] * EXTEND);
    (1..row.len()).for_each(|at| row[at][2] = deletion(row[at - 1]));
    for &(base, error) in bases {
        let error = f64::from(error).min(0.75);
        let mut diagonal = row[0];
        row[0] = [0.0, insertion(diagonal), 0.0];
        for (at, &own) in (1..).zip(haplotype) {
            let emission = if own == base { 1.0 - error } else { error / 3.0 };
            let matched = emission * (diagonal[0] * (1.0 - 2.0 * open) + (diagonal[1] + diagonal[2]) * (1.0 - EXTEND));
            diagonal = row[at];
            row[at] = [matched, insertion(diagonal), deletion(row[at - 1])];
        }
    }
    row[haplotype.len()].iter().sum()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn every_alignment(bases: &[(u8, f32)], haplotype: &[u8], open: f64, last: char) -> f64 {
        if bases.is_empty() && haplotype.is_empty() {
            return 1.0;
        }
        let gap = |kind: char| {
            [(last == 'M', open), (last == kind, EXTEND)].iter().find(|own| own.0).map_or(0.0, |own| own.1)
        };
        let mut sum = 0.0;
        if let (Some(&(base, error)), Some(&own)) = (bases.first(), haplotype.first()) {
            let emission = if base == own { 1.0 - f64::from(error) } else { f64::from(error) / 3.0 };
            let step = if last == 'M' { 1.0 - 2.0 * open } else { 1.0 - EXTEND };
            sum += step * emission * every_alignment(&bases[1..], &haplotype[1..], open, 'M');
        }
        if !bases.is_empty() {
            sum += gap('I') * 0.25 * every_alignment(&bases[1..], haplotype, open, 'I');
        }
        if !haplotype.is_empty() {
            sum += gap('D') * every_alignment(bases, &haplotype[1..], open, 'D');
        }
        sum
    }

    proptest! {
        #[test]
        fn the_likelihood_is_the_sum_over_every_alignment(read in "[ACG]{1,5}", haplotype in "[ACG]{1,5}", open in 0.001..0.2) {
            let bases: Vec<(u8, f32)> = read.bytes().zip(1..).map(|(base, at)| (base, 0.02 * at as f32)).collect();
            let slow = every_alignment(&bases, haplotype.as_bytes(), open, 'M');
            prop_assert!((likelihood(&bases, haplotype.as_bytes(), open) / slow - 1.0).abs() < 1e-9);
        }
    }

    #[test]
    fn a_gap_reaches_over_its_whole_repeat_wherever_it_is_written() {
        let alleles = |texts: [&str; 2]| texts.map(|text| text.as_bytes().into());
        //                 0123456789
        let reference = b"TTGCACACAGTT";
        assert_eq!(reach(reference, &(2..5), &alleles(["GCA", "G"])), Some(2..9));
        assert_eq!(reach(reference, &(6..9), &alleles(["ACA", "A"])), Some(3..9));
        assert_eq!(reach(reference, &(2..3), &alleles(["G", "GCA"])), Some(2..9));
    }
}
