//! What a merge did, and what the user should hear of it.

use super::record::SiteRemarks;
use crate::error::commas;

#[derive(Default)]
pub struct MergeSummary {
    pub samples: usize,
    pub records: usize,
    pub typed_in_some: usize,
    pub r2_differs: usize,
    pub absent_in_some: usize,
    pub repairs: Vec<String>,
    pub warnings: Vec<String>,
    /// The sites that some batches lack, though not for their chips alone.
    unexpectedly_absent: usize,
    estimated: usize,
}

impl MergeSummary {
    pub(super) fn add(&mut self, remarks: SiteRemarks) {
        self.records += 1;
        self.typed_in_some += usize::from(remarks.typed_in_some);
        self.r2_differs += usize::from(remarks.r2_differs);
        self.absent_in_some += usize::from(remarks.absent_in_some);
        self.unexpectedly_absent += usize::from(remarks.absent_in_some && !remarks.is_typed_only);
        self.estimated += usize::from(remarks.is_estimated);
    }

    /// Adds the warnings that only all records can tell.
    pub(super) fn conclude(&mut self) {
        if self.unexpectedly_absent > 0 {
            self.warnings.push(format!(
                "{} sites are not in every batch. They have missing calls, and the flag ABSENT_IN_SOME. Impute the same \
                 region of each batch without --min-r2, and choose sites by R2 after merging",
                commas(self.unexpectedly_absent)
            ));
        }
        if self.estimated > 0 {
            self.warnings.push(format!(
                "the R2 of {} sites is estimated from the batches' R2, since a batch has neither HDS nor an HVAR of its \
                 present samples. For exact figures, impute it again, with --fields HDS if samples are to be left out",
                commas(self.estimated)
            ));
        }
    }
}
