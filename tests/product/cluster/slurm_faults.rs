//! Slurm at its least kind. A test that stops or reconfigures it starts one of its own. What a real one cannot be made
//! to do here, for want of accounting, NFS or time, is done by a wrapper around the real command.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use serde_json::json;

use super::*;

const ONE_WINDOW: &str = "phase genotypes.vcf --states 16 --burn-in 0 --iterations 1";

/// The first wave of this job has more tasks than the four of an array.
const FIVE_WINDOWS: &str = "phase few.vcf --map steep.map --window 8 --states 16 --burn-in 0 --iterations 1";

const TIMED_OUT: &str = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation";

/// A Slurm that lasts until this is dropped.
struct PrivateSlurm {
    script: Child,
    /// The path of its `slurm.conf`.
    conf: String,
}

impl PrivateSlurm {
    /// The `settings` are added to the usual ones.
    fn start(settings: &[&str]) -> Self {
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.ci/slurm"));
        command.args(["sh", "-c", "echo $SLURM_CONF; cat"]).env("MORE_SLURM_CONF", settings.join("\n"));
        let mut script = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let conf = BufReader::new(script.stdout.take().unwrap()).lines().next().expect("Slurm did not start").unwrap();
        Self { script, conf }
    }
}

impl Drop for PrivateSlurm {
    fn drop(&mut self) {
        // This closes the script's standard input, which ends it.
        let _ = self.script.wait();
    }
}

impl Lab {
    /// A command that runs a job through Slurm, with this lab's wrappers first on the `PATH`. Each task notes its number
    /// in `runs`, and runs `before_task` in the lab's folder.
    fn through_slurm(&self, job: &str, flags: &str, before_task: &str) -> Command {
        let lab = self.path().display();
        let program = env!("CARGO_BIN_EXE_haploom");
        self.write_program("node", &format!("cd {lab}; echo $3 >> runs\n{before_task}\nexec {program} \"$@\""));
        let all_flags = format!("-o out.vcf --dir d --executor slurm --slurm-cpus 1 --slurm-program node {flags}");
        let mut command = self.command(&format!("{job} {}", all_flags.trim_end()));
        command.env("PATH", format!("{lab}/wrappers:{}", std::env::var("PATH").unwrap()));
        command.stderr(fs::File::create(self.path().join("messages")).unwrap());
        command
    }

    /// Has `script` run before one of Slurm's commands. In it, the command's name stands for the real one.
    fn wrap(&self, command: &str, script: &str) {
        self.write_program(
            &format!("wrappers/{command}"),
            &format!("PATH=${{PATH#*:}}\n{script}\nexec {command} \"$@\""),
        );
    }

    /// Checks that a command gives the result of one process, and gives its messages.
    fn succeed(&self, job: &str, command: &mut Command) -> String {
        self.finish(job, command.spawn().unwrap())
    }

    fn finish(&self, job: &str, mut running: Child) -> String {
        assert!(running.wait().unwrap().success(), "{}", self.read("messages"));
        assert!(self.read("out.vcf") == self.in_one_process(job));
        self.read("messages")
    }

    fn fail(&self, command: &mut Command) -> String {
        assert!(!command.status().unwrap().success() && !self.path().join("out.vcf").exists());
        self.read("messages")
    }

    /// Checks that every task has run once, and those in `repeated` once more.
    #[track_caller]
    fn assert_runs(&self, repeated: &[usize]) {
        let task_count = self.json("d/plan.json")["chunks"].as_array().unwrap().len();
        let mut expected: Vec<usize> = (0..task_count).chain(repeated.iter().copied()).collect();
        let mut runs: Vec<usize> = self.read("runs").lines().map(|line| line.parse().unwrap()).collect();
        expected.sort_unstable();
        runs.sort_unstable();
        assert_eq!(runs, expected);
    }
}

#[track_caller]
fn assert_in_order(messages: &str, expected: &[&str]) {
    let mut lines = messages.lines();
    for words in expected {
        assert!(lines.any(|line| line.contains(words)), "no '{words}' in its place in:\n{messages}");
    }
}

/// Ample memory keeps Slurm from killing a task, whose debug build takes more than its estimate.
const ROOMY: &str = "--slurm-flag=--mem=1G";

