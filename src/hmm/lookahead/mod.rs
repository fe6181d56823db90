//! Samples a genotype's phase at the cost of four haploid passes.
//!
//! Backwards, two chains stand for the sample's two haplotypes, and the two orientations are merged at each open
//! link. Forwards, two ordinary chains follow the phase drawn so far. So each draw looks ahead through all later
//! heterozygotes, and sees the sample's previous phase only at the links that are locked.

mod loops;
#[cfg(test)]
mod tests;

use fearless_simd::{Simd, dispatch};

use self::loops::{At, Chain, Octet};
use super::lanes::{Values, reserve};
use super::model::Likelihood;
use super::{Isa, Rates, States};
use crate::genome::random::{self, Stream};

/// One step of both chains: some markers of one word. A state either matches a haplotype at all of them or not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    pub word: u32,
    /// The markers at which the alleles are taken as they are. Beside a site, they are all homozygous.
    pub known: u32,
    /// The sample's haplotypes as they were, with REF for what is missing.
    pub alleles: [u32; 2],
    /// The bit of a missing call or of a heterozygote at an open link, or else 0.
    pub site: u32,
    /// Whether the links between heterozygotes that cross the run's start and its end are open, in the pass's order.
    pub open: [bool; 2],
    /// In cM.
    pub place: f32,
}

impl Run {
    #[inline(always)]
    fn is_heterozygote(&self) -> bool {
        (self.alleles[0] ^ self.alleles[1]) & self.site != 0
    }

    #[inline(always)]
    fn is_asked(&self) -> bool {
        self.site != 0 && (self.open[0] || !self.is_heterozygote())
    }
}

/// What a pass found, in its order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Draws {
    pub links: Vec<Turn>,
    /// For each missing call, the weight of allele `a` on the new first haplotype and `b` on the second, at `a + 2b`.
    pub missing: Vec<[f32; 4]>,
}

/// What was drawn at an open link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Turn {
    /// Whether its phase changed.
    pub switched: bool,
    /// The probability of the phase that was not drawn, given the draws before it.
    pub doubt: f32,
}

pub struct Dice {
    pub stream: Stream,
    /// Squares the weights, which converges sooner.
    pub sharpen: bool,
}

/// The copying model of a sample's two haplotypes.
pub struct Diploid<'a> {
    pub states: &'a States,
    pub runs: &'a [Run],
    pub rates: Rates,
}

/// Room for the passes, kept from one sample to the next.
#[derive(Default)]
pub struct Lookahead {
    chains: Vec<Values>,
    /// The backward chains at each site that is asked about, the last first.
    history: Vec<Values>,
}

impl Lookahead {
    /// Sets the ALT alleles of the new haplotypes in `pair`, their two rows end to end, except those that are missing.
    pub fn sample(&mut self, isa: Isa, model: &Diploid, mut dice: Dice, pair: &mut [u32], draws: &mut Draws) {
        let (asked, row) = (model.runs.iter().filter(|run| run.is_asked()).count(), 2 * model.states.vectors());
        let chains = bytemuck::cast_slice_mut(reserve(&mut self.chains, row));
        let history: &mut [Octet] = bytemuck::cast_slice_mut(reserve(&mut self.history, (asked + 1) * row));
        draws.links.clear();
        draws.missing.clear();
        dispatch!(isa.level, simd => backward::<_, true>(simd, model, chains, history));
        let history = &history[..asked * chains.len()];
        dispatch!(isa.level, simd => forward(simd, model, chains, history, &mut dice, pair, draws));
    }

    /// The log-probability of the genotypes, whatever the phase of the open links, up to a constant.
    pub fn log_likelihood(&mut self, isa: Isa, model: &Diploid) -> f64 {
        let row = 2 * model.states.vectors();
        let chains = bytemuck::cast_slice_mut(reserve(&mut self.chains, row));
        let history = bytemuck::cast_slice_mut(reserve(&mut self.history, row));
        dispatch!(isa.level, simd => backward::<_, false>(simd, model, chains, history))
    }
}

