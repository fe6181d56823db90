//! One sweep of a sample's Markov chain. Each move leaves the exact posterior of its haplotypes unchanged.

use super::crossover::Crossovers;
use super::problem::{MIN_LIKELIHOOD, Problem, Site, multiply, weights};
use super::{bit, set_bit};
use crate::genome::WORD;
use crate::genome::random::{Stream, uniform};
use crate::hmm::{Block, Copier, Emission, Isa, States};

/// Room for a sweep, kept from one sample to the next.
#[derive(Default)]
pub struct Sampler {
    copier: Copier,
    crossovers: Crossovers,
    /// By haplotype and site.
    alleles: [Vec<u8>; 2],
    /// By site: the likelihood of each allele on the haplotype that is being drawn.
    likelihoods: Vec<[f32; 2]>,
    emissions: Vec<Emission>,
    path: Vec<u32>,
}

impl Sampler {
    /// Replaces the `pair` of rows, after a pass of crossovers at each of the `heats`.
    pub fn sweep(
        &mut self,
        isa: Isa,
        model: (&States, &[Block]),
        problem: &Problem,
        heats: &[f32],
        stream: &mut Stream,
        pair: &mut [u32],
    ) {
        let (first, second) = pair.split_at_mut(pair.len() / 2);
        for (alleles, row) in self.alleles.iter_mut().zip([&*first, &*second]) {
            alleles.clear();
            alleles.extend(problem.sites.iter().map(|site| bit(row, site.marker as usize) as u8));
        }
        if problem.haploid {
            self.draw_haplotype(isa, model, problem, 0, stream, first);
            return second.copy_from_slice(first);
        }
        for &heat in heats.iter().chain(&[0.0]) {
            self.crossovers.run(isa, model, (problem, heat), &mut self.copier, stream, &mut self.alleles);
        }
        self.draw_haplotype(isa, model, problem, 0, stream, first);
        self.draw_haplotype(isa, model, problem, 1, stream, second);
    }

    /// Draws one haplotype given the other: its path through the states, and then its alleles given those.
    fn draw_haplotype(
        &mut self,
        isa: Isa,
        (states, blocks): (&States, &[Block]),
        problem: &Problem,
        side: usize,
        stream: &mut Stream,
        row: &mut [u32],
    ) {
        self.weigh_sites(problem, side, stream);
        self.emissions.clear();
        for (at, site) in problem.sites.iter().enumerate() {
            let bit = |site: &Site| 1 << (site.marker as usize % WORD);
            let (bits, weights) = match site.pair.map(|pair| problem.pairs[pair as usize].sites[1] as usize) {
                None => {
                    let [reference, alt] = self.likelihoods[at];
                    ([bit(site), 0], [site.copying.map(|own| own[0] * reference + own[1] * alt); 2])
                }
                Some(second) if second == at => continue,
                Some(second) => {
                    let (joint, other) = (self.joint(problem, side, at), &problem.sites[second]);
                    let weight = |a: usize, b: usize| copied(joint, site.copying[a], other.copying[b]).iter().sum();
                    ([bit(site), bit(other)], [[weight(0, 0), weight(1, 0)], [weight(0, 1), weight(1, 1)]])
                }
            };
            self.emissions.push(Emission { block: site.block, bits, weights });
        }
        self.copier.draw_path(isa, (states, blocks), &self.emissions, stream, &mut self.path);

        for (block, &state) in blocks.iter().zip(&self.path) {
            let word = &mut row[block.word as usize];
            *word = *word & !block.markers | states.alleles(block.word as usize, state as usize) & block.markers;
        }
        for (at, site) in problem.sites.iter().enumerate() {
            let copying = |site: &Site| site.copying[bit(row, site.marker as usize)];
            match site.pair.map(|pair| problem.pairs[pair as usize].sites[1] as usize) {
                None => {
                    let ([reference, alt], prior) = (self.likelihoods[at], copying(site));
                    self.alleles[side][at] = draw([prior[0] * reference, prior[1] * alt], stream) as u8;
                }
                Some(second) if second == at => {}
                Some(second) => {
                    let joint = copied(self.joint(problem, side, at), copying(site), copying(&problem.sites[second]));
                    let both = draw(joint, stream) as u8;
                    (self.alleles[side][at], self.alleles[side][second]) = (both & 1, both >> 1);
                }
            }
            set_bit(row, site.marker as usize, self.alleles[side][at].into());
        }
    }

    /// A fragment that the emissions cannot hold is given to one haplotype by a draw, and then counts site by site.
    fn weigh_sites(&mut self, problem: &Problem, side: usize, stream: &mut Stream) {
        self.likelihoods.clear();
        self.likelihoods.extend(problem.sites.iter().zip(&self.alleles[1 - side]).map(|(site, &other)| {
            let copies = if problem.haploid { [0, 2] } else { [other, other + 1] };
            copies.map(|copies| site.likelihood[usize::from(copies)])
        }));
        for fragment in problem.spanning.fragments() {
            let misfit = |side: usize| -> i32 {
                let wrong = fragment.iter().filter(|seen| self.alleles[side][seen.marker()] != u8::from(seen.alt()));
                wrong.map(|seen| i32::from(seen.weight())).sum()
            };
            let excess = misfit(side) - misfit(1 - side);
            let mut odds = [super::ratio(excess.unsigned_abs().min(255) as u8); 2];
            odds[usize::from(excess < 0)] = 1.0;
            if problem.haploid || draw(odds, stream) == 1 {
                fragment.iter().for_each(|&seen| multiply(&mut self.likelihoods[seen.marker()], weights(seen)));
            }
        }
        for own in &mut self.likelihoods {
            let scale = 1.0 / own[0].max(own[1]);
            *own = own.map(|own| (own * scale).max(MIN_LIKELIHOOD));
        }
    }

    /// The likelihood of this haplotype's alleles at both sites of the pair that starts at `first`.
    fn joint(&self, problem: &Problem, side: usize, first: usize) -> [f32; 4] {
        let pair = &problem.pairs[problem.sites[first].pair.unwrap_or_default() as usize];
        let (second, other) = (pair.sites[1] as usize, &self.alleles[1 - side]);
        let other = usize::from(other[first] + 2 * other[second]);
        let mut joint = std::array::from_fn(|own| pair.likelihood[own][if problem.haploid { own } else { other }]);
        multiply(&mut joint, [1.0; 4]);
        joint = joint.map(|own| own.max(MIN_LIKELIHOOD));
        multiply(
            &mut joint,
            std::array::from_fn(|own| self.likelihoods[first][own & 1] * self.likelihoods[second][own >> 1]),
        );
        joint.map(|own| own.max(MIN_LIKELIHOOD))
    }
}

/// The `joint` likelihood times the prior of each site's alleles.
#[inline]
fn copied(joint: [f32; 4], first: [f32; 2], second: [f32; 2]) -> [f32; 4] {
    std::array::from_fn(|own| joint[own] * first[own & 1] * second[own >> 1])
}

/// An index, with probability in proportion to its weight.
#[inline]
pub fn draw<const N: usize>(weights: [f32; N], stream: &mut Stream) -> usize {
    let (dart, mut sum) = (uniform(stream) * weights.iter().sum::<f32>(), 0.0);
    let passed = |weight: &&f32| {
        sum += **weight;
        sum <= dart
    };
    weights[..N - 1].iter().filter(passed).count()
}
