//! Says how far a base of a damaged library can be trusted.

use super::context::{BaseContext, ByContext, CHANGES, Substitution};
use crate::call::alleles::AlleleReading;
use crate::call::locus::PileupLocus;
use crate::call::probability::to_phred;

/// A lower rate leaves a base as good as its quality says.
const MIN_APPLIED_RATE: f32 = 0.002;

/// From this rate on, a changed base is likelier to be damage than anything else.
pub const HEAVY_RATE: f32 = 0.25;

/// From this rate on, a strand cannot tell the two alleles apart. The bases that it keeps are the methylated ones, and
/// counting only those would favour their allele.
const COMPLETE_RATE: f32 = 0.75;

/// The chance of each of the [`CHANGES`] in a damaged library.
pub struct BaseDamage {
    pub(super) rates: [ByContext<f32>; 4],
}

/// What damage leaves of a reading.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DamageEffect {
    Sound,
    /// Damage can turn one of the site's alleles into another. The reading weighs at most this much, in phred.
    Suspect {
        max_weight: u8,
    },
    /// The base is none of the alleles, but is what damage makes of this one.
    Restored {
        allele: u16,
    },
    Useless,
}

impl BaseDamage {
    fn changes(&self, context: BaseContext) -> impl Iterator<Item = (Substitution, f32)> {
        let rates = self.rates.iter().map(move |rates| rates[usize::from(context.strand)][usize::from(context.zone)]);
        CHANGES.into_iter().zip(rates).filter(|&(_, rate)| rate >= MIN_APPLIED_RATE)
    }

    /// A T comes from an allele T always, and from an allele C at the rate of damage. So that rate is the most that it
    /// can say against C. A C says as much as ever.
    pub fn effect(&self, context: BaseContext, locus: &PileupLocus, reading: AlleleReading) -> DamageEffect {
        let mut effect = DamageEffect::Sound;
        for (Substitution { from, to }, rate) in self.changes(context) {
            if !reading.is_single_base() {
                if rate >= HEAVY_RATE && locus.alleles.iter().any(|allele| allele.contains(&from)) {
                    return DamageEffect::Useless;
                }
                continue;
            }
            let Some(allele) = locus.find_allele(&[from]) else { continue };
            match locus.find_allele(&[to]) {
                Some(_) if rate >= COMPLETE_RATE => return DamageEffect::Useless,
                Some(_) if reading.base == to => effect = DamageEffect::Suspect { max_weight: to_phred(rate) },
                Some(_) if effect == DamageEffect::Sound => effect = DamageEffect::Suspect { max_weight: u8::MAX },
                None if reading.base == to && rate >= HEAVY_RATE => effect = DamageEffect::Restored { allele },
                _ => {}
            }
        }
        effect
    }

    /// The most that a base can say, in phred, for a new SNP at which the genome has `reference_base`.
    pub fn max_weight_for_variant(&self, context: BaseContext, reference_base: u8, base: u8) -> u8 {
        let max_weight = |(change, rate): (Substitution, f32)| match rate {
            HEAVY_RATE.. => 0,
            _ if change.from == reference_base => to_phred(rate),
            _ => u8::MAX,
        };
        self.changes(context).filter(|(change, _)| change.to == base).map(max_weight).min().unwrap_or(u8::MAX)
    }
}
