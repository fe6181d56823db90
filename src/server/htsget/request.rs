//! What a client asks a ticket for. Positions count from 0, and a range leaves out its end.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::refusal::Refusal;
use crate::error::{Error, Kind, Result};
use crate::genome::{Chromosome, Dataset, Position, Region, find_chromosome};

/// The specification wants no block of much over 1 GB, so that a client can fetch one again.
const GENOTYPES_PER_BLOCK: usize = 200_000_000;

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum Format {
    Vcf,
    Bcf,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Class {
    Header,
    Body,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct TicketQuery {
    /// `VCF`, the default, which comes in BGZF; or `BCF`.
    format: Option<String>,
    /// `header`, for no records.
    class: Option<String>,
    /// A chromosome. The default is all.
    reference_name: Option<String>,
    /// Counts from 0.
    start: Option<u32>,
    /// Is left out.
    end: Option<u32>,
    /// Has no effect, and nor have `tags` and `notags`: records come whole.
    fields: Option<String>,
    tags: Option<String>,
    notags: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = HtsgetRequest)]
pub struct Selection {
    format: Option<String>,
    pub class: Option<String>,
    fields: Option<Vec<String>>,
    tags: Option<Vec<String>>,
    notags: Option<Vec<String>>,
    regions: Option<Vec<Interval>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[schema(as = HtsgetRegion)]
struct Interval {
    reference_name: String,
    start: Option<u32>,
    end: Option<u32>,
}

impl TryFrom<TicketQuery> for Selection {
    type Error = Refusal;

    fn try_from(query: TicketQuery) -> Result<Self, Refusal> {
        let TicketQuery { format, class, reference_name, start, end, fields, tags, notags } = query;
        if reference_name.is_none() && start.or(end).is_some() {
            return Err(Error::usage("start and end need a referenceName").into());
        }
        let split = |list: String| list.split_terminator(',').map(str::to_owned).collect();
        let [fields, tags, notags] = [fields, tags, notags].map(|list| list.map(split));
        let regions = reference_name.map(|reference_name| vec![Interval { reference_name, start, end }]);
        let selection = Self { format, class, fields, tags, notags, regions };
        selection.check_ranges(|start, end| start <= end).map(|()| selection)
    }
}

impl Selection {
    /// The specification allows an empty range in a GET, and not in a POST.
    pub fn check_ranges(&self, allowed: fn(u32, u32) -> bool) -> Result<(), Refusal> {
        let mut ranges = self.regions.iter().flatten().filter_map(|own| own.start.zip(own.end));
        let wrong = ranges.find(|&(start, end)| !allowed(start, end));
        wrong.map_or(Ok(()), |(start, end)| Err(Refusal::Range(format!("start {start} is not before end {end}"))))
    }

    pub fn check(&self) -> Result<Format, Refusal> {
        let format = match self.format.as_deref().map(str::to_ascii_uppercase).as_deref() {
            None | Some("VCF") => Format::Vcf,
            Some("BCF") => Format::Bcf,
            Some(_) => return Err(Refusal::Format("the formats are VCF and BCF".to_owned())),
        };
        let narrowed = self.regions.is_some() || self.fields.is_some() || self.tags.is_some() || self.notags.is_some();
        let unwanted: hashbrown::HashSet<&String> = self.notags.iter().flatten().collect();
        let cause = match self.class.as_deref() {
            Some("header") if narrowed => "class=header goes with no parameter but format",
            Some(class) if class != "header" => "the only class is header",
            _ if self.regions.as_ref().is_some_and(Vec::is_empty) => "regions is empty. Leave it out to get everything",
            _ if self.tags.iter().flatten().any(|tag| unwanted.contains(tag)) => "a tag is in both tags and notags",
            _ => return Ok(format),
        };
        Err(Error::usage(cause).into())
    }

    /// Regions that do not overlap, in the dataset's order, each with the end of the one before on its chromosome.
    pub fn locate(&self, dataset: &dyn Dataset) -> Result<Vec<(Region, Option<Position>)>> {
        let chromosomes = dataset.chromosomes();
        let mut spans: Vec<(usize, Position, Position)> = match &self.regions {
            None => (0..chromosomes.len()).map(|at| (at, 0, Position::MAX)).collect(),
            Some(regions) => regions.iter().filter_map(|own| own.locate(dataset).transpose()).collect::<Result<_>>()?,
        };
        spans.sort_unstable();
        spans.dedup_by(|next, kept| {
            let joined = next.0 == kept.0 && next.1 <= kept.2;
            kept.2 = if joined { kept.2.max(next.2) } else { kept.2 };
            joined
        });
        let records = GENOTYPES_PER_BLOCK / dataset.samples().max(1);
        let cut = |(at, first, last)| {
            pieces(&chromosomes[at], (first, last), records).into_iter().map(move |own| (at, own.0, own.1))
        };
        let spans: Vec<(usize, Position, Position)> = spans.into_iter().flat_map(cut).collect();
        let located = spans.iter().enumerate().map(|(at, &(chromosome, first, last))| {
            let before = spans[..at].last().filter(|own| own.0 == chromosome).map(|own| own.2);
            (Region { chromosome: chromosomes[chromosome].name.clone(), first, last }, before)
        });
        Ok(located.collect())
    }
}

impl Interval {
    /// With positions as in VCF. `None` if it can hold no record.
    fn locate(&self, dataset: &dyn Dataset) -> Result<Option<(usize, Position, Position)>> {
        let (start, end) = (self.start.unwrap_or(0), self.end.unwrap_or(Position::MAX));
        let held = dataset.chromosomes().iter().map(|own| own.name.as_str());
        if let Some(chromosome) = find_chromosome(held, &self.reference_name) {
            // POS 0 is the telomere, before the first base.
            return Ok((start < end).then(|| (chromosome, if start == 0 { 0 } else { start + 1 }, end)));
        }
        let unknown = || format!("{} has no chromosome '{}'", dataset.name(), self.reference_name.escape_debug());
        if dataset.header().has_contig(&self.reference_name) {
            Ok(None)
        } else {
            Err(Error::new(Kind::NotFound, unknown()))
        }
    }
}

/// A span in pieces of about so many records.
fn pieces(
    chromosome: &Chromosome,
    (mut first, last): (Position, Position),
    records: usize,
) -> Vec<(Position, Position)> {
    let (mut pieces, mut count) = (Vec::new(), 0);
    for block in &chromosome.blocks[chromosome.blocks_between(first, last)] {
        count += block.records;
        if count >= records && (first..last).contains(&block.last) {
            pieces.push((first, block.last));
            (first, count) = (block.last + 1, 0);
        }
    }
    pieces.push((first, last));
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::genome::BlockSpan;

    #[test]
    fn a_long_span_is_cut_between_positions_and_loses_none() {
        let blocks = [(1, 10), (10, 20), (20, 20), (20, 20), (21, 40), (50, 60)];
        let blocks = blocks.map(|(first, last)| BlockSpan { first, last, records: 5 }).to_vec();
        assert_eq!(pieces(&Chromosome { name: "1".to_owned(), blocks }, (3, 55), 10), [(3, 20), (21, 40), (41, 55)]);
    }
}
