//! Finds the scale on which a file writes its likelihoods.
//!
//! VCF 4.3 (section 1.6.2) has `PL` in phred and `GL` in log10, but programs also write plain probabilities, natural
//! logarithms, or one field's scale under the other's name. Read on the wrong scale, most calls would be wrong.

use std::f32::consts::{LOG10_2, LOG10_E};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::genome::{Chromosome, Dataset, Detail, Header, HeaderSection, Record};
use crate::qc::{Finding, FindingCode};

/// The fields that hold likelihoods, the preferred one first.
pub const LIKELIHOOD_KEYS: [&str; 2] = ["PL", "GL"];

/// The start of the header line that has the scales. A plan's copy of the input keeps it, so every task reads the
/// numbers alike, whichever records it sees.
const SCALES_LINE: &str = "##haploomLikelihoodScales=";

/// The scale is judged by at most this many cells, from the start, the middle and the end of the file.
const MAX_CELLS: usize = 30_000;
const SAMPLED_BLOCKS: usize = 3;

/// Rounded probabilities add up to within this of 1.
const ROUNDING: f32 = 0.02;

/// One read makes a homozygote twice as likely as the heterozygote, or this many times if it may be an error.
const LEAST_ONE_READ_RATIO: f32 = 1.9;
const MOST_ONE_READ_RATIO: f32 = 2.02;

/// Nor does one read make the heterozygote likelier than the other homozygote by more than this, in log10.
const MAX_ONE_READ_LOG10: f32 = 5.0;

/// The base of a logarithm shows if at least this many cells, and one in so many of all, are those of one read.
const MIN_ONE_READ_CELLS: usize = 20;
const ONE_READ_CELLS_ONE_IN: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LikelihoodScale {
    Phred,
    Log10,
    NaturalLog,
    NegatedLog10,
    Probability,
}

/// The scale of each of [`LIKELIHOOD_KEYS`].
pub type LikelihoodScales = [LikelihoodScale; 2];

const STANDARD_SCALES: LikelihoodScales = [LikelihoodScale::Phred, LikelihoodScale::Log10];

impl LikelihoodScale {
    pub fn to_log10(self, value: f32) -> f32 {
        match self {
            Self::Phred => -0.1 * value,
            Self::Log10 => value,
            Self::NaturalLog => LOG10_E * value,
            Self::NegatedLog10 => -value,
            Self::Probability => libm::log10f(value),
        }
    }

    /// A merged file may have samples on two scales. A cell that cannot be on the file's is taken to be on the other.
    pub fn of_cell(self, values: &[f32]) -> Self {
        match self {
            Self::Log10 | Self::NaturalLog if are_probabilities(values) => Self::Probability,
            Self::Probability if values.iter().any(|&value| value < 0.0) => Self::Log10,
            _ => self,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Phred => "phred scores",
            Self::Log10 => "log10 likelihoods",
            Self::NaturalLog => "natural logarithms",
            Self::NegatedLog10 => "negated log10 likelihoods",
            Self::Probability => "plain probabilities",
        }
    }
}

fn are_probabilities(values: &[f32]) -> bool {
    values.iter().all(|&value| value >= 0.0) && (values.iter().sum::<f32>() - 1.0).abs() <= ROUNDING
}

/// The scales that [`with_scales`] has found.
pub fn scales_of(header: &Header) -> Option<LikelihoodScales> {
    serde_json::from_str(header.lines.iter().find_map(|line| line.strip_prefix(SCALES_LINE))?).ok()
}

