//! Estimates R2, the squared correlation of a variant's dosages with the true alleles, without knowing those.
//!
//! If the dosages p are calibrated, the alleles' variance has two parts: that of the dosages, which they *explain*, and
//! p(1 − p) for each haplotype, which they leave. R2 is the explained share.
//!
//! A few haplotypes seldom vary at a site, so a small study is made up to [`ENOUGH_HAPLOTYPES`] with imaginary ones.
//! These have the panel's allele frequency, and the R2 of all the variants with a similar frequency.

use crate::genome::{Dosage, IndexSet, SiteQuality};

const ENOUGH_HAPLOTYPES: usize = SiteQuality::ENOUGH_HAPLOTYPES;

/// The bounds between the classes of minor allele frequency that a small study pools its variants in.
const MAF_BOUNDS: [f32; 5] = [0.0005, 0.002, 0.01, 0.05, 0.2];

/// The sum of one variant's dosages over all haplotypes, and the sum of their squares.
#[derive(Clone, Copy)]
pub struct DosageSums {
    haplotypes: usize,
    sum: f64,
    squares: f64,
}

/// A variant's variance, summed over the haplotypes.
struct VarianceParts {
    explained: f64,
    unexplained: f64,
}

/// The variance of all the variants in one class of frequency.
#[derive(Clone, Copy, Default)]
struct PooledVariance {
    explained: f64,
    total: f64,
}

impl DosageSums {
    /// A haplotype that has no entry in `uncertain` counts as 100% if it is among the `carriers`, and as 0% if not.
    pub fn new(carriers: &IndexSet, uncertain: &[Dosage], haplotypes: usize) -> Self {
        // The sums start from the calls, in per cent. Each uncertain dosage then replaces its call.
        let mut sum = 100 * carriers.len() as i64;
        let mut squares = 10_000 * carriers.len() as i64;
        for dosage in uncertain {
            let called = 100 * i64::from(carriers.contains(dosage.haplotype as usize));
            let percent = i64::from(dosage.percent);
            sum += percent - called;
            squares += percent * percent - called * called;
        }
        Self { haplotypes, sum: sum as f64 / 100.0, squares: squares as f64 / 10_000.0 }
    }

    /// The estimated frequency of ALT in the study.
    pub fn frequency(self) -> f32 {
        (self.sum / self.haplotypes as f64) as f32
    }

    fn imaginary_haplotypes(self) -> f64 {
        ENOUGH_HAPLOTYPES.saturating_sub(self.haplotypes) as f64
    }

    fn variance(self, panel_frequency: f32) -> VarianceParts {
        let real = self.haplotypes as f64;
        let imaginary = self.imaginary_haplotypes();
        let mean = (self.sum + imaginary * f64::from(panel_frequency)) / (real + imaginary);
        VarianceParts {
            explained: (self.squares - 2.0 * mean * self.sum + real * mean * mean).max(0.0),
            unexplained: self.sum - self.squares,
        }
    }
}

#[derive(Default)]
pub struct R2Estimator {
    by_class: [PooledVariance; MAF_BOUNDS.len() + 1],
}

impl R2Estimator {
    /// Whether [`Self::pool`] must see every variant before [`Self::r2`] is asked.
    pub fn needs_pooling(haplotypes: usize) -> bool {
        haplotypes < 2 * ENOUGH_HAPLOTYPES
    }

    /// Adds a variant to its class of frequency.
    pub fn pool(&mut self, sums: DosageSums, panel_frequency: f32) {
        let VarianceParts { explained, unexplained } = sums.variance(panel_frequency);
        let pooled = &mut self.by_class[maf_class(panel_frequency)];
        pooled.explained += explained;
        pooled.total = pooled.total + explained + unexplained;
    }

    pub fn r2(&self, sums: DosageSums, panel_frequency: f32) -> f32 {
        let VarianceParts { explained, unexplained } = sums.variance(panel_frequency);
        let pooled = self.by_class[maf_class(panel_frequency)];
        let class_r2 = share(pooled.explained, pooled.total);
        let imaginary_variance = sums.imaginary_haplotypes() * f64::from(panel_frequency * (1.0 - panel_frequency));
        share(explained + imaginary_variance * class_r2, explained + unexplained + imaginary_variance) as f32
    }
}

fn maf_class(frequency: f32) -> usize {
    let maf = frequency.min(1.0 - frequency);
    MAF_BOUNDS.partition_point(|&bound| bound <= maf)
}

/// A part's share of a variance, or 0 if nothing varies.
fn share(part: f64, whole: f64) -> f64 {
    if whole > 1e-9 { part / whole } else { 0.0 }
}
