//! Everything that writes gets `kill -9` at seeded moments. `KILLS=200 KILL_SEED=7` makes another, longer run.

use std::collections::BTreeMap;
use std::process::Stdio;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::migration::{format_of, released_rows, unpack_released_store};
use super::*;
use crate::reads::simulate::Population;
use crate::server::client::Reply;

/// A scene does some work, is killed in it, and checks what is left. It gives whether the work was still unfinished.
type Scene = fn(&mut KillLab) -> bool;

const SCENES: [(&str, Scene); 11] = [
    ("upload", KillLab::upload),
    ("delete", KillLab::delete),
    ("phase job", |lab| lab.job(job_of_windows(), 0.0)),
    ("impute job", |lab| {
        lab.job(json!({"kind": "impute", "cohort": "study", "panel": "panel", "preset": "fast"}), 0.0)
    }),
    ("call job", |lab| lab.job(json!({"kind": "call", "reads": "reads", "panel": "sites", "burn_in": 60}), 0.0)),
    ("a job's last join", |lab| {
        lab.job(
            json!({"kind": "phase", "cohort": "cohort", "burn_in": 0, "iterations": 1, "states": 16, "fields": ["PP"]}),
            0.999,
        )
    }),
    ("checkpoints of a command", |lab| lab.write("phase study --db haploom.db --map map --window 0.15")),
    ("haploom join", |lab| lab.write("join plan")),
    ("a new store", KillLab::new_store),
    ("migration", KillLab::migration),
    ("backup", KillLab::backup),
];

struct KillLab {
    folder: TempDir,
    server: Server,
    /// The fingerprints of the cohorts that the server has acknowledged, and has not been asked to delete.
    cohorts: BTreeMap<String, Value>,
    round: usize,
    /// The undisturbed run of each scene, which is its first.
    baselines: [Baseline; SCENES.len()],
    /// The kill comes after this share of the baseline's duration. The undisturbed run has none.
    share: Option<f64>,
}

/// What a scene took and gave when nothing killed it.
#[derive(Default)]
struct Baseline {
    duration: Duration,
    records: Vec<String>,
}

/// How often a scene was killed, and how often the kill found its work unfinished.
#[derive(Debug, Default)]
struct KillCounts {
    kills: usize,
    unfinished: usize,
}

#[test]
fn after_any_kill_the_store_is_sound_and_holds_all_that_was_acknowledged() {
    let setting = |name, default| std::env::var(name).map_or(default, |value: String| value.parse().unwrap());
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(setting("KILL_SEED", 1));
    let mut lab = KillLab::new();
    let mut tally = BTreeMap::<&str, KillCounts>::new();
    for round in 0..SCENES.len() + setting("KILLS", 12) as usize {
        let (name, scene) = SCENES[round % SCENES.len()];
        lab.round = round;
        lab.share = (round >= SCENES.len()).then(|| random.random_range(0.0..1.1));
        println!("round {round}: {name}, killed at {:?}", lab.share);
        let unfinished = scene(&mut lab);
        // A kill that came late shows that the work can be quicker than it first was.
        if let Some(share) = lab.share.filter(|_| !unfinished) {
            let baseline = &mut lab.baselines[round % SCENES.len()];
            baseline.duration = baseline.duration.mul_f64(share.clamp(0.5, 1.0));
        }
        assert_store_is_sound(lab.folder.path(), "haploom.db");
        assert_eq!(lab.stored_cohorts(), lab.cohorts);
        let counts = tally.entry(name).or_default();
        counts.kills += usize::from(lab.share.is_some());
        counts.unfinished += usize::from(unfinished);
    }
    println!("kills, and those that found the work unfinished: {tally:?}");
    assert!(tally.values().any(|counts| counts.unfinished > 0));
    lab.restart();
    let listed = output(&mut haploom(lab.folder.path(), &["list", "--json"]));
    let listed = serde_json::from_str::<Vec<Value>>(&listed).unwrap().len() as u32;
    assert_eq!([count_rows(lab.folder.path(), "datasets"), count_rows(lab.folder.path(), "checkpoints")], [listed, 0]);
}

