//! The one join. It takes solved windows in order, and walks through the input's records in the core of each.

use std::ops::Range;

use super::checkpoint::Parts;
use super::flips::Flips;
use super::splice::Splicer;
use super::windows::WindowBounds;
use crate::error::Result;
use crate::genome::{Dataset, Detail, Kinship, PhasedMarker, Record};

pub struct Join<'a> {
    input: &'a dyn Dataset,
    /// How much of the input's records the result is made from.
    detail: Detail,
    splicer: Option<Splicer>,
}

/// A block of the input's records in a window's core, with what the window found at them.
pub struct CoreBlock<'a> {
    pub chromosome: &'a str,
    pub records: Vec<Record>,
    /// For each record, where its markers lie among the window's.
    pub marker_ranges: Vec<Range<usize>>,
    /// The phasing of all the window's markers, before any flip.
    pub markers: &'a [PhasedMarker],
    /// The samples whose haplotypes must be exchanged to continue the window before.
    pub flips: &'a mut Flips,
}

impl<'a> Join<'a> {
    /// Goes on from what [`Self::carried`] gave, which it takes off the start of `carried`. If that is empty, the join
    /// starts from nothing.
    pub fn new(input: &'a dyn Dataset, detail: Detail, carried: &mut &[Vec<u8>]) -> Result<Self> {
        let splicer = (!carried.is_empty()).then(|| Splicer::take_from_parts(input.samples(), carried)).transpose()?;
        Ok(Self { input, detail, splicer })
    }

    /// What the next window needs of those so far.
    pub fn carried(&self) -> Parts {
        self.splicer.as_ref().map(|splicer| splicer.to_parts(self.input.samples())).unwrap_or_default()
    }

    /// Splices a window's phasing onto the one before, without a look at its records.
    pub fn pass_over(&mut self, window: &WindowBounds, markers: Vec<PhasedMarker>, kinship: &Kinship) {
        let mut splicer = Splicer::next(self.splicer.take(), window, markers, self.input.samples(), kinship);
        splicer.keep_overlap(window);
        self.splicer = Some(splicer);
    }

    /// Splices a window's phasing onto the one before, and gives each block of its core to `write`.
    pub fn add(
        &mut self,
        window: &WindowBounds,
        markers: Vec<PhasedMarker>,
        kinship: &Kinship,
        mut write: impl FnMut(CoreBlock) -> Result<()>,
    ) -> Result<()> {
        let mut splicer = Splicer::next(self.splicer.take(), window, markers, self.input.samples(), kinship);
        let mut next_marker = window.core_offsets().start;
        for records in self.input.stream(window.chromosome, window.core, self.detail) {
            let records = records?;
            let mut marker_ranges = Vec::with_capacity(records.len());
            for record in &records {
                let first_marker = next_marker;
                next_marker += record.site.alts().count();
                marker_ranges.push(first_marker..next_marker);
            }
            write(CoreBlock {
                chromosome: &self.input.chromosomes()[window.chromosome].name,
                records,
                marker_ranges,
                markers: &splicer.markers,
                flips: &mut splicer.flips,
            })?;
        }
        splicer.keep_overlap(window);
        self.splicer = Some(splicer);
        Ok(())
    }
}
