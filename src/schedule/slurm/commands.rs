//! Asks Slurm about its jobs and its limits, and parses the answers.

use std::process::Command;

use hashbrown::HashMap;

use super::process::run;
use crate::error::{Error, Kind, Result};
use crate::genome::Interrupt;

/// What `squeue` says of one task of an array.
#[derive(Clone, Debug, PartialEq)]
pub struct SlurmStatus {
    pub state: String,
    pub reason: String,
}

impl SlurmStatus {
    pub fn is_pending(&self) -> bool {
        self.state == "PENDING"
    }

    /// A task in a state that is not known here counts as running, so that no task runs twice.
    pub fn has_ended(&self) -> bool {
        const FINAL_STATES: [&str; 9] = [
            "COMPLETED",
            "FAILED",
            "CANCELLED",
            "TIMEOUT",
            "OUT_OF_MEMORY",
            "PREEMPTED",
            "NODE_FAIL",
            "BOOT_FAIL",
            "DEADLINE",
        ];
        FINAL_STATES.contains(&self.state.as_str())
    }

    /// Why the task waits, unless that passes by itself.
    pub fn obstacle(&self) -> Option<&str> {
        const ORDINARY_REASONS: [&str; 5] = ["None", "Priority", "Resources", "BeginTime", "JobArrayTaskLimit"];
        match self.state.as_str() {
            "PENDING" => Some(self.reason.as_str()).filter(|reason| !ORDINARY_REASONS.contains(reason)),
            state @ ("REQUEUE_HOLD" | "RESV_DEL_HOLD" | "SPECIAL_EXIT" | "STOPPED" | "SUSPENDED") => Some(state),
            _ => None,
        }
    }
}

/// What `squeue` says of some arrays. Slurm forgets a task some minutes after its end.
#[derive(Default)]
pub struct SlurmListing {
    /// The statuses, by the array's name and then by the task's index.
    arrays: HashMap<String, HashMap<usize, SlurmStatus>>,
}

impl SlurmListing {
    pub fn get(&self, array_name: &str, index: usize) -> Option<&SlurmStatus> {
        self.arrays.get(array_name)?.get(&index)
    }

    pub fn has_unended_task(&self, array_name: &str) -> bool {
        self.arrays.get(array_name).is_some_and(|statuses| statuses.values().any(|status| !status.has_ended()))
    }
}

/// Asks for the number that an array's indexes must be below.
pub fn array_size(interrupt: &Interrupt) -> Result<usize> {
    let config = run(Command::new("scontrol").args(["show", "config"]), interrupt)?;
    let size = parse_array_size(&config);
    if size == 0 {
        let cause = "this Slurm allows no job arrays. Use the Snakemake workflow, or run 'haploom chunk' yourself";
        return Err(Error::new(Kind::Io, cause));
    }
    Ok(size)
}

/// Finds the lower of `MaxArraySize` and `max_array_tasks` in what `scontrol show config` prints.
pub fn parse_array_size(config: &str) -> usize {
    const SLURM_DEFAULT: usize = 1001;
    let parse_limit = |setting: &str| {
        // The key is the last before the value, as in "SchedulerParameters = max_array_tasks=500".
        let (keys, value) = setting.rsplit_once('=')?;
        match keys.rsplit('=').next()?.trim() {
            "MaxArraySize" | "max_array_tasks" => value.trim().parse().ok(),
            _ => None,
        }
    };
    config.split(['\n', ',']).filter_map(parse_limit).min().unwrap_or(SLURM_DEFAULT)
}

/// Asks for the longest time, in minutes, that a task may get in one of these `partitions`, or else in the default one.
/// Gives `None` if there is no limit, or if Slurm does not tell it.
pub fn partition_minutes(partitions: Option<&str>, interrupt: &Interrupt) -> Option<u64> {
    let listing = run(Command::new("scontrol").args(["show", "partition"]), interrupt).ok()?;
    parse_partition_minutes(&listing, partitions)
}

