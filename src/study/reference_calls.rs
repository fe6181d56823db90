//! Gives a study a record of REF calls at each of the panel's sites that it shows to be so without listing it: those in
//! a gVCF's blocks, and with `--absent-is-ref` all that it lacks.

use std::sync::Arc;

use super::any_other_allele::AnyOtherRemover;
use super::call_quality::doubtful_samples;
use super::datasets::Study;
use super::listing::{AlleleSource, Listing, listing_span};
use super::regions::REGION_FLANK;
use crate::error::{Result, commas, some_names};
use crate::formats::Spool;
use crate::genome::{
    ANY_OTHER, Calls, Dataset, Detail, FormatFields, IndexSet, InheritanceMode, PhasedSamples, Record, Region, Sink,
    Site, Span, is_reference_block, speaks_of_other_alleles,
};
use crate::inputs::Notes;
use crate::qc::{Finding, FindingCode};

/// A study of which less than this share of the variants is in the panel is on another build. REF calls at the panel's
/// sites would match perfectly, and hide that.
const MIN_SHARED: f64 = 0.05;

/// Fewer variants than this cannot show it.
const MIN_COMPARED_VARIANTS: usize = 50;

/// The records that are collected before they are written.
const RECORDS_AT_ONCE: usize = 4096;

#[derive(Clone, Copy)]
pub struct ReferenceCallOptions {
    /// Whether a gVCF becomes an ordinary VCF at the panel's sites, as imputation needs it. Otherwise all records stay.
    pub replaces_blocks: bool,
    pub absent_is_ref: bool,
}

/// Gives the study's input, with the added records if there are any to add.
pub fn with_reference_calls(
    study: &Study,
    options: ReferenceCallOptions,
    region: Option<&Region>,
    notes: &mut Notes,
) -> Result<Arc<dyn Dataset>> {
    let input = &*study.input;
    let Some(panel) = study.panel.as_deref() else { return Ok(study.input.clone()) };
    let implies_calls = options.absent_is_ref || (options.replaces_blocks && speaks_of_other_alleles(input)?);
    if !implies_calls {
        return Ok(study.input.clone());
    }
    // Sex is told from all of the input, so that every region of X has the same males.
    let only = region.and_then(|region| region.locate(input.chromosomes()));
    let only = only.filter(|only| input.inheritance_mode(only.chromosome) == InheritanceMode::Autosomal);
    let span = only.map_or(Span::WHOLE, |only| {
        Span::new(only.span.first.saturating_sub(REGION_FLANK), only.span.last.saturating_add(REGION_FLANK))
    });

    let mut spool = Spool::new(input.name(), input.header().clone())?;
    let mut added = 0;
    let mut unrelated = Vec::new();
    for (chromosome, name) in input.chromosomes().iter().map(|chromosome| &chromosome.name).enumerate() {
        let listed_span = listing_span(&input.chromosomes()[chromosome], span);
        let mut merger = ChromosomeMerger { input, chromosome, options, listed_span, unlisted: None };
        if let Some(in_panel) = panel.chromosome_named(name)
            && only.is_none_or(|only| only.chromosome == chromosome)
        {
            let listing = Listing::read(input, chromosome, listed_span, options.absent_is_ref)?;
            let unlisted = UnlistedSites { panel, chromosome: in_panel, span, listing };
            if unlisted.shares_variants()? {
                merger.unlisted = Some(unlisted);
            } else {
                unrelated.push(name);
            }
        }
        added += merger.write(&mut spool)?;
    }
    if added > 0 {
        let source = if options.absent_is_ref { "that the study does not list" } else { "in the gVCF's blocks" };
        notes.repairs.push(format!("took {} of the panel's sites {source} as reference calls", commas(added)));
    }
    if !unrelated.is_empty() {
        let message = format!(
            "{}: hardly any of its variants on chromosome {} are in the panel, so no other site there is taken as a \
             reference call",
            input.name(),
            some_names(&unrelated)
        );
        let remedy = "Check that both are on one genome build.";
        notes.findings.push(Finding::new(FindingCode::UnmatchedMarkers, message).with_remedy(remedy));
    }
    Ok(Arc::new(spool))
}

/// The panel's sites in a span, beside what the study lists there.
struct UnlistedSites<'a> {
    panel: &'a dyn Dataset,
    chromosome: usize,
    span: Span,
    listing: Listing,
}

/// Those of the ALT alleles of a panel's site that the study shows nobody to have.
struct ReferenceSite {
    site: Site,
    /// The number of the study's record that shows it, or else of one nearby, which tells the samples' ploidy.
    record: usize,
    is_covered: bool,
}

