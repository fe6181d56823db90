//! The forms in which a job's report is given out. All are made from its JSON, as the store keeps it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use hashbrown::HashMap;
use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::pages::report_page;
use crate::error::{Error, Result};
use crate::formats::{VariantPosition, write_row};
use crate::qc::Finding;

/// The keys of a report's `samples` that are columns of its table, after the name and the findings.
const SAMPLE_COLUMNS: &[&str] =
    &["call_rate", "heterozygosity", "inbreeding", "chip", "chip_call_rate", "sex", "depth", "confidence"];

/// The same for its `variants`.
const VARIANT_COLUMNS: &[&str] = &["call_rate", "frequency", "panel_frequency"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum ReportFormat {
    #[default]
    Json,
    Html,
    #[serde(rename = "samples.tsv")]
    Samples,
    #[serde(rename = "variants.tsv")]
    Variants,
}

/// The parts of a report that its tables show. A report of version 0.1.0 has only the samples.
#[derive(Deserialize)]
struct TabledReport {
    samples: Vec<Value>,
    #[serde(default)]
    variants: Vec<Value>,
    #[serde(default)]
    findings: Vec<Finding>,
}

/// What the findings say of one sample or variant.
#[derive(Default)]
struct Mentions {
    codes: BTreeSet<&'static str>,
    is_to_be_excluded: bool,
}

impl ReportFormat {
    /// A file whose name has none of the other formats' endings gets JSON.
    pub fn for_path(path: &Path) -> Self {
        let name = path.to_string_lossy().to_ascii_lowercase();
        let endings = [
            (".html", Self::Html),
            (".htm", Self::Html),
            ("samples.tsv", Self::Samples),
            ("variants.tsv", Self::Variants),
        ];
        endings.into_iter().find(|(ending, _)| name.ends_with(ending)).map_or(Self::Json, |(_, format)| format)
    }

    pub fn render(self, json: String) -> Result<Vec<u8>> {
        let tabled = || serde_json::from_str(&json).map_err(|error| Error::damaged(format!("in the report, {error}")));
        match self {
            Self::Json => Ok(json.into_bytes()),
            Self::Html => Ok(report_page(&json).into_bytes()),
            Self::Samples => sample_table(&tabled()?),
            Self::Variants => variant_table(&tabled()?),
        }
    }
}

impl Mentions {
    /// The cells under `exclude` and `findings`.
    fn cells(&self) -> [String; 2] {
        let exclude = if self.is_to_be_excluded { "yes" } else { "no" };
        let codes = Vec::from_iter(self.codes.iter().copied()).join("|");
        [exclude.to_owned(), if codes.is_empty() { ".".to_owned() } else { codes }]
    }
}

/// Gathers the findings by the samples or the variants that they name.
fn mentions(
    findings: &[Finding],
    named: fn(&Finding) -> &[String],
    to_exclude: fn(&Finding) -> Vec<&String>,
) -> BTreeMap<&str, Mentions> {
    let mut by_name = BTreeMap::<&str, Mentions>::new();
    for finding in findings {
        for name in named(finding) {
            by_name.entry(name).or_default().codes.insert(finding.code.name());
        }
        for name in to_exclude(finding) {
            by_name.entry(name).or_default().is_to_be_excluded = true;
        }
    }
    by_name
}

/// A row for every sample.
fn sample_table(report: &TabledReport) -> Result<Vec<u8>> {
    let mut by_name = mentions(&report.findings, |finding| &finding.samples, Finding::samples_to_exclude);
    let mut table = Vec::new();
    write_row(&mut table, ["sample", "exclude", "findings"].iter().chain(SAMPLE_COLUMNS).chain(&["cohort_size"]))?;
    for sample in &report.samples {
        let name = sample["name"].as_str().unwrap_or_default();
        let mut cells = vec![name.to_owned()];
        cells.extend(by_name.remove(name).unwrap_or_default().cells());
        cells.extend(SAMPLE_COLUMNS.iter().map(|&key| cell(&sample[key])));
        // By this, whoever reads the table as a list can tell whether it has been filtered.
        cells.push(report.samples.len().to_string());
        write_row(&mut table, cells)?;
    }
    Ok(table)
}

/// A row for every variant that a finding names, in order of position.
fn variant_table(report: &TabledReport) -> Result<Vec<u8>> {
    let by_name = mentions(&report.findings, |finding| &finding.variants, Finding::variants_to_exclude);
    let mut rows = Vec::from_iter(by_name);
    rows.sort_by_cached_key(|(name, _)| {
        // The shorter name goes first, so that chromosome 2 comes before chromosome 10.
        VariantPosition::parse(name).map(|position| (position.chromosome.len(), position.chromosome, position.pos))
    });
    let statistics: HashMap<&str, &Value> =
        report.variants.iter().filter_map(|variant| Some((variant["variant"].as_str()?, variant))).collect();

    let mut table = Vec::new();
    write_row(&mut table, ["variant", "exclude", "findings", "chrom", "pos", "id"].iter().chain(VARIANT_COLUMNS))?;
    for (name, mentions) in rows {
        let variant = statistics.get(name).copied().unwrap_or(&Value::Null);
        let mut cells = vec![name.to_owned()];
        cells.extend(mentions.cells());
        cells.extend(match VariantPosition::parse(name) {
            Some(position) => [position.chromosome, position.pos.to_string()],
            None => [".", "."].map(str::to_owned),
        });
        cells.push(variant["id"].as_str().unwrap_or(".").to_owned());
        cells.extend(VARIANT_COLUMNS.iter().map(|&key| cell(&variant[key])));
        write_row(&mut table, cells)?;
    }
    Ok(table)
}

/// What was not measured is `NA`, as R and pandas read it.
fn cell(value: &Value) -> String {
    match value {
        Value::Null => "NA".to_owned(),
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => format!("{:.6}", number.as_f64().unwrap_or_default()),
        other => other.to_string(),
    }
}
