//! Times small queries and submissions beside a large job, 200 slow downloads of a wide dataset, 500 listeners, and 50
//! costly queries at a time that are abandoned. The run fails if the server misses one of its promises.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufWriter, ErrorKind, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::sync::Mutex;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use super::measure::client::{Reply, Server};
use super::measure::{process_status, quantile, timed};
use super::{demo_file, start_server};

const DOWNLOADS: usize = 200;
const LISTENERS: usize = 500;
const ABANDONED_QUERIES: usize = 50;
const QUERY_CLIENTS: u64 = 4;

/// The wide dataset has each of the demo's 502 samples this many times.
const COPIES: usize = 20;

/// Each slow client takes so many bytes at each interval, which is 20 kB a second.
const SIP_BYTES: usize = 4000;
const SIP_INTERVAL: Duration = Duration::from_millis(200);

/// `max_memory` is the large job's estimate and this many bytes, so that the requests must compete for the rest.
const SPARE_MEMORY: u64 = 100_000_000;

const MAX_QUERY_P99_MS: f64 = 100.0;
const MAX_SUBMISSION_MS: f64 = 1000.0;
const MAX_STOP_MS: f64 = 1000.0;
const MAX_MB_OVER_LIMIT: f64 = 300.0;

const DOWNLOAD_PATHS: [&str; 4] = [
    "/v1/files/wide.vcf",
    "/v1/files/wide.vcf.gz",
    "/v1/cohorts/wide/haplotypes?format=bcf",
    "/v1/cohorts/wide/haplotypes?format=tsv",
];

const SMALL_QUERIES: [&str; 4] = [
    "/v1/panels/panel/haplotypes?samples=NA12156,NA20504&region=REGION",
    "/v1/panels/panel/haplotypes?format=bcf&region=REGION",
    "/v1/panels/panel/frequencies?min_maf=0.05&limit=20&region=REGION",
    "/v1/cohorts/wide/haplotypes?samples=S7,S9000&region=REGION",
];

/// The cohort has no PP, so this phases all of it first.
const COSTLY_QUERY: &str = "/v1/cohorts/cohort/compound-hets?region=20:1200000-1800000";

struct Crowd {
    server: Server,
    end: Instant,
    /// How many replies had each status.
    statuses: Mutex<BTreeMap<u16, usize>>,
}

/// A client that takes its reply a little at a time.
struct SlowClient {
    path: String,
    stream: TcpStream,
    bytes_taken: usize,
}

impl Crowd {
    fn is_running(&self) -> bool {
        Instant::now() < self.end
    }

    /// Sends a request, and reads nothing. Dropping the stream abandons the request.
    fn begin(&self, path: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.server.address).unwrap();
        let request = format!("GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
        stream.write_all(request.as_bytes()).unwrap();
        stream.set_nonblocking(true).unwrap();
        stream
    }

    /// Counts the status of a reply by its first bytes. A 503 must say when to come back.
    fn count_head(&self, bytes: &[u8]) {
        let head = String::from_utf8_lossy(bytes);
        let status = head.split(' ').nth(1).and_then(|status| status.parse().ok()).expect("a status line");
        assert!(status != 503 || head.contains("retry-after"), "{head}");
        self.count(status);
    }

    fn count(&self, status: u16) {
        *self.statuses.lock().unwrap().entry(status).or_default() += 1;
    }

    /// Sends a request that must get this status, and adds its milliseconds to `times`.
    fn time(&self, times: &mut Vec<f64>, status: u16, send: impl FnOnce() -> Reply) -> Reply {
        let reply = timed(send);
        reply.value.text(status);
        self.count(status);
        times.push(1000.0 * reply.seconds);
        reply.value
    }

