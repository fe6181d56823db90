//! Merges one stretch's imputed records with those that only the study has, in order of position.

use std::collections::VecDeque;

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
use crate::genome::{ChromosomeCopies, FieldRules, Record};
use crate::impute::{DosageSums, ImputedVariant, R2Estimator};
use crate::pipeline::Tallies;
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
        mut emit: impl FnMut(Vec<Record>, f64) -> Result<()>,
    ) -> Result<()> {
        let Self { stretch, copies, study, fates, loaded, .. } = *self;
        let panel = &loaded.panel;
        let maker = RecordMaker {
            options,
            field_rules,
            copies,
            study,
            panel,
            autozygosity: &self.imputed.autozygosity,
            typed: self.typed_variants(),
            estimator: self.r2_estimator()?,
            writes_confidence: self.writes_confidence,
        };
        let in_stretch = study.records.iter().filter(|typed| stretch.span.contains(typed.record.site.pos));
        for missing in in_stretch.clone().filter_map(|typed| typed.missing.as_ref()) {
            tallies.count_input(missing);
        }
        let mut study_only = in_stretch.filter_map(|typed| maker.study_only_record(typed, fates)).peekable();

        let mut sites = loaded.sites.iter().peekable();
        // The estimates come by variant, so a site with several ALT alleles may have to wait for the rest of its own.
        let mut waiting = VecDeque::new();
        let mut variants_done = 0;
        let mut resolver = OverlapResolver::new(study, loaded, fates);
        for estimates in self.estimates() {
            waiting.extend(estimates?);
            let mut ready = Vec::with_capacity(waiting.len());
            while let Some(site) = sites.next_if(|site| site.alts().count() <= waiting.len()) {
                let alts = site.alts().count();
                for (variant, imputed) in (variants_done..).zip(waiting.range_mut(..alts)) {
                    resolver.resolve(variant, imputed);
                }
                ready.push(ImputedSite { site, first_variant: variants_done, alts: waiting.drain(..alts).collect() });
                variants_done += alts;
            }

            let mut merged = Vec::with_capacity(ready.len());
            let made: Vec<MadeRecords> =
                ready.into_par_iter().chunks(RECORDS_AT_ONCE).map(|sites| make_records(&maker, sites)).collect();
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
            emit(merged, variants_done as f64 / panel.variants() as f64)?;
        }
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

fn make_records(maker: &RecordMaker, sites: Vec<ImputedSite>) -> MadeRecords {
    let mut qualities = Vec::with_capacity(sites.len());
    let records = sites.into_iter().map(|site| maker.panel_record(site, &mut qualities)).collect();
    MadeRecords { records, qualities }
}
