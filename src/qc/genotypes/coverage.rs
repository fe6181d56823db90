//! Finds the stretches in which a panel has many variants to impute, and the study next to no marker to do it by.

use super::outcome::counted;
use crate::error::{commas, some_names};
use crate::genome::{Position, Span};
use crate::qc::findings::{Finding, FindingCode, Severity};
use crate::qc::matching::Matching;
use crate::qc::median::Spread;

/// A stretch is measured across this many gaps between typed markers, so that a stray marker or two cannot hide it.
const GAPS: usize = 3;

/// It is untyped if it has so many times the panel's variants of the median stretch, and is so many bases long.
const MIN_TIMES_USUAL: f64 = 25.0;
const MIN_LENGTH: Position = 300_000;

/// One of this many bases is untyped however sparse the rest is. The Michigan server asks for three markers in as many.
const HOPELESS_LENGTH: Position = 20_000_000;

/// Every array has a few holes. They draw a warning only if they hold one in this many of the panel's variants.
const WARNING_ONE_IN: usize = 50;

#[derive(Default)]
pub struct PanelCoverage {
    /// The untyped stretches, as regions.
    stretches: Vec<String>,
    untyped_variants: usize,
    variants: usize,
}

impl PanelCoverage {
    /// Adds one chromosome, of which the `wanted` span is imputed. `panel_positions` are those of the panel's markers.
    pub fn add(&mut self, chromosome: &str, wanted: Span, matching: &Matching, panel_positions: &[Position]) {
        let (Some(&first), Some(&last)) = (panel_positions.first(), panel_positions.last()) else { return };
        let variants_in = |span: Span| {
            let start = panel_positions.partition_point(|&pos| pos < span.first);
            panel_positions.partition_point(|&pos| pos <= span.last).saturating_sub(start)
        };
        // The panel's ends bound the stretches before the first typed marker and after the last.
        let typed = matching.matches.iter().map(|matched| matched.address.pos);
        let bounds: Vec<Position> = [first].into_iter().chain(typed).chain([last]).collect();
        let across = bounds.windows((GAPS + 1).min(bounds.len())).map(|run| Span::new(run[0], run[run.len() - 1]));
        let usual_variants = Spread::of(across.clone().map(|span| variants_in(span) as f64)).median;
        let is_untyped = |&span: &Span| {
            let length = span.last - span.first;
            let variants = variants_in(span) as f64;
            (length >= MIN_LENGTH && variants >= MIN_TIMES_USUAL * usual_variants)
                || (length >= HOPELESS_LENGTH && variants >= MIN_TIMES_USUAL * GAPS as f64)
        };
        let mut untyped: Vec<Span> = Vec::new();
        for span in across.filter(is_untyped) {
            match untyped.last_mut().filter(|earlier| earlier.last >= span.first) {
                Some(earlier) => earlier.last = span.last,
                None => untyped.push(span),
            }
        }
        self.variants += variants_in(wanted);
        for span in untyped {
            let imputed = Span::new(span.first.max(wanted.first), span.last.min(wanted.last));
            if variants_in(imputed) > 0 {
                self.untyped_variants += variants_in(imputed);
                self.stretches.push(format!("{chromosome}:{}-{}", imputed.first, imputed.last));
            }
        }
    }

    pub fn finding(&self) -> Option<Finding> {
        if self.stretches.is_empty() {
            return None;
        }
        let message = format!(
            "the study has too few typed markers to impute {} of the panel's {}, which lie in {}",
            commas(self.untyped_variants),
            counted(self.variants, "variant"),
            some_names(&self.stretches)
        );
        let is_large = WARNING_ONE_IN * self.untyped_variants >= self.variants;
        let severity = if is_large { Severity::Warn } else { Severity::Note };
        Some(Finding::new(FindingCode::UntypedStretch, message).with_severity(severity))
    }
}
