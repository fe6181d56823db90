//! Which job starts next. Jobs take turns in the order in which they came, and a far smaller one runs beside them.

use super::limits::QueueLimits;

/// A job does not wait for its turn if every running one has at least this many times its work. Each job that passes
/// is so much smaller than the last that few run at once, and that none is passed for ever.
const MIN_WORK_RATIO: u64 = 8;

/// What the policy knows of a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JobTicket<Id> {
    pub id: Id,
    /// The bytes that are reserved for the job while it runs.
    pub memory: u64,
    /// The job's estimated work, in microseconds of one thread.
    pub work: u64,
    /// Whether the job was let past those before it. It then takes none of their places.
    pub passing: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub enum QueueDecision<Id> {
    Start(JobTicket<Id>),
    /// `large` is to give way at its next checkpoint, since `small` needs its memory.
    GiveWay {
        large: Id,
        small: Id,
    },
    Wait,
}

/// `waiting` has the oldest job first. One that is `passing` has had a job give way to it, and comes before that job.
pub fn decide<Id: Copy>(
    waiting: &[JobTicket<Id>],
    running: &[JobTicket<Id>],
    limits: &QueueLimits,
) -> QueueDecision<Id> {
    let reserved_memory = running.iter().map(|job| job.memory).sum();
    let free_memory = limits.memory.saturating_sub(reserved_memory);

    let places_taken = running.iter().filter(|job| !job.passing).count();
    let next_in_turn = if places_taken < limits.concurrent { waiting.first() } else { None };
    let passing = waiting.iter().find(|job| job.passing);
    if let Some(&first) = passing.or(next_in_turn)
        && first.memory <= free_memory
    {
        return QueueDecision::Start(first);
    }

    let Some(least_running_work) = running.iter().map(|job| job.work).min() else { return QueueDecision::Wait };
    let mut far_smaller = waiting.iter().filter(|job| job.work.max(1) <= least_running_work / MIN_WORK_RATIO);
    if let Some(&fitting) = far_smaller.clone().find(|job| job.memory <= free_memory) {
        return QueueDecision::Start(JobTicket { passing: true, ..fitting });
    }

    let largest_running = running.iter().max_by_key(|job| job.memory);
    match (far_smaller.next(), largest_running) {
        (Some(small), Some(large)) => QueueDecision::GiveWay { large: large.id, small: small.id },
        _ => QueueDecision::Wait,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::QueueDecision::{GiveWay, Start, Wait};
    use super::*;

    const LIMITS: QueueLimits = QueueLimits { threads: 1, concurrent: 1, memory: 100, unfinished: 100 };

    fn ticket(id: usize, memory: u64, work: u64) -> JobTicket<usize> {
        JobTicket { id, memory, work, passing: false }
    }

    #[test]
    fn only_a_far_smaller_job_passes_the_queue() {
        let running = [ticket(1, 10, 800)];
        let similar = ticket(2, 10, 101);
        let small = ticket(3, 10, 100);
        assert_eq!(decide(&[similar], &running, &LIMITS), Wait);
        assert_eq!(decide(&[similar, small], &running, &LIMITS), Start(JobTicket { passing: true, ..small }));
        assert_eq!(decide(&[similar, small], &running, &QueueLimits { concurrent: 2, ..LIMITS }), Start(similar));
    }

    #[test]
    fn a_large_job_gives_its_memory_to_a_small_one_and_then_waits_for_it() {
        let large = ticket(1, 95, 800);
        let small = ticket(2, 10, 5);
        assert_eq!(decide(&[small], &[large], &LIMITS), GiveWay { large: 1, small: 2 });
        let small = JobTicket { passing: true, ..small };
        assert_eq!(decide(&[large, small], &[], &LIMITS), Start(small));
        assert_eq!(decide(&[large], &[small], &LIMITS), Wait);
    }

    #[derive(Debug)]
    struct SimulatedJob {
        memory: u64,
        work: u64,
        arrival_round: usize,
    }

    fn simulated_job() -> impl Strategy<Value = SimulatedJob> {
        (1..=100u64, 0..9u32, 0..200usize).prop_map(|(memory, log2_work, arrival_round)| SimulatedJob {
            memory,
            work: 1 << log2_work,
            arrival_round,
        })
    }

    /// Does as the dispatcher does, and gives the job that is asked to give way.
    fn start_jobs(
        waiting: &mut Vec<JobTicket<usize>>,
        running: &mut Vec<JobTicket<usize>>,
        limits: &QueueLimits,
    ) -> Option<usize> {
        loop {
            match decide(waiting, running, limits) {
                Start(started) => {
                    waiting.retain(|job| job.id != started.id);
                    running.push(started);
                }
                GiveWay { large, small } => {
                    for job in waiting {
                        job.passing = job.id == small;
                    }
                    return Some(large);
                }
                Wait => return None,
            }
        }
    }

    proptest! {
        /// In each round, every running job does one unit of its work.
        #[test]
        fn every_job_finishes_and_memory_is_never_overdrawn(
            jobs in prop::collection::vec(simulated_job(), 1..20),
            concurrent in 1..4usize,
        ) {
            let limits = QueueLimits { concurrent, ..LIMITS };
            let mut work_left: Vec<u64> = jobs.iter().map(|job| job.work).collect();
            let total_work: u64 = work_left.iter().sum();
            let mut waiting = Vec::new();
            let mut running = Vec::new();
            for round in 0..200 + total_work as usize {
                let arriving = jobs.iter().enumerate().filter(|(_, job)| job.arrival_round == round);
                waiting.extend(arriving.map(|(id, job)| ticket(id, job.memory, job.work)));
                let giving_way = start_jobs(&mut waiting, &mut running, &limits);
                prop_assert!(running.iter().map(|job| job.memory).sum::<u64>() <= limits.memory);

                for job in &running {
                    work_left[job.id] -= 1;
                }
                running.retain(|job| work_left[job.id] > 0);
                let requeued = running.extract_if(.., |job| Some(job.id) == giving_way);
                waiting.extend(requeued.map(|job| JobTicket { passing: false, ..job }));
                waiting.sort_by_key(|job| (jobs[job.id].arrival_round, job.id));
            }
            prop_assert_eq!(work_left.iter().sum::<u64>(), 0);
        }
    }
}
