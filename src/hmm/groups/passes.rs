//! The entry points of the kernels over groups, and their buffers.

use fearless_simd::dispatch;

use super::factors::GroupFactors;
use super::model::{GroupModel, HaplotypeEmissions, HeterozygoteEmission};
use super::{afresh, crossing, path};
use crate::genome::random::Stream;
use crate::hmm::isa::Isa;
use crate::hmm::lanes::{StateValues, reserve};

/// The buffers of the passes, which are kept from one sample to the next.
#[derive(Default)]
pub struct GroupPasses {
    /// The values that a first pass stores for the second.
    rows: Vec<StateValues>,
    /// The chains of a sample's two haplotypes, one after the other.
    chains: Vec<StateValues>,
    /// The sum of each group's forward values.
    sums: Vec<f32>,
}

impl GroupPasses {
    /// Draws the state that a haplotype copies in each group, from the exact posterior given the `factors` and the
    /// `emissions`.
    pub fn draw_path(
        &mut self,
        isa: Isa,
        model: GroupModel,
        factors: &GroupFactors,
        emissions: &HaplotypeEmissions,
        stream: &mut Stream,
        path: &mut Vec<u32>,
    ) {
        let groups = model.switches.len();
        let rows = reserve(&mut self.rows, (groups + 1) * factors.vectors);
        let sums = &mut self.sums;
        sums.resize(groups, 0.0);
        dispatch!(isa.level, simd => path::forward(simd, model, &factors.rows, emissions, rows, sums));
        path::draw_backward(model, bytemuck::cast_slice(&rows[factors.vectors..]), sums, stream, path);
    }

    /// Visits the `heterozygotes` from left to right. At each, `choose` is given the probabilities of four phasings, up
    /// to a factor, and picks one. The factors are those of the homozygotes, which are the same for both haplotypes.
    ///
    /// In phasing `x + 2y`, the heterozygote's alleles change haplotypes if `x` is 1, and those of all later ones do if
    /// `y` is 1. Both are relative to the `heterozygotes` as given. Earlier ones stay as they were chosen.
    pub fn choose_crossovers(
        &mut self,
        isa: Isa,
        model: GroupModel,
        homozygotes: &GroupFactors,
        heterozygotes: &[HeterozygoteEmission],
        choose: &mut dyn FnMut([f64; 4]) -> usize,
    ) {
        let factors = &homozygotes.rows[..];
        let rows = reserve(&mut self.rows, 2 * heterozygotes.len() * homozygotes.vectors);
        let chains = reserve(&mut self.chains, 2 * homozygotes.vectors);
        dispatch!(isa.level, simd => crossing::backward(simd, model, factors, heterozygotes, chains, rows));
        dispatch!(isa.level, simd => crossing::forward(simd, model, factors, heterozygotes, chains, rows, choose));
    }

    /// Does as [`Self::choose_crossovers`], but as if the phase of the later heterozygotes were unknown.
    pub fn choose_afresh(
        &mut self,
        isa: Isa,
        model: GroupModel,
        homozygotes: &GroupFactors,
        heterozygotes: &[HeterozygoteEmission],
        choose: &mut dyn FnMut([f64; 4]) -> usize,
    ) {
        let GroupFactors { vectors, rows: ref factors } = *homozygotes;
        let rows = reserve(&mut self.rows, factors.len());
        let chains = reserve(&mut self.chains, 2 * vectors);
        dispatch!(isa.level, simd => afresh::backward(simd, model, factors, &mut chains[..vectors], rows));
        dispatch!(isa.level, simd => afresh::forward(simd, model, factors, heterozygotes, chains, rows, choose));
    }
}
