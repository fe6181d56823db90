//! The compact form of a block of records. Sites, calls and other fields are kept apart, so that a reader who wants
//! less [`Detail`] has less to read.

use super::spill_file::{SpillFile, Spilled};
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{Calls, Detail, FormatFields, Record, Site};

/// The other fields are mostly text, and are the only part that is compressed.
const FIELDS_ZSTD_LEVEL: i32 = 1;

/// Gives a part for each [`Detail`]: the sites, the calls and the other fields.
pub fn encode_block(records: &[Record]) -> Result<[Vec<u8>; 3]> {
    let mut sites = Vec::new();
    let mut calls = Vec::new();
    let mut fields = Vec::new();
    for record in records {
        record.site.encode(&mut sites);
        calls.number(record.calls.is_some().into());
        if let Some(record_calls) = &record.calls {
            record_calls.encode(&mut calls);
        }
        record.fields.encode(&mut fields);
    }
    Ok([sites, calls, zstd::bulk::compress(&fields, FIELDS_ZSTD_LEVEL)?])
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
