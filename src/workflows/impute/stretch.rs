//! Reads one stretch of the panel, with the typed markers that reach into it.

use super::layout::Stretch;
use super::records::trimmed;
use crate::error::Result;
use crate::genome::{ChromosomeMap, IndexSet, Position, SampleSelection, Site, Span};
use crate::impute::{ImputationPanel, ImputationPanelBuilder, imputation_cm};
use crate::qc::{MarkerMatch, PanelSite, has_match_at, visit_panel_sites};
use crate::study::CoexistingVariants;
use crate::workflows::workflow::RunningJob;

/// A stretch uses at least so many typed markers beyond each end, however far away they are.
const FLANK_MARKERS: usize = 50;

/// One stretch of the panel, in memory.
pub struct LoadedStretch {
    pub panel: ImputationPanel,
    /// The stretch's sites that have an ALT allele. Their ALT alleles, in order, are the panel's variants.
    pub sites: Vec<Site>,
    pub typed_markers: Vec<StretchMarker>,
    pub coexisting: CoexistingVariants,
    /// What applying a pedigree needs of each variant. The list is empty if nobody has a parent.
    pub for_relatives: Vec<RelativesVariant>,
}

pub struct RelativesVariant {
    pub pos: Position,
    /// The haplotypes that carry ALT, among those of the study's relatives in the panel.
    pub carriers: IndexSet,
}

/// A marker that both the study and the panel have, in a stretch or its flanks.
#[derive(Clone, Copy)]
pub struct StretchMarker {
    pub matched: MarkerMatch,
    /// Its number among the stretch's variants, unless it lies in a flank.
    pub variant: Option<usize>,
    /// Whether it helps to choose the haplotypes to copy, which it does unless much of the panel lacks it.
    pub guides_copying: bool,
}

/// Which of the panel's markers in a stretch are to be imputed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WantedVariants {
    All,
    /// The leave-one-out needs no others.
    Typed,
}

impl LoadedStretch {
    /// The stretch uses the window's typed markers up to `flank_cm` beyond its ends.
    pub fn read(
        job: &RunningJob,
        window: usize,
        stretch: Stretch,
        flank_cm: f64,
        wanted: WantedVariants,
    ) -> Result<Self> {
        let bounds = &job.plan.windows[window];
        let (Some(panel), Some(matching)) = (job.study.panel.as_deref(), &job.plan.matchings[bounds.chromosome]) else {
            unreachable!("planning has matched every window of an imputation to the panel")
        };
        let map = job.study.chromosome_map(bounds.chromosome)?;
        let in_window = matching.matches_of(bounds.markers.clone());
        let matches = with_flanks(&in_window, stretch.span, map, flank_cm);
        let mut flanked = stretch.span;
        for matched in matches {
            flanked.first = flanked.first.min(matched.address.pos);
            flanked.last = flanked.last.max(matched.address.pos);
        }

        let mut builder = ImputationPanelBuilder::new(2 * panel.samples());
        let mut sites = Vec::new();
        let mut typed_markers = Vec::new();
        let mut coexisting = CoexistingVariants::default();
        let mut for_relatives = Vec::new();
        if matching.matches.is_empty() {
            return Ok(Self { panel: builder.finish(), sites, typed_markers, coexisting, for_relatives });
        }
        let kinship = job.plan.relatives.kinship(bounds.chromosome);
        let has_children = kinship.parents.iter().any(|parents| *parents != [None; 2]);
        let relatives = has_children.then(|| SampleSelection::new(kinship.panel_samples.clone(), panel.samples()));
        let mut variants = 0;
        let mut first_cm = None;
        let is_wanted = |pos| wanted == WantedVariants::All && stretch.span.contains(pos) || has_match_at(matches, pos);
        visit_panel_sites(panel, matching.chromosome, flanked, &is_wanted, |found| {
            let PanelSite { site, first_marker, alts, is_poorly_called } = found;
            // Genetic positions count from the first site, so that an `f32` is precise enough for them.
            let on_chromosome = imputation_cm(map.cm(site.pos), site.pos);
            let cm = (on_chromosome - *first_cm.get_or_insert(on_chromosome)) as f32;
            let is_imputed = stretch.span.contains(site.pos) && !alts.is_empty();
            for (alt, carriers) in alts.into_iter().enumerate() {
                if let Some(&matched) = matches.get(typed_markers.len())
                    && matched.address == first_marker.plus(alt)
                {
                    let guides_copying = !is_poorly_called;
                    builder.add_typed(
                        cm,
                        if guides_copying { carriers.clone() } else { IndexSet::empty(carriers.universe()) },
                    );
                    typed_markers.push(StretchMarker {
                        matched,
                        variant: is_imputed.then_some(variants),
                        guides_copying,
                    });
                }
                if is_imputed {
                    if let Some(relatives) = &relatives {
                        for_relatives.push(RelativesVariant { pos: site.pos, carriers: relatives.subset(&carriers) });
                    }
                    coexisting.add(variants, &site, &carriers);
                    builder.add_variant(cm, carriers);
                    variants += 1;
                }
            }
            if is_imputed {
                sites.push(trimmed(site));
            }
            Ok(())
        })?;
        Ok(Self { panel: builder.finish(), sites, typed_markers, coexisting, for_relatives })
    }
}

/// Gives the matches in `span`, and on each side those within `flank_cm` or [`FLANK_MARKERS`], whichever are more.
fn with_flanks<'a>(matches: &'a [MarkerMatch], span: Span, map: &ChromosomeMap, flank_cm: f64) -> &'a [MarkerMatch] {
    let count_while = |holds: &dyn Fn(Position) -> bool| matches.partition_point(|matched| holds(matched.address.pos));
    let low_cm = map.cm(span.first) - flank_cm;
    let high_cm = map.cm(span.last) + flank_cm;
    let start_by_cm = count_while(&|pos| map.cm(pos) < low_cm);
    let start_by_markers = count_while(&|pos| pos < span.first).saturating_sub(FLANK_MARKERS);
    let end_by_cm = count_while(&|pos| map.cm(pos) <= high_cm);
    let end_by_markers = count_while(&|pos| pos <= span.last) + FLANK_MARKERS;
    &matches[start_by_cm.min(start_by_markers)..end_by_cm.max(end_by_markers).min(matches.len())]
}
