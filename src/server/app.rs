//! The state that all handlers share, and their guarded ways to datasets and files.

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use rayon::ThreadPool;
use tokio::sync::{Semaphore, watch};
use utoipa_axum::router::OpenApiRouter;

use super::backlog::Backlog;
use super::classes::RouteClass;
use super::config::ServerConfig;
use super::file_layout::FileLayoutCache;
use super::job_feeds::JobFeeds;
use super::metrics::ServerMetrics;
use super::problem::{ApiProblem, Reply};
use super::requester::Requester;
use super::turns::Turns;
use crate::error::{Error, Kind, Result};
use crate::genome::{GeneSet, GeneticMap, Region};
use crate::pipeline::background_pool;
use crate::schedule::queue::{MemoryLedger, Queue};
use crate::store::{AllProjects, DatasetKind, DatasetView, Store};

/// How many downloads may hold a decoded block at once.
const QUICK_LANES: usize = 12;

/// Some routes, together with their part of the OpenAPI schema.
pub type Routes = OpenApiRouter<Arc<App>>;

pub struct App {
    pub config: ServerConfig,
    /// The store and the queue are private, so that a handler can have them only as a [`ProjectApp`] does.
    store: Store,
    queue: Queue,
    pub turns: Turns,
    /// The threads that all bulk work shares. Its steps are too short for a pool each.
    pub bulk_pool: ThreadPool,
    pub memory: MemoryLedger,
    pub backlog: Backlog,
    /// There is a permit for each download that may hold a decoded block.
    pub quick_lanes: Arc<Semaphore>,
    /// There is a permit for each upload that may be imported while it is still arriving.
    pub streamed_uploads: Arc<Semaphore>,
    pub job_feeds: JobFeeds,
    pub file_layouts: FileLayoutCache,
    pub metrics: ServerMetrics,
    /// This becomes true when the server is told to stop.
    pub stopping: watch::Sender<bool>,
}

/// The server as one request meets it. Its store and its queue are those of the token's project.
#[derive(Clone)]
pub struct ProjectApp {
    app: Arc<App>,
    pub requester: Requester,
    pub store: Store,
    pub queue: Queue,
}

impl FromRequestParts<Arc<App>> for ProjectApp {
    type Rejection = ApiProblem;

    async fn from_request_parts(request: &mut Parts, app: &Arc<App>) -> Reply<Self> {
        // Only a public route has no requester, and such a route has no business with the store.
        let requester = request.extensions.get::<Requester>().cloned().ok_or_else(ApiProblem::bug)?;
        let store = app.store.in_project(&requester.project);
        let queue = app.queue.in_project(&requester.project);
        Ok(Self { app: app.clone(), requester, store, queue })
    }
}

impl Deref for ProjectApp {
    type Target = App;

    fn deref(&self) -> &App {
        &self.app
    }
}

impl App {
    pub fn new(config: ServerConfig, store: Store, queue: Queue) -> Result<Self> {
        Ok(Self {
            turns: Turns::new(&config),
            bulk_pool: background_pool(config.jobs.threads.max(RouteClass::Bulk.turns(&config)))?,
            memory: queue.memory(),
            backlog: Backlog::default(),
            quick_lanes: Arc::new(Semaphore::new(QUICK_LANES)),
            streamed_uploads: Arc::new(Semaphore::new(config.concurrent_uploads / 2)),
            job_feeds: JobFeeds::default(),
            config,
            store,
            queue,
            file_layouts: FileLayoutCache::default(),
            metrics: ServerMetrics::default(),
            stopping: watch::Sender::new(false),
        })
    }

    pub fn all_projects(&self) -> AllProjects<'_> {
        self.store.all_projects()
    }

    pub fn close_queue(&self) {
        self.queue.close();
    }
}

impl ProjectApp {
    /// Opens a dataset by name. Every route that names one goes this way, so that none reads a restricted panel.
    pub fn view(
        &self,
        kinds: &[DatasetKind],
        name: &str,
        region: Option<&Region>,
        samples: Option<&str>,
    ) -> Result<DatasetView> {
        let entry = self.store.entry(name, kinds)?;
        entry.check_readable()?;
        self.store.open_dataset(entry)?.view(region, samples)
    }

    /// Reads the stored genetic map that a request names, if it names one.
    pub fn genetic_map(&self, name: Option<&str>) -> Result<Option<GeneticMap>> {
        let Some(name) = name else { return Ok(None) };
        let entry = self.store.entry(name, &[DatasetKind::Map])?;
        self.store.read_map(&entry).map(Some)
    }

    /// Reads the stored genes that a request names, or else the only set that there is.
    pub fn genes(&self, name: Option<&str>) -> Result<GeneSet> {
        let entry = match name {
            Some(name) => self.store.entry(name, &[DatasetKind::Genes])?,
            None => self.store.only_genes()?,
        };
        self.store.read_genes(&entry)
    }

    /// Where a path really leads, if that is a file under one of the folders that the project is allowed.
    pub fn allowed_file(&self, path: &Path) -> Option<PathBuf> {
        let real_path = path.canonicalize().ok()?;
        let in_allowed_folder = self.config.allows_path(&real_path, self.store.project());
        // Closing a second descriptor of the store's files would drop SQLite's locks.
        let is_allowed = in_allowed_folder && real_path.is_file() && !self.is_store_file(&real_path);
        is_allowed.then_some(real_path)
    }

    /// A file that is elsewhere is refused like one that is not there, so that nothing is learnt of other folders.
    pub fn require_allowed_file(&self, path: &Path) -> Result<PathBuf> {
        let message = || format!("'{}' is not a file under one of the server's allowed_dirs", path.display());
        self.allowed_file(path).ok_or_else(|| Error::new(Kind::Forbidden, message()))
    }

    /// Whether the path is that of the store, or of a file that SQLite keeps beside it, such as `haploom.db-wal`.
    fn is_store_file(&self, real_path: &Path) -> bool {
        let store_path = self.store.path().as_os_str().as_encoded_bytes();
        let suffix = real_path.as_os_str().as_encoded_bytes().strip_prefix(store_path);
        suffix.is_some_and(|suffix| suffix.is_empty() || suffix.starts_with(b"-"))
    }
}
