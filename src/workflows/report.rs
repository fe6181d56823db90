//! What a job did and found, as JSON. `docs/report.md` describes the fields.

use std::collections::BTreeSet;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::settings::Settings;
use crate::error::{Error, Result};
use crate::genome::{Dataset, Region, Sex};
use crate::inputs::InputRole;
use crate::phase::Diagnostics;
use crate::pipeline::{Control, Tallies, Track, WaveTimes};
use crate::qc::{
    Finding, FindingCode, MatchingReport, PedigreeReport, RelatedPair, SampleStatistics, Severity, SkippedCheck,
    VariantStatistics, Verdict,
};
use crate::study::{Study, StudyPlan};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    pub version: String,
    pub kind: String,
    /// [`Self::add_finding`] keeps this and `warnings` in step with the findings.
    #[serde(default)]
    pub verdict: Verdict,
    #[serde(default)]
    pub findings: Vec<Finding>,
    #[serde(default)]
    pub skipped_checks: Vec<SkippedCheck>,
    pub inputs: Vec<InputReport>,
    /// The settings, with the preset's choices filled in.
    pub settings: Settings,
    /// The number of records in the result.
    pub records: usize,
    #[serde(rename = "chunks")]
    pub windows: Vec<WindowReport>,
    pub samples: Vec<SampleReport>,
    /// The variants that findings name.
    #[serde(default)]
    pub variants: Vec<VariantStatistics>,
    #[serde(default)]
    pub related: Vec<RelatedPair>,
    pub confidence: Vec<Track>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub matching: Option<MatchingReport>,
    /// What only one kind of job reports, each under its own key.
    #[serde(flatten)]
    sections: Map<String, Value>,
    /// The steps that were restored from checkpoints. It is the sum of those in the other fields.
    #[serde(default)]
    pub resumed_steps: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pedigree: Option<PedigreeReport>,
    /// Whoever read the input files adds what was put right in them.
    pub repairs: Vec<String>,
    /// A line for each finding that is more than a note, and for what concerns the run and not the data, such as an
    /// option without effect.
    pub warnings: Vec<String>,
    pub timing: Timing,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputReport {
    /// This is `input`, `panel`, `map`, `chain`, `fasta`, `pedigree` or `exclude_variants_file`.
    pub role: String,
    pub name: String,
    pub fingerprint: String,
    pub samples: Option<usize>,
    pub records: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WindowReport {
    pub region: Region,
    pub markers: usize,
    pub resumed_steps: usize,
    #[serde(flatten)]
    pub diagnostics: Diagnostics,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SampleReport {
    pub name: String,
    /// The share of records at which an allele was missing.
    pub missing: f64,
    pub heterozygotes: usize,
    /// Heterozygotes with a PP below 0.9.
    pub doubtful: usize,
    /// The mean PP.
    pub confidence: Option<f64>,
    /// The mean number of reads used at a site, in a job that calls from reads.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub depth: Option<f64>,
    /// The sample's sex, in a job on X or Y, if the calls or the pedigree tell it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sex: Option<Sex>,
    #[serde(flatten)]
    pub statistics: SampleStatistics,
}

/// How long the job took, in seconds. If it was resumed, these are the times of the last run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Timing {
    pub threads: usize,
    pub instruction_set: String,
    /// Whoever read the input files sets this.
    pub reading_s: f64,
    /// The time spent solving windows.
    pub chunks_s: f64,
    pub writing_s: f64,
    /// This time is part of the others. Whoever keeps the checkpoints sets it.
    pub checkpoints_s: f64,
}

impl InputReport {
    pub(super) fn of_study(study: &Study) -> Vec<Self> {
        let mut inputs = vec![Self::of_dataset("input", &*study.input)];
        if let Some(panel) = &study.panel {
            inputs.push(Self::of_dataset("panel", &**panel));
        }
        if let Some(map) = &study.map {
            inputs.push(Self::new("map", &map.name, map.fingerprint(), None, map.points()));
        }
        if let Some(chain) = &study.chain {
            inputs.push(Self::new("chain", &chain.name, chain.fingerprint(), None, chain.blocks()));
        }
        if let Some(genome) = &study.genome {
            inputs.push(Self::new("fasta", &genome.name, genome.fingerprint, None, 0));
        }
        if let Some(pedigree) = &study.pedigree {
            inputs.push(Self::new("pedigree", &pedigree.name, pedigree.fingerprint(), None, pedigree.people.len()));
        }
        if let Some(list) = &study.excluded_variants {
            let role = InputRole::ExcludedVariants.key();
            inputs.push(Self::new(role, &list.name, list.fingerprint, None, list.variants.len()));
        }
        inputs
    }

    fn of_dataset(role: &str, dataset: &dyn Dataset) -> Self {
        Self::new(role, dataset.name(), dataset.fingerprint(), Some(dataset.samples()), dataset.records())
    }

    fn new(role: &str, name: &str, fingerprint: u128, samples: Option<usize>, records: usize) -> Self {
        Self {
            role: role.to_owned(),
            name: name.to_owned(),
            fingerprint: format!("{fingerprint:032x}"),
            samples,
            records,
        }
    }
}

impl Report {
    pub(super) fn new(
        kind: &str,
        inputs: Vec<InputReport>,
        settings: Settings,
        plan: &StudyPlan,
        control: &Control,
    ) -> Self {
        let mut report = Self {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            kind: kind.to_owned(),
            inputs,
            settings,
            records: 0,
            windows: Vec::new(),
            samples: Vec::new(),
            confidence: Vec::new(),
            matching: plan.matching_report.clone(),
            sections: Map::new(),
            resumed_steps: 0,
            pedigree: plan.pedigree_report.clone(),
            repairs: plan.notes.repairs.clone(),
            warnings: Vec::new(),
            verdict: Verdict::Pass,
            variants: plan.statistics.variants.clone(),
            related: plan.statistics.related.clone(),
            findings: Vec::new(),
            skipped_checks: plan.notes.skipped.clone(),
            timing: Timing {
                threads: rayon::current_num_threads(),
                instruction_set: control.isa.name.to_owned(),
                ..Timing::default()
            },
        };
        for finding in &plan.notes.findings {
            report.add_finding(finding.clone());
        }
        report
    }

    pub fn add_finding(&mut self, finding: Finding) {
        self.warnings.extend(finding.warning());
        self.verdict = self.verdict.max(Verdict::of([finding.severity]));
        self.findings.push(finding);
    }

    /// The codes of the findings of one severity, each once.
    pub fn codes(&self, severity: Severity) -> Vec<&'static str> {
        let findings = self.findings.iter().filter(|finding| finding.severity == severity);
        let codes: BTreeSet<FindingCode> = findings.map(|finding| finding.code).collect();
        codes.into_iter().map(FindingCode::name).collect()
    }

    /// Fails if the job is strict and its verdict is `fail`. Its records must then not be kept.
    pub fn enforce_verdict(&self) -> Result<()> {
        if !self.settings.strict || self.verdict != Verdict::Fail {
            return Ok(());
        }
        let codes = self.codes(Severity::Fail).join(", ");
        Err(Error::input(format!("the verdict is 'fail' ({codes}). Act on the findings, or leave out --strict")))
    }

    pub(super) fn set_times(&mut self, times: WaveTimes) {
        self.timing.chunks_s = times.solving;
        self.timing.writing_s = times.writing;
    }

    pub(super) fn set_section(&mut self, key: &str, section: &impl Serialize) {
        // Going through text keeps an `f32` short: as a `Value`, 0.01 would become 0.009999999776.
        let section = serde_json::to_string(section).and_then(|text| serde_json::from_str(&text));
        self.sections.insert(key.to_owned(), section.expect("a section is plain data"));
    }

    pub fn section<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        T::deserialize(self.sections.get(key)?).ok()
    }

    pub(super) fn add_samples(&mut self, study: &Study, tallies: Tallies) {
        self.records = tallies.records;
        self.confidence = tallies.tracks.into_iter().map(|growing| growing.track).collect();
        let named_tallies = study.input.header().samples.iter().zip(&tallies.samples);
        self.samples = named_tallies
            .map(|(name, tally)| SampleReport {
                name: name.clone(),
                missing: tally.missing as f64 / tallies.input_records.max(1) as f64,
                depth: None,
                sex: None,
                statistics: SampleStatistics::default(),
                heterozygotes: tally.heterozygotes,
                doubtful: tally.doubtful,
                confidence: (tally.heterozygotes > 0)
                    .then(|| tally.confidence as f64 / 1000.0 / tally.heterozygotes as f64),
            })
            .collect();
    }

    /// Takes out the confidence in the phase, for a job that has used the phase that it was given.
    pub(super) fn omit_confidence(&mut self) {
        self.confidence.clear();
        for sample in &mut self.samples {
            sample.doubtful = 0;
            sample.confidence = None;
        }
    }

    /// Lists the samples of a job that has run no method.
    pub(super) fn add_unphased_samples(&mut self, study: &Study, plan: &StudyPlan) {
        for (sample, name) in study.input.header().samples.iter().enumerate() {
            let statistics = plan.statistics.samples.get(sample).cloned().unwrap_or_default();
            self.samples.push(SampleReport {
                name: name.clone(),
                missing: statistics.call_rate.map_or(0.0, |call_rate| 1.0 - call_rate),
                heterozygotes: statistics.heterozygous_calls.unwrap_or(0),
                doubtful: 0,
                confidence: None,
                depth: None,
                sex: None,
                statistics,
            });
        }
    }

    /// Adds what planning has found out about each sample.
    pub(super) fn complete_samples(&mut self, plan: &StudyPlan) {
        for (sample, &sex) in self.samples.iter_mut().zip(&plan.sexes.by_sample) {
            sample.sex = sex;
        }
        for (sample, statistics) in self.samples.iter_mut().zip(&plan.statistics.samples) {
            sample.statistics = statistics.clone();
        }
    }
}
