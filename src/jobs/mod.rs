//! Jobs: source → checks → plan → chunks → join → sink.

mod checkpoint;
mod chunk;
mod control;
mod import;
mod join;
mod phase;
mod plan;
mod pool;
pub mod queue;
mod report;
mod settings;
mod stored;
#[cfg(test)]
mod tests;
mod window;

pub use checkpoint::Checkpoints;
pub use control::{Control, Progress};
pub use import::import;
pub use plan::Plan;
pub use pool::on_threads;
pub use report::{Report, SampleReport};
pub use settings::{Field, JobKind, MethodName, Preset, Settings};
pub use stored::StoredCheckpoints;

use crate::error::{Error, Result};
use crate::genome::{ChromosomeMap, Dataset, GeneticMap, Sink};

/// The inputs and the settings decide the records; nothing in [`Control`] does.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub kind: JobKind,
    pub input: &'a dyn Dataset,
    pub panel: Option<&'a dyn Dataset>,
    pub map: Option<&'a GeneticMap>,
    pub settings: &'a Settings,
}

impl Job<'_> {
    /// Checks that the inputs suit each other, and cuts the work into chunks.
    pub fn plan(&self) -> Result<Plan> {
        self.settings.check()?;
        let least = if self.panel.is_some() { 1 } else { 2 };
        match self.input.samples() {
            0 => Err(Error::input("it has no samples").at(self.input.name())),
            samples if samples < least => {
                Err(Error::input("one sample cannot be phased on its own. Give a phased panel with --panel")
                    .at(self.input.name()))
            }
            _ => Plan::new(self),
        }
    }

    /// Runs on the current rayon pool. After an error, the sink holds no whole result.
    pub fn run(&self, plan: &Plan, control: &Control, sink: &mut dyn Sink) -> Result<Report> {
        match self.kind {
            JobKind::Phase => phase::run(self, plan, control, sink),
        }
    }

    /// Names the result: two jobs with one key give the same records, and may share checkpoints.
    pub fn key(&self) -> u128 {
        let inputs =
            (self.input.fingerprint(), self.panel.map(Dataset::fingerprint), self.map.map(GeneticMap::fingerprint));
        let name = format!("{} {:?} {inputs:?} {:?}", checkpoint::VERSION, self.kind, self.settings);
        xxhash_rust::xxh3::xxh3_128(name.as_bytes())
    }

    fn chromosome_map(&self, chromosome: usize) -> Result<&ChromosomeMap> {
        static UNIFORM: ChromosomeMap = ChromosomeMap { name: None, points: Vec::new() };
        self.map.map_or(Ok(&UNIFORM), |map| map.chromosome(&self.input.chromosomes()[chromosome].name))
    }
}
