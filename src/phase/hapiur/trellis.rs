//! The HMM of one unit, holding only the states that its genotypes allow.

use std::ops::Range;

use super::block::{Arrivals, Block};
use super::states::{Finder, Joint};
use crate::genome::random::Stream;
use crate::phase::resample::{MAX_CHAINS, draw};
use crate::phase::solution::best;

const NONE: u32 = u32::MAX;

/// A haploid state that the unit uses.
struct Haploid {
    state: u32,
    /// The probability of reaching it by recombination, from anywhere.
    fresh: f64,
    /// Those of reaching it without, from the layer before.
    links: Range<usize>,
}

#[derive(Clone)]
struct Layer {
    haploids: Range<usize>,
    states: Range<usize>,
    /// The two haplotypes may change places on entering it.
    may_swap: bool,
}

#[derive(Default)]
pub struct Trellis {
    pub finder: Finder,
    chains: usize,
    layers: Vec<Layer>,
    haploids: Vec<Haploid>,
    links: Vec<(u32, f32)>,
    /// In terms of each layer's own haploids.
    states: Vec<Joint>,
    /// The forward probabilities, which add up to one in each layer.
    alpha: Vec<f64>,
    /// By the block's state, its place in the last layer and in the one being added.
    places: [Vec<u32>; 2],
    columns: [Vec<f64>; MAX_CHAINS],
    weights: Vec<f64>,
}

impl Trellis {
    /// Starts with a layer of one state, which stands before the first block.
    pub fn reset(&mut self, chains: usize) {
        self.forget_places();
        self.chains = chains;
        self.layers.splice(.., [Layer { haploids: 0..1, states: 0..1, may_swap: false }]);
        self.haploids.splice(.., [Haploid { state: NONE, fresh: 1.0, links: 0..0 }]);
        self.states.splice(.., [[0; MAX_CHAINS]]);
        self.alpha.splice(.., [1.0]);
        self.links.clear();
    }

    fn forget_places(&mut self) {
        for haploid in self.layers.last().map_or(&[][..], |layer| &self.haploids[layer.haploids.clone()]) {
            self.places[0].get_mut(haploid.state as usize).into_iter().for_each(|place| *place = NONE);
        }
    }

    /// Adds the finder's states as a layer, and takes the forward step.
    pub fn push(&mut self, block: &Block, arrivals: &Arrivals, may_swap: bool) {
        let (first_haploid, first_state) = (self.haploids.len(), self.states.len());
        let [before, here] = &mut self.places;
        here.resize(here.len().max(block.segments.len()), NONE);
        for &(mut joint) in &self.finder.found {
            for state in &mut joint[..self.chains] {
                if here[*state as usize] == NONE {
                    here[*state as usize] = (self.haploids.len() - first_haploid) as u32;
                    let start = self.links.len();
                    let sources =
                        arrivals.sources(*state).iter().map(|&(source, link)| (before[source as usize], link));
                    self.links.extend(sources.filter(|link| link.0 != NONE));
                    let fresh = arrivals.recombination * block.frequency(*state);
                    self.haploids.push(Haploid { state: *state, fresh, links: start..self.links.len() });
                }
                *state = here[*state as usize];
            }
            self.states.push(joint);
        }
        self.forget_places();
        self.places.swap(0, 1);
        self.layers.push(Layer {
            haploids: first_haploid..self.haploids.len(),
            states: first_state..self.states.len(),
            may_swap,
        });
        if self.chains == 2 {
            self.forward_pairs()
        } else {
            self.forward_plainly()
        }
        let scale = 1.0 / self.alpha[first_state..].iter().sum::<f64>();
        self.alpha[first_state..].iter_mut().for_each(|alpha| *alpha *= scale);
    }

    /// Fills `weights` with the transition probability into a state from each of the layer before, times its value;
    /// then, if the layer may swap, from each one's mirror image.
    fn weigh(&mut self, layer: usize, state: usize, values: &[f64]) {
        let (before, layer) = (&self.layers[layer - 1], &self.layers[layer]);
        for (column, &own) in self.columns.iter_mut().zip(&self.states[state][..self.chains]) {
            let own = &self.haploids[layer.haploids.start + own as usize];
            column.clear();
            column.resize(before.haploids.len(), own.fresh);
            self.links[own.links.clone()].iter().for_each(|&(source, link)| column[source as usize] += f64::from(link));
        }
        let sources = self.states[before.states.clone()].iter().zip(&values[before.states.clone()]);
        let columns = &self.columns[..self.chains];
        let reach = |from: &Joint, value: f64| {
            columns.iter().zip(from).fold(value, |all, (column, &own)| all * column[own as usize])
        };
        self.weights.clear();
        self.weights.extend(sources.clone().map(|(from, &value)| reach(from, value)));
        if layer.may_swap {
            self.weights.extend(sources.map(|(&[a, b, ..], &value)| reach(&[b, a, 0, 0], value)));
        }
    }

