//! `--clean-up`: deletes what a command has put on a server.

use std::collections::BTreeSet;

use super::client::ServerClient;
use crate::error::{Error, Kind, Result};
use crate::server::collection_path;
use crate::store::DatasetKind;

/// What a command has on the server, each by its path in the API.
#[derive(Default)]
pub struct Leftovers {
    /// The datasets that stand for the command's files, whether this run uploaded them or an earlier one did.
    pub uploads: BTreeSet<String>,
    pub job: Option<String>,
    /// Whether the job's result and its report have been written here.
    pub is_result_saved: bool,
}

impl Leftovers {
    /// Gives a warning for each thing that stays. The command's outcome does not depend on it.
    pub fn delete(&self, client: &ServerClient) -> Vec<String> {
        let mut warnings = Vec::new();
        let mut note = |path: &str, outcome: Result<()>| match outcome {
            // Another command has deleted it, or has a job that needs it and will clean up in its turn.
            Err(error) if matches!(error.kind, Kind::NotFound | Kind::Conflict) => {}
            Err(error) => warnings.push(format!("{path} stays on the server: {error}")),
            Ok(()) => {}
        };
        if let Some(job_path) = &self.job {
            note(job_path, self.delete_job(client, job_path));
        }
        for path in &self.uploads {
            note(path, delete_upload(client, path));
        }
        warnings
    }

    fn delete_job(&self, client: &ServerClient, job_path: &str) -> Result<()> {
        let job = client.get(job_path)?;
        if job["state"] == "succeeded" {
            if !self.is_result_saved {
                return Err(Error::input("its result has not been saved here"));
            }
            if let Some(output) = job["output"].as_str() {
                let deletion = client.delete(&format!("{}/{output}", collection_path(DatasetKind::Cohort)));
                deletion.or_else(|error| if error.kind == Kind::NotFound { Ok(()) } else { Err(error) })?;
            }
        }
        client.delete(job_path)
    }
}

/// An upload that an admin has shared since is meant to be kept.
fn delete_upload(client: &ServerClient, path: &str) -> Result<()> {
    if client.get(path)?["shared"] == true { Ok(()) } else { client.delete(path) }
}
