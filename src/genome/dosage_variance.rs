//! The variance that a site's dosages leave unexplained, summed over the samples.
//!
//! R2 is the variance of the dosages over that variance plus this one. `DS` gives the first but not the second, and R2
//! is rounded, and adjusted in a small study. So a result states the sum in full, and batches can be pooled exactly.

use super::{DosageField, Dosages, Header, HeaderSection, InfoEdit, Record, Site};

/// This line counts the samples that the sums are over. If some have been taken out since, the sums no longer hold.
const SAMPLES_LINE_START: &str = "##varianceSamples=";

/// What the variance is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VarianceKind {
    /// In imputation, a haplotype with the dosage p leaves p(1 − p).
    Haplotypes,
    /// In calling, a sample leaves the variance of its genotype's posterior.
    Genotypes,
}

impl VarianceKind {
    pub const ALL: [Self; 2] = [Self::Haplotypes, Self::Genotypes];

    pub fn key(self) -> &'static str {
        match self {
            Self::Haplotypes => "HVAR",
            Self::Genotypes => "GVAR",
        }
    }

    pub(super) fn declare(self, header: &mut Header) {
        let summed = match self {
            Self::Haplotypes => "Sum over haplotypes of p(1-p), where p is the dosage",
            Self::Genotypes => "Sum over samples of the variance of the genotype",
        };
        let key = self.key();
        header.undeclare(HeaderSection::Info, |id| Self::ALL.iter().any(|kind| kind.key() == id));
        header.declare(&format!(r#"##INFO=<ID={key},Number=A,Type=Float,Description="{summed}. It is 0 if absent">"#));
        header.lines.retain(|line| !line.starts_with(SAMPLES_LINE_START));
        header.lines.push(format!("{SAMPLES_LINE_START}{}", header.samples.len()));
    }

    /// The kind that a dataset's records state, if they state it of just the samples that it has.
    pub fn stated_in(header: &Header) -> Option<Self> {
        let samples: usize =
            header.lines.iter().find_map(|line| line.strip_prefix(SAMPLES_LINE_START))?.parse().ok()?;
        let declared = Self::ALL.into_iter().find(|kind| header.declares(HeaderSection::Info, kind.key()));
        declared.filter(|_| samples == header.samples.len())
    }

    /// The sum that a site states for an ALT allele, unless that is not a number.
    pub fn read(self, site: &Site, alt: usize) -> Option<f64> {
        let Some(values) = site.info_value(self.key()) else { return Some(0.0) };
        values.split(',').nth(alt)?.parse().ok().filter(|sum: &f64| sum.is_finite() && *sum >= 0.0)
    }
}

/// The sums of one site.
pub struct DosageVariance {
    pub kind: VarianceKind,
    /// There is one for each ALT allele, in units of which [`DosageField::ONE`] make 1.
    pub sums: Vec<u64>,
}

impl DosageVariance {
    pub fn of_haplotypes(dosages: Option<&Dosages>) -> Self {
        let variance = |percent: u8| u64::from(percent) * u64::from(100 - percent);
        let by_alt = dosages.iter().flat_map(|dosages| &dosages.alts);
        let sums = by_alt.map(|uncertain| uncertain.iter().map(|dosage| variance(dosage.percent)).sum()).collect();
        Self { kind: VarianceKind::Haplotypes, sums }
    }

    /// Makes a record's sum over haplotypes, if it has one, that of the dosages that it has now.
    pub(super) fn restate(record: &mut Record) {
        let Some(dosages) = &record.fields.dosages else { return };
        record.site.edit_info(|key, _| {
            if key != VarianceKind::Haplotypes.key() {
                return InfoEdit::Keep;
            }
            let mut values = String::new();
            Self::of_haplotypes(Some(dosages)).push_values(&mut values);
            InfoEdit::Value(values)
        });
    }

    /// Writes the sums with all their digits, as in `0.0196,12.5`.
    pub(super) fn push_values(&self, text: &mut String) {
        let one = u64::from(DosageField::ONE);
        let mut buffer = itoa::Buffer::new();
        for (alt, &sum) in self.sums.iter().enumerate() {
            if alt > 0 {
                text.push(',');
            }
            text.push_str(buffer.format(sum / one));
            if sum % one != 0 {
                // Adding 1 keeps the leading zeros of the decimals.
                text.extend([".", buffer.format(one + sum % one)[1..].trim_end_matches('0')]);
            }
        }
    }
}