    fn forward_plainly(&mut self) {
        let (layer, mut alpha) = (self.layers.len() - 1, std::mem::take(&mut self.alpha));
        for state in self.layers[layer].states.clone() {
            self.weigh(layer, state, &alpha);
            alpha.push(self.weights.iter().sum());
        }
        self.alpha = alpha;
    }

    /// Sums apart the four cases of each haplotype recombining or not, so that the work follows the links that exist.
    fn forward_pairs(&mut self) {
        let [before, layer] = [2, 1].map(|back| self.layers[self.layers.len() - back].clone());
        let [first, second, column, _] = &mut self.columns;
        for sums in [&mut *first, &mut *second, &mut *column] {
            sums.clear();
            sums.resize(before.haploids.len(), 0.0);
        }
        // The sources, chained by their first haplotype: the second, the value and the next in the chain.
        let (mut heads, mut sources) = (vec![NONE; before.haploids.len()], Vec::with_capacity(2 * before.states.len()));
        for (&[a, b, ..], &alpha) in self.states[before.states.clone()].iter().zip(&self.alpha[before.states]) {
            for (a, b) in [(a, b), (b, a)].into_iter().take(1 + usize::from(layer.may_swap)) {
                (first[a as usize], second[b as usize]) = (first[a as usize] + alpha, second[b as usize] + alpha);
                sources.push((b, alpha, std::mem::replace(&mut heads[a as usize], sources.len() as u32)));
            }
        }
        let total = if layer.may_swap { 2.0 } else { 1.0 };
        for &[a, b, ..] in &self.states[layer.states] {
            let [a, b] = [a, b].map(|own| &self.haploids[layer.haploids.start + own as usize]);
            let mut alpha = a.fresh * b.fresh * total;
            for &(source, link) in &self.links[b.links.clone()] {
                column[source as usize] = link.into();
                alpha += a.fresh * f64::from(link) * second[source as usize];
            }
            for &(source, link) in &self.links[a.links.clone()] {
                let (mut reach, mut next) = (b.fresh * first[source as usize], heads[source as usize]);
                while let Some(&(other, value, after)) = sources.get(next as usize) {
                    (reach, next) = (reach + value * column[other as usize], after);
                }
                alpha += f64::from(link) * reach;
            }
            self.links[b.links.clone()].iter().for_each(|link| column[link.0 as usize] = 0.0);
            self.alpha.push(alpha);
        }
    }

    /// Walks back, and gives each block's haploid states to `emit`.
    fn trace(&mut self, values: &[f64], mut pick: impl FnMut(&[f64]) -> usize, mut emit: impl FnMut(usize, &[u32])) {
        let last = self.layers[self.layers.len() - 1].states.clone();
        let (mut state, mut swap) = (last.start + pick(&values[last]), false);
        for layer in (1..self.layers.len()).rev() {
            let start = self.layers[layer].haploids.start;
            let mut joint = self.states[state];
            joint[..self.chains].iter_mut().for_each(|own| *own = self.haploids[start + *own as usize].state);
            joint.swap(0, usize::from(swap));
            emit(layer - 1, &joint[..self.chains]);
            self.weigh(layer, state, values);
            let (picked, before) = (pick(&self.weights), &self.layers[layer - 1].states);
            (state, swap) = (before.start + picked % before.len(), swap ^ (picked >= before.len()));
        }
    }

    pub fn sample(&mut self, stream: &mut Stream, emit: impl FnMut(usize, &[u32])) {
        let alpha = std::mem::take(&mut self.alpha);
        self.trace(&alpha, |weights| draw(weights, stream), emit);
        self.alpha = alpha;
    }

    pub fn viterbi(&mut self, emit: impl FnMut(usize, &[u32])) {
        let mut values = vec![1.0];
        for layer in 1..self.layers.len() {
            let states = self.layers[layer].states.clone();
            for state in states.clone() {
                self.weigh(layer, state, &values);
                values.push(self.weights.iter().copied().fold(0.0, f64::max));
            }
            let top = values[states.clone()].iter().copied().fold(0.0, f64::max);
            values[states].iter_mut().for_each(|value| *value /= top);
        }
        self.trace(&values, best, emit);
    }

    /// The last layer's forward probabilities, and the same summed over all pairs of states.
    #[cfg(test)]
    pub fn both_forwards(&mut self) -> [Vec<f64>; 2] {
        let start = self.layers[self.layers.len() - 1].states.start;
        let fast = self.alpha.split_off(start);
        self.forward_plainly();
        let total: f64 = self.alpha[start..].iter().sum();
        [fast, self.alpha[start..].iter().map(|alpha| alpha / total).collect()]
    }
}
