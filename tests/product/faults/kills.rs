//! `kill -9` at seeded moments of everything that writes. `KILLS=200 KILL_SEED=7` makes another, longer run.

use std::collections::BTreeMap;
use std::process::Stdio;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::*;
use crate::reads::simulate::Population;
use crate::server::client::Reply;

/// Each does its work, is killed in it, and checks what is left. It gives whether the kill found the work unfinished.
type Scene = fn(&mut Lab) -> bool;

const SCENES: [(&str, Scene); 10] = [
    ("upload", Lab::upload),
    ("delete", Lab::delete),
    ("phase job", |lab| lab.job(job_of_chunks(), 0.0)),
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
    ("migration", Lab::migration),
    ("backup", Lab::backup),
];

struct Lab {
    folder: TempDir,
    server: Server,
    /// The fingerprints of the cohorts that the server has acknowledged, and has not been asked to delete.
    cohorts: BTreeMap<String, Value>,
    round: usize,
    /// What the undisturbed run of each scene took, and what it gave.
    undisturbed: [(Duration, Vec<String>); SCENES.len()],
    /// The kill comes after this share of that time. The undisturbed run has none.
    share: Option<f64>,
}

#[test]
fn after_any_kill_the_store_is_sound_and_holds_all_that_was_acknowledged() {
    let setting = |name, otherwise| std::env::var(name).map_or(otherwise, |own: String| own.parse().unwrap());
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(setting("KILL_SEED", 1));
    let (mut lab, mut tally) = (Lab::new(), BTreeMap::<&str, [usize; 2]>::new());
    for round in 0..SCENES.len() + setting("KILLS", 12) as usize {
        let (name, scene) = SCENES[round % SCENES.len()];
        (lab.round, lab.share) = (round, (round >= SCENES.len()).then(|| random.random_range(0.0..1.1)));
        println!("round {round}: {name}, killed at {:?}", lab.share);
        let unfinished = scene(&mut lab);
        // A kill that came late shows that the work can be quicker than it first was.
        if let Some(share) = lab.share.filter(|_| !unfinished) {
            let time = &mut lab.undisturbed[round % SCENES.len()].0;
            *time = time.mul_f64(share.clamp(0.5, 1.0));
        }
        check(lab.folder.path(), "haploom.db");
        assert_eq!(lab.stored_cohorts(), lab.cohorts);
        let [kills, hits] = tally.entry(name).or_default();
        (*kills, *hits) = (*kills + usize::from(lab.share.is_some()), *hits + usize::from(unfinished));
    }
    println!("kills, and those that found the work unfinished: {tally:?}");
    assert!(tally.values().any(|[_, hits]| *hits > 0));
    lab.restart();
    let listed = output(&mut haploom(lab.folder.path(), &["list", "--json"]));
    let listed = serde_json::from_str::<Vec<Value>>(&listed).unwrap().len() as u32;
    assert_eq!([rows(lab.folder.path(), "datasets"), rows(lab.folder.path(), "checkpoints")], [listed, 0]);
}

impl Lab {
    fn new() -> Self {
        let (folder, population) = (crate::files::stocked(), Population::new(1));
        let run = |line: &str| output(haploom(folder.path(), &[]).args(line.split(' ')));
        for line in ["map map --name map", "cohort study.vcf --name study", "panel panel.vcf --name panel"] {
            run(&format!("import {line}"));
        }
        let chunks: usize =
            run("plan phase cohort.vcf --preset fast --states 16 --window 0.1 --dir plan").trim().parse().unwrap();
        (0..chunks).for_each(|chunk| drop(run(&format!("chunk plan {chunk}"))));
        let server = Server::start(folder.path(), &[]);
        server.upload("reads", "reads", population.read("S0.bam")).json(201);
        server.upload("panels", "sites", population.read("panel.vcf")).json(201);
        let mut lab =
            Self { folder, server, cohorts: BTreeMap::new(), round: 0, undisturbed: Default::default(), share: None };
        lab.cohorts = lab.stored_cohorts();
        lab
    }

    fn stored_cohorts(&self) -> BTreeMap<String, Value> {
        let fact = |own: &Value| (own["name"].as_str().unwrap().to_owned(), own["fingerprint"].clone());
        self.server.get("/v1/cohorts")["items"].as_array().unwrap().iter().map(fact).collect()
    }

    /// Every other time, the store is checked as the kill left it, before a server has recovered it.
    fn restart(&mut self) {
        self.server.process.kill().unwrap();
        self.server.process.wait().unwrap();
        if (self.round / SCENES.len()).is_multiple_of(2) {
            check(self.folder.path(), "haploom.db");
        }
        self.server = Server::start(self.folder.path(), &[]);
    }

