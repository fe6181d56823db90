//! What a user may choose about a job. The same type is the command line's options and a request's JSON.

use std::fmt::Display;
use std::ops::RangeInclusive;

use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::call::EvidenceSettings;
use crate::error::{Error, Result};
use crate::genome::{Region, Shown};
use crate::hmm::Rates;
use crate::phase::Parameters;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum JobKind {
    Phase,
    Impute,
    Call,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Preset {
    Fast,
    #[default]
    Balanced,
    Accurate,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum MethodName {
    /// The fastest, and alone the most accurate
    #[default]
    Lookahead,
    /// Progressive phasing, as in Beagle 5
    Progressive,
    /// Localized haplotype clusters, as in Beagle 3
    Cluster,
    /// Growing haplotype segments, as in HAPI-UR
    Hapiur,
    /// Each sample against a panel, at the scale of a gene, as in GPhase
    Coalescent,
    /// A vote across methods
    Consensus,
}

/// A FORMAT field that is written on request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, ValueEnum)]
#[serde(rename_all = "UPPERCASE")]
#[value(rename_all = "UPPER")]
pub enum Field {
    /// The probability that a heterozygote's phase is right
    Pp,
    /// Each haplotype's dosage, in imputed and called records
    Hds,
    /// The probability of each genotype, in imputed and called records
    Gp,
    /// The reads that show each allele, in records called from reads
    Ad,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema, Args)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Work on one chromosome or region only: 20, or chr20:1,000,000-2,000,000
    #[arg(long, value_name = "R")]
    #[schema(value_type = Option<String>)]
    pub region: Option<Region>,

    /// Trade speed against accuracy
    #[arg(long, value_enum, default_value_t)]
    pub preset: Preset,

    /// The phasing method
    #[arg(long, value_enum, default_value_t, value_name = "NAME")]
    pub method: MethodName,

    /// The methods of a consensus [default: lookahead,progressive,cluster,hapiur]
    #[arg(long, value_enum, value_delimiter = ',', hide_possible_values = true, value_name = "LIST")]
    pub members: Vec<MethodName>,

    /// Run the method this many times with different seeds, and let the runs vote [default: 1]
    #[arg(long, value_name = "N")]
    pub runs: Option<usize>,

    /// Also write this many sampled phasings, in the FORMAT field SG
    #[arg(long, value_name = "N")]
    pub draws: Option<usize>,

    /// The same input, settings and seed give the same records
    #[arg(long, default_value_t, value_name = "N")]
    pub seed: u64,

    /// Keep the phase of calls written with '|', even those without PS
    #[arg(long)]
    pub keep_phase: bool,

    /// More FORMAT fields to write, separated by commas
    #[arg(long, value_enum, value_delimiter = ',', ignore_case = true, value_name = "LIST")]
    pub fields: Vec<Field>,

    /// Leave out imputed records with a lower R2
    #[arg(long, value_name = "R2")]
    pub min_r2: Option<f32>,

    /// The share of markers that a study and its panel must have in common [default: 0.2]
    #[arg(long, value_name = "SHARE", help_heading = TUNING)]
    pub min_shared: Option<f64>,

    /// The length of a chunk, which sets memory [default: 40]
    #[arg(long, value_name = "CM", help_heading = TUNING)]
    pub window: Option<f64>,

    /// The overlap of adjacent chunks [default: 3]
    #[arg(long, value_name = "CM", help_heading = TUNING)]
    pub overlap: Option<f64>,

    /// The samples in a chunk of calling against a panel [default: 1024], or of a planned imputation [default: 8192]
    #[arg(long, value_name = "N", help_heading = TUNING)]
    pub batch: Option<usize>,

    /// Composite haplotypes that a sample copies from [default: by preset]
    #[arg(long, value_name = "N", help_heading = TUNING)]
    pub states: Option<usize>,

    /// Iterations before averaging starts [default: by preset]
    #[arg(long, value_name = "N", help_heading = TUNING)]
    pub burn_in: Option<usize>,

    /// Iterations that are averaged [default: by preset]
    #[arg(long, value_name = "N", help_heading = TUNING)]
    pub iterations: Option<usize>,

    /// Where the estimate of switches per cM starts [default: 1]
    #[arg(long, value_name = "RATE", help_heading = TUNING)]
    pub switch_rate: Option<f32>,

    /// Where the estimate of the mismatch probability starts [default: 0.001]
    #[arg(long, value_name = "RATE", help_heading = TUNING)]
    pub error_rate: Option<f32>,

    #[command(flatten)]
    pub evidence: EvidenceSettings,
    /// The effective population size: where the estimate of progressive starts [default: 100000], or that of hapiur
    /// [default: 10000]
    #[arg(long, value_name = "N", help_heading = TUNING)]
    pub ne: Option<f32>,

    /// For cluster and hapiur: haplotype pairs sampled for each sample in each iteration [default: by preset]
    #[arg(long, value_name = "N", help_heading = TUNING)]
    pub pairs: Option<usize>,

    /// For cluster: how readily nodes merge [default: 0.75 times the root of --pairs]
    #[arg(long, value_name = "X", help_heading = TUNING)]
    pub scale: Option<f32>,

    /// For hapiur: the markers in the longest segments, 4 to 128 [default: by marker density]
    #[arg(long, value_name = "N", help_heading = TUNING)]
    pub segment: Option<usize>,

    /// For coalescent: the haplotype pairs kept at each site [default: by preset]
    #[arg(long, value_name = "N", help_heading = TUNING)]
    pub beam: Option<usize>,
}

const TUNING: &str = "Tuning";

impl Settings {
    pub fn window_cm(&self) -> f64 {
        self.window.unwrap_or(if self.method == MethodName::Coalescent { super::recipe::GENE_CM } else { 40.0 })
    }

    pub fn overlap_cm(&self) -> f64 {
        self.overlap.unwrap_or(3f64.min(self.window_cm() / 4.0))
    }

    pub fn min_shared(&self) -> f64 {
        self.min_shared.unwrap_or(0.2)
    }

    /// The states of a haplotype in imputation, which takes one pass where phasing takes dozens.
    pub fn copied_states(&self) -> usize {
        6 * self.parameters().states
    }

    pub fn shown(&self) -> Shown {
        Shown { hds: self.fields.contains(&Field::Hds), gp: self.fields.contains(&Field::Gp) }
    }

    pub fn parameters(&self) -> Parameters {
        let (states, burn_in, iterations) = match self.preset {
            Preset::Fast => (96, 6, 12),
            Preset::Balanced => (128, 6, 30),
            Preset::Accurate => (192, 10, 120),
        };
        Parameters {
            states: self.states.unwrap_or(states),
            burn_in: self.burn_in.unwrap_or(burn_in),
            iterations: self.iterations.unwrap_or(iterations),
            rates: Rates { switch: self.switch_rate.unwrap_or(1.0), mismatch: self.error_rate.unwrap_or(1e-3) },
        }
    }

    pub fn check(&self) -> Result<()> {
        self.check_methods()?;
        let parameters = self.parameters();
        within("window", self.window_cm(), 0.1..=10_000.0)?;
        within("overlap", self.overlap_cm(), 0.0..=self.window_cm() / 3.0)?;
        within("batch", self.batch.unwrap_or(1), 1..=100_000_000)?;
        within("min-r2", self.min_r2.unwrap_or(0.0), 0.0..=1.0)?;
        within("min-shared", self.min_shared(), 0.0..=1.0)?;
        within("states", parameters.states, 16..=4096)?;
        within("burn-in", parameters.burn_in, 0..=1000)?;
        within("iterations", parameters.iterations, 1..=Parameters::MAX_ITERATIONS)?;
        within("switch-rate", parameters.rates.switch, 0.0..=1e6)?;
        within("error-rate", parameters.rates.mismatch, 0.0..=1.0)
    }
}

pub(super) fn within<T: PartialOrd + Display>(name: &str, value: T, range: RangeInclusive<T>) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(Error::usage(format!("{name} is {value}, but must be from {} to {}", range.start(), range.end())))
}
