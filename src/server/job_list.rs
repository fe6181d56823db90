//! The query string of `GET /v1/jobs`, which finds jobs by their state, labels, inputs and time.

use std::num::NonZero;

use serde::Deserialize;
use utoipa::IntoParams;

use crate::error::{At, Error, Result};
use crate::store::{JobFilter, JobState, Moment, WantedLabel, check_name};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct JobListQuery {
    /// Only the jobs in this state.
    #[param(inline)]
    state: Option<JobState>,
    /// Only the jobs of this kind, such as `impute`.
    kind: Option<String>,
    /// Only the jobs whose `cohort` has this name.
    cohort: Option<String>,
    /// Only the jobs that read or made this dataset, and not an earlier one of its name.
    dataset: Option<String>,
    /// Only the jobs with the label `KEY:VALUE`, or with any label `KEY`. If it is repeated, they must have each.
    #[serde(default)]
    #[param(required = false)]
    label: Vec<String>,
    /// Only the jobs submitted at this time or later: `2027-03-01T12:00:00Z`, `2027-03-01`, or `7d` for so long ago.
    #[param(value_type = Option<String>)]
    since: Option<Moment>,
    /// Only the jobs submitted before this time, which is written as `since` is.
    #[param(value_type = Option<String>)]
    until: Option<Moment>,
    /// Only the jobs with this text, in either case, in the name of an input or the output, or in a label's value.
    search: Option<String>,
    /// The most jobs in a page.
    #[param(value_type = Option<usize>, minimum = 1)]
    pub limit: Option<NonZero<usize>>,
    /// The `next` of the page before.
    pub cursor: Option<String>,
}

impl JobListQuery {
    /// Reads the parameters. `label` is set aside first, since serde's reader of query strings refuses a repeated key.
    pub fn parse(parameters: Vec<(String, String)>) -> Result<Self> {
        let (labels, others): (Vec<_>, Vec<_>) = parameters.into_iter().partition(|(key, _)| key == "label");
        let text = serde_urlencoded::to_string(others).map_err(std::io::Error::other)?;
        let deserializer = serde_urlencoded::Deserializer::new(form_urlencoded::parse(text.as_bytes()));
        let query = serde_path_to_error::deserialize(deserializer)
            .map_err(|error| Error::usage(format!("in the query string: {error}")))?;
        Ok(Self { label: labels.into_iter().map(|(_, label)| label).collect(), ..query })
    }

    pub fn into_filter(self) -> Result<JobFilter> {
        let Self { state, kind, cohort, dataset, label, since, until, search, .. } = self;
        let labels = label.iter().map(|text| wanted_label(text)).collect::<Result<_>>().at("label")?;
        let since = since.map(Moment::in_past);
        let until = until.map(Moment::in_past);
        Ok(JobFilter { state, kind, cohort, dataset, labels, since, until, search })
    }
}

fn wanted_label(text: &str) -> Result<WantedLabel> {
    let (key, value) = match text.split_once(':') {
        Some((key, value)) => (key, Some(value.to_owned())),
        None => (text, None),
    };
    check_name(key)?;
    Ok(WantedLabel { key: key.to_owned(), value })
}
