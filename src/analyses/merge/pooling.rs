//! Pools the batches' dosages of an allele into the frequency and the R2 of all samples, and compares the batches.
//!
//! R2 is the share of an allele's variance that its dosages explain. That share cannot be averaged over batches, since
//! their frequencies differ, but the sums that it is made of can be added up.

use std::ops::{Add, Sub};

use super::batch::BatchTraits;
use crate::error::Result;
use crate::genome::{DiploidAllele, DosageField, Header, Record, SampleDosage, Site, VarianceKind};

pub const TYPED_IN_SOME: &str = "TYPED_IN_SOME";
pub const R2_DIFFERS: &str = "R2_DIFFERS";
pub const ABSENT_IN_SOME: &str = "ABSENT_IN_SOME";

/// However large the batches are, a smaller difference in R2 is not flagged.
const MIN_R2_DIFFERENCE: f64 = 0.1;

/// The R2 of a batch with m copies of the minor allele seldom strays by more than this over √m by chance.
const R2_NOISE: f64 = 0.5;

/// Below this, a variance is only the rounding of floats.
const NO_VARIANCE: f64 = 1e-9;

pub fn declare_flags(header: &mut Header, is_rated: bool) {
    let mut flags = vec![(ABSENT_IN_SOME, "Some batches lack this site, and their samples have missing calls")];
    if is_rated {
        flags.push((TYPED_IN_SOME, "Some batches have this site typed, and others do not"));
        flags.push((R2_DIFFERS, "The R2 of one batch differs from that of the others by more than chance explains"));
    }
    for (key, description) in flags {
        header.declare(&format!(r#"##INFO=<ID={key},Number=0,Type=Flag,Description="{description}">"#));
    }
}

/// Sums over some samples' dosages of one allele.
#[derive(Clone, Copy, Default)]
pub struct AlleleSums {
    pub haplotypes: f64,
    /// The expected copies of the allele.
    copies: f64,
    // These three are of the units that R2 is defined on, which are haplotypes or genotypes: their number, the sum of
    // their dosages, and that of the dosages' squares.
    units: f64,
    sum: f64,
    squares: f64,
    /// The variance that the dosages leave.
    pub unexplained: f64,
}

/// One batch's sums.
pub struct BatchSums {
    pub sums: AlleleSums,
    /// Whether the record had neither its variance nor `HDS`, so that the variance was estimated.
    pub is_estimated: bool,
}

impl BatchSums {
    pub fn new(record: &Record, alt: usize, batch: &BatchTraits, kind: VarianceKind) -> Result<Self> {
        let stated = if batch.stated_variance == Some(kind) { kind.read(&record.site, alt) } else { None };
        if let Some(unexplained) = stated.filter(|_| kind == VarianceKind::Haplotypes)
            && let Some(copies) = record.plain_dosage_sum()
        {
            let sums = AlleleSums::of_copies(2 * batch.samples, copies as i64).leaving(unexplained);
            return Ok(Self { sums, is_estimated: false });
        }
        let dosages = record.sample_dosages(alt, batch.samples)?;
        let sums = AlleleSums::of_haplotypes(record, alt, &dosages);
        let exact = stated.or_else(|| variance_of_haplotypes(record, &dosages));
        let by_r2 = || {
            Some((1.0 - stated_r2(&record.site, alt)?) * sums.copies * (1.0 - sums.copies / sums.haplotypes.max(1.0)))
        };
        let mut sums = sums.leaving(exact.or_else(by_r2).unwrap_or_else(|| least_variance(&dosages)));
        if kind == VarianceKind::Genotypes {
            sums.count_genotypes(&DiploidAllele::new(record, alt, batch.samples)?);
        }
        Ok(Self { sums, is_estimated: exact.is_none() })
    }
}

pub fn stated_r2(site: &Site, alt: usize) -> Option<f64> {
    site.info_value("R2")?.split(',').nth(alt)?.parse().ok().filter(|r2| (0.0..=1.0).contains(r2))
}

fn share_of_one(dosage: u16) -> f64 {
    f64::from(dosage) / f64::from(DosageField::ONE)
}

/// The sum of p(1 − p), if the dosage of each haplotype is known.
fn variance_of_haplotypes(record: &Record, dosages: &[SampleDosage]) -> Option<f64> {
    let variance = |dosage: u16| share_of_one(dosage) * (1.0 - share_of_one(dosage));
    let mut sum = 0.0;
    for &SampleDosage { sample, copies, on_first, .. } in dosages {
        let is_haploid = record.calls.as_ref().is_some_and(|calls| calls.haploid.contains(sample as usize));
        sum += variance(on_first?) + if is_haploid { 0.0 } else { variance(copies - on_first?) };
    }
    Some(sum)
}

/// The sum of p(1 − p) if each sample has one haplotype that is certain.
fn least_variance(dosages: &[SampleDosage]) -> f64 {
    dosages.iter().map(|dosage| share_of_one(dosage.copies).fract()).map(|doubt| doubt * (1.0 - doubt)).sum()
}

impl AlleleSums {
    /// The sums start from the calls, and each listed dosage then replaces its call.
    fn of_haplotypes(record: &Record, alt: usize, dosages: &[SampleDosage]) -> Self {
        let one = i64::from(DosageField::ONE);
        let mut haplotypes = record.calls.as_ref().map_or(2 * dosages.len(), |calls| calls.called_haplotypes());
        let mut copies: i64 = dosages.iter().map(|dosage| i64::from(dosage.copies)).sum();
        if let Some(calls) = &record.calls {
            copies += one * calls.alts[alt].len() as i64;
            for dosage in dosages {
                let sample = dosage.sample as usize;
                copies -= one * calls.alts[alt].copies(sample) as i64;
                haplotypes += calls.missing.copies(sample);
                if calls.haploid.contains(sample) {
                    copies -= i64::from(dosage.copies / 2);
                }
            }
        }
        Self::of_copies(haplotypes, copies)
    }

    /// `copies` is in units of which [`DosageField::ONE`] make 1.
    fn of_copies(haplotypes: usize, copies: i64) -> Self {
        let haplotypes = haplotypes as f64;
        let copies = copies as f64 / f64::from(DosageField::ONE);
        Self { haplotypes, copies, units: haplotypes, sum: copies, ..Self::default() }
    }

    /// Adds the variance that the haplotypes' dosages leave. The sum of p² is that of p, less that of p(1 − p).
    fn leaving(self, unexplained: f64) -> Self {
        Self { squares: self.sum - unexplained, unexplained, ..self }
    }

    /// Makes genotypes the units, with haploid samples as homozygotes, as calling has them.
    fn count_genotypes(&mut self, DiploidAllele { carriers, missing, dosages }: &DiploidAllele) {
        let heterozygotes = carriers.count_heterozygotes();
        self.units = (carriers.universe() / 2 - missing.samples().count()) as f64;
        self.sum = carriers.len() as f64;
        // A homozygote has two haplotypes among the carriers, and the square of its dosage is 4.
        self.squares = (heterozygotes + 2 * (carriers.len() - heterozygotes)) as f64;
        for dosage in dosages {
            let called = carriers.copies(dosage.sample as usize) as f64;
            let copies = share_of_one(dosage.copies);
            self.units += f64::from(missing.copies(dosage.sample as usize) > 0);
            self.sum += copies - called;
            self.squares += copies * copies - called * called;
        }
    }

    /// This is NaN if no sample has a call.
    pub fn frequency(self) -> f64 {
        self.copies / self.haplotypes
    }

    /// This is 0 if nothing varies.
    pub fn r2(self) -> f64 {
        let explained = (self.squares - self.sum * self.sum / self.units).max(0.0);
        let whole = explained + self.unexplained;
        if whole > NO_VARIANCE { explained / whole } else { 0.0 }
    }

    fn minor_copies(self) -> f64 {
        self.copies.min(self.haplotypes - self.copies).max(NO_VARIANCE)
    }

    /// Whether a batch's R2 differs from that of the others by more than its few copies of the allele explain. The
    /// more batches are compared, the further the most extreme one strays.
    pub fn differs_from(self, others: Self, batches: usize) -> bool {
        let difference = (self.r2() - others.r2()).abs();
        if difference <= MIN_R2_DIFFERENCE {
            return false;
        }
        let sampling_variance = 1.0 / self.minor_copies() + 1.0 / others.minor_copies();
        difference > MIN_R2_DIFFERENCE + R2_NOISE * (sampling_variance * libm::log2(batches as f64)).sqrt()
    }

    fn combined(self, other: Self, sign: f64) -> Self {
        Self {
            haplotypes: self.haplotypes + sign * other.haplotypes,
            copies: self.copies + sign * other.copies,
            units: self.units + sign * other.units,
            sum: self.sum + sign * other.sum,
            squares: self.squares + sign * other.squares,
            unexplained: self.unexplained + sign * other.unexplained,
        }
    }
}

impl Add for AlleleSums {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combined(other, 1.0)
    }
}

impl Sub for AlleleSums {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combined(other, -1.0)
    }
}
