//! Moves work that blocks off the async workers.

use super::problem::{ApiProblem, Reply};
use crate::error::Result;

/// Runs a brief look-up on a thread of its own, without waiting for a turn. A panic there is reported as a bug. What
/// takes time, or writes to the store, goes through `Work::run`.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Reply<T> {
    let outcome = tokio::task::spawn_blocking(work).await.map_err(|_| ApiProblem::bug())?;
    Ok(outcome?)
}
