//! The genotype data block of one variant, in BGEN's layout 2.

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor};

use crate::genome::{DiploidAllele, DosageField, Record, SampleDosage, count_in_sample};

const ALLELES: u16 = 2;
const PLOIDY: u8 = 2;
const UNPHASED: u8 = 0;
const BITS: u8 = 8;

/// This bit is set in the ploidy of a sample without a genotype.
const MISSING: u8 = 0x80;

/// The stored value of a probability of 1.
const CERTAIN: u8 = u8::MAX;

/// A sample's probabilities of no copy of ALT and of one, for each call. That of two copies is what they leave.
const CERTAIN_CALLS: [[u8; 2]; 3] = [[CERTAIN, 0], [0, CERTAIN], [0, 0]];

/// Blocks are mostly runs, which the quickest level finds.
const LEVEL: i32 = 1;

thread_local! {
    static COMPRESSOR: RefCell<Compressor> =
        RefCell::new(Compressor::new(CompressionLvl::new(LEVEL).unwrap_or_default()));
}

/// Appends the block's length, its length before compression, and its compressed bytes.
pub fn encode_block(_record: &Record, allele: DiploidAllele, out: &mut Vec<u8>) {
    let block = uncompressed_block(&allele);
    let start = out.len();
    let data_start = start + 2 * size_of::<u32>();
    let size = COMPRESSOR.with_borrow_mut(|compressor| {
        out.resize(data_start + compressor.zlib_compress_bound(block.len()), 0);
        compressor.zlib_compress(&block, &mut out[data_start..]).expect("the buffer has the stated bound")
    });
    out.truncate(data_start + size);
    let lengths = [size_of::<u32>() + size, block.len()].map(|length| (length as u32).to_le_bytes());
    out[start..data_start].copy_from_slice(lengths.as_flattened());
}

fn uncompressed_block(DiploidAllele { carriers, missing, dosages }: &DiploidAllele) -> Vec<u8> {
    let samples = carriers.universe() / 2;
    let mut ploidies = vec![PLOIDY; samples];
    let mut probabilities = [CERTAIN_CALLS[0]].repeat(samples);
    let carrier_words = carriers.words();
    carriers.iter().for_each(|haplotype| {
        let sample = haplotype / 2;
        probabilities[sample] = CERTAIN_CALLS[count_in_sample(&carrier_words, sample) as usize];
    });
    for sample in missing.samples() {
        ploidies[sample] |= MISSING;
        probabilities[sample] = [0, 0];
    }
    for dosage in dosages {
        ploidies[dosage.sample as usize] = PLOIDY;
        probabilities[dosage.sample as usize] = rounded(genotype_probabilities(dosage));
    }
    let counts = [&(samples as u32).to_le_bytes()[..], &ALLELES.to_le_bytes(), &[PLOIDY, PLOIDY]].concat();
    [&counts[..], &ploidies, &[UNPHASED, BITS], probabilities.as_flattened()].concat()
}

/// The probabilities of no copy, one and two, whose mean is the dosage. If the record states none, the two haplotypes
/// are taken to be independent. If their dosages are not known either, only the two nearest genotypes are possible.
fn genotype_probabilities(dosage: &SampleDosage) -> [u32; 3] {
    let one = u32::from(DosageField::ONE);
    let copies = u32::from(dosage.copies);
    let by_haplotypes = dosage.on_first.map(u32::from).map(|first| first * (copies - first) / one);
    let stated = dosage.homozygous.map(u32::from).or(by_haplotypes);
    let two_copies = stated.unwrap_or(0).clamp(copies.saturating_sub(one), copies / 2);
    let one_copy = copies - 2 * two_copies;
    [one - one_copy - two_copies, one_copy, two_copies]
}

/// Rounds as the specification says: down, and then up for those with the largest remainders until they add up to 1.
fn rounded(probabilities: [u32; 3]) -> [u8; 2] {
    let one = u32::from(DosageField::ONE);
    let scaled = probabilities.map(|probability| probability * u32::from(CERTAIN));
    let remainders = scaled.map(|value| value % one);
    let rounded_up = remainders.iter().sum::<u32>() / one;
    [0, 1].map(|genotype| {
        // Of two equal remainders, the earlier genotype's goes first.
        let goes_before = |&other: &usize| (remainders[other], genotype) > (remainders[genotype], other);
        let rank = (0..3).filter(goes_before).count() as u32;
        (scaled[genotype] / one) as u8 + u8::from(rank < rounded_up)
    })
}
