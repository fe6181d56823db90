//! Codes a block's columns from POS to INFO. Positions lie apart from the text, so that finding a region parses none.
//!
//! | Stream | Content |
//! | --- | --- |
//! | `pos_steps` | Each record's POS, less that of the record before it |
//! | `extents` | How far past its POS each record reaches, which is 0 for a SNP |
//! | `text_lengths` | The length of each record's text |
//! | `text` | The columns from ID to INFO of every record |
//! | `page_sizes` | The number of pages of other fields, and then the number of records in each |

use std::ops::Range;

use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{Position, Record, Site, Span};

pub fn encode_sites(records: &[Record], records_per_page: &[usize]) -> [Vec<u8>; 5] {
    let [mut pos_steps, mut extents, mut text_lengths, mut text, mut page_sizes] = [const { Vec::new() }; 5];
    let mut previous_pos = 0;
    for Record { site, .. } in records {
        pos_steps.number((site.pos - previous_pos).into());
        extents.number((site.end() - site.pos).into());
        text_lengths.size(site.text().len());
        text.extend_from_slice(site.text().as_bytes());
        previous_pos = site.pos;
    }
    page_sizes.size(records_per_page.len());
    for &record_count in records_per_page {
        page_sizes.size(record_count);
    }
    [pos_steps, extents, text_lengths, text, page_sizes]
}

/// The sites of one block. The text of a site is parsed only when the site is asked for.
pub struct BlockSites {
    /// The positions that each record covers, starting with its POS.
    pub spans: Vec<Span>,
    /// The records in each page of fields. A block without fields has no pages.
    pub pages: Vec<Range<usize>>,
    text: String,
    /// Where each record's text starts, and where the last one's ends.
    text_offsets: Vec<usize>,
}

impl BlockSites {
    pub fn decode(record_count: usize, streams: [Vec<u8>; 5]) -> Result<Self> {
        let [pos_steps, extents, text_lengths, text, page_sizes] = streams;
        let mut pos_steps = Decoder(&pos_steps);
        let mut extents = Decoder(&extents);
        let mut text_lengths = Decoder(&text_lengths);

        let mut spans = Vec::new();
        let mut text_offsets = vec![0usize];
        let mut pos: Position = 0;
        for record in 0..record_count {
            pos = pos.checked_add(pos_steps.number_as()?).ok_or_else(damaged)?;
            let last_covered = pos.saturating_add(extents.number_as()?);
            spans.push(Span::new(pos, last_covered));
            text_offsets.push(text_offsets[record].saturating_add(text_lengths.size()?));
        }
        let pages = decode_pages(&page_sizes, record_count)?;
        let text = String::from_utf8(text).map_err(|_| damaged())?;
        Ok(Self { spans, pages, text, text_offsets })
    }

    pub fn site(&self, record: usize) -> Result<Site> {
        Site::new(self.spans[record].first, self.text_of(record)?).ok_or_else(damaged)
    }

    /// The column ID, for which the rest of the site is not parsed.
    pub fn id(&self, record: usize) -> Result<&str> {
        let text = self.text_of(record)?;
        Ok(&text[..text.bytes().position(|byte| byte == b'\t').ok_or_else(damaged)?])
    }

    fn text_of(&self, record: usize) -> Result<&str> {
        self.text.get(self.text_offsets[record]..self.text_offsets[record + 1]).ok_or_else(damaged)
    }
}

/// The range of records in each page. If there are any pages, they must hold all the block's records.
fn decode_pages(page_sizes: &[u8], record_count: usize) -> Result<Vec<Range<usize>>> {
    let mut end = 0usize;
    let pages = Decoder(page_sizes).list(|decoder| {
        let start = end;
        end = end.saturating_add(decoder.size()?);
        Ok(start..end)
    })?;
    if !pages.is_empty() && end != record_count {
        return Err(damaged());
    }
    Ok(pages)
}
