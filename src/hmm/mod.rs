//! The Li-Stephens copying model (Li and Stephens 2003), as vector kernels.
//!
//! Every instruction set works on the same lanes, adds them in one order, and never fuses a multiply with an add,
//! so all give the same bits. Each transition puts a floor under every state, so no value is ever denormal.

mod blocks;
mod composite;
mod copying;
mod fit;
mod haploid;
mod isa;
mod lanes;
mod lookahead;
mod masked;
mod model;
mod step;
#[cfg(test)]
mod tests;

pub use blocks::{Block, Copier, Emission, Genotype};
pub use composite::{Composites, Sources, States};
pub use copying::{Copying, Found, weigh_alleles};
pub use haploid::Haploid;
pub use isa::Isa;
pub use lookahead::{Dice, Diploid, Draws, Lookahead, Run, Turn};
pub use masked::Masked;
pub use model::{Model, Rates};
pub use step::{Grid, Link, Step, Unknown};
