//! Runs Slurm's programs, and parses what they print. Each argument reaches them as it is, through no shell.

use std::process::{Command, Stdio};

use hashbrown::HashMap;

use crate::error::{Error, Kind, Result};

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
        const ORDINARY_REASONS: [&str; 4] = ["None", "Priority", "Resources", "BeginTime"];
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

/// Runs one of Slurm's programs, and gives its standard output.
pub fn run(command: &mut Command) -> Result<String> {
    // A user's habitual settings would hide our tasks or their errors, or keep sbatch from returning.
    const REMOVED_PREFIXES: [&str; 6] =
        ["SQUEUE_", "SCANCEL_", "SBATCH_CLUSTERS", "SBATCH_ERROR", "SBATCH_WAIT", "SBATCH_MEM_PER_"];
    for (variable, _) in std::env::vars_os() {
        if REMOVED_PREFIXES.iter().any(|prefix| variable.to_string_lossy().starts_with(prefix)) {
            command.env_remove(variable);
        }
    }
    let program = command.get_program().to_string_lossy().into_owned();
    let cause = match command.stdin(Stdio::null()).output() {
        Ok(output) if output.status.success() => return Ok(String::from_utf8_lossy(&output.stdout).into_owned()),
        Ok(output) => {
            let stderr = String::from_utf8_lossy(&output.stderr);
            let lines: Vec<&str> = stderr.lines().collect();
            format!("{program} failed ({}): {}", output.status, lines.join("; "))
        }
        Err(error) => format!("cannot run {program}: {error}. Slurm's commands must be on the PATH"),
    };
    Err(Error::new(Kind::Io, cause))
}

/// Asks for the number that an array's indexes must be below.
pub fn array_size() -> Result<usize> {
    let config = run(Command::new("scontrol").args(["show", "config"]))?;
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

pub fn statuses(array_names: &[&str]) -> Result<SlurmListing> {
    if array_names.is_empty() {
        return Ok(SlurmListing::default());
    }
    let mut squeue = Command::new("squeue");
    squeue.args(["--noheader", "--all", "--array", "--states=all", "--format=%j|%K|%T|%r"]);
    squeue.arg(format!("--name={}", array_names.join(",")));
    Ok(parse_statuses(&run(&mut squeue)?))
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

pub fn cancel(array_name: &str) -> Result<()> {
    run(Command::new("scancel").arg(format!("--name={array_name}")))?;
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
    fn the_lower_of_slurms_two_limits_bounds_an_array() {
        assert_eq!(parse_array_size("MaxArraySize            = 40001\nMaxJobCount = 7\n"), 40001);
        assert_eq!(parse_array_size("MaxArraySize = 40001\nSchedulerParameters = max_array_tasks=500,defer\n"), 500);
        assert_eq!(parse_array_size("MaxArraySize = 20\nSchedulerParameters = defer,max_array_tasks=500\n"), 20);
    }
}
