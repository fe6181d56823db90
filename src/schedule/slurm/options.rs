//! How to use a cluster. The same type is the command line's options and a part of the server's configuration.

use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};
use serde::Deserialize;

use super::executor::Slurm;
use crate::error::{At, Error, Result};

/// The heading of these options in the help.
const CLUSTER: &str = "Cluster";

const DEFAULT_CPUS: u16 = 4;
const DEFAULT_RETRIES: u8 = 3;

/// How long Slurm may fail to answer: enough for its controller to restart.
const DEFAULT_PATIENCE_SECONDS: u32 = 900;

/// With any of these flags for `sbatch`, the tasks could not be followed.
const REFUSED_FLAGS: [&str; 6] = ["--cluster", "--clusters", "--error", "--test-only", "--wait", "--wrap"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Executor {
    /// This process
    #[default]
    Local,
    /// A job array, over a shared folder
    Slurm,
}

#[derive(Clone, Debug, Default, Args, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SlurmOptions {
    /// The partition for the chunks [default: the cluster's]
    #[arg(id = "slurm.partition", long = "slurm-partition", value_name = "NAME", env = "HAPLOOM_SLURM_PARTITION", help_heading = CLUSTER)]
    pub partition: Option<String>,

    /// The account that they are charged to [default: the user's]
    #[arg(id = "slurm.account", long = "slurm-account", value_name = "NAME", env = "HAPLOOM_SLURM_ACCOUNT", help_heading = CLUSTER)]
    pub account: Option<String>,

    /// Threads for each chunk [default: 4]
    #[arg(id = "slurm.cpus", long = "slurm-cpus", value_name = "N", env = "HAPLOOM_SLURM_CPUS", help_heading = CLUSTER)]
    pub cpus: Option<NonZero<u16>>,

    /// One more flag for sbatch, such as --qos=long. It may be given several times
    #[arg(id = "slurm.flags", long = "slurm-flag", value_name = "FLAG", allow_hyphen_values = true, help_heading = CLUSTER)]
    pub flags: Option<Vec<String>>,

    /// How often a chunk is run again without getting further [default: 3]
    #[arg(id = "slurm.retries", long = "slurm-retries", value_name = "N", env = "HAPLOOM_SLURM_RETRIES", help_heading = CLUSTER)]
    pub retries: Option<u8>,

    /// How long Slurm may fail to answer. The file system may hide a result for a tenth of that [default: 900]
    #[arg(id = "slurm.patience", long = "slurm-patience", value_name = "SECONDS", env = "HAPLOOM_SLURM_PATIENCE", help_heading = CLUSTER)]
    pub patience: Option<NonZero<u32>>,

    /// Where the nodes find haploom [default: where this process did]
    #[arg(id = "slurm.program", long = "slurm-program", value_name = "F", env = "HAPLOOM_SLURM_PROGRAM", help_heading = CLUSTER)]
    pub program: Option<PathBuf>,
}

impl SlurmOptions {
    /// Takes each option from these, or else from the `fallback`, or else from the defaults.
    pub fn or(self, fallback: Self) -> Result<Slurm> {
        let extra_flags = self.flags.or(fallback.flags).unwrap_or_default();
        check_flags(&extra_flags)?;
        let mut flags = Vec::new();
        if let Some(partition) = self.partition.or(fallback.partition) {
            flags.push(format!("--partition={partition}"));
        }
        if let Some(account) = self.account.or(fallback.account) {
            flags.push(format!("--account={account}"));
        }
        flags.extend(extra_flags);

        let program = match self.program.or(fallback.program) {
            Some(program) => std::path::absolute(program),
            None => std::env::current_exe(),
        };
        let patience_seconds = self.patience.or(fallback.patience).map_or(DEFAULT_PATIENCE_SECONDS, NonZero::get);
        Ok(Slurm {
            flags,
            cpus: self.cpus.or(fallback.cpus).map_or(DEFAULT_CPUS, NonZero::get).into(),
            retries: self.retries.or(fallback.retries).unwrap_or(DEFAULT_RETRIES).into(),
            patience: Duration::from_secs(patience_seconds.into()),
            program: program.at("cannot tell where haploom is")?,
            max_memory: None,
        })
    }
}

fn check_flags(flags: &[String]) -> Result<()> {
    // sbatch would take anything else for the script to run.
    if let Some(flag) = flags.iter().find(|flag| flag.len() < 3 || !flag.starts_with("--")) {
        return Err(Error::usage(format!("'{flag}' is not a flag for sbatch. Write each as --name or --name=value")));
    }
    for flag in flags {
        let name = flag.split('=').next().unwrap_or_default();
        if REFUSED_FLAGS.contains(&name) {
            let cause = format!("with sbatch's flag '{flag}', the tasks could not be followed. Leave it out");
            return Err(Error::usage(cause));
        }
    }
    Ok(())
}
