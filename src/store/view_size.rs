//! Tells from the manifest alone about how much a view holds, so that a server can weigh a request before it reads.

use super::view::DatasetView;
use super::writer::DEFAULT_LIMITS;
use crate::genome::{BlockSpan, Dataset, HeaderSection, Span};

/// A record's site takes as long to read as this many genotypes do, and as many bytes to write.
const SITE_IN_GENOTYPES: u64 = 40;

/// About how many bytes a genotype, or one sample's value of another field, takes as text.
const BYTES_PER_VALUE: u64 = 4;

#[derive(Clone, Copy, Debug)]
pub struct ViewSize {
    pub records: u64,
    /// The records whose sites are looked at to find those, if the view chooses among them.
    pub searched_records: u64,
    pub samples: u64,
    /// The bytes of one record as a line of VCF, if it has every FORMAT field that the header declares.
    pub record_bytes: u64,
    /// The bytes that the records of one block may take once they are decoded.
    pub block_bytes: u64,
}

impl ViewSize {
    /// A measure of the work of reading the view's sites and calls.
    pub fn genotypes(self) -> u64 {
        self.records * self.samples + self.records.max(self.searched_records) * SITE_IN_GENOTYPES
    }

    /// The size of the view's first records.
    pub fn within(self, max_records: usize) -> Self {
        Self { records: self.records.min(max_records as u64), ..self }
    }
}

impl DatasetView {
    pub fn size(&self) -> ViewSize {
        let mut records = 0;
        let mut searched_records = 0;
        for index in self.touched_blocks(0) {
            let block = self.dataset.manifest.span(index);
            let in_span = |&span: &Span| records_within(&block, span);
            let in_lists = self
                .records
                .spans_in(index, Span::new(block.first, block.last))
                .map(|spans| spans.iter().map(in_span).sum());
            let with_ids = self.records.count_with_ids(index).map(|count| count as u64);
            records += in_lists.chain(with_ids).fold(in_span(&self.bounds.span), u64::min);
            searched_records += if self.records.leaves_any_out() { block.records as u64 } else { 0 };
        }
        let samples = self.sample_count() as u64;
        let fields = self.dataset.header().section(HeaderSection::Format).count().max(1) as u64;
        // Decoded, a genotype takes two bits, and the other fields stay text.
        let decoded_bytes = samples / 4 + BYTES_PER_VALUE * ((fields - 1) * samples + SITE_IN_GENOTYPES);
        let max_block_bytes = DEFAULT_LIMITS.bytes_per_tile * self.dataset.manifest.tiling.tile_count();
        ViewSize {
            records,
            searched_records,
            samples,
            record_bytes: BYTES_PER_VALUE * (fields * samples + SITE_IN_GENOTYPES),
            block_bytes: (DEFAULT_LIMITS.records as u64 * decoded_bytes).min(max_block_bytes as u64),
        }
    }
}

/// How many of a block's records lie in a span that overlaps it, if they are evenly spread.
fn records_within(block: &BlockSpan, span: Span) -> u64 {
    let shared_length = u64::from(block.last.min(span.last).saturating_sub(block.first.max(span.first))) + 1;
    let block_length = u64::from(block.last.saturating_sub(block.first)) + 1;
    (block.records as u64 * shared_length).div_ceil(block_length)
}