fn parse_partition_minutes(listing: &str, partitions: Option<&str>) -> Option<u64> {
    let mut longest = None;
    for description in listing.split("PartitionName=").skip(1) {
        let settings: Vec<&str> = description.split_whitespace().collect();
        let is_wanted = match partitions {
            Some(names) => names.split(',').any(|name| settings.first() == Some(&name)),
            None => settings.contains(&"Default=YES"),
        };
        if is_wanted {
            let max_time = settings.iter().find_map(|setting| setting.strip_prefix("MaxTime="))?;
            longest = longest.max(Some(parse_minutes(max_time)?));
        }
    }
    longest
}

/// Reads a time as Slurm prints it: `HH:MM:SS` or `D-HH:MM:SS`.
fn parse_minutes(time: &str) -> Option<u64> {
    let (days, clock) = time.split_once('-').unwrap_or(("0", time));
    let [hours, minutes, _seconds] = clock.split(':').collect::<Vec<_>>()[..] else { return None };
    let parse = |number: &str| number.parse::<u32>().ok().map(u64::from);
    Some((parse(days)? * 24 + parse(hours)?) * 60 + parse(minutes)?)
}

pub fn statuses(array_names: &[&str], interrupt: &Interrupt) -> Result<SlurmListing> {
    if array_names.is_empty() {
        return Ok(SlurmListing::default());
    }
    let mut squeue = Command::new("squeue");
    squeue.args(["--noheader", "--all", "--array", "--states=all", "--format=%j|%K|%T|%r"]);
    squeue.arg(format!("--name={}", array_names.join(",")));
    Ok(parse_statuses(&run(&mut squeue, interrupt)?))
}

/// Reads the lines of the form `NAME|INDEX|STATE|REASON`, and skips any other.
pub fn parse_statuses(text: &str) -> SlurmListing {
    let mut listing = SlurmListing::default();
    for line in text.lines() {
        let columns: Vec<&str> = line.splitn(4, '|').map(str::trim).collect();
        let [array_name, index, state, reason] = columns[..] else { continue };
        let Ok(index) = index.parse() else { continue };
        let status = SlurmStatus { state: state.to_owned(), reason: reason.to_owned() };
        listing.arrays.entry(array_name.to_owned()).or_default().insert(index, status);
    }
    listing
}

/// This cannot be interrupted, since it is what follows an interruption.
pub fn cancel(array_name: &str) -> Result<()> {
    run(Command::new("scancel").arg(format!("--name={array_name}")), &Interrupt::default())?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_task_that_is_held_in_any_state_says_so() {
        let listing = parse_statuses("a|0|PENDING|Priority\na|1|PENDING|PartitionTimeLimit\na|2|SPECIAL_EXIT|None\n");
        let obstacles = [0, 1, 2].map(|index| listing.get("a", index).unwrap().obstacle());
        assert_eq!(obstacles, [None, Some("PartitionTimeLimit"), Some("SPECIAL_EXIT")]);
    }

    #[test]
    fn a_task_may_get_the_longest_time_of_its_partitions() {
        let listing = "PartitionName=short\n   Default=YES\n   DefaultTime=NONE MaxTime=01:30:00\n\n\
                       PartitionName=long Default=NO MaxTime=2-00:00:00\nPartitionName=endless MaxTime=UNLIMITED\n";
        let minutes = |partitions| parse_partition_minutes(listing, partitions);
        assert_eq!(minutes(None), Some(90));
        assert_eq!(minutes(Some("long,short")), Some(2880));
        assert_eq!([minutes(Some("short,endless")), minutes(Some("absent"))], [None, None]);
    }

    #[test]
    fn the_lower_of_slurms_two_limits_bounds_an_array() {
        assert_eq!(parse_array_size("MaxArraySize            = 40001\nMaxJobCount = 7\n"), 40001);
        assert_eq!(parse_array_size("MaxArraySize = 40001\nSchedulerParameters = max_array_tasks=500,defer\n"), 500);
        assert_eq!(parse_array_size("MaxArraySize = 20\nSchedulerParameters = defer,max_array_tasks=500\n"), 20);
    }
}
