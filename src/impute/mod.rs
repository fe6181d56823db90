//! Genotype imputation from a reference panel (Browning et al. 2018; Rubinacci et al. 2020).
//!
//! The model is Li and Stephens' HMM: each phased haplotype of the study, a *target*, is a mosaic of the panel's. A
//! marker that both have is *typed*. A marker of the panel that is to be imputed, typed or not, is a *variant*. For
//! each target:
//!
//! 1. Its longest PBWT matches at the typed markers become its states ([`imputer`]).
//! 2. The HMM runs on the typed markers alone, and gives the states' posteriors at [`anchors`].
//! 3. Those at some of the anchors, its [`knots`], are interpolated to the variants between. That gives the chance of
//!    copying ALT at each ([`interpolate`]).
//! 4. That becomes the chance of carrying ALT, the dosage ([`calibration`]).
//!
//! Where a sample is autozygous, its two haplotypes get one dosage ([`inbreeding`]). Steps 2 and 4 allow for how
//! distantly the targets are related to the panel ([`remoteness`]).
//!
//! The dosages are packed into [`bands`], to be read by variant. With a pedigree, those of relatives are then made to
//! agree ([`family`]). Lastly [`r2`] estimates how good each variant's are.

mod anchors;
mod bands;
mod batch;
mod calibration;
mod family;
mod group;
mod imputer;
mod inbreeding;
mod interpolate;
mod knots;
mod panel;
mod r2;
mod remoteness;
#[cfg(test)]
mod tests;

pub use bands::{DosageBands, ImputedVariant};
pub use batch::{ImputedBatch, LeftOut, batch_samples};
pub use family::{Inheritance, KnownAlleles, TypedFamilies, VariantContext};
pub use imputer::{Imputer, TargetHaplotypes};
pub use panel::{ImputationPanel, ImputationPanelBuilder, imputation_cm};
pub use r2::{DosageSums, R2Estimator};
