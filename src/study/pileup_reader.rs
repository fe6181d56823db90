//! Finds the alleles that reads show at a list of sites, and notices when the two are on different builds.

use hashbrown::HashMap;
use rayon::prelude::*;

use crate::call::{BaseFit, PiledReads, Pileup, PileupLocus, ReadFilters};
use crate::error::{Error, Result, commas};
use crate::formats::{ReadFile, Reads};
use crate::genome::{Dataset, Declaration, Header, HeaderSection, Interrupt, Position, Span, bare_name};

/// The largest share of bases that may be neither allele. On the right build a few bases in a hundred are, and on
/// the wrong one half.
const MAX_FOREIGN: f64 = 0.25;

/// Fewer bases or sites than this prove nothing.
const MIN_COMPARED: usize = 30;

/// Where the lengths of the chromosome disagree, this many foreign bases are enough to believe them.
const MIN_FOREIGN_IF_LENGTHS_DIFFER: usize = 5;

/// Some programs write the largest number there is, for a length that they do not know.
const UNKNOWN_LENGTHS_FROM: Position = 0x7fff_0000;

const SAME_BUILD: &str = "Align the reads to the build of the sites, or lift the sites over";

pub struct PileupReader<'a> {
    pub reads: &'a Reads,
    pub filters: ReadFilters,
    /// The dataset that the loci come from.
    pub sites: &'a dyn Dataset,
    /// The number of their chromosome in that dataset.
    pub chromosome: usize,
    pub interrupt: &'a Interrupt,
}

/// What one file's reads came to.
struct FileDigests<T> {
    by_sample: Vec<T>,
    fit: BaseFit,
    sightings: usize,
}

impl PileupReader<'_> {
    /// Gives, for each sample of the reads and each of its files, what `digest` makes of the reads there.
    ///
    /// `loci_of` gives a sample's loci, which are among `all_loci`. A file is not read if it gives `None` for all of
    /// the file's samples. The `check_snps` are among `all_loci` too, and are counted in every sample that has loci.
    pub fn gather<'l, T: Send>(
        &self,
        all_loci: &[PileupLocus],
        loci_of: impl Fn(usize) -> Option<&'l [&'l PileupLocus]> + Sync,
        check_snps: &'l [&'l PileupLocus],
        digest: impl Fn(usize, PiledReads) -> T + Sync,
    ) -> Result<Vec<Vec<T>>> {
        let chromosome = self.chromosome_name();
        let mut digests: Vec<Vec<T>> = self.reads.samples.iter().map(|_| Vec::new()).collect();
        let (Some(first), Some(last)) = (all_loci.first(), all_loci.last()) else { return Ok(digests) };
        let span = Span::new(first.pos, last.pos);
        let is_wanted = |file: &&ReadFile| {
            file.samples.iter().any(|&sample| loci_of(sample).is_some()) && file.contig(chromosome).is_some()
        };
        let files: Vec<&ReadFile> = self.reads.files.iter().filter(is_wanted).collect();
        for file in &files {
            self.check_length(file, span.last)?;
        }
        let reference = if files.is_empty() { None } else { self.reads.reference(chromosome)? };
        if let Some(bases) = &reference {
            self.check_reference(bases, all_loci)?;
        }

        let read_file = |file: &&ReadFile| -> Result<FileDigests<T>> {
            let new_pileup = |&sample: &usize| match loci_of(sample) {
                Some(loci) => Pileup::new(loci, check_snps, reference.as_deref(), self.filters),
                None => Pileup::new(&[], &[], None, self.filters),
            };
            let mut pileups: Vec<Pileup> = file.samples.iter().map(new_pileup).collect();
            file.scan(self.reads.fasta.as_ref(), chromosome, span, |sample_in_file, read| {
                pileups[sample_in_file].add(read);
                self.interrupt.check()
            })?;
            let mut of_file = FileDigests { by_sample: Vec::new(), fit: BaseFit::default(), sightings: 0 };
            for (&sample, pileup) in file.samples.iter().zip(pileups) {
                let piled = pileup.finish();
                self.check_fit(file, piled.fit)?;
                of_file.fit.add(piled.fit);
                of_file.sightings += piled.sightings.len();
                of_file.by_sample.push(digest(sample, piled));
            }
            Ok(of_file)
        };
        // The results are collected in order, so that the error is the first file's on any number of threads.
        let by_file: Vec<Result<FileDigests<T>>> = files.par_iter().map(read_file).collect();
        let by_file: Vec<FileDigests<T>> = by_file.into_iter().collect::<Result<_>>()?;
        self.check_declared_length(&files, &by_file)?;
        for (file, of_file) in files.iter().zip(by_file) {
            for (&sample, digested) in file.samples.iter().zip(of_file.by_sample) {
                digests[sample].push(digested);
            }
        }
        Ok(digests)
    }

    fn chromosome_name(&self) -> &str {
        &self.sites.chromosomes()[self.chromosome].name
    }

    /// Fails if the chromosome in the file is too short for the sites.
    fn check_length(&self, file: &ReadFile, last_site: Position) -> Result<()> {
        if self.length_in(file).is_some_and(|length| last_site > length) {
            let conflict = format!("{} has a site at {}", self.sites.name(), commas(last_site as usize));
            return Err(self.other_build(file, &conflict));
        }
        Ok(())
    }

    /// A header is often copied from another build, so the length that it declares does not outweigh the bases. But
    /// files with another length must bear the sites out. They are judged together, since one may have few reads.
    fn check_declared_length<T>(&self, files: &[&ReadFile], by_file: &[FileDigests<T>]) -> Result<()> {
        let Some(declared @ 1..UNKNOWN_LENGTHS_FROM) = self.sites.header().contig_length(self.chromosome_name()) else {
            return Ok(());
        };
        let mut first_file = None;
        let mut fit = BaseFit::default();
        let mut sightings = 0;
        for (&file, of_file) in files.iter().zip(by_file).filter(|(file, _)| self.length_in(file) != Some(declared)) {
            first_file.get_or_insert(file);
            fit.add(of_file.fit);
            sightings += of_file.sightings;
        }
        let misfits =
            fit.foreign >= MIN_FOREIGN_IF_LENGTHS_DIFFER && fit.foreign as f64 > MAX_FOREIGN * fit.bases as f64;
        // Indels alone cannot show it, since a read fits one of their alleles on any build.
        let is_untested = fit.bases == 0 && sightings >= MIN_COMPARED;
        match first_file.filter(|_| misfits || is_untested) {
            Some(file) => {
                Err(self.other_build(file, &format!("{} in {}", commas(declared as usize), self.sites.name())))
            }
            None => Ok(()),
        }
    }

    fn length_in(&self, file: &ReadFile) -> Option<Position> {
        file.contig(self.chromosome_name()).map(|&(_, length)| length)
    }

    fn other_build(&self, file: &ReadFile, conflict: &str) -> Error {
        let name = self.chromosome_name();
        let length = commas(self.length_in(file).unwrap_or(0) as usize);
        let cause =
            format!("the reads are on another build: chromosome {name} has {length} bases here, but {conflict}");
        Error::input(format!("{cause}. {SAME_BUILD}")).at(&file.name)
    }

    /// Fails if the FASTA has none of the alleles at too many loci.
    fn check_reference(&self, reference: &[u8], loci: &[PileupLocus]) -> Result<()> {
        let base = |locus: &PileupLocus| reference.get((locus.pos as usize).checked_sub(1)?).copied();
        let readable = || loci.iter().filter(|locus| locus.is_readable());
        // REF is the other allele in some genotype files, which says nothing against the FASTA.
        let is_foreign =
            |locus: &&PileupLocus| locus.alleles.iter().all(|allele| allele.first().copied() != base(locus));
        let foreign = readable().filter(is_foreign).count();
        let compared = readable().count();
        if compared < MIN_COMPARED || foreign as f64 <= MAX_FOREIGN * compared as f64 {
            return Ok(());
        }
        let cause = format!(
            "its base is none of the alleles at {} of {} sites of {} on chromosome {}. Give the FASTA of their build",
            commas(foreign),
            commas(compared),
            self.sites.name(),
            self.chromosome_name()
        );
        Err(Error::input(cause).at(self.reads.fasta.as_ref().map_or("", |fasta| &fasta.name)))
    }

    /// Fails if too many of a sample's bases are neither allele.
    fn check_fit(&self, file: &ReadFile, BaseFit { bases, foreign }: BaseFit) -> Result<()> {
        if bases < MIN_COMPARED || foreign as f64 <= MAX_FOREIGN * bases as f64 {
            return Ok(());
        }
        let cause = format!(
            "the reads seem to be on another build: at the sites of {} on chromosome {}, {} of {} bases are neither \
             REF nor ALT. {SAME_BUILD}",
            self.sites.name(),
            self.chromosome_name(),
            commas(foreign),
            commas(bases)
        );
        Err(Error::input(cause).at(&file.name))
    }
}

