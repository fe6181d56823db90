//! Carries each sample's orientation from one window to the next.
//!
//! Which of a sample's haplotypes a window calls the first is arbitrary. So each window is compared with the one
//! before it in their overlap, and the samples that it has the other way round are flipped on the way out.

use super::checkpoint::Parts;
use super::flips::{Flips, NumberedMarkers};
use super::windows::WindowBounds;
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{Kinship, PhasedMarker, Phasing};

pub struct Splicer {
    chromosome: usize,
    pub flips: Flips,
    /// The latest window's phasing, or the end of it.
    pub markers: Vec<PhasedMarker>,
    /// The number on the chromosome of the first of `markers`.
    first_marker: usize,
}

impl Splicer {
    /// Moves on from the `previous` window, if this one continues it. Otherwise no sample is flipped yet.
    pub fn next(
        previous: Option<Self>,
        window: &WindowBounds,
        markers: Vec<PhasedMarker>,
        samples: usize,
        kinship: &Kinship,
    ) -> Self {
        let splice = window.core_markers.start;
        let first_marker = window.markers.start;
        let previous = previous.filter(|previous| previous.chromosome == window.chromosome && splice > 0);
        let mut flips = previous.as_ref().map_or_else(|| Flips::new(samples), |previous| previous.flips.clone());
        flips.orient(kinship, window.span);
        if let Some(previous) = &previous {
            let earlier = NumberedMarkers { first: previous.first_marker, markers: &previous.markers };
            let later = NumberedMarkers { first: first_marker, markers: &markers };
            flips.align(earlier, later, splice);
        }
        Self { chromosome: window.chromosome, flips, markers, first_marker }
    }

    pub fn to_parts(&self, samples: usize) -> Parts {
        let mut head = Vec::new();
        head.size(self.chromosome);
        head.size(self.first_marker);
        self.flips.encode(&mut head);
        let mut parts = vec![head];
        parts.extend(Phasing::markers_to_parts(&self.markers, samples));
        parts
    }

    /// Decodes the splicer at the start of `parts`, and leaves what follows it.
    pub fn take_from_parts(samples: usize, parts: &mut &[Vec<u8>]) -> Result<Self> {
        let mut head = Decoder(parts.split_off_first().ok_or_else(damaged)?);
        Ok(Self {
            chromosome: head.size()?,
            first_marker: head.size()?,
            flips: Flips::decode(samples, &mut head)?,
            markers: Phasing::take_from_parts(samples, parts)?.markers,
        })
    }

    /// Frees all but the markers around the next splice: as many before it as the window has after it.
    pub fn keep_overlap(&mut self, window: &WindowBounds) {
        let splice = window.core_markers.end;
        let reach = window.markers.end - splice;
        let first_kept = splice.saturating_sub(reach).max(window.markers.start);
        self.markers = self.markers.split_off(first_kept - self.first_marker);
        self.first_marker = first_kept;
    }
}
