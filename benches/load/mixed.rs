//! 64 clients query and upload the demo's data while jobs run. Any reply but the expected one ends the run.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use super::measure::client::Server;
use super::measure::{open_files, quantile, resident_megabytes, timed};
use super::{demo_file, start_server};

const CLIENTS: usize = 64;
const UPLOADERS: usize = 8;

/// The longest that a client waits between two queries, and between two uploads, in milliseconds.
const MAX_QUERY_PAUSE_MS: u64 = 1000;
const MAX_UPLOAD_PAUSE_MS: u64 = 4000;

const QUERIES: [(&str, &str); 7] = [
    ("haplotypes as JSON", "/v1/panels/panel/haplotypes?samples=NA12156,NA20504&region=REGION"),
    ("haplotypes as BCF", "/v1/panels/panel/haplotypes?format=bcf&region=REGION"),
    ("frequencies", "/v1/panels/panel/frequencies?min_maf=0.05&limit=20&region=REGION"),
    ("matches", "/v1/panels/panel/matches?sample=NA12156&min_cm=0.04&region=REGION"),
    ("htsget block", "/htsget/blocks/panel?format=VCF&region=REGION"),
    ("list of cohorts", "/v1/cohorts"),
    ("list of jobs", "/v1/jobs?limit=20"),
];

struct Load {
    server: Server,
    upload: Vec<u8>,
    /// The times of each kind of request, in milliseconds.
    times: Mutex<BTreeMap<&'static str, Vec<f64>>>,
}

impl Load {
    fn time(&self, name: &'static str, request: &str, body: &[u8], status: u16) {
        let reply = timed(|| self.server.send(request, &[], body));
        reply.value.text(status);
        self.times.lock().unwrap().entry(name).or_default().push(1000.0 * reply.seconds);
    }

    fn client(&self, number: usize, end: Instant) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(number as u64);
        let uploads = number < UPLOADERS;
        let max_pause = if uploads { MAX_UPLOAD_PAUSE_MS } else { MAX_QUERY_PAUSE_MS };
        while Instant::now() < end {
            std::thread::sleep(Duration::from_millis(random.random_range(0..max_pause)));
            if uploads {
                self.time("upload", &format!("POST /v1/cohorts?name=upload-{number}"), &self.upload, 201);
                self.time("delete", &format!("DELETE /v1/cohorts/upload-{number}"), b"", 204);
            } else {
                let (name, path) = QUERIES[random.random_range(0..QUERIES.len())];
                let first = random.random_range(1_000_000..1_950_000);
                let region = format!("20:{first}-{}", first + 50_000);
                self.time(name, &format!("GET {}", path.replace("REGION", &region)), b"", 200);
            }
        }
    }

    /// Runs one job after another until `end`, and gives their number.
    fn jobs(&self, end: Instant) -> usize {
        let run = |seed: usize| {
            let request = json!({"kind": "phase", "cohort": "cohort", "region": "20:1-1200000", "preset": "fast",
                                 "seed": seed, "output": "phased"});
            self.server.finish(&self.server.submit(&request));
            self.server.ask("DELETE /v1/cohorts/phased").text(204);
        };
        (0..).take_while(|_| Instant::now() < end).map(run).count()
    }

    /// Prints the median and the highest use of memory and of open files in each tenth of the run.
    fn watch(&self, length: Duration) {
        let look = |_| {
            std::thread::sleep(length / 500);
            (resident_megabytes(&self.server), open_files(&self.server) as f64)
        };
        for tenth in 1..=10 {
            let (mut memory, mut files): (Vec<f64>, Vec<f64>) = (0..50).map(look).unzip();
            let [memory, files] =
                [&mut memory, &mut files].map(|readings| [0.5, 1.0].map(|share| quantile(readings, share).round()));
            println!("tenth {tenth}: memory {memory:?} MB, open files {files:?}");
        }
    }
}

pub fn run(length: Duration) {
    let folder = tempfile::tempdir().unwrap();
    let server = start_server(folder.path(), &["--threads", "1"]);
    server.upload("panels", "panel", demo_file("truth.bcf")).json(201);
    server.upload("cohorts", "cohort", demo_file("cohort.vcf.gz")).json(201);
    let upload = server.ask("GET /v1/cohorts/cohort/haplotypes?format=vcf.gz&region=20:1-1200000").body;
    let load = &Load { server, upload, times: Mutex::default() };
    let end = Instant::now() + length;
    std::thread::scope(|scope| {
        for number in 0..CLIENTS {
            scope.spawn(move || load.client(number, end));
        }
        scope.spawn(|| println!("jobs: {}", load.jobs(end)));
        load.watch(length);
    });
    for (name, times) in load.times.lock().unwrap().iter_mut() {
        let [median, p99, worst] = [0.5, 0.99, 1.0].map(|share| quantile(times, share));
        println!(
            "{name}: {} requests, median {median:.1} ms, 99th percentile {p99:.0} ms, worst {worst:.0} ms",
            times.len()
        );
    }
    assert_eq!(load.server.log(), "");
}
