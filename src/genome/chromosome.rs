//! Matches chromosome names between files that spell them differently, and tells the sex chromosomes.

use super::{Dataset, Position};

/// How a chromosome is handed down.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Descent {
    #[default]
    Autosomal,
    X,
    Y,
    Mitochondrial,
    /// Z and W, which get no treatment of their own, and on which a pedigree is not used.
    Other,
}

impl dyn Dataset + '_ {
    /// Each chromosome's name and last position.
    pub fn ends(&self) -> impl Iterator<Item = (&str, Position)> + Clone {
        self.chromosomes().iter().map(|own| (own.name.as_str(), own.blocks.last().map_or(0, |block| block.last)))
    }

    pub fn descent(&self, chromosome: usize) -> Descent {
        let name = bare(&self.chromosomes()[chromosome].name).to_ascii_uppercase();
        let numbered = name.parse::<u32>().is_ok();
        match human_name(&name).filter(|_| !numbered || numbers_are_human(self.ends())).unwrap_or(&name) {
            "X" => Descent::X,
            "Y" => Descent::Y,
            "MT" => Descent::Mitochondrial,
            "Z" | "W" => Descent::Other,
            _ => Descent::Autosomal,
        }
    }
}

/// From positions on each chromosome. In sheep, cattle, dogs and horses, 23 to 26 are autosomes of 30 to 65 Mb.
pub fn numbers_are_human<'a>(places: impl Iterator<Item = (&'a str, Position)>) -> bool {
    let (mut x, mut mitochondrial) = (None, None);
    for (name, pos) in places {
        match name.trim_start_matches(char::is_alphabetic).parse::<u32>() {
            Ok(23) => x = x.max(Some(pos)),
            Ok(26) => mitochondrial = mitochondrial.max(Some(pos)),
            Ok(27..100) => return false,
            _ => {}
        }
    }
    x.is_some_and(|end| (100_000_000..157_000_000).contains(&end)) || mitochondrial.is_some_and(|end| end <= 16_571)
}

/// What PLINK's and AncestryDNA's names stand for, in a human. The pseudo-autosomal regions are part of X.
pub fn human_name(name: &str) -> Option<&'static str> {
    match name {
        "23" | "25" | "XY" | "PAR1" | "PAR2" => Some("X"),
        "24" => Some("Y"),
        "26" => Some("MT"),
        _ => None,
    }
}

/// `chr20`, `Chr20`, `20` and the human RefSeq accession `NC_000020.11` all give `20`. Its case means nothing.
fn bare(name: &str) -> &str {
    let after = |start: &str| name.split_at_checked(3).filter(|own| own.0.eq_ignore_ascii_case(start)).map(|own| own.1);
    if let Some(number) = after("NC_").and_then(|rest| rest.trim_start_matches('0').split('.').next()) {
        match number.parse::<u32>() {
            Ok(1..=22) => return number,
            Ok(23) => return "X",
            Ok(24) => return "Y",
            Ok(12_920) => return "MT",
            _ => {}
        }
    }
    match after("chr").unwrap_or(name) {
        "M" | "m" => "MT",
        // Data frames write whole numbers as 20.0.
        rest => rest.strip_suffix(".0").unwrap_or(rest),
    }
}

/// Whether a name is too long for a chromosome's, such as `20`, `2A` or `XIV`.
pub fn is_scaffold(name: &str) -> bool {
    bare(name).len() > 4
}

/// The place of `wanted` among `names`: its very spelling if that is there, or else another.
pub fn find_chromosome<'a>(mut names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Option<usize> {
    let plain = bare(wanted).to_ascii_uppercase();
    let alike = || names.clone().position(|name| bare(name).eq_ignore_ascii_case(&plain));
    let found = names.clone().position(|name| name == wanted).or_else(alike);
    // A species with a 23rd autosome has no use for 23 as a name of X.
    found.or_else(|| {
        let human = human_name(&plain)
            .filter(|_| !names.clone().any(|name| bare(name).parse::<u32>().is_ok_and(|own| own > 22)))?;
        names.position(|name| bare(name).eq_ignore_ascii_case(human))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_same_spelling_wins_over_another() {
        let names = ["chr2", "chr20", "20", "chrM"].into_iter();
        let found = ["20", "Chr2", "MT", "21"].map(|wanted| find_chromosome(names.clone(), wanted));
        assert_eq!(found, [Some(2), Some(0), Some(3), None]);
    }

    #[test]
    fn accessions_and_plinks_numbers_are_human_names() {
        let find = |names: &[&str], wanted| find_chromosome(names.iter().copied(), wanted);
        assert_eq!(
            ["NC_000020.11", "NC_000023.10", "23"].map(|wanted| find(&["chr20", "chrX"], wanted)),
            [Some(0), Some(1), Some(1)]
        );
        assert_eq!(find(&["24", "X"], "23"), None);
    }
}
