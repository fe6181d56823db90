//! What the user's flags for `sbatch` mean for the arrays that are submitted.

/// The tasks and their logs are found by these, so they cannot be the user's.
const RESERVED_FLAGS: [&str; 4] = ["--array", "--chdir", "--job-name", "--output"];

/// `sbatch` takes only one of these.
const MEMORY_FLAGS: [&str; 3] = ["--mem", "--mem-per-cpu", "--mem-per-gpu"];

#[derive(Default)]
pub struct UserFlags<'a> {
    /// The flags that go to `sbatch` as they are.
    pub passed: Vec<&'a str>,
    /// The flag that sets a task's memory, in place of the estimate.
    pub memory: Option<&'a str>,
    /// The flag that sets a task's time, in place of the estimate.
    pub time: Option<&'a str>,
    /// One or more partitions, separated by commas.
    pub partitions: Option<&'a str>,
    /// The most tasks that may run at once, from `--array=%N`.
    pub throttle: Option<usize>,
    pub warnings: Vec<String>,
}

impl<'a> UserFlags<'a> {
    /// The later of two flags counts, as it does for `sbatch`.
    pub fn parse(flags: &'a [String]) -> Self {
        let mut parsed = Self::default();
        for flag in flags {
            let (name, value) = flag.split_once('=').unwrap_or((flag, ""));
            let throttle = value.split_once('%').and_then(|(_indexes, limit)| limit.parse().ok());
            match name {
                "--array" if throttle.is_some() => parsed.throttle = throttle.filter(|&limit| limit > 0),
                "--time" => parsed.time = Some(flag),
                "--partition" => parsed.partitions = Some(value),
                _ if MEMORY_FLAGS.contains(&name) => parsed.memory = Some(flag),
                _ => {}
            }
            if !RESERVED_FLAGS.contains(&name) {
                parsed.passed.push(flag);
            } else if name != "--array" || throttle.is_none() {
                parsed.warnings.push(format!("sbatch's flag '{flag}' has no effect, since haploom sets {name}"));
            }
        }
        parsed
    }
}