impl UnlistedSites<'_> {
    fn shares_variants(&self) -> Result<bool> {
        let mut panel_sites = 0;
        let mut shared = 0;
        for records in self.panel.stream(self.chromosome, self.span, Detail::Sites) {
            for Record { site, .. } in records? {
                panel_sites += 1;
                shared += usize::from(site.alts().any(|alt| self.listing.source(&site, alt) == AlleleSource::Listed));
            }
        }
        let compared = self.listing.variants().min(panel_sites);
        Ok(compared < MIN_COMPARED_VARIANTS || shared as f64 >= MIN_SHARED * compared as f64)
    }

    fn reference_site(&self, site: &Site, absent_is_ref: bool) -> Option<ReferenceSite> {
        let mut alts = Vec::new();
        let mut is_covered = false;
        for alt in site.alts() {
            match self.listing.source(site, alt) {
                AlleleSource::Covered(_) => is_covered = true,
                AlleleSource::Unlisted if absent_is_ref => {}
                _ => continue,
            }
            alts.push(alt);
        }
        if alts.is_empty() {
            return None;
        }
        let text = format!(".\t{}\t{}\t.\t.\t.", site.reference(), alts.join(","));
        let record = self.listing.record_before(site.pos).unwrap_or(0);
        Some(ReferenceSite { site: Site::new(site.pos, text)?, record, is_covered })
    }

    fn stream(&self, absent_is_ref: bool) -> impl Iterator<Item = Result<ReferenceSite>> {
        self.panel.stream(self.chromosome, self.span, Detail::Sites).flat_map(move |records| match records {
            Ok(records) => {
                records.iter().filter_map(|record| self.reference_site(&record.site, absent_is_ref)).map(Ok).collect()
            }
            Err(error) => vec![Err(error)],
        })
    }
}

/// Merges one chromosome's records with the new ones.
struct ChromosomeMerger<'a> {
    input: &'a dyn Dataset,
    chromosome: usize,
    options: ReferenceCallOptions,
    /// The span whose records the listing has numbered.
    listed_span: Span,
    unlisted: Option<UnlistedSites<'a>>,
}

impl ChromosomeMerger<'_> {
    /// Gives the number of records that it added.
    fn write(&self, spool: &mut Spool) -> Result<usize> {
        let Self { input, chromosome, options, .. } = *self;
        let name = &input.chromosomes()[chromosome].name;
        let remover = AnyOtherRemover::new(input.header());
        let mut new_sites = self.unlisted.iter().flat_map(|unlisted| unlisted.stream(options.absent_is_ref)).peekable();
        let mut merged = Vec::new();
        let mut listed_records = 0;
        let mut added = 0;
        for records in input.stream(chromosome, Span::WHOLE, Detail::Everything) {
            for record in records? {
                let is_listed = self.listed_span.contains(record.site.pos);
                listed_records += usize::from(is_listed);
                let is_dropped = options.replaces_blocks && is_reference_block(&record.site);
                let mut kept = (!is_dropped).then(|| record.clone());
                if let Some(kept) = kept.as_mut().filter(|_| options.replaces_blocks) {
                    remover.remove(kept);
                }
                let is_due = |next: &Result<ReferenceSite>| match next {
                    Ok(next) => is_listed && next.record < listed_records,
                    Err(_) => true,
                };
                while let Some(new) = new_sites.next_if(is_due).transpose()? {
                    // Only the sites before the first record come before the one that they take their calls from.
                    merged.extend(kept.take_if(|kept| kept.site.pos <= new.site.pos));
                    if let Some(calls) = self.reference_calls(&record, &new) {
                        merged.push(Record { site: new.site, calls: Some(calls), fields: FormatFields::default() });
                        added += 1;
                    }
                    if merged.len() >= RECORDS_AT_ONCE {
                        spool.write(name, std::mem::take(&mut merged))?;
                    }
                }
                merged.extend(kept);
                if merged.len() >= RECORDS_AT_ONCE {
                    spool.write(name, std::mem::take(&mut merged))?;
                }
            }
        }
        spool.write(name, merged)?;
        Ok(added)
    }

    /// Gives REF to each sample that the record has a sure call for, or nothing if there is no such sample.
    fn reference_calls(&self, record: &Record, new: &ReferenceSite) -> Option<Calls> {
        let calls = record.calls.as_ref()?;
        let haplotypes = 2 * calls.samples();
        let mut missing = IndexSet::empty(haplotypes);
        if new.is_covered {
            let doubtful = doubtful_samples(&record.fields, calls.samples()).into_iter();
            let doubted = doubtful.flat_map(|sample| [2 * sample, 2 * sample + 1]);
            let doubted = doubted.filter(|&haplotype| !calls.is_absent(haplotype)).map(|haplotype| haplotype as u32);
            missing = calls.missing.union(&IndexSet::from_sorted(haplotypes, doubted.collect()));
            // A haplotype that has some allele which the record does not list may have this one.
            for (_, carriers) in record.site.alts().zip(&calls.alts).filter(|(alt, _)| ANY_OTHER.contains(alt)) {
                missing = missing.union(carriers);
            }
        } else if self.input.inheritance_mode(self.chromosome) == InheritanceMode::Y {
            // Females must not come to have calls on Y.
            missing = calls.missing.clone();
        }
        let alts = vec![IndexSet::empty(haplotypes); new.site.alts().count()];
        let calls = Calls { alts, missing, haploid: calls.haploid.clone(), phased: PhasedSamples::All };
        (calls.called_haplotypes() > 0).then_some(calls)
    }
}
