//! Cuts a window's markers into the groups between which a haplotype may switch states.
//!
//! A true switch inside a group is drawn at one of its ends, which gets the alleles in between wrong. So the groups are
//! cut at other places in each round, and no such error is in all the draws.

use std::ops::Range;

use super::keys::MarkerKeys;
use crate::genome::random::{Stream, uniform};

/// A usual group is so short that at most this many switches would be expected inside it.
const MAX_SWITCHES_PER_GROUP: f32 = 0.002;

/// Where the map is flat, a usual group still has only this many keys. Sixteen gave a fifth more wrong calls.
const MAX_KEYS_PER_GROUP: usize = 4;

/// A window's groups. Their lengths stay the same while burn-in changes the switch rate.
pub struct GroupLayout {
    /// For each group, the keys among its markers.
    keys: Vec<Range<usize>>,
    /// For each group, the distance in cM from the middle of the one before to its own middle.
    distances: Vec<f32>,
    /// The group of each marker.
    group_of: Vec<u32>,
}

impl GroupLayout {
    pub fn new(cm: &[f32], keys: &MarkerKeys, switch_rate: f32, stream: &mut Stream) -> Self {
        let mut layout = Self { keys: Vec::new(), distances: Vec::new(), group_of: Vec::with_capacity(cm.len()) };
        let mut first = 0;
        let mut previous_middle = 0.0;
        while first < cm.len() {
            // Each group is from half to one and a half times the usual length.
            let stretch = 0.5 + uniform(stream);
            let longest_cm = stretch * MAX_SWITCHES_PER_GROUP / switch_rate;
            let most_keys = (stretch * MAX_KEYS_PER_GROUP as f32).round() as usize;
            let first_key = keys.before(first);
            let furthest_end = keys.markers().get(first_key + most_keys).copied().unwrap_or(cm.len());
            let is_near = |marker_cm: &&f32| **marker_cm - cm[first] <= longest_cm;
            let count = cm[first..furthest_end].iter().take_while(is_near).count();
            let middle = 0.5 * (cm[first] + cm[first + count - 1]);
            layout.group_of.extend(std::iter::repeat_n(layout.groups() as u32, count));
            layout.keys.push(first_key..keys.before(first + count));
            layout.distances.push(middle - previous_middle);
            previous_middle = middle;
            first += count;
        }
        layout
    }

    pub fn markers(&self) -> usize {
        self.group_of.len()
    }

    pub fn groups(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub fn group_of(&self, marker: usize) -> u32 {
        self.group_of[marker]
    }

    /// The keys in some consecutive groups.
    pub fn keys_in(&self, groups: Range<usize>) -> Range<usize> {
        self.keys[groups.start].start..self.keys[groups.end - 1].end
    }

    /// The probability of a switch just before each group: 1 − exp(−rate × distance), kept away from 0 and 1.
    pub fn switches(&self, switch_rate: f32) -> Vec<f32> {
        let switch = |distance: &f32| (-libm::expm1f(-switch_rate * distance)).clamp(1e-6, 0.999);
        self.distances.iter().map(switch).collect()
    }
}
