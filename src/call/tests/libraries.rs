//! Tests what a pileup makes of copied molecules and of damaged bases.

use crate::call::damage::DamageKind;
use crate::call::discover::VariantFinder;
use crate::call::filters::ReadFilters;
use crate::call::locus::PileupLocus;
use crate::call::pileup::{PiledReads, Pileup};
use crate::genome::random::{Seed, Stream, below, uniform};
use crate::genome::{Alignment, CigarOperation};

const FILTERS: ReadFilters =
    ReadFilters { min_mapping_quality: 10, min_base_quality: 10, excluded_flags: 0xf04, improper_pairs: false };

const LENGTH: usize = 12_000;
const READ_LENGTH: usize = 50;

/// A person with a SNP at every 20th base, of which every third is heterozygous and the others are REF.
struct SimulatedPerson {
    genome: Vec<u8>,
    other_haplotype: Vec<u8>,
    loci: Vec<PileupLocus>,
    stream: Stream,
}

impl SimulatedPerson {
    fn new() -> Self {
        let mut stream = Seed(1).stream();
        let letters: Vec<usize> = (0..LENGTH).map(|_| below(&mut stream, 4)).collect();
        let genome: Vec<u8> = letters.iter().map(|&letter| b"ACGT"[letter]).collect();
        let mut other_haplotype = genome.clone();
        let mut loci = Vec::new();
        for index in (0..LENGTH).step_by(20) {
            let alt = b"ACGT"[(letters[index] + 1 + below(&mut stream, 3)) % 4];
            loci.push(PileupLocus { pos: index as u32 + 1, alleles: vec![[genome[index]].into(), [alt].into()] });
            if index % 60 == 0 {
                other_haplotype[index] = alt;
            }
        }
        Self { genome, other_haplotype, loci, stream }
    }

    /// Reads a molecule of either haplotype and either strand at each of these offsets.
    fn reads_at(&mut self, mut offsets: Vec<usize>) -> Vec<Alignment> {
        offsets.sort_unstable();
        let read = |offset: usize| Alignment {
            start: offset as u32 + 1,
            flags: [0, Alignment::REVERSE][below(&mut self.stream, 2)],
            mapping_quality: 60,
            cigar: vec![CigarOperation::Match(READ_LENGTH as u32)],
            bases: [&self.genome, &self.other_haplotype][below(&mut self.stream, 2)][offset..][..READ_LENGTH].into(),
            qualities: vec![30; READ_LENGTH],
            template: below(&mut self.stream, 1 << 30) as u64,
            mate_start: 0,
        };
        offsets.into_iter().map(read).collect()
    }

    fn offsets(&mut self, count: usize) -> Vec<usize> {
        (0..count).map(|_| below(&mut self.stream, LENGTH - READ_LENGTH)).collect()
    }

    fn shotgun(&mut self, depth: usize) -> Vec<Alignment> {
        let offsets = self.offsets(depth * LENGTH / READ_LENGTH);
        self.reads_at(offsets)
    }

    /// Makes the first of the `changes` on the forward strand and the second on the reverse one, at a `rate` that goes
    /// by the distance from the read's 5' end.
    fn damaged(&mut self, changes: [&[u8; 2]; 2], rate: impl Fn(usize) -> f32) -> Vec<Alignment> {
        let mut reads = self.shotgun(6);
        for read in &mut reads {
            let is_reverse = read.is_of_reverse_strand();
            let &[from, to] = changes[usize::from(is_reverse)];
            for (offset, base) in read.bases.iter_mut().enumerate() {
                let distance = if is_reverse { READ_LENGTH - 1 - offset } else { offset };
                if *base == from && uniform(&mut self.stream) < rate(distance) {
                    *base = to;
                }
            }
        }
        reads
    }

    fn pile_up(&self, reads: &[Alignment], has_genome: bool, filters: ReadFilters) -> PiledReads {
        let loci: Vec<&PileupLocus> = self.loci.iter().collect();
        let mut pileup = Pileup::new(&loci, &loci, has_genome.then_some(&self.genome[..]), filters);
        for read in reads {
            pileup.add(read);
        }
        pileup.finish()
    }

