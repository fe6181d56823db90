//! The server's settings. A flag overrides the environment, and that overrides the file.

use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytesize::ByteSize;
use clap::{Args, ValueEnum};
use serde::Deserialize;

use super::machine;
use crate::error::{At, Error, Result};
use crate::formats::{Input, read_text};
use crate::schedule::queue::{Cluster, QueueLimits};
use crate::schedule::{Executor, SlurmOptions};
use crate::store::{Period, Project, Store};

/// The keys of the file, and the flags of `haploom serve`.
#[derive(Clone, Debug, Default, Args, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ServerOptions {
    /// The store, which is made if it is not there [default: haploom.db]
    #[arg(long, value_name = "F", env = "HAPLOOM_DB")]
    pub db: Option<PathBuf>,

    /// Port 0 picks a free port. Any address but loopback needs tokens [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDRESS", env = "HAPLOOM_LISTEN")]
    pub listen: Option<String>,

    /// Names that clients may call the server by, as behind a proxy. They need tokens
    #[arg(long, value_name = "LIST", env = "HAPLOOM_ALLOWED_HOSTS", value_delimiter = ',')]
    pub allowed_hosts: Option<Vec<String>>,

    /// Folders whose files a client may name by path, instead of uploading them
    #[arg(long, value_name = "LIST", env = "HAPLOOM_ALLOWED_DIRS", value_delimiter = ',')]
    pub allowed_dirs: Option<Vec<PathBuf>>,

    /// Folders with a subfolder for each project, by its name. A client may name only the files in its own
    #[arg(long, value_name = "LIST", env = "HAPLOOM_PROJECT_DIRS", value_delimiter = ',')]
    pub project_dirs: Option<Vec<PathBuf>>,

    /// Threads for each job and each upload [default: all cores]
    #[arg(long, value_name = "N", env = "HAPLOOM_THREADS")]
    pub threads: Option<NonZero<u16>>,

    /// For running jobs and costly queries together, such as 64GB [default: three quarters of the machine's]
    #[arg(long, value_name = "SIZE", env = "HAPLOOM_MAX_MEMORY")]
    pub max_memory: Option<ByteSize>,

    /// Jobs that run at once. A far smaller one may run beside them [default: 2]
    #[arg(long, value_name = "N", env = "HAPLOOM_CONCURRENT_JOBS")]
    pub concurrent_jobs: Option<NonZero<usize>>,

    /// A project's unfinished jobs beyond which its new ones are refused [default: 1000]
    #[arg(long, value_name = "N", env = "HAPLOOM_MAX_JOBS")]
    pub max_jobs: Option<NonZero<usize>>,

    /// Delete each job, with its result, this long after it has ended, such as 30d [default: never]
    #[arg(long, value_name = "TIME", env = "HAPLOOM_KEEP_JOBS")]
    pub keep_jobs: Option<Period>,

    /// Uploads that are imported at once. Others wait [default: 4]
    #[arg(long, value_name = "N", env = "HAPLOOM_CONCURRENT_UPLOADS")]
    pub concurrent_uploads: Option<NonZero<u16>>,

    /// The largest upload [default: 100GB]
    #[arg(long, value_name = "SIZE", env = "HAPLOOM_MAX_UPLOAD")]
    pub max_upload: Option<ByteSize>,

    /// The most that an upload may decompress to [default: 100TB]
    #[arg(long, value_name = "SIZE", env = "HAPLOOM_MAX_UNPACKED")]
    pub max_unpacked: Option<ByteSize>,

    /// Open connections beyond which new ones are refused [default: 1000]
    #[arg(long, value_name = "N", env = "HAPLOOM_MAX_CONNECTIONS")]
    pub max_connections: Option<NonZero<u16>>,

    /// Seconds that a client may stall a request or a reply [default: 60]
    #[arg(long, value_name = "SECONDS", env = "HAPLOOM_IDLE_TIMEOUT")]
    pub idle_timeout: Option<NonZero<u32>>,

    /// Seconds within which a query or a submission is answered, or else refused [default: 600]
    #[arg(long, value_name = "SECONDS", env = "HAPLOOM_REQUEST_TIMEOUT")]
    pub request_timeout: Option<NonZero<u32>>,

    /// The least that is logged [default: info]
    #[arg(long, value_name = "LEVEL", env = "HAPLOOM_LOG_LEVEL")]
    pub log_level: Option<LogLevel>,

    /// How the log is written [default: text]
    #[arg(long, value_name = "FORMAT", env = "HAPLOOM_LOG_FORMAT")]
    pub log_format: Option<LogFormat>,

    /// What runs the chunks of jobs [default: local]
    #[arg(long, value_name = "NAME", env = "HAPLOOM_EXECUTOR", help_heading = "Cluster")]
    pub executor: Option<Executor>,

    /// For the plans of running jobs. The nodes must see it under the same path
    #[arg(long, value_name = "D", env = "HAPLOOM_SHARED_DIR", help_heading = "Cluster")]
    pub shared_dir: Option<PathBuf>,

    #[command(flatten)]
    #[serde(default)]
    pub slurm: SlurmOptions,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

