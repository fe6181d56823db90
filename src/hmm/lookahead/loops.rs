//! The loops over states that the two passes are made of.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, mask32x8, u32x8};

use super::{Diploid, Run};
use crate::hmm::lanes::Alleles;

/// Eight states. A site needs eight sums, which wider vectors would push out of AVX2's registers.
pub type Octet = [f32; 8];

/// One chain. Its values are kept near one by the emission, so that a transition is a single addition.
pub struct Chain<'a> {
    values: &'a mut [Octet],
    pub sum: f32,
}

impl<'a> Chain<'a> {
    #[inline(always)]
    pub fn both(values: &'a mut [Octet]) -> [Self; 2] {
        let sum = (4 * values.len()) as f32;
        values.fill([1.0; 8]);
        let (first, second) = values.split_at_mut(values.len() / 2);
        [Self { values: first, sum }, Self { values: second, sum }]
    }
}

/// What the loops over states need of one run. They keep to indexes: iterator adapters are not reliably inlined into
/// code that is compiled for another instruction set.
pub struct At<'a, S: Simd> {
    simd: S,
    /// A copy, so that the stores in a loop cannot seem to change it.
    run: Run,
    alleles: &'a [[u32; 8]],
    /// The odds of a switch since the last run.
    pub odds: f32,
    /// What each state gains, as a share of its chain's sum.
    arrive: f32,
    mismatch: f32,
}

