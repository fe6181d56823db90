//! What a faulty job does to the others.

use std::time::Duration;

use rayon::prelude::*;
use serde_json::json;

use super::worker::JobBody;
use super::{JobRequest, Queue, QueueLimits};
use crate::error::{Error, Kind};
use crate::formats::testing::{input, vcf};
use crate::genome::Interrupt;
use crate::store::{DatasetKind, DatasetLabel, JobId, JobRow, JobState, Store};

const LIMITS: QueueLimits = QueueLimits { threads: 2, concurrent: 2, memory: 1 << 30, unfinished: 10 };

fn store_with_cohort(folder: &tempfile::TempDir) -> Store {
    let store = Store::open_or_create(&folder.path().join("store.db")).unwrap();
    let label = DatasetLabel { name: "a".to_owned(), kind: DatasetKind::Cohort, restricted: false };
    let cohort = input(vcf("1 10 A C GT 0/1 0/1 0/0\n1 20 A C GT 0/1 1/1 0/1"));
    crate::inputs::import(&store, label, cohort, &Interrupt::default()).unwrap();
    store
}

fn submit(queue: &Queue, output: &str) -> JobId {
    let request = JobRequest::parse(json!({"kind": "phase", "cohort": "a", "output": output})).unwrap();
    queue.submit(&request, None, &Interrupt::default()).unwrap().id
}

fn wait_for_end(queue: &Queue, id: JobId) -> JobRow {
    for _ in 0..20_000 {
        std::thread::sleep(Duration::from_millis(5));
        let job = queue.job(id).unwrap();
        if job.state.is_final() {
            return job;
        }
    }
    panic!("the job does not end");
}

#[test]
fn a_panic_fails_its_own_job_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let store = store_with_cohort(&folder);
    let panics_if_faulty: JobBody = |worker, job, signals| {
        (0..8).into_par_iter().for_each(|index| assert!(index != 5 || job.output.as_deref() != Some("faulty")));
        worker.make_output(job, signals)
    };
    let queue = Queue::start_with(&store, LIMITS, None, panics_if_faulty).unwrap();
    let faulty_id = submit(&queue, "faulty");
    let beside_id = submit(&queue, "beside");

    let faulty = wait_for_end(&queue, faulty_id);
    assert!(faulty.state == JobState::Failed && faulty.error.unwrap().contains("has a bug"));
    assert_eq!(wait_for_end(&queue, beside_id).state, JobState::Succeeded);
    let after_id = submit(&queue, "after");
    assert_eq!(wait_for_end(&queue, after_id).state, JobState::Succeeded);
    queue.close();
}

#[test]
fn a_job_that_has_been_through_two_crashes_runs_alone() {
    let folder = tempfile::tempdir().unwrap();
    let store = store_with_cohort(&folder);
    // A closed queue still takes jobs, and starts none.
    let stops_at_once: JobBody = |_, _, _| Err(Error::new(Kind::Interrupted, "stopped"));
    let closed_queue = Queue::start_with(&store, LIMITS, None, stops_at_once).unwrap();
    closed_queue.close();
    let suspect_id = submit(&closed_queue, "suspect");
    let other_id = submit(&closed_queue, "other");
    for _ in 0..2 {
        store.note_crash(suspect_id, JobState::Queued, None).unwrap();
    }

    let checks_reservation: JobBody = |worker, job, signals| {
        let reserved = worker.board.roster().reserved_memory();
        assert!(job.crashes == 0 || reserved == LIMITS.memory);
        worker.make_output(job, signals)
    };
    let queue = Queue::start_with(&store, LIMITS, None, checks_reservation).unwrap();
    for id in [suspect_id, other_id] {
        let job = wait_for_end(&queue, id);
        assert_eq!(job.state, JobState::Succeeded);
        assert_eq!(job.crashes, 0);
    }
    queue.close();
}

#[test]
fn planning_stops_when_it_is_interrupted_and_adds_no_job() {
    let folder = tempfile::tempdir().unwrap();
    let store = store_with_cohort(&folder);
    let queue = Queue::start(&store, LIMITS, None).unwrap();
    let request = JobRequest::parse(json!({"kind": "phase", "cohort": "a"})).unwrap();
    let interrupt = Interrupt::default();
    interrupt.set();
    assert_eq!(queue.forecast(&request, &interrupt).err().unwrap().kind, Kind::Interrupted);
    assert_eq!(queue.submit(&request, None, &interrupt).unwrap_err().kind, Kind::Interrupted);
    assert_eq!(store.count_unfinished_jobs().unwrap(), 0);
    queue.close();
}
