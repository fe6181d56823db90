//! Tests the way from alignments to alleles, and to candidate sites.

use std::mem::discriminant;

use crate::call::discover::{VariantFinder, VariantPool};
use crate::call::filters::ReadFilters;
use crate::call::locus::PileupLocus;
use crate::call::pileup::{Pileup, Sighting};
use crate::genome::{Alignment, CigarOperation};

const FILTERS: ReadFilters =
    ReadFilters { min_mapping_quality: 10, min_base_quality: 10, excluded_flags: 0xf04, improper_pairs: false };

//                       1234567890123456789012345678901234567890
const GENOME: &[u8] = b"GATTACCGTAGCTTGCACACACAGGTCATGCCTAGGATCA";

/// Makes a read from its picture under the genome, where a dash is a deleted base, and a small letter an inserted one.
fn read(picture: &str) -> Alignment {
    let drawn = picture.trim_start();
    let operation_of = |letter: u8, length: usize| match letter {
        b'a'..=b'z' => CigarOperation::Insertion(length as u32),
        b'-' => CigarOperation::Deletion(length as u32),
        _ => CigarOperation::Match(length as u32),
    };
    let same_operation =
        |&letter: &u8, &next: &u8| discriminant(&operation_of(letter, 1)) == discriminant(&operation_of(next, 1));
    let cigar = drawn.as_bytes().chunk_by(same_operation).map(|letters| operation_of(letters[0], letters.len()));
    let bases = drawn.replace('-', "").to_uppercase().into_bytes();
    Alignment {
        template: xxhash_rust::xxh3::xxh3_64(picture.as_bytes()),
        start: (picture.len() - drawn.len() + 1) as u32,
        mate_start: 0,
        mapping_quality: 60,
        cigar: cigar.collect(),
        qualities: vec![30; bases.len()],
        bases,
        flags: 0,
    }
}

/// Makes one read of a proper pair, with this quality at every base.
fn mate(picture: &str, quality: u8) -> Alignment {
    let read = read(picture);
    Alignment {
        template: 1,
        flags: Alignment::PAIRED | Alignment::PROPER_PAIR,
        qualities: vec![quality; read.bases.len()],
        ..read
    }
}

/// Makes a site from its alleles, which are separated by spaces.
fn locus(pos: u32, alleles: &str) -> PileupLocus {
    PileupLocus { pos, alleles: alleles.split(' ').map(|allele| allele.as_bytes().into()).collect() }
}

fn pile_up(loci: &[PileupLocus], reference: Option<&[u8]>, reads: &[Alignment]) -> Vec<Sighting> {
    let loci: Vec<&PileupLocus> = loci.iter().collect();
    let mut pileup = Pileup::new(&loci, &[], reference, FILTERS);
    for read in reads {
        pileup.add(read);
    }
    pileup.finish().sightings
}

#[test]
fn mates_are_one_fragment_and_count_once_where_they_overlap() {
    let loci = [locus(2, "A C"), locus(5, "A G T"), locus(9, "T C")];
    let agreeing = [mate("GCTTT", 12), mate("   TTCCGT", 12)];
    let expected = [
        Sighting { fragment: 0, locus: 0, allele: 1, weight: 17 },
        Sighting { fragment: 0, locus: 1, allele: 2, weight: 29 },
        Sighting { fragment: 0, locus: 2, allele: 0, weight: 17 },
    ];
    assert_eq!(pile_up(&loci, None, &agreeing), expected);
    let second_is_better = [mate("GATTG", 20), mate("   TTCC", 30)];
    let expected = [Sighting { fragment: 0, locus: 0, allele: 2, weight: 29 }];
    assert_eq!(pile_up(&loci[1..2], None, &second_is_better), expected);
    let equally_good = [mate("GATTG", 30), mate("   TTCC", 30)];
    assert_eq!(pile_up(&loci[1..2], None, &equally_good), []);
}

#[test]
fn filtered_reads_and_bases_and_other_alleles_count_for_nothing() {
    let good = read("GCTT");
    let bad = [
        Alignment { flags: 0x400, ..good.clone() },
        Alignment { flags: Alignment::PAIRED, ..good.clone() },
        Alignment { mapping_quality: 9, ..good.clone() },
        Alignment { qualities: vec![9; 4], ..good.clone() },
        read("GGTT"),
        read("G-TT"),
    ];
    assert_eq!(pile_up(&[locus(2, "A C")], None, &bad), []);
    assert_eq!(pile_up(&[locus(2, "A C")], None, &[good]), [Sighting { fragment: 0, locus: 0, allele: 1, weight: 35 }]);
}

#[test]
fn an_indel_in_a_repeat_is_recognised_wherever_the_aligner_put_it() {
    let alleles = |reference, picture| -> Vec<u16> {
        let sightings = pile_up(&[locus(15, "GCA G GCACA")], reference, &[read(picture)]);
        sightings.iter().map(|sighting| sighting.allele).collect()
    };
    let genome = Some(GENOME);
    assert_eq!(alleles(genome, "GATTACCGTAGCTTGCACACACAGGTCATGCC"), [0]);
    assert_eq!(alleles(genome, "GATTACCGTAGCTTG--CACACAGGTCATGCC"), [1]);
    assert_eq!(alleles(genome, "GATTACCGTAGCTTGCACACA--GGTCATGCC"), [1]);
    assert_eq!(alleles(genome, "GATTACCGTAGCTTGCACACACAcaGGTCATGCC"), [2]);
    // This read ends inside the repeat, so it fits every allele.
    assert!(alleles(genome, "GATTACCGTAGCTTGCACACA").is_empty());
    assert_eq!(alleles(None, "GATTACCGTAGCTTG--CACACAGGTCATGCC"), [1]);
    assert_eq!(alleles(None, "GATTACCGTAGCTTGcaCACACACAGGTCATGCC"), [2]);
}

#[test]
fn alleles_that_recur_are_candidates_and_a_lone_mismatch_is_not() {
    let samples = [
        ["GATTGCCGTAGCTTGCACACA--GGTCATGCC", " ATTGCCGTAGCTTG--CACACAGGTCATGCCT"],
        ["GATTGCCGTAGCTTGCAC--ACAGGTCATGCC", " ATTACCGTAGCTTGCACACACAGGTCATGCCT"],
        ["GATTACCGTAGCTTGCACACACAGGTCTTGCC", " ATTACCGTAGCTTGCACACACAGGTCATGCCT"],
    ];
    let pool_of = |pictures: &[&str; 2]| {
        let mut finder = VariantFinder::new(GENOME, 1..41, FILTERS);
        for picture in pictures {
            finder.add(&read(picture));
        }
        finder.finish()
    };
    let pool = samples.iter().map(pool_of).fold(VariantPool::default(), VariantPool::merge);
    let candidates = pool.candidates(1, samples.len());
    let found: Vec<_> = candidates.iter().map(|variant| (variant.pos, &*variant.reference, &*variant.alt)).collect();
    assert_eq!(found, [(5, &b"A"[..], &b"G"[..]), (15, b"GCA", b"G")]);
}
