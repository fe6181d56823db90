//! The result's header and records: the panel's variants, and those that only the study has.

use std::ops::Range;

use super::filled_calls::{AlleleQualities, dosages_of_filled, qualities};
use super::genotypes::{AlleleEstimate, genotypes};
use super::inbred_probabilities::set_inbred_probabilities;
use super::options::ImputeOptions;
use super::phased_study::{PhasedStudy, Surroundings, TypedRecord};
use super::report::VariantQuality;
use crate::genome::{
    ChromosomeCopies, Declaration, DosageVariance, Dosages, FieldChange, FieldRules, FormatFields, Header,
    HeaderSection, IndexSet, Moments, RatedHeterozygote, Record, ShownFields, Site, SiteOrigin, SiteQuality,
    VarianceKind, WhenFilled,
};
use crate::hmm::AutozygousRuns;
use crate::impute::{DosageSums, ImputationPanel, ImputedVariant, R2Estimator};
use crate::qc::{MarkerFate, MarkerMatch};
use crate::study::Study;
use crate::workflows::result_fields::rate_phase;

/// Of the panel's INFO, these say what a structural variant is. The other keys speak of the panel's samples.
const STRUCTURAL: [&str; 3] = ["END", "SVTYPE", "SVLEN"];

/// A panel's site is kept as it is if its QUAL, FILTER and INFO take fewer bytes than this, and need no change.
const SHORT_COLUMNS: usize = 48;

const STRAND: &str = r#"##FILTER=<ID=strand,Description="An A/T or C/G site whose strand cannot be told. The panel's record beside it is imputed">"#;

const MISFIT: &str =
    r#"##FILTER=<ID=misfit,Description="A typed site whose calls disagree with the haplotypes that they lie on">"#;

/// Changes a phased study's header into the result's.
pub fn declare(study: &Study, dosage_fields: ShownFields, header: &mut Header) {
    let is_structural =
        |declared: Declaration| declared.section == HeaderSection::Info && STRUCTURAL.contains(&declared.id);
    for line in study.panel.iter().flat_map(|panel| &panel.header().lines) {
        let is_new_alt = line.starts_with("##ALT=") && !header.lines.contains(line);
        if is_new_alt || Declaration::parse(line).is_some_and(is_structural) {
            header.declare(line);
        }
    }
    header.declare(STRAND);
    header.declare(MISFIT);
    SiteQuality::declare(header, VarianceKind::Haplotypes);
    dosage_fields.declare(header);
}

/// Gives a panel's site the result's QUAL and FILTER, and leaves little INFO to take up memory.
pub fn trimmed(site: Site) -> Site {
    let rest = &site.text()[site.identity().len()..];
    if rest.starts_with("\t.\tPASS\t") && rest.len() < SHORT_COLUMNS {
        return site;
    }
    let mut text = String::with_capacity(site.text().len() + 4);
    text.extend([site.identity(), "\t.\tPASS\t"]);
    for (key, value) in site.info().filter(|(key, _)| STRUCTURAL.contains(key)) {
        text.extend([key, "=", value.unwrap_or("."), ";"]);
    }
    Site::new(site.pos, text).expect("the columns are those of a site")
}

/// A site of the panel, with what was imputed for each of its ALT alleles.
pub struct ImputedSite<'a> {
    pub site: &'a Site,
    /// The number of its first ALT allele among the stretch's variants.
    pub first_variant: usize,
    pub alts: &'a mut [ImputedVariant],
    pub surroundings: &'a Surroundings<'a>,
}

/// A variant of the panel that the study has too.
pub struct TypedVariant {
    /// Its number among the stretch's variants.
    pub variant: usize,
    pub matched: MarkerMatch,
    /// Its alleles against what would have been imputed without them.
    pub left_out: Moments,
    /// Whether those disagree far more than they should.
    pub is_misfit: bool,
}

/// A record of the result, with what the report counts in it.
pub struct ResultRecord {
    pub record: Record,
    pub origin: SiteOrigin,
    /// The highest R2 of its ALT alleles, if the panel has it.
    pub best_r2: f32,
    /// Only a typed record's are listed.
    pub heterozygotes: Vec<RatedHeterozygote>,
}

