//! Hands tasks to Slurm in arrays, as many at a time as it takes.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Duration, Instant};

use super::commands;
use super::hindrance::Hindrance;
use super::ledger::{JobArray, SlurmLedger};
use super::messages::SlurmMessages;
use super::sbatch::ArraySubmitter;
use crate::error::{Error, Kind, Result};
use crate::genome::Interrupt;
use crate::schedule::number_ranges::format_ranges;

pub struct TaskFeeder<'a> {
    folder: &'a Path,
    submitter: ArraySubmitter<'a>,
    messages: &'a SlurmMessages<'a>,
    interrupt: &'a Interrupt,
    /// How long submitting may fail while Slurm has none of the tasks.
    patience: Duration,
    failing_since: Option<Instant>,
    /// The number that an array's indexes must be below, once Slurm has told it.
    array_size: Option<usize>,
    /// The most tasks for the next array. Slurm does not tell how many more jobs it would take, so this is halved at
    /// each refusal, and doubled at each array that is taken at the first try.
    part_size: usize,
}

/// What the tasks of one array have in common.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ArrayGroup {
    offset: usize,
    memory_doublings: u32,
    time_doublings: u32,
}

impl<'a> TaskFeeder<'a> {
    pub fn new(
        folder: &'a Path,
        submitter: ArraySubmitter<'a>,
        patience: Duration,
        messages: &'a SlurmMessages<'a>,
        interrupt: &'a Interrupt,
    ) -> Self {
        Self {
            folder,
            submitter,
            messages,
            interrupt,
            patience,
            failing_since: None,
            array_size: None,
            part_size: usize::MAX,
        }
    }

    /// Submits as many of the `ready` tasks as Slurm takes now. This fails only if waiting cannot help.
    pub fn submit(&mut self, ledger: &mut SlurmLedger, ready: Vec<usize>) -> Result<()> {
        if ready.is_empty() {
            return Ok(());
        }
        let Err(error) = self.submit_until_refused(ledger, ready) else { return Ok(()) };
        self.interrupt.check()?;
        let hindrance = Hindrance::of(&error.to_string());
        // Other jobs may fill the queue for days.
        if ledger.has_accepted_array() || hindrance == Hindrance::FullQueue {
            self.renew_patience();
            self.messages.tell_once(format!("more chunks will be submitted later: {error}"));
            return Ok(());
        }
        if !matches!(hindrance, Hindrance::Silence | Hindrance::UnnamedLimit) || self.is_out_of_patience() {
            return Err(error);
        }
        self.failing_since.get_or_insert_with(Instant::now);
        self.messages.tell_once(format!("waiting for Slurm: {error}"));
        Ok(())
    }

    pub fn is_out_of_patience(&self) -> bool {
        self.failing_since.is_some_and(|since| since.elapsed() > self.patience)
    }

    pub fn renew_patience(&mut self) {
        self.failing_since = None;
    }

    /// Takes back an array that is pending for this `reason`, if it would start with less time or memory. Its tasks are
    /// then ready again, and go on from their checkpoints whenever they run out of time.
    pub fn take_back_if_too_large(&mut self, ledger: &mut SlurmLedger, name: &str, reason: &str) -> Result<()> {
        let Some(array) = ledger.arrays.iter().find(|array| array.name == name) else { return Ok(()) };
        if self.lower_request(array, reason) && commands::cancel(name).is_ok() {
            ledger.set_aside(name);
            ledger.write(self.folder)?;
        }
        Ok(())
    }

    fn submit_until_refused(&mut self, ledger: &mut SlurmLedger, ready: Vec<usize>) -> Result<()> {
        let array_size = match self.array_size {
            Some(size) => size,
            None => *self.array_size.insert(commands::array_size(self.interrupt)?),
        };
        let mut was_refused = false;
        for (group, mut tasks) in group_into_arrays(ledger, ready, array_size) {
            while let count @ 1.. = tasks.len().min(self.part_size).min(self.room_under_throttle(ledger)) {
                self.interrupt.check()?;
                let mut array = JobArray::new(random_array_name()?, group.offset, tasks[..count].to_vec());
                array.request = self.submitter.request_for(&array, ledger.setbacks_of(tasks[0]));
                let Err(error) = self.submit_array(ledger, &array) else {
                    tasks.drain(..count);
                    if !was_refused {
                        self.part_size = self.part_size.saturating_mul(2);
                    }
                    continue;
                };
                let words = error.to_string();
                let is_full = matches!(Hindrance::of(&words), Hindrance::FullQueue | Hindrance::UnnamedLimit);
                if !is_full && !self.lower_request(&array, &words) {
                    // The array stays in the ledger, since Slurm may have it after all.
                    return Err(error);
                }
                ledger.set_aside(&array.name);
                ledger.write(self.folder)?;
                if is_full {
                    was_refused = true;
                    self.part_size = count.div_ceil(2);
                    if count == 1 {
                        return Err(error);
                    }
                }
            }
        }
        Ok(())
    }

    fn submit_array(&mut self, ledger: &mut SlurmLedger, array: &JobArray) -> Result<()> {
        let newest = ledger.arrays.len();
        ledger.arrays.push(array.clone());
        ledger.write(self.folder)?;
        let slurm_job = self.submitter.submit(array, self.interrupt)?;
        self.messages.tell(format!("submitted chunks {} as {slurm_job}", format_ranges(&array.tasks)));
        self.renew_patience();
        ledger.arrays[newest].accepted = true;
        ledger.write(self.folder)
    }

    /// Slurm throttles each array apart. So only a lone array may have more tasks than the user's throttle.
    fn room_under_throttle(&self, ledger: &SlurmLedger) -> usize {
        let submitted: usize = ledger.arrays.iter().map(|array| array.tasks.len()).sum();
        match self.submitter.user_flags.throttle {
            Some(throttle) if submitted > 0 => throttle.saturating_sub(submitted),
            _ => usize::MAX,
        }
    }

    /// Gives whether later arrays will ask for less of what Slurm's `words` object to.
    fn lower_request(&mut self, array: &JobArray, words: &str) -> bool {
        let Some(ceiling) = self.submitter.lower_ceiling(array, words, self.interrupt) else { return false };
        self.messages.tell_once(format!("chunks will ask for at most {ceiling}, since Slurm says: {words}"));
        true
    }
}

/// An array's indexes must be below `array_size`, and all of its tasks get the same memory and time.
fn group_into_arrays(ledger: &SlurmLedger, tasks: Vec<usize>, array_size: usize) -> BTreeMap<ArrayGroup, Vec<usize>> {
    let mut groups = BTreeMap::<ArrayGroup, Vec<usize>>::new();
    for number in tasks {
        let setbacks = ledger.setbacks_of(number);
        let group = ArrayGroup {
            offset: number / array_size * array_size,
            memory_doublings: setbacks.memory_doublings,
            time_doublings: setbacks.time_doublings,
        };
        groups.entry(group).or_default().push(number);
    }
    groups
}

fn random_array_name() -> Result<String> {
    let random = getrandom::u64().map_err(|error| Error::new(Kind::Io, error.to_string()))?;
    Ok(format!("haploom-{random:016x}"))
}
