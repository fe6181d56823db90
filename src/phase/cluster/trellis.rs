//! One sample's diploid HMM on the graph. Pairs of edges that reach the same pair of nodes have the same future, so
//! the states are pairs of nodes and the pairs of edges are arcs between them.

use super::graph::{Graph, Node};
use crate::genome::random::{Stream, uniform};
use crate::phase::solution::swapped;

/// A state this much less probable than its level is not followed.
const NEGLIGIBLE: f32 = 1e-7;
const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct State {
    nodes: [u32; 2],
    /// The forward probability, up to a factor for each level.
    alpha: f32,
    last_arc: u32,
}

#[derive(Clone, Copy)]
struct Arc {
    from: u32,
    /// The arc into the same state before this one.
    earlier: u32,
    probability: f32,
    choice: u8,
    /// The haplotypes changed places before this level.
    swap: bool,
}

/// What a sample allows at a level.
#[derive(Clone, Copy)]
pub struct Observation {
    /// A bit for each choice.
    pub choices: u8,
    pub may_swap: bool,
}

#[derive(Default)]
pub struct Trellis {
    states: Vec<State>,
    /// Where each level's states start. The root is a level too.
    starts: Vec<usize>,
    arcs: Vec<Arc>,
    /// By pair of nodes, a state that may be theirs. Checking it is cheaper than clearing the table.
    slots: Vec<u32>,
}

impl Trellis {
    pub fn forward(&mut self, graph: &Graph, observations: impl Iterator<Item = Observation>) {
        self.states.clear();
        self.arcs.clear();
        self.states.push(State { nodes: [0; 2], alpha: 1.0, last_arc: NONE });
        self.starts = vec![0, 1];
        for (level, observation) in observations.enumerate() {
            let (nodes, width) = (&graph.levels[level], graph.levels.get(level + 1).map_or(1, Vec::len));
            self.slots.resize(self.slots.len().max(width * width), 0);
            let before = self.starts[level]..self.states.len();
            let scale = 1.0 / self.states[before.clone()].iter().map(|state| state.alpha).sum::<f32>();
            for from in before.clone() {
                let State { nodes: [a, b], alpha, .. } = self.states[from];
                if alpha * scale >= NEGLIGIBLE {
                    let (a, b) = (&nodes[a as usize], &nodes[b as usize]);
                    let leaving = Leaving { from, alpha: alpha * scale, prior: 1.0, swap: false };
                    self.follow(leaving, [a, b], observation.choices, (before.end, width));
                    if observation.may_swap {
                        self.follow(
                            Leaving { swap: true, ..leaving },
                            [b, a],
                            observation.choices,
                            (before.end, width),
                        );
                    }
                }
            }
            // Ties, or the states dropped above, can leave no way on. The chain then starts afresh.
            if self.states.len() == before.end {
                let from =
                    before.clone().max_by(|&a, &b| self.states[a].alpha.total_cmp(&self.states[b].alpha)).unwrap_or(0);
                for (a, b) in nodes.iter().flat_map(|a| nodes.iter().map(move |b| (a, b))) {
                    let leaving = Leaving { from, alpha: 1.0, prior: a.share * b.share, swap: false };
                    self.follow(leaving, [a, b], observation.choices, (before.end, width));
                }
            }
            self.starts.push(self.states.len());
        }
    }

    /// `level` is where the new states start, and the number of nodes that they pair.
    #[inline(always)]
    fn follow(&mut self, leaving: Leaving, [a, b]: [&Node; 2], mut choices: u8, level: (usize, usize)) {
        while choices != 0 {
            let choice = choices.trailing_zeros() as usize;
            choices &= choices - 1;
            let (x, y) = (a.edges[choice & 1], b.edges[choice >> 1 & 1]);
            let probability = leaving.prior * x.probability * y.probability;
            if probability == 0.0 {
                continue;
            }
            let (nodes, slot) = ([x.child, y.child], &mut self.slots[x.child as usize * level.1 + y.child as usize]);
            if (*slot as usize) < level.0 || self.states.get(*slot as usize).is_none_or(|state| state.nodes != nodes) {
                *slot = self.states.len() as u32;
                self.states.push(State { nodes, alpha: 0.0, last_arc: NONE });
            }
            let state = &mut self.states[*slot as usize];
            state.alpha += leaving.alpha * probability;
            let earlier = std::mem::replace(&mut state.last_arc, self.arcs.len() as u32);
            self.arcs.push(Arc {
                from: leaving.from as u32,
                earlier,
                probability,
                choice: choice as u8,
                swap: leaving.swap,
            });
        }
    }

    fn arcs_into(&self, state: usize) -> impl Iterator<Item = &Arc> + Clone {
        let arc = |at: u32| self.arcs.get(at as usize);
        std::iter::successors(arc(self.states[state].last_arc), move |later| arc(later.earlier))
    }

    /// Walks back from the one last state, and gives each level's choice to `emit`.
    fn trace<'a>(&'a self, mut pick: impl FnMut(usize) -> Option<&'a Arc>, mut emit: impl FnMut(usize, u8)) {
        let (mut state, mut swap) = (self.states.len() - 1, false);
        for level in (0..self.starts.len() - 2).rev() {
            let arc = pick(state).expect("only the root has no arc");
            emit(level, swapped(arc.choice, swap));
            (state, swap) = (arc.from as usize, swap ^ arc.swap);
        }
    }

    pub fn sample(&self, stream: &mut Stream, emit: impl FnMut(usize, u8)) {
        let weight = |arc: &Arc| self.states[arc.from as usize].alpha * arc.probability;
        let pick = |state: usize| {
            let mut arcs = self.arcs_into(state);
            let fallback = arcs.clone().next();
            let mut dart = uniform(stream) * arcs.clone().map(weight).sum::<f32>();
            let hit = arcs.find(|arc| {
                dart -= weight(arc);
                dart < 0.0
            });
            hit.or(fallback)
        };
        self.trace(pick, emit);
    }

    pub fn viterbi(&self, emit: impl FnMut(usize, u8)) {
        let mut best = vec![1.0f64; self.states.len()];
        let weight = |best: &[f64], arc: &Arc| best[arc.from as usize] * f64::from(arc.probability);
        for level in self.starts[1..].windows(2).map(|pair| pair[0]..pair[1]) {
            for state in level.clone() {
                best[state] = self.arcs_into(state).map(|arc| weight(&best, arc)).fold(1e-200, f64::max);
            }
            let top = best[level.clone()].iter().copied().fold(0.0, f64::max);
            best[level].iter_mut().for_each(|value| *value /= top);
        }
        self.trace(|state| self.arcs_into(state).max_by(|a, b| weight(&best, a).total_cmp(&weight(&best, b))), emit);
    }

    /// The probability with which `sample` gives these choices, where no level may swap.
    #[cfg(test)]
    pub fn probability(&self, choices: &[u8]) -> f32 {
        let weight = |arc: &Arc| self.states[arc.from as usize].alpha * arc.probability;
        let mut ends = vec![(self.states.len() - 1, 1.0)];
        for &choice in choices.iter().rev() {
            let back = |(state, share): (usize, f32)| {
                let total: f32 = self.arcs_into(state).map(weight).sum();
                let arcs = self.arcs_into(state).filter(move |arc| arc.choice == choice);
                arcs.map(move |arc| (arc.from as usize, share * weight(arc) / total))
            };
            ends = ends.into_iter().flat_map(back).collect();
        }
        ends.iter().map(|end| end.1).sum()
    }
}

#[derive(Clone, Copy)]
struct Leaving {
    from: usize,
    alpha: f32,
    prior: f32,
    swap: bool,
}