/// Gives the input with its scales in the header, and a finding for each that is not the standard one.
pub fn with_scales(input: Arc<dyn Dataset>, findings: &mut Vec<Finding>) -> Result<Arc<dyn Dataset>> {
    if scales_of(input.header()).is_some() {
        return Ok(input);
    }
    let mut scales = STANDARD_SCALES;
    for (key, scale) in LIKELIHOOD_KEYS.into_iter().zip(&mut scales) {
        if !input.header().declares(HeaderSection::Format, key) {
            continue;
        }
        let standard = *scale;
        *scale = likely_scale(&some_cells(&*input, key)?, standard);
        if *scale != standard {
            let message = format!("{}: {key} seems to hold {}, and is read on that scale", input.name(), scale.name());
            let remedy = format!("If that is wrong, write it as {}.", standard.name());
            findings.push(Finding::new(FindingCode::LikelihoodScale, message).with_remedy(remedy));
        }
    }
    let mut header = input.header().clone();
    header.lines.push(format!("{SCALES_LINE}{}", serde_json::json!(scales)));
    Ok(Arc::new(ScaledLikelihoods { input, header }))
}

/// Some diploid cells that favour a genotype. Of each, it gives the numbers for REF and the first ALT.
fn some_cells(input: &dyn Dataset, key: &str) -> Result<Vec<[f32; 3]>> {
    let mut blocks = Vec::new();
    for (number, chromosome) in input.chromosomes().iter().enumerate() {
        blocks.extend((0..chromosome.blocks.len()).map(|block| (number, block)));
    }
    let mut cells = Vec::new();
    for &(chromosome, block) in blocks.iter().step_by(blocks.len().div_ceil(SAMPLED_BLOCKS).max(1)) {
        let records = input.block(chromosome, block, Detail::Everything)?;
        let columns =
            records.iter().filter_map(|record| Some((record.site.alts().count(), record.fields.column(key)?)));
        let of_block = columns
            .flat_map(|(alts, column)| column.take(input.samples()).filter_map(move |cell| parse_cell(cell, alts)));
        cells.extend(of_block.take(MAX_CELLS / SAMPLED_BLOCKS));
    }
    Ok(cells)
}

fn parse_cell(cell: &[u8], alts: usize) -> Option<[f32; 3]> {
    let values: Vec<f32> =
        str::from_utf8(cell).ok()?.split(',').map(|value| value.parse().ok()).collect::<Option<_>>()?;
    let is_diploid = values.len() > alts + 1;
    let first_three: [f32; 3] = *values.first_chunk().filter(|_| is_diploid)?;
    (first_three != [first_three[0]; 3]).then_some(first_three)
}

fn likely_scale(cells: &[[f32; 3]], standard: LikelihoodScale) -> LikelihoodScale {
    let count = |holds: &dyn Fn(&[f32; 3]) -> bool| cells.iter().filter(|cell| holds(cell)).count();
    let are_most = |holds: &dyn Fn(&[f32; 3]) -> bool| 2 * count(holds) > cells.len();
    let shows_one_read = |scale: LikelihoodScale| {
        let cells_of_one_read = count(&|cell| is_of_one_read(cell.map(|value| scale.to_log10(value))));
        cells_of_one_read >= MIN_ONE_READ_CELLS.max(cells.len() / ONE_READ_CELLS_ONE_IN)
    };
    if are_most(&|cell| cell.iter().any(|&value| value < 0.0)) {
        let is_natural = shows_one_read(LikelihoodScale::NaturalLog) && !shows_one_read(LikelihoodScale::Log10);
        return if is_natural { LikelihoodScale::NaturalLog } else { LikelihoodScale::Log10 };
    }
    if cells.is_empty() {
        return standard;
    }
    // Phred scores this low would say next to nothing.
    if are_most(&|cell| cell.iter().all(|&value| value <= 1.0)) && !shows_one_read(LikelihoodScale::NegatedLog10) {
        return LikelihoodScale::Probability;
    }
    // Reads often favour the heterozygote over both homozygotes, and never both over it.
    let het_is_highest = count(&|&[hom_ref, het, hom_alt]| het > hom_ref.max(hom_alt));
    let het_is_lowest = count(&|&[hom_ref, het, hom_alt]| het < hom_ref.min(hom_alt));
    if het_is_highest > 2 * het_is_lowest + MIN_ONE_READ_CELLS {
        let are_percentages = are_most(&|cell| are_probabilities(&cell.map(|value| value / 100.0)));
        return if are_percentages { LikelihoodScale::Probability } else { LikelihoodScale::Log10 };
    }
    if shows_one_read(LikelihoodScale::NegatedLog10) { LikelihoodScale::NegatedLog10 } else { LikelihoodScale::Phred }
}

