//! `haploom demo`: the main job on a slice of the 1000 Genomes Project (see `demo/README.md`).

use std::fs;
use std::net::TcpListener;
use std::num::NonZero;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::console::{print, say};
use super::evaluate;
use super::flags::ThreadsFlag;
use super::job::JobOptions;
use super::serve::announce;
use crate::error::{At, Result};
use crate::formats::{Input, WholeFile};
use crate::genome::{Chromosome, Dataset, Interrupt, Position};
use crate::inputs::{Opener, import};
use crate::qc::{ScoreOptions, score};
use crate::server::{self, ServerConfig, ServerOptions};
use crate::store::{DatasetKind, DatasetLabel, JobRunner, JobState, NewJob, Store};
use crate::workflows::phase::PHASE;
use crate::workflows::{Field, Report, Settings};

const COHORT: BundledFile = BundledFile { name: "cohort.vcf.gz", bytes: include_bytes!("../../demo/cohort.vcf.gz") };
const TRUTH: BundledFile = BundledFile { name: "truth.bcf", bytes: include_bytes!("../../demo/truth.bcf") };
const MAP: BundledFile = BundledFile { name: "chr20.gmap.gz", bytes: include_bytes!("../../demo/chr20.gmap.gz") };

/// The length in base pairs of the region that the suggested query asks for.
const EXAMPLE_REGION_LENGTH: Position = 2000;

/// A file of `demo/` that is compiled into the program.
struct BundledFile {
    name: &'static str,
    bytes: &'static [u8],
}

impl BundledFile {
    fn unpack(&self, folder: &Path) -> Result<PathBuf> {
        let path = folder.join(self.name);
        WholeFile::create(&path)?.write_and_commit(self.bytes)?;
        Ok(path)
    }
}

/// An unpacked file, and what it becomes in the demo's store.
struct DemoDataset {
    kind: DatasetKind,
    name: &'static str,
    path: PathBuf,
}

#[derive(clap::Args)]
pub struct DemoCommand {
    /// Keep the data and the result in this folder [default: a temporary one]
    #[arg(long, value_name = "D")]
    dir: Option<PathBuf>,

    /// Stop after the scores, without serving the result
    #[arg(long)]
    no_serve: bool,

    /// Where to serve the result [default: 127.0.0.1:8080, or a free port if that is taken]
    #[arg(long, value_name = "ADDRESS", env = "HAPLOOM_LISTEN")]
    listen: Option<String>,

    #[command(flatten)]
    threads: ThreadsFlag,
}

impl DemoCommand {
    pub fn run(self) -> Result<()> {
        let temporary = tempfile::tempdir().at("cannot make a temporary folder")?;
        let folder = self.dir.as_deref().unwrap_or(temporary.path());
        fs::create_dir_all(folder).at(format_args!("cannot make {}", folder.display()))?;
        let cohort = COHORT.unpack(folder)?;
        let truth = TRUTH.unpack(folder)?;
        let map = MAP.unpack(folder)?;
        let result = folder.join("phased.vcf.gz");

        say("Europeans of the 1000 Genomes Project on part of chromosome 20, with their phase and some calls removed.");
        say(format_args!("\n$ haploom phase {} --map {} --fields PP -o phased.vcf.gz", COHORT.name, MAP.name));
        let settings = Settings { fields: vec![Field::Pp], ..Settings::default() };
        let threads = self.threads.clone();
        let options = JobOptions { map: Some(map.clone()), threads, settings, ..JobOptions::default() };
        let report = options.run(&PHASE, &options.inputs(Some(&cohort), None), Some(&result))?;

        say(format_args!("\n$ haploom evaluate phased.vcf.gz --truth {} --input {}", TRUTH.name, COHORT.name));
        let score = self.threads.run(|| {
            let mut opener = Opener::default();
            let input = opener.dataset(&cohort)?;
            let phased = opener.dataset(&result)?;
            let truth = opener.dataset(&truth)?;
            score(&*phased, &*truth, ScoreOptions { input: Some(&*input), ..ScoreOptions::default() })
        })?;
        print(evaluate::score_table(&score))?;
        if self.no_serve {
            return Ok(());
        }
        let datasets = [
            DemoDataset { kind: DatasetKind::Cohort, name: "cohort", path: cohort },
            DemoDataset { kind: DatasetKind::Panel, name: "truth", path: truth },
            DemoDataset { kind: DatasetKind::Map, name: "chr20", path: map },
        ];
        let db = folder.join("demo.db");
        self.threads.run(|| fill_store(&Store::open_or_create(&db)?, &datasets, &result, report))?;
        self.serve(db)
    }

