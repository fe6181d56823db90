//! Looks after the disk: tells admins what each project takes, and deletes old jobs with their results.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use utoipa_axum::routes;

use super::app::{App, ProjectApp, Routes};
use super::problem::Reply;
use super::threads::blocking;
use super::work::Work;
use crate::store::{DiskUsage, Period, TokenScope};

/// Old jobs are looked for ten times in the period for which they are kept, but within these bounds, in seconds.
const SWEEPS_PER_PERIOD: i64 = 10;
const MIN_SWEEP_SECONDS: i64 = 1;
const MAX_SWEEP_SECONDS: i64 = 60;

pub fn routes() -> Routes {
    Routes::default().routes(routes!(usage))
}

/// The disk that each project takes
///
/// This needs the admin scope. An admin of the project `default` sees every project, and any other admin only their own.
#[utoipa::path(
    get, path = "/v1/usage", tag = "server",
    responses((status = OK, description = "The sizes, in bytes", body = DiskUsage)),
)]
async fn usage(app: ProjectApp, work: Work) -> Reply<Json<DiskUsage>> {
    app.requester.require(TokenScope::Admin)?;
    let sees_all = app.requester.is_server_admin();
    work.run(move |_| if sees_all { app.all_projects().disk_usage() } else { app.store.disk_usage() }).await.map(Json)
}

/// Deletes each job that has ended, with its result, once it is older than `keep_jobs`. Runs until the server stops.
pub async fn delete_old_jobs(app: Arc<App>) {
    let Some(period) = app.config.keep_jobs else { return };
    let seconds = (period.seconds / SWEEPS_PER_PERIOD).clamp(MIN_SWEEP_SECONDS, MAX_SWEEP_SECONDS);
    loop {
        while delete_an_old_job(app.clone(), period).await {}
        tokio::time::sleep(Duration::from_secs(seconds.cast_unsigned())).await;
    }
}

/// Gives whether there was one.
async fn delete_an_old_job(app: Arc<App>, period: Period) -> bool {
    match blocking(move || app.all_projects().delete_a_job_ended_before(period.ago())).await {
        Ok(Some(job)) => {
            tracing::info!(%job, "job deleted with its result, being older than keep_jobs");
            true
        }
        Ok(None) => false,
        Err(error) => {
            tracing::error!(%error, "cannot delete old jobs");
            false
        }
    }
}
