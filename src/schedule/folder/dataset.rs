//! Copies the blocks of a dataset that a plan needs into an archive, and reads them from there as a dataset again. Of an
//! input that stays in place, the archives have only the sites and the calls.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::archive::{ArchiveAddress, ArchiveName, ArchiveReader, ArchiveWriter};
use crate::error::Result;
use crate::formats::{BlockPlace, InPlaceInput, InPlaceReader, SurveyedContents, decode_block, encode_block};
use crate::genome::codec::damaged;
use crate::genome::{
    Chromosome, ChromosomeSpan, Dataset, Detail, Header, Interrupt, PackedBlock, PositionFilter, Record, Span,
};
use crate::store::PackedBlockReader;
use crate::study::SampleSubset;

/// So many blocks are encoded for each thread before any is written, which bounds the memory.
const BLOCKS_PER_THREAD: usize = 2;

/// Describes the copy of a dataset in a plan's folder.
#[derive(Clone, Serialize, Deserialize)]
pub struct ArchivedDatasetIndex {
    name: String,
    header: Header,
    /// The fingerprint of the whole dataset, and not only of the blocks that were copied.
    fingerprint: u128,
    /// The chromosomes are numbered as in the dataset. Those that are not needed have no blocks.
    chromosomes: Vec<Chromosome>,
    /// For each chromosome, where each of its blocks lies.
    blocks: Vec<Vec<ArchivedBlock>>,
    /// The most that can be read of the records.
    detail: Detail,
    /// The files that have the other fields, if the dataset stays in place.
    in_place: Option<InPlaceInput>,
    /// The samples that the job works on, if the blocks have others too.
    chosen_samples: Option<Vec<String>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ArchivedBlock {
    pub archive: ArchiveName,
    pub parts: Vec<ArchiveAddress>,
    pub coding: BlockCoding,
}

/// What the parts of a block are.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum BlockCoding {
    /// Its sites, its calls and its other fields.
    Plain,
    /// Those that the store keeps it in.
    Packed { tile_width: usize },
    /// Its sites and its calls. If it has other fields, they are at this place in the input.
    InPlace(Option<BlockPlace>),
}

impl ArchivedDatasetIndex {
    /// Copies the blocks that `spans` touch, in the given `detail`.
    pub fn write(
        archive: &mut ArchiveWriter,
        dataset: &dyn Dataset,
        spans: &[ChromosomeSpan],
        detail: Detail,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let mut enclosing: Vec<Option<Span>> = vec![None; dataset.chromosomes().len()];
        for &ChromosomeSpan { chromosome, span } in spans {
            enclosing[chromosome] = Some(enclosing[chromosome].map_or(span, |others| others.hull(span)));
        }
        let mut chromosomes = Vec::new();
        let mut blocks = Vec::new();
        for (number, (chromosome, span)) in dataset.chromosomes().iter().zip(enclosing).enumerate() {
            let wanted = span.map_or(0..0, |span| chromosome.blocks_between(span.first, span.last));
            blocks.push(write_blocks(archive, dataset, number, &Vec::from_iter(wanted.clone()), detail, interrupt)?);
            chromosomes.push(Chromosome { name: chromosome.name.clone(), blocks: chromosome.blocks[wanted].to_vec() });
        }
        Ok(Self {
            name: dataset.name().to_owned(),
            header: dataset.header().clone(),
            fingerprint: dataset.fingerprint(),
            chromosomes,
            blocks,
            detail,
            in_place: None,
            chosen_samples: None,
        })
    }

    /// `blocks` are those of all chromosomes, in order.
    pub fn of_survey(input: &InPlaceInput, contents: SurveyedContents, blocks: Vec<ArchivedBlock>) -> Self {
        let SurveyedContents { header, chromosomes, fingerprint, .. } = contents;
        let mut blocks = blocks.into_iter();
        Self {
            name: input.name.clone(),
            header,
            fingerprint,
            blocks: chromosomes.iter().map(|listed| blocks.by_ref().take(listed.blocks.len()).collect()).collect(),
            chromosomes,
            detail: Detail::Everything,
            in_place: Some(input.clone()),
            chosen_samples: None,
        }
    }

    /// Describes `derived` by the blocks of this dataset, if planning has done no more to its records than to choose
    /// samples. Whatever else changes a record also changes the fingerprint or the table of blocks.
    pub fn reuse_for(&self, derived: &dyn Dataset, folder: &Path) -> Option<Self> {
        if derived.chromosomes() != self.chromosomes || derived.name() != self.name {
            return None;
        }
        if derived.fingerprint() == self.fingerprint {
            return Some(Self { header: derived.header().clone(), ..self.clone() });
        }
        let samples = &derived.header().samples;
        let known: hashbrown::HashSet<&String> = self.header.samples.iter().collect();
        if !samples.iter().all(|sample| known.contains(sample)) {
            return None;
        }
        let index = Self { chosen_samples: Some(samples.clone()), ..self.clone() };
        let subset = index.clone().open(folder);
        (subset.fingerprint() == derived.fingerprint() && subset.header() == derived.header()).then_some(index)
    }

