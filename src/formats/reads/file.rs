//! One file of reads, in either format.

use std::path::Path;

use hashbrown::HashMap;

use super::bam::BamFile;
use super::cram::CramFile;
use super::errors::not_bam_or_cram;
use super::header::SamHeader;
use super::list::ListedReadFile;
use super::scan::{ReadExtent, ReadVisitor};
use crate::error::{At, Error, Result};
use crate::formats::bgzf;
use crate::formats::fasta::Fasta;
use crate::genome::{Alignment, Position, Span, find_chromosome};

pub struct ReadFile {
    pub name: String,
    /// The file's samples, as indices among those of the whole cohort.
    pub samples: Vec<usize>,
    pub listed: ListedReadFile,
    pub fingerprint: u128,
    /// For the ID of each read group, its sample's index in `samples`, or `None` if the job leaves that sample out.
    sample_by_read_group: HashMap<Vec<u8>, Option<usize>>,
    /// Whether the reads of some samples are passed over.
    has_unwanted_samples: bool,
    header: SamHeader,
    format: ReadFileFormat,
}

enum ReadFileFormat {
    Bam(BamFile),
    Cram(CramFile),
}

impl ReadFile {
    /// Reads the header. The file has no samples yet, since their indices depend on the other files.
    pub(super) fn open(listed: &ListedReadFile) -> Result<Self> {
        let start = listed.location.head()?;
        let (format, header) = if start.is_empty() {
            return Err(Error::input("the file is empty"));
        } else if start.starts_with(b"CRAM") {
            let (cram, header) = CramFile::open(listed)?;
            (ReadFileFormat::Cram(cram), header)
        } else if bgzf::block_size(&start).is_some() {
            let (bam, header) = BamFile::open(listed)?;
            (ReadFileFormat::Bam(bam), header)
        } else {
            return Err(not_bam_or_cram());
        };
        if header.contigs.is_empty() {
            return Err(Error::input(
                "its header names no chromosomes, so its reads are not aligned. Align them first",
            ));
        }
        Ok(Self {
            name: listed.name.clone(),
            samples: Vec::new(),
            listed: listed.clone(),
            fingerprint: listed.location.fingerprint()?,
            sample_by_read_group: HashMap::new(),
            has_unwanted_samples: false,
            header,
            format,
        })
    }

    /// Gives each read group a sample, and lists the file's samples. A sample's name comes from the first of these that
    /// has one: the list of files, the read group, the other read groups if they agree, and the file's name.
    pub(super) fn assign_read_groups(&mut self) -> Result<Vec<String>> {
        let listed_sample = self.listed.sample.as_deref();
        let file_stem = Path::new(&self.name).file_stem().unwrap_or_default().to_string_lossy();
        let mut named_samples = self.header.read_groups.iter().filter_map(|group| group.sample.as_deref());
        let default_sample = match named_samples.next() {
            Some(first) if named_samples.all(|other| other == first) => first,
            _ => &file_stem,
        };

        let mut samples: Vec<String> = Vec::new();
        let mut sample_indices = HashMap::new();
        for group in &self.header.read_groups {
            let sample = listed_sample.or(group.sample.as_deref()).unwrap_or(default_sample);
            let index = *sample_indices.entry(sample).or_insert_with(|| {
                samples.push(sample.to_owned());
                samples.len() - 1
            });
            self.sample_by_read_group.insert(group.id.clone().into_bytes(), Some(index));
        }
        if samples.is_empty() {
            samples.push(listed_sample.unwrap_or(default_sample).to_owned());
        }
        if let Some(name) = samples.iter().find(|name| name.contains(char::is_control)) {
            return Err(Error::input(format!("{name:?} cannot be a sample's name")).at(&self.name));
        }
        Ok(samples)
    }

    /// Gives the file's samples their new indices in the cohort, and passes over the reads of those that have none.
    pub(super) fn renumber_samples(&mut self, new_indices: &[Option<usize>]) {
        let old_samples = std::mem::take(&mut self.samples);
        let mut new_places = Vec::new();
        for &sample in &old_samples {
            new_places.push(new_indices[sample].map(|_| self.samples.len()));
            self.samples.extend(new_indices[sample]);
        }
        for place in self.sample_by_read_group.values_mut() {
            *place = place.and_then(|old_place| new_places[old_place]);
        }
        self.has_unwanted_samples |= self.samples.len() < old_samples.len();
    }

    /// The different names that the read groups give their samples.
    pub(super) fn named_samples(&self) -> Vec<&str> {
        let mut names: Vec<&str> = self.header.read_groups.iter().filter_map(|group| group.sample.as_deref()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    pub(super) fn read_groups(&self) -> usize {
        self.header.read_groups.len()
    }

    /// Gives the name and the length of each contig in the header.
    pub fn contigs(&self) -> &[(String, Position)] {
        &self.header.contigs
    }

    /// Finds the name and the length of a chromosome, however the header spells it.
    pub fn contig(&self, chromosome: &str) -> Option<&(String, Position)> {
        self.contig_number(chromosome).map(|number| &self.contigs()[number])
    }

    fn contig_number(&self, chromosome: &str) -> Option<usize> {
        find_chromosome(self.contigs().iter().map(|(name, _)| name.as_str()), chromosome)
    }

    /// Gives what stands in for the file's index, if it has none.
    pub fn extents(&self) -> Option<&[ReadExtent]> {
        match &self.format {
            ReadFileFormat::Bam(bam) => bam.extents(),
            ReadFileFormat::Cram(cram) => cram.extents(),
        }
    }

    /// Visits each mapped read that overlaps the span, in order, with its sample's index in `samples`. With a
    /// FASTA, each `=` among its bases is replaced by the base that it stands for.
    pub fn scan(
        &self,
        fasta: Option<&Fasta>,
        chromosome: &str,
        span: Span,
        mut visit: impl FnMut(usize, &Alignment) -> Result<()>,
    ) -> Result<()> {
        let Some(contig) = self.contig_number(chromosome) else { return Ok(()) };
        let mut reference = None;
        let mut spelt_out = Alignment::default();
        let visit_with_sample: ReadVisitor = &mut |read, find_read_group| {
            let read = match fasta {
                Some(fasta) if memchr::memchr(b'=', &read.bases).is_some() => {
                    let bases = match &reference {
                        Some(bases) => bases,
                        None => reference.insert(fasta.chromosome(self.header.contig_name(contig))?),
                    };
                    spelt_out.clone_from(read);
                    spelt_out.replace_equals_signs(bases);
                    &spelt_out
                }
                _ => read,
            };
            if self.samples.len() == 1 && !self.has_unwanted_samples {
                return visit(0, read);
            }
            match find_read_group().and_then(|id| self.sample_by_read_group.get(id)) {
                Some(&Some(sample)) => visit(sample, read),
                Some(None) => Ok(()),
                None => Err(Error::input(format!(
                    "the file has several samples, and the read at {chromosome}:{} is in none of its read groups",
                    read.start
                ))),
            }
        };
        let scanned = match &self.format {
            ReadFileFormat::Bam(bam) => bam.scan(&self.header, contig, span, visit_with_sample),
            ReadFileFormat::Cram(cram) => cram.scan(&self.header, fasta, contig, span, visit_with_sample),
        };
        scanned.at(&self.name)
    }
}
