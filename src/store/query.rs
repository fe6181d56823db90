//! What a query asks of a stored dataset. The API and `haploom export` both make a [`DatasetQuery`].

use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::Result;
use crate::genome::{GeneSet, QueryField, Region};

/// A record is in the answer if it meets every condition that is given. It comes once, and in the dataset's order.
#[derive(Default)]
pub struct DatasetQuery {
    pub region: Option<Region>,
    /// A record must overlap one of these.
    pub regions: Option<Vec<Region>>,
    /// A record must overlap one of these too.
    pub genes: Option<NamedGenes>,
    /// A record must have one of these among its IDs.
    pub ids: Option<Vec<String>>,
    pub min_r2: Option<f64>,
    /// The samples, in the order wanted.
    pub samples: Option<TextList>,
    pub fields: Vec<QueryField>,
}

/// Some genes of an annotation.
pub struct NamedGenes {
    pub names: Vec<String>,
    pub annotation: GeneSet,
}

/// A list, or one text with commas between its items.
#[derive(Clone, Debug, Deserialize, ToSchema)]
#[serde(untagged, expecting = "a list of texts, or one text with commas between its items")]
pub enum TextList {
    Joined(String),
    Apart(Vec<String>),
}

impl TextList {
    pub fn bytes(&self) -> usize {
        match self {
            Self::Joined(text) => text.len(),
            Self::Apart(items) => items.iter().map(|item| item.len() + 1).sum(),
        }
    }

    /// The items, without any that are empty. This is not for samples, whose names may hold commas and spaces.
    pub fn into_items(self) -> Vec<String> {
        let mut items = match self {
            Self::Joined(text) => text.split(',').map(|item| item.trim().to_owned()).collect(),
            Self::Apart(items) => items,
        };
        items.retain(|item| !item.is_empty());
        items
    }

    pub fn into_regions(self) -> Result<Vec<Region>> {
        match self {
            Self::Joined(text) => Region::parse_list(&text),
            Self::Apart(items) => items.iter().map(|item| Region::parse_listed(item)).collect(),
        }
    }

    pub fn into_fields(self) -> Result<Vec<QueryField>> {
        self.into_items().iter().map(|key| key.parse()).collect()
    }
}
