//! The study that is to be checked, with what was given beside it.

use crate::error::Result;
use crate::genome::{ChromosomeMap, Dataset, Detail, InheritanceMode, Pedigree, Record, Span};
use crate::qc::matching::Matching;

pub struct CheckedStudy<'a> {
    pub input: &'a dyn Dataset,
    pub panel: Option<&'a dyn Dataset>,
    pub pedigree: Option<&'a Pedigree>,
    pub spans: Vec<CheckedSpan<'a>>,
}

/// The part of one chromosome that the job covers.
pub struct CheckedSpan<'a> {
    pub chromosome: usize,
    pub span: Span,
    pub markers: usize,
    pub inheritance_mode: InheritanceMode,
    pub map: &'a ChromosomeMap,
    pub matching: Option<&'a Matching>,
}

impl CheckedSpan<'_> {
    pub(super) fn is_autosomal(&self) -> bool {
        self.inheritance_mode == InheritanceMode::Autosomal
    }

    /// Whether every sample should have calls here. Half of them lack Y or W.
    pub(super) fn counts_for_call_rate(&self) -> bool {
        matches!(self.inheritance_mode, InheritanceMode::Autosomal | InheritanceMode::X)
    }
}

impl CheckedStudy<'_> {
    pub(super) fn names(&self, samples: impl IntoIterator<Item = usize>) -> Vec<&str> {
        samples.into_iter().map(|sample| self.name(sample)).collect()
    }

    pub(super) fn name(&self, sample: usize) -> &str {
        &self.input.header().samples[sample]
    }

    pub(super) fn chromosome_name(&self, span: &CheckedSpan) -> &str {
        &self.input.chromosomes()[span.chromosome].name
    }

    /// Gives `visit` each record of a span, with the number in the span of its first marker.
    pub(super) fn visit(
        &self,
        span: &CheckedSpan,
        detail: Detail,
        mut visit: impl FnMut(&Record, usize),
    ) -> Result<()> {
        let mut first_marker = 0;
        for records in self.input.stream(span.chromosome, span.span, detail) {
            for record in records? {
                visit(&record, first_marker);
                first_marker += record.site.alts().count();
            }
        }
        Ok(())
    }
}
