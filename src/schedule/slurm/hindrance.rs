//! Tells from Slurm's words why it does not take a job, or does not start it. They are the only clue, since its commands
//! fail with the same status whatever the cause.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hindrance {
    /// The controller did not answer. It may have acted on the request all the same.
    Silence,
    /// The user, the account or the cluster has as many jobs as it may. Each task of an array counts as one.
    FullQueue,
    /// Some limit of the accounting is exceeded, and Slurm does not say which.
    UnnamedLimit,
    TooMuchTime,
    TooMuchMemory,
    Other,
}

/// Parts of the messages of `slurm_strerror` and `sbatch`, and of the reasons that the manual of `squeue` lists.
const SIGNS: [(Hindrance, &[&str]); 4] = [
    (Hindrance::FullQueue, &["SubmitJob", "sleeping and retrying", "Resource temporarily unavailable"]),
    (Hindrance::TooMuchTime, &["PartitionTimeLimit", "MaxWallDuration", "time limit is invalid"]),
    (
        Hindrance::TooMuchMemory,
        &[
            "Memory specification can not be satisfied",
            "Memory required by task is not available",
            "MaxMemPer",
            "MaxMemoryPerJob",
            "MaxMemoryPerNode",
        ],
    ),
    (
        Hindrance::Silence,
        &[
            "timed out",
            "Unable to contact slurm controller",
            "Zero Bytes were transmitted",
            "Communication connection failure",
            "Message send failure",
            "Message receive failure",
            "Unexpected message received",
            "Protocol authentication error",
            "standby mode",
            "rate limit",
            "Connection refused",
            "Connection reset",
            "Transport endpoint is not connected",
            "temporarily disabled",
        ],
    ),
];

impl Hindrance {
    /// The `words` are the message of a command that failed, or the reason for which a task is pending.
    pub fn of(words: &str) -> Self {
        if let Some(&(hindrance, _)) = SIGNS.iter().find(|(_, signs)| signs.iter().any(|sign| words.contains(sign))) {
            return hindrance;
        }
        let names_a_limit = words.contains("error: QOS") || words.contains("error: Assoc");
        if words.contains("violates accounting/QOS policy") && !names_a_limit {
            Self::UnnamedLimit
        } else {
            Self::Other
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_line_before_a_refusal_by_the_accounting_tells_its_cause() {
        let refusal = "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy \
                       (job submit limit, user's size and/or time limits)";
        let after = |limit: &str| Hindrance::of(&format!("sbatch: error: {limit}; {refusal}"));
        assert_eq!(after("AssocMaxSubmitJobLimit"), Hindrance::FullQueue);
        assert_eq!(after("QOSMaxWallDurationPerJobLimit"), Hindrance::TooMuchTime);
        assert_eq!(after("QOSMaxMemoryPerJob"), Hindrance::TooMuchMemory);
        assert_eq!(after("QOSMaxCpuPerJobLimit"), Hindrance::Other);
        assert_eq!(Hindrance::of(refusal), Hindrance::UnnamedLimit);
    }
}
