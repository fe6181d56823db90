//! The input of a call job: the samples of the reads or likelihoods, at the sites that are to be called.

use std::ops::Range;
use std::sync::Arc;

use bitvec::vec::BitVec;
use hashbrown::HashMap;

use super::candidates::{self, FoundSites};
use super::{likelihoods, pooled_files, scales};
use crate::call::{PiledReads, PileupLocus, ReadFilters, observations};
use crate::error::{Error, Result, some_names};
use crate::formats::Reads;
use crate::genome::codec::damaged;
use crate::genome::{Chromosome, ChromosomeSpan, Dataset, Detail, Evidence, Header, Interrupt, Record, Region, Site};
use crate::inputs::{Notes, UnopenedReads};
use crate::qc::Finding;
use crate::study::pileup_reader::{PileupReader, check_chromosomes, correct_lengths};
use crate::study::read_checks::SampleReads;
use crate::study::regions::wanted_spans;

const GT: &str = r#"##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">"#;

pub struct EvidenceOptions {
    pub region: Option<Region>,
    pub filters: ReadFilters,
    /// The names of the samples that have one copy of the region.
    pub haploid: Vec<String>,
    /// Whether a site that the likelihoods lack is REF in every sample.
    pub absent_is_ref: bool,
}

pub enum EvidenceInput {
    Reads(Reads),
    /// Reads that are opened anew for each batch of samples.
    Unopened(UnopenedReads),
    /// Records with `PL` or `GL`.
    Likelihoods(Arc<dyn Dataset>),
}

pub struct CheckedEvidence {
    pub evidence: Vec<Evidence>,
    /// What the checks need of each sample's reads. It is empty for likelihoods.
    pub sample_reads: Vec<SampleReads>,
}

/// The samples that are to be called. Its records have sites only, and [`Self::evidence`] gives the rest.
pub struct EvidenceDataset {
    pub source: EvidenceInput,
    pub sites: Arc<dyn Dataset>,
    /// The sites, if the job was given none and they were found in the reads.
    found_sites: Option<FoundSites>,
    header: Header,
    filters: ReadFilters,
    /// The samples that the user has named as haploid.
    haploid: BitVec,
    absent_is_ref: bool,
}

impl EvidenceDataset {
    /// `sites` must be the job's panel, if it has one. Without any, they are the likelihoods' own, or are found in the
    /// reads, on the current rayon pool, unless `found_earlier` has the [`Self::found_sites`] of an earlier run.
    pub fn new(
        mut source: EvidenceInput,
        sites: Option<Arc<dyn Dataset>>,
        found_earlier: Option<Vec<Vec<u8>>>,
        options: &EvidenceOptions,
        notes: &mut Notes,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        if options.absent_is_ref && !matches!(source, EvidenceInput::Likelihoods(_)) {
            return Err(Error::usage(
                "--absent-is-ref is for a VCF that lists only variants. With reads, leave it out",
            ));
        }
        if let EvidenceInput::Likelihoods(input) = &mut source {
            *input = scales::with_scales(input.clone(), &mut notes.findings)?;
        }
        let mut found_sites = found_earlier.and_then(|mut parts| parts.pop()).map(FoundSites);
        let sites = match &source {
            EvidenceInput::Reads(reads) => sites_for_reads(reads, sites, &mut found_sites, options, interrupt)?,
            EvidenceInput::Unopened(_) => sites.ok_or_else(damaged)?,
            EvidenceInput::Likelihoods(input) => {
                likelihoods::check(&**input)?;
                sites.unwrap_or_else(|| input.clone())
            }
        };
        let samples = match &source {
            EvidenceInput::Reads(reads) => reads.samples.clone(),
            EvidenceInput::Unopened(unopened) => unopened.samples.clone(),
            EvidenceInput::Likelihoods(input) => input.header().samples.clone(),
        };
        if let Some(stranger) = options.haploid.iter().find(|name| !samples.contains(name)) {
            return Err(Error::usage(format!("--haploid names '{stranger}', which is not a sample")));
        }
        let haploid = samples.iter().map(|name| options.haploid.contains(name)).collect();
        let describes_sites = |line: &&String| {
            ["##fileformat=", "##contig=", "##FILTER=", "##ALT="].iter().any(|start| line.starts_with(start))
        };
        let lines = sites.header().lines.iter().filter(describes_sites).cloned().chain([GT.to_owned()]).collect();
        let mut header = Header { lines, samples };
        let corrected = match &source {
            EvidenceInput::Reads(reads) => correct_lengths(&mut header, reads.contigs()),
            EvidenceInput::Unopened(unopened) => correct_lengths(&mut header, &unopened.contigs),
            EvidenceInput::Likelihoods(_) => Vec::new(),
        };
        if !corrected.is_empty() {
            let names = some_names(&corrected);
            notes
                .repairs
                .push(format!("{}: took the reads' length for {names}, where its header has another", sites.name()));
        }
        let EvidenceOptions { filters, absent_is_ref, .. } = *options;
        Ok(Self { source, sites, found_sites, header, filters, haploid, absent_is_ref })
    }

