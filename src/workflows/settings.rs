//! What a user may choose about a job, as it is given: the same type is the command line's options and a request's
//! JSON. Each workflow resolves it once into options of its own.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;

use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::read_settings::EvidenceSettings;
use crate::error::{Error, Result};
use crate::genome::{Region, ShownFields};
use crate::phase::LookaheadParameters;
use crate::pipeline::WindowSize;

pub const GENOTYPES_HELP: &str =
    "Genotypes: VCF, BCF, PLINK, Oxford or consumer files, or a folder or archive of them; '-' is standard input";

pub const USUAL_WINDOW: WindowSize = WindowSize { length_cm: 40.0, overlap_cm: 3.0 };

/// A window is at least this many overlaps long, so that its core is no shorter than an overlap.
pub const OVERLAPS_PER_WINDOW: f64 = 3.0;

/// Unless the user chooses one, a short window's overlap is at most this share of it.
const USUAL_OVERLAP_SHARE: f64 = 0.25;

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

    /// Work on these samples only, in this order
    #[arg(long, value_delimiter = ',', value_name = "A,B", help_heading = CHECKS)]
    pub samples: Vec<String>,

    /// If the verdict is 'fail', give no result and exit with status 1
    #[arg(long, help_heading = CHECKS)]
    pub strict: bool,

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

    /// Take a site of the panel that the input lacks as 0/0, for a genome that lists only its variants
    #[arg(long)]
    pub absent_is_ref: bool,

    /// More FORMAT fields to write, separated by commas
    #[arg(long, value_enum, value_delimiter = ',', ignore_case = true, value_name = "LIST")]
    pub fields: Vec<Field>,

    /// Leave out imputed records with a lower R2
    #[arg(long, value_name = "R2")]
    pub min_r2: Option<f32>,

    /// The share of markers that a study and its panel must have in common [default: 0.2]
    #[arg(long, value_name = "SHARE", help_heading = TUNING)]
    pub min_shared: Option<f64>,

    /// The length of a window, which sets memory [default: 40]
    #[arg(long, value_name = "CM", help_heading = TUNING)]
    pub window: Option<f64>,

    /// The overlap of adjacent windows [default: 3]
    #[arg(long, value_name = "CM", help_heading = TUNING)]
    pub overlap: Option<f64>,

    /// The samples that are called together against a panel [default: 1024], or that one chunk of a planned
    /// imputation has [default: 8192]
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

pub const CHECKS: &str = "Acting on findings";
pub const TUNING: &str = "Tuning";

impl Preset {
    pub fn choose<T>(self, fast: T, balanced: T, accurate: T) -> T {
        match self {
            Self::Fast => fast,
            Self::Balanced => balanced,
            Self::Accurate => accurate,
        }
    }
}

impl Display for MethodName {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write_name(self, formatter)
    }
}

impl Display for Field {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write_name(self, formatter)
    }
}

/// Writes a choice as the command line spells it.
fn write_name(choice: &impl ValueEnum, formatter: &mut fmt::Formatter) -> fmt::Result {
    formatter.write_str(choice.to_possible_value().as_ref().map_or("", |value| value.get_name()))
}

impl Settings {
    /// The size that was asked for, and `usual` where none was.
    pub fn window_size(&self, usual: WindowSize) -> WindowSize {
        let length_cm = self.window.unwrap_or(usual.length_cm);
        let overlap_cm = self.overlap.unwrap_or(usual.overlap_cm.min(USUAL_OVERLAP_SHARE * length_cm));
        WindowSize { length_cm, overlap_cm }
    }

    pub fn with_window_size(&self, size: WindowSize) -> Self {
        Self { window: Some(size.length_cm), overlap: Some(size.overlap_cm), ..self.clone() }
    }

    pub fn dosage_fields(&self) -> ShownFields {
        ShownFields { hds: self.fields.contains(&Field::Hds), gp: self.fields.contains(&Field::Gp) }
    }

    /// Checks the settings that several workflows have, for windows of this length.
    pub fn check_shared(&self, window_cm: f64) -> Result<()> {
        within("window", window_cm, 0.1..=10_000.0)?;
        within("overlap", self.overlap, 0.0..=window_cm / OVERLAPS_PER_WINDOW)?;
        within("batch", self.batch, 1..=100_000_000)?;
        within("states", self.states, 16..=4096)?;
        within("burn-in", self.burn_in, 0..=1000)?;
        within("iterations", self.iterations, 1..=LookaheadParameters::MAX_ITERATIONS)?;
        within("switch-rate", self.switch_rate, 0.0..=1e6)?;
        within("error-rate", self.error_rate, 0.0..=1.0)
    }

    /// The settings that differ from their defaults, under their keys in a request. Equal choices give equal maps,
    /// however they were written, and an option that a later version adds changes none.
    pub fn canonical(&self) -> Map<String, Value> {
        let defaults = Self::default().flat_json();
        let mut chosen = self.flat_json();
        chosen.retain(|key, value| defaults[key] != *value);
        // It decides whether there is a result, and changes no record.
        chosen.remove("strict");
        // These lists are sets. The order of a consensus's members matters, since it gives them their seeds.
        for key in ["fields", "haploid", "without"] {
            if let Some(Value::Array(set)) = chosen.get_mut(key) {
                set.sort_by_key(Value::to_string);
                set.dedup();
            }
        }
        chosen
    }

    /// The JSON of the settings, with those about reads among the others.
    fn flat_json(&self) -> Map<String, Value> {
        let Value::Object(mut flat) = json!(self) else { unreachable!("the settings are a structure") };
        if let Some(Value::Object(evidence)) = flat.remove("evidence") {
            flat.extend(evidence);
        }
        flat
    }
}

/// Refuses a setting that is given and lies outside its range.
pub fn within<T: PartialOrd + Display>(
    name: &str,
    value: impl Into<Option<T>>,
    range: RangeInclusive<T>,
) -> Result<()> {
    match value.into() {
        Some(value) if !range.contains(&value) => {
            Err(Error::usage(format!("{name} is {value}, but must be from {} to {}", range.start(), range.end())))
        }
        _ => Ok(()),
    }
}
