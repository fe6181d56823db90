//! Finds the panel's marker for each of the study's.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, commas};
use crate::genome::{Dataset, Detail, Marker, Phased, Position, find_chromosome};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct MatchingReport {
    pub markers: usize,
    pub matched: usize,
}

pub struct Matching {
    chromosome: usize,
    /// By the study's marker: the panel's position, and its marker among those there.
    links: Vec<Option<(Position, usize)>>,
}

impl Matching {
    pub fn new(
        study: &dyn Dataset,
        own: usize,
        span: (Position, Position),
        panel: &dyn Dataset,
        report: &mut MatchingReport,
    ) -> Result<Self> {
        let name = &study.chromosomes()[own].name;
        let chromosome = find_chromosome(panel.chromosomes().iter().map(|own| own.name.as_str()), name)
            .ok_or_else(|| Error::input(format!("the panel has no chromosome {name}")).at(panel.name()))?;
        let mut known = hashbrown::HashMap::<Position, Vec<(String, String)>>::new();
        for records in panel.stream(chromosome, span, Detail::Sites) {
            for site in records?.into_iter().map(|record| record.site) {
                known
                    .entry(site.pos)
                    .or_default()
                    .extend(site.alts().map(|alt| (site.reference().to_owned(), alt.to_owned())));
            }
        }
        let mut links = Vec::new();
        for records in study.stream(own, span, Detail::Sites) {
            for site in records?.into_iter().map(|record| record.site) {
                let find = |alt| {
                    Some((
                        site.pos,
                        known.get(&site.pos)?.iter().position(|own| own.0 == site.reference() && own.1 == alt)?,
                    ))
                };
                links.extend(site.alts().map(find));
            }
        }
        let matched = links.iter().flatten().count();
        if matched == 0 {
            return Err(Error::input(format!("none of the study's {} markers is in the panel", commas(links.len())))
                .at(panel.name()));
        }
        (report.markers, report.matched) = (report.markers + links.len(), report.matched + matched);
        Ok(Self { chromosome, links })
    }

    /// Gives a window's markers, which start at the study's marker `first`, their carriers in the panel.
    pub fn attach(&self, panel: &dyn Dataset, first: usize, markers: &mut [Marker]) -> Result<()> {
        let (Some(start), Some(end)) = (markers.first(), markers.last()) else { return Ok(()) };
        let (mut last, mut index) = (None, 0);
        for records in panel.stream(self.chromosome, (start.pos, end.pos), Detail::Calls) {
            for record in records? {
                let pos = record.site.pos;
                if last.replace(pos) != Some(pos) {
                    index = 0;
                }
                let calls = record.calls.filter(|calls| calls.phased == Phased::All && calls.missing.is_empty());
                let calls = calls.ok_or_else(|| {
                    Error::input(format!("the panel is unphased or has missing calls at {pos}")).at(panel.name())
                })?;
                for alt in calls.alts {
                    let from = markers.partition_point(|marker| marker.pos < pos);
                    for (marker, link) in markers[from..]
                        .iter_mut()
                        .zip(&self.links[first + from..])
                        .take_while(|(marker, _)| marker.pos == pos)
                    {
                        if *link == Some((pos, index)) {
                            marker.panel = Some(alt.clone());
                        }
                    }
                    index += 1;
                }
            }
        }
        Ok(())
    }
}