    /// Encodes the sites, if they were found in the reads.
    pub fn found_sites(&self) -> Option<Vec<Vec<u8>>> {
        self.found_sites.as_ref().map(|FoundSites(bytes)| vec![bytes.clone()])
    }

    /// Gives a finding for each sample whose files of reads seem to be of different people, to judge by one of `wanted`.
    pub fn mixed_samples(&self, wanted: &[ChromosomeSpan]) -> Result<Vec<Finding>> {
        let EvidenceInput::Reads(reads) = &self.source else { return Ok(Vec::new()) };
        let has_reads =
            |wanted: &&ChromosomeSpan| reads.files[0].contig(&self.chromosomes()[wanted.chromosome].name).is_some();
        let Some(&ChromosomeSpan { chromosome, span }) = wanted.iter().find(has_reads) else { return Ok(Vec::new()) };
        let interrupt = &Interrupt::default();
        let reader = PileupReader { reads, filters: self.filters, sites: &*self.sites, chromosome, interrupt };
        pooled_files::mixed_samples(&reader, span)
    }

    fn evidence_in_reads(
        &self,
        reads: &Reads,
        chromosome: usize,
        sites: &[Site],
        check_snps: &[&PileupLocus],
        samples: Range<usize>,
        interrupt: &Interrupt,
    ) -> Result<CheckedEvidence> {
        let all_loci: Vec<PileupLocus> = sites.iter().map(PileupLocus::new).collect();
        let loci: Vec<&PileupLocus> = all_loci.iter().collect();
        let mut first_markers = Vec::with_capacity(loci.len());
        let mut markers = 0;
        for locus in &loci {
            first_markers.push(markers);
            markers += locus.alleles.len() - 1;
        }
        // Reads that were opened for one batch number their samples anew, so samples are found by name.
        let batch: HashMap<&String, usize> = self.header.samples[samples.clone()].iter().zip(0..).collect();
        let index_in_batch = |sample: usize| batch.get(&reads.samples[sample]).copied();

        let reader = PileupReader { reads, filters: self.filters, sites: &*self.sites, chromosome, interrupt };
        let by_sample = reader.gather(
            &all_loci,
            |sample| index_in_batch(sample).map(|_| &loci[..]),
            check_snps,
            |_, piled: PiledReads| (observations(&piled.sightings, &loci, &first_markers), SampleReads::of_file(piled)),
        )?;
        let mut evidence = vec![Evidence::default(); samples.len()];
        let mut sample_reads = vec![SampleReads::new(check_snps.len()); samples.len()];
        for (sample, by_file) in by_sample.into_iter().enumerate() {
            let Some(index) = index_in_batch(sample) else { continue };
            for (observations, of_file) in by_file {
                evidence[index].observations.extend(observations);
                sample_reads[index].add(&of_file);
            }
        }
        Ok(CheckedEvidence { evidence, sample_reads })
    }

