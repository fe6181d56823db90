//! A file's records, read once into compact blocks in a temporary file. Memory then follows the window.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

use hashbrown::HashMap;
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::declare::Declarer;
use super::input::Input;
use super::reader::VariantReader;
use super::sort;
use crate::error::{At, Result, commas};
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{BlockSpan, Calls, Chromosome, Dataset, Detail, Fields, Header, Record, Site};

const BLOCK_RECORDS: usize = 1024;

pub struct Spool {
    name: String,
    header: Header,
    chromosomes: Vec<Chromosome>,
    /// By chromosome and block.
    extents: Vec<Vec<Extent>>,
    file: Mutex<File>,
    length: u64,
    hash: Xxh3,
    repairs: Vec<String>,
}

/// Where a block is. Its sites, calls and fields follow each other, so that less detail is less reading.
#[derive(Clone, Copy)]
struct Extent {
    offset: u64,
    lengths: [usize; 3],
}

impl Spool {
    /// Reads a whole VCF or BCF, and sorts it if it is out of order.
    pub fn read(input: Input) -> Result<Self> {
        let mut spool = Self {
            name: input.name.clone(),
            header: Header::default(),
            chromosomes: Vec::new(),
            extents: Vec::new(),
            file: Mutex::new(tempfile::tempfile().at(temporary())?),
            length: 0,
            hash: Xxh3::new(),
            repairs: Vec::new(),
        };
        let mut reader = VariantReader::new(input)?;
        let mut declarer = Declarer::new(&reader.header);
        spool.hash.update(reader.header.samples.join("\t").as_bytes());
        let mut numbers: HashMap<String, usize> = HashMap::new();
        let mut sorted: Vec<(bool, u32)> = Vec::new();
        while let Some(batch) = reader.next_batch()? {
            let mut runs = std::collections::BTreeMap::<usize, Vec<Record>>::new();
            for (name, record) in batch {
                declarer.see(&name, &record);
                let chromosome = *numbers.entry_ref(&*name).or_insert_with(|| {
                    spool.chromosomes.push(Chromosome { name: name.to_string(), blocks: Vec::new() });
                    spool.extents.push(Vec::new());
                    sorted.push((true, 0));
                    sorted.len() - 1
                });
                let (so_far, last) = sorted[chromosome];
                sorted[chromosome] = (so_far && last <= record.site.pos, record.site.pos);
                runs.entry(chromosome).or_default().push(record);
            }
            runs.into_iter().try_for_each(|(chromosome, records)| spool.append(chromosome, &records))?;
        }
        let undeclared;
        (spool.header, undeclared) = declarer.finish();
        if !undeclared.is_empty() {
            spool.repairs.push(format!("declared keys that the header lacked: {}", undeclared.join(", ")));
        }
        for chromosome in (0..sorted.len()).filter(|&chromosome| !sorted[chromosome].0) {
            spool.sort(chromosome)?;
        }
        Ok(spool)
    }

    /// What was put right in reading.
    pub fn repairs(&self) -> &[String] {
        &self.repairs
    }

    fn append(&mut self, chromosome: usize, records: &[Record]) -> Result<()> {
        let blocks: Vec<_> = records.par_chunks(BLOCK_RECORDS).map(encode).collect::<Result<_>>()?;
        let file = self.file.get_mut().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.length)).at(temporary())?;
        self.hash.update(self.chromosomes[chromosome].name.as_bytes());
        for (parts, records) in blocks.iter().zip(records.chunks(BLOCK_RECORDS)) {
            let (first, last) = (records[0].site.pos, records[records.len() - 1].site.pos);
            self.chromosomes[chromosome].blocks.push(BlockSpan { first, last, records: records.len() });
            self.extents[chromosome].push(Extent { offset: self.length, lengths: parts.each_ref().map(Vec::len) });
            for part in parts {
                file.write_all(part).at(temporary())?;
                self.hash.update(part);
                self.length += part.len() as u64;
            }
        }
        Ok(())
    }

    /// Appends the chromosome's records again, in order, and forgets its old blocks.
    fn sort(&mut self, chromosome: usize) -> Result<()> {
        let old = self.extents[chromosome].len();
        let passes = sort::Passes::plan(self, chromosome)?;
        for pass in 0..passes.len() {
            let records = passes.gather(self, chromosome, pass)?;
            records.chunks(passes.block_records()).try_for_each(|block| self.append(chromosome, block))?;
        }
        self.extents[chromosome].drain(..old);
        let own = &mut self.chromosomes[chromosome];
        own.blocks.drain(..old);
        self.repairs.push(format!(
            "sorted the {} records of chromosome {} by position",
            commas(own.records()),
            own.name
        ));
        Ok(())
    }
}

fn temporary() -> String {
    format!("cannot use a temporary file in {} (TMPDIR chooses the folder)", std::env::temp_dir().display())
}

fn encode(records: &[Record]) -> Result<[Vec<u8>; 3]> {
    let [mut sites, mut calls, mut fields] = [Vec::new(), Vec::new(), Vec::new()];
    for record in records {
        record.site.encode(&mut sites);
        calls.number(record.calls.is_some().into());
        record.calls.iter().for_each(|own| own.encode(&mut calls));
        record.fields.encode(&mut fields);
    }
    Ok([sites, calls, zstd::encode_all(&fields[..], 1)?])
}

impl Dataset for Spool {
    fn name(&self) -> &str {
        &self.name
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn chromosomes(&self) -> &[Chromosome] {
        &self.chromosomes
    }

    fn fingerprint(&self) -> u128 {
        self.hash.digest128()
    }

    fn block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Vec<Record>> {
        let Extent { offset, lengths } = self.extents[chromosome][block];
        let mut bytes = vec![0; lengths[..=detail as usize].iter().sum()];
        {
            let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
            file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes)).at(temporary())?;
        }
        let (sites, rest) = bytes.split_at(lengths[0]);
        let (calls, packed) = rest.split_at(lengths[1].min(rest.len()));
        let fields = if detail == Detail::Everything { zstd::decode_all(packed)? } else { Vec::new() };
        let [mut sites, mut calls, mut fields] = [sites, calls, &fields].map(Decoder);
        let record = |_| {
            let called = detail >= Detail::Calls && calls.number()? == 1;
            Ok(Record {
                site: Site::decode(&mut sites)?,
                calls: called.then(|| Calls::decode(self.header.samples.len(), &mut calls)).transpose()?,
                fields: if detail == Detail::Everything { Fields::decode(&mut fields)? } else { Fields::default() },
            })
        };
        (0..self.chromosomes[chromosome].blocks[block].records).map(record).collect()
    }
}
