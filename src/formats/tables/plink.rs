//! The variants of a PLINK `.bim` or `.map` file.

use super::lines::Lines;
use super::position;
use crate::error::{Error, Result, commas};
use crate::formats::input::Input;
use crate::formats::limits::PLINK_VARIANTS;
use crate::genome::{Position, human_name, numbers_are_human};

pub struct Variant {
    pub chromosome: String,
    pub id: String,
    /// `None` if it is unplaced, or excluded by a minus sign.
    pub pos: Option<Position>,
    /// Of a `.bim`: A1 and A2.
    pub alleles: Vec<String>,
}

/// Each line has a chromosome, an ID, centimorgans if the first has, a position, and then this many `alleles`.
pub fn read_variants(input: Input, alleles: usize, repairs: &mut Vec<String>) -> Result<Vec<Variant>> {
    let mut columns = None;
    let mut variants = Lines::new(input)?.all(PLINK_VARIANTS, |line| {
        let words: Vec<&str> = line.split_whitespace().collect();
        let columns = *columns.get_or_insert(if words.len() == 3 + alleles { 3 + alleles } else { 4 + alleles });
        if words.len() != columns {
            return Err(Error::input(format!("{} columns where a variant has {columns}", words.len())));
        }
        let (place, alleles) = words.split_at(words.len() - alleles);
        let last = place[place.len() - 1];
        let pos = Some(position(last.trim_start_matches('-'))?)
            .filter(|&pos| pos > 0 && !last.starts_with('-') && place[0] != "0");
        let alleles = alleles.iter().map(|&allele| allele.to_owned()).collect();
        Ok(Variant { chromosome: place[0].to_owned(), id: place[1].to_owned(), pos, alleles })
    })?;
    let unplaced = variants.iter().filter(|variant| variant.pos.is_none()).count();
    repairs.extend(
        (unplaced > 0).then(|| format!("left out {} variants that have no chromosome or position", commas(unplaced))),
    );
    // Whatever the species, PLINK's XY is the pseudo-autosomal part of X.
    for variant in variants.iter_mut().filter(|own| matches!(own.chromosome.as_str(), "XY" | "PAR1" | "PAR2")) {
        "X".clone_into(&mut variant.chromosome);
    }
    if numbers_are_human(variants.iter().filter_map(|own| Some((own.chromosome.as_str(), own.pos?)))) {
        for variant in &mut variants {
            human_name(&variant.chromosome).into_iter().for_each(|name| name.clone_into(&mut variant.chromosome));
        }
        repairs.push("took chromosomes 23 to 26 for X, Y, the pseudo-autosomal part of X, and MT".to_owned());
    }
    Ok(variants)
}
