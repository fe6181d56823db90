//! Makes one record of the records that the batches have of a site.

use super::batch::BatchTraits;
use super::cells::{BatchShare, joined_calls, joined_fields};
use super::pooling::{ABSENT_IN_SOME, AlleleSums, BatchSums, R2_DIFFERS, TYPED_IN_SOME, stated_r2};
use crate::error::{At, Result};
use crate::genome::{
    DosageField, DosageVariance, FieldRules, InfoEdit, Record, Site, SiteOrigin, SiteQuality, VarianceKind,
};

/// What is remarkable about one merged site.
#[derive(Clone, Copy, Default)]
pub struct SiteRemarks {
    pub typed_in_some: bool,
    pub r2_differs: bool,
    pub absent_in_some: bool,
    /// A site that the panel lacks is absent wherever a chip lacks it, and that is no fault.
    pub is_typed_only: bool,
    /// Whether some batch's share in R2 had to be estimated.
    pub is_estimated: bool,
}

pub struct RecordJoiner {
    pub batches: Vec<BatchTraits>,
    /// What R2 is defined on. It is `None` if the batches have no R2.
    pub variance: Option<VarianceKind>,
    pub rules: FieldRules,
}

/// Whether two records at one position are of one variant. A record that only a study has may be spelt just as the
/// panel's beside it, and structural variants may differ in their ends alone.
pub fn are_one_variant(site: &Site, other: &Site) -> bool {
    let has_same_alleles = || site.reference() == other.reference() && site.alts().eq(other.alts());
    (site.identity() == other.identity() || has_same_alleles())
        && SiteOrigin::is_typed_only(site) == SiteOrigin::is_typed_only(other)
        && (site.alts().all(|alt| !alt.starts_with('<')) || site.end() == other.end())
}

impl RecordJoiner {
    /// At least one of the `shares` has a record.
    pub fn join(&self, chromosome: &str, mut shares: Vec<BatchShare>) -> Result<(Record, SiteRemarks)> {
        let sites: Vec<&Site> = shares.iter().flat_map(|share| &share.record).map(|record| &record.site).collect();
        let mut remarks = SiteRemarks { absent_in_some: sites.len() < shares.len(), ..SiteRemarks::default() };
        // A batch may itself have been merged, and then what was flagged in it still holds.
        let mut typed_batches = 0;
        let mut has_other_keys = false;
        for (key, _) in sites.iter().flat_map(|site| site.info()) {
            match key {
                "TYPED" => typed_batches += 1,
                "TYPED_ONLY" => remarks.is_typed_only = true,
                TYPED_IN_SOME => remarks.typed_in_some = true,
                R2_DIFFERS => remarks.r2_differs = true,
                ABSENT_IN_SOME => remarks.absent_in_some = true,
                _ => has_other_keys |= self.variance.is_none() || !SiteQuality::has_key(key),
            }
        }
        let is_typed = typed_batches == sites.len();
        remarks.typed_in_some |= self.variance.is_some() && (1..shares.len()).contains(&typed_batches);
        let site = common_site(&sites, has_other_keys.then_some(&self.rules));
        let figures = self.variance.map(|kind| self.pool(chromosome, &site, &shares, kind, is_typed, &mut remarks));

        let fields = joined_fields(&mut shares);
        let calls = joined_calls(&mut shares, site.alts().count());
        let mut record = Record { site, calls, fields };
        if has_other_keys {
            self.rules.follow_merging(&mut record);
        }
        if let Some(PooledFigures { frequencies, r2, variance }) = figures.transpose()? {
            let origin = match is_typed {
                true if remarks.is_typed_only => SiteOrigin::TypedOnly,
                true => SiteOrigin::Typed,
                false => SiteOrigin::Imputed,
            };
            // ER2 is a correlation with dosages that no batch has kept, so it cannot be pooled.
            let quality = SiteQuality { frequencies: &frequencies, r2: &r2, variance, empirical_r2: &[], origin };
            record.site = quality.annotate(&record.site, |key| !is_flag_of_merging(key));
        }
        add_flags(&mut record.site, remarks);
        Ok((record, remarks))
    }

