//! Takes in reads and genomes: several files of a form, or files under an allowed folder, which stay where they are.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{FromRequest, Multipart, Request};
use tokio_stream::Stream;

use super::bodies::failure;
use super::problem::{Code, Problem, Reply};
use super::upload::{self, SetOnDrop};
use super::{App, blocking};
use crate::error::Result;
use crate::formats::{Listed, read_list};
use crate::genome::Interrupt;
use crate::jobs::{import_files, on_threads};
use crate::store::{DatasetKind, Entry, Label};

/// The store makes its own indexes, so those that come with the files are passed over.
const INDEXES: [&str; 5] = [".bai", ".csi", ".crai", ".fai", ".gzi"];

pub async fn receive(app: Arc<App>, label: Label, request: Request) -> Reply<Entry> {
    let folder = blocking(|| Ok(tempfile::tempdir()?)).await?;
    let mut files = Vec::new();
    if upload::is_form(&request) {
        let refuse = |detail: String| Problem::new(Code::InvalidRequest, detail);
        let mut form = Multipart::from_request(request, &()).await.map_err(|error| refuse(error.body_text()))?;
        while let Some(part) = form.next_field().await.map_err(|error| failure(&error))? {
            let name = part.file_name().or(part.name()).unwrap_or(&label.name).escape_debug().to_string();
            if !INDEXES.iter().any(|ending| name.ends_with(ending)) {
                files.push(save(part, folder.path().join(files.len().to_string()), name).await?);
            }
        }
    } else {
        // A file whose read groups name no sample is named by what comes before its last dot.
        let name = format!("{}.upload", label.name);
        files.push(save(request.into_body().into_data_stream(), folder.path().join("0"), name).await?);
    }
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

async fn save<E: std::error::Error + 'static>(
    pieces: impl Stream<Item = Result<Bytes, E>> + Unpin,
    path: PathBuf,
    name: String,
) -> Reply<Listed> {
    let (listed, (sender, mut incoming)) = (Listed { name, ..Listed::file(&path) }, upload::channel());
    let send = async move {
        upload::send_all(pieces, &sender).await?;
        let _ = sender.send(None).await;
        Ok(())
    };
    let write = blocking(move || Ok(std::io::copy(&mut incoming, &mut File::create(path)?)?));
    tokio::try_join!(biased; send, write).map(|_| listed)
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