    /// Kills a process of ours while `work` waits for it.
    fn during<T>(&mut self, victim: Pid, work: impl FnOnce(&Self) -> T) -> T {
        let scene = self.round % SCENES.len();
        let (started, delay) = (Instant::now(), self.share.map(|share| self.undisturbed[scene].0.mul_f64(share)));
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
            self.undisturbed[scene].0 = started.elapsed();
        }
        outcome
    }

    fn request(&mut self, request: &str, body: &[u8]) -> Option<Reply> {
        let reply =
            self.during(Pid::from_child(&self.server.process), |lab| lab.server.try_send(request, &[], body).ok());
        self.restart();
        reply
    }

    /// Gives whether it was killed. It is not reaped until then, so its number is no other process's.
    fn command(&mut self, line: &str) -> bool {
        let mut command = haploom(self.folder.path(), &Vec::from_iter(line.split(' ')));
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let said =
            self.during(Pid::from_child(&child), |_| std::io::read_to_string(child.stderr.take().unwrap()).unwrap());
        let code = child.wait().unwrap().code();
        assert!(code.is_none_or(|code| code == 0), "{line}: {said}");
        code.is_none()
    }

    #[track_caller]
    fn compare(&mut self, found: Vec<String>) {
        let expected = &mut self.undisturbed[self.round % SCENES.len()].1;
        if self.share.is_none() {
            expected.clone_from(&found);
        }
        assert!(!found.is_empty() && found == *expected);
    }

    /// A cohort whose upload or deletion was not answered may be there or not, but only whole.
    fn settle(&mut self, name: &str, file: &str) {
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
        let (name, file) = (format!("upload-{}", self.round), self.file("cohort.vcf"));
        let reply = self.request(&format!("POST /v1/cohorts?name={name}"), file.as_bytes());
        self.cohorts.extend(reply.as_ref().map(|reply| (name.clone(), reply.json(201)["fingerprint"].take())));
        self.settle(&name, &file);
        reply.is_none()
    }

    fn delete(&mut self) -> bool {
        let (name, file) = (format!("delete-{}", self.round), self.file("truth.vcf"));
        self.server.upload("cohorts", &name, &file).json(201);
        let reply = self.request(&format!("DELETE /v1/cohorts/{name}"), b"").map(|reply| reply.text(204));
        if reply.is_none() {
            self.settle(&name, &file);
        }
        reply.is_none()
    }

    /// The time to the kill counts from when the job has come so far.
    fn job(&mut self, request: Value, from: f64) -> bool {
        let job = self.server.submit(&request);
        self.server.until(&job, has_reached(from));
        self.during(Pid::from_child(&self.server.process), |lab| {
            let _ = lab.server.try_send(&format!("GET {job}/events"), &[], b"");
        });
        self.restart();
        self.compare(self.server.result(&job));
        let job = self.server.get(&job);
        self.server.ask(&format!("DELETE /v1/cohorts/{}", job["output"].as_str().unwrap())).text(204);
        job["resumes"] != 0
    }

    /// A result is whole or absent, and running the command again makes it.
    fn write(&mut self, line: &str) -> bool {
        let (line, path) = (format!("{line} -o out.vcf"), self.folder.path().join("out.vcf"));
        let killed = self.command(&line);
        if path.exists() {
            self.compare(records(&self.file("out.vcf")));
        }
        if killed {
            output(haploom(self.folder.path(), &[]).args(line.split(' ')));
        }
        self.compare(records(&self.file("out.vcf")));
        fs::remove_file(path).unwrap();
        killed
    }

    /// A new store goes through every migration.
    fn migration(&mut self) -> bool {
        let store = format!("new-{}.db", self.round);
        let killed = self.command(&format!("token create first --db {store}"));
        output(&mut haploom(self.folder.path(), &["token", "create", "second", "--db", &store]));
        check(self.folder.path(), &store);
        assert!(
            output(&mut haploom(self.folder.path(), &["token", "list", "--db", &store])).contains("first") || killed
        );
        killed
    }

    fn backup(&mut self) -> bool {
        let (killed, copy) = (self.command("backup -o copy.db"), self.folder.path().join("copy.db"));
        if !killed || copy.exists() {
            check(self.folder.path(), "copy.db");
            let list = |store| output(&mut haploom(self.folder.path(), &["list", "--json", "--db", store]));
            assert_eq!(list("copy.db"), list("haploom.db"));
            fs::remove_file(copy).unwrap();
        }
        killed
    }
}
