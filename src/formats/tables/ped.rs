//! Reads PLINK's `.ped`, with its `.map`. The most frequent allele of a variant is taken for REF.
//!
//! A `.ped` has a line for each sample, so no record is known until the last line. All of the file is therefore held in
//! memory, at a byte for each genotype.
//!
//! To PLINK a dash is an allele, as arrays write a deletion. But Illumina's reports write `- -` for no call, and files
//! that are made from them keep that. [`DashUse`] tells the two apart.

use std::cmp::Reverse;

use bitvec::vec::BitVec;

use super::lines::TableLines;
use super::plink::{PlinkVariant, add_centimorgans, read_variants};
use super::records::{make_record, records_at_once};
use super::sample_ids::{SampleIds, plink_header};
use crate::error::{At, Error, Result, commas};
use crate::formats::input::Input;
use crate::formats::limits::{PED_GENOTYPES, SAMPLES};
use crate::formats::map::CentimorganColumn;
use crate::formats::source::{ParsedRecords, RecordSource};
use crate::genome::{Call, CallsBuilder, Header, Position, Record};

/// The columns before the alleles: family, sample, father, mother, sex and phenotype.
const PEDIGREE_COLUMNS: usize = 6;
const SEX_COLUMN: usize = 4;

/// How many allele codes fit in half a byte.
const CODES: usize = 16;

/// The code of a missing allele. The lower codes number a variant's alleles in the order in which they were met.
const MISSING_CODE: u8 = 15;

/// The codes of two alleles in one byte. For example, `0x1f` is the second allele that was met, and a missing one.
#[derive(Clone, Copy)]
struct PedGenotype(u8);

impl PedGenotype {
    fn new(first_code: u8, second_code: u8) -> Self {
        Self(first_code << 4 | second_code)
    }

    fn codes(self) -> [usize; 2] {
        [self.0 >> 4, self.0 & 0x0f].map(usize::from)
    }
}

/// What the dashes at one variant are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum DashUse {
    /// Some sample has a dash beside another allele, or nobody has one.
    Allele,
    /// Dashes come only in pairs, and the variant has two alleles without them.
    NoCall,
    /// Dashes come only in pairs, and could be the second allele.
    Either,
}

impl DashUse {
    fn at(index: usize, variant: &PlinkVariant, genotypes: &[Vec<PedGenotype>]) -> Self {
        let Some(dash) = dash_code(variant) else { return Self::Allele };
        let is_beside_other = |[first, second]: [usize; 2]| (first == dash) != (second == dash);
        if genotypes.iter().any(|sample_genotypes| is_beside_other(sample_genotypes[index].codes())) {
            Self::Allele
        } else if variant.alleles.len() > 2 {
            Self::NoCall
        } else {
            Self::Either
        }
    }
}

fn dash_code(variant: &PlinkVariant) -> Option<usize> {
    variant.alleles.iter().position(|allele| allele == "-")
}

/// Tells for each variant whether its dashes are missing calls. Where they may be either, they are if any others are.
fn find_missing_dashes(variants: &[PlinkVariant], genotypes: &[Vec<PedGenotype>]) -> BitVec {
    let uses: Vec<DashUse> =
        variants.iter().enumerate().map(|(index, variant)| DashUse::at(index, variant, genotypes)).collect();
    let file_has_no_calls = uses.contains(&DashUse::NoCall);
    uses.iter().map(|&dash_use| file_has_no_calls && dash_use != DashUse::Allele).collect()
}

pub struct PlinkPedReader {
    file_name: String,
    header: Header,
    variants: Vec<PlinkVariant>,
    /// The genotypes, by sample and then by variant.
    genotypes: Vec<Vec<PedGenotype>>,
    /// The variants at which `- -` is a missing call.
    has_missing_dashes: BitVec,
    next_variant: usize,
    repairs: Vec<String>,
}

impl PlinkPedReader {
    /// Whether the first words of a line look like those of a `.ped`.
    pub fn fits(words: &[&str]) -> bool {
        let is_allele = |word: &&str| word.bytes().all(|byte| b"ACGTNBDI01234-".contains(&byte.to_ascii_uppercase()));
        words.len() > PEDIGREE_COLUMNS
            && words[SEX_COLUMN].len() <= 2
            && words[PEDIGREE_COLUMNS..].iter().all(is_allele)
    }

    pub fn new(input: Input) -> Result<Self> {
        let file_name = input.name.clone();
        let mut repairs = Vec::new();
        let mut variants = read_variants(input.companion("map")?, 0, &mut repairs)?;
        let mut samples = Vec::new();
        let genotypes = TableLines::new(input)?.parse_all(SAMPLES, |line| {
            PED_GENOTYPES.check((samples.len() + 1) * variants.len())?;
            let words: Vec<&str> = line.split_whitespace().collect();
            let sample_genotypes = parse_genotypes(&words, &mut variants)?;
            samples.push(SampleIds::from_fam_row(&words));
            Ok(sample_genotypes)
        })?;
        let header = plink_header(&samples).at(&file_name)?;
        let has_missing_dashes = find_missing_dashes(&variants, &genotypes);
        if has_missing_dashes.any() {
            let count = commas(has_missing_dashes.count_ones());
            repairs.push(format!("took '- -' for a missing call at {count} variants, where no sample has one dash"));
        }
        Ok(Self { file_name, header, variants, genotypes, has_missing_dashes, next_variant: 0, repairs })
    }

