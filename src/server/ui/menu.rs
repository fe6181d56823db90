//! What this server has to offer: its kinds of dataset and of job, and the formats of its downloads.

use axum::Json;
use clap::ValueEnum;
use serde::Serialize;

use crate::formats::OutputFormat;
use crate::schedule::queue::JobMenu;
use crate::server::datasets::collection_path;
use crate::server::format::api_formats_best_first;
use crate::store::DatasetKind;

#[derive(Serialize)]
pub struct DashboardMenu {
    datasets: Vec<DatasetKindOnMenu>,
    /// In the order of their buttons.
    formats: Vec<FormatOnMenu>,
    #[serde(flatten)]
    jobs: JobMenu,
}

#[derive(Serialize)]
struct DatasetKindOnMenu {
    name: DatasetKind,
    label: &'static str,
    /// What the `variants` of its description count, in the singular.
    counted: Option<&'static str>,
    /// The path of its collection, relative to the dashboard.
    path: String,
    can_be_shared: bool,
}

#[derive(Serialize)]
struct FormatOnMenu {
    label: &'static str,
    /// The endings of its files, each of which is a format of the API.
    endings: Vec<&'static str>,
}

pub async fn menu() -> Json<DashboardMenu> {
    let formats = api_formats_best_first().into_iter().filter(|format| format.on_dashboard);
    Json(DashboardMenu {
        datasets: DatasetKind::value_variants().iter().copied().map(describe_dataset_kind).collect(),
        formats: formats.map(describe_format).collect(),
        jobs: JobMenu::of_all_kinds(),
    })
}

fn describe_dataset_kind(kind: DatasetKind) -> DatasetKindOnMenu {
    let (label, counted) = match kind {
        DatasetKind::Panel => ("Reference panel", Some("variant")),
        DatasetKind::Cohort => ("Cohort", Some("variant")),
        DatasetKind::Map => ("Genetic map", Some("point")),
        DatasetKind::Chain => ("Liftover chain", Some("block")),
        DatasetKind::Reads => ("Reads", None),
        DatasetKind::Genome => ("Genome", None),
        DatasetKind::Pedigree => ("Pedigree", None),
        DatasetKind::Genes => ("Genes", Some("gene")),
        DatasetKind::List => ("List", None),
    };
    let path = collection_path(kind).trim_start_matches('/').to_owned();
    DatasetKindOnMenu { name: kind, label, counted, path, can_be_shared: kind.can_be_shared() }
}

fn describe_format(format: OutputFormat) -> FormatOnMenu {
    FormatOnMenu { label: format.label, endings: [&[format.name], format.sidecar_formats].concat() }
}
