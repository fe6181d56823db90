//! Chooses the anchors that one haplotype's dosages are interpolated from, its *knots*.
//!
//! Along a segment that it shares with the same few relatives, a haplotype's posteriors hardly move from one typed
//! marker to the next. A straight line between the two ends then says what all the anchors on the way would.

/// Between two knots, the posterior moves by no more than this share of itself, unless they are neighbours.
const MAX_DRIFT: f32 = 0.02;

/// A move at the end of a long way would be smeared over all of it. So the drift times the anchors that are passed
/// over stays under this too.
const MAX_SMEAR: f32 = 0.05;

/// An anchor at which the HMM has given posteriors.
#[derive(Clone, Copy)]
pub struct AnchorPosteriors<'a> {
    /// Its index among the panel's anchors.
    pub anchor: usize,
    /// The likely states, with their probabilities.
    pub likely: &'a [(u32, f32)],
}

/// The posteriors at the last knot, in a form that is quick to compare with.
#[derive(Default)]
pub struct KnotFinder {
    /// It is zero between calls.
    by_state: Vec<f32>,
    sum: f32,
}

impl KnotFinder {
    /// Gives the indexes of the knots among `anchors`. The first and the last are knots.
    pub fn find(&mut self, anchors: &[AnchorPosteriors]) -> Vec<usize> {
        let mut knots = Vec::new();
        let mut next = 0;
        while let Some(knot) = anchors.get(next) {
            knots.push(next);
            self.hold(knot.likely);
            let is_close = |&(passed_over, later): &(usize, &AnchorPosteriors)| {
                let drift = self.drift(later.likely);
                drift <= MAX_DRIFT && drift * passed_over as f32 <= MAX_SMEAR
            };
            let close = anchors[next + 1..].iter().enumerate().take_while(is_close).count();
            next += close.max(1);
            knot.likely.iter().for_each(|&(state, _)| self.by_state[state as usize] = 0.0);
        }
        knots
    }

    fn hold(&mut self, likely: &[(u32, f32)]) {
        self.sum = 0.0;
        for &(state, posterior) in likely {
            if self.by_state.len() <= state as usize {
                self.by_state.resize(state as usize + 1, 0.0);
            }
            self.by_state[state as usize] = posterior;
            self.sum += posterior;
        }
    }

    /// The probability that the states have lost since the knot, which is the total variation distance.
    fn drift(&self, likely: &[(u32, f32)]) -> f32 {
        let kept = |&(state, posterior): &(u32, f32)| {
            let at_knot = self.by_state.get(state as usize).copied().unwrap_or(0.0);
            if at_knot < posterior { at_knot } else { posterior }
        };
        self.sum - likely.iter().map(kept).sum::<f32>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The knots of a haplotype that copies one of two states, the first with these probabilities.
    fn knots(posteriors: &[f32]) -> Vec<usize> {
        let lists: Vec<_> = posteriors.iter().map(|&first| [(0, first), (7, 1.0 - first)]).collect();
        let anchors = lists.iter().enumerate().map(|(anchor, likely)| AnchorPosteriors { anchor, likely });
        KnotFinder::default().find(&anchors.collect::<Vec<_>>())
    }

    #[test]
    fn a_sudden_switch_has_a_knot_on_either_side() {
        assert_eq!(knots(&[1.0, 1.0, 0.999, 0.999, 0.0, 0.001, 0.0, 0.0]), [0, 3, 4, 7]);
    }

    #[test]
    fn a_small_move_is_not_smeared_over_a_long_way() {
        let mut posteriors = vec![1.0; 50];
        posteriors.push(0.99);
        assert_eq!(knots(&posteriors), [0, 49, 50]);
    }

    #[test]
    fn a_slow_switch_has_knots_along_the_way() {
        let posteriors: Vec<f32> = (0..=100).map(|step| step as f32 / 1000.0).collect();
        let knots = knots(&posteriors);
        assert!(knots.len() < 40 && knots.last() == Some(&100), "{knots:?}");
        assert!(knots.windows(2).all(|pair| posteriors[pair[1]] - posteriors[pair[0]] <= MAX_DRIFT));
    }
}