/// Whether log10 likelihoods are those of a single read.
fn is_of_one_read([hom_ref, het, hom_alt]: [f32; 3]) -> bool {
    let is_twice = (LEAST_ONE_READ_RATIO..=MOST_ONE_READ_RATIO).contains(&libm::exp10f(hom_ref.max(hom_alt) - het));
    is_twice && (LOG10_2..MAX_ONE_READ_LOG10).contains(&(het - hom_ref.min(hom_alt)))
}

/// An input whose header has its scales.
struct ScaledLikelihoods {
    input: Arc<dyn Dataset>,
    header: Header,
}

impl Dataset for ScaledLikelihoods {
    fn name(&self) -> &str {
        self.input.name()
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn chromosomes(&self) -> &[Chromosome] {
        self.input.chromosomes()
    }

    fn fingerprint(&self) -> u128 {
        self.input.fingerprint()
    }

    fn block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Vec<Record>> {
        self.input.block(chromosome, block, detail)
    }
}

#[cfg(test)]
mod tests {
    use super::LikelihoodScale::*;
    use super::*;

    /// The likelihoods, adding up to 1, of each number of REF and ALT reads within `depths`, thirty times over.
    fn cells(depths: std::ops::RangeInclusive<i32>, write: impl Fn([f32; 3]) -> [f32; 3]) -> Vec<[f32; 3]> {
        let mut cells = Vec::new();
        for depth in depths {
            for alt in 0..=depth {
                let raw = [0.005f32, 0.5, 0.995].map(|share| share.powi(alt) * (1.0 - share).powi(depth - alt));
                cells.extend([write(raw.map(|value| value / raw.iter().sum::<f32>())); 30]);
            }
        }
        cells
    }

    fn relative(cell: [f32; 3]) -> [f32; 3] {
        cell.map(|value| value / cell.into_iter().fold(0.0, f32::max))
    }

    #[test]
    fn each_scale_is_recognised_under_either_key() {
        type Rescaling = fn([f32; 3]) -> [f32; 3];
        let ways: [(Rescaling, LikelihoodScale); 9] = [
            (|cell| cell, Probability),
            (relative, Probability),
            (|cell| cell.map(|value| 100.0 * value), Probability),
            (|cell| cell.map(f32::log10), Log10),
            (|cell| relative(cell).map(f32::log10), Log10),
            (|cell| relative(cell).map(f32::ln), NaturalLog),
            (|cell| relative(cell).map(|value| -value.log10()), NegatedLog10),
            (|cell| relative(cell).map(|value| (-10.0 * value.log10()).round()), Phred),
            (|cell| cell.map(|value| -10.0 * value.log10()), Phred),
        ];
        for (number, (write, expected)) in ways.into_iter().enumerate() {
            for standard in STANDARD_SCALES {
                assert_eq!(likely_scale(&cells(1..=3, write), standard), expected, "{number}");
            }
        }
    }

    #[test]
    fn deep_reads_and_no_reads_keep_the_standard_scale() {
        assert_eq!(likely_scale(&cells(2..=12, |cell| cell.map(f32::log10)), Log10), Log10);
        assert_eq!(likely_scale(&cells(10..=10, |cell| relative(cell).map(f32::log10)), Log10), Log10);
        assert_eq!(likely_scale(&cells(2..=12, |cell| cell.map(|value| -10.0 * value.log10())), Phred), Phred);
        assert_eq!(STANDARD_SCALES.map(|standard| likely_scale(&[], standard)), STANDARD_SCALES);
    }
}
