//! Takes a file from a request, or from an allowed folder, to an import on threads of its own.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use axum::extract::Request;

use super::problem::Reply;
use super::{App, form, in_turn, incoming};
use crate::error::{At, Error, Result};
use crate::formats::{Allowance, Input};
use crate::genome::Interrupt;
use crate::jobs::{self, on_threads};
use crate::store::{Entry, Label};

const NAME: &str = "the upload";

/// Stores the request's body, or the files of its form as one dataset.
pub async fn receive(app: Arc<App>, label: Label, request: Request) -> Reply<Entry> {
    if !form::is_form(&request) {
        let store = |body| {
            import(app, move |app, stop| read(app, label, stop, |allowance| Input::within(allowance, NAME, body)))
        };
        return incoming::feed(request.into_body().into_data_stream(), store).await;
    }
    let (folder, mut files) = form::stage(request).await?;
    let open = move |allowance: &Allowance| match files.len() {
        1 => Input::within(allowance, NAME, File::open(files.swap_remove(0).path)?),
        _ => Input::of_files(allowance, NAME.to_owned(), files.into_iter().map(|own| (own.name, own.path)).collect()),
    };
    import(app, move |app, stop| {
        let _until_stored = folder;
        read(app, label, stop, open)
    })
    .await
}

/// The companions of a PLINK or Oxford file are taken with it, if they are allowed too.
pub async fn read_path(app: Arc<App>, label: Label, name: String) -> Reply<Entry> {
    import(app, move |app, stop| {
        let path = Path::new(&name);
        let named = |path: &Path, real| (path.file_name().unwrap_or_default().to_string_lossy().into_owned(), real);
        let mut files = vec![named(path, app.need_allowed(path)?)];
        files.extend(Input::companions(path).iter().filter_map(|own| Some(named(own, app.allowed(own)?))));
        read(app, label, stop, |allowance| match &files[..] {
            [(_, real)] => Input::within(
                allowance,
                &name,
                File::open(real).map_err(|error| Error::input(error.to_string())).at(&name)?,
            ),
            _ => Input::of_files(allowance, path.with_file_name("").display().to_string(), files),
        })
    })
    .await
}

fn read(app: &App, label: Label, stop: &Interrupt, open: impl FnOnce(&Allowance) -> Result<Input>) -> Result<Entry> {
    jobs::import(&app.store, label, open(&Allowance::new(app.config.max_unpacked, stop))?, stop)
}

/// Runs `work` in its turn among the uploads, and interrupts it if the client goes away.
pub async fn import(
    app: Arc<App>,
    work: impl FnOnce(&App, &Interrupt) -> Result<Entry> + Send + 'static,
) -> Reply<Entry> {
    // The server then drops this future.
    let abandoned = SetOnDrop(Interrupt::default());
    let stop = abandoned.0.clone();
    in_turn(app.uploads.clone(), move || on_threads(app.config.jobs.threads, || work(&app, &stop))).await
}

struct SetOnDrop(Interrupt);

impl Drop for SetOnDrop {
    fn drop(&mut self) {
        self.0.set();
    }
}
