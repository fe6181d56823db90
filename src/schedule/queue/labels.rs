//! The labels that a client gives a job, to find it by later. They have no effect on the job.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::error::{At, Error, Result};
use crate::store::check_name;

// Labels are sent with every listing of their job, and so must stay small.
const MAX_LABELS: usize = 64;
const MAX_VALUE_CHARACTERS: usize = 256;

/// Up to 64 keys with a text each, by which the job can be found. A key is written as the name of a dataset is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, ToSchema)]
#[schema(as = Labels)]
pub struct JobLabels(BTreeMap<String, String>);

/// One label, written as `KEY:VALUE`.
#[derive(Clone, Debug)]
pub struct JobLabel {
    key: String,
    value: String,
}

impl JobLabels {
    pub fn new(labels: impl IntoIterator<Item = JobLabel>) -> Result<Self> {
        let mut by_key = BTreeMap::new();
        for JobLabel { key, value } in labels {
            if by_key.contains_key(&key) {
                return Err(Error::usage(format!("the label '{key}' is given twice")));
            }
            by_key.insert(key, value);
        }
        if by_key.len() > MAX_LABELS {
            return Err(Error::usage(format!("a job may have at most {MAX_LABELS} labels")));
        }
        Ok(Self(by_key))
    }

    pub fn from_json(json: Value) -> Result<Self> {
        let texts: BTreeMap<String, String> = serde_json::from_value(json)
            .map_err(|_| Error::usage(r#"labels: they are an object of texts, such as {"batch": "17"}"#))?;
        let labels: Result<Vec<_>> = texts.into_iter().map(|(key, value)| JobLabel::new(key, value)).collect();
        labels.and_then(Self::new).at("labels")
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl JobLabel {
    fn new(key: String, value: String) -> Result<Self> {
        check_name(&key)?;
        if value.chars().count() > MAX_VALUE_CHARACTERS || value.contains(char::is_control) {
            let cause = format!("the value of '{key}' must be one line of at most {MAX_VALUE_CHARACTERS} characters");
            return Err(Error::usage(cause));
        }
        Ok(Self { key, value })
    }
}

impl FromStr for JobLabel {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (key, value) =
            text.split_once(':').ok_or_else(|| Error::usage("a label is KEY:VALUE, such as batch:17"))?;
        Self::new(key.to_owned(), value.to_owned())
    }
}
