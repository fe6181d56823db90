//! Opens the inputs that a command names.

use std::path::Path;

use crate::error::{Error, Result};
use crate::formats::{Input, Spool, read_map};
use crate::genome::{Dataset, GeneticMap};

/// Collects what was repaired or doubted on the way.
#[derive(Default)]
pub struct Sources {
    pub repairs: Vec<String>,
    pub warnings: Vec<String>,
    stdin_taken: bool,
}

impl Sources {
    pub fn dataset(&mut self, path: &Path) -> Result<Box<dyn Dataset>> {
        let spool = Spool::read(self.open(path)?)?;
        self.repairs.extend(spool.repairs().iter().map(|repair| format!("{}: {repair}", spool.name())));
        Ok(Box::new(spool))
    }

    pub fn map(&mut self, path: &Path) -> Result<GeneticMap> {
        let (map, warnings) = read_map(self.open(path)?)?;
        self.warnings.extend(warnings);
        Ok(map)
    }

    fn open(&mut self, path: &Path) -> Result<Input> {
        if path == Path::new("-") && std::mem::replace(&mut self.stdin_taken, true) {
            return Err(Error::usage("only one input can be '-', standard input"));
        }
        Input::open(path)
    }
}
