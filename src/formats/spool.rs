//! A file's records, read once into compact blocks in a temporary file. Memory then follows the window.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::block_codec::{PlainBlock, SpilledRecords};
use super::declare::HeaderCompleter;
use super::detect::open_source;
use super::genotype_files::GenotypeFiles;
use super::input::Input;
use super::map::CentimorganColumn;
use super::records_hash::RecordsHash;
use super::sample_order::SampleOrder;
use super::sort::SortBuckets;
use super::source::RecordSource;
use super::spill_file::SpillFile;
use crate::error::{At, Error, Result, commas, some_names};
use crate::genome::{
    AbsentSamples, BlockSpan, Chromosome, ChromosomeIndex, Dataset, Detail, GeneticMap, Header, Position, Record, Sink,
    Span,
};

/// The most records in one block.
pub(super) const BLOCK_RECORDS: usize = 1024;

pub struct Spool {
    name: String,
    header: Header,
    chromosomes: Vec<Chromosome>,
    /// It is made when a chromosome is first looked up.
    chromosome_index: OnceLock<ChromosomeIndex>,
    /// For each chromosome, where each of its blocks lies in `spill_file`.
    blocks: Vec<Vec<SpilledRecords>>,
    spill_file: SpillFile,
    /// The hash of the samples' names and of every record appended, which is the dataset's fingerprint.
    hash: RecordsHash,
    repairs: Vec<String>,
    /// The format of the first file that was read.
    pub format: &'static str,
    /// The map that goes with the records: at first that of their files' cM column, if they have a usable one.
    pub map: Option<GeneticMap>,
}

impl Spool {
    /// Makes an empty spool, to be filled as a [`Sink`].
    pub fn new(name: &str, header: Header) -> Result<Self> {
        let hash = RecordsHash::of_samples(&header.samples);
        Ok(Self {
            name: name.to_owned(),
            header,
            chromosomes: Vec::new(),
            chromosome_index: OnceLock::new(),
            blocks: Vec::new(),
            spill_file: SpillFile::new()?,
            hash,
            repairs: Vec::new(),
            format: "",
            map: None,
        })
    }

    /// Reads all of a file of genotypes, or of several with the same samples, and sorts what is out of order.
    pub fn read(input: Input) -> Result<Self> {
        Self::load(GenotypeFiles::find(input)?)
    }

    pub(super) fn load(files: GenotypeFiles) -> Result<Self> {
        let GenotypeFiles { name, inputs, samples, mut passed_over, .. } = files;
        let mut loader = None;
        for input in inputs {
            let input = input?;
            let file_name = input.name.clone();
            let source = open_source(input)?;
            let file_samples = &source.header().samples;
            let order = match &samples {
                Some(_) if file_samples.is_empty() => {
                    passed_over.push(file_name.rsplit('/').next().unwrap_or_default().to_owned());
                    continue;
                }
                Some(samples) => SampleOrder::new(samples, &file_name, file_samples)?,
                None => None,
            };
            let loader = match &mut loader {
                Some(loader) => loader,
                None => {
                    let names = samples.as_ref().map_or(file_samples, |samples| &samples.names);
                    loader.insert(SpoolLoader::new(&name, &*source, names)?)
                }
            };
            loader.load(&file_name, source, order)?;
        }
        let mut spool = loader.ok_or_else(|| Error::input("none of its files holds genotypes").at(&name))?.finish()?;
        spool.repairs.extend(passed_over_repair(&passed_over));
        Ok(spool)
    }

