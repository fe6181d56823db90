//! Sampled phasings, for analyses that carry the uncertainty forward.

use rayon::prelude::*;

use super::Context;
use super::lookahead::redraw::{Redraw, Workspace};
use super::scaffold::Scaffold;
use super::selection::Selection;
use super::solution::Solution;
use crate::error::Result;
use crate::genome::random::{Stream, uniform};
use crate::genome::{BitMatrix, IndexSet, Phasing, Window};
use crate::hmm::Rates;
use crate::pbwt::Direction;

const STATES: usize = 128;

/// For methods whose model is the copying model: each sample draws from it, given the others' final haplotypes.
pub fn from_copying(
    phasing: &Phasing,
    count: usize,
    window: &Window,
    rates: Rates,
    context: &Context,
) -> Result<Vec<Phasing>> {
    let scaffold = Scaffold::new(window);
    let known = Solution::of(phasing, window, &scaffold).haplotypes;
    let redraw = Redraw::new(&scaffold, rates, context.isa);
    let one = |number: usize| {
        let (mut haplotypes, seed) = (known.clone(), context.seed.named("draws").child(number));
        if !scaffold.markers.is_empty() {
            let direction = [Direction::Forward, Direction::Backward][number % 2];
            let selection = Selection::new(&known, &scaffold, STATES, rates, direction, seed);
            let redraw = |work: &mut Workspace, (sample, pair): (usize, &mut [u32])| {
                selection.choose(sample, 0.0, seed, &mut work.composites);
                work.composites.gather(&known, &mut work.states);
                redraw.prepare(sample, known.row(2 * sample), |_| u32::MAX, work);
                redraw.draw(sample, seed.child(sample), work, pair);
                context.interrupt.check()
            };
            let pairs = haplotypes.words_mut().par_chunks_mut(2 * known.stride()).take(window.samples).enumerate();
            pairs.try_for_each_init(Default::default, redraw)?;
        }
        complete(haplotypes, number, window, &scaffold, rates, context)
    };
    (0..count).map(one).collect()
}

/// Places the other markers on a drawn scaffold, each heterozygote on the less likely side as often as that is right.
pub fn complete(
    haplotypes: BitMatrix,
    number: usize,
    window: &Window,
    scaffold: &Scaffold,
    rates: Rates,
    context: &Context,
) -> Result<Phasing> {
    let solution = Solution { haplotypes, confidences: vec![Vec::new(); window.samples] };
    let mut phasing = solution.complete(window, scaffold, rates, context)?;
    let seed = context.seed.named("rare draws").child(number);
    let placed =
        phasing.markers.par_iter_mut().enumerate().filter(|(at, _)| scaffold.markers.binary_search(at).is_err());
    placed.for_each(|(at, marker)| {
        let tied = |sample: usize| window.ties[sample].binary_search_by_key(&(at as u32), |tie| tie.marker).is_ok();
        let mut stream: Stream = seed.child(at).stream();
        let turned = marker
            .heterozygotes()
            .filter(|&(sample, sure)| !tied(sample) && 1000.0 * uniform(&mut stream) >= sure.thousandths() as f32);
        let turned = IndexSet::from_sorted(2 * window.samples, turned.map(|(sample, _)| 2 * sample as u32).collect());
        marker.alt = marker.alt.swap_pairs(&turned.words());
    });
    Ok(phasing)
}