/// Makes the records of one stretch.
pub struct RecordMaker<'a> {
    pub options: &'a ImputeOptions,
    pub field_rules: &'a FieldRules,
    pub copies: Option<&'a ChromosomeCopies>,
    pub study: &'a PhasedStudy,
    pub panel: &'a ImputationPanel,
    /// Where each sample is autozygous, if `GP` is wanted.
    pub autozygosity: &'a [AutozygousRuns],
    /// These are in order of variant.
    pub typed: Vec<TypedVariant>,
    pub estimator: R2Estimator,
    pub writes_confidence: bool,
}

impl RecordMaker<'_> {
    /// Adds the quality of each ALT allele to `qualities`. An imputed site whose R2 is too low gives no record, and adds
    /// nothing.
    pub fn panel_record(&self, imputed: ImputedSite, qualities: &mut Vec<VariantQuality>) -> Option<ResultRecord> {
        let Self { options, study, .. } = *self;
        let ImputedSite { site, first_variant, alts, surroundings } = imputed;
        let variants = first_variant..first_variant + alts.len();
        let typed_here = self.typed_among(variants.clone());
        let typed_at = |variant: usize| typed_here.iter().find(|typed| typed.variant == variant);

        let nearest = surroundings.nearest;
        let haploid = match (self.copies, &nearest.record.calls) {
            (Some(copies), _) if typed_here.is_empty() => copies.haploid_at(site.pos),
            (None, _) if typed_here.is_empty() => surroundings.haploid.clone(),
            (_, Some(calls)) => calls.haploid.clone(),
            (_, None) => IndexSet::empty(study.samples),
        };
        let alleles = alts.iter_mut().zip(variants.clone()).map(|(imputed, variant)| AlleleEstimate {
            imputed,
            typed: typed_at(variant).map(|typed| study.typed_allele(typed.matched)),
        });
        let (calls, dosages) = genotypes(alleles, &nearest.flips, &haploid, options.dosage_fields);

        let earlier_qualities = qualities.len();
        for (alt, variant) in variants.enumerate() {
            let typed = typed_at(variant);
            let sums = DosageSums::new(&calls.alts[alt], &dosages.alts[alt], 2 * calls.samples() - haploid.len());
            let panel_frequency = self.panel.frequency(variant);
            let is_certain = typed.is_some() && dosages.alts[alt].is_empty();
            qualities.push(VariantQuality {
                panel_frequency,
                study_frequency: sums.frequency(),
                r2: if is_certain { 1.0 } else { SiteQuality::written_r2(self.estimator.r2(sums, panel_frequency)) },
                typed: typed.is_some(),
                empirical_r2: typed.and_then(|typed| typed.left_out.r2()).map(|r2| SiteQuality::written_r2(r2 as f32)),
            });
        }
        let best_r2 = qualities[earlier_qualities..].iter().map(|quality| quality.r2).fold(0.0, f32::max);
        if typed_here.is_empty() && best_r2 < options.min_r2 {
            qualities.truncate(earlier_qualities);
            return None;
        }

        let origin = if typed_here.is_empty() { SiteOrigin::Imputed } else { SiteOrigin::Typed };
        let mut site = annotated(site, &qualities[earlier_qualities..], &dosages, origin);
        if typed_here.iter().any(|typed| typed.is_misfit) {
            site = site.with_column(Site::FILTER, "misfit");
        }
        let mut fields = FormatFields::default();
        let sources = typed_here.iter().filter_map(|typed| study.record_of(typed.matched.marker as usize));
        for (number, source) in sources.enumerate() {
            site.add_ids(source.site.id());
            for (key, _) in source.site.info().filter(|(key, _)| site.info().all(|(written, _)| written != *key)) {
                self.field_rules.note(HeaderSection::Info, key, FieldChange::DroppedInImputation);
            }
            if number == 0 {
                fields = source.fields.clone();
            }
        }
        fields.dosages = Some(dosages);
        set_inbred_probabilities(&mut fields, &calls, self.autozygosity, self.panel.cm(first_variant));
        let mut record = Record { site, calls: Some(calls), fields };
        let mut heterozygotes = Vec::new();
        if origin == SiteOrigin::Typed {
            let markers = typed_here.iter().flat_map(|typed| study.phasing_of_record(typed.matched.marker as usize));
            heterozygotes = rate_phase(&mut record, markers, self.writes_confidence);
        }
        Some(ResultRecord { record, origin, best_r2, heterozygotes })
    }

    fn typed_among(&self, variants: Range<usize>) -> &[TypedVariant] {
        let later = &self.typed[self.typed.partition_point(|typed| typed.variant < variants.start)..];
        let count = later.iter().take_while(|typed| typed.variant < variants.end).count();
        &later[..count]
    }

    /// Makes a record of the alleles that the panel lacks, if there are any. A record without ALT is always kept.
    /// `fates` are those of all the study's markers on the chromosome.
    pub fn study_only_record(&self, typed: &TypedRecord, fates: &[MarkerFate]) -> Option<ResultRecord> {
        let mut record = self.unmatched_part(typed, fates)?;
        let mut heterozygotes = Vec::new();
        if record.site.alts().next().is_some() {
            let markers = self.study.phasing_of_record(typed.first_marker);
            heterozygotes = rate_phase(&mut record, markers.iter(), self.writes_confidence);
        }
        Some(ResultRecord { record, origin: SiteOrigin::TypedOnly, best_r2: 0.0, heterozygotes })
    }

    fn unmatched_part(&self, typed: &TypedRecord, fates: &[MarkerFate]) -> Option<Record> {
        let origin = SiteOrigin::TypedOnly;
        let mut fields = typed.record.fields.clone();
        let mut calls = typed.record.calls.clone()?;
        let fates = &fates[typed.first_marker..][..calls.alts.len()];
        if fates.is_empty() {
            let variance = DosageVariance::of_haplotypes(None);
            let quality = SiteQuality { frequencies: &[], r2: &[], variance, empirical_r2: &[], origin };
            return Some(Record {
                site: quality.annotate(&self.without_counts(typed), |_| true),
                calls: Some(calls),
                fields,
            });
        }

        let mut alts = Vec::new();
        let all_carriers = std::mem::take(&mut calls.alts);
        let mut filled = Vec::new();
        for (((alt, carriers), fate), marker) in
            typed.record.site.alts().zip(all_carriers).zip(fates).zip(typed.first_marker..)
        {
            if !fate.is_matched() {
                alts.push(alt);
                calls.alts.push(carriers);
                filled.push(self.study.fill_dosages_at(marker));
            }
        }
        if alts.is_empty() {
            return None;
        }
        let dosages = dosages_of_filled(&filled, &calls, &typed.flips, self.options.dosage_fields);
        let AlleleQualities { frequencies, r2 } = qualities(&calls, &dosages, &self.estimator);
        let variance = DosageVariance::of_haplotypes(Some(&dosages));
        let quality = SiteQuality { frequencies: &frequencies, r2: &r2, variance, empirical_r2: &[], origin };
        let mut site = self.without_counts(typed);
        if alts.len() < fates.len() {
            let is_kept: Vec<bool> = fates.iter().map(|fate| !fate.is_matched()).collect();
            self.field_rules.follow_alts(&mut site, &is_kept);
        }
        let mut site = quality.annotate(&site.with_alleles(site.reference(), alts), |_| true);
        if fates.contains(&MarkerFate::StrandUnknown) {
            site = site.with_column(Site::FILTER, "strand");
        }
        fields.dosages = Some(dosages);
        Some(Record { site, calls: Some(calls), fields })
    }

    /// Gives a study's site without `AC` and the like, which the records around it do not have. `AF` is written anew.
    fn without_counts(&self, typed: &TypedRecord) -> Site {
        let mut site = typed.record.site.clone();
        self.field_rules.drop_info(&mut site, FieldChange::DroppedInImputation, |key, treatment| {
            key != "AF" && matches!(treatment.filled, WhenFilled::Recomputed(_))
        });
        site
    }
}

/// Gives a panel's site with the qualities of its ALT alleles in INFO.
fn annotated(site: &Site, qualities: &[VariantQuality], dosages: &Dosages, origin: SiteOrigin) -> Site {
    let column = |value: fn(&VariantQuality) -> f32| qualities.iter().map(value);
    let figures: Vec<f32> = column(|quality| quality.study_frequency).chain(column(|quality| quality.r2)).collect();
    let (frequencies, r2) = figures.split_at(qualities.len());
    let mut empirical_r2 = Vec::new();
    if qualities.iter().any(|quality| quality.empirical_r2.is_some()) {
        empirical_r2.extend(qualities.iter().map(|quality| quality.empirical_r2.unwrap_or(f32::NAN)));
    }
    let variance = DosageVariance::of_haplotypes(Some(dosages));
    let quality = SiteQuality { frequencies, r2, variance, empirical_r2: &empirical_r2, origin };
    quality.annotate(site, |key| STRUCTURAL.contains(&key))
}