    /// The weights of the sightings of ALT at sites at which the person has none.
    fn false_weights(&self, piled: &PiledReads) -> Vec<u8> {
        let false_sightings = piled.sightings.iter().filter(|seen| seen.allele == 1 && seen.locus % 3 != 0);
        false_sightings.map(|seen| seen.weight).collect()
    }
}

#[test]
fn copies_of_a_molecule_count_once_however_they_were_clipped() {
    let mut person = SimulatedPerson::new();
    let offsets = (0..LENGTH - READ_LENGTH).step_by(17).collect();
    let molecules = person.reads_at(offsets);
    let mut reads = molecules.clone();
    for molecule in molecules.iter().step_by(2) {
        let cigar = vec![CigarOperation::Clip(2), CigarOperation::Match(READ_LENGTH as u32 - 2)];
        reads.push(molecule.clone());
        reads.push(Alignment { start: molecule.start + 2, cigar, ..molecule.clone() });
    }
    reads.sort_by_key(|read| read.start);
    let piled = person.pile_up(&reads, true, FILTERS);
    assert_eq!(piled.library.copies as usize, reads.len() - molecules.len());
    assert_eq!(piled.snp_depths, person.pile_up(&molecules, true, FILTERS).snp_depths);

    let with_duplicates = ReadFilters { excluded_flags: FILTERS.excluded_flags & !Alignment::DUPLICATE, ..FILTERS };
    assert_eq!(person.pile_up(&reads, true, with_duplicates).library.copies, 0);
}

#[test]
fn deep_sequence_and_amplicons_are_neither_copies_nor_damage() {
    let mut person = SimulatedPerson::new();
    let amplicons = person.offsets(150).repeat(20);
    for reads in [person.shotgun(30), person.reads_at(amplicons)] {
        let library = person.pile_up(&reads, true, FILTERS).library;
        assert_eq!(library.copies, 0);
        assert_eq!(library.changes.gravest(), None);
    }
}

#[test]
fn converted_bases_make_no_false_alleles_with_or_without_the_genome() {
    let mut person = SimulatedPerson::new();
    let reads = person.damaged([b"CT", b"GA"], |_| 1.0);
    for has_genome in [true, false] {
        let piled = person.pile_up(&reads, has_genome, FILTERS);
        let (kind, rate) = piled.library.changes.gravest().unwrap();
        assert!(kind == DamageKind::Conversion && rate > 0.99, "{kind:?} at {rate}");
        assert_eq!(person.false_weights(&piled), [0; 0]);
        assert_eq!(piled.fit.foreign, 0);
    }

    let mut finder = VariantFinder::new(&person.genome, 1..LENGTH as u32, FILTERS);
    for read in &reads {
        finder.add(read);
    }
    let found = finder.finish().candidates(1, 1);
    assert!(found.len() > 50 && found.iter().all(|variant| variant.pos % 60 == 1));
}

#[test]
fn damage_is_named_and_weighs_by_its_rate() {
    let mut person = SimulatedPerson::new();
    let at_ends = person.damaged([b"CT", b"GA"], |distance| if distance < 3 { 0.4 } else { 0.0 });
    let (kind, _) = person.pile_up(&at_ends, true, FILTERS).library.changes.gravest().unwrap();
    assert_eq!(kind, DamageKind::DeaminationAtEnds);

    for (changes, expected) in [([b"CT", b"GA"], DamageKind::Deamination), ([b"GT", b"CA"], DamageKind::Oxidation)] {
        let reads = person.damaged(changes, |_| 0.1);
        let piled = person.pile_up(&reads, true, FILTERS);
        let (kind, rate) = piled.library.changes.gravest().unwrap();
        assert!(kind == expected && (rate - 0.1).abs() < 0.015, "{kind:?} at {rate}");
        // One base in ten is a weight of 10, where the bases' quality alone would give 35.
        let weights = person.false_weights(&piled);
        assert!(weights.len() > 5 && weights.iter().all(|weight| (8..=12).contains(weight)), "{weights:?}");
    }
}
