//! What the machine allows this process.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::error::{Error, Result};

/// The machine's, or that of the container or the batch job, if it is less.
pub fn memory() -> Result<u64> {
    let unknown = |_| Error::usage("this system does not say how much memory it has. Set 'max_memory'");
    let mut system = sysinfo::System::new().map_err(unknown)?;
    system.refresh_memory();
    let own = sysinfo::get_current_pid().ok().and_then(|pid| {
        let (only, nothing) = (sysinfo::ProcessesToUpdate::Some(&[pid]), sysinfo::ProcessRefreshKind::nothing());
        system.refresh_processes_specifics(only, false, nothing);
        system.process(pid)?.cgroup_limits()
    });
    Ok(own
        .into_iter()
        .chain(system.cgroup_limits())
        .map(|limits| limits.total_memory)
        .fold(system.total_memory(), u64::min))
}

/// The usual soft limit of 1,024 open files is less than the connections alone may take.
pub fn allow_all_open_files() {
    let hard = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: hard, maximum: hard });
}
