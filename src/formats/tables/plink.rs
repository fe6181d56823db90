//! Reads the variants of a PLINK `.bim` or `.map` file.
//!
//! A line has a chromosome, an ID, centimorgans and a position, and in a `.bim` then two alleles. The centimorgans may
//! be left out of the whole file.

use super::lines::TableLines;
use super::records::parse_position;
use crate::error::{Error, Result, commas};
use crate::formats::input::Input;
use crate::formats::limits::PLINK_VARIANTS;
use crate::formats::map::{CentimorganColumn, parse_number};
use crate::genome::{Position, human_name, numbers_are_human};

pub const HUMAN_NUMBERS_REPAIR: &str = "took chromosomes 23 to 26 for X, Y, the pseudo-autosomal part of X, and MT";

pub struct PlinkVariant {
    pub chromosome: String,
    pub id: String,
    /// The position, or `None` if the variant is unplaced or is excluded by a minus sign.
    pub pos: Option<Position>,
    /// The genetic position, or 0 if it is not known.
    cm: f64,
    /// A `.bim` gives A1 and A2. A `.map` gives no alleles, so they are added as the `.ped` shows them.
    pub alleles: Vec<String>,
}

/// Reads a file whose lines end with `allele_columns` alleles, and adds what it put right to `repairs`.
pub fn read_variants(input: Input, allele_columns: usize, repairs: &mut Vec<String>) -> Result<Vec<PlinkVariant>> {
    let columns_without_cm = 3 + allele_columns;
    let mut file_columns = None;
    let mut variants = TableLines::new(input)?.parse_all(PLINK_VARIANTS, |line| {
        let words: Vec<&str> = line.split_whitespace().collect();
        // The first line decides whether the file has centimorgans.
        let has_cm = words.len() != columns_without_cm;
        let columns = *file_columns.get_or_insert(columns_without_cm + usize::from(has_cm));
        if words.len() != columns {
            return Err(Error::input(format!("{} columns where a variant has {columns}", words.len())));
        }
        parse_variant(&words, allele_columns)
    })?;
    let unplaced = variants.iter().filter(|variant| variant.pos.is_none()).count();
    repairs.extend(unplaced_repair(unplaced));
    rename_chromosomes(&mut variants, repairs);
    Ok(variants)
}

pub fn unplaced_repair(count: usize) -> Option<String> {
    (count > 0).then(|| format!("left out {} variants that have no chromosome or position", commas(count)))
}

/// Whatever the species, these are PLINK's names for the pseudo-autosomal part of X.
pub fn is_part_of_x(chromosome: &str) -> bool {
    matches!(chromosome, "XY" | "PAR1" | "PAR2")
}

pub fn add_centimorgans(variants: &[PlinkVariant], column: &mut CentimorganColumn) {
    for variant in variants {
        if let Some(pos) = variant.pos {
            column.push(&variant.chromosome, pos, variant.cm);
        }
    }
}

fn parse_variant(words: &[&str], allele_columns: usize) -> Result<PlinkVariant> {
    let first_allele = words.len() - allele_columns;
    let chromosome = words[0];
    let pos_word = words[first_allele - 1];
    let pos = parse_position(pos_word.trim_start_matches('-'))?;
    let cm_word = words[..first_allele - 1].get(2);
    let is_placed = chromosome != "0" && pos > 0 && !pos_word.starts_with('-');
    Ok(PlinkVariant {
        chromosome: chromosome.to_owned(),
        id: words[1].to_owned(),
        pos: is_placed.then_some(pos),
        cm: cm_word.and_then(|word| parse_number(word)).unwrap_or(0.0),
        alleles: words[first_allele..].iter().map(|&allele| allele.to_owned()).collect(),
    })
}

/// Replaces PLINK's codes for the sex chromosomes and the mitochondrion with the names that a VCF has for them.
fn rename_chromosomes(variants: &mut [PlinkVariant], repairs: &mut Vec<String>) {
    for variant in variants.iter_mut() {
        if is_part_of_x(&variant.chromosome) {
            "X".clone_into(&mut variant.chromosome);
        }
    }
    let placed = variants.iter().filter_map(|variant| Some((variant.chromosome.as_str(), variant.pos?)));
    if numbers_are_human(placed) {
        for variant in variants {
            if let Some(name) = human_name(&variant.chromosome) {
                name.clone_into(&mut variant.chromosome);
            }
        }
        repairs.push(HUMAN_NUMBERS_REPAIR.to_owned());
    }
}
