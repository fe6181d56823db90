//! The copying model of one sample: its states, its steps and its rates.

use super::{States, Step};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rates {
    /// Switches of the copied haplotype per cM.
    pub switch: f32,
    /// The probability of differing from the copied haplotype at a step. At least 1e-6.
    pub mismatch: f32,
}

/// With this floor and that on mismatches, the product of two chains stays above the smallest normal `f32`.
const MIN_SWITCH: f32 = 1e-6;

impl Rates {
    /// The odds of a switch over this many cM.
    #[inline(always)]
    pub fn odds_over(self, distance: f32) -> f32 {
        (self.switch * distance + MIN_SWITCH).min(999.0)
    }

    /// Close to 1 − exp(−rate × distance) where that is small, and below 1 everywhere.
    #[inline(always)]
    pub fn switch_over(self, distance: f32) -> f32 {
        let expected = self.switch * distance + MIN_SWITCH;
        (expected / (1.0 + expected)).min(0.999)
    }
}

pub struct Model<'a> {
    pub states: &'a States,
    pub steps: &'a [Step],
    pub rates: Rates,
}

/// A product of many probabilities, which takes a logarithm only before it would underflow.
pub struct Likelihood {
    factor: f64,
    log: f64,
}

impl Likelihood {
    pub const ONE: Self = Self { factor: 1.0, log: 0.0 };

    #[inline(always)]
    pub fn multiply(&mut self, by: f64) {
        self.factor *= by;
        if self.factor < 1e-200 {
            *self = Self { factor: 1.0, log: self.ln() };
        }
    }

    #[inline(always)]
    pub fn ln(&self) -> f64 {
        self.log + libm::log(self.factor)
    }
}

/// What a transition does to each state's value, if the values add up to one.
#[derive(Clone, Copy)]
pub struct Transition {
    pub stay: f32,
    pub arrive: f32,
}

impl Model<'_> {
    #[inline(always)]
    pub(super) fn transition(&self, step: &Step, from: f32) -> Transition {
        let switch = self.rates.switch_over((step.place - from).abs());
        Transition { stay: 1.0 - switch, arrive: switch * (1.0 / self.states.len() as f32) }
    }
}
