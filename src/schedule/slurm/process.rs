//! Runs one of Slurm's programs. Each argument reaches it as it is, through no shell.

use std::io::{self, BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use crate::error::{Error, Kind, Result};
use crate::genome::Interrupt;

/// A user's habitual settings would hide our tasks or their errors, or keep sbatch from returning.
const REMOVED_PREFIXES: [&str; 6] =
    ["SQUEUE_", "SCANCEL_", "SBATCH_CLUSTERS", "SBATCH_ERROR", "SBATCH_WAIT", "SBATCH_MEM_PER_"];

/// The programs give up by themselves after `MessageTimeout`, which should be at most 100 seconds. This is for one
/// that hangs.
const MAX_RUN_TIME: Duration = Duration::from_secs(300);

/// An interrupted program gets so long to finish, so that it is known whether Slurm has its request.
const MAX_INTERRUPTED_RUN_TIME: Duration = Duration::from_secs(2);

const CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// Gives the program's standard output.
pub fn run(command: &mut Command, interrupt: &Interrupt) -> Result<String> {
    for (variable, _) in std::env::vars_os() {
        if REMOVED_PREFIXES.iter().any(|prefix| variable.to_string_lossy().starts_with(prefix)) {
            command.env_remove(variable);
        }
    }
    let program = command.get_program().to_string_lossy().into_owned();
    let (mut stdout, stdout_writer) = io::pipe()?;
    let (stderr, stderr_writer) = io::pipe()?;
    let spawned = command.stdin(Stdio::null()).stdout(stdout_writer).stderr(stderr_writer).spawn();
    // The pipes end only when the command has let go of them too.
    command.stdout(Stdio::null()).stderr(Stdio::null());
    let mut child = spawned.map_err(|error| {
        Error::new(Kind::Io, format!("cannot run {program}: {error}. Slurm's commands must be on the PATH"))
    })?;

    // These threads are not always waited for, since a child of the program may keep a pipe open.
    let reading = thread::spawn(move || {
        let mut bytes = Vec::new();
        stdout.read_to_end(&mut bytes).map(|_| String::from_utf8_lossy(&bytes).into_owned())
    });
    let (sender, error_lines) = mpsc::channel();
    thread::spawn(move || {
        let mut lines = BufReader::new(stderr).split(b'\n').map_while(io::Result::ok);
        lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
    });

    let complaints = wait_or_kill(&mut child, &error_lines, interrupt)?;
    let status = child.wait()?;
    if status.success()
        && let Ok(output) = reading.join()
    {
        return Ok(output?);
    }
    // Ctrl-C reaches the program too, so its failure may only be the interruption.
    interrupt.check()?;
    let status = status.code().map(|_| format!(" ({status})")).unwrap_or_default();
    Err(Error::new(Kind::Io, format!("{program} failed{status}: {}", complaints.join("; "))))
}

/// Gives the lines of the program's standard error.
fn wait_or_kill(child: &mut Child, error_lines: &Receiver<String>, interrupt: &Interrupt) -> Result<Vec<String>> {
    let started = Instant::now();
    let mut complaints = Vec::new();
    loop {
        match error_lines.recv_timeout(CHECK_INTERVAL) {
            Ok(line) => complaints.push(line),
            Err(RecvTimeoutError::Disconnected) => return Ok(complaints),
            Err(RecvTimeoutError::Timeout) => {}
        }
        let max_run_time = if interrupt.check().is_ok() { MAX_RUN_TIME } else { MAX_INTERRUPTED_RUN_TIME };
        if started.elapsed() > max_run_time {
            complaints.push("it timed out".to_owned());
            break;
        }
        // When the cluster has `MaxJobCount` jobs, sbatch tries the same array for two minutes, though it may never fit.
        if complaints.last().is_some_and(|line| line.contains("sleeping and retrying")) {
            break;
        }
    }
    child.kill()?;
    Ok(complaints)
}
