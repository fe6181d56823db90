//! Mends the calls that put alleles on one haplotype which cannot share it, or a `*` opposite its deletion.
//!
//! Each marker is called from its own reads. Those that cross a deletion say nothing of a SNP inside it, so the one
//! copy that is left looks like a homozygote.

use crate::call::{CalledMarker, GenotypePosterior};
use crate::genome::{IndexSet, MarkerRevision, Site};
use crate::study::{CalledAllele, Overlap, OverlapKind, RefutedDeletions, find_overlaps};

/// `markers` are the ALT alleles of `sites`.
pub fn resolve_overlaps(sites: &[Site], markers: &mut [CalledMarker]) {
    let overlaps = find_overlaps(sites);
    let Some(first) = markers.first() else { return };
    let nobody = IndexSet::empty(first.phased.alt.universe());
    let calls_at = |marker: usize| Some(CalledAllele { carriers: &markers[marker].phased.alt, missing: &nobody });
    let refuted = RefutedDeletions::find(&overlaps, calls_at);
    for of_marker in overlaps.chunk_by(|overlap, next| overlap.later == next.later) {
        // An allele that moves away from one rival may meet another, and must then go.
        for may_move in [true, false] {
            for overlap in of_marker {
                let carriers = markers[overlap.earlier].phased.alt.samples();
                let samples: Vec<usize> = carriers.filter(|&sample| !refuted.excuses(overlap, sample)).collect();
                for sample in samples {
                    match overlap.kind {
                        OverlapKind::Spanning => follow_deletion(of_marker, sample, markers),
                        _ => separate(overlap, sample, may_move, markers),
                    }
                }
            }
        }
    }
}

fn separate(overlap: &Overlap, sample: usize, may_move: bool, markers: &mut [CalledMarker]) {
    let earlier = markers[overlap.earlier].phased.alt.pair(sample);
    let later = markers[overlap.later].phased.alt.pair(sample);
    let is_shared = (earlier[0] && later[0]) || (earlier[1] && later[1]);
    let other_side = |pair: [bool; 2]| pair.map(|carries| !carries);
    match [earlier == [true; 2], later == [true; 2]] {
        _ if !is_shared => {}
        [false, false] if may_move => revise(&mut markers[overlap.later], sample, other_side(earlier)),
        // One copy of the later allele shows that a haplotype is not deleted.
        [true, false] if may_move => revise(&mut markers[overlap.earlier], sample, other_side(later)),
        _ => revise(&mut markers[overlap.later], sample, [0, 1].map(|side| later[side] && !earlier[side])),
    }
}

/// Gives a sample a `*` on just the haplotypes that have a deletion of its base.
fn follow_deletion(overlaps: &[Overlap], sample: usize, markers: &mut [CalledMarker]) {
    let deletions = overlaps.iter().filter(|overlap| overlap.kind == OverlapKind::Spanning);
    let is_deleted = |side| deletions.clone().any(|overlap| markers[overlap.earlier].phased.alt.pair(sample)[side]);
    let deleted = [0, 1].map(is_deleted);
    revise(&mut markers[overlaps[0].later], sample, deleted);
}

/// Changes a call, and gives the new genotype the probability that the old one had.
fn revise(marker: &mut CalledMarker, sample: usize, carries: [bool; 2]) {
    let before = marker.phased.alt.pair(sample);
    if before == carries {
        return;
    }
    marker.phased.revise(&[MarkerRevision { sample, carries }]);
    let Ok(index) = marker.posteriors.binary_search_by_key(&(sample as u32), |posterior| posterior.sample) else {
        return;
    };
    let GenotypePosterior { percents, .. } = &mut marker.posteriors[index];
    let [first_only, second_only, both] = *percents;
    // The four genotypes are numbered by their alleles as bits, with that of the first haplotype lowest.
    let mut by_genotype = [100 - first_only - second_only - both, first_only, second_only, both];
    let number = |[first, second]: [bool; 2]| usize::from(first) + 2 * usize::from(second);
    by_genotype[number(carries)] += std::mem::take(&mut by_genotype[number(before)]);
    percents.copy_from_slice(&by_genotype[1..]);
}
