//! A block's columns from POS to INFO. Positions lie apart from the text, so that finding a region parses none.

use std::ops::Range;

use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{Position, Record, Site};

/// `pages` is the number of records in each page of fields.
pub fn encode_sites(records: &[Record], pages: &[usize]) -> [Vec<u8>; 5] {
    let [mut steps, mut extents, mut lengths, mut text, mut paging] = [const { Vec::new() }; 5];
    let mut before = 0;
    for Record { site, .. } in records {
        steps.number((site.pos - std::mem::replace(&mut before, site.pos)).into());
        extents.number((site.end() - site.pos).into());
        lengths.size(site.text().len());
        text.extend_from_slice(site.text().as_bytes());
    }
    paging.size(pages.len());
    pages.iter().for_each(|&records| paging.size(records));
    [steps, extents, lengths, text, paging]
}

pub struct Sites {
    /// The first and last position that each record covers.
    pub spans: Vec<(Position, Position)>,
    /// The records in each page of fields. A block without fields has no pages.
    pub pages: Vec<Range<usize>>,
    text: String,
    /// Where each record's text starts, and where the last one's ends.
    offsets: Vec<usize>,
}

impl Sites {
    pub fn decode(records: usize, [steps, extents, lengths, text, paging]: [Vec<u8>; 5]) -> Result<Self> {
        let [mut steps, mut extents, mut lengths, mut paging] =
            [&steps, &extents, &lengths, &paging].map(|s| Decoder(s));
        let (mut spans, mut offsets) = (Vec::new(), vec![0usize]);
        let mut pos: Position = 0;
        for record in 0..records {
            pos = pos.checked_add(steps.narrow()?).ok_or_else(damaged)?;
            spans.push((pos, pos.saturating_add(extents.narrow()?)));
            offsets.push(offsets[record].saturating_add(lengths.size()?));
        }
        let mut end = 0usize;
        let pages = paging.list(|from| {
            let start = end;
            end = end.saturating_add(from.size()?);
            Ok(start..end)
        })?;
        if !pages.is_empty() && end != records {
            return Err(damaged());
        }
        Ok(Self { spans, pages, text: String::from_utf8(text).map_err(|_| damaged())?, offsets })
    }

    pub fn get(&self, record: usize) -> Result<Site> {
        let text = self.text.get(self.offsets[record]..self.offsets[record + 1]);
        text.and_then(|text| Site::new(self.spans[record].0, text)).ok_or_else(damaged)
    }
}
