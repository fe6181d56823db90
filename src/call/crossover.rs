//! Metropolis-Hastings crossovers, which change a sample's phase and leave its genotypes alone.
//!
//! The heterozygotes are visited in order, so that the copying model's forward and backward values stay valid and a
//! proposal costs nothing to weigh. At each, a crossover is proposed just before it, just after it, or at both places.

use super::problem::{Problem, weights};
use super::sampler::draw;
use crate::genome::WORD;
use crate::genome::random::{Stream, uniform};
use crate::hmm::{Block, Copier, Genotype, Isa, States};

/// For each heterozygote, as in the paper.
const PROPOSALS: usize = 5;

/// The likelihood of part of a fragment if it comes from the first haplotype, and if from the second.
type Origin = [f64; 2];

const UNKNOWN: Origin = [1.0, 1.0];

/// A fragment's observation at a heterozygote. Both origins refer to the haplotypes as they were before any crossover.
#[derive(Clone, Copy)]
struct Link {
    heterozygote: u32,
    own: Origin,
    /// Of this observation and the fragment's later ones.
    onwards: Origin,
    last: bool,
}

/// A fragment that spans the heterozygote being visited, or starts or ends at it.
struct Open {
    /// Its next link.
    next: usize,
    /// Of its earlier links, on the haplotypes as they are now.
    so_far: Origin,
}

#[derive(Default)]
pub struct Crossovers {
    genotypes: Vec<Genotype>,
    /// The site of each heterozygote, and the heterozygote of each site.
    sites: Vec<u32>,
    numbers: Vec<u32>,
    links: Vec<Link>,
    /// The first link of each fragment, the rightmost fragment first.
    waiting: Vec<usize>,
    open: Vec<Open>,
}

impl Crossovers {
    /// With `heat`, no haplotype differs from the one that it copies with a lower probability than that.
    pub fn run(
        &mut self,
        isa: Isa,
        model: (&States, &[Block]),
        (problem, heat): (&Problem, f32),
        copier: &mut Copier,
        stream: &mut Stream,
        alleles: &mut [Vec<u8>; 2],
    ) {
        self.prepare(problem, heat, alleles);
        let Self { genotypes, sites, links, waiting, open, .. } = self;
        let (mut heterozygote, mut rest_turned) = (0, 0);
        open.clear();
        copier.cross(isa, model, genotypes, &mut |mut probabilities| {
            while let Some(next) = waiting.pop_if(|&mut first| links[first].heterozygote == heterozygote) {
                open.push(Open { next, so_far: UNKNOWN });
            }
            let conflicts = weigh(open, links, heterozygote, &mut probabilities);
            let chosen = metropolis(3 * rest_turned, probabilities, conflicts, stream);
            open.retain_mut(|fragment| {
                let link = links[fragment.next];
                if link.heterozygote == heterozygote {
                    (fragment.so_far, fragment.next) =
                        (product(fragment.so_far, turned(link.own, chosen & 1)), fragment.next + 1);
                }
                link.heterozygote != heterozygote || !link.last
            });
            alleles.iter_mut().for_each(|own| own[sites[heterozygote as usize] as usize] ^= chosen as u8 & 1);
            (heterozygote, rest_turned) = (heterozygote + 1, chosen >> 1);
            chosen
        });
    }

    fn prepare(&mut self, problem: &Problem, heat: f32, [first, second]: &[Vec<u8>; 2]) {
        self.genotypes.clear();
        self.sites.clear();
        self.numbers.clear();
        for (at, site) in problem.sites.iter().enumerate() {
            let weights =
                [first[at], second[at]].map(|allele| site.copying.map(|own| own[usize::from(allele)].max(heat)));
            let (bit, heterozygous) = (1 << (site.marker as usize % WORD), first[at] != second[at]);
            self.genotypes.push(Genotype { block: site.block, bit, heterozygous, weights });
            self.numbers.push(self.sites.len() as u32);
            self.sites.extend(heterozygous.then_some(at as u32));
        }
        self.links.clear();
        self.waiting.clear();
        for fragment in problem.links.fragments() {
            let start = self.links.len();
            for &seen in fragment.iter().filter(|seen| first[seen.marker()] != second[seen.marker()]) {
                let own = turned(weights(seen).map(f64::from), first[seen.marker()].into());
                self.links.push(Link { heterozygote: self.numbers[seen.marker()], own, onwards: own, last: false });
            }
            if let [earlier @ .., last] = &mut self.links[start..]
                && !earlier.is_empty()
            {
                last.last = true;
                earlier.iter_mut().rfold(last.own, |later, link| {
                    link.onwards = product(link.own, later);
                    link.onwards
                });
                self.waiting.push(start);
            } else {
                self.links.truncate(start);
            }
        }
        self.waiting.sort_unstable_by_key(|&start| std::cmp::Reverse((self.links[start].heterozygote, start)));
    }
}

/// Multiplies each pair's probability by the likelihood of the open fragments, and counts those in conflict with it.
fn weigh(open: &[Open], links: &[Link], heterozygote: u32, probabilities: &mut [f64; 4]) -> [u32; 4] {
    let mut conflicts = [0; 4];
    for &Open { next, so_far } in open {
        let (own, later) = match links[next] {
            link if link.heterozygote != heterozygote => (UNKNOWN, link.onwards),
            link => (link.own, if link.last { UNKNOWN } else { links[next + 1].onwards }),
        };
        for (pair, (probability, conflicts)) in probabilities.iter_mut().zip(&mut conflicts).enumerate() {
            let parts = [so_far, turned(own, pair & 1), turned(later, pair >> 1)];
            *probability *= (0..2).map(|side| parts[0][side] * parts[1][side] * parts[2][side]).sum::<f64>();
            *conflicts += u32::from(parts.iter().any(|own| own[0] > own[1]) && parts.iter().any(|own| own[0] < own[1]));
        }
        let scale = 1.0 / probabilities.iter().sum::<f64>();
        *probabilities = probabilities.map(|own| (own * scale).max(1e-150));
    }
    conflicts
}

/// A proposal weighs 1, plus the number of conflicts that it would end.
fn metropolis(mut current: usize, probabilities: [f64; 4], conflicts: [u32; 4], stream: &mut Stream) -> usize {
    let proposals = |from: usize| -> [f32; 4] {
        std::array::from_fn(
            |to| if to == from { 0.0 } else { 1.0 + conflicts[from].saturating_sub(conflicts[to]) as f32 },
        )
    };
    let chance = |from: usize, to: usize| f64::from(proposals(from)[to] / proposals(from).iter().sum::<f32>());
    // Most heterozygotes are settled beyond what a 24-bit draw could overturn.
    if (0..4).all(|other| other == current || probabilities[other] < 1e-9 * probabilities[current]) {
        return current;
    }
    for _ in 0..PROPOSALS {
        let proposed = draw(proposals(current), stream);
        let (there, back) = (chance(current, proposed), chance(proposed, current));
        if f64::from(uniform(stream)) * probabilities[current] * there < probabilities[proposed] * back {
            current = proposed;
        }
    }
    current
}

#[inline]
fn turned(origin: Origin, turn: usize) -> Origin {
    [origin[turn], origin[1 - turn]]
}

/// Scaled to a largest value of 1.
#[inline]
fn product(a: Origin, b: Origin) -> Origin {
    let both = [a[0] * b[0], a[1] * b[1]];
    both.map(|own| (own / both[0].max(both[1])).max(1e-30))
}