impl KillLab {
    fn new() -> Self {
        let folder = crate::files::demo_files();
        let population = Population::new(1);
        let run = |line: &str| output(haploom(folder.path(), &[]).args(line.split(' ')));
        for line in ["map map --name map", "cohort study.vcf --name study", "panel panel.vcf --name panel"] {
            run(&format!("import {line}"));
        }
        let chunks: usize =
            run("plan phase cohort.vcf --preset fast --states 16 --window 0.1 --dir plan").trim().parse().unwrap();
        for chunk in 0..chunks {
            run(&format!("chunk plan {chunk}"));
        }
        let server = Server::start(folder.path(), &[]);
        server.upload("reads", "reads", population.read("S0.bam")).json(201);
        server.upload("panels", "sites", population.read("panel.vcf")).json(201);
        let mut lab =
            Self { folder, server, cohorts: BTreeMap::new(), round: 0, baselines: Default::default(), share: None };
        lab.cohorts = lab.stored_cohorts();
        lab
    }

    fn stored_cohorts(&self) -> BTreeMap<String, Value> {
        let name_and_fingerprint =
            |cohort: &Value| (cohort["name"].as_str().unwrap().to_owned(), cohort["fingerprint"].clone());
        self.server.get("/v1/cohorts")["items"].as_array().unwrap().iter().map(name_and_fingerprint).collect()
    }

    /// Every other time, the store is checked as the kill left it, before a server has recovered it.
    fn restart(&mut self) {
        self.server.process.kill().unwrap();
        self.server.process.wait().unwrap();
        if (self.round / SCENES.len()).is_multiple_of(2) {
            assert_store_is_sound(self.folder.path(), "haploom.db");
        }
        self.server = Server::start(self.folder.path(), &[]);
    }

    /// Kills a process of ours while `work` waits for it.
    fn kill_during<T>(&mut self, victim: Pid, work: impl FnOnce(&Self) -> T) -> T {
        let scene = self.round % SCENES.len();
        let started = Instant::now();
        let delay = self.share.map(|share| self.baselines[scene].duration.mul_f64(share));
        let outcome = std::thread::scope(|scope| {
            if let Some(delay) = delay {
                scope.spawn(move || {
                    std::thread::sleep(delay);
                    kill_process(victim, Signal::KILL)
                });
            }
            work(self)
        });
        if delay.is_none() {
            self.baselines[scene].duration = started.elapsed();
        }
        outcome
    }

    fn request(&mut self, request: &str, body: &[u8]) -> Option<Reply> {
        let reply =
            self.kill_during(Pid::from_child(&self.server.process), |lab| lab.server.try_send(request, &[], body).ok());
        self.restart();
        reply
    }

    /// Runs a command, and gives whether it was killed. It is reaped only after the kill, so its ID cannot be reused.
    fn command(&mut self, line: &str) -> bool {
        let mut command = haploom(self.folder.path(), &Vec::from_iter(line.split(' ')));
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let stderr = self
            .kill_during(Pid::from_child(&child), |_| std::io::read_to_string(child.stderr.take().unwrap()).unwrap());
        let code = child.wait().unwrap().code();
        assert!(code.is_none_or(|code| code == 0), "{line}: {stderr}");
        code.is_none()
    }

    #[track_caller]
    fn compare_with_baseline(&mut self, found: Vec<String>) {
        let expected = &mut self.baselines[self.round % SCENES.len()].records;
        if self.share.is_none() {
            expected.clone_from(&found);
        }
        assert!(!found.is_empty() && found == *expected);
    }

    /// A cohort whose upload or deletion was not answered may be there or not, but only whole.
    fn accept_if_whole(&mut self, name: &str, file: &str) {
        let reply = self.server.ask(&format!("GET /v1/cohorts/{name}/haplotypes?format=vcf"));
        if reply.status != 404 {
            assert!(records(&reply.text(200)) == records(file));
            self.cohorts.insert(name.to_owned(), self.server.get(&format!("/v1/cohorts/{name}"))["fingerprint"].take());
        }
    }

    fn file(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap()
    }

