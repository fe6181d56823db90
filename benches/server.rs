//! Times the store and the server on real workloads, beside bcftools.
//!
//! `cargo bench --bench server -- PANEL COHORT MAP [import|query|load|steer|checkpoints|sample]…`

mod measure;

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use self::measure::client::{Server, haploom, output, records};
use self::measure::{arguments, quantile, timed};

const REGION_BP: u64 = 50_000;
const JOB_REGION_BP: u64 = 100_000;
const SMALL_JOBS: u64 = 21;
const QUERIES: usize = 100;
const QUERIES_UNDER_LOAD: usize = 1000;

struct Bench<'a> {
    folder: &'a Path,
    panel: &'a str,
    cohort: &'a str,
    map: &'a str,
}

/// A request for the haplotypes of some samples in a region.
struct Query {
    region: String,
    /// The samples' names, separated by commas.
    samples: String,
}

fn main() {
    let arguments = arguments();
    let Some((files, chosen)) = arguments.split_first_chunk::<3>() else {
        return eprintln!("skipped: give a panel, a cohort and its map after --");
    };
    let [panel, cohort, map] = files.each_ref().map(|path| fs::canonicalize(path).expect(path).display().to_string());
    let folder = tempfile::tempdir().unwrap();
    let bench = Bench { folder: folder.path(), panel: &panel, cohort: &cohort, map: &map };
    let wanted = |name: &str| chosen.is_empty() || chosen.iter().any(|choice| choice == name);
    for (kind, file) in [("panel", &panel), ("cohort", &cohort), ("map", &map)] {
        bench.haploom(&["import", kind, file, "--name", kind]);
    }
    let parts: [(_, fn(&_)); _] = [
        ("import", Bench::import),
        ("query", Bench::query),
        ("load", Bench::load),
        ("steer", Bench::steer),
        ("checkpoints", Bench::checkpoints),
        ("sample", Bench::one_sample),
    ];
    for (name, part) in parts {
        if wanted(name) {
            part(&bench);
        }
    }
}

impl Query {
    fn path(&self, format: &str) -> String {
        format!("/v1/panels/panel/haplotypes?region={}&samples={}&format={format}", self.region, self.samples)
    }
}

