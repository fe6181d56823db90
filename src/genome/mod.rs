//! Plain types that every other folder shares.
//!
//! A [`Dataset`] holds [`Record`]s, each with a [`Site`] and the samples' [`Calls`]. A method sees a stretch of them as
//! a [`Window`] of biallelic [`Marker`]s, and returns a [`Phasing`] or [`Dosages`]. Results go to a [`Sink`].

mod absent_samples;
mod alignment;
mod base_change;
mod bit_matrix;
mod bits;
mod build;
mod calls;
mod chromosome_name;
pub mod codec;
mod dataset;
mod dosage_variance;
mod dosages;
mod evidence;
mod fields;
mod gene;
mod gene_set;
mod genetic_map;
mod gvcf;
mod header;
mod heterozygotes;
mod index_set;
mod inheritance_mode;
mod inspection;
mod interrupt;
mod kinship;
mod liftover;
mod likelihoods;
mod moments;
mod normalise;
mod pedigree;
mod phasing;
mod quality;
mod quality_keys;
mod query_field;
pub mod random;
mod record;
mod region;
mod sample_details;
mod sample_dosages;
mod sample_name;
mod sample_selection;
mod sex;
mod site;
mod span;
#[cfg(test)]
pub mod testing;
mod window;

pub use absent_samples::AbsentSamples;
pub use alignment::{AlignedRun, Alignment, CigarOperation};
pub use base_change::BaseChange;
pub use bit_matrix::BitMatrix;
pub use bits::{WORD, count_in_sample, ones};
pub use build::GenomeBuild;
pub use calls::{Call, Calls, CallsBuilder, PhasedSamples};
pub use chromosome_name::{
    ChromosomeIndex, bare_name, chromosome_in_file_name, find_chromosome, human_name, is_unplaced_contig,
    may_differ_by_sex, numbers_are_human,
};
pub use dataset::{BlockSpan, Chromosome, Dataset, Detail, PackedBlock, PositionFilter, Sink};
pub use dosage_variance::{DosageVariance, VarianceKind};
pub use dosages::{Dosage, DosageField, Dosages, ShownFields};
pub use evidence::{Evidence, Observation};
pub use fields::{
    FieldChange, FieldChanges, FieldRules, GivenHeterozygote, PhaseChange, PhaseSetColumns, WhenFilled, WhenPhased,
};
pub use gene::Gene;
pub use gene_set::GeneSet;
pub use genetic_map::{ChromosomeMap, GeneticMap, MapChromosomes, MapOrigin};
pub use gvcf::{ANY_OTHER, is_reference_block, speaks_of_other_alleles};
pub use header::{Declaration, Header, HeaderSection};
pub use heterozygotes::RatedHeterozygote;
pub use index_set::IndexSet;
pub use inheritance_mode::InheritanceMode;
pub use inspection::{Inspection, Ploidy};
pub use interrupt::Interrupt;
pub use kinship::{Kinship, PossibleGenotypes};
pub use liftover::{ChainBlock, ChainChromosome, LiftoverChain};
pub use likelihoods::{GivenLikelihoods, PackedLikelihoods};
pub use moments::Moments;
pub use normalise::left_aligned;
pub use pedigree::{Parents, Pedigree, Person, parents_first};
pub use phasing::{Confidence, MarkerRevision, PhasedMarker, Phasing};
pub use quality::{SiteOrigin, SiteQuality};
pub use quality_keys::QualityKeys;
pub use query_field::QueryField;
pub use record::{FieldValue, FormatFields, Record, cell_values};
pub use region::Region;
pub use sample_details::SampleDetails;
pub use sample_dosages::{DiploidAllele, SampleDosage};
pub use sample_name::loose_spelling;
pub use sample_selection::SampleSelection;
pub use sex::{ChromosomeCopies, Sex};
pub use site::{InfoEdit, Position, Site};
pub use span::{ChromosomeSpan, Span};
pub use window::{Marker, PhaseConstraint, Window};