    /// Copies a dataset with each record as `edit` leaves it, on the same chromosome, and sorts it again.
    pub fn rewrite(
        source: &dyn Dataset,
        header: Header,
        mut edit: impl FnMut(usize, Record) -> Result<Option<Record>>,
    ) -> Result<Self> {
        let mut spool = Self::new(source.name(), header)?;
        for (source_index, chromosome) in source.chromosomes().iter().enumerate() {
            // The two indices differ once a chromosome has lost all its records.
            let spool_index = spool.chromosomes.len();
            let mut is_sorted = true;
            let mut last_pos = 0;
            for records in source.stream(source_index, Span::WHOLE, Detail::Everything) {
                let mut kept = Vec::new();
                for record in records? {
                    let Some(edited) = edit(source_index, record)? else { continue };
                    is_sorted &= last_pos <= edited.site.pos;
                    last_pos = edited.site.pos;
                    kept.push(edited);
                }
                spool.write(&chromosome.name, kept)?;
            }
            if !is_sorted {
                spool.sort(spool_index)?;
            }
        }
        Ok(spool)
    }

    /// Says what was put right in reading.
    pub fn repairs(&self) -> &[String] {
        &self.repairs
    }

    pub fn rename(&mut self, name: &str) {
        name.clone_into(&mut self.name);
    }

    pub(super) fn add_repair(&mut self, repair: String) {
        self.repairs.push(repair);
    }

    fn add_chromosome(&mut self, name: &str) {
        self.chromosomes.push(Chromosome { name: name.to_owned(), blocks: Vec::new() });
        self.chromosome_index.take();
        self.blocks.push(Vec::new());
    }

    fn append(&mut self, chromosome: usize, records: &[Record]) -> Result<()> {
        let name = &self.chromosomes[chromosome].name;
        let encode = |block| {
            let plain = PlainBlock::new(name, block);
            Ok((plain.hash, plain.compress()?))
        };
        let encoded: Vec<_> = records.par_chunks(BLOCK_RECORDS).map(encode).collect::<Result<_>>()?;
        for ((hash, parts), block) in encoded.iter().zip(records.chunks(BLOCK_RECORDS)) {
            self.hash.append(*hash);
            self.chromosomes[chromosome].blocks.push(BlockSpan::of(block));
            self.blocks[chromosome].push(SpilledRecords::put(&mut self.spill_file, parts, block.len())?);
        }
        Ok(())
    }

    /// Appends the chromosome's records again, in order, and forgets its old blocks.
    pub fn sort(&mut self, chromosome: usize) -> Result<()> {
        let old_blocks = self.blocks[chromosome].len();
        let buckets = SortBuckets::fill(self, chromosome)?;
        for records in buckets.sorted() {
            for block in records?.chunks(buckets.records_per_block) {
                self.append(chromosome, block)?;
            }
        }
        self.blocks[chromosome].drain(..old_blocks);
        let sorted = &mut self.chromosomes[chromosome];
        sorted.blocks.drain(..old_blocks);
        let count = commas(sorted.records());
        self.repairs.push(format!("sorted the {count} records of chromosome {} by position", sorted.name));
        Ok(())
    }
}

pub(super) fn passed_over_repair(names: &[String]) -> Option<String> {
    (!names.is_empty()).then(|| format!("passed over what holds no genotypes to read: {}", some_names(names)))
}

/// Fills a spool from the files of one input, whose records may come in any order.
struct SpoolLoader {
    spool: Spool,
    header: HeaderCompleter,
    chromosome_indices: HashMap<String, usize>,
    /// There is an entry for each chromosome of the spool.
    loaded: Vec<LoadedChromosome>,
    centimorgans: CentimorganColumn,
    /// The number of the file that is being read, from 0.
    file: usize,
    absences: Vec<AbsentSamples>,
}

/// What is known of one chromosome's records so far.
struct LoadedChromosome {
    /// The number of the last file that had any of them.
    last_file: usize,
    first_pos: Position,
    last_pos: Position,
    is_sorted: bool,
}

impl SpoolLoader {
    fn new(name: &str, first_source: &dyn RecordSource, samples: &[String]) -> Result<Self> {
        let first_header = Header { lines: first_source.header().lines.clone(), samples: samples.to_vec() };
        let header = HeaderCompleter::new(&first_header);
        let mut spool = Spool::new(name, first_header)?;
        spool.format = first_source.format();
        Ok(Self {
            spool,
            header,
            chromosome_indices: HashMap::new(),
            loaded: Vec::new(),
            centimorgans: CentimorganColumn::default(),
            file: 0,
            absences: Vec::new(),
        })
    }