impl Bench<'_> {
    fn haploom(&self, arguments: &[&str]) -> String {
        output(&mut haploom(self.folder, arguments))
    }

    fn run(&self, program: &str, arguments: &[&str]) -> String {
        output(Command::new(program).current_dir(self.folder).args(arguments))
    }

    fn job(&self) -> Value {
        json!({"kind": "phase", "cohort": "cohort", "map": "map", "burn_in": 1000})
    }

    /// Makes queries of two samples each, spread over the panel's first chromosome.
    fn queries(&self, server: &Server, count: usize) -> Vec<Query> {
        let start = server.get("/v1/panels/panel/haplotypes?limit=1");
        let names: Vec<&str> = start["samples"].as_array().unwrap().iter().filter_map(Value::as_str).collect();
        let chromosome = start["variants"][0]["chrom"].as_str().unwrap();
        let whole_chromosome = Query { region: chromosome.into(), samples: names[0].into() };
        let table = server.ask(&format!("GET {}", whole_chromosome.path("tsv"))).text(200);
        let positions: Vec<u64> = table.lines().filter_map(|row| row.split('\t').nth(1)?.parse().ok()).collect();
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let query = |_| {
            let first = random.random_range(positions[0]..positions[positions.len() - 1] - REGION_BP);
            let sample = random.random_range(0..names.len());
            let gap = random.random_range(1..names.len());
            let samples = format!("{},{}", names[sample], names[(sample + gap) % names.len()]);
            Query { region: format!("{chromosome}:{first}-{}", first + REGION_BP - 1), samples }
        };
        (0..count).map(query).collect()
    }

    fn import(&self) {
        let ours = timed(|| self.haploom(&["import", "panel", self.panel, "--name", "p", "--db", "alone.db"])).seconds;
        let theirs = timed(|| self.run("bcftools", &["view", "-Ob", "-o", "panel.bcf", self.panel])).seconds;
        let [store, bcf] =
            ["alone.db", "panel.bcf"].map(|name| self.folder.join(name).metadata().unwrap().len() as f64 / 1e6);
        println!("import: {ours:.2} s to a store of {store:.2} MB; bcftools view -Ob: {theirs:.2} s to {bcf:.2} MB");
    }

    fn query(&self) {
        if self.panel.ends_with(".bcf") {
            fs::copy(self.panel, self.folder.join("panel.bcf")).unwrap();
        } else if !self.folder.join("panel.bcf").exists() {
            self.run("bcftools", &["view", "-Ob", "-o", "panel.bcf", self.panel]);
        }
        self.run("bcftools", &["index", "panel.bcf"]);
        let server = Server::start(self.folder, &[]);
        let mut times = [const { Vec::new() }; 4];
        for query in self.queries(&server, QUERIES) {
            let get = |format| server.send(&format!("GET {}", query.path(format)), &[("connection", "close")], b"");
            let url = format!("http://{}{}", server.address, query.path("vcf"));
            let replies = [
                timed(|| self.run("bcftools", &["view", "-r", &query.region, "-s", &query.samples, "panel.bcf"])),
                timed(|| get("vcf").text(200)),
                timed(|| get("json").text(200)),
                timed(|| self.run("curl", &["-fs", "--noproxy", "*", &url])),
            ];
            // INFO is left out of the comparison, since bcftools adds AC and AN to it.
            let without_info = |record: &String| {
                let mut cells: Vec<&str> = record.split('\t').collect();
                cells.remove(7);
                cells.concat()
            };
            let cells = |vcf: &str| Vec::from_iter(records(vcf).iter().map(without_info));
            assert!(cells(&replies[0].value) == cells(&replies[1].value), "{}", query.path("vcf"));
            for (series, reply) in times.iter_mut().zip(replies) {
                series.push(1000.0 * reply.seconds);
            }
        }
        let [bcftools, vcf, json, curl] = times.map(|mut series| quantile(&mut series, 0.5));
        println!(
            "query, median: bcftools {bcftools:.1} ms; VCF {vcf:.2} ms ({:.1}x); JSON {json:.2} ms; a whole run of curl {curl:.1} ms ({:.1}x)",
            bcftools / vcf,
            bcftools / curl
        );
    }

    fn load(&self) {
        let server = Server::start(self.folder, &[]);
        let file = fs::read(self.panel).unwrap();
        let done = AtomicBool::new(false);
        let queries = self.queries(&server, QUERIES_UNDER_LOAD);
        let job = server.submit(&self.job());
        server.until(&job, |job| job["state"] == "running");
        let mut times: Vec<f64> = std::thread::scope(|scope| {
            scope.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    server.upload("panels", "again", &file).json(201);
                    server.ask("DELETE /v1/panels/again").text(204);
                }
            });
            let time =
                |query: &Query| 1000.0 * timed(|| server.ask(&format!("GET {}", query.path("vcf"))).text(200)).seconds;
            let times = queries.iter().map(time).collect();
            done.store(true, Ordering::Relaxed);
            times
        });
        server.ask(&format!("POST {job}/cancel")).json(200);
        let [median, p99, worst] = [0.5, 0.99, 1.0].map(|share| quantile(&mut times, share));
        println!(
            "query beside a job and an upload: median {median:.1} ms, 99th percentile {p99:.1} ms, worst {worst:.1} ms"
        );
    }

    /// Times a pause at different moments of a job, and a cancellation, until the job's threads have stopped.
    fn steer(&self) {
        let server = Server::start(self.folder, &[]);
        let job = server.submit(&self.job());
        let stop = |action: &str, tenths: u64| {
            server.ask(&format!("POST {job}/resume")).json(200);
            server.until(&job, |job| job["state"] == "running");
            std::thread::sleep(Duration::from_millis(100 * tenths));
            let stopped = timed(|| {
                server.ask(&format!("POST {job}/{action}")).json(200);
                while server.metric("haploom_job_memory_reserved_bytes") > 0.0 {
                    std::thread::sleep(Duration::from_millis(2));
                }
            });
            stopped.seconds
        };
        let pause = (0..12).map(|tenths| stop("pause", tenths)).fold(0.0, f64::max);
        println!("pause: {pause:.3} s at worst; cancel: {:.3} s", stop("cancel", 7));
    }

    /// Times the imputation of one sample over short regions, from each submission to the last byte of its result.
    fn one_sample(&self) {
        let server = Server::start(self.folder, &[]);
        let start = server.get("/v1/cohorts/cohort/haplotypes?limit=1");
        let sample = start["samples"][0].as_str().unwrap();
        let chromosome = start["variants"][0]["chrom"].as_str().unwrap();
        let first_pos = start["variants"][0]["pos"].as_u64().unwrap();
        self.haploom(&["export", "cohort", "--samples", sample, "-o", "sample.bcf"]);
        self.haploom(&["import", "cohort", "sample.bcf", "--name", "sample"]);
        let time = |number: u64| {
            let first = first_pos + number * JOB_REGION_BP;
            let region = format!("{chromosome}:{first}-{}", first + JOB_REGION_BP - 1);
            let job = json!({"kind": "impute", "cohort": "sample", "panel": "panel", "map": "map", "region": region});
            let result = timed(|| server.result(&server.submit(&job)));
            assert!(!result.value.is_empty(), "{region}");
            1000.0 * result.seconds
        };
        let mut times: Vec<f64> = (0..SMALL_JOBS).map(time).collect();
        let first = times[0];
        let [median, worst] = [0.5, 1.0].map(|share| quantile(&mut times, share));
        println!("one sample over 100 kb: median {median:.0} ms, first {first:.0} ms, worst {worst:.0} ms");
    }

    fn checkpoints(&self) {
        let phase = ["phase", self.cohort, "--map", self.map, "-o", "out.bcf"];
        let time = |more: &[&str]| timed(|| output(haploom(self.folder, &phase).args(more))).seconds;
        let without_store = time(&[]);
        let with_store = time(&["--db", "haploom.db", "--report", "report.json"]);
        let report: Value = serde_json::from_slice(&fs::read(self.folder.join("report.json")).unwrap()).unwrap();
        let saving = report["timing"]["checkpoints_s"].as_f64().unwrap();
        println!(
            "phase: {without_store:.2} s; with --db: {with_store:.2} s, of which checkpoints {saving:.2} s ({:.1}%)",
            100.0 * saving / with_store
        );
    }
}