    /// Serves the store, and suggests some requests to try on it.
    fn serve(&self, db: PathBuf) -> Result<()> {
        let store = Store::open(&db)?;
        let phased = store.open_dataset(store.entry("phased", DatasetKind::WITH_RECORDS)?)?;
        let sample = phased.header().samples[0].clone();
        let Chromosome { name, blocks } = &phased.chromosomes()[0];
        let first = blocks[0].first;
        let region = format!("{name}:{first}-{}", first + EXAMPLE_REGION_LENGTH);
        // The server opens the store for itself.
        drop(phased);
        drop(store);

        let mut listen = self.listen.clone();
        if listen.is_none() && TcpListener::bind(ServerConfig::DEFAULT_ADDRESS).is_err() {
            // Port 0 lets the system choose a free one.
            listen = Some("127.0.0.1:0".to_owned());
        }
        let threads = self.threads.threads.and_then(NonZero::new);
        let options = ServerOptions { db: Some(db), listen, threads, ..ServerOptions::default() };
        say("\n$ haploom serve --db demo.db");
        server::serve(ServerConfig::new(options, ServerOptions::default())?, |address| {
            let api = format!("http://{address}/v1");
            say(format_args!(
                r#"Open http://{address}/#/jobs/1 in a browser for the job's report and its haplotypes.
The result is the cohort 'phased'. Ctrl-C stops the server. From another terminal, try:
  curl '{api}/cohorts/phased/haplotypes?region={region}&samples={sample}&format=tsv'
  curl '{api}/cohorts/phased/matches?sample={sample}&map=chr20&min_cm=1'
  curl {api}/jobs -d '{{"kind": "phase", "cohort": "cohort", "map": "chr20", "preset": "accurate"}}'
  curl {api}/jobs/2/events"#
            ));
            announce(address)
        })
    }
}

/// Stores the inputs, and the job as if the server had run it. An earlier demo in this folder may have done so.
fn fill_store(store: &Store, datasets: &[DemoDataset], result: &Path, mut report: Report) -> Result<()> {
    let label = |kind, name: &str| DatasetLabel { name: name.to_owned(), kind, restricted: false };
    for DemoDataset { kind, name, path } in datasets {
        if store.find_entry(name)?.is_none() {
            import(store, label(*kind, name), Input::open(path)?, &Interrupt::default())?;
        }
        // The job read files, but a server's report names datasets.
        for input in &mut report.inputs {
            if Path::new(&input.name) == path {
                input.name = (*name).to_owned();
            }
        }
    }
    if store.find_entry("phased")?.is_some() {
        return Ok(());
    }
    let request = json!({"kind": "phase", "cohort": "cohort", "map": "chr20", "fields": ["PP"], "output": "phased"});
    let job = NewJob {
        runner: JobRunner::Server,
        key: None,
        supersedes: None,
        request,
        inputs: &[],
        has_output: true,
        output: Some("phased"),
        memory: 0,
        work: 0,
    };
    let id = store.add_job(&job)?.id;
    store.change_job_state(id, &[JobState::Queued], JobState::Running, None)?;
    let mut output = store.job_output(id, label(DatasetKind::Cohort, "phased"))?;
    output.restore(None)?;
    Opener::default().dataset(result)?.copy_to(&mut output)?;
    store.complete_job(id, output, &json!(report).to_string()).map(drop)
}
