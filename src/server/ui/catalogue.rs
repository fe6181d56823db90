//! What the dashboard must know of datasets beyond their descriptions in the API.

use axum::Json;
use axum::extract::Path;
use serde::Serialize;

use crate::error::Result;
use crate::genome::{Dataset, HeaderSection};
use crate::server::app::ProjectApp;
use crate::server::conditions::tag_of_description;
use crate::server::problem::Reply;
use crate::server::threads::blocking;
use crate::server::work::Work;
use crate::store::{DatasetEntry, DatasetKind, Store};

#[derive(Serialize)]
pub struct DatasetPage {
    dataset: DatasetEntry,
    /// For `If-Match`, so that a change never reaches a newer dataset of the same name.
    tag: String,
    /// Another project shares it, so this one can neither change nor delete it.
    is_foreign: bool,
}

/// A dataset of any kind, by its name.
pub async fn dataset(app: ProjectApp, Path(name): Path<String>) -> Reply<Json<DatasetPage>> {
    let store = app.store.clone();
    let dataset = blocking(move || store.entry(&name, &[])).await?;
    let tag = tag_of_description(&dataset)?;
    blocking(move || {
        let is_foreign = app.store.is_of_another_project(&dataset)?;
        Ok(Json(DatasetPage { dataset, tag, is_foreign }))
    })
    .await
}

/// The names of the cohorts that genotypes can be called from.
pub async fn with_likelihoods(app: ProjectApp, work: Work) -> Reply<Json<Vec<String>>> {
    work.run(move |turn| {
        let mut names = Vec::new();
        for entry in app.store.entries(Some(DatasetKind::Cohort), "", u32::MAX)? {
            turn.interrupt.check()?;
            // One cohort that is damaged, or has just been deleted, must not hide the others.
            if has_likelihoods(&app.store, &entry).unwrap_or(false) {
                names.push(entry.label.name);
            }
        }
        Ok(Json(names))
    })
    .await
}

fn has_likelihoods(store: &Store, entry: &DatasetEntry) -> Result<bool> {
    let cohort = store.open_dataset(entry.clone())?;
    Ok(["PL", "GL"].iter().any(|key| cohort.header().declares(HeaderSection::Format, key)))
}
