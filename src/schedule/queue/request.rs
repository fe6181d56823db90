//! A job as a client asks for it: its kind, its inputs by their names in the store, and its settings.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::labels::JobLabels;
use crate::error::{Error, Result};
use crate::inputs::{InputRole, NamedInputs};
use crate::workflows::{JobKind, Settings};

/// An unknown key is taken for a misspelling of a known one if their Jaro similarity, from 0 to 1, is at least this.
const MIN_SIMILARITY: f64 = 0.8;

/// The settings are the command line's options, with `_` for `-`.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct JobRequest {
    #[schema(value_type = JobKind)]
    pub kind: &'static JobKind,
    #[serde(skip_serializing_if = "JobLabels::is_empty")]
    #[schema(required = false)]
    pub labels: JobLabels,
    #[serde(flatten)]
    pub datasets: JobDatasets,
    #[serde(flatten)]
    pub settings: Settings,
}

/// What a job reads and makes in the store.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct JobDatasets {
    /// The genotypes to work on.
    pub cohort: Option<String>,
    /// A panel, or a phased cohort.
    pub panel: Option<String>,
    /// Without a map, 1 cM per Mb is assumed.
    pub map: Option<String>,
    /// Lifts the cohort over to the panel's genome build.
    pub chain: Option<String>,
    /// Reads to call genotypes from, or to phase the cohort with.
    pub reads: Option<String>,
    /// The genome that the reads were aligned to.
    pub fasta: Option<String>,
    /// For a call job without a panel: a cohort or panel whose sites are to be called.
    pub sites: Option<String>,
    /// The samples' parents.
    pub pedigree: Option<String>,
    /// A list of the samples to work on.
    pub samples_file: Option<String>,
    /// A list of samples to leave out, or a report's `samples.tsv`.
    pub exclude_samples_file: Option<String>,
    /// A list of variants to leave out, or a report's `variants.tsv`.
    pub exclude_variants_file: Option<String>,
    /// The name of the cohort to make. The default is `job-ID`.
    pub output: Option<String>,
}

impl JobDatasets {
    pub fn inputs(&self) -> NamedInputs {
        NamedInputs::new([
            (InputRole::Cohort, self.cohort.as_ref()),
            (InputRole::Panel, self.panel.as_ref()),
            (InputRole::Map, self.map.as_ref()),
            (InputRole::Chain, self.chain.as_ref()),
            (InputRole::Reads, self.reads.as_ref()),
            (InputRole::Fasta, self.fasta.as_ref()),
            (InputRole::Sites, self.sites.as_ref()),
            (InputRole::Pedigree, self.pedigree.as_ref()),
            (InputRole::Samples, self.samples_file.as_ref()),
            (InputRole::ExcludedSamples, self.exclude_samples_file.as_ref()),
            (InputRole::ExcludedVariants, self.exclude_variants_file.as_ref()),
        ])
    }
}

impl JobRequest {
    /// Reads the parts one by one, since serde cannot name the key that is wrong in a flattened structure.
    pub fn parse(json: Value) -> Result<Self> {
        let Value::Object(mut fields) = json else {
            return Err(Error::usage(r#"a job is a JSON object, such as {"kind": "phase", "cohort": "NAME"}"#));
        };
        fields.retain(|_, value| !value.is_null());
        let kind = fields.remove("kind");
        let labels = fields.remove("labels").map(JobLabels::from_json).transpose()?.unwrap_or_default();
        let dataset_fields: Map<_, _> = keys_of::<JobDatasets>().filter_map(|key| fields.remove_entry(&key)).collect();
        // Whatever is left must be a setting.
        let settings = parse_fields(fields)?;
        let datasets: JobDatasets = parse_fields(dataset_fields)?;
        let kind = kind.ok_or_else(|| Error::usage(r#"the job has no 'kind', such as "phase""#))?;
        let kind: &JobKind = serde_json::from_value(kind).map_err(|error| Error::usage(format!("kind: {error}")))?;
        if !kind.writes_records && datasets.output.is_some() {
            return Err(Error::usage(format!("a job of kind {} has only a report. Leave out 'output'", kind.name)));
        }
        Ok(Self { kind, labels, datasets, settings })
    }

    pub(super) fn to_json(&self) -> Result<Value> {
        Ok(serde_json::to_value(self).map_err(std::io::Error::from)?)
    }
}

/// The keys that a structure has in JSON.
fn keys_of<T: Default + Serialize>() -> impl Iterator<Item = String> {
    let Ok(Value::Object(fields)) = serde_json::to_value(T::default()) else {
        unreachable!("the parts are structures")
    };
    fields.into_iter().map(|(key, _)| key)
}

fn parse_fields<T: DeserializeOwned>(fields: Map<String, Value>) -> Result<T> {
    serde_path_to_error::deserialize(Value::Object(fields)).map_err(|error| {
        // Serde gives the unknown key only within its message, as in "unknown field `cohrot`, expected …".
        let cause = error.inner().to_string();
        let key_and_rest = cause.strip_prefix("unknown field `").and_then(|rest| rest.split_once('`'));
        let is_top_level = error.path().iter().len() <= 1;
        match key_and_rest {
            Some((key, _)) if is_top_level => unknown_key_error(key),
            _ => Error::usage(error.to_string()),
        }
    })
}

fn unknown_key_error(key: &str) -> Error {
    let mut known_keys = vec!["kind".to_owned(), "labels".to_owned()];
    known_keys.extend(keys_of::<JobDatasets>());
    known_keys.extend(keys_of::<Settings>());
    let similarity = |known_key: &str| strsim::jaro(known_key, &key.to_ascii_lowercase());
    let nearest = known_keys.iter().max_by(|left, right| similarity(left).total_cmp(&similarity(right)));
    let remedy = match nearest {
        Some(nearest) if similarity(nearest) >= MIN_SIMILARITY => format!("Did you mean '{nearest}'?"),
        _ => format!("There are: {}", known_keys.join(", ")),
    };
    Error::usage(format!("a job has no setting '{}'. {remedy}", key.escape_debug()))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_request_is_the_same_after_being_stored() {
        let json = json!({"kind": "phase", "cohort": "a", "map": null, "seed": u64::MAX, "window": 0.7});
        let request = JobRequest::parse(json).unwrap();
        assert_eq!(request.datasets.cohort.as_deref(), Some("a"));
        assert_eq!(request.settings.seed, u64::MAX);
        let stored = serde_json::to_string(&request).unwrap();
        assert_eq!(JobRequest::parse(serde_json::from_str(&stored).unwrap()).unwrap(), request);
    }

    #[test]
    fn a_mistake_is_named_by_its_key() {
        let refusal = |json| JobRequest::parse(json).unwrap_err().to_string();
        assert_eq!(
            refusal(json!({"kind": "phase", "cohrot": "a"})),
            "a job has no setting 'cohrot'. Did you mean 'cohort'?"
        );
        assert!(refusal(json!({"kind": "phase", "zzz": 1})).contains(", cohort, "));
        assert!(refusal(json!({"kind": "phase", "seed": "one"})).starts_with("seed: invalid type"));
        assert!(refusal(json!({"kind": "phase", "panel": 3})).starts_with("panel: invalid type"));
        assert!(refusal(json!({"kind": "phaze"})).starts_with("kind: unknown variant `phaze`"));
        assert!(refusal(json!({"cohort": "a"})).contains("no 'kind'"));
    }
}