/// With `KEEP`, fills `history`; without, gives the log-likelihood.
#[inline(always)]
fn backward<S: Simd, const KEEP: bool>(simd: S, model: &Diploid, chains: &mut [Octet], history: &mut [Octet]) -> f64 {
    let (width, per_state) = (chains.len(), 1.0 / model.states.len() as f32);
    let (mut chains, mut kept) = (Chain::both(chains), 0);
    let mut place = model.runs.last().map_or(0.0, |run| run.place);
    let mut likelihood = Likelihood::ONE;
    for run in model.runs.iter().rev() {
        let at = At::new(simd, model, run, &mut place, per_state);
        let (merged, asked) = (run.is_heterozygote() && run.open[1], KEEP && run.is_asked());
        let mut factor = 1.0;
        if merged || asked {
            // A site that is not asked about writes a row too, which the next overwrites.
            let (row, before) = (&mut history[kept..][..width], chains[0].sum * chains[1].sum);
            kept += width * usize::from(asked);
            let [a, b] = at.approach(&chains, row);
            if run.is_heterozygote() {
                let total = a[0] * b[1] + f32::from(merged) * a[1] * b[0];
                let (stay, turn) = (1.0 / total, f32::from(merged) / total);
                at.merge(&mut chains, row, [[stay * b[1], turn * a[1]], [turn * b[0], stay * a[0]]]);
                factor = f64::from(total) / f64::from(before);
            } else {
                at.advance(&mut chains, 0);
            }
        } else if run.is_heterozygote() {
            at.cross(&mut chains, 0);
        } else {
            at.advance(&mut chains, 0);
        }
        if !KEEP {
            likelihood.multiply(
                factor * f64::from(chains[0].sum) * f64::from(chains[1].sum)
                    / f64::from((1.0 + at.odds) * (1.0 + at.odds)),
            );
        }
    }
    likelihood.ln()
}

/// `history` holds one row for each site that is asked about, and no more.
#[inline(always)]
fn forward<S: Simd>(
    simd: S,
    model: &Diploid,
    chains: &mut [Octet],
    history: &[Octet],
    dice: &mut Dice,
    pair: &mut [u32],
    draws: &mut Draws,
) {
    let (width, per_state) = (chains.len(), 1.0 / model.states.len() as f32);
    let (mut chains, mut kept) = (Chain::both(chains), history.len());
    let mut place = model.runs.first().map_or(0.0, |run| run.place);
    // Each chain follows one of the new haplotypes. This is the old one that the first is following now.
    let mut side = 0;
    for run in model.runs {
        let at = At::new(simd, model, run, &mut place, per_state);
        if run.is_asked() {
            kept -= width;
            let [a, b] = at.meet(&chains, &history[kept..][..width]);
            // The weight of alleles `x` and `y` at the site, if the first chain goes on as `next` or crosses from it.
            let weight = |x: usize, y: usize, next: usize| {
                let through = |next: usize| f64::from(a[next & 1][x & 1]) * f64::from(b[!next & 1][y & 1]);
                through(next) + f64::from(u8::from(run.open[1])) * through(!next)
            };
            if run.is_heterozygote() {
                let turn = dice.turn(weight(side, !side, side), weight(!side, side, !side));
                side ^= usize::from(turn.switched);
                draws.links.push(turn);
            } else {
                let weights = [weight(0, 0, side), weight(1, 0, side), weight(0, 1, side), weight(1, 1, side)];
                let scale = 1.0 / ((weights[0] + weights[1]) + (weights[2] + weights[3]));
                draws.missing.push(weights.map(|weight| (weight * scale) as f32));
            }
        }
        // A missing call's draw says nothing new, so it is not conditioned on.
        if run.is_heterozygote() {
            at.cross(&mut chains, side);
        } else {
            at.advance(&mut chains, side);
        }
        pair[run.word as usize] |= run.alleles[side & 1] & (run.known | run.site);
        pair[pair.len() / 2 + run.word as usize] |= run.alleles[!side & 1] & (run.known | run.site);
    }
}

impl Dice {
    #[inline(always)]
    fn turn(&mut self, stay: f64, switch: f64) -> Turn {
        let dart = f64::from(random::uniform(&mut self.stream));
        let switched = if self.sharpen {
            dart * (stay * stay + switch * switch) < switch * switch
        } else {
            dart * (stay + switch) < switch
        };
        Turn { switched, doubt: ((if switched { stay } else { switch }) / (stay + switch)) as f32 }
    }
}