    fn load(
        &mut self,
        file_name: &str,
        mut source: Box<dyn RecordSource>,
        mut order: Option<SampleOrder>,
    ) -> Result<()> {
        self.header.merge(source.header()).at(file_name)?;
        while let Some(mut records) = source.next_records()? {
            if let Some(order) = &mut order {
                order.apply(&mut records)?;
            }
            let mut by_chromosome = BTreeMap::<usize, Vec<Record>>::new();
            for (chromosome_name, record) in records {
                self.header.declare_for(&chromosome_name, &record).at(file_name)?;
                let chromosome = self.note_position(&chromosome_name, record.site.pos).at(file_name)?;
                by_chromosome.entry(chromosome).or_default().push(record);
            }
            for (chromosome, records) in by_chromosome {
                self.spool.append(chromosome, &records)?;
            }
        }
        self.spool.repairs.extend(source.repairs());
        source.add_centimorgans(&mut self.centimorgans);
        if let Some(order) = order {
            self.spool.repairs.extend(order.repairs());
            self.absences.extend(order.absences());
        }
        self.file += 1;
        Ok(())
    }

    /// Notes where a record is, and gives the index of its chromosome.
    fn note_position(&mut self, name: &str, pos: Position) -> Result<usize> {
        let index = *self.chromosome_indices.entry_ref(name).or_insert_with(|| {
            self.spool.add_chromosome(name);
            self.loaded.push(LoadedChromosome { last_file: self.file, first_pos: pos, last_pos: pos, is_sorted: true });
            self.loaded.len() - 1
        });
        let chromosome = &mut self.loaded[index];
        // A file that starts a chromosome where an earlier file did is taken for a copy of it.
        if chromosome.last_file != self.file && chromosome.first_pos == pos {
            return Err(Error::input(format!(
                "it repeats the records that another file has on chromosome {name}. Remove one of them"
            )));
        }
        chromosome.last_file = self.file;
        chromosome.is_sorted &= chromosome.last_pos <= pos;
        chromosome.last_pos = pos;
        Ok(index)
    }

    fn finish(self) -> Result<Spool> {
        let mut spool = self.spool;
        spool.repairs.extend(self.header.repair());
        spool.header = self.header.finish();
        spool.map = self.centimorgans.into_map(&spool.name);
        spool.header.lines.extend(self.absences.iter().map(AbsentSamples::to_string));
        for (index, chromosome) in self.loaded.iter().enumerate() {
            if !chromosome.is_sorted {
                spool.sort(index)?;
            }
        }
        Ok(spool)
    }
}

impl Sink for Spool {
    fn begin(&mut self, header: &Header) -> Result<()> {
        *self = Self::new(&self.name, header.clone())?;
        Ok(())
    }

    fn write(&mut self, chromosome: &str, records: Vec<Record>) -> Result<()> {
        if records.is_empty() {
            return Ok(());
        }
        if self.chromosomes.last().is_none_or(|last| last.name != chromosome) {
            self.add_chromosome(chromosome);
        }
        self.append(self.chromosomes.len() - 1, &records)
    }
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

    fn chromosome_named(&self, name: &str) -> Option<usize> {
        let names = || self.chromosomes.iter().map(|chromosome| chromosome.name.as_str());
        self.chromosome_index.get_or_init(|| ChromosomeIndex::new(names())).find(name)
    }

    fn fingerprint(&self) -> u128 {
        self.hash.value
    }

    fn block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Vec<Record>> {
        self.blocks[chromosome][block].get(&self.spill_file, self.header.samples.len(), detail)
    }

    fn map(&self) -> Result<Option<GeneticMap>> {
        Ok(self.map.clone())
    }
}