    fn upload(&mut self) -> bool {
        let name = format!("upload-{}", self.round);
        let file = self.file("cohort.vcf");
        let reply = self.request(&format!("POST /v1/cohorts?name={name}"), file.as_bytes());
        if let Some(reply) = &reply {
            self.cohorts.insert(name.clone(), reply.json(201)["fingerprint"].take());
        }
        self.accept_if_whole(&name, &file);
        reply.is_none()
    }

    fn delete(&mut self) -> bool {
        let name = format!("delete-{}", self.round);
        let file = self.file("truth.vcf");
        self.server.upload("cohorts", &name, &file).json(201);
        let reply = self.request(&format!("DELETE /v1/cohorts/{name}"), b"").map(|reply| reply.text(204));
        if reply.is_none() {
            self.accept_if_whole(&name, &file);
        }
        reply.is_none()
    }

    /// Runs a job. The time to the kill counts from when its progress has reached `start_fraction`.
    fn job(&mut self, request: Value, start_fraction: f64) -> bool {
        let job = self.server.submit(&request);
        self.server.until(&job, has_reached(start_fraction));
        self.kill_during(Pid::from_child(&self.server.process), |lab| {
            let _ = lab.server.try_send(&format!("GET {job}/events"), &[], b"");
        });
        self.restart();
        self.compare_with_baseline(self.server.result(&job));
        let job = self.server.get(&job);
        self.server.ask(&format!("DELETE /v1/cohorts/{}", job["output"].as_str().unwrap())).text(204);
        job["resumes"] != 0
    }

    /// A result is whole or absent, and running the command again makes it.
    fn write(&mut self, line: &str) -> bool {
        let line = format!("{line} -o out.vcf");
        let path = self.folder.path().join("out.vcf");
        let killed = self.command(&line);
        if path.exists() {
            self.compare_with_baseline(records(&self.file("out.vcf")));
        }
        if killed {
            output(haploom(self.folder.path(), &[]).args(line.split(' ')));
        }
        self.compare_with_baseline(records(&self.file("out.vcf")));
        fs::remove_file(path).unwrap();
        killed
    }

    /// A new store goes through every migration.
    fn new_store(&mut self) -> bool {
        let store = format!("new-{}.db", self.round);
        let killed = self.command(&format!("token create first --db {store}"));
        output(&mut haploom(self.folder.path(), &["token", "create", "second", "--db", &store]));
        assert_store_is_sound(self.folder.path(), &store);
        assert!(
            output(&mut haploom(self.folder.path(), &["token", "list", "--db", &store])).contains("first") || killed
        );
        killed
    }

    /// The released store is given so many jobs that migrating it takes most of the command's time.
    fn migration(&mut self) -> bool {
        let name = format!("released-{}.db", self.round);
        let path = self.folder.path().join(&name);
        let store = unpack_released_store(&path);
        let add_jobs =
            "WITH RECURSIVE numbers (number) AS (SELECT 1 UNION ALL SELECT number + 1 FROM numbers LIMIT 1000)
                        INSERT INTO jobs (runner, key, request, state, memory, work, finished)
                        SELECT runner, number, request, 'cancelled', memory, work, 1 FROM jobs, numbers WHERE id = 1";
        store.execute(add_jobs, []).unwrap();
        let before = released_rows(&store);
        drop(store);

        self.command(&format!("token list --db {name}"));
        let store = rusqlite::Connection::open(&path).unwrap();
        let unfinished = format_of(&store) == 1;
        assert!(released_rows(&store) == before);
        assert_store_is_sound(self.folder.path(), &name);
        assert!(format_of(&store) == 2 && released_rows(&store) == before);
        unfinished
    }

    fn backup(&mut self) -> bool {
        let killed = self.command("backup -o copy.db");
        let copy = self.folder.path().join("copy.db");
        if !killed || copy.exists() {
            assert_store_is_sound(self.folder.path(), "copy.db");
            let list = |store| output(&mut haploom(self.folder.path(), &["list", "--json", "--db", store]));
            assert_eq!(list("copy.db"), list("haploom.db"));
            fs::remove_file(copy).unwrap();
        }
        killed
    }
}
