//! Takes in reads and genomes: several files of a form, or files under an allowed folder, which stay where they are.

use std::path::Path;
use std::sync::Arc;

use axum::extract::Request;
use axum::http::HeaderMap;

use super::form::{self, Part};
use super::problem::Reply;
use super::{App, blocking, incoming, upload};
use crate::formats::{Listed, Scratch, read_list};
use crate::jobs::import_files;
use crate::store::{DatasetKind, Entry, Label};

/// The store makes its own indexes, so those that come with the files are passed over.
const INDEXES: [&str; 5] = [".bai", ".csi", ".crai", ".fai", ".gzi"];

/// In a part of a form, it names the sample of the file's reads, whatever its read groups say.
pub const SAMPLE_HEADER: &str = "haploom-sample";

pub async fn receive(app: Arc<App>, label: Label, request: Request) -> Reply<Entry> {
    let (folder, mut files) = if form::is_form(&request) {
        form::stage(request).await?
    } else {
        let folder = blocking(Scratch::new).await?;
        let path = folder.file(0);
        incoming::save(request.into_body().into_data_stream(), path.clone()).await?;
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
    let files = Vec::from_iter(files.iter().map(listed));
    upload::import(app, move |app, stop| {
        let _until_stored = folder;
        import_files(&app.store, label, &files, true, stop)
    })
    .await
}

/// `name` is the path of a FASTA, of a BAM or CRAM file, or of a list of those.
pub async fn link(app: Arc<App>, label: Label, name: String) -> Reply<Entry> {
    upload::import(app, move |app, stop| {
        let path = Path::new(&name);
        app.need_allowed(path)?;
        let files = match label.kind {
            DatasetKind::Reads => read_list(path, &|path| app.allowed(path).is_some())?,
            _ => vec![Listed::file(path)],
        };
        import_files(&app.store, label, &files, false, stop)
    })
    .await
}
