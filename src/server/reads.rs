//! Takes in reads and genomes: several files of a form, or files under an allowed folder, which stay where they are.

use std::path::Path;
use std::sync::Arc;

use axum::extract::Request;
use axum::http::HeaderMap;

use super::problem::Reply;
use super::upload::{self, Part, SetOnDrop};
use super::{App, blocking};
use crate::error::Result;
use crate::formats::{Listed, read_list};
use crate::genome::Interrupt;
use crate::jobs::{import_files, on_threads};
use crate::store::{DatasetKind, Entry, Label};

/// The store makes its own indexes, so those that come with the files are passed over.
const INDEXES: [&str; 5] = [".bai", ".csi", ".crai", ".fai", ".gzi"];

/// In a part of a form, it names the sample of the file's reads, whatever its read groups say.
pub const SAMPLE_HEADER: &str = "haploom-sample";

pub async fn receive(app: Arc<App>, label: Label, request: Request) -> Reply<Entry> {
    let (folder, mut files) = if upload::is_form(&request) {
        upload::stage(request).await?
    } else {
        let folder = blocking(|| Ok(tempfile::tempdir()?)).await?;
        let path = folder.path().join("0");
        upload::save(request.into_body().into_data_stream(), path.clone()).await?;
        // A file whose read groups name no sample is named by what comes before its last dot.
        (folder, vec![Part { name: format!("{}.upload", label.name), path, headers: HeaderMap::new() }])
    };
    files.retain(|part| !INDEXES.iter().any(|ending| part.name.ends_with(ending)));
    let listed = |Part { name, path, headers }: &Part| {
        let sample = headers.get(SAMPLE_HEADER).map(|own| String::from_utf8_lossy(own.as_bytes()).replace('\t', " "));
        Listed {
            name: name.escape_debug().to_string(),
            sample: sample.filter(|own| !own.is_empty()),
            ..Listed::file(path)
        }
    };
    let files = files.iter().map(listed).collect();
    let stored = import(app, label, files, true).await;
    let _ = tokio::task::spawn_blocking(move || drop(folder)).await;
    stored
}

/// `path` is a FASTA, a BAM or CRAM file, or a list of those.
pub async fn link(app: Arc<App>, label: Label, path: String) -> Reply<Entry> {
    let (own, kind, name) = (app.clone(), label.kind, path.clone());
    let list = move || -> Result<Option<Vec<Listed>>> {
        let (path, allowed) = (Path::new(&name), |path: &Path| upload::allowed(&own, path).is_some());
        let files =
            || if kind == DatasetKind::Reads { read_list(path, &allowed) } else { Ok(vec![Listed::file(path)]) };
        allowed(path).then(files).transpose()
    };
    let files = blocking(list).await?.ok_or_else(|| upload::forbidden(&path))?;
    import(app, label, files, false).await
}

async fn import(app: Arc<App>, label: Label, files: Vec<Listed>, copy: bool) -> Reply<Entry> {
    let turn = app.uploads.clone().acquire_owned().await;
    let abandoned = SetOnDrop(Interrupt::default());
    let stop = abandoned.0.clone();
    blocking(move || {
        let _turn = turn;
        on_threads(app.config.jobs.threads, || import_files(&app.store, label, &files, copy, &stop))
    })
    .await
}
