//! What a job did and found, as JSON. `docs/report.md` describes the fields.

use serde::{Deserialize, Serialize};

use super::join::{Tallies, Track};
use super::plan::Chunk;
use super::{Control, ImputationReport, Job, JobKind, Plan, Settings};
use crate::error::some_names;
use crate::genome::{Dataset, Region, Sex};
use crate::phase::Diagnostics;
use crate::qc::{MatchingReport, POOR_SAMPLE, PedigreeReport};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    pub version: String,
    pub kind: JobKind,
    pub inputs: Vec<InputReport>,
    /// With the preset's choices filled in.
    pub settings: Settings,
    /// Written to the result.
    pub records: usize,
    pub chunks: Vec<ChunkReport>,
    pub samples: Vec<SampleReport>,
    pub confidence: Vec<Track>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub matching: Option<MatchingReport>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub imputation: Option<ImputationReport>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pedigree: Option<PedigreeReport>,
    /// Whoever read the input files adds what was put right in them.
    pub repairs: Vec<String>,
    pub warnings: Vec<String>,
    pub timing: Timing,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputReport {
    /// `input`, `panel`, `map`, `chain` or `pedigree`.
    pub role: String,
    pub name: String,
    pub fingerprint: String,
    pub samples: Option<usize>,
    pub records: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChunkReport {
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
    /// In a job that calls from reads: the mean number used at a site.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub depth: Option<f64>,
    /// In a job on X or Y, if the calls or the pedigree tell it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sex: Option<Sex>,
}

/// Of the last run, if the job was resumed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Timing {
    pub threads: usize,
    pub instruction_set: String,
    /// Set by whoever read the input files.
    pub reading_s: f64,
    pub chunks_s: f64,
    pub writing_s: f64,
    /// Part of the others. Set by whoever keeps the checkpoints.
    pub checkpoints_s: f64,
}

impl InputReport {
    pub(super) fn of_job(job: &Job) -> Vec<Self> {
        let dataset = Self::of_dataset;
        let chain = job.chain.map(|chain| Self::new("chain", &chain.name, chain.fingerprint(), None, chain.blocks()));
        let map = job.map.map(|map| {
            Self::new(
                "map",
                &map.name,
                map.fingerprint(),
                None,
                map.chromosomes.iter().map(|own| own.points.len()).sum(),
            )
        });
        let pedigree =
            job.pedigree.map(|own| Self::new("pedigree", &own.name, own.fingerprint(), None, own.people.len()));
        [Some(dataset("input", job.input)), job.panel.map(|panel| dataset("panel", panel)), map, chain, pedigree]
            .into_iter()
            .flatten()
            .collect()
    }

    pub(super) fn of_dataset(role: &str, own: &dyn Dataset) -> Self {
        Self::new(role, own.name(), own.fingerprint(), Some(own.samples()), own.records())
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
    pub(super) fn new(job: &Job, plan: &Plan, control: &Control) -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            kind: job.kind,
            inputs: InputReport::of_job(job),
            settings: job.settings.filled(),
            records: 0,
            chunks: Vec::new(),
            samples: Vec::new(),
            confidence: Vec::new(),
            matching: plan.matching.clone(),
            imputation: None,
            pedigree: job.pedigree.filter(|_| job.kind != JobKind::Call).map(|_| plan.relatives.report.clone()),
            repairs: plan.repairs.clone(),
            warnings: plan.warnings.clone(),
            timing: Timing {
                threads: rayon::current_num_threads(),
                instruction_set: control.isa.name.to_owned(),
                ..Timing::default()
            },
        }
    }

    pub(super) fn add_chunk(&mut self, job: &Job, chunk: &Chunk, diagnostics: Diagnostics, resumed_steps: usize) {
        let region = Region {
            chromosome: job.input.chromosomes()[chunk.chromosome].name.clone(),
            first: chunk.core.0,
            last: chunk.core.1,
        };
        self.chunks.push(ChunkReport { region, markers: chunk.markers.len(), resumed_steps, diagnostics });
    }

    pub(super) fn add_samples(&mut self, job: &Job, tallies: &Tallies) {
        self.records = tallies.records;
        self.confidence = tallies.tracks.clone();
        self.samples = (job.input.header().samples.iter().zip(&tallies.samples))
            .map(|(name, tally)| SampleReport {
                name: name.clone(),
                missing: tally.missing as f64 / tallies.records as f64,
                depth: None,
                sex: None,
                heterozygotes: tally.heterozygotes,
                doubtful: tally.doubtful,
                confidence: (tally.heterozygotes > 0)
                    .then(|| tally.confidence as f64 / 1000.0 / tally.heterozygotes as f64),
            })
            .collect();
        let poor = self.samples.iter().filter(|sample| sample.missing > POOR_SAMPLE);
        let poor: Vec<String> =
            poor.map(|sample| format!("{} ({:.0}%)", sample.name, 100.0 * sample.missing)).collect();
        if !poor.is_empty() {
            let list = some_names(&poor);
            self.warnings.push(format!("most calls are missing, and so are mostly guessed, for {list}"));
        }
    }
}
