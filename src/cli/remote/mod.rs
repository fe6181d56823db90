//! `--server URL`: runs a job on a server. Inputs are named by their content and the job by its request, so the same
//! command, run again, sends nothing twice and finds its job.

mod client;
mod leftovers;
mod proxy;
mod transfer;
mod upload_body;
mod watchdog;

use std::io::{Seek, Write};
use std::num::NonZero;
use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use self::client::ServerClient;
use self::leftovers::Leftovers;
use self::upload_body::UploadBody;
use super::console::{say, warn};
use super::guards::interrupt_on_signal;
use super::job::JobOptions;
use super::progress::{JobProgressBar, transfer_bar};
use super::summary::{conclude, write_reports};
use crate::error::{At, Error, Kind, Result};
use crate::formats::{
    Delivery, IndexFile, Input, Output, OutputFormat, Spool, StandardOutput, WholeFile, commit_with_sidecars,
    sidecar_path, temporary_place,
};
use crate::genome::Dataset;
use crate::inputs::{InputRole, NamedInputs};
use crate::schedule::queue::{JobLabel, JobLabels};
use crate::server::collection_path;
use crate::store::DatasetKind;
use crate::workflows::{JobKind, Report};

/// The pause between two polls of a job starts at this, so that a short job is soon seen to have ended.
const FIRST_POLL_PAUSE: Duration = Duration::from_millis(50);

/// The factor by which the pause grows with each poll, up to [`LONGEST_POLL_PAUSE`].
const POLL_PAUSE_GROWTH: f32 = 1.2;
const LONGEST_POLL_PAUSE: Duration = Duration::from_secs(2);

/// The most characters of a file's name that go into the name of its dataset.
const MAX_STEM_LENGTH: usize = 64;

/// How often a job is submitted if its uploads are gone, as when another command has just cleaned up the same files.
const MAX_SUBMISSIONS: usize = 5;

/// How long the server may be away: enough for a reboot.
const DEFAULT_PATIENCE_SECONDS: u32 = 600;

/// Before it answers, the server may have to go through a whole dataset. Even a busy one does so faster than this.
const SLOWEST_GENOTYPES_PER_SECOND: u64 = 1_000_000;

#[derive(clap::Args)]
pub struct RemoteFlags {
    /// Run the job on this server, with the token in HAPLOOM_TOKEN. Inputs may be names in its store
    #[arg(long, value_name = "URL")]
    pub server: Option<String>,

    /// With --server: take every input for a name in its store, even if a file or folder here has that name
    #[arg(long, requires = "server")]
    stored: bool,

    /// With --server: the name of the result in its store [default: job-ID]
    #[arg(long, value_name = "N", requires = "server")]
    name: Option<String>,

    /// With --server: a label to find the job by. Repeat it for several
    #[arg(long, value_name = "KEY:VALUE", requires = "server")]
    label: Vec<JobLabel>,

    /// With --server: at the end, delete the job, its result and the uploaded files there
    #[arg(long, requires = "server")]
    clean_up: bool,

    /// With --server: how long it may be away. A request that stalls for a tenth of that is sent again [default: 600]
    #[arg(long, value_name = "SECONDS", requires = "server")]
    patience: Option<NonZero<u32>>,
}

/// Uploads the inputs that the server at `url` lacks, submits the job, waits for it and downloads its result.
pub fn run_on_server(
    url: &str,
    flags: &RemoteFlags,
    options: &JobOptions,
    kind: &'static JobKind,
    names: &NamedInputs,
    output: Option<&Path>,
) -> Result<()> {
    options.checked_job(kind, names, output)?;
    if options.project.is_named() {
        warn(&["--project has no effect with --server, where the token decides the project".to_owned()]);
    }
    let mut request = json!(options.settings);
    request["kind"] = json!(kind);
    if let Some(name) = &flags.name {
        request["output"] = json!(name);
    }
    if !flags.label.is_empty() {
        request["labels"] = json!(JobLabels::new(flags.label.clone())?);
    }
    let patience = Duration::from_secs(flags.patience.map_or(DEFAULT_PATIENCE_SECONDS, NonZero::get).into());
    let client = ServerClient::new(url, token_from_environment(), patience)?;
    // A wrong address or token should show before any large file is read.
    client.get("/v1/jobs?limit=1")?;
    let mut session = ServerSession { client, options, takes_files: !flags.stored, leftovers: Leftovers::default() };
    let outcome = session.run(request, names, output);
    if flags.clean_up && !outcome.as_ref().is_err_and(can_be_resumed) {
        warn(&session.leftovers.delete(&session.client));
    }
    outcome
}

