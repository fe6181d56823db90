//! Reads a view in batches, and between two batches need hold nothing but its place.
//!
//! A batch never spans two blocks. Decoding from the middle of a block means passing its earlier records first, so a
//! reader that has the memory decodes the rest of the block ahead. The batches are the same either way.

use std::collections::VecDeque;

use super::address::BlockIndex;
use super::cursor::RecordCursor;
use super::view::DatasetView;
use crate::error::Result;
use crate::genome::{Dataset, Detail, Record};

pub struct ViewReader {
    pub view: DatasetView,
    detail: Detail,
    /// Where the next batch starts.
    cursor: RecordCursor,
    /// The decoded records from the cursor on, each after its index in the cursor's block.
    decoded: VecDeque<(usize, Record)>,
    /// Whether `decoded` has all that the view takes from the rest of that block.
    has_rest_of_block: bool,
}

pub struct RecordBatch {
    pub chromosome: String,
    pub records: Vec<Record>,
    /// The cursor of its block, if it is that block's first batch.
    pub block_start: Option<RecordCursor>,
}

impl ViewReader {
    pub fn new(view: DatasetView, detail: Detail) -> Self {
        Self { view, detail, cursor: RecordCursor::default(), decoded: VecDeque::new(), has_rest_of_block: false }
    }

    pub fn seek(&mut self, cursor: RecordCursor) {
        self.cursor = cursor;
        self.forget_decoded();
    }

    /// Frees the records that were decoded ahead. They are decoded again when they are wanted.
    pub fn forget_decoded(&mut self) {
        self.decoded = VecDeque::new();
    }

    /// Gives up to `limit` records, which may be none at all, or `None` at the end of the view. Calls with one `limit`
    /// cut every block at the same places.
    pub fn next_batch(&mut self, limit: usize, decodes_ahead: bool) -> Result<Option<RecordBatch>> {
        if self.decoded.is_empty() && !self.decode(if decodes_ahead { usize::MAX } else { limit })? {
            return Ok(None);
        }
        let start = self.cursor;
        let mut records = Vec::new();
        for (index, record) in self.decoded.drain(..limit.min(self.decoded.len())) {
            self.cursor.record = index + 1;
            records.push(record);
        }
        if self.decoded.is_empty() && self.has_rest_of_block {
            let next_block = BlockIndex { block: start.block.block + 1, ..start.block };
            self.cursor = RecordCursor { block: next_block, record: 0 };
        }
        let chromosome = self.view.dataset.chromosomes()[start.block.chromosome].name.clone();
        Ok(Some(RecordBatch { chromosome, records, block_start: (start.record == 0).then_some(start) }))
    }

    /// Decodes up to `limit` records of the view's next block, and says whether there was such a block.
    fn decode(&mut self, limit: usize) -> Result<bool> {
        let Some(viewed) = self.view.blocks(self.cursor, limit, self.detail).next().transpose()? else {
            return Ok(false);
        };
        self.cursor = self.cursor.max(viewed.start());
        self.has_rest_of_block = viewed.records.len() < limit;
        self.decoded = viewed.record_indexes.into_iter().zip(viewed.records).collect();
        Ok(true)
    }
}
