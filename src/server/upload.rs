//! Takes a file from a request, or from an allowed folder, to an import on threads of its own.

use std::fs::File;
use std::path::Path;

use axum::extract::Request;

use super::app::{App, ProjectApp};
use super::body_reader;
use super::form::{self, SavedUpload};
use super::problem::Reply;
use super::threads::in_turn;
use crate::error::{At, Error, Result};
use crate::formats::{Allowance, Input};
use crate::genome::Interrupt;
use crate::inputs::{self, NewDataset};
use crate::pipeline::on_threads;
use crate::store::DatasetEntry;

/// What errors call an uploaded file.
const UPLOAD_NAME: &str = "the upload";

/// Stores the request's body, or the files of its form, as one dataset.
pub async fn import_request(app: ProjectApp, dataset: NewDataset, request: Request) -> Reply<DatasetEntry> {
    if form::is_form(&request) {
        return import_form(app, dataset, request).await;
    }
    let pieces = request.into_body().into_data_stream();
    body_reader::feed(pieces, |body| {
        run_import(app, move |app, interrupt| {
            let input = Input::within(&allowance(app, interrupt), UPLOAD_NAME, body)?;
            inputs::import(&app.store, dataset, input, interrupt)
        })
    })
    .await
}

async fn import_form(app: ProjectApp, dataset: NewDataset, request: Request) -> Reply<DatasetEntry> {
    let SavedUpload { folder, files } = form::save_files(request).await?;
    run_import(app, move |app, interrupt| {
        let _kept_until_stored = folder;
        let allowance = allowance(app, interrupt);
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
pub async fn import_path(app: ProjectApp, dataset: NewDataset, given_path: String) -> Reply<DatasetEntry> {
    run_import(app, move |app, interrupt| {
        let path = Path::new(&given_path);
        let mut named_paths = vec![(file_name(path), app.require_allowed_file(path)?)];
        for companion in &Input::companions(path) {
            if let Some(real_path) = app.allowed_file(companion) {
                named_paths.push((file_name(companion), real_path));
            }
        }
        let allowance = allowance(app, interrupt);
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

/// Runs `import` in its turn among the uploads, and interrupts it if the client goes away.
pub async fn run_import(
    app: ProjectApp,
    import: impl FnOnce(&ProjectApp, &Interrupt) -> Result<DatasetEntry> + Send + 'static,
) -> Reply<DatasetEntry> {
    let interrupt = Interrupt::default();
    // When the client goes away, the server drops this future, and the guard with it.
    let _guard = InterruptOnDrop(interrupt.clone());
    in_turn(app.upload_turns.clone(), move || on_threads(app.config.jobs.threads, || import(&app, &interrupt))).await
}

struct InterruptOnDrop(Interrupt);

impl Drop for InterruptOnDrop {
    fn drop(&mut self) {
        self.0.set();
    }
}
