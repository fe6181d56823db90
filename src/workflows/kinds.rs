//! The list of the kinds of job. The command line, the API and its schema all follow from it.

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use super::workflow::JobKind;
use super::{call, impute, phase, qc};

pub static KINDS: &[&JobKind] = &[&phase::PHASE, &impute::IMPUTE, &call::CALL, &qc::QC];

impl<'de> Deserialize<'de> for &'static JobKind {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let name = String::deserialize(deserializer)?;
        KINDS.iter().copied().find(|kind| kind.name == name).ok_or_else(|| {
            let known: Vec<String> = KINDS.iter().map(|kind| format!("`{}`", kind.name)).collect();
            D::Error::custom(format!("unknown variant `{name}`, expected one of {}", known.join(", ")))
        })
    }
}

impl PartialSchema for JobKind {
    fn schema() -> RefOr<Schema> {
        let names = KINDS.iter().map(|kind| kind.name);
        ObjectBuilder::new().schema_type(Type::String).enum_values(Some(names)).into()
    }
}

impl ToSchema for JobKind {}
