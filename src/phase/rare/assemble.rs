//! Turns decisions by sample into haplotypes by marker.

use rayon::prelude::*;

use crate::genome::{IndexSet, Marker, PhasedMarker, Phasing, WORD, Window};
use crate::phase::ties::Decision;

/// Markers that one task collects, visiting every sample once for them.
const BAND: usize = 256;

pub fn assemble(window: &Window, decisions: &[Vec<Decision>]) -> Phasing {
    let band = |(index, markers): (usize, &[Marker])| {
        let first = (index * BAND) as u32;
        let mut words: Vec<Vec<u32>> = markers.iter().map(|marker| marker.alt.words().into_owned()).collect();
        let mut confidences = vec![Vec::new(); markers.len()];
        for (sample, own) in decisions.iter().enumerate() {
            let (word, shift) = (2 * sample / WORD, 2 * sample % WORD);
            for decision in &own[own.partition_point(|decision| decision.marker < first)..] {
                let at = (decision.marker - first) as usize;
                let Some(words) = words.get_mut(at) else { break };
                words[word] = words[word] & !(3 << shift) | u32::from(decision.choice) << shift;
                if matches!(decision.choice, 1 | 2) {
                    confidences[at].push(decision.confidence);
                }
            }
        }
        let phased = |(words, confidence): (Vec<u32>, _)| PhasedMarker {
            alt: IndexSet::from_words(2 * window.samples, &words),
            confidence,
        };
        words.into_iter().zip(confidences).map(phased).collect::<Vec<_>>()
    };
    Phasing { markers: window.markers.par_chunks(BAND).enumerate().flat_map_iter(band).collect() }
}