    /// Gives the evidence of some samples at some of the dataset's sites, whose ALT alleles are the markers.
    pub fn evidence(
        &self,
        chromosome: usize,
        sites: &[Site],
        samples: Range<usize>,
        interrupt: &Interrupt,
    ) -> Result<Vec<Evidence>> {
        Ok(self.checked_evidence(chromosome, sites, &[], samples, interrupt)?.evidence)
    }

    /// Does as [`Self::evidence`], and also counts the alleles of reads at the `check_snps`, which are among the sites.
    pub fn checked_evidence(
        &self,
        chromosome: usize,
        sites: &[Site],
        check_snps: &[&PileupLocus],
        samples: Range<usize>,
        interrupt: &Interrupt,
    ) -> Result<CheckedEvidence> {
        let in_reads =
            |reads: &Reads| self.evidence_in_reads(reads, chromosome, sites, check_snps, samples.clone(), interrupt);
        let mut checked = match &self.source {
            EvidenceInput::Reads(reads) => in_reads(reads)?,
            EvidenceInput::Unopened(unopened) => in_reads(&unopened.open(&samples)?)?,
            EvidenceInput::Likelihoods(input) => {
                let name = &self.chromosomes()[chromosome].name;
                let evidence = likelihoods::read(&**input, name, sites, samples.clone(), self.absent_is_ref)?;
                CheckedEvidence { evidence, sample_reads: Vec::new() }
            }
        };
        for (of_sample, sample) in checked.evidence.iter_mut().zip(samples) {
            of_sample.haploid |= self.haploid[sample];
        }
        Ok(checked)
    }

    pub fn has_reads(&self) -> bool {
        !matches!(self.source, EvidenceInput::Likelihoods(_))
    }

    /// What messages call the file or dataset that the sites come from.
    pub fn sites_name(&self) -> &str {
        self.sites.name()
    }
}

/// Gives the `given` sites, or else those `found` in the reads, which are searched if that is empty. The sites and the
/// reads must share a chromosome.
fn sites_for_reads(
    reads: &Reads,
    given: Option<Arc<dyn Dataset>>,
    found: &mut Option<FoundSites>,
    options: &EvidenceOptions,
    interrupt: &Interrupt,
) -> Result<Arc<dyn Dataset>> {
    if given.is_none() && found.is_none() {
        *found = Some(candidates::find(reads, options.region.as_ref(), options.filters, interrupt)?);
    }
    let sites = match found {
        Some(found) => found.dataset()?,
        None => given.ok_or_else(damaged)?,
    };
    let spans = wanted_spans(&*sites, options.region.as_ref())?;
    if sites.records() > 0 {
        let names = spans.iter().map(|wanted| sites.chromosomes()[wanted.chromosome].name.as_str());
        check_chromosomes(reads, names, sites.name())?;
    }
    Ok(sites)
}

impl Dataset for EvidenceDataset {
    fn name(&self) -> &str {
        match &self.source {
            EvidenceInput::Reads(reads) => &reads.name,
            EvidenceInput::Unopened(unopened) => &unopened.name,
            EvidenceInput::Likelihoods(input) => input.name(),
        }
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn chromosomes(&self) -> &[Chromosome] {
        self.sites.chromosomes()
    }

    fn fingerprint(&self) -> u128 {
        let source = match &self.source {
            EvidenceInput::Reads(reads) => reads.fingerprint,
            EvidenceInput::Unopened(unopened) => unopened.fingerprint,
            EvidenceInput::Likelihoods(input) => input.fingerprint(),
        };
        source.rotate_left(1) ^ self.sites.fingerprint()
    }

    fn block(&self, chromosome: usize, block: usize, _: Detail) -> Result<Vec<Record>> {
        self.sites.block(chromosome, block, Detail::Sites)
    }
}
