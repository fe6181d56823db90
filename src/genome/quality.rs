//! What the INFO column of an imputed or called record says about it.

use super::{DosageVariance, Header, Site, VarianceKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SiteOrigin {
    /// Only the panel has the site.
    Imputed,
    /// The study has the site.
    Typed,
    /// The study has the site, and the panel does not.
    TypedOnly,
}

impl SiteOrigin {
    /// Whether a result's site is one that its panel lacks.
    pub fn is_typed_only(site: &Site) -> bool {
        site.text().contains("TYPED_ONLY") && site.info().any(|(key, _)| key == "TYPED_ONLY")
    }
}

/// The figures that go into a site's INFO. Each list has a value from 0 to 1 for each ALT allele, or is empty if
/// unknown.
pub struct SiteQuality<'a> {
    pub frequencies: &'a [f32],
    /// The estimated squared correlation of the dosage with the true genotype.
    pub r2: &'a [f32],
    pub variance: DosageVariance,
    /// At a typed site, the squared correlation of the calls with what would have been imputed without them.
    pub empirical_r2: &'a [f32],
    pub origin: SiteOrigin,
}

/// An estimate of R2 is not good to more places than this.
const R2_DECIMALS: u32 = 3;

/// An INFO key that we write, and the rest of its header line.
struct QualityKey {
    id: &'static str,
    attributes: &'static str,
}

/// The figures of a site with one ALT allele seldom take more text than this.
const USUAL_INFO_BYTES: usize = 48;

const KEYS: [QualityKey; 6] = [
    QualityKey {
        id: "AF",
        attributes: r#"Number=A,Type=Float,Description="Estimated frequency of each ALT allele in these samples""#,
    },
    QualityKey {
        id: "R2",
        attributes: r#"Number=A,Type=Float,Description="Estimated squared correlation of DS with the true genotype""#,
    },
    QualityKey {
        id: "ER2",
        attributes: r#"Number=A,Type=Float,Description="Squared correlation of typed alleles with their leave-one-out dosage""#,
    },
    QualityKey { id: "IMPUTED", attributes: r#"Number=0,Type=Flag,Description="Only the panel has this site""# },
    QualityKey { id: "TYPED", attributes: r#"Number=0,Type=Flag,Description="The study has this site""# },
    QualityKey {
        id: "TYPED_ONLY",
        attributes: r#"Number=0,Type=Flag,Description="The study has this site, and the panel does not""#,
    },
];

impl SiteQuality<'_> {
    /// In a study of this many haplotypes or more, an imputed R2 is that of Minimac and Beagle.
    pub const ENOUGH_HAPLOTYPES: usize = 32;

    /// Rounds an R2 to what INFO will say, so that whoever filters or counts by it agrees with a reader of the result.
    pub fn written_r2(r2: f32) -> f32 {
        units(r2, R2_DECIMALS) as f32 / 10u32.pow(R2_DECIMALS) as f32
    }

    /// Whether an INFO key is one of these figures.
    pub fn has_key(key: &str) -> bool {
        KEYS.iter().any(|ours| ours.id == key) || VarianceKind::ALL.iter().any(|kind| kind.key() == key)
    }

    /// The header must have its samples.
    pub fn declare(header: &mut Header, variance: VarianceKind) {
        for QualityKey { id, attributes } in KEYS {
            header.declare(&format!("##INFO=<ID={id},{attributes}>"));
        }
        variance.declare(header);
    }

    /// The site with these figures at the end of its INFO. Of its other keys, only those that `keep` accepts remain.
    pub fn annotate(&self, site: &Site, keep: impl Fn(&str) -> bool) -> Site {
        site.with_info(USUAL_INFO_BYTES, |text| self.write_info(site, keep, text))
    }

    fn write_info(&self, site: &Site, keep: impl Fn(&str) -> bool, text: &mut String) {
        for (key, value) in site.info() {
            if Self::has_key(key) || !keep(key) {
                continue;
            }
            text.push_str(key);
            if let Some(value) = value {
                text.extend(["=", value]);
            }
            text.push(';');
        }
        push_entry("AF", self.frequencies, 6, text);
        push_entry("R2", self.r2, R2_DECIMALS, text);
        push_entry("ER2", self.empirical_r2, R2_DECIMALS, text);
        if self.variance.sums.iter().any(|&sum| sum > 0) {
            text.extend([self.variance.kind.key(), "="]);
            self.variance.push_values(text);
            text.push(';');
        }
        text.push_str(match self.origin {
            SiteOrigin::Imputed => "IMPUTED",
            SiteOrigin::Typed => "TYPED",
            SiteOrigin::TypedOnly => "TYPED;TYPED_ONLY",
        });
    }
}

/// Writes an entry such as `R2=0.98,0.5;`, or nothing if there are no values.
fn push_entry(key: &str, values: &[f32], decimals: u32, text: &mut String) {
    if values.is_empty() {
        return;
    }
    text.push_str(key);
    for (alt, &value) in values.iter().enumerate() {
        text.push(if alt == 0 { '=' } else { ',' });
        push_fraction(value, decimals, text);
    }
    text.push(';');
}

/// Rounds a value from 0 to 1 to a whole number of its last decimal place.
fn units(value: f32, decimals: u32) -> u32 {
    (value.clamp(0.0, 1.0) * 10u32.pow(decimals) as f32 + 0.5) as u32
}

/// Writes a value from 0 to 1 without trailing zeros. NaN, for a value that does not exist, is written as missing.
fn push_fraction(value: f32, decimals: u32, text: &mut String) {
    let scale = 10u32.pow(decimals);
    let units = units(value, decimals);
    if value.is_nan() {
        text.push('.');
    } else if units == 0 {
        text.push('0');
    } else if units >= scale {
        text.push('1');
    } else {
        // Adding the scale keeps the leading zeros: 0.05 is 50 thousandths, and 1050 without its 1 is "050".
        let mut buffer = itoa::Buffer::new();
        let digits = &buffer.format(scale + units)[1..];
        text.extend(["0.", digits.trim_end_matches('0')]);
    }
}
