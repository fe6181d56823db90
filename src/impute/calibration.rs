//! The chance of carrying an allele is not the chance of copying a haplotype that has it: a rare allele may have
//! arisen since the two parted. A singleton is passed on about half of the time.
//!
//! The curve is a beta calibration (Kull et al. 2017), fitted by maximum likelihood to the 1000 Genomes Europeans and
//! to a simulated panel of 20,000 haplotypes. Fitted apart, the two give nearly the same one.

use std::sync::LazyLock;

const LEVELS: usize = 400;

/// Counts share a curve with those within a quarter of an octave. From the last on, nothing is corrected.
const CLASSES: usize = 40;

static CURVES: LazyLock<Vec<[u8; LEVELS + 1]>> = LazyLock::new(|| {
    let curve = |class: usize| {
        let youth = libm::exp2f(-(class as f32) / 8.0);
        std::array::from_fn(|level| {
            let copied = (level as f32 / LEVELS as f32).min(0.999);
            let log_odds =
                1.04 * libm::logf(copied) - (1.1 - 0.68 * youth) * libm::log1pf(-copied) + 0.1 - 1.55 * youth;
            (100.0 / (1.0 + libm::expf(-log_odds)) + 0.5) as u8
        })
    };
    (0..=CLASSES).map(curve).collect()
});

/// Which curve a variant takes.
#[derive(Clone, Copy)]
pub struct Rarity {
    class: u8,
    alt_is_minor: bool,
}

impl Rarity {
    pub fn new(carriers: usize, haplotypes: usize) -> Self {
        let minor = carriers.min(haplotypes - carriers).min(1 << 12) as u64;
        let class = minor.pow(4).checked_ilog2().map_or(CLASSES, |class| CLASSES.min(class as usize));
        Self { class: class as u8, alt_is_minor: 2 * carriers <= haplotypes }
    }
}

#[derive(Clone, Copy)]
pub struct Calibration(&'static [[u8; LEVELS + 1]]);

impl Calibration {
    pub fn new() -> Self {
        Self(&CURVES)
    }

    /// The chance of ALT in per cent, from that of copying a haplotype with it.
    #[inline]
    pub fn percent(self, rarity: Rarity, copied: f32) -> u8 {
        let (curve, level) =
            (&self.0[usize::from(rarity.class)], ((copied * LEVELS as f32 + 0.5) as usize).min(LEVELS));
        if rarity.alt_is_minor { curve[level] } else { 100 - curve[LEVELS - level] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_rare_alleles_are_discounted_and_ref_like_alt() {
        let percents =
            |carriers| [0.0, 0.5, 1.0].map(|copied| Calibration::new().percent(Rarity::new(carriers, 10_000), copied));
        assert_eq!([1, 9_999, 5_000, 10_000].map(percents), [[0, 13, 81], [19, 87, 100], [0, 52, 100], [0, 48, 100]]);
    }
}
