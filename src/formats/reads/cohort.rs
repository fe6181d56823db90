//! All the files of a cohort's reads, and the samples in them.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use rayon::prelude::*;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::file::ReadFile;
use super::list::ListedReadFile;
use super::pooling::doubtful_pools;
use crate::error::{At, Error, Result, commas, some_names};
use crate::formats::fasta::{Bases, Fasta};
use crate::genome::Position;

pub struct Reads {
    /// The name that messages use for the reads.
    pub name: String,
    /// The samples, in the order in which the files first name them. One sample may be in several files.
    pub samples: Vec<String>,
    pub files: Vec<ReadFile>,
    pub fasta: Option<Fasta>,
    pub fingerprint: u128,
    /// A warning for each sample that may be several people, by its index.
    pub doubtful_pools: BTreeMap<usize, String>,
}

impl Reads {
    pub fn open(name: String, list: &[ListedReadFile], fasta: Option<Fasta>) -> Result<Self> {
        let opened: Vec<_> = list.par_iter().map(|listed| ReadFile::open(listed).at(&listed.name)).collect();
        let mut files = Vec::new();
        let mut samples = Vec::new();
        let mut sample_indices = HashMap::new();
        let mut file_by_content_and_sample = HashMap::new();
        let mut hash = Xxh3::new();
        for (listed, file) in list.iter().zip(opened) {
            let mut file = file?;
            for sample in file.assign_read_groups()? {
                hash.update(&file.fingerprint.to_le_bytes());
                hash.update(sample.as_bytes());
                if let Some(earlier) =
                    file_by_content_and_sample.insert((file.fingerprint, sample.clone()), &listed.name)
                {
                    let cause = format!("it is the same file as {earlier}, and its reads would count twice");
                    return Err(Error::input(cause).at(&listed.name));
                }
                let index = *sample_indices.entry(sample.clone()).or_insert_with(|| {
                    samples.push(sample);
                    samples.len() - 1
                });
                file.samples.push(index);
            }
            files.push(file);
        }
        hash.update(&[u8::from(fasta.is_some())]);
        let doubtful_pools = doubtful_pools(&samples, &files);
        Ok(Self { name, samples, files, fasta, fingerprint: hash.digest128(), doubtful_pools })
    }

    /// Keeps only the reads of these samples, which then have this order.
    pub fn of_samples(mut self, samples: Vec<String>) -> Self {
        let index_by_name: HashMap<&String, usize> = samples.iter().zip(0..).collect();
        let new_indices: Vec<Option<usize>> =
            self.samples.iter().map(|name| index_by_name.get(name).copied()).collect();
        drop(index_by_name);
        for file in &mut self.files {
            file.renumber_samples(&new_indices);
        }
        self.files.retain(|file| !file.samples.is_empty());
        let doubts = std::mem::take(&mut self.doubtful_pools).into_iter();
        self.doubtful_pools = doubts.filter_map(|(sample, doubt)| Some((new_indices[sample]?, doubt))).collect();
        self.fingerprint = self.fingerprint.rotate_left(1) ^ xxh3_128(samples.join("\t").as_bytes());
        Self { samples, ..self }
    }

    /// Names the samples that have several files. Too few reads cannot show that those are different people's.
    pub fn pooling_note(&self) -> Option<String> {
        let mut file_counts = vec![0; self.samples.len()];
        for &sample in self.files.iter().flat_map(|file| &file.samples) {
            file_counts[sample] += 1;
        }
        let pooled = self.samples.iter().zip(file_counts).filter(|&(_, files)| files > 1);
        let names: Vec<&String> = pooled.map(|(name, _)| name).collect();
        (!names.is_empty())
            .then(|| format!("{}: pooled the reads of several files for {}", self.name, some_names(&names)))
    }

    /// The name and the length of each contig of the first file.
    pub fn contigs(&self) -> &[(String, Position)] {
        self.files.first().map_or(&[], ReadFile::contigs)
    }

    /// Gives a chromosome of the FASTA, if one was given. It must be as long as the reads' headers say.
    pub fn reference(&self, chromosome: &str) -> Result<Option<Bases>> {
        let Some(fasta) = &self.fasta else { return Ok(None) };
        // The CRAM decoder asks for it as the reads spell it, and can then share the cached bases.
        let first_contig = self.files.iter().find_map(|file| file.contig(chromosome));
        let spelling = first_contig.map_or(chromosome, |(name, _)| name);
        let bases = fasta.chromosome(spelling)?;
        for file in &self.files {
            if let Some((name, length)) = file.contig(chromosome)
                && *length as usize != bases.len()
            {
                let cause = format!(
                    "chromosome {name} has {} bases here, but {} in {}. Give the FASTA that the reads were aligned to",
                    commas(bases.len()),
                    commas(*length as usize),
                    file.name
                );
                return Err(Error::input(cause).at(&fasta.name));
            }
        }
        Ok(Some(bases))
    }
}
