//! These tests run against a real Slurm, such as `.ci/slurm` starts.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

use super::*;

/// This job would take minutes, and no test waits for it.
const ENDLESS: &str = "phase wide.vcf --burn-in 1000 --states 512";

/// These flags ask for ample memory, so that only the test kills a task.
const ROOMY: [&str; 4] = ["--slurm-cpus=1", "--slurm-partition=main", "--slurm-flag", "--mem=1G"];

impl Lab {
    /// The IDs of the Slurm tasks that work in this folder and are in one of `states`.
    pub(super) fn tasks(&self, states: &str) -> Vec<String> {
        let listing =
            output(Command::new("squeue").args(["--noheader", "--array", "--format=%i %Z", "--states", states]));
        let tasks = listing.lines().filter_map(|line| line.split_once(' '));
        let in_this_folder = tasks.filter(|(_, folder)| Path::new(folder).starts_with(self.path()));
        in_this_folder.map(|(id, _)| id.to_owned()).collect()
    }

    fn live_tasks(&self) -> Vec<String> {
        self.tasks("PENDING,RUNNING,SUSPENDED")
    }

    fn serve(&self, flags: &[&str]) -> Server {
        fs::create_dir_all(self.path().join("shared")).unwrap();
        Server::start(self.path(), &[&["--executor=slurm", "--shared-dir=shared"], &ROOMY[..], flags].concat())
    }

    pub(super) fn write_program(&self, name: &str, script: &str) {
        let path = self.path().join(name);
        // Another process writes it, since a file cannot be run while some thread's child has it open for writing.
        let write = r#"mkdir -p "${0%/*}" && printf '#!/bin/bash\n%s\n' "$1" > "$0" && chmod +x "$0""#;
        output(Command::new("sh").args(["-c", write]).arg(path).arg(script));
    }

    fn has_no_plans(&self) -> bool {
        fs::read_dir(self.path().join("shared")).unwrap().next().is_none()
    }
}

#[test]
#[ignore = "needs Slurm"]
fn each_kind_of_job_gives_the_file_of_one_process_whatever_its_folder_is_called() {
    let lab = Lab::new();
    for (number, job) in [PHASE, IMPUTE, CALL].into_iter().enumerate() {
        let name = format!("{number} $(touch made); 'a\" %j *.vcf");
        output(lab.command(job).args(ROOMY).args(["--executor", "slurm", "-o", &name]));
        assert!(lab.read(&name) == lab.in_one_process(job), "{job}");
        assert!(!lab.path().join(name + ".plan").exists() && !lab.path().join("made").exists());
    }
}

#[test]
#[ignore = "needs Slurm"]
fn a_restarted_server_finds_its_array_and_runs_only_a_killed_task_again() {
    let lab = Lab::new();
    // This task is killed after a checkpoint. If it gets to its end before the signal, that is tried again.
    let script = format!(
        r#"task=$2/plan.chunks/0
        until [ -e $task/0.state ] && [ ! -e $task/0.result ]; do
          rm -rf $task; {program} "$@" &
          until [ -e $task/0.state ] || [ -e $task/0.result ]; do sleep 0.01; done
          kill -KILL $!; wait
        done
        kill -KILL $$"#,
        program = env!("CARGO_BIN_EXE_haploom")
    );
    lab.write_program("killed", &script);
    // Held tasks wait for the test, however fast the machine is.
    let mut server = lab.serve(&["--slurm-flag=--hold", "--slurm-program=killed"]);
    server.upload("cohorts", "few", lab.read("few.vcf")).json(201);
    let request = json!({"kind": "phase", "cohort": "few", "states": 16, "burn_in": 10});
    let expected = lab.in_one_process("phase few.vcf --states 16 --burn-in 10");
    let job = server.submit(&request);
    eventually(|| server.log().contains("submitted chunks"));
    assert!(server.terminate().success());
    let held_tasks = lab.live_tasks();
    assert_eq!(held_tasks.len(), 1);

    server = lab.serve(&[]);
    eventually(|| server.log().contains("JobHeldUser"));
    drop(server);
    output(Command::new("scontrol").args(["release", &held_tasks[0]]));
    eventually(|| lab.tasks("FAILED").len() == 1);

    server = lab.serve(&[]);
    assert!(server.result(&job) == records(&expected));
    assert!(server.get(&format!("{job}/report"))["chunks"][0]["resumed_steps"].as_u64() > Some(0));
    assert_eq!(lab.tasks("all").len(), 2, "{}", server.log());
    eventually(|| lab.has_no_plans());
}

