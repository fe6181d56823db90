//! Takes in reads and genomes: several files of a form, or files under an allowed folder, which stay where they are.

use std::path::Path;

use axum::extract::Request;

use super::app::ProjectApp;
use super::form::{self, SavedUpload, UploadedFile};
use super::problem::Reply;
use super::work::{Turn, Work};
use crate::formats::{ListedReadFile, ReadList, read_list};
use crate::inputs::{KeptAs, import_files};
use crate::store::{DatasetEntry, DatasetKind, DatasetLabel};

/// The store makes its own indexes, so those that come with the files are passed over.
const INDEX_ENDINGS: [&str; 5] = [".bai", ".csi", ".crai", ".fai", ".gzi"];

/// In a part of a form, this header names the sample of the file's reads, whatever its read groups say.
pub const SAMPLE_HEADER: &str = "haploom-sample";

/// Copies the request's body, or the files of its form, into the store.
pub async fn import_request(
    app: ProjectApp,
    work: &Work,
    label: DatasetLabel,
    request: Request,
) -> Reply<DatasetEntry> {
    let SavedUpload { folder, files } = if form::is_form(&request) {
        form::save_files(request).await?
    } else {
        // If a file's read groups name no sample, its name up to the last dot does. Here that is the dataset's name.
        form::save_body(request, format!("{}.upload", label.name)).await?
    };
    let is_index = |file: &UploadedFile| INDEX_ENDINGS.iter().any(|ending| file.name.ends_with(ending));
    let files = files.iter().filter(|file| !is_index(file)).map(as_listed).collect();
    work.run(move |Turn { interrupt, .. }| {
        let _kept_until_stored = folder;
        import_files(&app.store, label, ReadList { files, warnings: Vec::new() }, KeptAs::Copies, interrupt)
    })
    .await
}

fn as_listed(file: &UploadedFile) -> ListedReadFile {
    let sample_header = file.headers.get(SAMPLE_HEADER);
    let sample = sample_header.map(|value| String::from_utf8_lossy(value.as_bytes()).replace('\t', " "));
    ListedReadFile {
        name: file.name.escape_debug().to_string(),
        sample: sample.filter(|sample| !sample.is_empty()),
        ..ListedReadFile::from_path(&file.path)
    }
}

/// Makes a dataset of files on the server, without copying them. The path is that of a FASTA, of a BAM or CRAM file, or
/// of a list of those.
pub async fn link_path(app: ProjectApp, work: &Work, label: DatasetLabel, given_path: String) -> Reply<DatasetEntry> {
    work.run(move |Turn { interrupt, .. }| {
        let path = Path::new(&given_path);
        app.require_allowed_file(path)?;
        let list = match label.kind {
            DatasetKind::Reads => read_list(path, &|path| app.allowed_file(path).is_some())?,
            _ => ReadList::of_one_file(path),
        };
        import_files(&app.store, label, list, KeptAs::Paths, interrupt)
    })
    .await
}
