//! One of the study's markers, paired with the same marker in the panel.

use super::compound::{CompoundMatch, TypedAllele};
use crate::error::Result;
use crate::genome::{Dataset, IndexSet, Position, Span};
use crate::qc::panel::{MarkerAddress, visit_panel_sites};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct MarkerMatch {
    /// The panel's marker.
    pub address: MarkerAddress,
    /// The study's marker, counted from the start of its span.
    pub marker: u32,
    /// Whether the study's REF is the panel's ALT.
    pub inverted: bool,
    /// Whether the study is on the other strand. That changes letters, and no genotype.
    pub flipped: bool,
    /// The rest of the match, where one file has an MNP and the other has its parts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub compound: Option<CompoundMatch>,
}

impl MarkerMatch {
    /// The study's calls of the panel's ALT. `calls_at` gives those of a marker's ALT, or `None` for a marker beyond
    /// the window, which the first never is.
    pub fn typed_allele(&self, calls_at: impl Fn(u32) -> Option<TypedAllele>) -> Option<TypedAllele> {
        let first = calls_at(self.marker)?;
        let first = if self.inverted { first.inverted() } else { first };
        let Some(compound) = self.compound else { return Some(first) };
        let by_alt = compound.by_alt.iter(self.marker).filter_map(&calls_at);
        let by_ref = compound.by_ref.iter(self.marker).filter_map(&calls_at).map(TypedAllele::inverted);
        Some(by_alt.chain(by_ref).fold(first, |typed, further| typed.combined(&further, compound.rule)))
    }
}

/// Whether one of `matches`, which are in the panel's order, lies at this position of the panel.
pub fn has_match_at(matches: &[MarkerMatch], pos: Position) -> bool {
    matches.binary_search_by_key(&pos, |matched| matched.address.pos).is_ok()
}

/// Gives `visit` the index of each of `matches`, which are in the panel's order, the carriers of the panel's ALT, and
/// whether much of the panel lacks the marker.
pub fn visit_matched(
    panel: &dyn Dataset,
    chromosome: usize,
    matches: &[MarkerMatch],
    mut visit: impl FnMut(usize, &IndexSet, bool),
) -> Result<()> {
    let (Some(first), Some(last)) = (matches.first(), matches.last()) else { return Ok(()) };
    let span = Span::new(first.address.pos, last.address.pos);
    let mut next = 0;
    visit_panel_sites(panel, chromosome, span, &|pos| has_match_at(matches, pos), |found| {
        for (alt, carriers) in found.alts.iter().enumerate() {
            if matches.get(next).is_some_and(|matched| matched.address == found.first_marker.plus(alt)) {
                visit(next, carriers, found.is_poorly_called);
                next += 1;
            }
        }
        Ok(())
    })
}