#[test]
#[ignore = "needs Slurm"]
fn a_server_calls_from_reads_that_only_its_store_has() {
    let lab = Lab::new();
    let server = lab.serve(&[]);
    let file = |name| fs::read(lab.path().join(name)).unwrap();
    for (collection, name) in [("reads", "S0.bam"), ("genomes", "genome.fa"), ("panels", "panel.vcf")] {
        server.upload(collection, name, file(name)).json(201);
    }
    let job = server.submit(&json!({"kind": "call", "reads": "S0.bam", "fasta": "genome.fa", "panel": "panel.vcf"}));
    let expected = lab.in_one_process("call --reads S0.bam --fasta genome.fa --panel panel.vcf");
    assert!(server.result(&job) == records(&expected));
}

#[test]
#[ignore = "needs Slurm"]
fn pausing_and_cancelling_reach_the_tasks() {
    let lab = Lab::new();
    let server = lab.serve(&[]);
    server.upload("cohorts", "wide", lab.read("wide.vcf")).json(201);
    let job = server.submit(&json!({"kind": "phase", "cohort": "wide", "burn_in": 1000, "states": 512}));
    let mut reached = 0;
    for action in ["pause", "cancel"] {
        let seen = server.until(&job, |job| job["progress"]["iteration"].as_u64() > Some(reached));
        reached = seen["progress"]["iteration"].as_u64().unwrap();
        // The progress may be the paused run's last, so the task need not have been submitted yet.
        eventually(|| lab.live_tasks().len() == 1);
        server.ask(&format!("POST {job}/{action}")).json(200);
        eventually(|| lab.live_tasks().is_empty());
        if action == "pause" {
            assert!(!lab.has_no_plans());
            server.ask(&format!("POST {job}/resume")).json(200);
        }
    }
    eventually(|| lab.has_no_plans());
}

#[test]
#[ignore = "needs Slurm"]
fn a_cancelled_jobs_folder_stays_until_its_task_has_ended_and_then_goes() {
    let lab = Lab::new();
    // This task goes on writing for a second after it has been told to end.
    let script = format!(
        "trap 'left=10' TERM; left=6000; touch {}/started
        while [ $((left -= 1)) -gt 0 ]; do mkdir -p $2/plan.chunks/0; sleep 0.1; done",
        lab.path().display()
    );
    lab.write_program("slow", &script);
    let server = lab.serve(&["--slurm-program=slow"]);
    server.upload("cohorts", "few", lab.read("few.vcf")).json(201);
    let job = server.submit(&json!({"kind": "phase", "cohort": "few"}));
    eventually(|| lab.path().join("started").exists());
    for action in ["pause", "cancel"] {
        server.ask(&format!("POST {job}/{action}")).json(200);
    }
    eventually(|| lab.has_no_plans());
    assert_eq!(lab.tasks("PENDING,RUNNING,COMPLETING"), [""; 0]);
    assert!(lab.has_no_plans());
}

#[test]
#[ignore = "needs Slurm"]
fn a_task_that_runs_out_of_memory_gets_twice_as_much_and_ctrl_c_cancels_it() {
    let lab = Lab::new();
    lab.plan(&format!("{ENDLESS} --threads 1"), "d");
    let mut plan = lab.json("d/plan.json");
    plan["chunks"][0]["memory"] = json!(8 << 20);
    fs::write(lab.path().join("d/plan.json"), plan.to_string()).unwrap();
    let mut command = lab.command(&format!("{ENDLESS} -o out.vcf --executor slurm --slurm-cpus 1 --dir d"));
    let mut running = command.stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(running.stderr.take().unwrap()).lines().map(Result::unwrap);
    for expected in ["(8 MiB", "chunk 0 ran out of memory", "(16 MiB"] {
        assert!(lines.any(|line| line.contains(expected)), "{expected}");
    }
    output(Command::new("sh").args(["-c", "kill -INT $0", &running.id().to_string()]));
    assert!(lines.any(|line| line.contains("Run the same command again")) && !running.wait().unwrap().success());
    assert!(lab.live_tasks().is_empty());
}

#[test]
#[ignore = "needs Slurm"]
fn what_cannot_succeed_is_given_up_with_its_cause() {
    let lab = Lab::new();
    let refusal = |job: &str| failure(lab.command(&format!("{job} --executor slurm")).args(&ROOMY[2..])).message;
    assert!(refusal("phase genotypes.vcf -o a.vcf --slurm-partition absent").contains("invalid partition"));
    let broken = refusal("phase genotypes.vcf -o b.vcf --slurm-program nowhere --slurm-retries 1");
    assert!(broken.contains("no retries left") && broken.contains("nowhere: not found"), "{broken}");
    assert_eq!(lab.tasks("all").len(), 2);
    assert!(refusal("call --reads bams.txt --panel genotypes.vcf -o c.vcf").contains("a panel must be phased"));
    assert_eq!(lab.tasks("all").len(), 3);
}