    fn pool(
        &self,
        chromosome: &str,
        site: &Site,
        shares: &[BatchShare],
        kind: VarianceKind,
        is_typed: bool,
        remarks: &mut SiteRemarks,
    ) -> Result<PooledFigures> {
        let variance = DosageVariance { kind, sums: Vec::new() };
        let mut figures = PooledFigures { frequencies: Vec::new(), r2: Vec::new(), variance };
        let mut by_batch = Vec::with_capacity(shares.len());
        for alt in 0..site.alts().count() {
            by_batch.clear();
            for (share, batch) in shares.iter().zip(&self.batches) {
                let Some(record) = &share.record else { continue };
                let sums = BatchSums::new(record, alt, batch, kind);
                by_batch.push(sums.at(format_args!("{}, {chromosome}:{}", batch.name, site.pos))?);
            }
            let all = by_batch.iter().fold(AlleleSums::default(), |all, batch| all + batch.sums);
            let differs = |batch: &BatchSums| batch.sums.differs_from(all - batch.sums, by_batch.len());
            remarks.r2_differs |= by_batch.len() > 1 && by_batch.iter().any(differs);
            remarks.is_estimated |= by_batch.iter().any(|batch| batch.is_estimated);

            let r2 = match kind {
                // Typed calls that are all certain are exact, even if they do not vary.
                VarianceKind::Haplotypes if is_typed && all.unexplained == 0.0 => 1.0,
                VarianceKind::Haplotypes if all.haplotypes < SiteQuality::ENOUGH_HAPLOTYPES as f64 => {
                    mean_stated_r2(shares, alt, &by_batch, all).unwrap_or(all.r2())
                }
                _ => all.r2(),
            };
            figures.frequencies.push(all.frequency() as f32);
            figures.r2.push(r2 as f32);
            figures.variance.sums.push((all.unexplained * f64::from(DosageField::ONE)).round() as u64);
        }
        Ok(figures)
    }
}

/// The figures of all samples, for each ALT allele.
struct PooledFigures {
    frequencies: Vec<f32>,
    r2: Vec<f32>,
    variance: DosageVariance,
}

/// Very few haplotypes seldom vary, and say little of R2. Each batch's R2 then draws on the panel, and so does their mean.
fn mean_stated_r2(shares: &[BatchShare], alt: usize, by_batch: &[BatchSums], all: AlleleSums) -> Option<f64> {
    let records = shares.iter().flat_map(|share| &share.record);
    records
        .zip(by_batch)
        .map(|(record, batch)| Some(stated_r2(&record.site, alt)? * batch.sums.haplotypes / all.haplotypes))
        .sum()
}

/// A site with the IDs and the failed filters of all batches, and with what they agree on of QUAL and INFO. Without
/// `rules`, INFO has only the figures that will be replaced.
fn common_site(sites: &[&Site], rules: Option<&FieldRules>) -> Site {
    let mut site = sites[0].clone();
    for other in &sites[1..] {
        if other.id() != site.id() {
            site.add_ids(other.id());
        }
        if other.qual() != site.qual() {
            site = site.with_column(Site::QUAL, ".");
        }
        if !other.filters().eq(site.filters()) {
            let mut filters: Vec<&str> = site.filters().collect();
            filters.extend(other.filters().filter(|filter| site.filters().all(|known| known != *filter)));
            if filters.len() > 1 {
                filters.retain(|filter| *filter != "PASS");
            }
            site = site.with_column(Site::FILTER, &filters.join(";"));
        }
        if let Some(rules) = rules {
            // A count may differ, since it is made anew.
            site.edit_info(|key, value| {
                let is_kept = other.info().any(|entry| entry == (key, value)) || rules.is_count(key);
                if is_kept { InfoEdit::Keep } else { InfoEdit::Drop }
            });
        }
    }
    site
}

fn is_flag_of_merging(key: &str) -> bool {
    [TYPED_IN_SOME, R2_DIFFERS, ABSENT_IN_SOME].contains(&key)
}

fn add_flags(site: &mut Site, remarks: SiteRemarks) {
    let flags = [
        (TYPED_IN_SOME, remarks.typed_in_some),
        (R2_DIFFERS, remarks.r2_differs),
        (ABSENT_IN_SOME, remarks.absent_in_some),
    ];
    for (flag, is_set) in flags {
        if is_set && site.info().all(|(key, _)| key != flag) {
            let info = match site.text().rsplit('\t').next() {
                None | Some(".") => flag.to_owned(),
                Some(info) => format!("{info};{flag}"),
            };
            *site = site.with_column(Site::INFO, &info);
        }
    }
}
