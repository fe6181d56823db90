//! Finds, on one chromosome, the phase sets that each sample's reads make of its heterozygotes.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::given_phase::given_heterozygotes;
use super::pileup_reader::PileupReader;
use super::read_checks::{GenotypeAgreement, GenotypedSnps, ReadTally, SampleReads};
use crate::call::{AlleleVote, AssembledPhase, PileupLocus, Sighting, assemble};
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{Call, Detail, Position, Span};

/// Where a record lies in its chromosome's blocks.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct RecordInBlock {
    pub block: u32,
    pub index: u32,
}

/// A heterozygote in a phase set. These sort by record, and then by sample.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ReadPhasedCall {
    pub record: RecordInBlock,
    /// The sample's column in the input.
    pub sample: u32,
    /// The value of `PS`.
    pub set: Position,
    /// The alleles on the set's first and second haplotype.
    pub alleles: [u16; 2],
}

impl ReadPhasedCall {
    pub fn encode(&self, out: &mut Vec<u8>) {
        let [first, second] = self.alleles.map(u32::from);
        for number in [self.record.block, self.record.index, self.sample, self.set, first, second] {
            out.number(number.into());
        }
    }

    pub fn decode(decoder: &mut Decoder) -> Result<Self> {
        Ok(Self {
            record: RecordInBlock { block: decoder.number_as()?, index: decoder.number_as()? },
            sample: decoder.number_as()?,
            set: decoder.number_as()?,
            alleles: [decoder.number_as()?, decoder.number_as()?],
        })
    }
}

/// One sample's heterozygotes on a chromosome. Each list has an entry for each of them.
#[derive(Default)]
struct SampleHeterozygotes {
    /// Its index among the loci of all samples.
    loci: Vec<u32>,
    alleles: Vec<[u16; 2]>,
    /// Its phase before any read is looked at. Unless the input gives it a phase set, it is alone in one.
    given_phases: Vec<AssembledPhase>,
    /// The first heterozygote of each phase set that the input gives.
    first_of_set: HashMap<u64, u32>,
}

/// What the checks have seen so far of each sample of the reads.
pub struct GenotypedReads {
    pub tallies: Vec<ReadTally>,
    pub agreements: Vec<GenotypeAgreement>,
}

impl GenotypedReads {
    pub fn new(samples: usize) -> Self {
        Self { tallies: vec![ReadTally::default(); samples], agreements: vec![GenotypeAgreement::default(); samples] }
    }
}

/// What one file shows of one sample.
struct FileVotes {
    votes: Vec<AlleleVote>,
    reads: SampleReads,
}