/// Gives the header's contigs the lengths that they have in the reads, where it declares others. Tells which they are.
pub fn correct_lengths(header: &mut Header, contigs: &[(String, Position)]) -> Vec<String> {
    let lengths: HashMap<&str, Position> = contigs.iter().map(|(name, length)| (bare_name(name), *length)).collect();
    let mut corrected = Vec::new();
    for line in &mut header.lines {
        let Some(contig) = Declaration::parse(line).filter(|line| line.section == HeaderSection::Contig) else {
            continue;
        };
        let Some(Ok(declared @ 1..UNKNOWN_LENGTHS_FROM)) = contig.get("length").map(str::parse::<Position>) else {
            continue;
        };
        if let Some(length) = lengths.get(bare_name(contig.id)).filter(|&&length| length != declared) {
            corrected.push(contig.id.to_owned());
            *line = format!("##contig=<ID={},length={length}>", contig.id);
        }
    }
    corrected
}

/// Fails unless some file has one of the `wanted` chromosomes, which are those of the dataset called `sites`.
pub fn check_chromosomes<'a>(
    reads: &Reads,
    mut wanted: impl Iterator<Item = &'a str> + Clone,
    sites: &str,
) -> Result<()> {
    if wanted.clone().any(|name| reads.files.iter().any(|file| file.contig(name).is_some())) {
        return Ok(());
    }
    let examples: Vec<&str> = reads.files[0].contigs().iter().take(5).map(|(name, _)| name.as_str()).collect();
    let cause = format!(
        "the reads have no chromosome {} of {sites}; theirs begin with {}. Give sites on the same reference",
        wanted.next().unwrap_or_default(),
        examples.join(", ")
    );
    Err(Error::input(cause).at(&reads.files[0].name))
}