    /// Keeps a slow client on each path until the end, and gives the bytes that each has taken.
    fn sip(&self, paths: impl Iterator<Item = String>) -> Vec<f64> {
        let connect = |path: String| SlowClient { stream: self.begin(&path), path, bytes_taken: 0 };
        let mut clients: Vec<SlowClient> = paths.map(connect).collect();
        let mut totals = vec![0.0; clients.len()];
        let mut buffer = [0; SIP_BYTES];
        while self.is_running() {
            sleep(SIP_INTERVAL);
            for (client, total) in clients.iter_mut().zip(&mut totals) {
                match client.stream.read(&mut buffer) {
                    Ok(0) => *client = connect(client.path.clone()),
                    Ok(length) => {
                        if client.bytes_taken == 0 {
                            self.count_head(&buffer[..length]);
                        }
                        client.bytes_taken += length;
                        *total += length as f64;
                    }
                    Err(error) => assert_eq!(error.kind(), ErrorKind::WouldBlock, "{}", client.path),
                }
            }
        }
        totals
    }

    /// Again and again, starts the costly queries and leaves them. Gives the milliseconds that their work took to stop.
    fn abandon_queries(&self) -> Vec<f64> {
        let mut times = Vec::new();
        while self.is_running() {
            let streams: Vec<TcpStream> = (0..ABANDONED_QUERIES).map(|_| self.begin(COSTLY_QUERY)).collect();
            sleep(Duration::from_secs(3));
            for mut stream in streams {
                let mut buffer = [0; SIP_BYTES];
                if let Ok(length) = stream.read(&mut buffer) {
                    self.count_head(&buffer[..length]);
                }
            }
            let left = Instant::now();
            // A build without this metric gives no time.
            while let Some(working) = self.costly_queries_at_work() {
                if working == 0 {
                    times.push(1000.0 * left.elapsed().as_secs_f64());
                    break;
                }
                sleep(Duration::from_millis(10));
            }
        }
        times
    }

    fn costly_queries_at_work(&self) -> Option<usize> {
        let metrics = self.server.ask("GET /metrics").text(200);
        metrics.lines().find_map(|line| line.strip_prefix("haploom_requests_working{class=\"costly\"} ")?.parse().ok())
    }

    fn query(&self, seed: u64) -> Vec<f64> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut times = Vec::new();
        while self.is_running() {
            sleep(Duration::from_millis(random.random_range(0..200)));
            let first = random.random_range(1_000_000..1_990_000);
            let path = SMALL_QUERIES[random.random_range(0..SMALL_QUERIES.len())];
            let request = format!("GET {}", path.replace("REGION", &format!("20:{first}-{}", first + 10_000)));
            self.time(&mut times, 200, || self.server.ask(&request));
        }
        times
    }

    fn submit(&self) -> Vec<f64> {
        let request = json!({"kind": "phase", "cohort": "cohort", "region": "20:1000000-1020000", "preset": "fast"});
        let mut times = Vec::new();
        while self.is_running() {
            let job = self.time(&mut times, 202, || self.server.post_job(&request)).json(202);
            sleep(Duration::from_secs(1));
            self.count(self.server.ask(&format!("POST /v1/jobs/{}/cancel", job["id"])).status);
        }
        times
    }

    fn most_threads(&self) -> f64 {
        let mut most: f64 = 0.0;
        while self.is_running() {
            most = most.max(process_status(&self.server, "Threads"));
            sleep(SIP_INTERVAL);
        }
        most
    }
}

fn large_job() -> Value {
    json!({"kind": "phase", "cohort": "wide", "burn_in": 1000})
}

/// Stores the datasets, and gives the large job's estimate of its memory.
fn fill_store(folder: &Path) -> u64 {
    let server = start_server(folder, &["--allowed-dirs", "."]);
    server.upload("panels", "panel", demo_file("truth.bcf")).json(201);
    let samples = server.upload("cohorts", "cohort", demo_file("cohort.vcf.gz")).json(201)["samples"].as_u64().unwrap();
    let names: String = (0..samples as usize * COPIES).map(|sample| format!("\tS{sample}")).collect();
    let mut wide = BufWriter::new(File::create(folder.join("wide.vcf")).unwrap());
    for line in server.ask("GET /v1/files/cohort.vcf").text(200).lines() {
        // The samples' columns follow the ninth tab.
        let (fixed, calls) = line.split_at(line.match_indices('\t').nth(8).map_or(line.len(), |(index, _)| index));
        let columns = if line.starts_with("#CHROM") { names.clone() } else { calls.repeat(COPIES) };
        writeln!(wide, "{fixed}{columns}").unwrap();
    }
    wide.flush().unwrap();
    server.ask("POST /v1/cohorts?name=wide&path=wide.vcf").json(201);
    fs::remove_file(folder.join("wide.vcf")).unwrap();
    server.send("POST /v1/jobs/estimate", &[], large_job().to_string().as_bytes()).json(200)["memory"].as_u64().unwrap()
}

