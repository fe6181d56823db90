//! Tells damage from miscalls, by the counts of changed bases.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::context::{ByContext, CHANGES, LEFT_TIP, MIDDLE, RIGHT_TIP, ZONES};
use super::effect::{BaseDamage, HEAVY_RATE};
use crate::call::probability::log_odds_of_excess;

/// A change is damage if its rate is this far above that of its reverse, over whole reads or at a tip.
const MIN_EXCESS: f64 = 0.005;
const MIN_EXCESS_AT_TIP: f64 = 0.03;

/// Sequencers make some miscalls twice as often as their reverse, and this often in any case.
const MISCALL_ASYMMETRY: f64 = 2.0;
const MISCALL_RATE: f64 = 0.001;

/// The changed bases, and the natural log of the odds against miscalls, that it takes to believe in damage.
const MIN_CHANGED: u64 = 6;
const MIN_LOG_ODDS: f64 = 12.0;

/// A zone's rate is drawn towards that of its strand, as if by so many more bases.
const PRIOR_BASES: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DamageKind {
    Conversion,
    DeaminationAtEnds,
    Deamination,
    Oxidation,
}

/// The bases that could have shown a change, and those of them that did. In JSON it is an array.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[u64; 2]", into = "[u64; 2]")]
pub struct ChangedBases {
    pub bases: u64,
    pub changed: u64,
}

impl From<[u64; 2]> for ChangedBases {
    fn from([bases, changed]: [u64; 2]) -> Self {
        Self { bases, changed }
    }
}

impl From<ChangedBases> for [u64; 2] {
    fn from(counts: ChangedBases) -> Self {
        [counts.bases, counts.changed]
    }
}

impl ChangedBases {
    fn plus(self, other: Self) -> Self {
        Self { bases: self.bases + other.bases, changed: self.changed + other.changed }
    }

    fn rate(self) -> f64 {
        self.changed as f64 / self.bases.max(1) as f64
    }
}

/// How often each of the [`CHANGES`], and the reverse of each, is seen in some reads.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ChangeCounts {
    pub(super) forward: [ByContext<ChangedBases>; 4],
    pub(super) reverse: [ByContext<ChangedBases>; 4],
}

impl ChangeCounts {
    pub fn add(&mut self, other: &Self) {
        let sums = self.forward.iter_mut().chain(&mut self.reverse).flatten().flatten();
        for (sum, &counts) in sums.zip(other.forward.iter().chain(&other.reverse).flatten().flatten()) {
            *sum = sum.plus(counts);
        }
    }

    /// The bases that could have shown C to T or G to A.
    pub fn compared_bases(&self) -> u64 {
        self.forward[..2].iter().flatten().flatten().map(|counts| counts.bases).sum()
    }

    /// The gravest damage that the counts show, with the share of the bases that it changes where it is worst.
    pub fn gravest(&self) -> Option<(DamageKind, f64)> {
        let kinds = (0..CHANGES.len()).filter(|&change| self.is_damage(change)).map(|change| self.describe(change));
        kinds.min_by(|left, right| left.0.cmp(&right.0).then(right.1.total_cmp(&left.1)))
    }

    fn describe(&self, change: usize) -> (DamageKind, f64) {
        let counts = &self.forward[change];
        let in_middle = counts[0][MIDDLE].rate().max(counts[1][MIDDLE].rate());
        let at_tip = [LEFT_TIP, RIGHT_TIP].map(|tip| pooled(counts, 0..2, tip..tip + 1).rate());
        let at_tip = at_tip[0].max(at_tip[1]);
        let overall = pooled(counts, 0..1, 0..ZONES).rate().max(pooled(counts, 1..2, 0..ZONES).rate());
        let is_deamination = change < 2;
        if !is_deamination {
            (DamageKind::Oxidation, overall)
        } else if in_middle >= HEAVY_RATE.into() {
            (DamageKind::Conversion, overall)
        } else if at_tip >= MIN_EXCESS_AT_TIP.max(3.0 * in_middle) {
            (DamageKind::DeaminationAtEnds, at_tip)
        } else {
            (DamageKind::Deamination, overall)
        }
    }

    /// A change is tested on each strand, on both together, and at each tip.
    fn is_damage(&self, change: usize) -> bool {
        // A few bases without a change do not show a rate of 0, so all reverse changes together give a floor.
        let all_reverse = self.reverse.iter().map(|counts| pooled(counts, 0..2, 0..ZONES));
        let least_rate = all_reverse.fold(ChangedBases { bases: 1, changed: 1 }, ChangedBases::plus).rate();
        let exceeds = |strands: Range<usize>, zones: Range<usize>, min_excess: f64| {
            let forward = pooled(&self.forward[change], strands.clone(), zones.clone());
            let reverse_rate = pooled(&self.reverse[change], strands, zones).rate().max(least_rate);
            let by_miscalls = forward.bases as f64 * (MISCALL_ASYMMETRY * reverse_rate + MISCALL_RATE);
            forward.changed >= MIN_CHANGED
                && forward.rate() >= reverse_rate + min_excess
                && log_odds_of_excess(forward.changed as f64, by_miscalls) >= MIN_LOG_ODDS
        };
        [0..1, 1..2, 0..2].into_iter().any(|strands| exceeds(strands, 0..ZONES, MIN_EXCESS))
            || [LEFT_TIP, RIGHT_TIP].into_iter().any(|tip| exceeds(0..2, tip..tip + 1, MIN_EXCESS_AT_TIP))
    }

    /// Gives `None` for sound reads.
    pub(in crate::call) fn damage(&self) -> Option<BaseDamage> {
        // The changes come in pairs that are one change seen from the two strands, so either vouches for the other.
        let is_damage = [0, 2].map(|change| self.is_damage(change) || self.is_damage(change + 1));
        let rate = |change: usize, strand: usize, zone: usize| {
            let of_strand = pooled(&self.forward[change], strand..strand + 1, 0..ZONES).rate();
            let ChangedBases { bases, changed } = self.forward[change][strand][zone];
            let rate = (changed as f64 + PRIOR_BASES * of_strand) / (bases as f64 + PRIOR_BASES);
            if is_damage[change / 2] { rate as f32 } else { 0.0 }
        };
        let by_context = |change| [0, 1].map(|strand| std::array::from_fn(|zone| rate(change, strand, zone)));
        is_damage.contains(&true).then(|| BaseDamage { rates: std::array::from_fn(by_context) })
    }
}

fn pooled(counts: &ByContext<ChangedBases>, strands: Range<usize>, zones: Range<usize>) -> ChangedBases {
    let chosen = counts[strands].iter().flat_map(|by_zone| &by_zone[zones.clone()]);
    chosen.fold(ChangedBases::default(), |sum, &counts| sum.plus(counts))
}
