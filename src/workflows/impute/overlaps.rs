//! Keeps an imputed allele off the haplotypes that have one which excludes it, and an imputed `*` with its deletion.
//!
//! Copying from the panel mostly does so by itself. It does not where the other allele is the study's, or where the
//! panel has a SNP on a haplotype that lacks the whole stretch. An imputed allele gives way to a called one, and to an
//! earlier imputed one, which is the deletion. All haplotypes here are as the window has them, before any flip.

use std::borrow::Cow;

use hashbrown::HashMap;

use super::phased_study::PhasedStudy;
use super::stretch::LoadedStretch;
use crate::genome::{Dosage, Site};
use crate::impute::ImputedVariant;
use crate::qc::{MarkerFate, MarkerMatch, TypedAllele};
use crate::study::{CalledAllele, Overlap, OverlapKind, RefutedDeletions, find_overlaps, is_open_to_doubt};

/// An allele of the result, which the panel has, or the study, or both.
#[derive(Clone, Copy)]
enum ResultAllele {
    /// A variant of the stretch, by its number.
    Variant(usize),
    /// A marker that only the study has, or that lies beyond the stretch, by its number on the chromosome.
    StudyMarker(usize),
    /// A marker of the study that is in the list as a variant too.
    Duplicate,
}

/// An overlap, as one of its two alleles sees it.
struct VariantOverlap {
    variant: usize,
    /// The variant's number among the result's alleles.
    allele: usize,
    overlap: Overlap,
}

/// Takes one stretch's variants in order.
pub struct OverlapResolver {
    /// These are in order of variant, and those before `next_overlap` are done.
    overlaps: Vec<VariantOverlap>,
    next_overlap: usize,
    /// The calls of each overlapping allele that the study has.
    typed: HashMap<usize, TypedAllele>,
    refuted: RefutedDeletions,
    /// For each `*`, the number of deletions of its base.
    deletions_of_star: HashMap<usize, usize>,
    /// For each allele, the number of later ones that have yet to be compared with it.
    waiting: HashMap<usize, usize>,
    /// The carriers of the imputed alleles that later ones are waiting for.
    carriers: HashMap<usize, Vec<Dosage>>,
}

impl OverlapResolver {
    /// `fates` are those of all the study's markers on the chromosome.
    pub fn new(study: &PhasedStudy, loaded: &LoadedStretch, fates: &[MarkerFate]) -> Self {
        let in_stretch = loaded.typed_markers.iter().filter_map(|typed| Some((typed.variant?, typed.matched)));
        let matches: HashMap<usize, MarkerMatch> = in_stretch.collect();
        let (sites, alleles) = merge_sites(study, loaded, &matches, fates);
        let mut overlaps = find_overlaps(sites);
        overlaps.retain(|overlap| {
            let is_duplicate = |allele: usize| matches!(alleles[allele], ResultAllele::Duplicate);
            !is_duplicate(overlap.earlier) && !is_duplicate(overlap.later)
        });
        overlaps.retain(|overlap| match [alleles[overlap.earlier], alleles[overlap.later]] {
            [ResultAllele::Variant(earlier), ResultAllele::Variant(later)] if is_open_to_doubt(overlap) => {
                !loaded.coexisting.contains(earlier, later)
            }
            _ => true,
        });

        let mut by_variant = Vec::new();
        let mut typed = HashMap::new();
        let mut deletions_of_star = HashMap::new();
        let mut waiting = HashMap::new();
        for &overlap in &overlaps {
            for allele in [overlap.earlier, overlap.later] {
                match alleles[allele] {
                    ResultAllele::Variant(variant) => {
                        by_variant.push(VariantOverlap { variant, allele, overlap });
                        if let Some(&matched) = matches.get(&variant) {
                            typed.entry(allele).or_insert_with(|| study.typed_allele(matched));
                        }
                    }
                    ResultAllele::StudyMarker(marker) => {
                        typed.entry(allele).or_insert_with(|| study.filled_allele(marker));
                    }
                    ResultAllele::Duplicate => {}
                }
            }
            if overlap.kind == OverlapKind::Spanning {
                *deletions_of_star.entry(overlap.later).or_default() += 1;
            }
            if matches!(alleles[overlap.later], ResultAllele::Variant(_)) {
                *waiting.entry(overlap.earlier).or_default() += 1;
            }
        }
        by_variant.sort_by_key(|overlap| overlap.variant);
        let refuted = RefutedDeletions::find(&overlaps, |allele| {
            typed.get(&allele).map(|typed| CalledAllele { carriers: &typed.carriers, missing: &typed.unknown })
        });
        let carriers = HashMap::new();
        Self { overlaps: by_variant, next_overlap: 0, typed, refuted, deletions_of_star, waiting, carriers }
    }

    pub fn resolve(&mut self, variant: usize, imputed: &mut ImputedVariant) {
        let first = self.next_overlap;
        self.next_overlap += self.overlaps[first..].iter().take_while(|overlap| overlap.variant == variant).count();
        let overlaps = &self.overlaps[first..self.next_overlap];
        let Some(&VariantOverlap { allele, .. }) = overlaps.first() else { return };

        let mut percents = imputed.percents();
        self.follow_stars(allele, overlaps, &mut percents);
        for VariantOverlap { overlap, .. } in overlaps {
            if overlap.kind == OverlapKind::Exclusive {
                self.give_way(allele, overlap, &mut percents);
            }
        }
        if percents != imputed.percents() {
            *imputed = ImputedVariant::from_percents(&percents);
        }

        if self.waiting.contains_key(&allele) {
            let carriers = self.result_carriers(allele, imputed, &percents);
            self.carriers.insert(allele, carriers);
        }
        for VariantOverlap { overlap, .. } in overlaps.iter().filter(|found| found.overlap.later == allele) {
            if let Some(count) = self.waiting.get_mut(&overlap.earlier) {
                *count -= 1;
                if *count == 0 {
                    self.carriers.remove(&overlap.earlier);
                }
            }
        }
    }

