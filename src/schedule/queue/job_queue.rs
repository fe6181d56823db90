//! What the server can ask of its queue: to add, pause, resume, cancel and delete jobs.

use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use tokio::sync::watch;

use super::board::JobBoard;
use super::cluster::{Cluster, ClusterFolders};
use super::crashes;
use super::demand::JobDemand;
use super::dispatcher::Dispatcher;
use super::forecast::JobEstimate;
use super::idempotency::{KeyUse, check_same_request};
use super::limits::QueueLimits;
use super::locking::lock;
use super::memory::MemoryLedger;
use super::request::JobRequest;
use super::worker::{JobBody, Worker};
use crate::error::{Error, Kind, Result, commas};
use crate::genome::Interrupt;
use crate::pipeline::on_threads;
use crate::store::{DatasetKind, DatasetLabel, JobId, JobRow, JobRunner, JobState, NewJob, Project, Store};

/// A handle on the queue, through which one project's jobs are added and found. All handles share the one queue.
#[derive(Clone)]
pub struct Queue {
    store: Store,
    limits: QueueLimits,
    /// Without a cluster, jobs run in this process.
    cluster_folders: Option<Arc<ClusterFolders>>,
    board: Arc<JobBoard>,
    memory: MemoryLedger,
    /// This is held from counting the unfinished jobs to adding one, so that two requests cannot take the last place.
    adding: Arc<Mutex<()>>,
    dispatcher_thread: Arc<Mutex<Option<JoinHandle<()>>>>,
}

impl Queue {
    /// Goes on with the store's unfinished jobs, until [`Queue::close`].
    pub fn start(store: &Store, limits: QueueLimits, cluster: Option<Cluster>) -> Result<Self> {
        Self::start_with(store, limits, cluster, Worker::make_output)
    }

    pub(super) fn start_with(
        store: &Store,
        limits: QueueLimits,
        cluster: Option<Cluster>,
        job_body: JobBody,
    ) -> Result<Self> {
        let claim = store.claim_queue()?;
        store.remove_abandoned_drafts()?;
        crashes::recover(store)?;

        let board = Arc::new(JobBoard::new());
        let cluster_folders = cluster.map(|cluster| Arc::new(ClusterFolders::new(store, cluster)));
        let memory = MemoryLedger::new(limits.memory);
        let worker = Worker {
            store: store.clone(),
            threads: limits.threads,
            cluster_folders: cluster_folders.clone(),
            board: board.clone(),
            memory: memory.clone(),
            job_body,
        };
        let dispatcher = Dispatcher { store: store.clone(), limits, board: board.clone(), worker };
        let dispatcher_thread = thread::Builder::new().spawn(move || {
            dispatcher.run();
            drop(claim);
        })?;
        Ok(Self {
            store: store.clone(),
            limits,
            cluster_folders,
            board,
            memory,
            adding: Arc::default(),
            dispatcher_thread: Arc::new(Mutex::new(Some(dispatcher_thread))),
        })
    }

    /// A handle for the jobs of another project.
    pub fn in_project(&self, project: &Project) -> Self {
        Self { store: self.store.in_project(project), ..self.clone() }
    }

    /// Plans the job first, so that one whose inputs do not suit each other is refused and not queued. A request that
    /// is repeated with its `idempotency_key` gets the job that it made before, as long as that is a true answer.
    pub fn submit(&self, request: &JobRequest, idempotency_key: Option<&str>, interrupt: &Interrupt) -> Result<JobRow> {
        let Some(key) = idempotency_key else { return self.add(request, None, None, interrupt) };
        let job = match KeyUse::find(&self.store, key, request)? {
            KeyUse::Unused => self.add(request, Some(key), None, interrupt)?,
            KeyUse::Answered(earlier) => *earlier,
            KeyUse::Outdated(earlier) => {
                self.add(request, Some(key), Some(earlier.id), interrupt).map_err(|error| earlier.explain(error))?
            }
        };
        // Another request may have taken the key meanwhile.
        check_same_request(&job, request)?;
        Ok(job)
    }

    /// Tells what a job would take. It refuses what [`Queue::submit`] would, short of a full queue.
    pub fn forecast(&self, request: &JobRequest, interrupt: &Interrupt) -> Result<JobEstimate> {
        if let Some(name) = request.datasets.output.clone() {
            self.store.check_label(&DatasetLabel { name, kind: DatasetKind::Cohort, restricted: false })?;
        }
        let demand = self.checked_demand(request, interrupt)?;
        JobEstimate::new(&self.store, request.kind, &demand, self.limits.threads)
    }

