//! Submits one job array, asking for the memory and the time that its largest task needs.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use bytesize::ByteSize;

use super::commands;
use super::hindrance::Hindrance;
use super::ledger::{JobArray, Setbacks, TaskRequest};
use super::process::run;
use super::user_flags::UserFlags;
use crate::error::{Error, Result};
use crate::formats::WholeFile;
use crate::genome::Interrupt;
use crate::schedule::folder::{PlanFolder, slurm_folder};
use crate::schedule::number_ranges::format_ranges;

/// The only shell text, and the same for every job. Its arguments are the program, the plan's folder, the array's
/// offset and the number of threads.
const SCRIPT: &str = "#!/bin/sh\nexec \"$1\" chunk \"$2\" \"$(($3 + SLURM_ARRAY_TASK_ID))\" --threads \"$4\"\n";

/// A task gets so many times its estimated time, and some minutes more. Nodes may be slower than the estimate assumes,
/// and the shared file system busy.
const TIME_FACTOR: u64 = 3;
const SPARE_MINUTES: u64 = 10;

const MEBIBYTE: u64 = 1 << 20;

pub struct ArraySubmitter<'a> {
    folder: &'a PlanFolder,
    pub user_flags: UserFlags<'a>,
    program: &'a Path,
    max_memory: Option<ByteSize>,
    /// The most that tasks ask for, as far as Slurm has objected to more.
    max_minutes: u64,
    max_doubled_mebibytes: u64,
    /// The folder for the logs, as the start of a pattern for `--output`.
    escaped_log_folder: String,
}

impl<'a> ArraySubmitter<'a> {
    /// Refuses a folder in which Slurm cannot write logs.
    pub fn new(
        folder: &'a PlanFolder,
        user_flags: &'a [String],
        program: &'a Path,
        max_memory: Option<ByteSize>,
    ) -> Result<Self> {
        // In a pattern Slurm expands `%`. After a backslash it expands nothing, not even a task's index.
        let escaped_log_folder = match slurm_folder(&folder.path).to_str() {
            Some(path) if !path.contains('\\') => path.replace('%', "%%"),
            _ => {
                let cause = "Slurm cannot write logs under a path with a backslash, or that is not UTF-8. Choose another folder";
                return Err(Error::usage(cause).at(folder.path.display()));
            }
        };
        Ok(Self {
            folder,
            user_flags: UserFlags::parse(user_flags),
            program,
            max_memory,
            max_minutes: u64::MAX,
            max_doubled_mebibytes: u64::MAX,
            escaped_log_folder,
        })
    }

    pub fn write_script(&self) -> Result<()> {
        WholeFile::create(&self.script_path())?.write_and_commit(SCRIPT.as_bytes())
    }

    pub fn request_for(&self, array: &JobArray, setbacks: Setbacks) -> TaskRequest {
        let doubled_mebibytes = self.mebibytes(array, setbacks.memory_doublings).min(self.max_doubled_mebibytes);
        let mebibytes = doubled_mebibytes.max(self.mebibytes(array, 0));
        let minutes = self.minutes(array, setbacks.time_doublings).min(self.max_minutes);
        TaskRequest {
            mebibytes: self.user_flags.memory.is_none().then_some(mebibytes),
            minutes: self.user_flags.time.is_none().then_some(minutes),
        }
    }

