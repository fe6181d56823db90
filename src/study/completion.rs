//! Takes from the panel the alleles that a study does not name.
//!
//! Where every sample has the same allele, PLINK and consumer files name no other. And arrays name an indel's alleles
//! only as `I` and `D`, the longer and the shorter.

use crate::error::{Result, commas};
use crate::formats::Spool;
use crate::genome::{ChromosomeSpan, Dataset, Detail, IndexSet, Record, Site, is_reference_block};
use crate::qc::PanelCursor;

pub fn lacks_alleles(study: &dyn Dataset, spans: &[ChromosomeSpan]) -> Result<bool> {
    for &ChromosomeSpan { chromosome, span } in spans {
        for records in study.stream(chromosome, span, Detail::Sites) {
            if records?.iter().any(|record| lacks_alt(&record.site) || is_unnamed_indel(&record.site)) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// A record stays as it is if the panel cannot complete it, or if it lies outside the `spans`, which are in order.
pub fn complete_alleles(
    study: &dyn Dataset,
    panel: &dyn Dataset,
    spans: &[ChromosomeSpan],
    repairs: &mut Vec<String>,
) -> Result<Spool> {
    let mut current_chromosome = None;
    let mut cursor = None;
    let mut completed = 0;
    let spool = Spool::rewrite(study, study.header().clone(), |chromosome, mut record| {
        let wanted = spans.binary_search_by_key(&chromosome, |wanted| wanted.chromosome).map(|index| spans[index].span);
        let Some(span) = wanted.ok().filter(|span| span.contains(record.site.pos)) else { return Ok(Some(record)) };
        if current_chromosome != Some(chromosome) {
            current_chromosome = Some(chromosome);
            let in_panel = panel.chromosome_named(&study.chromosomes()[chromosome].name);
            cursor = in_panel.map(|panel_chromosome| PanelCursor::new(panel, panel_chromosome, span));
        }
        if let Some(cursor) = &mut cursor {
            if is_unnamed_indel(&record.site) {
                completed += usize::from(name_indel(&mut record, cursor)?);
            } else if lacks_alt(&record.site) {
                completed += usize::from(add_alt(&mut record, cursor)?);
            }
        }
        Ok(Some(record))
    })?;
    if completed > 0 {
        repairs.push(format!("took alleles of {} records from the panel", commas(completed)));
    }
    Ok(spool)
}

fn lacks_alt(site: &Site) -> bool {
    site.alts().next().is_none() && !is_reference_block(site)
}

fn is_unnamed_indel(site: &Site) -> bool {
    site.alts().count() <= 1 && site.alts().chain([site.reference()]).all(|allele| matches!(allele, "I" | "D"))
}

/// Replaces `I` and `D` with bases, if the panel has just one indel there, and that with one ALT. Tells whether it did.
fn name_indel(record: &mut Record, panel: &mut PanelCursor) -> Result<bool> {
    let pos = record.site.pos;
    panel.advance_to(pos)?;
    // A consumer file gives the position of the first base that differs, and a VCF that of the one before.
    let nearby = panel.sites_at(pos.saturating_sub(1)).chain(panel.sites_at(pos));
    let indels: Vec<&Site> = nearby.filter(|site| site.alts().any(|alt| alt.len() != site.reference().len())).collect();
    let [indel] = indels[..] else { return Ok(false) };
    let [alt] = indel.alts().collect::<Vec<_>>()[..] else { return Ok(false) };
    let Some(calls) = &mut record.calls else { return Ok(false) };

    let mut alleles = [indel.reference(), alt];
    alleles.sort_by_key(|allele| allele.len());
    let [shorter, longer] = alleles;
    record.site = match record.site.reference() {
        "I" => record.site.with_alleles(longer, [shorter]),
        _ => record.site.with_alleles(shorter, [longer]),
    };
    record.site.pos = indel.pos;
    calls.alts.resize(1, IndexSet::empty(2 * calls.samples()));
    Ok(true)
}

/// Adds an ALT without carriers, if the panel has a substitution of the record's base on either strand. Tells whether
/// it did.
fn add_alt(record: &mut Record, panel: &mut PanelCursor) -> Result<bool> {
    let Some(calls) = &mut record.calls else { return Ok(false) };
    let pos = record.site.pos;
    panel.advance_to(pos)?;
    let on_other_strand: Vec<Site> = panel.sites_at(pos).filter_map(Site::on_other_strand).collect();
    let mut candidates = panel.sites_at(pos).chain(&on_other_strand);
    let Some(alt) = candidates.find_map(|site| other_base(site, record.site.reference())) else { return Ok(false) };
    record.site = record.site.with_alleles(record.site.reference(), [alt]);
    calls.alts = vec![IndexSet::empty(2 * calls.samples())];
    Ok(true)
}

/// Gives the other base of a substitution that has `base` as one of its alleles.
fn other_base<'a>(site: &'a Site, base: &str) -> Option<&'a str> {
    let mut alts = site.alts().filter(|alt| alt.len() == 1 && site.reference().len() == 1);
    if site.reference().eq_ignore_ascii_case(base) {
        return alts.next();
    }
    alts.any(|alt| alt.eq_ignore_ascii_case(base)).then(|| site.reference())
}