impl<'a, S: Simd> At<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, model: &'a Diploid, run: &Run, place: &mut f32, per_state: f32) -> Self {
        let odds = model.rates.odds_over((run.place - std::mem::replace(place, run.place)).abs());
        let alleles = bytemuck::cast_slice::<Alleles, _>(model.states.word(run.word));
        Self { simd, run: *run, alleles, odds, arrive: odds * per_state, mismatch: model.rates.mismatch }
    }

    #[inline(always)]
    fn load(&self, values: &Octet) -> f32x8<S> {
        f32x8::load_array_ref(self.simd, values)
    }

    /// The states that have the allele of the haplotype on this `side` at all the markers in `mask`.
    #[inline(always)]
    fn agree(&self, alleles: &[u32; 8], side: usize, mask: u32) -> mask32x8<S> {
        let expected = if side & 1 == 0 { self.run.alleles[0] } else { self.run.alleles[1] };
        (u32x8::load_array_ref(self.simd, alleles) & mask).simd_eq(expected & mask)
    }

    #[inline(always)]
    fn either(&self, mask: mask32x8<S>, set: f32, clear: f32) -> f32x8<S> {
        mask.select(f32x8::splat(self.simd, set), f32x8::splat(self.simd, clear))
    }

    /// Takes both chains through the known markers, the first as the haplotype on this `side`.
    #[inline(always)]
    pub fn advance(&self, [first, second]: &mut [Chain; 2], side: usize) {
        self.advance_one(first, side);
        self.advance_one(second, !side);
    }

    #[inline(always)]
    fn advance_one(&self, chain: &mut Chain, side: usize) {
        let (arrive, scale) = (self.arrive * chain.sum, 1.0 / chain.sum);
        let (values, alleles) = (chain.values.as_chunks_mut::<2>().0, self.alleles.as_chunks::<2>().0);
        let (alleles, mut sums) = (&alleles[..values.len()], [f32x8::splat(self.simd, 0.0); 2]);
        for at in 0..values.len() {
            for half in 0..2 {
                let known = self.agree(&alleles[at][half], side, self.run.known);
                let next = (self.load(&values[at][half]) + arrive) * self.either(known, scale, scale * self.mismatch);
                next.store_array(&mut values[at][half]);
                sums[half] += next;
            }
        }
        chain.sum = (sums[0] + sums[1]).reduce_sum();
    }

    /// Likewise through a heterozygous site and the markers beside it.
    #[inline(always)]
    pub fn cross(&self, [first, second]: &mut [Chain; 2], side: usize) {
        let (count, arrive) = (self.alleles.len(), [self.arrive * first.sum, self.arrive * second.sum]);
        let (a, b, scale) =
            (&mut first.values[..count], &mut second.values[..count], [1.0 / first.sum, 1.0 / second.sum]);
        let mut sums = [f32x8::splat(self.simd, 0.0); 2];
        for at in 0..count {
            let known = self.either(self.agree(&self.alleles[at], 0, self.run.known), 1.0, self.mismatch);
            let own = self.agree(&self.alleles[at], side, self.run.site);
            let x = (self.load(&a[at]) + arrive[0]) * known * self.either(own, scale[0], scale[0] * self.mismatch);
            let y = (self.load(&b[at]) + arrive[1]) * known * self.either(own, scale[1] * self.mismatch, scale[1]);
            x.store_array(&mut a[at]);
            y.store_array(&mut b[at]);
            sums = [sums[0] + x, sums[1] + y];
        }
        (first.sum, second.sum) = (sums[0].reduce_sum(), sums[1].reduce_sum());
    }

    /// Writes both chains to `row`, after the known markers and before the site. Gives each one's weight for the
    /// site's allele on each side.
    #[inline(always)]
    pub fn approach(&self, [first, second]: &[Chain; 2], row: &mut [Octet]) -> [[f32; 2]; 2] {
        let count = self.alleles.len();
        let (arrive, (a, b)) = ([self.arrive * first.sum, self.arrive * second.sum], row.split_at_mut(count));
        let (first, second, b) = (&first.values[..count], &second.values[..count], &mut b[..count]);
        let mut sums = [f32x8::splat(self.simd, 0.0); 4];
        for at in 0..count {
            let emission = self.either(self.agree(&self.alleles[at], 0, self.run.known), 1.0, self.mismatch);
            let x = (self.load(&first[at]) + arrive[0]) * emission;
            let y = (self.load(&second[at]) + arrive[1]) * emission;
            x.store_array(&mut a[at]);
            y.store_array(&mut b[at]);
            self.add_by_side(&mut sums, x, y, self.agree(&self.alleles[at], 0, self.run.site));
        }
        self.weights(sums)
    }

    /// Makes each chain a mixture of the two in `row`, and applies the heterozygote's emission.
    #[inline(always)]
    pub fn merge(&self, [first, second]: &mut [Chain; 2], row: &[Octet], shares: [[f32; 2]; 2]) {
        let count = self.alleles.len();
        let (a, b, x, y) =
            (&row[..count], &row[count..][..count], &mut first.values[..count], &mut second.values[..count]);
        for at in 0..count {
            let (a, b, own) = (self.load(&a[at]), self.load(&b[at]), self.agree(&self.alleles[at], 0, self.run.site));
            ((a * shares[0][0] + b * shares[0][1]) * self.either(own, 1.0, self.mismatch)).store_array(&mut x[at]);
            ((a * shares[1][0] + b * shares[1][1]) * self.either(own, self.mismatch, 1.0)).store_array(&mut y[at]);
        }
        (first.sum, second.sum) = (1.0, 1.0);
    }

    /// `[forward][backward][side]` is the weight of a path through those chains with that side's allele at the site.
    #[inline(always)]
    pub fn meet(&self, [first, second]: &[Chain; 2], ahead: &[Octet]) -> [[[f32; 2]; 2]; 2] {
        let (count, arrive) = (self.alleles.len(), [self.arrive * first.sum, self.arrive * second.sum]);
        let (first, second, a, b) =
            (&first.values[..count], &second.values[..count], &ahead[..count], &ahead[count..][..count]);
        let mut sums = [[f32x8::splat(self.simd, 0.0); 4]; 2];
        for at in 0..count {
            let (x, y) = (self.load(&first[at]) + arrive[0], self.load(&second[at]) + arrive[1]);
            let (a, b, own) = (self.load(&a[at]), self.load(&b[at]), self.agree(&self.alleles[at], 0, self.run.site));
            self.add_by_side(&mut sums[0], x * a, x * b, own);
            self.add_by_side(&mut sums[1], y * a, y * b, own);
        }
        [self.weights(sums[0]), self.weights(sums[1])]
    }

    /// Adds up `a` over the states in `own` and over all, and then `b` likewise.
    #[inline(always)]
    fn add_by_side(&self, sums: &mut [f32x8<S>; 4], a: f32x8<S>, b: f32x8<S>, own: mask32x8<S>) {
        let own: u32x8<S> = own.to_vector().bitcast();
        sums[0] += f32x8::from_bits(a.to_bits() & own);
        sums[1] += a;
        sums[2] += f32x8::from_bits(b.to_bits() & own);
        sums[3] += b;
    }

    /// From the sums of [`Self::add_by_side`]. Rounding is monotonic, so no difference is negative.
    #[inline(always)]
    fn weights(&self, [a, all_a, b, all_b]: [f32x8<S>; 4]) -> [[f32; 2]; 2] {
        let (x, y) = (all_a - a, all_b - b);
        let (ax, by) = (a.zip_low(x) + a.zip_high(x), b.zip_low(y) + b.zip_high(y));
        let ([a_low, a_high], [b_low, b_high]) = (<[_; 2]>::from(ax.split()), <[_; 2]>::from(by.split()));
        let ([a0, x0, a1, x1], [b0, y0, b1, y1]) = ((a_low + a_high).to_array(), (b_low + b_high).to_array());
        let (a, x, b, y) = (a0 + a1, x0 + x1, b0 + b1, y0 + y1);
        [[a + self.mismatch * x, x + self.mismatch * a], [b + self.mismatch * y, y + self.mismatch * b]]
    }
}
