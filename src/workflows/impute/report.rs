//! What imputation adds to a job's report. `docs/imputation.md` describes the fields.

use serde::{Deserialize, Serialize};

use crate::error::commas;
use crate::genome::{Region, SiteOrigin};
use crate::qc::{FREQUENCY_BOUNDS, frequency_bin};
use crate::workflows::report::Report;

/// The R2 from which a variant is customarily called well imputed.
const WELL_IMPUTED_R2: f32 = 0.8;

/// How one of the panel's ALT alleles came out. Each R2 is rounded as it is in the result.
pub struct VariantQuality {
    pub panel_frequency: f32,
    pub study_frequency: f32,
    pub r2: f32,
    pub typed: bool,
    /// For a typed allele, the squared correlation of its calls with what would have been imputed without them.
    pub empirical_r2: Option<f32>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ImputationReport {
    /// Whether the study came phased, and was used as it was.
    pub prephased: bool,
    /// The records written that both the study and the panel have.
    #[serde(default)]
    pub typed: usize,
    /// The records written that only the panel has.
    #[serde(default)]
    pub imputed: usize,
    /// Those of the imputed records that have a well imputed ALT allele.
    #[serde(default)]
    pub well_imputed: usize,
    /// The records written that the panel lacks.
    pub study_only: usize,
    /// The panel's records that were left out for their R2.
    pub below_min_r2: usize,
    pub bins: Vec<ImputationBin>,
    pub stretches: Vec<StretchReport>,
}

/// The ALT alleles of the written records, in one range of the panel's minor allele frequency.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ImputationBin {
    pub maf_from: f32,
    pub maf_to: f32,
    pub typed: usize,
    pub imputed: usize,
    /// The imputed alleles with an R2 above 0, which takes dosages that differ. `mean_r2` is their mean.
    pub varying: usize,
    pub mean_r2: Option<f64>,
    pub well_imputed: usize,
    /// The typed alleles that have an ER2. `mean_er2` is their mean.
    pub scored: usize,
    pub mean_er2: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StretchReport {
    pub region: Region,
    pub markers: usize,
    pub typed_markers: usize,
    pub switch_rate: f32,
    pub error_rate: f32,
    pub resumed_batches: usize,
}

pub fn summary(report: &Report) -> Option<String> {
    let imputation: ImputationReport = report.section(ImputationReport::SECTION)?;
    Some(format!(
        "{} typed variants; {} imputed, {} of them with R2 of 0.8 or more; {} only in the study.{}",
        commas(imputation.typed),
        commas(imputation.imputed),
        commas(imputation.well_imputed),
        commas(imputation.study_only),
        if imputation.prephased { " The study's phase was used as it was given." } else { "" }
    ))
}

impl ImputationReport {
    /// The key of this section in the job's report.
    pub const SECTION: &str = "imputation";

    pub(super) fn new(prephased: bool) -> Self {
        let bin = |bounds: &[f32]| ImputationBin { maf_from: bounds[0], maf_to: bounds[1], ..ImputationBin::default() };
        Self { prephased, bins: FREQUENCY_BOUNDS.windows(2).map(bin).collect(), ..Self::default() }
    }

    /// Adds the counts of a later stretch.
    pub(super) fn append(&mut self, later: Self) {
        self.typed += later.typed;
        self.imputed += later.imputed;
        self.well_imputed += later.well_imputed;
        self.study_only += later.study_only;
        self.below_min_r2 += later.below_min_r2;
        self.stretches.extend(later.stretches);
        for (bin, more) in self.bins.iter_mut().zip(later.bins) {
            bin.typed += more.typed;
            bin.imputed += more.imputed;
            bin.well_imputed += more.well_imputed;
            if let Some(mean) = more.mean_r2 {
                add_to_mean(&mut bin.mean_r2, &mut bin.varying, mean, more.varying);
            }
            if let Some(mean) = more.mean_er2 {
                add_to_mean(&mut bin.mean_er2, &mut bin.scored, mean, more.scored);
            }
        }
    }

    /// Counts a written record. `best_r2` is the highest of its ALT alleles'.
    pub(super) fn add_record(&mut self, origin: SiteOrigin, best_r2: f32) {
        match origin {
            SiteOrigin::Typed => self.typed += 1,
            SiteOrigin::TypedOnly => self.study_only += 1,
            SiteOrigin::Imputed => {
                self.imputed += 1;
                self.well_imputed += usize::from(best_r2 >= WELL_IMPUTED_R2);
            }
        }
    }

    pub(super) fn add(&mut self, variant: &VariantQuality) {
        let bin = &mut self.bins[frequency_bin(variant.panel_frequency)];
        if variant.typed {
            bin.typed += 1;
        } else {
            bin.imputed += 1;
        }
        if let Some(r2) = variant.empirical_r2 {
            add_to_mean(&mut bin.mean_er2, &mut bin.scored, r2.into(), 1);
        }
        if !variant.typed && variant.r2 > 0.0 {
            add_to_mean(&mut bin.mean_r2, &mut bin.varying, variant.r2.into(), 1);
            bin.well_imputed += usize::from(variant.r2 >= WELL_IMPUTED_R2);
        }
    }
}

fn add_to_mean(mean: &mut Option<f64>, count: &mut usize, value: f64, times: usize) {
    let before = mean.unwrap_or(0.0);
    *count += times;
    *mean = Some(before + (value - before) * times as f64 / *count as f64);
}
