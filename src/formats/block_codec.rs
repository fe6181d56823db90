//! The compact form of a block of records. Sites, calls and other fields are kept apart, so that a reader who wants
//! less [`Detail`] has less to read.

use super::records_hash::RecordsHash;
use super::spill_file::{SpillFile, Spilled};
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{Calls, Detail, FormatFields, Record, Site};

/// The other fields are mostly text, and are the only part that is compressed.
const FIELDS_ZSTD_LEVEL: i32 = 1;

/// A block before any of it is compressed.
pub struct PlainBlock {
    /// A part for each [`Detail`]: the sites, the calls and the other fields.
    pub parts: [Vec<u8>; 3],
    pub hash: RecordsHash,
}

impl PlainBlock {
    /// The chromosome's name goes only into the hash.
    pub fn new(chromosome: &str, records: &[Record]) -> Self {
        let mut parts = [const { Vec::new() }; 3];
        let mut hash = RecordsHash::default();
        for record in records {
            let starts = parts.each_ref().map(Vec::len);
            let [sites, calls, fields] = &mut parts;
            record.site.encode(sites);
            calls.number(record.calls.is_some().into());
            if let Some(record_calls) = &record.calls {
                record_calls.encode(calls);
            }
            record.fields.encode(fields);
            hash.append(RecordsHash::of_record(chromosome, [0, 1, 2].map(|part| &parts[part][starts[part]..])));
        }
        Self { parts, hash }
    }

    pub fn compress(self) -> Result<[Vec<u8>; 3]> {
        let [sites, calls, fields] = self.parts;
        Ok([sites, calls, zstd::bulk::compress(&fields, FIELDS_ZSTD_LEVEL)?])
    }
}

/// Gives the parts that [`decode_block`] takes.
pub fn encode_block(records: &[Record]) -> Result<[Vec<u8>; 3]> {
    PlainBlock::new("", records).compress()
}

/// `read_part` gives one of the parts by its number, and is asked for none beyond `detail`.
pub fn decode_block(
    read_part: impl Fn(usize) -> Result<Vec<u8>>,
    records: usize,
    samples: usize,
    detail: Detail,
) -> Result<Vec<Record>> {
    let wants_calls = detail >= Detail::Calls;
    let wants_fields = detail == Detail::Everything;
    let site_bytes = read_part(Detail::Sites as usize)?;
    let call_bytes = if wants_calls { read_part(Detail::Calls as usize)? } else { Vec::new() };
    let field_bytes =
        if wants_fields { zstd::decode_all(&read_part(Detail::Everything as usize)?[..])? } else { Vec::new() };

    let mut sites = Decoder(&site_bytes);
    let mut calls = Decoder(&call_bytes);
    let mut fields = Decoder(&field_bytes);
    let decode_record = |_| {
        let has_calls = wants_calls && calls.number()? == 1;
        Ok(Record {
            site: Site::decode(&mut sites)?,
            calls: if has_calls { Some(Calls::decode(samples, &mut calls)?) } else { None },
            fields: if wants_fields { FormatFields::decode(&mut fields)? } else { FormatFields::default() },
        })
    };
    (0..records).map(decode_record).collect()
}

/// An encoded block that lies in a [`SpillFile`].
#[derive(Clone, Copy)]
pub struct SpilledRecords {
    parts: [Spilled; 3],
    count: usize,
}

impl SpilledRecords {
    /// Puts aside what [`encode_block`] made of `count` records.
    pub fn put(file: &mut SpillFile, [sites, calls, fields]: &[Vec<u8>; 3], count: usize) -> Result<Self> {
        Ok(Self { parts: [file.put(sites)?, file.put(calls)?, file.put(fields)?], count })
    }

    pub fn get(&self, file: &SpillFile, samples: usize, detail: Detail) -> Result<Vec<Record>> {
        decode_block(|part| file.get(self.parts[part]), self.count, samples, detail)
    }
}
