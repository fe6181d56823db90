//! The middle of some values, which a few wild ones cannot move.

/// For normal values, the standard deviation is this many times the median absolute deviation.
pub const DEVIATIONS_PER_MAD: f64 = 1.4826;

/// The middle of some values, and how widely they lie about it. Both are 0 if there are none.
#[derive(Clone, Copy)]
pub struct Spread {
    pub median: f64,
    /// The standard deviation, as the median absolute deviation implies it.
    pub deviation: f64,
}

impl Spread {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.into_iter().collect();
        let middle = median(values.clone()).unwrap_or(0.0);
        let distances = values.into_iter().map(|value| (value - middle).abs()).collect();
        Self { median: middle, deviation: DEVIATIONS_PER_MAD * median(distances).unwrap_or(0.0) }
    }
}

/// Of an even number of values, this gives the lower of the middle two.
pub fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
