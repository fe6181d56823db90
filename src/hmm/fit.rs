//! Finds the rates of highest likelihood. A direct search in doublings gets there from any start, where EM would crawl.

use super::Rates;
use crate::error::Result;

const SWITCH_RANGE: (f32, f32) = (0.01, 1000.0);
const MISMATCH_RANGE: (f32, f32) = (1e-5, 0.05);

/// The likelihood is far flatter in the mismatch rate, so that takes longer strides.
const STRIDES: [f32; 2] = [2.0, 4.0];
const MAX_STRIDES: usize = 24;

impl Rates {
    /// `log_likelihoods` is asked about a centre, and then the four rates around it.
    pub fn fit(self, log_likelihoods: impl Fn([Self; 5]) -> Result<[f64; 5]>) -> Result<Self> {
        let mut rates = self.moved([0.0; 2]);
        for _ in 0..MAX_STRIDES {
            let tried =
                [[0.0, 0.0], [-1.0, 0.0], [1.0, 0.0], [0.0, -1.0], [0.0, 1.0]].map(|strides| rates.moved(strides));
            let [centre, fewer_switches, more_switches, fewer_errors, more_errors] = log_likelihoods(tried)?;
            let strides = [vertex(fewer_switches, centre, more_switches), vertex(fewer_errors, centre, more_errors)];
            rates = rates.moved(strides);
            if strides.iter().all(|stride| stride.abs() < 1.0) {
                break;
            }
        }
        Ok(rates)
    }

    fn moved(self, strides: [f32; 2]) -> Self {
        Self {
            switch: (self.switch * libm::powf(STRIDES[0], strides[0])).clamp(SWITCH_RANGE.0, SWITCH_RANGE.1),
            mismatch: (self.mismatch * libm::powf(STRIDES[1], strides[1])).clamp(MISMATCH_RANGE.0, MISMATCH_RANGE.1),
        }
    }
}

/// Where to go from the middle of three points: to the top of their parabola, or a whole stride uphill.
fn vertex(below: f64, centre: f64, above: f64) -> f32 {
    match () {
        () if above > centre && above >= below => 1.0,
        () if below > centre => -1.0,
        // Level with the centre means at the end of the range, or that the data do not care.
        () if below == centre || above == centre => 0.0,
        () => (0.5 * (above - below) / (2.0 * centre - above - below)) as f32,
    }
}
