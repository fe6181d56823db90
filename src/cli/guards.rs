//! Keeps a command from harming the user's files.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::formats::{Input, Output};
use crate::genome::Interrupt;

/// Fails if `written`, or a file that goes with it, is one of the `inputs` under whatever name.
pub fn refuse_overwriting(written: &Path, inputs: impl Iterator<Item = impl AsRef<Path>>) -> Result<()> {
    let mut read: Vec<PathBuf> = inputs.map(|input| input.as_ref().to_owned()).collect();
    let sidecars = Output::sidecar_paths(written);
    if !sidecars.is_empty() {
        // A set of files may be named without its ending, and is read with its companions.
        let sets: Vec<PathBuf> = read.iter().filter_map(|input| Input::resolve(input)).collect();
        read.extend(sets.iter().flat_map(|set| Input::companions(set)));
        read.extend(sets);
    }
    // A file that does not exist yet cannot be an input.
    for written in sidecars.iter().map(PathBuf::as_path).chain([written]).filter_map(|path| path.canonicalize().ok()) {
        if read.iter().any(|input| input.canonicalize().is_ok_and(|input| input == written)) {
            let name = written.display();
            return Err(Error::usage(format!("{name} is an input, and would be overwritten. Choose another name")));
        }
    }
    Ok(())
}

/// Makes a termination signal set `interrupt`, so that the work can remove its partial files. A second signal ends the
/// process at once.
pub fn interrupt_on_signal(interrupt: &Interrupt) -> Result<()> {
    for &signal in signal_hook::consts::TERM_SIGNALS {
        // Handlers run in this order, so the one that ends the process sees the flag set only by an earlier signal.
        signal_hook::flag::register_conditional_default(signal, interrupt.flag().clone())?;
        signal_hook::flag::register(signal, interrupt.flag().clone())?;
    }
    Ok(())
}