/// Gives the heterozygotes in `span` that lie in a phase set, sorted. For each sample of the reads, `columns` has its
/// column in the input. `keep_all` and `link_quality` are as in [`super::ReadPhaseOptions`]. What the reads
/// show is added to `seen`.
pub fn link_heterozygotes(
    reader: &PileupReader,
    span: Span,
    columns: &[Option<usize>],
    keep_all: bool,
    link_quality: u8,
    seen: &mut GenotypedReads,
) -> Result<Vec<ReadPhasedCall>> {
    let input = reader.sites;
    let mut loci = Vec::new();
    let mut records = Vec::new();
    let mut samples: Vec<SampleHeterozygotes> = columns.iter().map(|_| SampleHeterozygotes::default()).collect();
    let chromosome = &input.chromosomes()[reader.chromosome];
    let blocks = chromosome.blocks_between(span.first, span.last);
    let mut snps = GenotypedSnps::new(chromosome.blocks[blocks.clone()].iter().map(|block| block.records).sum());
    for block in blocks {
        reader.interrupt.check()?;
        for (index, record) in (0..).zip(input.block(reader.chromosome, block, Detail::Everything)?) {
            let Some(calls) = record.calls.as_ref().filter(|_| span.contains(record.site.pos)) else { continue };
            let locus = PileupLocus::new(&record.site);
            snps.offer(&locus, calls);
            let calls: Vec<Call> = calls.iter().collect();
            let given = given_heterozygotes(&record, true, keep_all);
            for (heterozygotes, &column) in samples.iter_mut().zip(columns) {
                if let Some(column) = column
                    && let Call::Diploid { alleles: [Some(first), Some(second)], .. } = calls[column]
                    && first != second
                {
                    let found = given.binary_search_by_key(&column, |heterozygote| heterozygote.sample);
                    let given = found.ok().map(|found| given[found]);
                    let alleles = given.map_or([first, second], |given| given.alleles);
                    heterozygotes.push(loci.len() as u32, alleles, given.map(|given| given.set));
                }
            }
            loci.push(locus);
            records.push(RecordInBlock { block: block as u32, index });
        }
    }

    let loci_by_sample: Vec<Vec<&PileupLocus>> =
        samples.iter().map(|sample| sample.loci.iter().map(|&locus| &loci[locus as usize]).collect()).collect();
    let check_snps: Vec<&PileupLocus> = snps.loci.iter().collect();
    let votes = reader.gather(
        &loci,
        |sample| Some(&loci_by_sample[sample]),
        &check_snps,
        |sample, piled| FileVotes {
            votes: samples[sample].votes(&piled.sightings),
            reads: SampleReads::of_file(piled),
        },
    )?;

    let mode = input.inheritance_mode(reader.chromosome);
    let by_sample = seen.tallies.par_iter_mut().zip(&mut seen.agreements).enumerate();
    by_sample.for_each(|(sample, (tally, agreement))| {
        let Some(column) = columns[sample] else { return };
        let mut reads = SampleReads::new(check_snps.len());
        for file in &votes[sample] {
            reads.add(&file.reads);
        }
        agreement.add(&reads.snp_depths, snps.homozygous_alleles(column));
        tally.add(ReadTally::new(&reads, samples[sample].loci.len(), mode));
    });

    let by_sample = samples.par_iter().zip(votes).zip(columns);
    let mut linked: Vec<ReadPhasedCall> = by_sample
        .flat_map_iter(|((heterozygotes, votes_by_file), column)| {
            let fragments = votes_by_file.iter().flat_map(|file| by_fragment(&file.votes)).collect();
            let phases = assemble(heterozygotes.given_phases.clone(), fragments, link_quality);
            // A sample that has no column has no heterozygotes either.
            heterozygotes.name_sets(phases, column.unwrap_or_default() as u32, &loci, &records)
        })
        .collect();
    linked.par_sort_unstable();
    Ok(linked)
}

impl SampleHeterozygotes {
    fn push(&mut self, locus: u32, alleles: [u16; 2], given_set: Option<u64>) {
        let heterozygote = self.loci.len() as u32;
        let set = match given_set {
            Some(given_set) => *self.first_of_set.entry(given_set).or_insert(heterozygote),
            None => heterozygote,
        };
        self.given_phases.push(AssembledPhase { set, turned: false });
        self.loci.push(locus);
        self.alleles.push(alleles);
    }

    /// Keeps what says something of phase: sightings of the sample's two alleles, in fragments that have several.
    fn votes(&self, sightings: &[Sighting]) -> Vec<AlleleVote> {
        let vote = |&Sighting { fragment, locus, allele, weight }: &Sighting| {
            let side = self.alleles[locus as usize].iter().position(|&called| called == allele)?;
            Some(AlleleVote { fragment, heterozygote: locus, shows_second: side == 1, weight })
        };
        let votes: Vec<AlleleVote> = sightings.iter().filter_map(vote).collect();
        by_fragment(&votes).filter(|fragment| fragment.len() > 1).flatten().copied().collect()
    }

    /// Gives the heterozygotes that have a phase. A set is named by its first position, or by the next free one where
    /// two begin together.
    fn name_sets(
        &self,
        phases: Vec<Option<AssembledPhase>>,
        sample: u32,
        loci: &[PileupLocus],
        records: &[RecordInBlock],
    ) -> Vec<ReadPhasedCall> {
        let mut set_names = vec![0; phases.len()];
        let mut latest_name = 0;
        let mut linked = Vec::new();
        for (heterozygote, phase) in phases.into_iter().enumerate() {
            let Some(AssembledPhase { set, turned }) = phase else { continue };
            let locus = self.loci[heterozygote] as usize;
            if set as usize == heterozygote {
                latest_name = loci[locus].pos.max(latest_name + 1);
                set_names[heterozygote] = latest_name;
            }
            let [first, second] = self.alleles[heterozygote];
            let alleles = if turned { [second, first] } else { [first, second] };
            linked.push(ReadPhasedCall { record: records[locus], sample, set: set_names[set as usize], alleles });
        }
        linked
    }
}

fn by_fragment(votes: &[AlleleVote]) -> impl Iterator<Item = &[AlleleVote]> {
    votes.chunk_by(|vote, next| vote.fragment == next.fragment)
}