    pub fn open(mut self, folder: &Path) -> Arc<dyn Dataset> {
        let chosen_samples = self.chosen_samples.take();
        let in_place = self.in_place.take().map(InPlaceReader::new);
        let folder = folder.to_owned();
        let whole = Arc::new(ArchivedDataset { index: self, folder, in_place, only_archive: OnceLock::new() });
        match chosen_samples {
            Some(samples) => Arc::new(SampleSubset::new(whole, samples)),
            None => whole,
        }
    }
}

fn write_blocks(
    archive: &mut ArchiveWriter,
    dataset: &dyn Dataset,
    chromosome: usize,
    blocks: &[usize],
    detail: Detail,
    interrupt: &Interrupt,
) -> Result<Vec<ArchivedBlock>> {
    let encode = |&block: &usize| {
        if let Some(PackedBlock { tile_width, parts }) = dataset.packed_block(chromosome, block, detail)? {
            return Ok((BlockCoding::Packed { tile_width }, parts));
        }
        let mut records = dataset.block(chromosome, block, detail)?;
        // A dataset may give more detail than it is asked for.
        if detail == Detail::Sites {
            for record in &mut records {
                record.calls = None;
            }
        }
        Ok((BlockCoding::Plain, encode_block(&records)?.into()))
    };
    let mut archived = Vec::new();
    for wave in blocks.chunks(BLOCKS_PER_THREAD * rayon::current_num_threads()) {
        interrupt.check()?;
        let encoded_blocks: Vec<_> = wave.par_iter().map(encode).collect::<Result<_>>()?;
        for (coding, parts) in encoded_blocks {
            let parts = parts.iter().map(|part| archive.write_bytes(part)).collect::<Result<_>>()?;
            archived.push(ArchivedBlock { archive: archive.name, parts, coding });
        }
    }
    Ok(archived)
}

struct ArchivedDataset {
    index: ArchivedDatasetIndex,
    folder: PathBuf,
    in_place: Option<InPlaceReader>,
    /// A copy lies in one archive. An input in place has one for each piece, which are too many to keep open.
    only_archive: OnceLock<Arc<ArchiveReader>>,
}

impl ArchivedDataset {
    fn archive(&self, name: ArchiveName) -> Result<Arc<ArchiveReader>> {
        if let Some(archive) = self.only_archive.get() {
            return Ok(archive.clone());
        }
        let archive = Arc::new(ArchiveReader::open(&self.folder, name)?);
        if self.in_place.is_none() {
            self.only_archive.get_or_init(|| archive.clone());
        }
        Ok(archive)
    }
}

impl Dataset for ArchivedDataset {
    fn name(&self) -> &str {
        &self.index.name
    }

    fn header(&self) -> &Header {
        &self.index.header
    }

    fn chromosomes(&self) -> &[Chromosome] {
        &self.index.chromosomes
    }

    fn fingerprint(&self) -> u128 {
        self.index.fingerprint
    }

    fn block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Vec<Record>> {
        self.block_at(chromosome, block, detail, &|_| true)
    }

    fn block_at(
        &self,
        chromosome: usize,
        block: usize,
        detail: Detail,
        is_wanted: PositionFilter,
    ) -> Result<Vec<Record>> {
        let ArchivedBlock { archive, parts, coding } = &self.index.blocks[chromosome][block];
        let archive = self.archive(*archive)?;
        let read_part = |part: usize| archive.read_bytes(*parts.get(part).ok_or_else(damaged)?);
        let records = self.index.chromosomes[chromosome].blocks[block].records;
        let samples = self.index.header.samples.len();
        let detail = detail.min(self.index.detail);
        let mut decoded = match *coding {
            BlockCoding::Plain => decode_block(read_part, records, samples, detail)?,
            BlockCoding::Packed { tile_width } => {
                PackedBlockReader { samples, tile_width, records, read_part: &read_part }.decode(detail, is_wanted)?
            }
            BlockCoding::InPlace(Some(place)) if detail == Detail::Everything => {
                self.in_place.as_ref().ok_or_else(damaged)?.block(place)?
            }
            BlockCoding::InPlace(_) => decode_block(read_part, records, samples, detail.min(Detail::Calls))?,
        };
        decoded.retain(|record| is_wanted(record.site.pos));
        Ok(decoded)
    }
}
