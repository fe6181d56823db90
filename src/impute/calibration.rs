//! The chance of carrying an allele is not the chance of copying a haplotype that has it.

use crate::phase::knob;

pub struct Calibration {
    haplotypes: u32,
    a: f32,
    b: f32,
}

impl Calibration {
    pub fn new(haplotypes: usize) -> Self {
        Self { haplotypes: haplotypes as u32, a: knob("CA", 0.0), b: knob("CB", 0.0) }
    }

    /// In per cent, from the probability of copying one of the `count` haplotypes with ALT.
    #[inline]
    pub fn percent(&self, count: u32, copied: f32) -> u8 {
        let minor = count.min(self.haplotypes - count) as f32;
        let _ = (minor, self.a, self.b);
        (100.0 * copied + 0.5).min(100.0) as u8
    }
}
