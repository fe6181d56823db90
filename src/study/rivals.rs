//! Keeps apart a sample's heterozygous alleles that cannot share a haplotype, and keeps a `*` with its deletion.
//!
//! The methods see each ALT allele as a marker by itself. A sample with the genotype `1/2`, or with a SNP inside a
//! deletion, is heterozygous at two markers, and nothing but a constraint stops a method from putting both alleles on
//! one haplotype.

use std::ops::Range;

use rayon::prelude::*;

use super::overlaps::{CalledAllele, Overlap, OverlapKind, RefutedDeletions};
use crate::genome::{Marker, PhaseConstraint, Window};

pub fn called_allele(marker: &Marker) -> CalledAllele<'_> {
    CalledAllele { carriers: &marker.alt, missing: &marker.missing }
}

/// Adds constraints to those that the window has, which must be in marker order, and stay so. `records` has the
/// markers of each multiallelic record.
pub fn constrain_overlaps(
    window: &mut Window,
    records: &[Range<usize>],
    overlaps: &[Overlap],
    refuted: &RefutedDeletions,
) {
    let Window { markers, constraints, samples, .. } = window;
    // Where the calls contradict each other, the first constraint stands. A record's two alleles are the surest.
    let mut by_sample: Vec<Vec<Overlap>> = vec![Vec::new(); *samples];
    let mut latest_allele = vec![None; *samples];
    for record in records {
        for later in record.clone() {
            let allele = called_allele(&markers[later]);
            for sample in allele.carriers.heterozygotes().into_iter().filter(|&sample| allele.is_heterozygous(sample)) {
                if let Some(earlier) = latest_allele[sample].replace(later).filter(|earlier| record.contains(earlier)) {
                    let kind = OverlapKind::Exclusive;
                    by_sample[sample].push(Overlap { earlier, later, kind, in_structural_deletion: false });
                }
            }
        }
    }
    for overlap in overlaps {
        let mut alleles = [overlap.earlier, overlap.later].map(|marker| called_allele(&markers[marker]));
        alleles.sort_by_key(|allele| allele.carriers.len());
        for sample in alleles[0].carriers.heterozygotes() {
            if alleles.iter().all(|allele| allele.is_heterozygous(sample)) && !refuted.excuses(overlap, sample) {
                by_sample[sample].push(*overlap);
            }
        }
    }
    constraints.par_iter_mut().zip(by_sample).for_each(|(constraints, overlaps)| {
        for overlap in overlaps {
            tie(constraints, &overlap, &markers[overlap.earlier]);
        }
    });
}

/// Fixes the phase between two markers, unless it is fixed already.
fn tie(constraints: &mut Vec<PhaseConstraint>, overlap: &Overlap, earlier_marker: &Marker) {
    let is_trans = overlap.kind != OverlapKind::Spanning;
    let earlier = overlap.earlier as u32;
    let later = overlap.later as u32;
    let tied =
        |known: PhaseConstraint, marker| PhaseConstraint { marker, alt_first: known.alt_first ^ is_trans, ..known };
    match (find(constraints, earlier), find(constraints, later)) {
        (Some(kept), Some(joining)) if kept.set != joining.set => {
            let is_mirrored = tied(kept, later).alt_first != joining.alt_first;
            for constraint in constraints.iter_mut().filter(|constraint| constraint.set == joining.set) {
                constraint.set = kept.set;
                constraint.alt_first ^= is_mirrored;
            }
        }
        (Some(_), Some(_)) => {}
        (Some(known), None) => insert(constraints, tied(known, later)),
        (None, Some(known)) => insert(constraints, tied(known, earlier)),
        (None, None) => {
            // The two form a new phase set. Its name has the position in the high half and the marker in the low one:
            // marker 5 at position 0x100 gives 0x0000_0100_0000_0005.
            let set = u64::from(earlier_marker.pos) << 32 | u64::from(earlier);
            let first = PhaseConstraint { marker: earlier, set, alt_first: true };
            insert(constraints, first);
            insert(constraints, tied(first, later));
        }
    }
}

fn find(constraints: &[PhaseConstraint], marker: u32) -> Option<PhaseConstraint> {
    let index = constraints.binary_search_by_key(&marker, |constraint| constraint.marker).ok()?;
    Some(constraints[index])
}

fn insert(constraints: &mut Vec<PhaseConstraint>, constraint: PhaseConstraint) {
    let index = constraints.partition_point(|known| known.marker < constraint.marker);
    constraints.insert(index, constraint);
}
