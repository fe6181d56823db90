//! Merges one stretch's imputed records with those that only the study has, in order of position.

use rayon::prelude::*;

use super::batches::ImputedStretch;
use super::layout::Stretch;
use super::options::ImputeOptions;
use super::overlaps::OverlapResolver;
use super::phased_study::PhasedStudy;
use super::records::{ImputedSite, RecordMaker, ResultRecord, TypedVariant};
use super::relatives::StretchRelatives;
use super::report::{ImputationReport, VariantQuality};
use super::stretch::LoadedStretch;
use crate::error::Result;
use crate::genome::{ChromosomeCopies, FieldRules, Record, Site};
use crate::impute::{DosageSums, ImputedVariant, R2Estimator};
use crate::pipeline::{Tallies, one_ahead};
use crate::qc::MarkerFate;

/// The records that a thread makes in one go.
const RECORDS_AT_ONCE: usize = 256;

/// A stretch whose batches have all been imputed.
pub struct FinishedStretch<'a> {
    pub chromosome: &'a str,
    pub stretch: Stretch,
    pub copies: Option<&'a ChromosomeCopies>,
    pub study: &'a PhasedStudy,
    /// What matching made of each of the study's markers on the chromosome.
    pub fates: &'a [MarkerFate],
    pub loaded: &'a LoadedStretch,
    pub imputed: &'a ImputedStretch,
    /// For each typed marker, whether its calls disagree with its haplotypes.
    pub is_misfit: Vec<bool>,
    pub relatives: Option<StretchRelatives<'a>>,
    pub writes_confidence: bool,
}

/// Some consecutive sites of the panel, with what was imputed for all their ALT alleles.
struct SiteRun<'a> {
    sites: &'a [Site],
    first_variant: usize,
    variants: &'a mut [ImputedVariant],
}

/// What some consecutive sites of the panel come to.
struct MadeRecords {
    /// A site whose R2 is too low has `None`.
    records: Vec<Option<ResultRecord>>,
    qualities: Vec<VariantQuality>,
}

