//! Where the records of one part of a `.vcf.gz` or `.bcf` lie, for the index of the whole file.

use super::index::IndexBuilder;
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{Position, Span};

/// A record takes a few bytes here: the steps in POS and in offset from the one before, and its length in bases.
#[derive(Default)]
pub struct PartIndex {
    contigs: Vec<ContigRecords>,
    last_pos: Position,
    /// The virtual offset at which the last record ends, counted from the part's start.
    last_end: u64,
}

struct ContigRecords {
    name: String,
    steps: Vec<u8>,
}

impl PartIndex {
    /// Adds a record, which starts where the one before it ends.
    pub fn add(&mut self, contig: &str, span: Span, end_offset: u64) {
        let continued = self.contigs.pop_if(|last| last.name == contig);
        let mut records = continued.unwrap_or_else(|| ContigRecords { name: contig.to_owned(), steps: Vec::new() });
        records.steps.number(span.first.wrapping_sub(self.last_pos).into());
        records.steps.number(span.last.wrapping_sub(span.first).into());
        records.steps.number(end_offset - self.last_end);
        self.contigs.push(records);
        self.last_pos = span.first;
        self.last_end = end_offset;
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        for contig in &self.contigs {
            out.bytes(contig.name.as_bytes());
            out.bytes(&contig.steps);
        }
        out
    }

    /// Adds the records of an encoded index to that of the file, in which their part starts at the byte `part_start`.
    pub fn merge_into(encoded: &[u8], part_start: u64, index: &mut IndexBuilder) -> Result<()> {
        let mut contigs = Decoder(encoded);
        let mut pos: Position = 0;
        // The place of a BGZF block is all but the low 16 bits of a virtual offset.
        let mut start = part_start << 16;
        while !contigs.0.is_empty() {
            let name = contigs.text()?;
            let mut steps = Decoder(contigs.bytes()?);
            while !steps.0.is_empty() {
                pos = pos.wrapping_add(steps.number_as()?);
                let span = Span::new(pos, pos.wrapping_add(steps.number_as()?));
                let end = start + steps.number()?;
                index.add(name, span, (start, end))?;
                start = end;
            }
        }
        Ok(())
    }
}
