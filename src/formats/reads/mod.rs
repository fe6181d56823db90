//! A cohort's aligned reads: BAM and CRAM files, with or without an index, whose read groups name the samples.

mod bam;
mod cram;
mod header;
mod list;

use std::io::Read;
use std::path::Path;

use hashbrown::HashMap;
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use self::bam::Bam;
use self::cram::Cram;
pub use self::header::Extent;
use self::header::ReadHeader;
pub use self::list::{Listed, read_list};
use super::{Bases, Fasta, bgzf};
use crate::error::{At, Error, Result, commas};
use crate::genome::{Alignment, Position, find_chromosome};

/// A file's fingerprint is its length and this many bytes at each end. Both formats are compressed, so an edit
/// anywhere moves the end.
const FINGERPRINT_BYTES: usize = 1 << 16;

/// Is given each read, and a way to find its read group.
type Visit<'a> = &'a mut dyn for<'b> FnMut(&Alignment, &'b dyn Fn() -> Option<&'b [u8]>) -> Result<()>;

pub struct Reads {
    /// What messages call them.
    pub name: String,
    /// In the order in which the files first name them.
    pub samples: Vec<String>,
    pub files: Vec<ReadFile>,
    pub fasta: Option<Fasta>,
    pub fingerprint: u128,
}

pub struct ReadFile {
    pub name: String,
    /// Places in [`Reads::samples`].
    pub samples: Vec<usize>,
    pub listed: Listed,
    pub fingerprint: u128,
    /// By read group, a place in `samples`.
    groups: HashMap<Vec<u8>, usize>,
    header: ReadHeader,
    format: Format,
}

enum Format {
    Bam(Bam),
    Cram(Cram),
}

impl Reads {
    pub fn open(name: String, listed: &[Listed], fasta: Option<Fasta>) -> Result<Self> {
        let opened: Vec<_> = listed.par_iter().map(|own| open(own).at(&own.name)).collect();
        let (mut samples, mut files, mut hash) = (Vec::new(), Vec::new(), Xxh3::new());
        let (mut places, mut seen) = (HashMap::new(), HashMap::new());
        for (own, opened) in listed.iter().zip(opened) {
            let (format, header, fingerprint) = opened?;
            let mut file = ReadFile {
                name: own.name.clone(),
                samples: Vec::new(),
                listed: own.clone(),
                fingerprint,
                groups: HashMap::new(),
                header,
                format,
            };
            for sample in file.assign_groups(own)? {
                hash.update(&fingerprint.to_le_bytes());
                hash.update(sample.as_bytes());
                if let Some(earlier) = seen.insert((fingerprint, sample.clone()), &own.name) {
                    let cause = format!("it is the same file as {earlier}, and its reads would count twice");
                    return Err(Error::input(cause).at(&own.name));
                }
                file.samples.push(*places.entry(sample.clone()).or_insert_with(|| {
                    samples.push(sample);
                    samples.len() - 1
                }));
            }
            files.push(file);
        }
        hash.update(&[u8::from(fasta.is_some())]);
        Ok(Self { name, samples, files, fasta, fingerprint: hash.digest128() })
    }

    /// A chromosome of the FASTA, if one was given. It must be as long as the reads' headers say.
    pub fn reference(&self, chromosome: &str) -> Result<Option<Bases>> {
        let Some(fasta) = &self.fasta else { return Ok(None) };
        let spelling = self.files.iter().find_map(|file| file.contig(chromosome));
        let bases = fasta.chromosome(spelling.map_or(chromosome, |contig| &contig.0))?;
        for file in &self.files {
            if let Some((name, length)) = file.contig(chromosome).filter(|contig| contig.1 as usize != bases.len()) {
                return Err(Error::input(format!(
                    "chromosome {name} has {} bases here, but {} in {}. Give the FASTA that the reads were aligned to",
                    commas(bases.len()),
                    commas(*length as usize),
                    file.name
                ))
                .at(&fasta.name));
            }
        }
        Ok(Some(bases))
    }
}