/// The settings in force, with every default filled in. [`ServerOptions`] says what each means.
#[derive(Clone, Debug, PartialEq)]
pub struct ServerConfig {
    pub db: PathBuf,
    pub listen: SocketAddr,
    pub allowed_hosts: Vec<String>,
    pub allowed_dirs: Vec<PathBuf>,
    pub project_dirs: Vec<PathBuf>,
    pub jobs: QueueLimits,
    pub keep_jobs: Option<Period>,
    pub cluster: Option<Cluster>,
    pub concurrent_uploads: usize,
    pub max_upload: ByteSize,
    pub max_unpacked: ByteSize,
    pub max_connections: usize,
    pub idle_timeout: Duration,
    pub request_timeout: Duration,
    pub log_level: LogLevel,
    pub log_format: LogFormat,
}

impl ServerOptions {
    /// Reads a configuration file. The paths in it are relative to its folder.
    pub fn read(path: &Path) -> Result<Self> {
        let text = read_text(Input::open(path)?, ByteSize::mb(1))?;
        let mut options = Self::parse(&text).at(path.display())?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let single_paths = [&mut options.db, &mut options.shared_dir, &mut options.slurm.program].into_iter().flatten();
        let folders = [&mut options.allowed_dirs, &mut options.project_dirs].into_iter().flatten().flatten();
        for named_path in single_paths.chain(folders) {
            *named_path = folder.join(&named_path);
        }
        Ok(options)
    }

    fn parse(text: &str) -> Result<Self> {
        toml::from_str(text).map_err(|error| Error::usage(error.to_string().trim_end()))
    }
}

impl ServerConfig {
    pub const DEFAULT_ADDRESS: &str = "127.0.0.1:8080";

    pub fn new(flags: ServerOptions, file: ServerOptions) -> Result<Self> {
        let executor = flags.executor.or(file.executor).unwrap_or_default();
        let cluster = match executor {
            Executor::Local => None,
            Executor::Slurm => {
                let Some(shared_dir) = flags.shared_dir.or(file.shared_dir) else {
                    return Err(Error::usage("executor slurm needs shared_dir, a folder that the nodes see too"));
                };
                let shared_dir = real_folder(&shared_dir, "shared_dir")?;
                Some(Cluster { shared_dir, slurm: flags.slurm.or(file.slurm)? })
            }
        };
        let listen = resolve_address(flags.listen.or(file.listen).as_deref().unwrap_or(Self::DEFAULT_ADDRESS))?;
        let allowed_dirs = real_folders(flags.allowed_dirs.or(file.allowed_dirs), "allowed_dirs")?;
        let project_dirs = real_folders(flags.project_dirs.or(file.project_dirs), "project_dirs")?;
        let keep_jobs = flags.keep_jobs.or(file.keep_jobs);
        if keep_jobs.is_some_and(|period| period.seconds == 0) {
            return Err(Error::usage("a keep_jobs of 0 would delete every result at once. To keep them, leave it out"));
        }
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let job_memory = match flags.max_memory.or(file.max_memory) {
            Some(size) => size.0,
            None => machine::memory_bytes()? / 4 * 3,
        };
        Ok(Self {
            db: flags.db.or(file.db).unwrap_or(Store::DEFAULT_PATH.into()),
            listen,
            allowed_hosts: flags.allowed_hosts.or(file.allowed_hosts).unwrap_or_default(),
            allowed_dirs,
            project_dirs,
            keep_jobs,
            jobs: QueueLimits {
                threads: flags.threads.or(file.threads).map_or(cores, |threads| threads.get().into()),
                concurrent: flags.concurrent_jobs.or(file.concurrent_jobs).map_or(2, NonZero::get),
                memory: job_memory,
                unfinished: flags.max_jobs.or(file.max_jobs).map_or(1000, NonZero::get),
            },
            cluster,
            concurrent_uploads: flags.concurrent_uploads.or(file.concurrent_uploads).map_or(4, NonZero::get).into(),
            max_upload: flags.max_upload.or(file.max_upload).unwrap_or(ByteSize::gb(100)),
            max_unpacked: flags.max_unpacked.or(file.max_unpacked).unwrap_or(ByteSize::tb(100)),
            max_connections: flags.max_connections.or(file.max_connections).map_or(1000, NonZero::get).into(),
            idle_timeout: Duration::from_secs(flags.idle_timeout.or(file.idle_timeout).map_or(60, NonZero::get).into()),
            request_timeout: Duration::from_secs(
                flags.request_timeout.or(file.request_timeout).map_or(600, NonZero::get).into(),
            ),
            log_level: flags.log_level.or(file.log_level).unwrap_or(LogLevel::Info),
            log_format: flags.log_format.or(file.log_format).unwrap_or(LogFormat::Text),
        })
    }

