//! Plain types that every other folder shares.

mod alignment;
mod bit_matrix;
mod build;
mod calls;
mod chain;
mod chromosome;
pub mod codec;
mod dataset;
mod dosages;
mod evidence;
mod genetic_map;
mod header;
mod index_set;
mod interrupt;
mod moments;
mod phasing;
mod quality;
pub mod random;
mod record;
mod region;
mod selection;
mod site;
#[cfg(test)]
pub mod testing;
mod window;

pub use alignment::{Alignment, Operation, Run};
pub use bit_matrix::{BitMatrix, WORD, ones};
pub use calls::{Call, Calls, CallsBuilder, Phased};
pub use chain::{Chain, ChainBlock, ChainChromosome};
pub use chromosome::find_chromosome;
pub use dataset::{BlockSpan, Chromosome, Dataset, Detail, Sink};
pub use dosages::{DosageField, Dosages, Doubt, Shown};
pub use evidence::{Evidence, Observation, Witness};
pub use genetic_map::{ChromosomeMap, GeneticMap};
pub use header::{Declaration, Header, Section};
pub use index_set::IndexSet;
pub use interrupt::Interrupt;
pub use moments::Moments;
pub use phasing::{Confidence, PhasedMarker, Phasing};
pub use quality::{Origin, Quality};
pub use record::{Fields, Record};
pub use region::Region;
pub use selection::Selection;
pub use site::{Position, Site};
pub use window::{Marker, Tie, Window};
