//! Writes BGEN 1.2 with its `.sample` and its index, in the form that regenie and SAIGE read: biallelic, unphased,
//! diploid, in 8 bits, and compressed with zlib. REF is the first allele.

mod encoder;
mod index;
mod probabilities;

pub use encoder::BgenEncoder;
