//! The thread that starts waiting jobs, as the policy decides.

use std::sync::Arc;
use std::thread::{self, Scope};
use std::time::Duration;

use super::board::{JobBoard, Roster};
use super::crashes;
use super::limits::QueueLimits;
use super::policy::{self, JobTicket, QueueDecision};
use super::signals::StopSignals;
use super::worker::Worker;
use crate::error::Result;
use crate::store::{JobId, JobRow, JobRunner, JobState, Store};

/// How soon the dispatcher looks at the queue again unasked, which matters after the store has failed it.
const RETRY_INTERVAL: Duration = Duration::from_secs(5);

/// The states from which a job is started. A job is `Running` and yet off the roster only if the store could not be
/// told that it had stopped.
const STARTABLE: &[JobState] = &[JobState::Queued, JobState::Running];

pub struct Dispatcher {
    pub store: Store,
    pub limits: QueueLimits,
    pub board: Arc<JobBoard>,
    pub worker: Worker,
}

impl Dispatcher {
    /// Returns once the queue is closed and every job has stopped.
    pub fn run(&self) {
        let Some(cluster_folders) = &self.worker.cluster_folders else { return self.dispatch() };
        thread::scope(|scope| {
            scope.spawn(|| cluster_folders.keep_sweeping());
            self.dispatch();
            cluster_folders.sweeps.close();
        });
    }

    fn dispatch(&self) {
        thread::scope(|scope| {
            let mut roster = self.board.roster();
            while !roster.is_closed() {
                if let Err(error) = self.start_jobs(&mut roster, scope) {
                    tracing::error!(%error, "cannot start jobs");
                }
                roster = self.board.wait(roster, RETRY_INTERVAL);
            }
        });
    }

    /// Starts jobs until the policy allows no more.
    fn start_jobs<'a>(&'a self, roster: &mut Roster, scope: &'a Scope<'a, '_>) -> Result<()> {
        let waiting = self.waiting_jobs(roster);
        // Lent memory goes first to the job that it was lent for, and once that has ended, back.
        let free_memory = self.free_memory(roster);
        if !waiting.iter().flatten().any(|job| job.passing && job.memory <= free_memory) {
            self.board.repay_memory(roster, free_memory);
        }
        self.worker.memory.set_job_bytes(roster.reserved_memory());
        let mut waiting = waiting?;
        loop {
            match policy::decide(&waiting, &roster.tickets(), &self.limits) {
                QueueDecision::Start(ticket) => {
                    waiting.retain(|other| other.id != ticket.id);
                    self.start_job(ticket, roster, scope)?;
                }
                QueueDecision::GiveWay { large, small } => {
                    roster.passing = Some(small);
                    let needed = waiting.iter().find(|job| job.id == small).map_or(0, |job| job.memory);
                    roster.ask_to_give_way(Some(large), needed.saturating_sub(self.free_memory(roster)));
                    return Ok(());
                }
                QueueDecision::Wait => {
                    roster.ask_to_give_way(None, 0);
                    return Ok(());
                }
            }
        }
    }

    fn free_memory(&self, roster: &Roster) -> u64 {
        self.limits.memory.saturating_sub(roster.reserved_memory())
    }

    fn start_job<'a>(&'a self, ticket: JobTicket<JobId>, roster: &mut Roster, scope: &'a Scope<'a, '_>) -> Result<()> {
        if roster.passing == Some(ticket.id) {
            roster.passing = None;
        }
        let store = self.store.all_projects().store_of_job(ticket.id)?;
        let job = store.change_job_state(ticket.id, STARTABLE, JobState::Running, None)?;
        // A client may have paused or cancelled the job since it was listed.
        if job.state != JobState::Running {
            return Ok(());
        }
        let signals = Arc::new(StopSignals::default());
        let job_signals = signals.clone();
        self.worker.memory.set_job_bytes(roster.reserved_memory() + ticket.memory);
        thread::Builder::new().spawn_scoped(scope, move || self.run_and_clear_up(&job, &job_signals))?;
        roster.add(ticket, signals);
        self.board.tell_subscribers(ticket.id);
        Ok(())
    }

    /// Lists the jobs that could start, oldest first. It also brings the running jobs' reservations up to date.
    fn waiting_jobs(&self, roster: &mut Roster) -> Result<Vec<JobTicket<JobId>>> {
        let mut waiting = Vec::new();
        for job in self.store.all_projects().unfinished_jobs()? {
            let memory = crashes::memory_to_reserve(&job, &self.limits);
            if let Some(running) = roster.ticket_mut(job.id) {
                // A job that was suspected of crashes stops holding all the memory once it has got further.
                running.memory = memory;
                continue;
            }
            if job.runner != JobRunner::Server || !STARTABLE.contains(&job.state) {
                continue;
            }
            // The limit may have been lowered since the job was submitted.
            if let Err(error) = self.limits.check_memory(job.memory) {
                let store = self.store.in_project(&job.project);
                store.change_job_state(job.id, STARTABLE, JobState::Paused, Some(&error.to_string()))?;
                self.board.tell_subscribers(job.id);
                continue;
            }
            waiting.push(JobTicket { id: job.id, memory, work: job.work, passing: roster.passing == Some(job.id) });
        }
        Ok(waiting)
    }

    /// This is all that a job's thread does.
    fn run_and_clear_up(&self, job: &JobRow, signals: &StopSignals) {
        let sweeps = self.worker.cluster_folders.as_ref().map(|cluster_folders| &cluster_folders.sweeps);
        let folder_claim = sweeps.map(|sweeps| sweeps.claim(job.id));
        if let Err(error) = self.worker.run(job, signals) {
            tracing::error!(job = %job.id, %error, "cannot record how the job ended");
            // The store still has the job as running, so it starts again as soon as it leaves the roster.
            thread::sleep(RETRY_INTERVAL);
        }
        drop(folder_claim);
        if let Some(sweeps) = sweeps {
            sweeps.request();
        }
        self.board.roster().remove(job.id);
        self.board.tell_everyone(job.id);
        self.store.free_unused_space();
    }
}
