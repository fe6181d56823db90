//! From alignments to alleles, and to candidate sites.

use crate::call::{Filters, Finder, Locus, Pileup, Pool};
use crate::genome::{Alignment, Operation};

const FILTERS: Filters =
    Filters { mapping_quality: 10, base_quality: 10, excluded_flags: 0xf04, improper_pairs: false };

//                       1234567890123456789012345678901234567890
const GENOME: &[u8] = b"GATTACCGTAGCTTGCACACACAGGTCATGCCTAGGATCA";

/// Drawn under the genome: a dash is a deleted base, and a small letter an inserted one.
fn read(picture: &str) -> Alignment {
    let drawn = picture.trim_start();
    let kind = |letter: &u8| (letter.is_ascii_lowercase(), *letter == b'-');
    let cigar = drawn.as_bytes().chunk_by(|a, b| kind(a) == kind(b)).map(|run| match kind(&run[0]) {
        (true, _) => Operation::Insertion(run.len() as u32),
        (_, true) => Operation::Deletion(run.len() as u32),
        _ => Operation::Match(run.len() as u32),
    });
    let bases = drawn.replace('-', "").to_uppercase().into_bytes();
    Alignment {
        template: xxhash_rust::xxh3::xxh3_64(picture.as_bytes()),
        start: (picture.len() - drawn.len() + 1) as u32,
        mapping_quality: 60,
        cigar: cigar.collect(),
        qualities: vec![30; bases.len()],
        bases,
        flags: 0,
    }
}

fn mate(picture: &str, quality: u8) -> Alignment {
    let read = read(picture);
    Alignment { template: 1, flags: 3, qualities: vec![quality; read.bases.len()], ..read }
}

/// Each fragment, site, allele and weight.
fn seen(sites: &[(u32, &str)], reference: Option<&[u8]>, reads: &[Alignment]) -> Vec<(u32, u32, u16, u8)> {
    let locus = |&(pos, alleles): &(u32, &str)| Locus {
        pos,
        alleles: alleles.split(' ').map(|own| own.as_bytes().into()).collect(),
    };
    let loci: Vec<Locus> = sites.iter().map(locus).collect();
    let loci: Vec<&Locus> = loci.iter().collect();
    let mut pileup = Pileup::new(&loci, reference, FILTERS);
    reads.iter().for_each(|read| pileup.add(read));
    pileup.finish().0.iter().map(|own| (own.fragment, own.locus, own.allele, own.weight)).collect()
}

#[test]
fn mates_are_one_fragment_and_count_once_where_they_overlap() {
    let sites = [(2, "A C"), (5, "A G T"), (9, "T C")];
    let agreeing = [mate("GCTTT", 12), mate("   TTCCGT", 12)];
    assert_eq!(seen(&sites, None, &agreeing), [(0, 0, 1, 17), (0, 1, 2, 29), (0, 2, 0, 17)]);
    assert_eq!(seen(&sites[1..2], None, &[mate("GATTG", 20), mate("   TTCC", 30)]), [(0, 0, 2, 29)]);
    assert_eq!(seen(&sites[1..2], None, &[mate("GATTG", 30), mate("   TTCC", 30)]), []);
}

#[test]
fn filtered_reads_and_bases_and_other_alleles_count_for_nothing() {
    let good = read("GCTT");
    let bad = [
        Alignment { flags: 0x400, ..good.clone() },
        Alignment { flags: 1, ..good.clone() },
        Alignment { mapping_quality: 9, ..good.clone() },
        Alignment { qualities: vec![9; 4], ..good.clone() },
        read("GGTT"),
        read("G-TT"),
    ];
    assert_eq!(seen(&[(2, "A C")], None, &bad), []);
    assert_eq!(seen(&[(2, "A C")], None, &[good]), [(0, 0, 1, 35)]);
}

#[test]
fn an_indel_in_a_repeat_is_recognised_wherever_the_aligner_put_it() {
    let alleles = |reference, picture| -> Vec<u16> {
        seen(&[(15, "GCA G GCACA")], reference, &[read(picture)]).iter().map(|own| own.2).collect()
    };
    let genome = Some(GENOME);
    assert_eq!(alleles(genome, "GATTACCGTAGCTTGCACACACAGGTCATGCC"), [0]);
    assert_eq!(alleles(genome, "GATTACCGTAGCTTG--CACACAGGTCATGCC"), [1]);
    assert_eq!(alleles(genome, "GATTACCGTAGCTTGCACACA--GGTCATGCC"), [1]);
    assert_eq!(alleles(genome, "GATTACCGTAGCTTGCACACACAcaGGTCATGCC"), [2]);
    // It ends inside the repeat, so it fits every allele.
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
    let pool = |reads: &[&str; 2]| {
        let mut finder = Finder::new(GENOME, 1..41, FILTERS);
        reads.iter().for_each(|picture| finder.add(&read(picture)));
        finder.finish()
    };
    let found = samples.iter().map(pool).fold(Pool::default(), Pool::merge).candidates(1, samples.len());
    let found: Vec<_> = found.iter().map(|own| (own.pos, &*own.reference, &*own.alt)).collect();
    assert_eq!(found, [(5, &b"A"[..], &b"G"[..]), (15, b"GCA", b"G")]);
}
