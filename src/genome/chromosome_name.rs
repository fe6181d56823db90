//! Matches chromosome names between files that spell them differently.

use std::ops::Range;

use hashbrown::HashMap;

use super::Position;

/// Where the last marker of a human X is expected, in base pairs.
const HUMAN_X_END: Range<Position> = 100_000_000..157_000_000;

/// Where the second pseudo-autosomal region of a human X lies, in any build.
const HUMAN_SECOND_PAR: Range<Position> = 154_500_000..157_000_000;

/// The length of the human mitochondrial genome in hg19, in base pairs. Other builds have two bases fewer.
const HUMAN_MT_LENGTH: Position = 16_571;

/// Whether the numbers 23 to 26 are PLINK's codes for the human X, Y and MT, to judge by positions on each chromosome.
/// In sheep, cattle, dogs and horses, they are autosomes of 30 to 65 Mb.
pub fn numbers_are_human<'a>(positions: impl Iterator<Item = (&'a str, Position)>) -> bool {
    let mut end_of_23 = None;
    let mut end_of_25 = None;
    let mut end_of_26 = None;
    for (name, pos) in positions {
        match name.trim_start_matches(char::is_alphabetic).parse::<u32>() {
            Ok(23) => end_of_23 = end_of_23.max(Some(pos)),
            Ok(25) => end_of_25 = end_of_25.max(Some(pos)),
            Ok(26) => end_of_26 = end_of_26.max(Some(pos)),
            Ok(27..100) => return false,
            _ => {}
        }
    }
    end_of_23.is_some_and(|end| HUMAN_X_END.contains(&end))
        || end_of_25.is_some_and(|end| HUMAN_SECOND_PAR.contains(&end))
        || end_of_26.is_some_and(|end| (1..=HUMAN_MT_LENGTH).contains(&end))
}

/// What PLINK's and AncestryDNA's names stand for, in a human. The pseudo-autosomal regions are part of X.
pub fn human_name(name: &str) -> Option<&'static str> {
    // Other programs name the parts of X as `X_PAR1`, `X.nonPAR` and the like.
    let part = name.strip_prefix('X').unwrap_or(name).trim_start_matches(['_', '.', '-']);
    match name {
        "23" | "25" | "XY" => Some("X"),
        _ if matches!(part, "PAR" | "PAR1" | "PAR2" | "NONPAR" | "NON_PAR") => Some("X"),
        "24" => Some("Y"),
        "26" => Some("MT"),
        _ => None,
    }
}

/// A name without its decoration: `chr20`, `Chr20`, `20` and the human RefSeq accession `NC_000020.11` all give `20`.
/// Results are to be compared without regard to case.
pub fn bare_name(name: &str) -> &str {
    if let Some(accession) = strip_prefix_ignoring_case(name, "NC_")
        && let Some(number) = accession.trim_start_matches('0').split('.').next()
    {
        match number.parse::<u32>() {
            Ok(1..=22) => return number,
            Ok(23) => return "X",
            Ok(24) => return "Y",
            Ok(12_920) => return "MT",
            _ => {}
        }
    }
    match strip_prefix_ignoring_case(name, "chr").unwrap_or(name) {
        "M" | "m" => "MT",
        // Data frames write whole numbers as 20.0.
        rest => rest.strip_suffix(".0").unwrap_or(rest),
    }
}

fn strip_prefix_ignoring_case<'a>(name: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = name.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// Whether a name is that of an unplaced contig, being longer than a chromosome's such as `20`, `2A` or `XIV`.
pub fn is_unplaced_contig(name: &str) -> bool {
    bare_name(name).len() > 4
}

/// Whether a name may be that of a sex chromosome or of MT. For the numbers 23 to 26, only a whole dataset can tell.
pub fn may_differ_by_sex(name: &str) -> bool {
    find_chromosome(["X", "Y", "MT", "Z", "W"].into_iter(), name).is_some()
}

/// The index of `wanted` among `names`: that of its very spelling if that is there, or else that of another.
pub fn find_chromosome<'a>(mut names: impl Iterator<Item = &'a str> + Clone, wanted: &str) -> Option<usize> {
    if let Some(index) = names.clone().position(|name| name == wanted) {
        return Some(index);
    }
    let bare_wanted = bare_name(wanted).to_ascii_uppercase();
    if let Some(index) = names.clone().position(|name| bare_name(name).eq_ignore_ascii_case(&bare_wanted)) {
        return Some(index);
    }
    let human = human_name(&bare_wanted)?;
    // A species with a 23rd autosome has no use for 23 as a name of X.
    if names.clone().any(is_beyond_human_autosomes) {
        return None;
    }
    names.position(|name| bare_name(name).eq_ignore_ascii_case(human))
}

/// Does as [`find_chromosome`] without a search, for a list that is asked once for each scaffold of a draft assembly.
#[derive(Debug, Default)]
pub struct ChromosomeIndex {
    by_name: HashMap<String, usize>,
    /// The keys are in upper case.
    by_bare_name: HashMap<String, usize>,
    has_autosome_23: bool,
}

impl ChromosomeIndex {
    pub fn new<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let mut index = Self::default();
        for (number, name) in names.enumerate() {
            index.by_name.entry_ref(name).or_insert(number);
            index.by_bare_name.entry(bare_name(name).to_ascii_uppercase()).or_insert(number);
            index.has_autosome_23 |= is_beyond_human_autosomes(name);
        }
        index
    }

    pub fn find(&self, wanted: &str) -> Option<usize> {
        if let Some(&number) = self.by_name.get(wanted) {
            return Some(number);
        }
        let bare_wanted = bare_name(wanted).to_ascii_uppercase();
        let as_human = || self.by_bare_name.get(human_name(&bare_wanted).filter(|_| !self.has_autosome_23)?);
        self.by_bare_name.get(&bare_wanted).or_else(as_human).copied()
    }
}

fn is_beyond_human_autosomes(name: &str) -> bool {
    bare_name(name).parse::<u32>().is_ok_and(|number| number > 22)
}

/// Finds the `20` in a path such as `maps/panel.chr20.hap`. A longer word, as in `chromosomes.hap`, does not count.
pub fn chromosome_in_file_name(path: &str) -> Option<String> {
    let file_name = path.rsplit(['/', '\\']).next()?.to_ascii_uppercase();
    for (start, prefix) in file_name.match_indices("CHR") {
        let rest = &file_name[start + prefix.len()..];
        let chromosome: String = rest.chars().take_while(char::is_ascii_alphanumeric).collect();
        // These would come from `chrom`, `chroms`, `chrs` and `chrAll`.
        let is_word = matches!(chromosome.as_str(), "OM" | "OMS" | "S" | "ALL");
        if (1..=3).contains(&chromosome.len()) && !is_word {
            return Some(chromosome.strip_prefix("OM").unwrap_or(&chromosome).to_owned());
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const NAME: &str = "(chr|Chr|NC_0000)?(1|23|24|26|X|x|XY|M|MT|PAR1)";

    proptest! {
        #[test]
        fn the_index_finds_what_a_search_does(names in prop::collection::vec(NAME, 0..6), wanted in NAME) {
            let names = names.iter().map(String::as_str);
            prop_assert_eq!(ChromosomeIndex::new(names.clone()).find(&wanted), find_chromosome(names, &wanted));
        }
    }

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