/// Whether the same command, run again, can go on from what is on the server.
fn can_be_resumed(error: &Error) -> bool {
    matches!(error.kind, Kind::Interrupted | Kind::Io | Kind::DiskFull)
}

fn token_from_environment() -> Option<String> {
    let variable = std::env::var("HAPLOOM_TOKEN").ok()?;
    let token = variable.trim();
    (!token.is_empty()).then(|| token.to_owned())
}

/// One command's dealings with a server.
struct ServerSession<'a> {
    client: ServerClient,
    options: &'a JobOptions,
    /// Whether an input may be a file here, and not only a name on the server.
    takes_files: bool,
    leftovers: Leftovers,
}

/// An input of the job, which is a file here or else the name of a dataset on the server.
struct RemoteInput<'a> {
    role: InputRole,
    path: &'a Path,
    file: Option<UploadBody>,
}

/// A job that is ready to be submitted.
struct RemoteSubmission {
    /// The body of `POST /v1/jobs`.
    request: Value,
    /// The server's description of each dataset that the request names.
    datasets: Vec<Value>,
}

impl ServerSession<'_> {
    fn note(&self, message: impl std::fmt::Display) {
        if !self.options.quiet {
            say(message);
        }
    }

    fn run(&mut self, request: Value, names: &NamedInputs, output: Option<&Path>) -> Result<()> {
        let started = Instant::now();
        let id = self.upload_and_submit(request, names)?;
        let job_path = format!("/v1/jobs/{id}");
        self.leftovers.job = Some(job_path.clone());
        let advise_resuming = |error: Error| {
            if !can_be_resumed(&error) {
                return error;
            }
            let advice = format!("Job {id} stays on the server: run the same command again to get its result");
            Error::new(error.kind, format!("{error}. {advice}"))
        };
        let failure = self.wait_for_job(&job_path).map_err(advise_resuming)?;
        if let Some(output) = output.filter(|_| failure.is_none()) {
            self.download_result(&job_path, output).map_err(advise_resuming)?;
        }
        // Of the jobs that have failed, only those that their verdict has stopped have a report.
        let answer = self.client.get(&format!("{job_path}/report"));
        let report: Report = parse_answer(answer.map_err(|error| failure.clone().unwrap_or(error))?)?;
        write_reports(&report, &self.options.report)?;
        self.leftovers.is_result_saved = true;
        conclude(&report, output, started, self.options.quiet)?;
        failure.map_or(Ok(()), Err)
    }

    /// Gives the job's ID.
    fn upload_and_submit(&mut self, request: Value, names: &NamedInputs) -> Result<Value> {
        let mut inputs = Vec::new();
        for (role, path) in names.iter() {
            let file = if self.takes_files { UploadBody::open(path, role.dataset_kind())? } else { None };
            inputs.push(RemoteInput { role, path, file });
        }
        let mut submission = self.prepare(request.clone(), &inputs)?;
        interrupt_on_signal(&self.client.interrupt)?;
        for _ in 1..MAX_SUBMISSIONS {
            if let Some(id) = none_if_not_found(self.submit(&submission))? {
                return Ok(id);
            }
            submission = self.prepare(request.clone(), &inputs)?;
        }
        self.submit(&submission)
    }

    /// Adds the inputs to the job's request, and on the way uploads those that the server lacks.
    fn prepare(&mut self, mut request: Value, inputs: &[RemoteInput]) -> Result<RemoteSubmission> {
        let mut datasets = Vec::new();
        for RemoteInput { role, path, file } in inputs {
            let dataset = match file {
                Some(body) => self.upload_if_absent(path, role.dataset_kind(), body)?,
                None => self.dataset_named_by(path, role.dataset_kind())?,
            };
            request[role.key()] = dataset["name"].clone();
            datasets.push(dataset);
        }
        Ok(RemoteSubmission { request, datasets })
    }

    /// Takes an input that is no file here for the name of a dataset on the server.
    fn dataset_named_by(&self, path: &Path, kind: DatasetKind) -> Result<Value> {
        let no_file = format!("there is no file {}", path.display());
        let no_dataset = format!("the server has no {kind} named '{}'", path.display());
        let Some(name) = path.to_str().filter(|name| name.chars().all(is_allowed_in_names)) else {
            return Err(Error::input(if self.takes_files { no_file } else { no_dataset }));
        };
        // A panel can serve as a cohort, and a cohort as a panel.
        let kinds = if DatasetKind::WITH_RECORDS.contains(&kind) { DatasetKind::WITH_RECORDS } else { &[kind] };
        for &kind in kinds {
            if let Some(dataset) = none_if_not_found(self.dataset(kind, name))? {
                return Ok(dataset);
            }
        }
        let neither = format!("{no_file}, and the server has no {kind} of that name");
        Err(Error::input(if self.takes_files { neither } else { no_dataset }))
    }

    /// Gives the dataset that has the content of the file at `path`, which is uploaded if there is none.
    fn upload_if_absent(&mut self, path: &Path, kind: DatasetKind, body: &UploadBody) -> Result<Value> {
        let name = dataset_name(path, body.hash);
        self.leftovers.uploads.insert(format!("{}/{name}", collection_path(kind)));
        // Another project may share anything under any name, so only in our own does the name vouch for the content.
        if let Some(dataset) = none_if_not_found(self.dataset(kind, &name))?.filter(|found| found["shared"] != true) {
            return Ok(dataset);
        }
        let bar = transfer_bar(self.options.quiet, format!("uploading {}", path.display()), Some(body.length));
        let upload_path = format!("{}?name={name}", collection_path(kind));
        match self.client.upload(&upload_path, body, |bytes_sent| bar.set_position(bytes_sent)) {
            Ok(_) => {}
            // An earlier try got through, or another command's did.
            Err(error) if error.kind == Kind::NameInUse => {}
            Err(error) => return Err(error).at(path.display()),
        }
        bar.finish_and_clear();
        self.note(format_args!("Uploaded {} as '{name}'.", path.display()));
        self.dataset(kind, &name)
    }

    fn dataset(&self, kind: DatasetKind, name: &str) -> Result<Value> {
        self.client.get(&format!("{}/{name}", collection_path(kind)))
    }

    /// Gives the ID of a job for this submission: that of an earlier one if it can still give a result, or a new one.
    ///
    /// The server answers a known idempotency key with the job that it made for it. The keys `HASH-0`, `HASH-1` and so
    /// on are therefore tried in turn, until one belongs to a usable job or to none.
    fn submit(&self, RemoteSubmission { request, datasets }: &RemoteSubmission) -> Result<Value> {
        // A name may come to stand for other data, and a server for another version.
        let identity = json!([request, datasets, self.client.get("/healthz")?]);
        let hash = xxhash_rust::xxh3::xxh3_128(identity.to_string().as_bytes());
        let work_time = datasets.iter().map(time_to_go_through).sum();
        let mut attempt = 0;
        loop {
            let job = self.client.post("/v1/jobs", request, &format!("{hash:032x}-{attempt}"), work_time)?;
            let id = &job["id"];
            let output = job["output"].as_str();
            let can_give_result = match job["state"].as_str() {
                Some("succeeded") => match output {
                    Some(output) => none_if_not_found(self.dataset(DatasetKind::Cohort, output))?.is_some(),
                    None => true,
                },
                Some("failed" | "cancelled") => false,
                _ => true,
            };
            if can_give_result {
                let product = output.map_or("a report".to_owned(), |output| format!("the cohort '{output}'"));
                self.note(format_args!("Job {id} makes {product}: {}/#/jobs/{id}", self.client.url));
                return Ok(id.clone());
            }
            attempt += 1;
        }
    }

    /// Polls a job and shows its progress until it ends. If it has failed, this gives its error.
    fn wait_for_job(&self, job_path: &str) -> Result<Option<Error>> {
        let bar = JobProgressBar::new(self.options.quiet);
        bar.show_waiting("waiting for the server");
        let mut poll_pause = FIRST_POLL_PAUSE;
        let mut was_paused = false;
        loop {
            let job = self.client.get(job_path)?;
            let id = &job["id"];
            let cause = job["error"].as_str();
            match job["state"].as_str() {
                Some("succeeded") => return Ok(None),
                Some("failed") => {
                    return Ok(Some(Error::input(cause.unwrap_or_default()).at(format_args!("job {id}"))));
                }
                Some("cancelled") => return Err(Error::input(format!("job {id} was cancelled on the server"))),
                Some("paused") if !was_paused => {
                    let cause = cause.map(|cause| format!(" ({cause})")).unwrap_or_default();
                    say(format_args!("warning: job {id} is paused{cause}. Waiting until it is resumed"));
                }
                // A job has no windows to count while it is still reading its inputs.
                Some("running") if job["progress"]["chunks"] != 0 => bar.show(parse_answer(job["progress"].clone())?),
                _ => {}
            }
            was_paused = job["state"] == "paused";
            self.client.interrupt.sleep(poll_pause)?;
            poll_pause = poll_pause.mul_f32(POLL_PAUSE_GROWTH).min(LONGEST_POLL_PAUSE);
        }
    }

    fn download_result(&self, job_path: &str, output: &Path) -> Result<()> {
        let bar = transfer_bar(self.options.quiet, "downloading".to_owned(), None);
        let job = self.client.get(job_path)?;
        let result = none_if_not_found(self.dataset(DatasetKind::Cohort, job["output"].as_str().unwrap_or_default()))?;
        let work_time = time_to_go_through(&result.unwrap_or_default());
        let download = |path: &str, out: &mut dyn Write| {
            self.client.download(path, work_time, out, |bytes_received| bar.set_position(bytes_received))
        };
        // A format that the server cannot send is converted here, from BCF.
        let served_format = OutputFormat::for_output_path(output).filter(|format| format.delivery != Delivery::NotSent);
        let format = served_format.unwrap_or(OutputFormat::BCF);
        let result_path = format!("{job_path}/result?format={}", format.name);
        if output == Path::new("-") {
            return download(&result_path, &mut StandardOutput);
        }
        if served_format.is_none() {
            let mut bcf = tempfile::tempfile().at(temporary_place())?;
            download(&result_path, &mut bcf)?;
            bcf.rewind()?;
            let mut converted = Output::create(output)?;
            let result: &dyn Dataset = &Spool::read(Input::new("the result", bcf)?)?;
            result.copy_to(&mut converted)?;
            return converted.commit();
        }
        let mut file = WholeFile::create(output)?;
        download(&result_path, &mut file)?;
        let index = self.download_index(job_path, format, work_time)?;
        let mut sidecars = Vec::new();
        for ending in format.sidecar_formats {
            let mut sidecar = WholeFile::create(&sidecar_path(output, ending))?;
            download(&format!("{job_path}/result?format={ending}"), &mut sidecar)?;
            sidecars.push(sidecar);
        }
        commit_with_sidecars(file, sidecars, index)
    }

    /// Downloads the first of the format's kinds of index that the server has for the result.
    fn download_index(&self, job_path: &str, format: OutputFormat, work_time: Duration) -> Result<Option<IndexFile>> {
        for &extension in format.index_extensions {
            let index_path = format!("{job_path}/result.{extension}?format={}", format.name);
            let mut bytes = Vec::new();
            if none_if_not_found(self.client.download(&index_path, work_time, &mut bytes, drop))?.is_some() {
                return Ok(Some(IndexFile { extension, bytes }));
            }
        }
        Ok(None)
    }
}

