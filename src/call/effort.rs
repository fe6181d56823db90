//! Decides how much of an iteration each sample takes part in, by the doubt that its evidence leaves.

/// A sample is *sure* if its [doubt](super::support::SampleSupport::doubt) is below this: its evidence alone gets nine
/// in ten of the calls right that the allele frequencies would get wrong.
const MAX_SURE_DOUBT: f32 = 0.1;

/// How an iteration is divided. A sample gets new states in each round, and is drawn once in each sweep.
#[derive(Clone, Copy)]
pub struct SweepSchedule {
    pub rounds: usize,
    sweeps_per_round: usize,
}

/// What one sample does in one round.
pub struct RoundEffort {
    pub states: usize,
    pub sweeps: usize,
}

impl SweepSchedule {
    /// Samples that copy from each other gain most from exchanging their haplotypes often.
    pub const WITH_COHORT: Self = Self { rounds: 4, sweeps_per_round: 2 };

    /// Samples that copy only from a panel gain more from sweeping.
    pub const WITH_PANEL: Self = Self { rounds: 1, sweeps_per_round: 4 };

    /// A sure sample has half of the `states`, the sweeps and the rounds. This gives `None` if it sits the round out.
    /// Samples take turns at that, so that each sees the others change.
    pub fn effort(self, sample: usize, doubt: f32, round: usize, states: usize) -> Option<RoundEffort> {
        if doubt >= MAX_SURE_DOUBT {
            return Some(RoundEffort { states, sweeps: self.sweeps_per_round });
        }
        let takes_part = self.rounds == 1 || (sample + round).is_multiple_of(2);
        takes_part.then_some(RoundEffort { states: states.div_ceil(2), sweeps: self.sweeps_per_round / 2 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sure_sample_is_drawn_less_often_but_in_every_iteration() {
        for sample in 0..4 {
            let draws = |schedule: SweepSchedule, doubt: f32| -> usize {
                let efforts = (0..schedule.rounds).filter_map(|round| schedule.effort(sample, doubt, round, 256));
                efforts.map(|effort| effort.sweeps).sum()
            };
            assert_eq!([1.0, 0.0].map(|doubt| draws(SweepSchedule::WITH_COHORT, doubt)), [8, 2]);
            assert_eq!([1.0, 0.0].map(|doubt| draws(SweepSchedule::WITH_PANEL, doubt)), [4, 2]);
        }
    }
}
