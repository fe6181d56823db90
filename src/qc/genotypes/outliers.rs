//! Tells what is unusual in a cohort from what chance and inheritance give.

/// A check should name something by chance in no more than about one clean study in this many.
const FALSE_ALARM_ONE_IN: f64 = 200.0;

/// The standard deviations that none of so many normal values is likely to exceed: 4.2 for 40, and 5.7 for 50,000.
pub fn deviations_beyond_chance(values: usize) -> f64 {
    (2.0 * log_odds_against(values)).sqrt()
}

/// Whether `share` of `trials` is too far above `usual_share` to turn up once in so many `tests`, by Chernoff's bound.
pub fn is_beyond_chance(share: f64, usual_share: f64, trials: usize, tests: usize) -> bool {
    let term = |seen: f64, usual: f64| if seen > 0.0 { seen * libm::log(seen / usual) } else { 0.0 };
    let divergence = term(share, usual_share) + term(1.0 - share, 1.0 - usual_share);
    share > usual_share && trials as f64 * divergence > log_odds_against(tests)
}

fn log_odds_against(tests: usize) -> f64 {
    libm::log(FALSE_ALARM_ONE_IN * tests as f64)
}

/// Whether some extreme values are a group apart, given how many others are nearly as extreme.
///
/// Over a short stretch, inheritance alone can make two samples identical, or one homozygous throughout. But then it
/// also leaves many that are so for most of the stretch, and a fault of the laboratory does not.
pub fn stands_apart(extreme: usize, nearly_extreme: usize) -> bool {
    const EXTREME_PER_NEAR: usize = 4;
    nearly_extreme <= 1.max(extreme / EXTREME_PER_NEAR)
}