impl FinishedStretch<'_> {
    /// Gives the records to `emit` a few at a time, with the share of the stretch that is then done.
    pub fn write(
        &self,
        options: &ImputeOptions,
        field_rules: &FieldRules,
        report: &mut ImputationReport,
        tallies: &mut Tallies,
        mut emit: impl FnMut(Vec<Record>, f64) -> Result<()> + Send,
    ) -> Result<()> {
        let Self { stretch, copies, study, fates, loaded, .. } = *self;
        let panel = &loaded.panel;
        let (estimator, mut resolver) =
            rayon::join(|| self.r2_estimator(), || OverlapResolver::new(study, loaded, fates));
        let maker = RecordMaker {
            options,
            field_rules,
            copies,
            study,
            panel,
            autozygosity: &self.imputed.autozygosity,
            typed: self.typed_variants(),
            estimator: estimator?,
            writes_confidence: self.writes_confidence,
        };
        let in_stretch = study.records.iter().filter(|typed| stretch.span.contains(typed.record.site.pos));
        for missing in in_stretch.clone().filter_map(|typed| typed.missing.as_ref()) {
            tallies.count_input(missing);
        }
        let mut study_only = in_stretch.filter_map(|typed| maker.study_only_record(typed, fates)).peekable();

        let mut sites = &loaded.sites[..];
        // The estimates come by variant, so a site with several ALT alleles may have to wait for the rest of its own.
        let mut waiting = Vec::new();
        let mut variants_done = 0;
        let pieces = self.estimates().map(|estimates| {
            let mut estimates = estimates?;
            for (variant, imputed) in (variants_done + waiting.len()..).zip(&mut estimates) {
                resolver.resolve(variant, imputed);
            }
            waiting.append(&mut estimates);
            let runs = whole_sites(&mut sites, variants_done, &mut waiting);
            let variants = runs.iter().map(|run| run.variants.len()).sum::<usize>();
            let made: Vec<MadeRecords> = runs.into_par_iter().map(|run| make_records(&maker, run)).collect();
            waiting.drain(..variants);
            variants_done += variants;

            let mut merged = Vec::with_capacity(variants + RECORDS_AT_ONCE);
            for MadeRecords { records, qualities } in made {
                for quality in &qualities {
                    report.add(quality);
                }
                for made in records {
                    let Some(made) = made else {
                        report.below_min_r2 += 1;
                        continue;
                    };
                    while let Some(earlier) = study_only.next_if(|next| next.record.site.pos <= made.record.site.pos) {
                        merged.push(self.counted(earlier, report, tallies));
                    }
                    merged.push(self.counted(made, report, tallies));
                }
            }
            Ok((merged, variants_done as f64 / panel.variants() as f64))
        });
        one_ahead(pieces, |(records, share_done)| emit(records, share_done))?;
        emit(study_only.map(|made| self.counted(made, report, tallies)).collect(), 1.0)
    }

    /// Every record passes through here on its way out, so that the report counts just what the result holds.
    fn counted(&self, made: ResultRecord, report: &mut ImputationReport, tallies: &mut Tallies) -> Record {
        report.add_record(made.origin, made.best_r2);
        tallies.count_written(self.chromosome, made.record.site.pos, &made.heterozygotes);
        made.record
    }

    /// Gives every variant's estimate in order, with the pedigree applied.
    fn estimates(&self) -> impl Iterator<Item = Result<Vec<ImputedVariant>>> + '_ {
        let mut first_variant = 0;
        self.imputed.estimates().map(move |estimates| {
            let mut estimates = estimates?;
            if let Some(relatives) = &self.relatives {
                relatives.revise(first_variant, &mut estimates);
            }
            first_variant += estimates.len();
            Ok(estimates)
        })
    }

    fn typed_variants(&self) -> Vec<TypedVariant> {
        let mut typed = Vec::new();
        let judged = self.imputed.left_out.by_marker.iter().zip(&self.is_misfit);
        for (marker, (&left_out, &is_misfit)) in self.loaded.typed_markers.iter().zip(judged) {
            if let Some(variant) = marker.variant {
                typed.push(TypedVariant { variant, matched: marker.matched, left_out, is_misfit });
            }
        }
        typed
    }

    /// In a small study, the estimator has to see all variants before it can judge any.
    fn r2_estimator(&self) -> Result<R2Estimator> {
        let mut estimator = R2Estimator::default();
        let haplotypes = 2 * self.study.samples;
        if !R2Estimator::needs_pooling(haplotypes) {
            return Ok(estimator);
        }
        let mut variant = 0;
        for estimates in self.estimates() {
            for ImputedVariant { carriers, uncertain } in estimates? {
                estimator
                    .pool(DosageSums::new(&carriers, &uncertain, haplotypes), self.loaded.panel.frequency(variant));
                variant += 1;
            }
        }
        Ok(estimator)
    }
}

/// Takes from `sites` those whose ALT alleles are all among the `variants`, in runs that threads can work on.
fn whole_sites<'a, 'b: 'a>(
    sites: &mut &'b [Site],
    mut first_variant: usize,
    mut variants: &'a mut [ImputedVariant],
) -> Vec<SiteRun<'a>> {
    let mut runs = Vec::new();
    loop {
        let mut site_count = 0;
        let mut variant_count = 0;
        for alts in sites.iter().take(RECORDS_AT_ONCE).map(|site| site.alts().count()) {
            if variant_count + alts > variants.len() {
                break;
            }
            site_count += 1;
            variant_count += alts;
        }
        if site_count == 0 {
            return runs;
        }
        let (of_run, later) = variants.split_at_mut(variant_count);
        runs.push(SiteRun { sites: &sites[..site_count], first_variant, variants: of_run });
        *sites = &sites[site_count..];
        variants = later;
        first_variant += variant_count;
    }
}

fn make_records(maker: &RecordMaker, run: SiteRun) -> MadeRecords {
    let mut records = Vec::with_capacity(run.sites.len());
    let mut qualities = Vec::with_capacity(run.variants.len());
    let mut surroundings = maker.study.surroundings(run.sites[0].pos);
    let mut done = 0;
    for site in run.sites {
        if site.pos > surroundings.last {
            surroundings = maker.study.surroundings(site.pos);
        }
        let first_variant = run.first_variant + done;
        let alts = &mut run.variants[done..][..site.alts().count()];
        done += alts.len();
        let imputed = ImputedSite { site, first_variant, alts, surroundings: &surroundings };
        records.push(maker.panel_record(imputed, &mut qualities));
    }
    MadeRecords { records, qualities }
}