/// Names an upload by its file and its content: `data/chr20.vcf.gz` becomes `chr20-` and the hash in 16 hex digits.
fn dataset_name(path: &Path, hash: u64) -> String {
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    let stem: String = file_name
        .chars()
        .skip_while(|character| !character.is_ascii_alphanumeric())
        .take_while(|&character| character != '.')
        .filter(|&character| is_allowed_in_names(character))
        .take(MAX_STEM_LENGTH)
        .collect();
    let stem = if stem.is_empty() { "input" } else { &stem };
    format!("{stem}-{hash:016x}")
}

/// The `dataset` is the server's description of it. One without genotypes, such as a map, takes no time to speak of.
fn time_to_go_through(dataset: &Value) -> Duration {
    let count = |key: &str| dataset[key].as_u64().unwrap_or(0);
    Duration::from_secs(count("samples").saturating_mul(count("variants")) / SLOWEST_GENOTYPES_PER_SECOND)
}

fn is_allowed_in_names(character: char) -> bool {
    character.is_ascii_alphanumeric() || "._-".contains(character)
}

fn none_if_not_found<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Ok(answer) => Ok(Some(answer)),
        Err(error) if error.kind == Kind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

fn parse_answer<T: serde::de::DeserializeOwned>(json: Value) -> Result<T> {
    serde_json::from_value(json)
        .map_err(|error| Error::input(format!("the server may be of another version: in its answer, {error}")))
}
