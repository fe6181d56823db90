//! Gives each record of a gene its markers, with the panel's carriers of each.

use crate::error::Result;
use crate::genome::{ChromosomeSpan, Dataset, Detail, IndexSet, Marker, Record, Span};
use crate::qc::Matching;
use crate::workflows::PlannedJob;

pub struct MarkerReader<'a> {
    panel: Option<MatchedPanel<'a>>,
    /// The number of the next record's first marker, as the matching counts them.
    next_marker: usize,
}

struct MatchedPanel<'a> {
    dataset: &'a dyn Dataset,
    matching: &'a Matching,
}

impl<'a> MarkerReader<'a> {
    /// The records at `place` are to be read, which must lie within the plan's region.
    pub fn new(input: &dyn Dataset, planned: Option<&'a PlannedJob>, place: ChromosomeSpan) -> Result<Self> {
        let panel = planned.and_then(|planned| {
            let matching = planned.plan.matchings[place.chromosome].as_ref()?;
            Some(MatchedPanel { dataset: planned.study.panel.as_deref()?, matching })
        });
        let mut next_marker = 0;
        if let Some(MatchedPanel { matching, .. }) = panel.as_ref().filter(|_| place.span.first > 0) {
            let before = Span::new(matching.span.first, place.span.first - 1);
            for records in input.stream(place.chromosome, before, Detail::Sites) {
                next_marker += records?.iter().map(|record| record.site.alts().count()).sum::<usize>();
            }
        }
        Ok(Self { panel, next_marker })
    }

    /// Takes the next records, and gives each a marker for each ALT allele.
    pub fn read(&mut self, records: &[Record]) -> Result<Vec<Vec<Marker>>> {
        let mut markers: Vec<Marker> = records.iter().flat_map(markers_of).collect();
        if let Some(MatchedPanel { dataset, matching }) = self.panel {
            matching.attach(dataset, self.next_marker, &mut markers)?;
        }
        self.next_marker += markers.len();
        let mut markers = markers.into_iter();
        Ok(records.iter().map(|record| markers.by_ref().take(record.site.alts().count()).collect()).collect())
    }
}

/// Nothing here uses the genetic map, so every marker lies at 0 cM.
fn markers_of(record: &Record) -> impl Iterator<Item = Marker> {
    (0..record.site.alts().count()).map(move |alt| {
        let [alt, missing] = match &record.calls {
            Some(calls) => [&calls.alts[alt], &calls.missing].map(|set| calls.with_haploids_doubled(set)),
            None => [IndexSet::empty(0), IndexSet::empty(0)],
        };
        Marker { pos: record.site.pos, cm: 0.0, alt, missing, panel: None }
    })
}
