//! The middle of some values, which a few wild ones cannot move.

/// Of an even number of values, this gives the lower of the middle two.
pub fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
