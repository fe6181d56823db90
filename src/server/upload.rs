//! Takes a file from a request, or from an allowed folder, to an import on threads of its own.

use std::fs::File;
use std::path::Path;

use axum::extract::Request;

use super::app::{App, ProjectApp};
use super::form::{self, SavedUpload};
use super::problem::Reply;
use super::work::{Turn, Work};
use super::{bodies, body_reader};
use crate::error::{At, Error};
use crate::formats::{Allowance, Input};
use crate::genome::Interrupt;
use crate::inputs::{self, NewDataset};
use crate::store::DatasetEntry;

/// What errors call an uploaded file.
const UPLOAD_NAME: &str = "the upload";

/// An upload of up to this many bytes is always saved before it is imported, since that costs next to nothing.
const MAX_SMALL_UPLOAD_BYTES: u64 = 1 << 20;

/// Stores the request's body, or the files of its form, as one dataset.
///
/// Importing a file while it arrives saves time and disk, but has a turn wait for the client. So only half of the turns
/// are used that way, and any other upload is saved first and takes its turn once it is whole.
pub async fn import_request(
    app: ProjectApp,
    work: &Work,
    dataset: NewDataset,
    request: Request,
) -> Reply<DatasetEntry> {
    if form::is_form(&request) {
        return import_saved(app, work, dataset, form::save_files(request).await?).await;
    }
    let is_small = bodies::stated_length(request.headers()).is_some_and(|length| length <= MAX_SMALL_UPLOAD_BYTES);
    let permit = if is_small { None } else { work.app.streamed_uploads.clone().try_acquire_owned().ok() };
    let Some(permit) = permit else {
        return import_saved(app, work, dataset, form::save_body(request, UPLOAD_NAME.to_owned()).await?).await;
    };
    let pieces = request.into_body().into_data_stream();
    body_reader::feed(pieces, |body| {
        work.run(move |Turn { interrupt, .. }| {
            let _permit = permit;
            let input = Input::within(&allowance(&app, interrupt), UPLOAD_NAME, body)?;
            inputs::import(&app.store, dataset, input, interrupt)
        })
    })
    .await
}

async fn import_saved(app: ProjectApp, work: &Work, dataset: NewDataset, upload: SavedUpload) -> Reply<DatasetEntry> {
    let SavedUpload { folder, files } = upload;
    work.run(move |Turn { interrupt, .. }| {
        let _kept_until_stored = folder;
        let allowance = allowance(&app, interrupt);
        let input = if let [file] = &files[..] {
            Input::within(&allowance, UPLOAD_NAME, File::open(&file.path)?)?
        } else {
            let named_paths = files.into_iter().map(|file| (file.name, file.path)).collect();
            Input::from_files(&allowance, UPLOAD_NAME.to_owned(), named_paths)?
        };
        inputs::import(&app.store, dataset, input, interrupt)
    })
    .await
}

/// Stores a file that is on the server. The companions of a PLINK or Oxford file are taken with it, if they are
/// allowed too.
pub async fn import_path(app: ProjectApp, work: &Work, dataset: NewDataset, given_path: String) -> Reply<DatasetEntry> {
    work.run(move |Turn { interrupt, .. }| {
        let path = Path::new(&given_path);
        let mut named_paths = vec![(file_name(path), app.require_allowed_file(path)?)];
        for companion in &Input::companions(path) {
            if let Some(real_path) = app.allowed_file(companion) {
                named_paths.push((file_name(companion), real_path));
            }
        }
        let allowance = allowance(&app, interrupt);
        let input = if let [(_, real_path)] = &named_paths[..] {
            let file = File::open(real_path).map_err(|error| Error::input(error.to_string())).at(&given_path)?;
            Input::within(&allowance, &given_path, file)?
        } else {
            let folder_name = path.with_file_name("").display().to_string();
            Input::from_files(&allowance, folder_name, named_paths)?
        };
        inputs::import(&app.store, dataset, input, interrupt)
    })
    .await
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// How much one upload may decompress to.
fn allowance(app: &App, interrupt: &Interrupt) -> Allowance {
    Allowance::new(app.config.max_unpacked, interrupt)
}
