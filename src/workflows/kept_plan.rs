//! A job's plan as it is kept beside its checkpoints, so that a later run neither searches the reads nor plans again.
//!
//! The inputs are not copied. The later run opens them as the first did, and rewrites them if that one did.

use std::io::{self, BufReader, BufWriter, IntoInnerError};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_128;

use super::job::{Job, PlannedJob, SavedJob};
use crate::error::Result;
use crate::genome::codec::damaged;
use crate::inputs::JobInputs;
use crate::pipeline::Parts;
use crate::study::{StudyPlan, choose_samples};

const ZSTD_LEVEL: i32 = 1;

/// The parts of a kept plan are the [`SavedJob`], the [`StudyPlan`] and its matchings. What was found in the reads follows.
const PLAN_PARTS: usize = 3;

pub struct KeptPlan {
    job: SavedJob,
    plan: StudyPlan,
    found_in_reads: Option<Parts>,
}

impl KeptPlan {
    pub fn encode(planned: &PlannedJob) -> Result<Parts> {
        let mut parts = vec![pack(&planned.save())?, pack(&planned.plan)?, pack(&planned.plan.matchings)?];
        parts.extend(planned.study.found_in_reads().unwrap_or_default());
        Ok(parts)
    }

    pub fn decode(mut parts: Parts) -> Result<Self> {
        let [job, plan, matchings] = parts.first_chunk::<PLAN_PARTS>().ok_or_else(damaged)?;
        let job = unpack(job)?;
        let plan = StudyPlan { matchings: unpack(matchings)?, ..unpack(plan)? };
        let found_in_reads = Some(parts.split_off(PLAN_PARTS)).filter(|found| !found.is_empty());
        Ok(Self { job, plan, found_in_reads })
    }

    /// Takes the place of [`Job::plan`]. The job and the inputs must have the [`Job::plan_key`] of those that were planned.
    pub fn resume(self, job: Job, mut inputs: JobInputs) -> Result<PlannedJob> {
        choose_samples(&mut inputs, &job.settings.samples)?;
        inputs.found_in_reads = self.found_in_reads;
        let mut planned = job.restore(self.job, inputs, self.plan)?;
        planned.plan.rewrite_again(&mut planned.study)?;
        Ok(planned)
    }
}

impl Job {
    /// Names what was asked for, whichever version of haploom is asked. A command finds its earlier run by this.
    pub fn request_key(&self, inputs: &JobInputs) -> u128 {
        let fingerprints = inputs.fingerprints().into_iter().map(|(role, hash)| format!("{role} {hash:032x}"));
        hash_of(json!([self.kind.name, Vec::from_iter(fingerprints), self.settings.canonical()]))
    }

    /// Names all that a plan depends on. That is more than the records do, since its findings name files and judge headers.
    pub fn plan_key(&self, inputs: &JobInputs) -> u128 {
        let datasets = [&inputs.cohort, &inputs.panel, &inputs.sites].into_iter().flatten();
        hash_of(json!({
            "request": format!("{:032x}", self.request_key(inputs)),
            "release": env!("CARGO_PKG_VERSION"),
            "versions": self.method_versions(),
            "unused": self.unused_options,
            "names": Vec::from_iter(inputs.names.iter().map(|(_, name)| name.to_string_lossy())),
            "headers": Vec::from_iter(datasets.map(|dataset| &dataset.header().lines)),
            "notes": inputs.notes,
        }))
    }
}

fn hash_of(mut value: Value) -> u128 {
    value.sort_all_objects();
    xxh3_128(value.to_string().as_bytes())
}

fn pack(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut writer = BufWriter::new(zstd::Encoder::new(Vec::new(), ZSTD_LEVEL)?);
    serde_json::to_writer(&mut writer, value).map_err(io::Error::from)?;
    Ok(writer.into_inner().map_err(IntoInnerError::into_error)?.finish()?)
}

fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_reader(BufReader::new(zstd::Decoder::new(bytes)?)).map_err(|_| damaged())
}