/// Prints the spread of some times, and gives the quantile that is promised.
fn report(name: &str, mut times: Vec<f64>, promised_share: f64) -> f64 {
    if times.is_empty() {
        println!("{name}: not measured");
        return 0.0;
    }
    let [median, p99, worst] = [0.5, 0.99, 1.0].map(|share| quantile(&mut times, share));
    println!("{name}: {} times, median {median:.1} ms, 99th percentile {p99:.0} ms, worst {worst:.0} ms", times.len());
    quantile(&mut times, promised_share)
}

pub fn run(length: Duration) {
    let folder = tempfile::tempdir().unwrap();
    let max_memory = fill_store(folder.path()) + SPARE_MEMORY;
    let server = start_server(folder.path(), &["--max-memory", &max_memory.to_string()]);
    let job = server.submit(&large_job());
    server.until(&job, |job| job["state"] == "running");
    let crowd = &Crowd { server, end: Instant::now() + length, statuses: Mutex::default() };

    let mut misses = Vec::new();
    let mut check = |promise: &'static str, is_kept: bool| misses.extend((!is_kept).then_some(promise));
    std::thread::scope(|scope| {
        let downloads =
            scope.spawn(|| crowd.sip(DOWNLOAD_PATHS.map(str::to_owned).into_iter().cycle().take(DOWNLOADS)));
        let listeners = scope.spawn(|| crowd.sip(std::iter::repeat_n(format!("{job}/events"), LISTENERS)));
        let stops = scope.spawn(|| crowd.abandon_queries());
        let submissions = scope.spawn(|| crowd.submit());
        let queries: Vec<_> = (0..QUERY_CLIENTS).map(|seed| scope.spawn(move || crowd.query(seed))).collect();
        println!("threads: at most {}", crowd.most_threads());

        let queries = queries.into_iter().flat_map(|client| client.join().unwrap()).collect();
        check("small queries", report("small query", queries, 0.99) < MAX_QUERY_P99_MS);
        check("submissions", report("submission", submissions.join().unwrap(), 1.0) < MAX_SUBMISSION_MS);
        check("stopping", report("stopping abandoned queries", stops.join().unwrap(), 1.0) < MAX_STOP_MS);
        for (name, clients) in [("download", downloads), ("listener", listeners)] {
            let mut bytes = clients.join().unwrap();
            let [least, median] = [0.0, 0.5].map(|share| quantile(&mut bytes, share) / 1000.0);
            println!("each {name} took at least {least:.1} kB, and the median {median:.1} kB");
            check("serving every slow client", least > 0.0);
        }
    });

    let statuses = crowd.statuses.lock().unwrap();
    println!("replies by status: {statuses:?}");
    check("no 5xx but 503", statuses.keys().all(|&status| status < 500 || status == 503));
    let peak_megabytes = process_status(&crowd.server, "VmHWM") * 1024.0 / 1e6;
    let limit_megabytes = max_memory as f64 / 1e6;
    println!("memory: at most {peak_megabytes:.0} MB, with a max_memory of {limit_megabytes:.0} MB");
    check("memory", peak_megabytes <= limit_megabytes + MAX_MB_OVER_LIMIT);
    let large = crowd.server.get(&job);
    println!("the large job: {}, after {} steps", large["state"], large["progress"]["iteration"]);
    check("running the large job", large["state"] == "running");
    assert!(misses.is_empty(), "missed: {}", misses.join(", "));
}
