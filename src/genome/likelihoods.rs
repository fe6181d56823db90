//! The genotype likelihoods that a file gives for one sample, in four bytes for each marker.

use std::sync::LazyLock;

use super::bits::{WORD, ones};

/// Likelihoods are kept to a fifth of a phred unit, so every `PL` is kept exactly.
const STEPS_PER_LOG10: f32 = 50.0;

/// Each likelihood has so many bits, which reach to just over 200 in phred.
const STEP_BITS: usize = 10;
const STEPS: usize = 1 << STEP_BITS;

/// The likelihoods of 0, 1 and 2 copies of ALT, each as its steps below the likeliest. The first is in the lowest bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PackedLikelihoods(u32);

impl PackedLikelihoods {
    /// Takes the log10 of each likelihood, against the likeliest.
    pub fn from_logs(logs: [f32; 3]) -> Self {
        let steps = logs.map(|log| ((0.5 - STEPS_PER_LOG10 * log) as u32).min(STEPS as u32 - 1));
        Self(steps[0] | steps[1] << STEP_BITS | steps[2] << (2 * STEP_BITS))
    }

    #[inline]
    pub fn values(self) -> [f32; 3] {
        static RATIOS: LazyLock<[f32; STEPS]> =
            LazyLock::new(|| std::array::from_fn(|steps| libm::exp10f(steps as f32 / -STEPS_PER_LOG10)));
        let ratios = &*RATIOS;
        [0, 1, 2].map(|copies| ratios[(self.0 >> (copies * STEP_BITS)) as usize % STEPS])
    }
}

/// One sample's likelihoods, at some of a window's markers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GivenLikelihoods {
    /// A bit for each marker that has likelihoods, up to the word of the last.
    markers: Vec<u32>,
    /// Those markers' likelihoods, in order.
    packed: Vec<PackedLikelihoods>,
}

impl GivenLikelihoods {
    /// Makes room for so many more markers.
    pub fn reserve(&mut self, markers: usize) {
        self.packed.reserve_exact(markers);
    }

    /// Adds a marker, unless it has likelihoods already. The cost grows with the number of markers after it.
    #[inline]
    pub fn insert(&mut self, marker: usize, likelihoods: PackedLikelihoods) {
        let word = marker / WORD;
        if self.markers.len() <= word {
            self.markers.resize(word + 1, 0);
        }
        let from_marker_on = self.markers[word] >> (marker % WORD);
        if from_marker_on & 1 == 0 {
            let in_later_words: u32 = self.markers[word + 1..].iter().map(|later| later.count_ones()).sum();
            let later_markers = (from_marker_on.count_ones() + in_later_words) as usize;
            self.packed.insert(self.packed.len() - later_markers, likelihoods);
            self.markers[word] |= 1 << (marker % WORD);
        }
    }

    /// Does as [`Self::insert`] for each of many `markers`, which are in order, in one pass.
    pub fn insert_all(&mut self, markers: &[u32], likelihoods: PackedLikelihoods) {
        let before = std::mem::take(self);
        self.reserve(before.packed.len() + markers.len());
        let mut earlier = before.iter().peekable();
        for &marker in markers {
            while let Some((given_at, given)) = earlier.next_if(|&(given_at, _)| given_at <= marker as usize) {
                self.insert(given_at, given);
            }
            self.insert(marker as usize, likelihoods);
        }
        earlier.for_each(|(given_at, given)| self.insert(given_at, given));
    }

    /// The markers in order, each with its likelihoods.
    pub fn iter(&self) -> impl Iterator<Item = (usize, PackedLikelihoods)> + '_ {
        ones(&self.markers).zip(self.packed.iter().copied())
    }

    pub fn is_empty(&self) -> bool {
        self.packed.is_empty()
    }

    /// The number of bytes that the likelihoods take in memory.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.markers[..]) + size_of_val(&self.packed[..])
    }
}

impl FromIterator<(usize, PackedLikelihoods)> for GivenLikelihoods {
    fn from_iter<I: IntoIterator<Item = (usize, PackedLikelihoods)>>(markers: I) -> Self {
        let mut given = Self::default();
        markers.into_iter().for_each(|(marker, likelihoods)| given.insert(marker, likelihoods));
        given
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_phred_score_comes_back_as_its_ratio() {
        for phred in 0..=200 {
            let log = -0.1 * phred as f32;
            let [first, best, last] = PackedLikelihoods::from_logs([log, 0.0, -1e9]).values();
            assert!((first.log10() - log).abs() < 1e-4 && best == 1.0 && last < 1e-20, "{phred}");
        }
    }

    proptest! {
        #[test]
        fn each_marker_keeps_its_first_likelihoods(
            one_by_one in prop::collection::vec(0..150usize, 0..80),
            at_once in prop::collection::btree_set(0..150u32, 0..40),
        ) {
            let numbered = one_by_one.into_iter().zip((1..).map(PackedLikelihoods));
            let mut given: GivenLikelihoods = numbered.clone().collect();
            given.insert_all(&Vec::from_iter(at_once.clone()), PackedLikelihoods(0));
            let mut expected = BTreeMap::new();
            let last = at_once.into_iter().map(|marker| (marker as usize, PackedLikelihoods(0)));
            for (marker, likelihoods) in numbered.chain(last) {
                expected.entry(marker).or_insert(likelihoods);
            }
            prop_assert_eq!(Vec::from_iter(given.iter()), Vec::from_iter(expected));
        }
    }
}
