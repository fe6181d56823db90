//! PLINK's `.ped`, with its `.map`. It has a line for each sample, so all of it is held, at a byte a genotype.

use super::lines::Lines;
use super::plink::{Variant, read_variants};
use super::{BATCH, header, record, sample_names};
use crate::error::{At, Error, Result, commas};
use crate::formats::input::Input;
use crate::formats::limits::{PED_GENOTYPES, SAMPLES};
use crate::formats::reader::Batch;
use crate::formats::source::Source;
use crate::genome::{Call, CallsBuilder, Header};

/// In a half of a genotype's byte. The lower values number a variant's alleles as they were met.
const MISSING: u8 = 15;

pub struct Ped {
    name: String,
    header: Header,
    variants: Vec<Variant>,
    /// By sample and variant.
    genotypes: Vec<Vec<u8>>,
    next: usize,
    repairs: Vec<String>,
}

impl Ped {
    /// By the first words of a line: family, sample, father, mother, sex, phenotype and alleles.
    pub fn fits(words: &[&str]) -> bool {
        let is_allele = |word: &&str| word.bytes().all(|byte| b"ACGTNBDI01234-".contains(&byte.to_ascii_uppercase()));
        words.len() > 6 && words[4].len() <= 2 && words[6..].iter().all(is_allele)
    }

    pub fn new(input: Input) -> Result<Self> {
        let (name, mut repairs, mut pairs) = (input.name.clone(), Vec::new(), Vec::new());
        let mut variants = read_variants(input.companion("map")?, 0, &mut repairs)?;
        let genotypes = Lines::new(input)?.all(SAMPLES, |line| {
            PED_GENOTYPES.check((pairs.len() + 1) * variants.len())?;
            let words: Vec<&str> = line.split_whitespace().collect();
            let mut alleles = words.get(6..).unwrap_or_default().to_vec();
            // Compound genotypes are written as AG.
            if alleles.len() == variants.len() {
                alleles = alleles
                    .iter()
                    .flat_map(|own| own.split_at_checked(1).filter(|_| own.len() == 2))
                    .flat_map(<[&str; 2]>::from)
                    .collect();
            }
            if alleles.len() != 2 * variants.len() || words.len() < 6 {
                let (found, wanted) = (commas(words.len()), commas(6 + 2 * variants.len()));
                return Err(Error::input(format!("{found} columns, where the variants of its .map need {wanted}")));
            }
            pairs.push([words[0], words[1]].map(str::to_owned));
            variants
                .iter_mut()
                .zip(alleles.chunks(2))
                .map(|(variant, own)| Ok(number(variant, own[0])? << 4 | number(variant, own[1])?))
                .collect()
        })?;
        Ok(Self { header: header(sample_names(&pairs).at(&name)?), name, variants, genotypes, next: 0, repairs })
    }
}

fn number(variant: &mut Variant, allele: &str) -> Result<u8> {
    if matches!(allele, "0" | "N" | "-" | ".") {
        return Ok(MISSING);
    }
    let at = variant.alleles.iter().position(|own| own == allele).unwrap_or_else(|| {
        variant.alleles.push(allele.to_owned());
        variant.alleles.len() - 1
    });
    if at < MISSING.into() {
        Ok(at as u8)
    } else {
        Err(Error::input(format!("variant {} has over 15 alleles", variant.id)))
    }
}

impl Source for Ped {
    fn format(&self) -> &'static str {
        "PLINK .ped"
    }

    fn header(&self) -> &Header {
        &self.header
    }

    /// The most frequent allele is taken for REF.
    fn next_batch(&mut self) -> Result<Option<Batch<'_>>> {
        let own = self.next..self.variants.len().min(self.next + BATCH.div_ceil(self.genotypes.len()));
        let (mut batch, any) = (Vec::new(), !own.is_empty());
        self.next = own.end;
        for (at, variant) in own.clone().zip(&self.variants[own]) {
            let Some(pos) = variant.pos else { continue };
            let column = || self.genotypes.iter().map(|row| [row[at] >> 4, row[at] & 15].map(usize::from));
            let (mut counts, mut numbers) = ([0usize; 16], [None; 16]);
            column().flatten().for_each(|allele| counts[allele] += 1);
            let mut order: Vec<usize> = (0..variant.alleles.len()).collect();
            order.sort_by_key(|&allele| std::cmp::Reverse(counts[allele]));
            order.iter().zip(0..).for_each(|(&allele, number)| numbers[allele] = Some(number));
            let mut calls = CallsBuilder::new(self.genotypes.len(), order.len().saturating_sub(1));
            for mut alleles in column().map(|pair| pair.map(|allele| numbers[allele])) {
                alleles.sort_unstable();
                calls.push(Call::Diploid { alleles, phased: false });
            }
            let alleles: Vec<&str> = order.iter().map(|&allele| variant.alleles[allele].as_str()).collect();
            batch.push((
                variant.chromosome.as_str().into(),
                record(pos, &variant.id, &alleles, calls.finish()).at(&self.name)?,
            ));
        }
        Ok(any.then_some(batch))
    }

    fn repairs(&self) -> Vec<String> {
        self.repairs.clone()
    }
}