    /// Whether a project's clients may name this canonical path. What lies in one of the `project_dirs` is only for the
    /// project whose subfolder it is in, even if that lies in one of the `allowed_dirs` too.
    pub(super) fn allows_path(&self, real_path: &Path, project: &Project) -> bool {
        let mut inner_paths =
            self.project_dirs.iter().filter_map(|folder| real_path.strip_prefix(folder).ok()).peekable();
        if inner_paths.peek().is_some() {
            return inner_paths.all(|inner_path| inner_path.starts_with(project.as_str()));
        }
        self.allowed_dirs.iter().any(|folder| real_path.starts_with(folder))
    }

    /// Whether other machines are meant to reach the server.
    pub(super) fn is_exposed(&self) -> bool {
        !self.listen.ip().to_canonical().is_loopback() || !self.allowed_hosts.is_empty()
    }
}

fn real_folders(folders: Option<Vec<PathBuf>>, setting: &str) -> Result<Vec<PathBuf>> {
    folders.iter().flatten().map(|folder| real_folder(folder, setting)).collect()
}

fn real_folder(folder: &Path, setting: &str) -> Result<PathBuf> {
    folder.canonicalize().at(format_args!("{setting}: {}", folder.display()))
}

/// Of the addresses that a name stands for, one of IPv4 is preferred.
fn resolve_address(text: &str) -> Result<SocketAddr> {
    let address = text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    address
        .ok_or_else(|| Error::usage(format!("listen: '{text}' is not an address and a port, such as 127.0.0.1:8080")))
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHIPPED: &str = include_str!("../../config/haploom.toml");

    #[test]
    fn the_shipped_file_gives_the_defaults_and_shows_every_key() {
        let config_from =
            |text: &str| ServerConfig::new(ServerOptions::default(), ServerOptions::parse(text).unwrap()).unwrap();
        assert_eq!(config_from(SHIPPED), config_from(""));
        for flag in ServerOptions::augment_args(clap::Command::new("serve")).get_arguments() {
            let key = format!("{} = ", flag.get_id());
            let line = SHIPPED.lines().map(|line| line.trim_start_matches("# ")).find(|line| line.starts_with(&key));
            ServerOptions::parse(line.expect(&key)).unwrap();
        }
    }

    #[test]
    fn a_mistake_is_named_with_its_line() {
        let refusal = |text| ServerOptions::parse(text).unwrap_err().to_string();
        assert!(["line 2", "unknown field `lisen`"].iter().all(|part| refusal("\nlisen = 'x'").contains(part)));
        assert!(refusal("max_memory = 'plenty'").contains("plenty"));
        assert!(refusal("threads = 0").contains("nonzero"));
    }
}
