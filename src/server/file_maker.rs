//! Makes the file of a view, or a part of that file, in short steps. Between two steps it holds next to no memory.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use super::file_layout::{BlockInFile, FileLayout, SharedLayout};
use super::range_writer::{ALL_BYTES, NO_BYTES, RangeWriter};
use crate::error::Result;
use crate::formats::{OutputFormat, VariantWriter};
use crate::genome::{Interrupt, Position, Sink};
use crate::store::{DatasetView, RecordBatch, ViewReader, ViewSize};

/// A step encodes about as many records as take this many bytes in VCF. That is some tens of milliseconds' work, and
/// enough to keep several cores busy. A compressed file's bytes depend on it.
const BATCH_BYTES: u64 = 4 << 20;

/// The same for uncompressed text and a slow client, for whom all of these bytes must be kept.
const SMALL_BATCH_BYTES: u64 = 256 << 10;

/// The most batches in a step, however few records each has.
const MAX_BATCHES_PER_STEP: usize = 16;

/// Which of a file's bytes are wanted.
pub enum FilePart {
    Whole,
    /// None. The pass is made only to find the layout.
    Nothing,
    Range {
        layout: Arc<FileLayout>,
        bytes: Range<u64>,
    },
    Header,
    /// Neither the header nor the file's end, and only the records whose POS is above `after`.
    Records {
        after: Option<Position>,
    },
}

pub struct FileMaker {
    reader: ViewReader,
    size: ViewSize,
    format: OutputFormat,
    part: FilePart,
    stage: FileStage,
    /// Where the layout is to be left, if this pass is to find it.
    layout_place: Option<SharedLayout>,
    blocks: Vec<BlockInFile>,
}

enum FileStage {
    Unbegun,
    Begun(VariantWriter<RangeWriter>),
    /// All records are encoded, and the file that its format held back is being read.
    HeldBack(Box<dyn Read + Send>),
    Finished,
}

impl FileMaker {
    pub fn new(view: DatasetView, format: OutputFormat, part: FilePart) -> Self {
        Self {
            size: view.size(),
            reader: ViewReader::new(view, format.detail),
            format,
            part,
            stage: FileStage::Unbegun,
            layout_place: None,
            blocks: Vec::new(),
        }
    }

    /// Has the pass find the file's layout too. It must go over a whole dataset.
    pub fn finding_layout(self, place: SharedLayout) -> Self {
        Self { layout_place: Some(place), ..self }
    }

    pub fn stop_on(&mut self, interrupt: &Interrupt) {
        self.reader.view.dataset.stop_on(interrupt);
    }

    pub fn is_finished(&self) -> bool {
        matches!(self.stage, FileStage::Finished)
    }

    /// A measure of the work of making the part, as [`ViewSize::genotypes`] is.
    pub fn genotypes(&self) -> u64 {
        if matches!(self.part, FilePart::Header) { self.size.samples } else { self.size.genotypes() }
    }

    /// The bytes that quick steps hold, which are those of a decoded block and of a piece.
    pub fn quick_memory(&self) -> u64 {
        self.size.block_bytes + 2 * BATCH_BYTES
    }

    /// Frees what quick steps have decoded ahead.
    pub fn slow_down(&mut self) {
        self.reader.forget_decoded();
    }

    /// Gives the next bytes, which may be none. A quick step takes more memory, and keeps some of it for the next.
    pub fn step(&mut self, is_quick: bool) -> Result<Vec<u8>> {
        let mut writer = match std::mem::replace(&mut self.stage, FileStage::Finished) {
            FileStage::Unbegun => self.begin()?,
            FileStage::Begun(writer) => writer,
            FileStage::HeldBack(file) => return self.read_held_back(file),
            FileStage::Finished => return Ok(Vec::new()),
        };
        let is_text = self.format.media_type.starts_with("text/");
        let batch_bytes = if is_text && !is_quick { SMALL_BATCH_BYTES } else { BATCH_BYTES };
        let batch_records = batch_bytes.div_ceil(self.size.record_bytes) as usize;

        let mut records_read = 0;
        for _ in 0..MAX_BATCHES_PER_STEP {
            if self.has_all_wanted_bytes(writer.stream().offset) {
                return Ok(std::mem::take(&mut writer.stream().kept));
            }
            let Some(batch) = self.reader.next_batch(batch_records, is_quick)? else { return self.finish(writer) };
            records_read += batch.records.len();
            self.write(batch, &mut writer)?;
            if records_read >= batch_records {
                break;
            }
        }
        let bytes = std::mem::take(&mut writer.stream().kept);
        self.stage = FileStage::Begun(writer);
        Ok(bytes)
    }

    /// Encodes the header, which an encoder needs even if its bytes are not wanted, and goes to the first wanted block.
    fn begin(&mut self) -> Result<VariantWriter<RangeWriter>> {
        let range = match &self.part {
            FilePart::Whole | FilePart::Header => ALL_BYTES,
            FilePart::Nothing | FilePart::Records { .. } => NO_BYTES,
            FilePart::Range { bytes, .. } => bytes.clone(),
        };
        let mut writer = VariantWriter::new(RangeWriter { range, ..RangeWriter::default() }, self.format)
            .showing(self.reader.view.fields());
        writer.begin(&self.reader.view.header())?;
        if self.layout_place.is_none() {
            writer.stop_indexing();
        }
        match &self.part {
            FilePart::Records { .. } => writer.stream().range = ALL_BYTES,
            FilePart::Range { layout, bytes } => {
                let blocks_begun = layout.blocks.partition_point(|block| block.offset <= bytes.start);
                if let Some(first_block) = layout.blocks[..blocks_begun].last() {
                    writer.stream().offset = first_block.offset;
                    self.reader.seek(first_block.cursor);
                }
            }
            _ => {}
        }
        Ok(writer)
    }

    fn has_all_wanted_bytes(&self, offset: u64) -> bool {
        match &self.part {
            FilePart::Header => true,
            FilePart::Range { bytes, .. } => offset >= bytes.end,
            _ => false,
        }
    }

    fn write(&mut self, batch: RecordBatch, writer: &mut VariantWriter<RangeWriter>) -> Result<()> {
        let RecordBatch { chromosome, mut records, block_start } = batch;
        if let Some(cursor) = block_start.filter(|_| self.layout_place.is_some()) {
            self.blocks.push(BlockInFile { offset: writer.stream().offset, cursor });
        }
        if let FilePart::Records { after: Some(after) } = self.part {
            records.retain(|record| record.site.pos > after);
        }
        writer.write(&chromosome, records)
    }

    fn read_held_back(&mut self, mut file: Box<dyn Read + Send>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        if file.by_ref().take(SMALL_BATCH_BYTES).read_to_end(&mut bytes)? as u64 == SMALL_BATCH_BYTES {
            self.stage = FileStage::HeldBack(file);
        }
        Ok(bytes)
    }

    fn finish(&mut self, mut writer: VariantWriter<RangeWriter>) -> Result<Vec<u8>> {
        if let Some(file) = writer.take_held_back()? {
            return self.read_held_back(file);
        }
        if matches!(self.part, FilePart::Records { .. }) {
            writer.stream().range = NO_BYTES;
        }
        let (out, index) = writer.finish()?;
        if let Some(place) = &self.layout_place {
            let blocks = std::mem::take(&mut self.blocks);
            place.layout.get_or_init(|| Arc::new(FileLayout { blocks, length: out.offset, index }));
        }
        Ok(out.kept)
    }
}