    fn add(
        &self,
        request: &JobRequest,
        idempotency_key: Option<&str>,
        supersedes: Option<JobId>,
        interrupt: &Interrupt,
    ) -> Result<JobRow> {
        // A full queue refuses the job before it is planned, and again if it has filled up in the meantime.
        self.check_room()?;
        let demand = self.checked_demand(request, interrupt)?;
        let _adding = lock(&self.adding);
        self.check_room()?;
        let job = self.store.add_job(&NewJob {
            runner: JobRunner::Server,
            key: idempotency_key,
            supersedes,
            request: request.to_json()?,
            inputs: &demand.inputs,
            has_output: request.kind.writes_records,
            output: request.datasets.output.as_deref(),
            memory: demand.memory,
            work: demand.work,
        })?;
        // Another request with the same key may have come first, and then this is its job.
        let is_fresh = job.started.is_none() && check_same_request(&job, request).is_ok();
        if let Some(plan) = demand.plan.filter(|_| is_fresh) {
            self.board.submitted_plans.add(job.id, plan);
        }
        self.board.tell_everyone(job.id);
        Ok(job)
    }

    /// Refuses a job that cannot be planned, or that needs more memory than the server allows.
    fn checked_demand(&self, request: &JobRequest, interrupt: &Interrupt) -> Result<JobDemand> {
        let threads = self.limits.threads;
        let is_on_cluster = self.cluster_folders.is_some() && request.kind.writes_records;
        let demand =
            on_threads(threads, || JobDemand::estimate(&self.store, request, threads, is_on_cluster, interrupt))?;
        self.limits.check_memory(demand.memory)?;
        Ok(demand)
    }

    fn check_room(&self) -> Result<()> {
        let max_jobs = self.limits.unfinished;
        if (self.store.count_unfinished_jobs()? as usize) < max_jobs {
            return Ok(());
        }
        let cause = format!("{} jobs are unfinished, which is max_jobs. Try again later", commas(max_jobs));
        Err(Error::new(Kind::Busy, cause))
    }

    pub fn job(&self, id: JobId) -> Result<JobRow> {
        let job = self.store.job(id)?;
        if job.runner != JobRunner::Server {
            return Err(Error::new(Kind::NotFound, format!("job {id} belongs to a command line, not to the server")));
        }
        Ok(job)
    }

    pub fn pause(&self, id: JobId) -> Result<JobRow> {
        self.change_state(id, &[JobState::Queued, JobState::Running], JobState::Paused, "paused")
    }

    pub fn resume(&self, id: JobId) -> Result<JobRow> {
        self.change_state(id, &[JobState::Paused], JobState::Queued, "resumed")
    }

    pub fn cancel(&self, id: JobId) -> Result<JobRow> {
        let unfinished = [JobState::Queued, JobState::Running, JobState::Paused];
        self.change_state(id, &unfinished, JobState::Cancelled, "cancelled")
    }

    /// Asking twice is no mistake, since a client may not have heard the first answer. The `participle` names the
    /// change in a refusal.
    fn change_state(&self, id: JobId, from: &[JobState], to: JobState, participle: &str) -> Result<JobRow> {
        // This refuses the job of a command line.
        self.job(id)?;
        let job = self.store.change_job_state(id, from, to, None)?;
        if job.state.is_final() && job.state != to {
            let cause = format!("job {id} cannot be {participle}: its state is '{}'", job.state);
            return Err(Error::new(Kind::Conflict, cause));
        }
        if to != JobState::Queued {
            self.stop(id);
        }
        self.board.tell_everyone(id);
        if to.is_final() {
            self.store.free_unused_space();
        }
        Ok(job)
    }

    fn stop(&self, id: JobId) {
        self.board.roster().interrupt(id);
        if let Some(cluster_folders) = &self.cluster_folders {
            cluster_folders.sweeps.request();
        }
    }

    /// Forgets a job that has ended. Its output stays.
    pub fn delete(&self, id: JobId) -> Result<()> {
        let state = self.job(id)?.state;
        if !state.is_final() {
            return Err(Error::new(Kind::Conflict, format!("job {id} is {state}. Cancel it first")));
        }
        self.store.delete_job(id)
    }

    /// Gives a receiver that is marked at each change to the state or the progress of a job.
    pub fn changes(&self, id: JobId) -> watch::Receiver<()> {
        self.board.subscribe(id)
    }

    /// The account of `max_memory`, which the queue's jobs share with requests.
    pub fn memory(&self) -> MemoryLedger {
        self.memory.clone()
    }

    /// The sum of the estimates of the project's running jobs, in bytes.
    pub fn reserved_memory(&self) -> u64 {
        let running = self.board.roster().tickets();
        running.iter().filter(|ticket| self.store.job(ticket.id).is_ok()).map(|ticket| ticket.memory).sum()
    }

    /// Puts the running jobs back in the queue with their checkpoints, and waits until they have stopped.
    pub fn close(&self) {
        self.board.roster().close();
        self.board.wake_dispatcher();
        if let Some(dispatcher_thread) = lock(&self.dispatcher_thread).take() {
            let _ = dispatcher_thread.join();
        }
    }
}