impl ReadFile {
    /// The names and lengths in its header.
    pub fn contigs(&self) -> &[(String, Position)] {
        &self.header.contigs
    }

    /// What stands in for its index, if it has none.
    pub fn extents(&self) -> Option<&[Extent]> {
        match &self.format {
            Format::Bam(bam) => bam.extents(),
            Format::Cram(cram) => cram.extents.as_deref(),
        }
    }

    fn contig_number(&self, chromosome: &str) -> Option<usize> {
        find_chromosome(self.contigs().iter().map(|contig| contig.0.as_str()), chromosome)
    }

    pub fn contig(&self, chromosome: &str) -> Option<&(String, Position)> {
        self.contig_number(chromosome).map(|at| &self.contigs()[at])
    }

    /// Gives each mapped read that overlaps the span, in order, with its sample's place in `samples`.
    pub fn scan(
        &self,
        fasta: Option<&Fasta>,
        chromosome: &str,
        span: (Position, Position),
        mut visit: impl FnMut(usize, &Alignment) -> Result<()>,
    ) -> Result<()> {
        let Some(contig) = self.contig_number(chromosome) else { return Ok(()) };
        let assign: Visit = &mut |read, group| {
            let only = (self.samples.len() == 1).then_some(0);
            let sample = only.or_else(|| self.groups.get(group()?).copied()).ok_or_else(|| {
                Error::input(format!(
                    "the file has several samples, and the read at {chromosome}:{} is in none of its read groups",
                    read.start
                ))
            })?;
            visit(sample, read)
        };
        match &self.format {
            Format::Bam(bam) => bam.scan(&self.header, contig, span, assign),
            Format::Cram(cram) => cram.scan(&self.header, fasta, contig, span, assign),
        }
        .at(&self.name)
    }

    /// Gives the file's samples. Where nothing names one, the file's own name does.
    fn assign_groups(&mut self, listed: &Listed) -> Result<Vec<String>> {
        let stem = Path::new(&listed.name).file_stem().unwrap_or_default().to_string_lossy();
        let mut named = self.header.groups.iter().filter_map(|group| group.1.as_deref());
        let only = named.next().filter(|&first| named.all(|other| other == first)).unwrap_or(&stem);
        let (mut samples, mut places) = (Vec::<String>::new(), HashMap::new());
        for (id, sample) in &self.header.groups {
            let sample = listed.sample.as_deref().or(sample.as_deref()).unwrap_or(only);
            let place = *places.entry(sample).or_insert_with(|| {
                samples.push(sample.to_owned());
                samples.len() - 1
            });
            self.groups.insert(id.clone().into_bytes(), place);
        }
        if samples.is_empty() {
            samples.push(listed.sample.as_deref().unwrap_or(only).to_owned());
        }
        match samples.iter().find(|name| name.contains(char::is_control)) {
            Some(name) => Err(Error::input(format!("{name:?} cannot be a sample's name")).at(&self.name)),
            None => Ok(samples),
        }
    }
}

fn open(listed: &Listed) -> Result<(Format, ReadHeader, u128)> {
    let ((length, end), mut start) = (listed.location.ending(FINGERPRINT_BYTES)?, Vec::new());
    listed.location.open()?.take(FINGERPRINT_BYTES as u64).read_to_end(&mut start)?;
    let mut hash = Xxh3::with_seed(length);
    hash.update(&start);
    hash.update(&end);
    let (format, header) = match start[..] {
        [] => return Err(Error::input("the file is empty")),
        [b'C', b'R', b'A', b'M', ..] => Cram::open(listed).map(|(cram, header)| (Format::Cram(cram), header))?,
        _ if bgzf::block_size(&start).is_some() => Bam::open(listed).map(|(bam, header)| (Format::Bam(bam), header))?,
        _ => return Err(not_reads()),
    };
    if header.contigs.is_empty() {
        return Err(Error::input("its header names no chromosomes, so its reads are not aligned. Align them first"));
    }
    Ok((format, header, hash.digest128()))
}

fn not_reads() -> Error {
    Error::input("the file is neither BAM nor CRAM. SAM can be converted with samtools sort")
}
