//! Reduces a column's haplotypes to one byte for each band, which is a row of pixels.
//!
//! The byte holds three shares of the band's haplotypes. From the highest bit down, two bits are for those that are
//! missing, two for those of doubtful phase, and four for those that have ALT. In a band of ten haplotypes, with five
//! carriers and one missing allele, ALT is ceil(15 * 5/10) = 8 and missing is ceil(3 * 1/10) = 1: `0b01_00_1000`.
//! The second haplotype of a haploid call does not exist, and is in no share.

use super::columns::PictureColumn;
use super::dosages::ColumnDosages;

/// A heterozygote whose PP is below this is of doubtful phase, as in a job's report.
const MIN_CONFIDENT_PP: f32 = 0.9;

/// The cell of a band in which no haplotype exists. No other can be both all missing and all of doubtful phase.
const ABSENT: u8 = u8::MAX;

/// Where one share lies in a cell's byte.
struct CellBits {
    /// The value that stands for all of the band.
    full: usize,
    shift: u8,
}

const ALT_BITS: CellBits = CellBits { full: 0b1111, shift: 0 };
const DOUBTFUL_BITS: CellBits = CellBits { full: 0b11, shift: 4 };
const MISSING_BITS: CellBits = CellBits { full: 0b11, shift: 6 };

impl CellBits {
    /// The share is rounded up, so that one haplotype among many still shows.
    fn of_count(&self, count: usize, band_size: usize) -> u8 {
        ((count * self.full).div_ceil(band_size) as u8) << self.shift
    }

    /// The share is rounded to the nearest step, but half a carrier still shows.
    fn of_percents(&self, sum: usize, band_size: usize) -> u8 {
        let nearest = (sum * self.full + 50 * band_size) / (100 * band_size);
        (nearest.max(usize::from(sum >= 50)) as u8) << self.shift
    }
}

pub struct BandPainter {
    /// The haplotypes that are not shown are in a band past the last.
    band_of_haplotype: Vec<u16>,
    band_sizes: Vec<usize>,
}

impl BandPainter {
    /// Deals the shown haplotypes, in their order, into bands of nearly equal size.
    pub fn new(shown: &[usize], bands: usize, all_haplotypes: usize) -> Self {
        let mut band_of_haplotype = vec![bands as u16; all_haplotypes];
        let mut band_sizes = Vec::with_capacity(bands);
        for band in 0..bands {
            let members = &shown[band * shown.len() / bands..(band + 1) * shown.len() / bands];
            for &haplotype in members {
                band_of_haplotype[haplotype] = band as u16;
            }
            band_sizes.push(members.len());
        }
        Self { band_of_haplotype, band_sizes }
    }

    /// With `dosages`, the share of ALT is their mean.
    pub fn paint(&self, column: &PictureColumn, dosages: Option<&ColumnDosages>) -> Vec<u8> {
        let calls = &column.calls;
        let absent = self.count(calls.haploid.iter().map(|sample| 2 * sample + 1));
        let carriers = self.count(calls.alts.iter().flat_map(|carriers| carriers.iter()));
        let doubtful = self.count(doubtful_samples(column).into_iter().flat_map(|sample| [2 * sample, 2 * sample + 1]));
        let missing = self.count(calls.missing.iter());
        let percents = dosages.map(|dosages| self.sum(dosages.percents.iter().copied().enumerate()));
        let cell = |band: usize| {
            let size = self.band_sizes[band] - absent[band];
            if size == 0 {
                return ABSENT;
            }
            let alt = match &percents {
                Some(percents) => ALT_BITS.of_percents(percents[band], size),
                None => ALT_BITS.of_count(carriers[band], size),
            };
            alt | DOUBTFUL_BITS.of_count(doubtful[band], size) | MISSING_BITS.of_count(missing[band], size)
        };
        (0..self.band_sizes.len()).map(cell).collect()
    }

    fn count(&self, haplotypes: impl Iterator<Item = usize>) -> Vec<usize> {
        self.sum(haplotypes.map(|haplotype| (haplotype, 1)))
    }

    /// Adds up some haplotypes' values in each band.
    fn sum(&self, values: impl Iterator<Item = (usize, u8)>) -> Vec<usize> {
        let mut sums = vec![0; self.band_sizes.len() + 1];
        values
            .for_each(|(haplotype, value)| sums[usize::from(self.band_of_haplotype[haplotype])] += usize::from(value));
        sums
    }
}

/// The heterozygous samples that are unphased, or have a low PP.
fn doubtful_samples(PictureColumn { calls, fields, .. }: &PictureColumn) -> Vec<usize> {
    let mut samples = calls.heterozygotes();
    // The samples are in order, so one walk along the PP values reaches those of all of them.
    let mut pp_values = fields.column("PP");
    let mut next_sample = 0;
    samples.retain(|&sample| {
        let pp_text = pp_values.as_mut().and_then(|values| values.nth(sample - next_sample));
        next_sample = sample + 1;
        let pp: Option<f32> = pp_text.and_then(|text| str::from_utf8(text).ok()?.parse().ok());
        pp.is_some_and(|pp| pp < MIN_CONFIDENT_PP) || !calls.is_phased(sample)
    });
    samples
}
