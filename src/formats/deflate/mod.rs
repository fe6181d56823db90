//! A deflater (RFC 1951) for rows of genotypes that are mostly REF, such as those of an imputed VCF.
//!
//! A general compressor indexes every byte, even in a run of a thousand `0|0:0`. This one passes over such a run 32
//! bytes at a time, and works only where the run is broken. Its cost therefore follows the carriers and not the
//! samples. It does nothing that depends on the processor, so all give the same bytes.

mod block;
mod huffman;
mod matches;
#[cfg(test)]
mod tests;

pub use block::RowDeflater;