    /// Has later arrays ask for less than this one, if Slurm's `words` object to an amount that can be lowered. Gives
    /// the new amount, with its unit.
    pub fn lower_ceiling(&mut self, array: &JobArray, words: &str, interrupt: &Interrupt) -> Option<String> {
        let hindrance = Hindrance::of(words);
        if hindrance == Hindrance::TooMuchMemory {
            // This is halfway back to the amount before the last doubling. Less than the estimate would be in vain.
            let mebibytes = array.request.mebibytes? / 4 * 3;
            if mebibytes <= self.mebibytes(array, 0) {
                return None;
            }
            self.max_doubled_mebibytes = self.max_doubled_mebibytes.min(mebibytes);
            return Some(format!("{mebibytes} MiB"));
        }
        // Until it first tries to place a task, Slurm gives this one reason for any limit of a partition.
        if hindrance != Hindrance::TooMuchTime && words != "PartitionConfig" {
            return None;
        }
        let asked = array.request.minutes?;
        let from_environment = std::env::var("SBATCH_PARTITION").ok();
        let partitions = self.user_flags.partitions.or(from_environment.as_deref());
        let minutes = match commands::partition_minutes(partitions, interrupt) {
            Some(limit) if limit < asked => limit,
            // The limit of a QOS or an account is not known without the accounting's database.
            _ if hindrance == Hindrance::TooMuchTime => asked / 2,
            _ => return None,
        };
        // To Slurm, no time at all means no limit.
        if minutes == 0 {
            return None;
        }
        self.max_minutes = self.max_minutes.min(minutes);
        Some(format!("{minutes} minutes"))
    }

    /// Gives the words that tell the user which Slurm job the array became.
    pub fn submit(&self, array: &JobArray, interrupt: &Interrupt) -> Result<String> {
        let TaskRequest { mebibytes, minutes } = array.request;
        let threads = self.folder.manifest.threads;
        let indexes: Vec<usize> = array.tasks.iter().map(|&task| array.index_of(task)).collect();
        let throttle = self.user_flags.throttle.map(|limit| format!("%{limit}")).unwrap_or_default();
        let mut chdir = OsString::from("--chdir=");
        chdir.push(slurm_folder(&self.folder.path));

        // The later of two flags counts, so the user's override these, but not what the tasks are found by.
        let mut sbatch = Command::new("sbatch");
        sbatch.arg(format!("--cpus-per-task={threads}"));
        sbatch.args(minutes.map(|minutes| format!("--time={minutes}")));
        sbatch.args(mebibytes.map(|mebibytes| format!("--mem={mebibytes}M")));
        sbatch.arg("--no-requeue");
        sbatch.args(&self.user_flags.passed);
        sbatch.arg("--parsable");
        sbatch.arg(chdir);
        sbatch.arg(format!("--job-name={}", array.name));
        sbatch.arg(format!("--output={}/{}-%a.log", self.escaped_log_folder, array.name));
        sbatch.arg(format!("--array={}{throttle}", format_ranges(&indexes)));
        sbatch.arg(self.script_path());
        sbatch.arg(self.program).arg(&self.folder.path).arg(array.offset.to_string()).arg(threads.to_string());

        // With --parsable, the last line is "ID" or "ID;CLUSTER".
        let answer = run(&mut sbatch, interrupt)?;
        let id = answer.lines().last().and_then(|line| line.split(';').next()).unwrap_or_default();
        let describe = |amount: Option<u64>, unit: &str, user_flag: Option<&str>| match amount {
            Some(amount) => format!("{amount} {unit}"),
            None => user_flag.unwrap_or_default().to_owned(),
        };
        let memory = describe(mebibytes, "MiB", self.user_flags.memory);
        let time = describe(minutes, "minutes", self.user_flags.time);
        Ok(format!("Slurm job {id} ({memory} and {time} each)"))
    }

    fn script_path(&self) -> PathBuf {
        slurm_folder(&self.folder.path).join("chunk.sh")
    }

    fn mebibytes(&self, array: &JobArray, doublings: u32) -> u64 {
        let estimates = array.tasks.iter().map(|&task| self.folder.estimate(task).memory);
        let wanted = doubled(estimates.fold(1, u64::max), doublings);
        let allowed = self.max_memory.map_or(u64::MAX, |limit| limit.as_u64());
        wanted.min(allowed).div_ceil(MEBIBYTE)
    }

    fn minutes(&self, array: &JobArray, doublings: u32) -> u64 {
        let estimates = array.tasks.iter().map(|&task| self.folder.estimate(task).seconds);
        let seconds = doubled(estimates.fold(0, u64::max), doublings);
        (seconds.saturating_mul(TIME_FACTOR) / 60).saturating_add(doubled(SPARE_MINUTES, doublings))
    }
}

fn doubled(amount: u64, times: u32) -> u64 {
    amount.saturating_mul(2u64.saturating_pow(times))
}