    /// Makes the record of the variant with this index.
    fn record(&self, index: usize, pos: Position) -> Result<Record> {
        let variant = &self.variants[index];
        let sample_codes = || self.genotypes.iter().map(|sample_genotypes| sample_genotypes[index].codes());

        let mut count_by_code = [0usize; CODES];
        for code in sample_codes().flatten() {
            count_by_code[code] += 1;
        }
        let missing_dash = dash_code(variant).filter(|_| self.has_missing_dashes[index]);
        let mut commonest_first: Vec<usize> =
            (0..variant.alleles.len()).filter(|&code| Some(code) != missing_dash).collect();
        commonest_first.sort_by_key(|&code| Reverse(count_by_code[code]));
        // The codes of missing alleles keep their `None`.
        let mut allele_by_code = [None; CODES];
        for (allele, &code) in (0..).zip(&commonest_first) {
            allele_by_code[code] = Some(allele);
        }

        let alt_count = commonest_first.len().saturating_sub(1);
        let mut calls = CallsBuilder::new(self.genotypes.len(), alt_count);
        for codes in sample_codes() {
            let mut alleles = codes.map(|code| allele_by_code[code]);
            alleles.sort_unstable();
            calls.push(Call::Diploid { alleles, phased: false });
        }
        let allele_names: Vec<&str> = commonest_first.iter().map(|&code| variant.alleles[code].as_str()).collect();
        make_record(pos, &variant.id, &allele_names, calls.finish())
    }
}

impl RecordSource for PlinkPedReader {
    fn format(&self) -> &'static str {
        "PLINK .ped"
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn next_records(&mut self) -> Result<Option<ParsedRecords<'_>>> {
        if self.next_variant == self.variants.len() {
            return Ok(None);
        }
        let start = self.next_variant;
        let end = self.variants.len().min(start + records_at_once(self.genotypes.len()));
        self.next_variant = end;

        let mut records = Vec::new();
        for index in start..end {
            let variant = &self.variants[index];
            if let Some(pos) = variant.pos {
                let record = self.record(index, pos).at(&self.file_name)?;
                records.push((variant.chromosome.as_str().into(), record));
            }
        }
        Ok(Some(records))
    }

    fn repairs(&self) -> Vec<String> {
        self.repairs.clone()
    }

    fn add_centimorgans(&self, column: &mut CentimorganColumn) {
        add_centimorgans(&self.variants, column);
    }
}

/// Reads one sample's genotypes from the words of its line, and adds to the `variants` any allele that is new.
fn parse_genotypes(words: &[&str], variants: &mut [PlinkVariant]) -> Result<Vec<PedGenotype>> {
    let cells = words.get(PEDIGREE_COLUMNS..).unwrap_or_default();
    let alleles = if cells.len() == variants.len() { split_compound_genotypes(cells) } else { cells.to_vec() };
    if alleles.len() != 2 * variants.len() || words.len() < PEDIGREE_COLUMNS {
        let found = commas(words.len());
        let needed = commas(PEDIGREE_COLUMNS + 2 * variants.len());
        return Err(Error::input(format!("{found} columns, where the variants of its .map need {needed}")));
    }
    let mut genotypes = Vec::with_capacity(variants.len());
    for (variant, pair) in variants.iter_mut().zip(alleles.chunks(2)) {
        let first_code = allele_code(variant, pair[0])?;
        let second_code = allele_code(variant, pair[1])?;
        genotypes.push(PedGenotype::new(first_code, second_code));
    }
    Ok(genotypes)
}

/// Splits each of PLINK's compound genotypes, such as `AG`, into two alleles. A cell of another length gives none, so
/// the line is then refused for having too few.
fn split_compound_genotypes<'a>(cells: &[&'a str]) -> Vec<&'a str> {
    let mut alleles = Vec::new();
    for cell in cells {
        if cell.len() == 2
            && let Some((first, second)) = cell.split_at_checked(1)
        {
            alleles.extend([first, second]);
        }
    }
    alleles
}

/// The code of an allele, which is added to the variant's if it is new.
fn allele_code(variant: &mut PlinkVariant, allele: &str) -> Result<u8> {
    if matches!(allele, "0" | "N" | ".") {
        return Ok(MISSING_CODE);
    }
    let code = match variant.alleles.iter().position(|known| known == allele) {
        Some(code) => code,
        None => {
            variant.alleles.push(allele.to_owned());
            variant.alleles.len() - 1
        }
    };
    if code >= usize::from(MISSING_CODE) {
        return Err(Error::input(format!("variant {} has over 15 alleles", variant.id)));
    }
    Ok(code as u8)
}