#[test]
#[ignore = "needs Slurm"]
fn a_plan_with_more_tasks_than_the_cluster_may_have_jobs_is_submitted_in_parts() {
    let lab = Lab::new();
    // Nine other jobs leave room for three tasks. Jobs count until Slurm has forgotten them.
    let slurm = PrivateSlurm::start(&["MaxJobCount=13", "MinJobAge=2"]);
    for _ in 0..9 {
        output(Command::new("sbatch").args(["--hold", "--job-name=other", "--wrap=:"]).env("SLURM_CONF", &slurm.conf));
    }
    let running = lab.through_slurm(FIVE_WINDOWS, ROOMY, "").env("SLURM_CONF", &slurm.conf).spawn().unwrap();
    eventually(|| lab.read("messages").contains("submitted chunks 2"));
    output(Command::new("scancel").arg("--name=other").env("SLURM_CONF", &slurm.conf));
    assert_in_order(&lab.finish(FIVE_WINDOWS, running), &["submitted chunks 0-1 "]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_plan_waits_for_room_under_the_users_limit_and_runs_each_task_once() {
    let lab = Lab::new();
    // The user may have two jobs, and at first has two others.
    let limit = r#"range=$(grep -oP -- '--array=\K\S+' <<< "$*")
        ours=$(squeue --noheader --array --format=%Z | grep -c "^$PWD/")
        echo >> tries; others=$(($(wc -l < tries) <= 3 ? 2 : 0))
        if ((others + ours + ${range#*-} - ${range%-*} + 1 > 2)); then
          echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2
          echo "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy" >&2
          exit 1
        fi"#;
    lab.wrap("sbatch", limit);
    let messages = lab.succeed(FIVE_WINDOWS, &mut lab.through_slurm(FIVE_WINDOWS, ROOMY, ""));
    assert_in_order(&messages, &["QOSMaxSubmitJobPerUserLimit", "submitted chunks 0 "]);
    lab.assert_runs(&[]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_stopped_controller_is_waited_for_and_the_array_that_it_takes_late_is_not_submitted_again() {
    let lab = Lab::new();
    let slurm = PrivateSlurm::start(&["MessageTimeout=2"]);
    for command in ["scontrol", "sbatch"] {
        let stop_controller_once = format!(
            r#"if mkdir {command}-called 2> /dev/null; then
              controller=$(cat ${{SLURM_CONF%/*}}/slurmctld.pid)
              kill -STOP $controller; {command} "$@"; status=$?; kill -CONT $controller; exit $status
            fi"#
        );
        lab.wrap(command, &stop_controller_once);
    }
    let messages = lab.succeed(ONE_WINDOW, lab.through_slurm(ONE_WINDOW, ROOMY, "").env("SLURM_CONF", &slurm.conf));
    assert_in_order(&messages, &["waiting for Slurm: scontrol failed", "Socket timed out"]);
    assert!(!messages.contains("submitted chunks 0"), "{messages}");
    lab.assert_runs(&[]);
}

#[test]
#[ignore = "needs Slurm"]
fn an_array_that_seems_lost_is_submitted_again_and_cancelled_if_it_turns_up() {
    let lab = Lab::new();
    // The first request reaches Slurm only with the second, and is held so that it cannot run before it is seen.
    let delay_first = format!(
        r#"if [ ! -e first ]; then printf '%s\n' "$@" > first; echo '{TIMED_OUT}' >&2; exit 1; fi
        if mkdir second; then mapfile -t first < first; sbatch --hold "${{first[@]}}" > /dev/null; fi"#
    );
    lab.wrap("sbatch", &delay_first);
    let flags = format!("{ROOMY} --slurm-retries 0 --slurm-patience 60");
    lab.succeed(ONE_WINDOW, &mut lab.through_slurm(ONE_WINDOW, &flags, ""));
    lab.assert_runs(&[]);
    assert_eq!(lab.tasks("CANCELLED").len(), 1);
}

#[test]
#[ignore = "needs Slurm"]
fn the_patience_with_slurm_and_with_the_file_system_has_an_end() {
    let lab = Lab::new();
    let flags = format!("{ROOMY} --slurm-retries 0 --slurm-patience 10");
    let messages = lab.fail(&mut lab.through_slurm(ONE_WINDOW, &flags, "exit 0"));
    assert_in_order(&messages, &["waiting for the file system", "as COMPLETED, and has no retries left"]);

    lab.wrap("sbatch", &format!("echo '{TIMED_OUT}' >&2; exit 1"));
    let messages = lab.fail(&mut lab.through_slurm(ONE_WINDOW, "--slurm-patience 1", ""));
    assert_in_order(&messages, &["waiting for Slurm", "error: sbatch failed"]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_result_that_the_file_system_shows_late_is_no_failure() {
    let lab = Lab::new();
    let work_in_a_copy = r#"if mkdir ran; then cp -r "$2" hidden; set -- "$1" hidden "${@:3}"; fi"#;
    let running = lab.through_slurm(ONE_WINDOW, &format!("{ROOMY} --slurm-retries 0"), work_in_a_copy).spawn().unwrap();
    eventually(|| lab.read("messages").contains("waiting for the file system"));
    fs::rename(lab.path().join("hidden/plan.chunks"), lab.path().join("d/plan.chunks")).unwrap();
    lab.finish(ONE_WINDOW, running);
    lab.assert_runs(&[]);
}

/// Slurm takes over a minute to end a task for its time, so the first run only leaves Slurm's words in the log.
const RUN_OUT_OF_TIME: &str = "if mkdir ran; then echo '*** JOB 1 CANCELLED DUE TO TIME LIMIT ***'; exit 1; fi";

#[test]
#[ignore = "needs Slurm"]
fn a_doubled_time_that_would_keep_a_task_pending_is_cut_to_the_partitions_limit() {
    let lab = Lab::new();
    let slurm = PrivateSlurm::start(&["PartitionName=short Nodes=ALL MaxTime=13"]);
    let mut command = lab.through_slurm(ONE_WINDOW, &format!("{ROOMY} --slurm-partition short"), RUN_OUT_OF_TIME);
    let messages = lab.succeed(ONE_WINDOW, command.env("SLURM_CONF", &slurm.conf));
    assert_in_order(&messages, &["10 minutes each", "ran out of time", "20 minutes each", "13 minutes each"]);
    lab.assert_runs(&[0]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_time_and_a_doubled_memory_that_slurm_refuses_are_lowered() {
    let lab = Lab::new();
    let slurm = PrivateSlurm::start(&["EnforcePartLimits=ALL", "PartitionName=short Nodes=ALL MaxTime=3"]);
    lab.plan(&format!("{ONE_WINDOW} --threads 1 --format vcf"), "d");
    let mut plan = lab.json("d/plan.json");
    // The node has 16,000 MiB.
    plan["chunks"][0]["memory"] = json!(10_000u64 << 20);
    fs::write(lab.path().join("d/plan.json"), plan.to_string()).unwrap();
    let run_out_of_memory = "if mkdir ran; then echo 'Detected 1 oom_kill event'; exit 1; fi";
    let mut command = lab.through_slurm(ONE_WINDOW, "--slurm-partition short", run_out_of_memory);
    let messages = lab.succeed(ONE_WINDOW, command.env("SLURM_CONF", &slurm.conf));
    assert_in_order(&messages, &["(10000 MiB and 3 minutes", "ran out of memory", "(15000 MiB and 3 minutes"]);
}

#[test]
#[ignore = "needs Slurm"]
fn a_pre_empted_task_is_run_again() {
    let lab = Lab::new();
    let slurm = PrivateSlurm::start(&[
        "PreemptType=preempt/partition_prio",
        "PreemptMode=CANCEL",
        "PartitionName=urgent Nodes=ALL PriorityTier=9",
    ]);
    let call_urgent_job = "if mkdir ran; then
          env -i SLURM_CONF=$SLURM_CONF $(which sbatch) --partition=urgent --cpus-per-task=8 --wrap=:; exec sleep 600
        fi";
    let mut command = lab.through_slurm(ONE_WINDOW, ROOMY, call_urgent_job);
    let messages = lab.succeed(ONE_WINDOW, command.env("SLURM_CONF", &slurm.conf));
    assert_in_order(&messages, &["chunk 0 ended unfinished, as PREEMPTED, and is run again"]);
    lab.assert_runs(&[0]);
}

#[test]
#[ignore = "needs Slurm"]
fn the_users_flags_are_reported_as_they_are_sent_and_a_throttle_holds_across_arrays() {
    let lab = Lab::new();
    let flags =
        ["--mem=1G", "--time=1:30:00", "--array=%2", "--job-name=mine"].map(|flag| format!("--slurm-flag={flag}"));
    let count_company = "touch at-work-$3; sleep 0.5; ls at-work-* | wc -l >> company; rm at-work-$3";
    let messages = lab.succeed(FIVE_WINDOWS, &mut lab.through_slurm(FIVE_WINDOWS, &flags.join(" "), count_company));
    assert_in_order(&messages, &["'--job-name=mine' has no effect", "(--mem=1G and --time=1:30:00 each)"]);
    assert!(lab.read("company").lines().all(|count| ["1", "2"].contains(&count)), "{}", lab.read("company"));
    lab.assert_runs(&[]);
}

#[test]
#[ignore = "needs Slurm"]
fn tasks_that_read_and_write_wait_for_the_waves_before_them() {
    let lab = Lab::new();
    lab.run(&format!("{ONE_WINDOW} -o indexed.bcf"));
    let job = ONE_WINDOW.replace("genotypes.vcf", "indexed.bcf");
    let messages = lab.succeed(&job, &mut lab.through_slurm(&job, &format!("{ROOMY} --in-place"), ""));
    assert!(!messages.contains("warning"), "{messages}");
    let plan = lab.json("d/plan.json");
    let task_of = |line: &str| &plan["chunks"][line.parse::<usize>().unwrap()];
    let runs = lab.read("runs");
    assert!(runs.lines().map(|line| task_of(line)["wave"].as_u64().unwrap()).is_sorted(), "{runs}");
    assert!(
        task_of(runs.lines().next().unwrap())["kind"] == "read"
            && task_of(runs.lines().last().unwrap())["kind"] == "write"
    );
    lab.assert_runs(&[]);
}