    /// The haplotypes that are known so far to carry an allele: all that do if it has been imputed, and else the
    /// called ones.
    fn carriers(&self, allele: usize) -> Cow<'_, [Dosage]> {
        match self.carriers.get(&allele) {
            Some(carriers) => carriers.into(),
            None => self.called_carriers(allele).collect(),
        }
    }

    fn called_carriers(&self, allele: usize) -> impl Iterator<Item = Dosage> {
        let typed = self.typed.get(&allele).into_iter();
        let haplotypes =
            typed.flat_map(|typed| typed.carriers.iter().filter(|&member| !typed.unknown.contains(member)));
        haplotypes.map(|haplotype| Dosage { haplotype: haplotype as u32, percent: 100 })
    }

    fn result_carriers(&self, allele: usize, imputed: &ImputedVariant, percents: &[u8]) -> Vec<Dosage> {
        let typed = self.typed.get(&allele);
        let is_imputed = |&haplotype: &usize| typed.is_none_or(|typed| typed.unknown.contains(haplotype));
        let dosage = |haplotype: usize| Dosage { haplotype: haplotype as u32, percent: percents[haplotype] };
        imputed.carriers.iter().filter(is_imputed).map(dosage).chain(self.called_carriers(allele)).collect()
    }

    /// Leaves an allele only the probability that its rival does not take.
    fn give_way(&self, allele: usize, overlap: &Overlap, percents: &mut [u8]) {
        let is_earlier = allele == overlap.earlier;
        let rival = if is_earlier { overlap.later } else { overlap.earlier };
        for dosage in self.carriers(rival).iter() {
            let haplotype = dosage.haplotype as usize;
            let sample = haplotype / 2;
            let may_be_one_copy =
                || overlap.in_structural_deletion && is_earlier && self.typed[&rival].carriers.copies(sample) == 2;
            let left = 100 - dosage.percent;
            // Two imputed alleles that are not both called agree well enough.
            let is_conflict = percents[haplotype] > 50 || (left == 0 && self.typed.contains_key(&rival));
            if is_conflict && !may_be_one_copy() && !self.refuted.excuses(overlap, sample) {
                percents[haplotype] = percents[haplotype].min(left);
            }
        }
    }

    /// Puts a `*` on the haplotypes that have its deletion, and a deletion on those that are called as its `*`.
    fn follow_stars(&self, allele: usize, overlaps: &[VariantOverlap], percents: &mut [u8]) {
        let mut carriers = Vec::new();
        let mut is_star_of_typed_deletion = false;
        for VariantOverlap { overlap, .. } in
            overlaps.iter().filter(|found| found.overlap.kind == OverlapKind::Spanning)
        {
            if allele == overlap.later {
                carriers.extend(self.carriers(overlap.earlier).iter());
                is_star_of_typed_deletion |= self.typed.contains_key(&overlap.earlier);
            } else if self.deletions_of_star[&overlap.later] == 1 {
                carriers.extend(self.called_carriers(overlap.later));
            }
        }
        // Otherwise a `*` in a sample without the deletion may stand for one that has no record.
        if is_star_of_typed_deletion {
            percents.fill(0);
        }
        for dosage in &carriers {
            let other_haplotype = dosage.haplotype as usize ^ 1;
            if percents[other_haplotype] > 50 {
                percents[other_haplotype] = 0;
            }
        }
        for dosage in carriers {
            percents[dosage.haplotype as usize] = dosage.percent;
        }
    }
}

/// Merges the stretch's sites with the study's in order of position, and says what each of their ALT alleles is.
fn merge_sites<'a>(
    study: &'a PhasedStudy,
    loaded: &'a LoadedStretch,
    matches: &HashMap<usize, MarkerMatch>,
    fates: &[MarkerFate],
) -> (Vec<&'a Site>, Vec<ResultAllele>) {
    let mut is_duplicate = vec![false; study.markers().len()];
    for matched in matches.values() {
        is_duplicate[matched.marker as usize - study.markers().start] = true;
    }
    let mut sites = Vec::new();
    let mut alleles = Vec::new();
    let mut study_sites = study.sites.iter().peekable();
    let mut panel_sites = loaded.sites.iter().peekable();
    let mut study_markers = study.markers().zip(is_duplicate);
    let mut variants = 0..;
    loop {
        let panel_pos = panel_sites.peek().map(|site| site.pos);
        if let Some(site) = study_sites.next_if(|site| panel_pos.is_none_or(|pos| site.pos <= pos)) {
            let first_allele = alleles.len();
            for (marker, is_duplicate) in study_markers.by_ref().take(site.alts().count()) {
                // These two kinds of marker have a record of the panel's in the result as well.
                let is_repeat = matches!(fates[marker], MarkerFate::StrandUnknown | MarkerFate::Repeated);
                alleles.push(if is_duplicate || is_repeat {
                    ResultAllele::Duplicate
                } else {
                    ResultAllele::StudyMarker(marker)
                });
            }
            if alleles[first_allele..].iter().all(|allele| matches!(allele, ResultAllele::Duplicate)) {
                alleles.truncate(first_allele);
            } else {
                sites.push(site);
            }
        } else if let Some(site) = panel_sites.next() {
            alleles.extend(variants.by_ref().take(site.alts().count()).map(ResultAllele::Variant));
            sites.push(site);
        } else {
            return (sites, alleles);
        }
    }
}
