//! Imputation (Browning et al. 2018; Rubinacci et al. 2020). The HMM runs at typed markers only, over the panel
//! haplotypes that match a target there; its posteriors are then spread over the variants between.

mod anchors;
mod batch;
mod calibration;
mod estimates;
mod quality;
mod reference;
mod spread;
#[cfg(test)]
mod tests;

pub use batch::{Batch, Imputer, Targets, batch_samples};
pub use estimates::{Bands, Estimate};
pub use quality::{Accuracy, Spread};
pub use reference::{Reference, ReferenceBuilder};
