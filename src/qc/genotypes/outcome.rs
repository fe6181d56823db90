//! Collects what the checks find.

use hashbrown::HashMap;

use crate::error::commas;
use crate::genome::Site;
use crate::qc::findings::{Finding, FindingCode, SkippedCheck, Statistics, VariantStatistics, variant_name};

#[derive(Default)]
pub struct CheckOutcome {
    pub findings: Vec<Finding>,
    pub skipped: Vec<SkippedCheck>,
    pub statistics: Statistics,
    /// The place of each variant among the statistics, by its name.
    variant_rows: HashMap<String, usize>,
}

impl CheckOutcome {
    pub(super) fn skip(&mut self, code: FindingCode, reason: &str) {
        self.skipped.push(SkippedCheck::new(code, reason));
    }

    pub(super) fn skip_all(&mut self, codes: &[FindingCode], reason: &str) {
        codes.iter().for_each(|&code| self.skip(code, reason));
    }

    /// A variant's statistics, which are added if no other check has named it.
    pub(super) fn variant(&mut self, chromosome: &str, site: &Site) -> &mut VariantStatistics {
        let variants = &mut self.statistics.variants;
        let row = *self.variant_rows.entry(variant_name(chromosome, site)).or_insert_with_key(|name| {
            variants.push(VariantStatistics { variant: name.clone(), id: site.id().to_owned(), ..Default::default() });
            variants.len() - 1
        });
        &mut variants[row]
    }
}

/// Why a check is skipped, if there are fewer `things` than it needs.
pub fn shortage(things: &str, needed: usize, present: usize) -> Option<String> {
    (present < needed).then(|| format!("it needs {} {things}, and the study has {}", commas(needed), commas(present)))
}

/// Writes "1 sample" or "1,200 samples".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", commas(count), if count == 1 { "" } else { "s" })
}
